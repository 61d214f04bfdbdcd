//! NRRD and its encodings.
#![no_main]

isostream_fuzz::reader_target!(&[b"nrrd"]);
