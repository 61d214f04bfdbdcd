//! One body of a view at one tolerance: its rough front, or its traversal, its front and its backdrop.

use std::sync::atomic::AtomicU64;
use std::time::Instant;

use isostream_hierarchy::Front;
use isostream_protocol::chunk::Precision;
use isostream_protocol::{Backdrop, Method};
use rustc_hash::FxHashMap;

use super::backdrop::{Rest, backdrop_splits, collect};
use super::traversal::{Halt, Traversal};
use super::{Body, Criteria, Drawn, Request, Rounding, Sink, Stop};
use crate::contour::Detail;

/// How much larger than the sparse backdrop's a tetrahedron with a whole lattice must be, to have the same cells.
const WHOLE_LATTICE_SCALE: f64 = 4.0;
/// The most split diamonds in a rough front of whole lattices.
const ROUGH_DIAMONDS: usize = 400;

/// All of `body`, about as coarse as the backdrop.
pub(super) fn rough(body: &impl Body, request: &Request, criteria: &Criteria, sink: &dyn Sink) -> Result<Drawn, Stop> {
    // Whole lattices in larger tetrahedra have the backdrop's cells in far fewer chunks.
    let front = Front::splitting(body.root(), backdrop_splits(body, criteria, WHOLE_LATTICE_SCALE)?);
    // Near the eye the tetrahedra get small and many, and whole lattices in all would not be quick.
    let (detail, scale) =
        if front.diamonds() <= ROUGH_DIAMONDS { (Detail::Triangles, 1.0) } else { (Detail::Backdrop, 4.0) };
    let rounding = Rounding { precision: Precision::Low, lattice: criteria.lattice(&request.grid, 4.0, None) };
    let error_px = (scale * WHOLE_LATTICE_SCALE * criteria.largest_cell_px()) as f32;
    Ok(Drawn {
        error_px,
        ..collect(body, &front, &FxHashMap::default(), Rest { detail, rounding, is_cached: false }, sink)?
    })
}

pub(super) struct Attempt<'a> {
    pub request: &'a Request,
    pub criteria: Criteria,
    pub rounding: Rounding,
    pub sink: &'a dyn Sink,
    /// The primitives past which it is given up.
    pub most: u64,
    /// The bodies so far.
    pub drawn: Drawn,
}

impl Attempt<'_> {
    /// Adds `body`, and adapts its `front`. Returns the ids of the chunks that it used, or `None` if it is given up.
    pub fn draw(&mut self, body: &impl Body, front: &mut Front) -> Result<Option<Vec<u64>>, Stop> {
        let &mut Self { request, ref criteria, rounding, sink, .. } = self;
        let traversal = Traversal {
            grid: &request.grid,
            criteria,
            front,
            clip: request.clip.map(|plane| plane.in_index_space(&request.grid)),
            method: if body.is_opaque() { request.method } else { Method::None },
            backdrop: request.backdrop,
            rounding,
            sink,
            primitives: AtomicU64::new(self.drawn.primitives),
            most_primitives: self.most,
        };
        let started = Instant::now();
        let findings = match traversal.run(body) {
            Ok(findings) => findings,
            Err(Halt::OverBudget) => return Ok(None),
            Err(Halt::Stop(stop)) => return Err(stop),
        };
        let traversed = Instant::now();
        let (scale, rest) = match request.backdrop {
            Backdrop::Sparse => (1.0, Rest::sparse(rounding)),
            Backdrop::Seamless => (WHOLE_LATTICE_SCALE, Rest::seamless(rounding)),
        };
        let coarse = backdrop_splits(body, criteria, scale)?;
        let (_, seen) = rayon::join(
            || front.adapt(findings.iter().flat_map(|findings| &findings.splits).copied().chain(coarse)),
            || findings.iter().flat_map(|findings| &findings.seen).cloned().collect(),
        );
        let adapted = Instant::now();
        let collected = collect(body, front, &seen, rest, sink)?;
        self.drawn.append(Drawn { stages: [traversed - started, adapted - traversed, adapted.elapsed()], ..collected });
        Ok(Some(findings.iter().flat_map(|findings| &findings.contoured).copied().collect()))
    }
}
