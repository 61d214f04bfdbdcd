//! HDF5 and NetCDF-4, with their filters and attributes.
#![no_main]

isostream_fuzz::reader_target!(&[b"HDF"]);
