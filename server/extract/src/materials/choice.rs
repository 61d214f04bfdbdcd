//! Which materials of a group a view shows, and which side draws each interface between them.

use isostream_protocol::{Grid, MaterialSurface, Method, View};
use isostream_store::materials::{MaterialSet, Roster};

#[derive(Clone)]
pub(crate) struct Choice {
    pub shown: MaterialSet,
    pub opaque: MaterialSet,
    /// Those whose interfaces with one another cannot be seen.
    pub joined: MaterialSet,
    roster: Roster,
}

impl Choice {
    /// `view` has passed its check. `grid` is the box around the materials, in their own space.
    pub fn new(roster: &Roster, view: &View, grid: &Grid) -> Self {
        let numbers = |test: fn(&&MaterialSurface) -> bool| -> MaterialSet {
            view.materials.surfaces.iter().filter(test).filter_map(|surface| roster.number(surface.id)).collect()
        };
        let opaque = numbers(|surface| surface.is_opaque);
        // The surfaces are closed, so only a clip or the near plane can show where two opaque materials meet.
        let projection = view.camera.projection(&view.options.axis_scale.grid(grid));
        let half = grid.last().as_dvec3() / 2.0;
        let nearest = projection.depth(half) - projection.depth_from_offset.abs().dot(half);
        let is_closed = view.clip.is_empty() && nearest > projection.near && view.method != Method::None;
        let joined = if is_closed { opaque } else { MaterialSet::default() };
        Self { shown: numbers(|_| true), opaque, joined, roster: roster.clone() }
    }

    /// The side that draws an interface: an opaque one before a transparent one, and then the smaller.
    pub fn owner(&self, sides: [i16; 2]) -> Option<u8> {
        let shown = sides.map(|side| u8::try_from(side).ok().filter(|&side| self.shown.contains(side)));
        let is_inner = shown.iter().all(|side| side.is_some_and(|side| self.joined.contains(side)));
        let rank = |&side: &u8| (!self.opaque.contains(side), self.roster.samples(side), !side);
        shown.into_iter().flatten().min_by_key(rank).filter(|_| !is_inner)
    }
}
