//! The front-to-back traversal that finds what a view sees (Livnat 1999, chapter 6).
//!
//! The screen is cut into tiles, and each has its own exact traversal and mask. Tiles share nothing but the
//! cache, so they run in parallel, and the result does not depend on the number of threads.

use std::sync::atomic::{AtomicU64, Ordering};

use glam::{IVec2, IVec3, UVec2};
use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_protocol::Method;
use isostream_protocol::chunk::Precision;
use isostream_store::StoreError;

use super::criteria::{Criteria, HYSTERESIS};
use super::outbox::{ChunkKey, Outbox, Sink};
use super::{BACKDROP_PRECISION, Stop};
use crate::Surface;
use crate::contour::{Detail, ShapeBuffers};
use crate::occlusion::{Lens, Occlusion, Rect, by_axis};
use crate::walk::share_out;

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
    pub surface: &'a Surface,
    pub criteria: &'a Criteria,
    /// The front of the view before.
    pub front: &'a Front,
    pub method: Method,
    pub precision: Precision,
    pub sink: &'a dyn Sink,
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
    primitives: &'a AtomicU64,
}

struct Tile {
    lens: Lens,
    pixels: Rect,
    occlusion: Option<Occlusion>,
}

impl Traversal<'_> {
    pub fn run(&self) -> Result<Vec<Findings>, Halt> {
        let (projection, primitives) = (&self.criteria.projection, AtomicU64::new(0));
        let start = || {
            let (outbox, (buffers, findings)) =
                (Outbox::new(self.surface, self.sink, self.precision), Default::default());
            Worker { outbox, buffers, findings, primitives: &primitives }
        };
        let roots = Tetrahedron::roots_from(self.front.root(), projection.eye);
        let work = |worker: &mut Worker, &pixels: &Rect| {
            let occlusion = Occlusion::new(self.method, self.surface.simd, projection, pixels);
            let mut tile = Tile { lens: Lens::of_screen(projection, IVec2::ZERO), pixels, occlusion };
            roots.iter().try_for_each(|root| self.visit(worker, &mut tile, root))
        };
        share_out(&self.tiles(), start, work, |worker| worker.findings)
    }

    /// The tiles from the volume's centre outwards, so that the heavy ones start first.
    fn tiles(&self) -> Vec<Rect> {
        // A chunk is projected once for each tile that it touches, so tiles are no smaller than the cores need.
        // WISE's mask is larger than its tile.
        let side = if self.method == Method::Wise || rayon::current_num_threads() > 8 { 128 } else { 256 };
        // Four tiles meet at the centre, so even a volume that fits in one is shared out.
        let (projection, grid) = (&self.criteria.projection, self.surface.volume.grid());
        let centre = projection.screen_from_offset * (grid.last().as_dvec3() / 2.0 - projection.eye);
        let screen = Rect { low: IVec2::ZERO, high: UVec2::from(projection.size).as_ivec2() - 1 };
        let centre = Some((centre.truncate() / centre.z).as_ivec2()).filter(|&at| centre.z > 0.0 && screen.holds(at));
        let (centre, side) = (centre.unwrap_or(screen.high / 2), IVec2::splat(side));
        let numbers = Rect { low: (-centre).div_euclid(side), high: (screen.high - centre) / side };
        let corners = numbers.positions().map(|number| centre + number * side);
        let mut tiles: Vec<_> = corners.map(|low| Rect { low, high: low + side - 1 }.meet(screen)).collect();
        tiles.sort_by_key(|tile| (tile.low + tile.high - 2 * centre).length_squared());
        tiles
    }

    fn visit(&self, worker: &mut Worker, tile: &mut Tile, tetrahedron: &Tetrahedron) -> Result<(), Halt> {
        let (corners, diamond) = (by_axis(tetrahedron.corners()), tetrahedron.diamond());
        // A splat's centre is in its tetrahedron, but its square reaches past it.
        let margin_px = if diamond.is_some() { 2.0 * self.criteria.tolerance_px as f32 } else { 0.0 };
        if tile.lens.misses(&corners, tile.pixels, margin_px + 1.0)
            || !self.surface.may_cross(worker.outbox.as_mut(), tetrahedron)?
            || tile.occlusion.as_ref().is_some_and(|occlusion| occlusion.hides_hull(&corners, margin_px))
        {
            return Ok(());
        }
        let Some(diamond) = diamond else { return self.draw(worker, tile, tetrahedron, 0.0) };
        let error_px = self.criteria.error_px(diamond, worker.outbox.as_mut().error(diamond, self.surface.iso)?);
        let excess = (error_px / self.criteria.tolerance_px).max(self.criteria.excess(diamond, true));
        if excess <= HYSTERESIS || excess <= 1.0 && !self.front.is_split(diamond) {
            return self.draw(worker, tile, tetrahedron, error_px as f32);
        }
        worker.findings.splits.push(diamond);
        tetrahedron
            .children_from(self.criteria.projection.eye)
            .iter()
            .try_for_each(|child| self.visit(worker, tile, child))
    }

    /// Contours a leaf whose hull is not hidden, and adds it to the mask if its surface is not hidden either.
    fn draw(&self, worker: &mut Worker, tile: &mut Tile, leaf: &Tetrahedron, error_px: f32) -> Result<(), Halt> {
        if self.sink.is_cancelled() {
            return Err(Halt::Stop(Stop::Cancelled));
        }
        let Worker { outbox, buffers, findings, primitives } = worker;
        let chunk = outbox.contourer.chunk(leaf, Detail::Full)?;
        findings.contoured.push(Detail::Full.id(leaf));
        if let Some(occlusion) = tile.occlusion.as_mut().filter(|_| chunk.primitives() > 0) {
            let shape = chunk.shape(self.surface, self.precision, buffers);
            if occlusion.hides(shape) {
                // The backdrop lies elsewhere in the tetrahedron, and may stand in only if it is hidden too.
                let backdrop = outbox.contourer.contour(leaf, Detail::Backdrop)?;
                if occlusion.hides(backdrop.shape(self.surface, BACKDROP_PRECISION, buffers)) {
                    return Ok(());
                }
            } else {
                occlusion.add(shape);
            }
        }
        let count = chunk.primitives() as u32;
        let key = (count > 0).then(|| outbox.offer(leaf, Detail::Full, &chunk)).transpose()?;
        findings.seen.push((leaf.id(), Seen { key, primitives: count, error_px }));
        // Several tiles may see a chunk. Only the one with its centre counts it.
        let centre = by_axis([leaf.corners().iter().sum::<IVec3>() / 4; 4]);
        let over = !tile.lens.misses(&centre, tile.pixels, 0.0)
            && primitives.fetch_add(count.into(), Ordering::Relaxed) > self.most_primitives;
        if over { Err(Halt::OverBudget) } else { Ok(()) }
    }
}
