//! VTK's XML, its pieces and its collections.
#![no_main]

isostream_fuzz::reader_target!(&[b"<VTKFile"]);
