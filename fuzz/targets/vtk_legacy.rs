//! Legacy VTK.
#![no_main]

isostream_fuzz::reader_target!(&[b"# vtk"]);
