//! From inputs to a store.
//!
//! Files are written in a staging folder and renamed into place, and a step exists once its line is in the
//! log. So whenever ingest stops, and however, what was stored before is whole.

mod destination;
mod materials;
mod mesh;
mod plan;
mod prune;
mod rows;
mod staging;
mod volume;

use std::path::Path;

pub use materials::MaterialOptions;
pub use prune::{PruneOptions, prune};

use crate::input::Input;
use crate::{Progress, StoreError, limits};

/// What to do about a store that is already there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    /// Fail.
    #[default]
    Refuse,
    /// Replace it once the new one is complete.
    Replace,
    /// Add to it step by step, and skip the steps that it has from the same files.
    Append,
}

/// How to ingest.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The fields to keep. None means all.
    pub fields: Vec<String>,
    /// The most memory to use, in bytes. Without it a volume takes 1 GiB, and a mesh what it needs.
    pub memory: Option<u64>,
    pub existing: Existing,
    /// Whether some fields say where materials are. A store that has materials gives them to each step that it gains.
    pub materials: Option<MaterialOptions>,
}

impl Options {
    fn memory(&self) -> u64 {
        self.memory.unwrap_or(1 << 30).max(limits::LEAST_MEMORY)
    }
}

/// What an ingest did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub added_steps: usize,
    /// Steps that the store already had.
    pub skipped_steps: usize,
}

/// Stores the steps of `input` at `path`.
pub fn ingest(
    input: impl Into<Input>,
    path: &Path,
    options: &Options,
    progress: Progress,
) -> Result<Outcome, StoreError> {
    match input.into() {
        Input::Volumes(sources) if !sources.is_empty() => volume::ingest(sources, path, options, progress),
        Input::Meshes(sources) if !sources.is_empty() && options.materials.is_some() => {
            let advice = "Ingest it without --materials, or resample it to an image first, as ParaView can.";
            Err(StoreError::input(
                &sources[0].describe().path,
                format!("it is a mesh, and materials need a regular grid. {advice}"),
            ))
        }
        Input::Meshes(sources) if !sources.is_empty() => mesh::ingest(&sources, path, options, progress),
        _ => Err(StoreError::Request("there is no input".into())),
    }
}
