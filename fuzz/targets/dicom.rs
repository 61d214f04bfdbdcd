//! DICOM elements, frames and series.
#![no_main]

isostream_fuzz::reader_target!(&[b"DICM"]);
