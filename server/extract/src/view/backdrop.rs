//! The rest of a front. It covers the whole volume, so that turning the camera shows rough surface and no hole.

use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_protocol::Role;
use isostream_protocol::chunk::Precision;
use isostream_store::{Reader, StoreError};
use rustc_hash::FxHashMap;

use super::criteria::Criteria;
use super::outbox::{ChunkKey, Outbox, Sink};
use super::traversal::Seen;
use super::{Drawn, Layer, Stop};
use crate::Surface;
use crate::contour::Detail;
use crate::occlusion::by_axis;
use crate::walk::{Walker, diamonds_to_split, is_split, walk};

/// How the leaves that are not seen are drawn.
#[derive(Clone, Copy)]
pub(super) struct Rest {
    pub detail: Detail,
    pub precision: Precision,
    /// Caching chunks that are small or few costs more than it saves.
    pub is_cached: bool,
}

impl Rest {
    pub const SPARSE: Self = Self { detail: Detail::Backdrop, precision: Precision::Low, is_cached: false };

    /// Whole lattices at the precision of the leaves that are seen meet them exactly.
    pub fn seamless(precision: Precision) -> Self {
        Self { detail: Detail::Triangles, precision, is_cached: true }
    }
}

/// The diamonds that are more than `scale` times as large as the sparse backdrop allows.
pub(super) fn backdrop_splits(surface: &Surface, criteria: &Criteria, scale: f64) -> Result<Vec<Diamond>, StoreError> {
    diamonds_to_split(surface, |_, tetrahedron, diamond| {
        let on_screen = !criteria.lens.misses(&by_axis(tetrahedron.corners()), criteria.screen, 0.0);
        Ok(criteria.excess(diamond, on_screen.then(|| criteria.cell_px(diamond))) > scale)
    })
}

struct Collector<'a> {
    front: &'a Front,
    seen: &'a FxHashMap<u64, Seen>,
    rest: Rest,
    sink: &'a dyn Sink,
    outbox: Outbox<'a>,
    keys: Vec<ChunkKey>,
    primitives: u64,
    error_px: f32,
}

impl<'a> Walker<'a> for Collector<'a> {
    type Error = Stop;

    fn reader(&mut self) -> &mut Reader<'a> {
        &mut self.outbox.contourer.reader
    }

    fn visit(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, Stop> {
        if let Some(seen) = self.seen.get(&tetrahedron.id()) {
            self.keys.extend(seen.key);
            self.primitives += u64::from(seen.primitives);
            self.error_px = self.error_px.max(seen.error_px);
            return Ok(false);
        } else if is_split(self.front, tetrahedron) {
            return Ok(true);
        } else if self.sink.is_cancelled() {
            return Err(Stop::Cancelled);
        }
        let (contourer, detail) = (&mut self.outbox.contourer, self.rest.detail);
        let chunk = if self.rest.is_cached {
            &*contourer.chunk(tetrahedron, detail)?
        } else {
            &contourer.contour(tetrahedron, detail)?
        };
        if chunk.primitives() > 0 {
            self.keys.push(self.outbox.offer(tetrahedron, detail, chunk)?);
            self.primitives += chunk.primitives() as u64;
        }
        Ok(false)
    }
}

/// The chunks for all leaves of `front`: those in `seen`, and the others as `rest` says.
pub(super) fn collect(
    (number, layer): (u8, &Layer),
    front: &Front,
    seen: &FxHashMap<u64, Seen>,
    rest: Rest,
    sink: &dyn Sink,
) -> Result<Drawn, Stop> {
    let start = || {
        let outbox = Outbox::new(layer, sink, rest.precision);
        Collector { front, seen, rest, sink, outbox, keys: Vec::new(), primitives: 0, error_px: 0.0 }
    };
    let parts = walk(&layer.surface, start, |done| (done.keys, done.primitives, done.error_px))?;
    if sink.is_cancelled() {
        return Err(Stop::Cancelled);
    }
    Ok(Drawn {
        primitives: parts.iter().map(|part| part.1).sum(),
        error_px: parts.iter().fold(0.0, |most, part| part.2.max(most)),
        parts: vec![(Role::Surface(number), parts.into_iter().flat_map(|part| part.0).collect())],
        ..Drawn::default()
    })
}
