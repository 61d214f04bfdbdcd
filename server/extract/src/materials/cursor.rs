//! Where in the hierarchy some interfaces may be, and how well each level has them.

use isostream_hierarchy::{CHUNK_CELLS, Diamond, Tetrahedron};
use isostream_store::StoreError;
use isostream_store::materials::{Bound, MaterialReader, MaterialSet, Materials};

use crate::diamonds::{Cursor, Detail};

/// A part that a lattice loses is thinner than its cells' diagonal, and counts as an error of this many cells.
const LOST_CELLS: f64 = 2.0;

/// A colouring that is off by this share of its range counts as an error of one cell.
const VISIBLE_SHARE: f32 = 1.0 / 64.0;

/// One thread's way through the tetrahedra that may hold some interfaces.
pub(super) struct MaterialCursor<'a> {
    pub materials: &'a Materials,
    pub reader: MaterialReader<'a>,
    /// Those whose surfaces are wanted.
    pub shown: MaterialSet,
    /// Those of them whose interfaces with one another are not.
    pub joined: MaterialSet,
    /// A field's number, and whether its values are warped. No share of its range is then too small to be seen.
    pub colour_by: Option<(usize, bool)>,
}

impl<'a> MaterialCursor<'a> {
    pub fn new(materials: &'a Materials, shown: MaterialSet) -> Self {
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
        let (low, high) = tetrahedron.bounds();
        let last = self.materials.grid().last().as_ivec3();
        if low.cmpgt(last).any() {
            return Ok(false);
        }
        let present = self.reader.in_tetrahedron(tetrahedron)?;
        let has_cap = low.min_element() == 0 || high.cmpge(last).any();
        let has_interface = present.count() > present.shared(&self.joined).max(1);
        Ok(present.shared(&self.shown) > 0 && (has_interface || has_cap))
    }

    fn has_detail(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        self.reader.has_detail(diamond)
    }

    fn error(&mut self, _: &Tetrahedron, diamond: Diamond) -> Result<(f64, Detail), StoreError> {
        let samples = self.reader.bound(diamond, Bound::Interface)?.max(self.reader.bound(diamond, Bound::Caps)?);
        let cells = (f64::from(samples) / f64::from(2 * diamond.half_size() / CHUNK_CELLS)).min(LOST_CELLS);
        let is_miscoloured = match self.colour_by {
            Some((field, is_warped)) => {
                self.reader.bound(diamond, Bound::Field(field))? > if is_warped { 0.0 } else { VISIBLE_SHARE }
            }
            None => false,
        };
        Ok((if is_miscoloured { cells.max(1.0) } else { cells }, Detail::Triangles))
    }
}
