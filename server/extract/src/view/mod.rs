//! From a view to a front, and to the chunks that draw it.
//!
//! The front covers the whole volume. Leaves that the view sees are drawn in full. The others are drawn as
//! a rough backdrop, so that turning the camera shows no hole.

mod criteria;
mod interest;
mod outbox;
mod traversal;

use std::time::{Duration, Instant};

use glam::{IVec2, UVec2};
use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_protocol::chunk::Precision;
use isostream_protocol::{Camera, Method};
use isostream_store::{Reader, StoreError};
use rustc_hash::FxHashMap;

use crate::Surface;
use crate::contour::Detail;
use crate::occlusion::{Lens, Rect, by_axis};
use crate::walk::{descend_from, diamonds_to_split, is_split, share_out, subtrees};
use criteria::Criteria;
use interest::Interest;
use outbox::Outbox;
pub use outbox::{ChunkKey, EncodedBatch, Sink};
use traversal::{Halt, Seen, Traversal};

const BACKDROP_PRECISION: Precision = Precision::Low;
/// How much larger the tetrahedra of a rough front are than those of the backdrop.
const ROUGH_SCALE: f64 = 4.0;
/// The most split diamonds in a rough front of whole lattices.
const ROUGH_DIAMONDS: usize = 400;
/// At this tolerance every front is the coarsest, so raising it further gains nothing.
const LOOSEST_PX: f64 = 1e5;

/// A view of a surface.
#[derive(Clone)]
pub struct Request {
    pub surface: Surface,
    /// It must pass [`Camera::check`].
    pub camera: Camera,
    pub error_px: f32,
    pub method: Method,
    /// The most primitives to draw.
    pub primitives: u64,
}

/// What a client should draw.
#[derive(Clone, Debug, Default)]
pub struct Drawn {
    /// The sink was offered each of them.
    pub chunks: Vec<ChunkKey>,
    pub primitives: u64,
    /// The largest estimated error among the leaves that are seen.
    pub error_px: f32,
    /// How long the traversal took, then splitting and merging, then the backdrop.
    pub stages: [Duration; 3],
}

/// Why a view was not finished.
#[derive(Debug)]
pub enum Stop {
    /// The sink said so.
    Cancelled,
    Failed(StoreError),
}

impl From<StoreError> for Stop {
    fn from(error: StoreError) -> Self {
        Self::Failed(error)
    }
}

/// One client's front, which each view changes by split and merge.
#[derive(Clone)]
pub struct Refiner {
    front: Option<Front>,
    precision: Precision,
    /// By how much the last view's tolerance was raised to meet its budget.
    relief: f64,
    interest: Option<Interest>,
}

impl Default for Refiner {
    fn default() -> Self {
        Self { front: None, precision: Precision::Low, relief: 1.0, interest: None }
    }
}

impl Request {
    fn criteria(&self, relief: f64) -> Criteria {
        let (grid, root) = (self.surface.volume.grid(), self.surface.volume.pyramid().root());
        Criteria::new(self.camera.projection(grid), grid, root.edge(), f64::from(self.error_px) * relief)
    }
}

impl Refiner {
    /// The whole surface, about as coarse as the backdrop. It reads only coarse bricks, and leaves the front as it is.
    pub fn rough(&self, request: &Request, sink: &dyn Sink) -> Result<Drawn, Stop> {
        // Whole lattices in larger tetrahedra have the backdrop's cells in far fewer chunks.
        let (surface, criteria) = (&request.surface, request.criteria(self.relief));
        let mut front = Front::new(surface.volume.pyramid().root());
        backdrop_splits(surface, &criteria, ROUGH_SCALE)?.into_iter().for_each(|diamond| front.split(diamond));
        // Near the eye the tetrahedra get small and many, and whole lattices in all would not be quick.
        let (detail, scale) =
            if front.diamonds() <= ROUGH_DIAMONDS { (Detail::Triangles, 1.0) } else { (Detail::Backdrop, 4.0) };
        let drawn = collect(surface, &front, &FxHashMap::default(), detail, sink)?;
        Ok(Drawn { error_px: (scale * ROUGH_SCALE * criteria.largest_cell_px()) as f32, ..drawn })
    }

    /// Refines the front until the view's error or its budget is reached.
    ///
    /// Raising one tolerance for all diamonds gives the front that splitting by largest error would.
    pub fn refine(&mut self, request: &Request, sink: &dyn Sink) -> Result<Drawn, Stop> {
        self.interest.take().into_iter().for_each(|interest| interest.move_on(&request.surface));
        let (budget, mut has_overrun) = (request.primitives as f64, false);
        loop {
            let is_loosest = f64::from(request.error_px) * self.relief >= LOOSEST_PX;
            let drawn = self.attempt(request, sink, if is_loosest { u64::MAX } else { request.primitives })?;
            // The primitives grow with the inverse square of the tolerance.
            let load = drawn.as_ref().map_or(1.6, |drawn| drawn.primitives as f64 / budget);
            let may_tighten = self.relief > 1.0 && load < 0.6 && !has_overrun;
            match drawn {
                Some(drawn) if is_loosest && load > 1.0 || load <= 1.0 && !may_tighten => return Ok(drawn),
                _ => self.relief = (self.relief * (load / 0.8).sqrt()).max(1.0),
            }
            has_overrun |= load > 1.0;
            sink.start_over();
        }
    }

    /// The view at the current relief, or `None` if it is given up for having too many primitives.
    fn attempt(&mut self, request: &Request, sink: &dyn Sink, most_primitives: u64) -> Result<Option<Drawn>, Stop> {
        let (surface, criteria, method) = (&request.surface, request.criteria(self.relief), request.method);
        let root = surface.volume.pyramid().root();
        self.front.take_if(|front| front.root() != root);
        let front = self.front.get_or_insert_with(|| Front::new(root));
        self.precision = criteria.precision(surface.volume.grid(), self.precision);

        let traversal =
            Traversal { surface, criteria: &criteria, front, method, precision: self.precision, sink, most_primitives };
        let started = Instant::now();
        let findings = match traversal.run() {
            Ok(findings) => findings,
            Err(Halt::OverBudget) => return Ok(None),
            Err(Halt::Stop(stop)) => return Err(stop),
        };
        let traversed = Instant::now();
        self.interest =
            Some(Interest::new(surface, findings.iter().flat_map(|findings| &findings.contoured).copied().collect())?);
        let adapt = || {
            let splits = findings.iter().flat_map(|findings| &findings.splits).copied();
            backdrop_splits(surface, &criteria, 1.0).map(|backdrop| front.adapt(splits.chain(backdrop)))
        };
        let (adapted, seen) =
            rayon::join(adapt, || findings.iter().flat_map(|findings| &findings.seen).copied().collect());
        let adapted = adapted.map(|()| Instant::now())?;
        let drawn = collect(surface, front, &seen, Detail::Backdrop, sink)?;
        Ok(Some(Drawn { stages: [traversed - started, adapted - traversed, adapted.elapsed()], ..drawn }))
    }
}

/// The diamonds that are more than `scale` times as large as the backdrop allows.
fn backdrop_splits(surface: &Surface, criteria: &Criteria, scale: f64) -> Result<Vec<Diamond>, StoreError> {
    let lens = Lens::of_screen(&criteria.projection, IVec2::ZERO);
    let screen = Rect { low: IVec2::ZERO, high: UVec2::from(criteria.projection.size).as_ivec2() - 1 };
    diamonds_to_split(surface, |_, tetrahedron| {
        let on_screen = !lens.misses(&by_axis(tetrahedron.corners()), screen, 0.0);
        Ok(tetrahedron.diamond().is_some_and(|diamond| criteria.excess(diamond, on_screen) > scale))
    })
}

struct Collector<'a> {
    outbox: Outbox<'a>,
    drawn: Drawn,
}

impl<'a> AsMut<Reader<'a>> for Collector<'a> {
    fn as_mut(&mut self) -> &mut Reader<'a> {
        self.outbox.as_mut()
    }
}

/// The chunks for all leaves of `front`: those in `seen`, and the others at the detail `rest`.
fn collect(
    surface: &Surface,
    front: &Front,
    seen: &FxHashMap<u64, Seen>,
    rest: Detail,
    sink: &dyn Sink,
) -> Result<Drawn, Stop> {
    let visit = |Collector { outbox, drawn }: &mut Collector, tetrahedron: &Tetrahedron| {
        if let Some(seen) = seen.get(&tetrahedron.id()) {
            drawn.chunks.extend(seen.key);
            drawn.primitives += u64::from(seen.primitives);
            drawn.error_px = drawn.error_px.max(seen.error_px);
        } else if is_split(front, tetrahedron) {
            return Ok(true);
        } else if sink.is_cancelled() {
            return Err(Stop::Cancelled);
        } else {
            // These chunks are small or few, so caching them would cost more than it saves.
            let chunk = outbox.contourer.contour(tetrahedron, rest)?;
            if chunk.primitives() > 0 {
                drawn.chunks.push(outbox.offer(tetrahedron, rest, &chunk)?);
                drawn.primitives += chunk.primitives() as u64;
            }
        }
        Ok(false)
    };
    let tops =
        subtrees(surface, |_, tetrahedron| Ok(is_split(front, tetrahedron) && !seen.contains_key(&tetrahedron.id())))?;
    let start = || Collector { outbox: Outbox::new(surface, sink, BACKDROP_PRECISION), drawn: Drawn::default() };
    let parts =
        share_out(&tops, start, |collector, top| descend_from(surface, collector, top, &visit), |done| done.drawn)?;
    if sink.is_cancelled() {
        return Err(Stop::Cancelled);
    }
    Ok(parts.into_iter().fold(Drawn::default(), |mut all, part| {
        all.chunks.extend(part.chunks);
        Drawn { primitives: all.primitives + part.primitives, error_px: all.error_px.max(part.error_px), ..all }
    }))
}
