//! MRC and CCP4.
#![no_main]

isostream_fuzz::reader_target!(&[b"MAP"]);
