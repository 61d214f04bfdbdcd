//! What is contoured: one field of a mesh at one isovalue.

use std::sync::Arc;

use isostream_protocol::{Moment, Spread};
use isostream_store::mesh::MeshField;
use isostream_store::survey::spread_of_mesh;
use isostream_store::{Store, StoreError};

use crate::view::{Field, LevelSet, SourceId, outside_range};

/// The boundary between the values of a field below an isovalue and those at or above it.
#[derive(Clone)]
pub struct MeshSurface {
    pub field: Arc<MeshField>,
    /// It is finite.
    pub iso: f64,
}

impl MeshSurface {
    /// The blocks that may hold some of it.
    pub(super) fn blocks(&self) -> impl Iterator<Item = usize> {
        self.field.spans().iter().enumerate().filter(|(_, span)| span.is_crossed_by(self.iso)).map(|(block, _)| block)
    }
}

impl LevelSet for MeshSurface {
    type Field = MeshField;

    fn id(&self) -> SourceId {
        SourceId { data: self.field.id(), cut: self.iso.to_bits() }
    }

    fn why_empty(&self) -> Option<String> {
        outside_range(self.field.range(), self.iso)
    }
}

impl Field for MeshField {
    fn open(store: &Store, field: usize, moment: Moment) -> Result<Arc<Self>, StoreError> {
        store.mesh_field(field, moment)
    }

    fn id(&self) -> u64 {
        self.id()
    }

    fn range(&self) -> Option<[f64; 2]> {
        self.range()
    }

    fn spread(&self) -> Result<Spread, StoreError> {
        spread_of_mesh(self)
    }
}
