//! NIfTI and Analyze.
#![no_main]

isostream_fuzz::reader_target!(&[b"\x5c\x01", b"\x01\x5c", b"n+2", b"ni2"]);
