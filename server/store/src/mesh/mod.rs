//! Unstructured meshes in a store.
//!
//! A mesh is cut into blocks of neighbouring cells, each with its own copy of its points, so that one can be read and
//! contoured alone. A field has a page of values for each block. Where the mesh changes from step to step, a field
//! also has its cells sorted by value (`pairs`).

mod cells;
mod field;
mod geometry;
mod materials;
mod pairs;
mod values;

use glam::{DAffine3, DVec3};
use isostream_protocol::Grid;

pub use cells::area;
pub use cells::{Cells, CellsIn, Shape, Span};
pub use field::FieldHead;
pub use field::MeshField;
pub use geometry::BLOCK_NODES;
pub use geometry::{BLOCK_CELLS, Block, BlockHead, Geometry};
pub use materials::{MaterialBlock, MaterialHead, MaterialSurface, MeshMaterials};
pub use pairs::PairBlock;
pub use values::BlockValues;

use crate::StoreError;
use crate::blend::Blend;
use crate::file::MappedFile;

/// Where the blocks of a geometry or of a field come from.
enum Pages<T> {
    File(MappedFile),
    Between(Blend<T>),
}

impl<T> Pages<T> {
    fn file(&self) -> Option<&MappedFile> {
        if let Self::File(file) = self { Some(file) } else { None }
    }
}

/// The cells of index space along the longest side of a mesh's box.
const INDEX_CELLS: f64 = 1024.0;

/// A grid of nearly cubic cells whose box is `bounds`.
pub(crate) fn grid_around([low, high]: [DVec3; 2]) -> Grid {
    let longest = (high - low).max_element().max(1e-50);
    let sides = (high - low).max(DVec3::splat(longest / INDEX_CELLS));
    let cells = (sides / longest * INDEX_CELLS).round();
    let affine = DAffine3::from_translation(low) * DAffine3::from_scale(sides / cells);
    Grid::placed((cells.as_uvec3() + 1).into(), affine)
}

/// What `decode` makes of page `number`.
fn decoded<T>(file: &MappedFile, number: usize, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<T, StoreError> {
    decode(&file.page(number)?).ok_or_else(|| file.damaged(format!("page {number} cannot be decoded")))
}

/// The records that fill `bytes`.
fn records<T: bytemuck::Pod>(bytes: &[u8]) -> Option<Vec<T>> {
    bytes.len().is_multiple_of(size_of::<T>()).then(|| bytemuck::pod_collect_to_vec(bytes))
}
