//! Surfaces of unstructured meshes. A block's part of one is a patch, which does not depend on any other block.

mod kernel;
mod search;
mod sheet;
mod view;
mod whole;

use std::sync::Arc;

use isostream_store::mesh::MeshField;

pub use search::{count_crossed_cells, index_field};
pub use view::{MeshLayer, MeshRefiner, MeshRequest};
pub use whole::{contour_mesh, mesh_surface_of};

/// The boundary between the values of a field below an isovalue and those at or above it.
#[derive(Clone)]
pub struct MeshSurface {
    pub field: Arc<MeshField>,
    /// It is finite.
    pub iso: f64,
}

impl MeshSurface {
    /// Why it is empty, if that follows from the field's range.
    pub fn why_empty(&self) -> Option<String> {
        crate::surface::outside_range(self.field.range(), self.iso)
    }

    /// The blocks that may hold some of it.
    fn blocks(&self) -> impl Iterator<Item = usize> {
        self.field.spans().iter().enumerate().filter(|(_, span)| span.is_crossed_by(self.iso)).map(|(block, _)| block)
    }
}
