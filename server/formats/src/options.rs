//! What the user says about how to read the input.

use isostream_store::SampleType;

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
    /// Whether the planes of a volume are the steps of a flat data set.
    pub is_flat: bool,
    /// Whether some arrays say where materials are. Those may be on cells, or be labels that resampling must not mix.
    pub has_materials: bool,
    /// What the store has that the input is appended to. A later step must be read as the first was.
    pub joins: Option<Joined>,
    pub raw: RawLayout,
}

/// The steps of a store, as far as that decides how an uneven grid is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Joined {
    Meshes,
    EvenGrids,
}

impl Options {
    /// Whether the samples must come as an even grid, wherever they lie.
    pub(crate) fn needs_even_grid(&self) -> bool {
        self.resample || self.spacing.is_some() || self.joins == Some(Joined::EvenGrids)
    }
}

/// What a raw file does not say about itself. A name like `engine_256x256x128_uint8.raw` gives what is left out.
#[derive(Clone, Debug, Default)]
pub struct RawLayout {
    pub dims: Option<[u32; 3]>,
    pub dtype: Option<SampleType>,
    pub big_endian: Option<bool>,
    /// Bytes before the first sample.
    pub skip: Option<u64>,
}
