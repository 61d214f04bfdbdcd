//! Classic NetCDF, and the CF conventions.
#![no_main]

isostream_fuzz::reader_target!(&[b"CDF"]);
