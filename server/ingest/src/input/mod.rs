//! What ingest reads from. The readers of files are in `isostream-formats`.

mod boxes;
mod demo;
mod generated;
mod mesh;
mod preview;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use isostream_protocol::Grid;

pub use boxes::{CellBox, Nest};
pub use demo::{DEMO_EYE, DEMO_ISO, demo};
pub use generated::{Generated, GeneratedNest};
pub use mesh::{GeneratedMesh, Mesh, MeshDescription, MeshSource, Site, Values};
pub use preview::preview;

use isostream_store::stretch::Positions;
use isostream_store::{Clock, FieldSpec, SampleType, StoreError};

/// The name of a field whose input gives it none.
pub const UNNAMED_FIELD: &str = "value";

/// The inputs of one store, in the order of their steps.
pub enum Input {
    Volumes(Vec<Box<dyn Source>>),
    Meshes(Vec<Box<dyn MeshSource>>),
}

impl Input {
    /// What changes when any of its files does, if all can say so.
    pub fn stamps(&self) -> Option<Vec<u64>> {
        match self {
            Self::Volumes(sources) => sources.iter().map(|source| source.describe().stamp).collect(),
            Self::Meshes(sources) => sources.iter().map(|source| source.describe().stamp).collect(),
        }
    }

    /// The bytes of all its samples. A mesh does not know them before it is read.
    pub fn bytes(&self) -> Option<u64> {
        let Self::Volumes(sources) = self else { return None };
        let bytes = |described: &Description| {
            let sample: usize = described.fields.iter().map(|field| field.dtype.bytes() * described.times.len()).sum();
            described.samples().saturating_mul(sample as u64)
        };
        Some(sources.iter().map(|source| bytes(source.describe())).fold(0, u64::saturating_add))
    }

    /// The fields of its first step.
    pub fn fields(&self) -> &[FieldSpec] {
        match self {
            Self::Volumes(sources) => sources.first().map_or(&[], |first| &first.describe().fields),
            Self::Meshes(sources) => sources.first().map_or(&[], |first| &first.describe().fields),
        }
    }
}

impl From<Vec<Box<dyn Source>>> for Input {
    fn from(sources: Vec<Box<dyn Source>>) -> Self {
        Self::Volumes(sources)
    }
}

/// What a volume's input holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub path: PathBuf,
    /// Changes when the files do. Without one, appending never skips this input.
    pub stamp: Option<u64>,
    /// Whether its file gains steps as a simulation runs. Appending then skips a time that the store has from that name.
    pub is_in_growing_file: bool,
    /// For an adaptive grid, the corners of the cells of its finest level.
    pub grid: Grid,
    /// Where the samples lie among those of `grid`, if they are not evenly spaced.
    pub positions: Option<Arc<Positions>>,
    /// Its boxes, if it is an adaptive grid. Its fields are then floats, and it has one step.
    pub nest: Option<Nest>,
    /// The factors for x, y and z that a view should start with, if the true proportions would show little.
    pub axis_scale: Option<[f64; 3]>,
    /// The name of the world's coordinate system.
    pub space: Option<String>,
    /// The unit of length of world coordinates.
    pub unit: Option<String>,
    pub fields: Vec<FieldSpec>,
    /// One for each step: its physical time, if stated.
    pub times: Vec<Option<f64>>,
    /// What those times count, if stated.
    pub clock: Option<Clock>,
    /// What may be wrong with the way that it is read. The store keeps these.
    pub warnings: Vec<String>,
}

impl Description {
    /// An even grid, of which nothing else is known.
    pub fn new(path: PathBuf, grid: Grid, fields: Vec<FieldSpec>, times: Vec<Option<f64>>) -> Self {
        let (stamp, is_in_growing_file, positions, nest, axis_scale, space, unit, clock, warnings) = Default::default();
        Self {
            path,
            stamp,
            is_in_growing_file,
            grid,
            positions,
            nest,
            axis_scale,
            space,
            unit,
            fields,
            times,
            clock,
            warnings,
        }
    }

    /// The samples of one field at one step.
    pub fn samples(&self) -> u64 {
        let of_grid = || self.grid.dims.iter().fold(1, |samples: u64, &side| samples.saturating_mul(side.into()));
        self.nest.as_ref().map_or_else(of_grid, Nest::cells)
    }
}

/// An opened input.
pub trait Source: Send {
    /// What it holds.
    fn describe(&self) -> &Description;

    /// Fills `bytes` with whole z-planes of little-endian samples, x fastest. Planes are asked for in rising
    /// order, and some may be left out.
    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError>;

    /// The same for box `number` of an adaptive grid. The boxes of a field are asked for one after another.
    fn read_box(&mut self, _field: usize, _number: usize, _first_plane: usize, _: &mut [u8]) -> Result<(), StoreError> {
        Err(StoreError::input(&self.describe().path, "it is no adaptive grid"))
    }

    /// Lets it hold `memory` bytes while it reads, and put what does not fit in nameless files in `folder`.
    /// Returns what it will hold, which is more if it must decode a larger piece whole.
    fn allow(&mut self, memory: u64, _folder: &Path) -> u64 {
        memory
    }

    /// Lets go of the files and buffers that reading has left open.
    fn close(&mut self) {}

    /// Asks for a field's samples as `dtype`. It does so if that loses nothing, and its description then says so.
    fn widen(&mut self, _field: usize, _dtype: SampleType) {}
}
