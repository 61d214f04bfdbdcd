//! Opening a store as a data set. This is the only place where a reader of stores asks for their kind.

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::Simd;
use isostream_store::manifest::Kind;
use isostream_store::{Cache, Store, StoreError};

use crate::dataset::Dataset;
use crate::isolines::FlatDataset;
use crate::mesh::MeshDataset;
use crate::mesh::span::IndexKind;
use crate::volume::VolumeDataset;

/// Choices between algorithms that give the same result.
#[derive(Clone, Copy)]
pub struct Settings {
    /// The instruction set of the kernels for volumes.
    pub simd: Simd,
    /// How the cells of meshes are searched.
    pub span_index: IndexKind,
}

impl Default for Settings {
    fn default() -> Self {
        Self { simd: Simd::chosen(), span_index: IndexKind::default() }
    }
}

/// Opens the store at `path`, which decodes into `cache`. It reads no samples.
pub fn open(path: &Path, cache: &Cache, settings: Settings) -> Result<Arc<dyn Dataset>, StoreError> {
    let store = Store::open(path, cache)?;
    let is_flat = store.manifest.flatness().is_some();
    let dataset: Arc<dyn Dataset> = match store.manifest.kind {
        Kind::Volume => Arc::new(VolumeDataset { store, simd: settings.simd }),
        Kind::Mesh => Arc::new(MeshDataset { store, span_index: settings.span_index }),
    };
    Ok(if is_flat { Arc::new(FlatDataset(dataset)) } else { dataset })
}
