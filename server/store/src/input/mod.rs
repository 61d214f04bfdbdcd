//! Readers of input formats. Each checks a header against its files when opened, and reads planes on request.

mod array;
mod demo;
mod generated;
pub(crate) mod nrrd;
mod raw;
mod stream;

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use isostream_protocol::Grid;

pub use demo::{DEMO_EYE, DEMO_ISO, demo};
pub use generated::Generated;
pub use raw::RawLayout;

use crate::{FieldSpec, StoreError};

/// The name of a field whose input gives it none.
const UNNAMED_FIELD: &str = "value";

/// What an input holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub path: PathBuf,
    /// Changes when the files do. Without one, appending never skips this input.
    pub stamp: Option<u64>,
    pub grid: Grid,
    /// The name of the world's coordinate system.
    pub space: Option<String>,
    pub fields: Vec<FieldSpec>,
    /// One for each step: its physical time, if stated.
    pub times: Vec<Option<f64>>,
}

/// An opened input.
pub trait Source: Send {
    /// What it holds.
    fn describe(&self) -> &Description;

    /// Fills `bytes` with whole z-planes of little-endian samples, x fastest. Planes are asked for in order.
    fn read(&mut self, step: usize, field: usize, first_plane: usize, bytes: &mut [u8]) -> Result<(), StoreError>;
}

/// Opens `path` as a raw file if `raw` is given, and otherwise as what its first bytes say it is.
pub fn open(path: &Path, raw: Option<&RawLayout>) -> Result<Box<dyn Source>, StoreError> {
    if fs::metadata(path).map_err(StoreError::io("open", path))?.is_dir() {
        return Err(StoreError::input(path, "it is a folder. Name the volume files in it."));
    }
    if let Some(layout) = raw {
        return Ok(Box::new(raw::open(path, layout)?));
    }
    file_length(path)?;
    let mut start = Vec::new();
    File::open(path).and_then(|file| file.take(16).read_to_end(&mut start)).map_err(StoreError::io("read", path))?;
    if nrrd::recognizes(&start) {
        return Ok(Box::new(nrrd::open(path)?));
    }
    Err(StoreError::input(path, "it is not a NRRD file. For raw samples, give --dims and --dtype."))
}

/// The length of a regular file. Pipes and devices are refused, as reading them can wait for ever.
fn file_length(path: &Path) -> Result<u64, StoreError> {
    let metadata = fs::metadata(path).map_err(StoreError::io("open", path))?;
    metadata.is_file().then_some(metadata.len()).ok_or_else(|| StoreError::input(path, "it is not a regular file"))
}

/// A checksum of the full names, sizes and times of change of `files`.
fn stamp<'a>(files: impl IntoIterator<Item = &'a Path>) -> Option<u64> {
    let (mut names, mut states) = (crc32fast::Hasher::new(), crc32fast::Hasher::new());
    for file in files {
        let metadata = fs::metadata(file).ok()?;
        names.update(fs::canonicalize(file).ok()?.as_os_str().as_encoded_bytes());
        states.update(&metadata.len().to_le_bytes());
        states.update(&metadata.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_nanos().to_le_bytes());
    }
    Some(u64::from(names.finalize()) << 32 | u64::from(states.finalize()))
}
