//! NumPy arrays.
#![no_main]

isostream_fuzz::reader_target!(&[b"NUMPY"]);
