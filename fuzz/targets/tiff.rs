//! TIFF and the descriptions of ImageJ, OME and tifffile.
#![no_main]

isostream_fuzz::reader_target!(&[b"II", b"MM"]);
