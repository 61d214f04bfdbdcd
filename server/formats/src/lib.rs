//! Readers of scientific file formats. `docs/formats.md` says what each reads.
//!
//! A reader turns a header into variables, and reads no samples for that. A variable knows how its stored
//! numbers lie in the files (`layout`), and `fields` turns those into the values that a store holds.
//!
//! [`open`] is the entry. Start with `variable.rs`, and then a short reader such as `npy.rs`.
//!
//! - A format is told by a file's content, and not by its name.
//! - What a reader guesses, or leaves unused, it says in a warning. `conventions/` knows the programs that keep their
//!   own meaning in HDF5, NetCDF and Zarr.
//! - A file is read right or refused with its cause. No file causes a panic, or an allocation past the limits.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]
// Parts that the optional readers share have no user without them.
#![cfg_attr(not(all(feature = "dicom", feature = "hdf5", feature = "tiff", feature = "zarr")), allow(dead_code))]

#[macro_use]
mod fault;

mod adaptive;
mod conventions;
mod detect;
mod fields;
mod files;
mod foreign;
mod guard;
mod header;
mod held;
mod labelled;
mod layout;
mod mesh;
mod names;
mod options;
mod parts;
mod placement;
mod ranks;
mod remark;
mod segmentation;
mod series;
mod start;
mod variable;

mod amrex;
mod bov;
mod cube;
#[cfg(feature = "dicom")]
mod dicom;
mod fits;
#[cfg(feature = "hdf5")]
mod hdf5;
mod metaimage;
mod mrc;
#[cfg(feature = "hdf5")]
mod netcdf;
mod nifti;
mod npy;
mod nrrd;
mod openfoam;
mod raw;
#[cfg(feature = "tiff")]
mod tiff;
mod vasp;
mod vtk;
mod xdmf;
#[cfg(feature = "zarr")]
mod zarr;

pub use detect::is_input;
pub use held::{HeldAxis, placed};
pub use options::{Joined, Options, RawLayout};
pub use series::open;
