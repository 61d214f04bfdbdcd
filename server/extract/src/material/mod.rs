//! The surfaces of materials.
//!
//! A chunk has one patch for each pair of materials that meet in its tetrahedron. Both materials use that patch, so
//! their surfaces have neither a gap nor an overlap.

mod cells;
mod kernel;
mod points;
mod view;

use std::sync::Arc;

use isostream_hierarchy::{CHUNK_CELLS, Diamond, Tetrahedron};
use isostream_protocol::chunk::Vertex;
use isostream_protocol::surface_file::SurfaceMesh;
use isostream_store::StoreError;
use isostream_store::materials::{Bound, MaterialReader, MaterialSet, Materials};

use crate::contour::Detail;
use crate::walk::Cursor;
use crate::whole::{coarsest_front, leaves, welded};
use kernel::{Interface, Kernel};
pub use view::MaterialLayer;

/// A part that a lattice loses is thinner than its cells' diagonal, and counts as an error of this many cells.
const LOST_CELLS: f64 = 2.0;
/// A colouring that is off by this share of its range counts as an error of one cell.
const VISIBLE_SHARE: f32 = 1.0 / 64.0;

/// One thread's way through the tetrahedra that may hold some interfaces.
struct MaterialCursor<'a> {
    materials: &'a Materials,
    reader: MaterialReader<'a>,
    /// Those whose surfaces are wanted.
    shown: MaterialSet,
    /// Those of them whose interfaces with one another are not.
    joined: MaterialSet,
    colour_by: Option<usize>,
}

impl<'a> MaterialCursor<'a> {
    fn new(materials: &'a Materials, shown: MaterialSet) -> Self {
        Self {
            materials,
            reader: MaterialReader::new(materials),
            shown,
            joined: MaterialSet::default(),
            colour_by: None,
        }
    }
}

impl Cursor for MaterialCursor<'_> {
    fn may_cross(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, StoreError> {
        let ((low, high), last) = (tetrahedron.bounds(), self.materials.grid().last().as_ivec3());
        if low.cmpgt(last).any() {
            return Ok(false);
        }
        let (present, has_cap) =
            (self.reader.in_tetrahedron(tetrahedron)?, low.min_element() == 0 || high.cmpge(last).any());
        let has_interface = present.count() > present.shared(&self.joined).max(1);
        Ok(present.shared(&self.shown) > 0 && (has_interface || has_cap))
    }

    fn error(&mut self, _: &Tetrahedron, diamond: Diamond) -> Result<(f64, Detail), StoreError> {
        let samples = self.reader.bound(diamond, Bound::Interface)?.max(self.reader.bound(diamond, Bound::Caps)?);
        let cells = (f64::from(samples) / f64::from(2 * diamond.half_size() / CHUNK_CELLS)).min(LOST_CELLS);
        let colours = self.colour_by.map_or(Ok(0.0), |field| self.reader.bound(diamond, Bound::Field(field)))?;
        Ok((if colours > VISIBLE_SHARE { cells.max(1.0) } else { cells }, Detail::Triangles))
    }
}

/// The whole closed surface of the material `id`, facing outwards: at full resolution, or to within `distance`.
pub fn material_mesh(materials: &Arc<Materials>, id: i64, distance: Option<f64>) -> Result<SurfaceMesh, StoreError> {
    let (grid, number) = (materials.grid(), materials.number(id));
    let cursor = || MaterialCursor::new(materials, number.into_iter().collect());
    let front = distance.map(|distance| coarsest_front(grid, cursor, distance)).transpose()?;
    let contour = |(cursor, kernel): &mut (MaterialCursor, Kernel), leaf: &Tetrahedron| {
        let interfaces = kernel.run(materials, &mut cursor.reader.vertices, leaf, Detail::Triangles)?;
        let piece = |interface: &Interface| {
            number.filter(|&own| interface.sides.contains(&own.into())).map(|own| interface.facing_out_of(own).piece())
        };
        Ok(interfaces.iter().filter_map(piece).collect::<Vec<(Vec<Vertex>, _)>>())
    };
    let start = || (cursor(), Kernel::default());
    let pieces = leaves(grid, front.as_ref(), start, |worker| &mut worker.0, contour)?;
    welded(pieces.into_iter().flatten().collect(), grid.affine())
}
