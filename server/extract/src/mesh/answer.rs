//! Whether a mesh's surfaces come as patches or as pixel splats.

use isostream_protocol::{Backdrop, Budget, DrawAs, Method, Role, Subject, limits};

use super::plan::{MeshPlan, Scope};
use super::refiner::{MeshRefiner, ROUGH_TRIANGLES, RoughOutlet};
use super::search::index_field;
use super::sweep::send;
use crate::splat::{BACKDROP_SHARE, DryRun, Framing, PatchSource, SplatSizer};
use crate::view::{Carryover, ChunkKey, Deferred, Drawn, Place, Plan, Rounding, Sink, Stop};

/// The most triangles in the backdrop of splats.
const BACKDROP_TRIANGLES: f64 = 20_000.0;

impl Plan for MeshPlan {
    fn subject(&self) -> &Subject {
        &self.request.subject
    }

    fn notice(&self) -> Option<&str> {
        self.request.notice.as_deref()
    }

    fn refine(
        &self,
        carryover: &mut Carryover,
        sink: &dyn Sink,
        show_rough: Option<&dyn Fn(Drawn)>,
    ) -> Result<Drawn, Stop> {
        let rough = show_rough.map(|show| RoughOutlet { sink, show });
        carryover.update(|history: &mut History| history.answer(self, sink, rough))
    }

    fn send_again(&self, role: Role, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        let contours = self.contours(self.everything(self.request.budget()));
        let Some(contour) = contours
            .iter()
            .find(|contour| keys.first().is_some_and(|key| (contour.role, contour.source()) == (role, key.source)))
        else {
            return if role == Role::Outline { self.send_outline(sink).map(drop) } else { Ok(()) };
        };
        let block_of = |key: &ChunkKey| if let Place::Block(block) = key.place { Some(block) } else { None };
        for alike in keys.chunk_by(|one, other| one.rounding == other.rounding) {
            if let Rounding::Quantized(quantization) = alike[0].rounding {
                send(contour, &alike.iter().filter_map(block_of).collect::<Vec<_>>(), quantization, sink)?;
            }
        }
        Ok(())
    }

    fn can_prepare(&self) -> bool {
        true
    }

    /// Builds the span-space indexes of its surfaces' fields.
    fn prepare(&self, is_cancelled: &dyn Fn() -> bool) -> Result<(), Stop> {
        let mut fields = self.request.layers.iter().map(|layer| &layer.surface.field);
        Ok(fields.try_for_each(|field| index_field(field, self.span_index, is_cancelled))?)
    }
}

impl MeshPlan {
    /// Sends those patches of `drawn` that the client lacks. A dry run has chosen them.
    fn send_chosen(&self, drawn: &mut Drawn, sink: &dyn Sink) -> Result<(), Stop> {
        drawn.parts.iter_mut().try_for_each(|(role, keys)| {
            keys.sort_unstable();
            let lacking: Vec<_> = keys.iter().copied().filter(|&key| sink.lacks(key)).collect();
            if lacking.is_empty() { Ok(()) } else { self.send_again(*role, &lacking, sink) }
        })
    }

    /// All of its surfaces in at most `budget` triangles, for cameras other than that of their splats.
    fn backdrop(&self, budget: u64, sink: &dyn Sink) -> Result<Drawn, Stop> {
        if budget < *limits::PRIMITIVES.start() {
            return Ok(Drawn::default());
        }
        let scope = Scope { has_others: false, backdrop: Backdrop::Seamless, ..self.everything(budget) };
        let batches = Deferred::before(sink);
        let drawn = MeshRefiner::default().refine(self, scope, &batches, None)?;
        batches.release();
        Ok(Drawn { error_px: 0.0, ..drawn })
    }
}

/// What one client's views of meshes leave to the next.
#[derive(Clone, Default)]
struct History {
    refiner: MeshRefiner,
    sizer: SplatSizer,
}

impl History {
    fn answer(&mut self, plan: &MeshPlan, sink: &dyn Sink, rough: Option<RoughOutlet>) -> Result<Drawn, Stop> {
        let view = &plan.request.view;
        let budget = plan.request.budget();
        let framing = Framing::of(view, plan.request.grid);
        let are_opaque = !plan.request.layers.is_empty() && view.surfaces.iter().all(|surface| surface.is_opaque);
        if view.options.draw_as != DrawAs::Auto
            || view.method != Method::Sage
            || !are_opaque
            || !PatchSource::suits(&framing)
        {
            return self.refiner.refine(plan, plan.everything(budget), sink, rough);
        }

        // The patches are chosen once, however small the client's budget, and then either sent or drawn into splats.
        let dry_run = DryRun::of(sink);
        let unlimited = plan.everything(budget.max(Budget::default().primitives));
        let rough = rough.filter(|_| budget as f64 >= ROUGH_TRIANGLES);
        let mut patches = self.refiner.refine(plan, unlimited, &dry_run, rough)?;
        if !dry_run.favours_triangles(&patches, budget, 0)
            && let Some(drawn) = self.draw_splats(plan, &framing, &patches, sink)?
        {
            return Ok(drawn);
        }
        plan.send_chosen(&mut patches, sink)?;
        Ok(patches)
    }

    /// The view with `patches` as splats, unless they are cheaper as they are.
    fn draw_splats(
        &mut self,
        plan: &MeshPlan,
        framing: &Framing,
        patches: &Drawn,
        sink: &dyn Sink,
    ) -> Result<Option<Drawn>, Stop> {
        let budget = plan.request.budget();
        let layers = &plan.request.layers;
        let source = PatchSource {
            data: layers[0].surface.field.id(),
            drawn: patches,
            roles: layers.iter().map(|layer| layer.role()).collect(),
            has_values: layers.iter().any(|layer| layer.colour_by.is_some()),
            cache: plan.geometry.cache(),
            send: &|role, keys, sink| plan.send_again(role, keys, sink),
        };
        if source.is_cheaper_as_triangles(framing, budget, sink)? {
            return Ok(None);
        }

        let backdrop_budget = (budget as f64 * BACKDROP_SHARE).min(BACKDROP_TRIANGLES) as u64;
        let other_batches = Deferred::before(sink);
        let others = Scope { has_surfaces: false, ..plan.everything(budget / 2) };
        let mut drawn = MeshRefiner::default().refine(plan, others, &other_batches, None)?;
        let left = budget.saturating_sub(drawn.primitives + backdrop_budget).max(budget / 4);
        let fitted = self.sizer.picture(framing, &[&source], framing.guessed_covered_px(), left, sink)?;
        if DryRun::of(sink).favours_triangles(patches, budget, fitted.picture.splats()) {
            return Ok(None);
        }
        other_batches.release();
        drawn.append(fitted.send(sink)?);
        drawn.append(plan.backdrop(backdrop_budget, sink)?);
        Ok(Some(drawn))
    }
}
