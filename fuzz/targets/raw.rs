//! Raw files, by their names.
#![no_main]

isostream_fuzz::reader_target!(&[b"x"]);
