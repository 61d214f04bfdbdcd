//! VTK's meshes, in XML and legacy files.
#![no_main]

isostream_fuzz::reader_target!(&[b"Structured", b"Rectilinear"]);
