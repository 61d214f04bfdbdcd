//! A view's isolines, around the plan for all else that it shows.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use glam::{DAffine3, DVec3};
use isostream_protocol::lines::LineWriter;
use isostream_protocol::{Budget, Grid, Moment, Role, Subject, View, limits};
use isostream_store::{Cache, StoreError, Stretch};

use super::rounding::RoundedLines;
use super::sheet::{Part, is_crossed};
use super::source::{Isolines, Source};
use crate::dataset::Dataset;
use crate::turns::share_out;
use crate::view::{
    Adjustable, Attempt, Carryover, ChunkKey, Criteria, Drawn, Outbox, Place, Plan, Quantization, Rounding, Sink,
    SourceId, Stop, digest, digest_floats, fit,
};

/// Isolines may take one part in this many of a view's budget.
const BUDGET_PARTS: u64 = 3;
/// A step of rounding is at most this share of the tolerance. A line shows kinks that a surface hides.
const STEP_SHARE: f64 = 0.25;
/// Lines that do not fit the budget at this many times the asked error are left out.
const MOST_TOLERANCE_SCALE: f64 = 256.0;

/// The plan that `plan_of` makes of `view`, with the isolines that the view has and its client can draw.
pub(crate) fn with_isolines(
    dataset: &dyn Dataset,
    view: &View,
    plan_of: impl FnOnce(&View) -> Result<Arc<dyn Plan>, StoreError>,
) -> Result<Arc<dyn Plan>, StoreError> {
    let store = dataset.store();
    let is_flat = store.manifest.flatness().is_some();
    let has_lines = is_flat && !view.surfaces.is_empty() || view.slices.iter().any(|slice| !slice.isolines.is_empty());
    if !has_lines || !view.takes_isolines {
        return plan_of(view);
    }
    let budget = view.budget.affordable_primitives() / BUDGET_PARTS;
    let primitives = (view.budget.affordable_primitives() - budget).max(*limits::PRIMITIVES.start());
    let others = plan_of(&View { budget: Budget { primitives, ..view.budget }, ..view.clone() })?;
    let Subject { step, fraction, ref surfaces, .. } = *others.subject();
    let grid = store.viewed_grid();
    let open = |role: Role, field: &str, plane: Option<_>, isovalues: &[f64]| {
        let isolines = dataset.isolines(store.field_number(Some(field))?, Moment { step, fraction }, plane.as_ref())?;
        Ok::<_, StoreError>(LineSet::new(role, isolines, isovalues, &grid))
    };
    let mut sets = Vec::new();
    for (number, surface) in (0..).zip(surfaces).filter(|_| is_flat) {
        sets.push(open(Role::Surface(number), &surface.field, None, &[surface.iso])?);
    }
    for (number, slice) in (0..).zip(&view.slices).filter(|(_, slice)| !slice.isolines.is_empty()) {
        let plane = (!is_flat).then(|| view.options.axis_scale.inverse().plane(slice.plane));
        let set = slice.field.as_ref().map(|field| open(Role::Isolines(number), field, plane, &slice.isolines));
        sets.extend(set.transpose()?);
    }
    let (stretch, cache) = (store.stretch().cloned(), store.cache().clone());
    Ok(Arc::new(LinePlan { others, sets, view: view.clone(), grid, stretch, budget, cache }))
}

/// The isolines of one role.
struct LineSet {
    role: Role,
    isolines: Isolines,
    /// They rise.
    isovalues: Vec<f64>,
    id: SourceId,
}

impl LineSet {
    fn new(role: Role, isolines: Isolines, isovalues: &[f64], grid: &Grid) -> Self {
        let mut isovalues = isovalues.to_vec();
        isovalues.sort_by(f64::total_cmp);
        isovalues.dedup();
        let SourceId { data, cut } = match &isolines.0 {
            Source::Sheet(sheet) => sheet.id(),
            Source::Morph(morph) => morph.id(),
        };
        // A client shows a chunk in one role only. The index space of a mesh grows with its series.
        let numbers = digest_floats(&[&isovalues, grid.world_from_index.as_flattened()].concat());
        let id = SourceId { data, cut: digest((cut, numbers, format!("{role:?}"))) };
        Self { role, isolines, isovalues, id }
    }

    fn parts(&self, criteria: &Criteria) -> Result<Vec<Part>, StoreError> {
        match &self.isolines.0 {
            Source::Sheet(sheet) => sheet.parts(&|span| is_crossed(span, &self.isovalues), Some(criteria)),
            Source::Morph(morph) => morph.parts(&self.isovalues),
        }
    }

    fn lines(&self, part: u64) -> Result<Vec<Vec<DVec3>>, StoreError> {
        match &self.isolines.0 {
            Source::Sheet(sheet) => Ok(sheet.facets(part)?.lines(&self.isovalues, None)),
            Source::Morph(morph) => morph.lines(&self.isovalues, part),
        }
    }
}

struct LinePlan {
    others: Arc<dyn Plan>,
    sets: Vec<LineSet>,
    view: View,
    /// In the data's own space, and not in the view's scaled one.
    grid: Grid,
    stretch: Option<Arc<Stretch>>,
    /// The most segments.
    budget: u64,
    cache: Cache,
}

/// The lines of some parts of a set, by their numbers.
struct Traced {
    quantization: Quantization,
    parts: Vec<(u64, Arc<RoundedLines>)>,
}

impl LinePlan {
    fn rounded(&self, set: &LineSet, part: u64, quantization: Quantization) -> Result<Arc<RoundedLines>, StoreError> {
        let to_steps =
            DAffine3::from_scale(DVec3::splat(quantization.step().into()).recip()) * self.grid.affine().inverse();
        let round = || set.lines(part).map(|lines| RoundedLines::of(lines, to_steps));
        match set.isolines.0 {
            Source::Sheet(_) => self.cache.get_or_load(set.id.cache_key(digest((part, quantization))), round),
            // They serve one moment, and are quickly made again.
            Source::Morph(_) => round().map(Arc::new),
        }
    }

    /// The lines of `set`. It stops early once `segments` have passed the budget by far.
    fn trace(&self, set: &LineSet, criteria: &Criteria, segments: &AtomicU64, sink: &dyn Sink) -> Result<Traced, Stop> {
        let parts = set.parts(criteria)?;
        let is_seen = |part: &&Part| !criteria.lens.misses_box(part.bounds.map(DVec3::as_vec3), criteria.screen, 2.0);
        let unit_px = |&Part { bounds: [low, high], .. }| criteria.voxel_px(low.midpoint(high), (high - low) / 2.0);
        let centre = self.grid.last().as_dvec3() / 2.0;
        let unit_px = parts.iter().filter(is_seen).map(unit_px).reduce(f64::max);
        let unit_px = unit_px.unwrap_or_else(|| criteria.voxel_px(centre, DVec3::ZERO));
        // A client's `f32` tells no finer steps apart.
        let least_step = centre.max_element() / f64::from(1 << 22);
        let quantization =
            Quantization::within(2.0 * (STEP_SHARE * criteria.tolerance_px / unit_px).max(least_step), None);
        let trace = |traced: &mut Vec<_>, part: &Part| {
            if segments.load(Relaxed) <= 4 * self.budget {
                let lines = self.rounded(set, part.number, quantization)?;
                segments.fetch_add(lines.segments, Relaxed);
                traced.push((part.number, lines));
            }
            if sink.is_cancelled() { Err(Stop::Cancelled) } else { Ok(()) }
        };
        let mut parts = share_out(&parts, Vec::new, trace, |traced| traced)?.concat();
        parts.sort_unstable_by_key(|part| part.0);
        Ok(Traced { quantization, parts })
    }
}

impl Traced {
    /// Sends the chunks that are wanted and that the client lacks, and returns the keys of all.
    fn send(&self, source: SourceId, is_wanted: impl Fn(&ChunkKey) -> bool, sink: &dyn Sink) -> Vec<ChunkKey> {
        let mut outbox = Outbox::new(LineWriter::new(self.quantization.step()), sink);
        let mut keys = Vec::new();
        for &(part, ref lines) in &self.parts {
            for (piece, chunk) in (0..).zip(&lines.chunks) {
                let key = ChunkKey {
                    source,
                    rounding: Rounding::Quantized(self.quantization),
                    place: Place::Lines { part, piece },
                };
                keys.push(key);
                if !is_wanted(&key) || !sink.claim(key) {
                    continue;
                } else if !outbox.writer.has_room_for(chunk.iter().map(Vec::len).sum()) {
                    outbox.flush();
                }
                outbox.push(key, |writer| writer.push(chunk.iter().map(Vec::as_slice)));
            }
        }
        keys
    }
}

impl Plan for LinePlan {
    fn subject(&self) -> &Subject {
        self.others.subject()
    }

    fn notice(&self) -> Option<&str> {
        self.others.notice()
    }

    fn refine(
        &self,
        carryover: &mut Carryover,
        sink: &dyn Sink,
        show_rough: Option<&dyn Fn(Drawn)>,
    ) -> Result<Drawn, Stop> {
        let mut drawn = self.others.refine(carryover, sink, show_rough)?;
        let mut search = ToleranceSearch { plan: self, sink, scale: 1.0 };
        let Attempt { result, load } = fit(&mut search)?;
        let share = if search.scale > 1.0 { search.scale as f32 } else { 2.0 * STEP_SHARE as f32 };
        drawn.error_px = drawn.error_px.max(share * self.view.error_px);
        for (set, traced) in self.sets.iter().zip(result).filter(|_| load <= 1.0) {
            drawn.primitives += traced.parts.iter().map(|part| part.1.segments).sum::<u64>();
            drawn.parts.push((set.role, traced.send(set.id, |_| true, sink)));
        }
        Ok(drawn)
    }

    fn send_again(&self, role: Role, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        let Some(set) = self.sets.iter().find(|set| set.role == role) else {
            return self.others.send_again(role, keys, sink);
        };
        let Some(Rounding::Quantized(quantization)) = keys.first().map(|key| key.rounding) else { return Ok(()) };
        let part_of = |key: &ChunkKey| if let Place::Lines { part, .. } = key.place { Some(part) } else { None };
        let mut numbers: Vec<u64> = keys.iter().filter_map(part_of).collect();
        numbers.dedup();
        let rounded = |part: u64| self.rounded(set, part, quantization).map(|lines| (part, lines));
        let parts = numbers.into_iter().map(rounded).collect::<Result<_, _>>()?;
        Traced { quantization, parts }.send(set.id, |key| keys.binary_search(key).is_ok(), sink);
        Ok(())
    }

    fn can_prepare(&self) -> bool {
        self.others.can_prepare()
    }

    fn prepare(&self, is_cancelled: &dyn Fn() -> bool) -> Result<(), Stop> {
        self.others.prepare(is_cancelled)
    }
}

/// The search for the tolerance at which the lines keep their budget. Nothing is sent until it is found.
struct ToleranceSearch<'a> {
    plan: &'a LinePlan,
    sink: &'a dyn Sink,
    /// The tolerance over the view's error.
    scale: f64,
}

impl Adjustable for ToleranceSearch<'_> {
    type Result = Vec<Traced>;
    const LEAST_LOAD: f64 = 0.0;

    fn attempt(&mut self) -> Result<Attempt<Vec<Traced>>, Stop> {
        let LinePlan { view, stretch, sets, budget, .. } = self.plan;
        let grid = view.options.axis_scale.grid(&self.plan.grid);
        let tolerance_px = f64::from(view.error_px) * self.scale;
        let criteria = Criteria::new(view.camera.projection(&grid), &grid, stretch.clone(), tolerance_px);
        let segments = AtomicU64::new(0);
        let result =
            sets.iter().map(|set| self.plan.trace(set, &criteria, &segments, self.sink)).collect::<Result<_, _>>()?;
        Ok(Attempt { result, load: segments.into_inner() as f64 / *budget as f64 })
    }

    fn coarsen(&mut self, _: f64) -> bool {
        let may_grow = self.scale < MOST_TOLERANCE_SCALE;
        self.scale *= if may_grow { 2.0 } else { 1.0 };
        may_grow
    }
}
