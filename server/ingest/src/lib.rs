//! Writing stores.
//!
//! [`ingest`] takes an [`input::Input`], which `isostream-formats` makes from files. [`derive`] adds fields to a
//! store, and [`prune`] copies a part of one. Start
//! with `destination.rs`, through which every step passes, and then `volume/mod.rs`.
//!
//! | Folder | Writes |
//! |---|---|
//! | `volume/` | Bricks at all levels, with their ranges and errors, in one pass over the samples. A flat grid gets tiles. |
//! | `mesh/` | Blocks of cells, each field's values and normals, and the surfaces of their materials |
//! | `materials/` | The distances to the interfaces between materials, and their error bounds |
//! | `expression/` | Nothing itself: it turns the definitions of derived fields into passes for `volume/` and `mesh/` |
//! | `prune/` | A copy with only the samples that some isovalues or an error bound need |
//!
//! - Files are written in a staging folder and renamed into place, and a step exists once its line is in the log. So
//!   whenever ingest stops, and however, what was stored before is whole.
//! - No step is held in memory. What exceeds [`Options::memory`] goes to scratch files.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod derive;
mod destination;
pub mod expression;
pub mod input;
mod materials;
mod mesh;
mod options;
mod plan;
mod prune;
mod rows;
mod staging;
mod volume;

use std::path::Path;

use isostream_store::{Progress, StoreError};

use crate::input::Input;
pub use derive::derive;
pub use materials::MaterialOptions;
pub use options::{DEFAULT_MEMORY, Existing, Options, Outcome, Part};
pub use prune::{PruneOptions, prune};

/// Stores the steps of `input` at `path`.
pub fn ingest(
    input: impl Into<Input>,
    path: &Path,
    options: &Options,
    progress: Progress,
) -> Result<Outcome, StoreError> {
    if options.tolerance.is_some() && options.materials.is_some() {
        return Err(StoreError::Request(
            "rounding would move the materials. Leave out --tolerance or --materials.".into(),
        ));
    }
    match input.into() {
        Input::Meshes(_) if options.part.is_some() => Err(StoreError::Request(
            "only a regular grid is ingested in parts. Share a mesh's steps with --append.".into(),
        )),
        Input::Volumes(sources) if !sources.is_empty() => volume::ingest(sources, path, options, progress),
        Input::Meshes(sources) if !sources.is_empty() => mesh::ingest(&sources, path, options, progress),
        _ => Err(StoreError::Request("there is no input".into())),
    }
}
