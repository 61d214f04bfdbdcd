//! The rough front: all of a surface from coarse bricks. It is shown first, and stays as the backdrop of pixel splats.

use isostream_hierarchy::Front;
use isostream_protocol::chunk::Precision;
use rustc_hash::FxHashMap;

use super::plan::{Selection, VolumePlan};
use super::surface::Surface;
use crate::diamonds::{
    BackdropStyle, ChunkSource, Detail, VertexFormat, WHOLE_LATTICE_SCALE, backdrop_splits, collect,
};
use crate::view::{Adjustable, Attempt, Deferred, Drawn, Request, Sink, Stop, fit, largest_cell_px};

/// The most split diamonds in a rough front of whole lattices.
const ROUGH_DIAMONDS: usize = 400;

/// How much coarser it starts for materials that rays can find. Their patches take four times the bytes of chunks.
const MATERIAL_COARSENESS: f64 = 2.0;

/// The rough front of the surfaces in `selection`, which reads only coarse bricks.
///
/// It has at most `budget` primitives, and is empty if even the coarsest has more.
pub(super) fn rough_front(
    plan: &VolumePlan,
    selection: &Selection,
    budget: u64,
    sink: &dyn Sink,
) -> Result<Drawn, Stop> {
    let is_behind_rays = selection.materials && plan.union.is_some();
    let scale = WHOLE_LATTICE_SCALE * if is_behind_rays { MATERIAL_COARSENESS } else { 1.0 };
    let coarseness = Coarseness { scale, is_sparse: false };
    let Attempt { result: (drawn, batches), load } =
        fit(&mut CoarsenessSearch { plan, selection, budget, sink, coarseness })?;
    if load > 1.0 {
        return Ok(Drawn { error_px: drawn.error_px, ..Drawn::default() });
    }
    batches.release();
    Ok(drawn)
}

/// The search for a rough front's coarseness. Nothing is sent until it is found.
struct CoarsenessSearch<'a> {
    plan: &'a VolumePlan,
    selection: &'a Selection,
    budget: u64,
    sink: &'a dyn Sink,
    coarseness: Coarseness,
}

impl<'a> Adjustable for CoarsenessSearch<'a> {
    type Result = (Drawn, Deferred<'a>);
    const LEAST_LOAD: f64 = 0.0;

    fn attempt(&mut self) -> Result<Attempt<Self::Result>, Stop> {
        let request = &self.plan.request;
        let batches = Deferred::before(self.sink);
        let mut drawn = Drawn::default();
        for layer in self.plan.layers_in(self.selection) {
            drawn.append(draw_roughly(layer, request, self.coarseness, &batches)?);
        }
        for materials in self.plan.materials_in(self.selection) {
            drawn.append(draw_roughly(materials, request, self.coarseness, &batches)?);
        }
        Ok(Attempt { load: drawn.primitives as f64 / self.budget.max(1) as f64, result: (drawn, batches) })
    }

    fn coarsen(&mut self, load: f64) -> bool {
        self.coarseness
            .shedding(load, self.plan.request.criteria(1.0).largest_scale())
            .map(|coarser| self.coarseness = coarser)
            .is_some()
    }
}

/// How coarse a rough front is.
#[derive(Clone, Copy)]
struct Coarseness {
    /// How much larger its tetrahedra are than those of the sparse backdrop.
    scale: f64,
    /// Whether they have the sparse backdrop's lattice, with a sixteenth of the triangles.
    is_sparse: bool,
}

impl Coarseness {
    /// Past this scale, a data set that fits the screen has only its largest tetrahedra.
    const LARGEST_SCALE: f64 = 64.0;

    /// One with about `1 / factor` of the primitives or fewer, unless this is the coarsest.
    ///
    /// At `root_scale` the tetrahedra are the hierarchy's largest, so only sparser lattices can shed more.
    fn shedding(self, factor: f64, root_scale: f64) -> Option<Self> {
        let effective = if self.is_sparse { self.scale } else { self.scale.min(root_scale) };
        // The primitives fall with the square of the scale.
        let scale = effective * (1.3 * factor).sqrt().max(1.26);
        match self {
            Self { is_sparse: false, .. } if scale >= root_scale.min(4.0 * WHOLE_LATTICE_SCALE) => {
                Some(Self { scale: (scale / 4.0).min(Self::LARGEST_SCALE), is_sparse: true })
            }
            _ if self.scale.is_infinite() => None,
            _ => Some(Self { scale: if scale > Self::LARGEST_SCALE { f64::INFINITY } else { scale }, ..self }),
        }
    }
}

fn draw_roughly(
    source: &impl ChunkSource,
    request: &Request<Surface>,
    Coarseness { scale, is_sparse }: Coarseness,
    sink: &dyn Sink,
) -> Result<Drawn, Stop> {
    let criteria = &request.criteria(1.0);
    // Whole lattices in larger tetrahedra have the backdrop's cells in far fewer chunks.
    let front = Front::splitting(source.root(), backdrop_splits(source, criteria, scale)?);
    // Near the eye the tetrahedra get small and many, and whole lattices in all would not be quick.
    let is_sparse = is_sparse || front.diamonds() > ROUGH_DIAMONDS;
    let (detail, cell_scale) = if is_sparse { (Detail::Backdrop, 4.0 * scale) } else { (Detail::Triangles, scale) };
    let format =
        VertexFormat { precision: Precision::Low, quantization: criteria.quantization(&request.grid, 4.0, None) };
    let longest_side = request.view.camera.size.into_iter().fold(0, u32::max);
    let error_px = (cell_scale * largest_cell_px(criteria.tolerance_px)).min(longest_side.into()) as f32;
    let drawn =
        collect(source, &front, &FxHashMap::default(), BackdropStyle { detail, format, is_cached: false }, sink)?;
    Ok(Drawn { error_px, ..drawn })
}
