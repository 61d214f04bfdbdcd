//! The front-to-back traversal that finds what a view sees (Livnat 1999, chapter 6).
//!
//! The screen is cut into tiles, and each has its own exact traversal and mask. Tiles share nothing but the
//! cache, so they run in parallel, and the result does not depend on the number of threads.

use std::sync::atomic::{AtomicU64, Ordering};

use glam::{DVec3, IVec3};
use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_protocol::chunk::Precision;
use isostream_protocol::{Backdrop, Method};
use isostream_store::StoreError;

use super::backdrop::Rest;
use super::criteria::{Criteria, HYSTERESIS};
use super::outbox::{ChunkKey, Outbox, Sink};
use super::{Layer, Stop};
use crate::contour::{Detail, ShapeBuffers};
use crate::occlusion::{Occlusion, Rect, by_axis};
use crate::turns::share_out;

/// A leaf that must be drawn as it is, and not as backdrop.
#[derive(Clone, Copy)]
pub(super) struct Seen {
    /// `None` if its chunk is empty.
    pub key: Option<ChunkKey>,
    pub primitives: u32,
    pub error_px: f32,
}

/// What some of the tiles found. Another thread's findings may repeat parts of it.
#[derive(Default)]
pub(super) struct Findings {
    pub splits: Vec<Diamond>,
    /// By the tetrahedron's id.
    pub seen: Vec<(u64, Seen)>,
    /// The ids of all chunks used, hidden and empty ones too.
    pub contoured: Vec<u64>,
}

pub(super) struct Traversal<'a> {
    pub layer: &'a Layer,
    pub criteria: &'a Criteria,
    /// The front of the view before.
    pub front: &'a Front,
    /// A unit normal and an offset in index space. What lies above this plane is not drawn, and hides nothing.
    pub clip: Option<(DVec3, f64)>,
    pub method: Method,
    pub backdrop: Backdrop,
    pub precision: Precision,
    pub sink: &'a dyn Sink,
    /// The primitives seen so far.
    pub primitives: AtomicU64,
    /// Once it has certainly seen more primitives than this, the traversal is given up.
    pub most_primitives: u64,
}

/// Why a traversal ended early.
pub(super) enum Halt {
    Stop(Stop),
    OverBudget,
}

impl From<StoreError> for Halt {
    fn from(error: StoreError) -> Self {
        Self::Stop(Stop::Failed(error))
    }
}

struct Worker<'a> {
    outbox: Outbox<'a>,
    buffers: ShapeBuffers,
    findings: Findings,
}

struct Tile {
    pixels: Rect,
    occlusion: Option<Occlusion>,
}

impl Traversal<'_> {
    pub fn run(&self) -> Result<Vec<Findings>, Halt> {
        let (projection, surface) = (&self.criteria.projection, &self.layer.surface);
        let start = || {
            let (buffers, findings) = Default::default();
            Worker { outbox: Outbox::new(self.layer, self.sink, self.precision), buffers, findings }
        };
        let roots = Tetrahedron::roots_from(self.front.root(), projection.viewpoint);
        let work = |worker: &mut Worker, &pixels: &Rect| {
            let mut tile = Tile { pixels, occlusion: Occlusion::new(self.method, surface.simd, projection, pixels) };
            roots.iter().try_for_each(|root| self.visit(worker, &mut tile, root))
        };
        share_out(&self.criteria.tiles(self.method, surface.volume.grid()), start, work, |worker| worker.findings)
    }

    /// Whether some of `tetrahedron` is clipped away, and whether all of it is, with any splats.
    fn is_clipped(&self, tetrahedron: &Tetrahedron) -> (bool, bool) {
        self.clip.map_or((false, false), |(normal, offset)| {
            let heights = glam::DVec4::from(tetrahedron.corners().map(|at| normal.dot(at.as_dvec3()) - offset));
            let margin = f64::from(tetrahedron.cube_edge()) / 64.0;
            (heights.max_element() > -margin, heights.min_element() > margin)
        })
    }

    fn visit(&self, worker: &mut Worker, tile: &mut Tile, tetrahedron: &Tetrahedron) -> Result<(), Halt> {
        let (corners, diamond) = (by_axis(tetrahedron.corners()), tetrahedron.diamond());
        let (criteria, surface, reader) = (self.criteria, &self.layer.surface, &mut worker.outbox.contourer.reader);
        // A splat's centre is in its tetrahedron, but its square reaches past it.
        let margin_px = if diamond.is_some() { 2.0 * criteria.tolerance_px as f32 } else { 0.0 };
        if criteria.lens.misses(&corners, tile.pixels, margin_px + 1.0)
            || self.is_clipped(tetrahedron).1
            || !surface.may_cross(reader, tetrahedron)?
            || tile.occlusion.as_ref().is_some_and(|occlusion| occlusion.hides_hull(&corners, margin_px))
        {
            return Ok(());
        }
        let Some(diamond) = diamond else { return self.draw(worker, tile, tetrahedron, Detail::Triangles, 0.0) };
        let (error, cell_px) = (reader.error(diamond, surface.iso)?, criteria.cell_px(diamond));
        let error_px = error.cells() * cell_px;
        let excess = (error_px / criteria.tolerance_px).max(criteria.excess(diamond, Some(cell_px)));
        if excess <= HYSTERESIS || excess <= 1.0 && !self.front.is_split(diamond) {
            return self.draw(worker, tile, tetrahedron, Detail::in_full(tetrahedron, error), error_px as f32);
        }
        worker.findings.splits.push(diamond);
        let children = tetrahedron.children_from(criteria.projection.viewpoint);
        children.iter().try_for_each(|child| self.visit(worker, tile, child))
    }

    /// Contours a leaf whose hull is not hidden, and adds it to the mask if its surface is not hidden either.
    fn draw(
        &self,
        Worker { outbox, buffers, findings }: &mut Worker,
        tile: &mut Tile,
        leaf: &Tetrahedron,
        detail: Detail,
        error_px: f32,
    ) -> Result<(), Halt> {
        if self.sink.is_cancelled() {
            return Err(Halt::Stop(Stop::Cancelled));
        }
        let (surface, chunk) = (&self.layer.surface, outbox.contourer.chunk(leaf, detail)?);
        findings.contoured.push(detail.id(leaf));
        if let Some(occlusion) = tile.occlusion.as_mut().filter(|_| chunk.primitives() > 0) {
            let shape = chunk.shape(surface, self.precision, buffers);
            if !occlusion.hides(shape) {
                if !self.is_clipped(leaf).0 {
                    occlusion.add(shape);
                }
            } else if self.backdrop == Backdrop::Seamless {
                return Ok(());
            } else {
                // The sparse backdrop lies elsewhere in the tetrahedron, and may stand in only if it is hidden too.
                let backdrop = outbox.contourer.contour(leaf, Rest::SPARSE.detail)?;
                if occlusion.hides(backdrop.shape(surface, Rest::SPARSE.precision, buffers)) {
                    return Ok(());
                }
            }
        }
        let count = chunk.primitives() as u32;
        let key = (count > 0).then(|| outbox.offer(leaf, detail, &chunk)).transpose()?;
        findings.seen.push((leaf.id(), Seen { key, primitives: count, error_px }));
        // Several tiles may see a chunk. Only the one with its centre counts it.
        let centre = by_axis([leaf.corners().iter().sum::<IVec3>() / 4; 4]);
        let over = !self.criteria.lens.misses(&centre, tile.pixels, 0.0)
            && self.primitives.fetch_add(count.into(), Ordering::Relaxed) > self.most_primitives;
        if over { Err(Halt::OverBudget) } else { Ok(()) }
    }
}
