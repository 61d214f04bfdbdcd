//! The arguments that pick one volume of a store.

use std::path::PathBuf;
use std::sync::Arc;

use isostream_extract::mesh::MeshSurface;
use isostream_store::{Cache, Store, StoreError, Volume};

/// A pass over a volume returns only to the bricks next to it and above it.
const CACHE_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct Choice {
    /// The store
    store: PathBuf,
    /// The step, from 0
    #[arg(long, default_value_t = 0, value_name = "T")]
    pub time: usize,
    /// The field [default: the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
}

impl Choice {
    pub fn store(&self) -> Result<Store, StoreError> {
        Store::open(&self.store, &Cache::new(CACHE_BYTES))
    }

    pub fn field_number(&self, store: &Store) -> Result<usize, StoreError> {
        store.field_number(self.field.as_deref())
    }

    pub fn mesh_surface(&self, store: &Store, iso: f64) -> Result<MeshSurface, StoreError> {
        Ok(MeshSurface { field: store.mesh_field(self.field_number(store)?, self.time)?, iso })
    }

    pub fn volume(&self, store: &Store) -> Result<Arc<Volume>, StoreError> {
        store.volume(self.field_number(store)?, self.time)
    }
}
