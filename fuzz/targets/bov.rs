//! BOV headers and their bricklets.
#![no_main]

isostream_fuzz::reader_target!(&[b"data_"]);
