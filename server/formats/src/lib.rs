//! Readers of scientific file formats. `docs/formats.md` says what each reads.
//!
//! A reader turns a header into variables, and reads no samples for that. A variable knows how its stored
//! numbers lie in the files (`layout`), and `fields` turns those into the values that a store holds.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]
// Parts that the optional readers share have no user without them.
#![cfg_attr(not(all(feature = "dicom", feature = "hdf5", feature = "tiff", feature = "zarr")), allow(dead_code))]

#[macro_use]
mod fault;

mod detect;
mod fields;
mod files;
mod guard;
mod header;
mod labelled;
mod layout;
mod mesh;
mod placement;
mod series;
mod variable;

mod bov;
#[cfg(feature = "dicom")]
mod dicom;
#[cfg(feature = "hdf5")]
mod hdf5;
mod metaimage;
mod mrc;
#[cfg(feature = "hdf5")]
mod netcdf;
mod nifti;
mod npy;
mod nrrd;
mod raw;
#[cfg(feature = "tiff")]
mod tiff;
mod vtk;
#[cfg(feature = "zarr")]
mod zarr;

pub use detect::is_input;
pub use raw::RawLayout;
pub use series::open;

/// How to read. The defaults suit a user who has only named a file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The fields or arrays to read. None means all that share the main array's grid.
    pub fields: Vec<String>,
    /// Takes the place of the spacing that a file states.
    pub spacing: Option<[f64; 3]>,
    /// The number, description or UID of a DICOM series.
    pub series: Option<String>,
    /// Whether to interpolate unevenly spaced samples onto an even grid.
    pub resample: bool,
    /// Whether some arrays say where materials are. Those may be on cells, or be labels that resampling must not mix.
    pub has_materials: bool,
    pub raw: RawLayout,
}
