//! Zarr and OME-Zarr.
#![no_main]

isostream_fuzz::reader_target!(&[b"zarr_format"]);
