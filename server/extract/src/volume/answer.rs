//! Which of a view's surfaces come as pixel splats and which as chunks, and how they share its budget.
//!
//! Only opaque surfaces can be splats. Their rough front stays as the backdrop, which other cameras see behind them.
//! Where splats are allowed, chunks of opaque surfaces are sent at the asked error or not at all. A budget therefore
//! makes a picture coarser, and never swells it.

use isostream_protocol::{Backdrop, Budget, Camera, DrawAs, Method, Role, Subject, View};

use super::cast::can_cast;
use super::plan::{Selection, VolumePlan};
use super::probe::{Estimate, probe};
use super::refiner::Refiner;
use super::rough::rough_front;
use super::surface::Surface;
use crate::materials::MaterialLayer;
use crate::splat::{BACKDROP_SHARE, DryRun, Framing, PatchSource, SplatSizer, SplatSource};
use crate::view::{Carryover, ChunkKey, Drawn, Layer, LevelSet, Plan, Sink, SourceId, Stop};

/// Triangles are cheaper than splats if they are fewer than this for each splat. One takes three times the bytes.
const TRIANGLES_PER_SPLAT: f64 = 0.35;
/// By how much more that may be if the client holds most of them from its last view.
const HELD_ALLOWANCE: f64 = 3.0;
/// A seamless front has about this many triangles for each one that is seen.
const SEAMLESS_GROWTH: f64 = 2.0;
/// Past this error, the splats that stand for thin features in chunks show as blocks.
const MOST_SEAMLESS_ERROR_PX: f32 = 2.0;
/// The most triangles in a backdrop, for each pixel that the splats cover.
const BACKDROP_TRIANGLES_PER_PX: f64 = 0.2;
/// A surface that covers few pixels, or none, may still have this many. The next camera may see more of it.
const LEAST_BACKDROP_TRIANGLES: f64 = 3000.0;

/// How much coarser a slice is in a rough front.
const ROUGH_SLICE_SCALE: f64 = 6.0;
/// The least tolerance of a slice in a rough front, in pixels.
const ROUGH_SLICE_PX: f64 = 8.0;

impl Plan for VolumePlan {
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
        carryover.update(|history: &mut History| history.answer(self, sink, show_rough))
    }

    fn send_again(&self, role: Role, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        match role {
            Role::Surface(_) => {
                let mut layers = self.request.layers.iter().filter(|layer| layer.role() == role);
                layers.try_for_each(|layer| layer.send_again(keys, sink))
            }
            Role::Material(_) => self.materials.iter().try_for_each(|materials| materials.send_again(keys, sink)),
            Role::Slice(number) => self.slices.get(usize::from(number)).map_or(Ok(()), |slice| slice.send(keys, sink)),
            Role::Outline | Role::Boundary | Role::Isolines(_) => Ok(()),
        }
    }
}

/// The opaque isosurfaces of a view that came as chunks, which the client therefore holds.
#[derive(Clone, PartialEq)]
struct HeldChunks {
    surfaces: Vec<SourceId>,
    camera: Camera,
    error_px: f32,
}

impl VolumePlan {
    fn framing(&self) -> Framing {
        Framing::of(&self.request.view, self.request.grid)
    }

    /// The opaque isosurfaces that are not empty.
    fn opaque_layers(&self) -> impl Iterator<Item = &Layer<Surface>> {
        self.request.layers.iter().filter(|layer| layer.is_opaque && layer.surface.why_empty().is_none())
    }

    fn held_chunks(&self) -> HeldChunks {
        let View { camera, error_px, .. } = self.request.view;
        let layers = self.opaque_layers().chain(self.union.iter().map(|union| &union.layer));
        HeldChunks { surfaces: layers.map(Layer::id).collect(), camera, error_px }
    }

    /// The parts that may come as splats.
    fn splat_candidates(&self) -> Selection {
        let is_allowed = self.request.view.options.draw_as == DrawAs::Auto && self.request.view.method == Method::Sage;
        let are_materials_opaque =
            !self.materials.is_empty() && self.materials.iter().all(MaterialLayer::are_all_opaque);
        Selection {
            layers: self
                .opaque_layers()
                .map(|layer| layer.number)
                .filter(|_| is_allowed && can_cast(&self.request.grid))
                .collect(),
            materials: is_allowed && are_materials_opaque && PatchSource::suits(&self.framing()),
            slices: false,
        }
    }

    /// Whether a rough front would show anything sooner.
    fn has_rough_front(&self) -> bool {
        !self.materials.is_empty()
            || self.slices.iter().any(|slice| slice.is_sharp())
            || self.request.layers.iter().any(|layer| layer.surface.why_empty().is_none())
    }

    /// The whole rough front: `backdrop`, and the parts in `others` within what is left of the budget.
    fn rough_front_around(&self, backdrop: &Drawn, others: &Selection, sink: &dyn Sink) -> Result<Drawn, Stop> {
        let left_after = |drawn: &Drawn| self.request.budget().saturating_sub(drawn.primitives);
        let mut drawn = backdrop.clone();
        drawn.append(rough_front(self, others, left_after(&drawn), sink)?);
        let tolerance_scale = ROUGH_SLICE_SCALE.max(ROUGH_SLICE_PX / f64::from(self.request.view.error_px));
        drawn.append(self.draw_slices(others, tolerance_scale, left_after(&drawn), sink)?.unwrap_or_default());
        Ok(drawn)
    }
}

/// What one client's views of volumes leave to the next.
#[derive(Clone, Default)]
struct History {
    refiner: Refiner,
    sizer: SplatSizer,
    held: Option<HeldChunks>,
}

impl History {
    fn answer(
        &mut self,
        plan: &VolumePlan,
        sink: &dyn Sink,
        show_rough: Option<&dyn Fn(Drawn)>,
    ) -> Result<Drawn, Stop> {
        let budget = plan.request.budget();
        let framing = plan.framing();
        let candidates = plan.splat_candidates();
        let others = plan.everything().without(&candidates);
        // Materials that rays cannot find are drawn into splats from their patches.
        let union = plan.union.as_ref().filter(|_| candidates.materials);
        let needs_patches = candidates.materials && union.is_none();
        let cast_layers = || plan.layers_in(&candidates).chain(union.map(|union| &union.layer));
        let mut estimate = probe(&framing, cast_layers())?;
        union.into_iter().try_for_each(|union| union.add_caps_to(&mut estimate, &framing))?;
        let mut favours_chunks = cast_layers().next().is_none() || self.favours_chunks(plan, &estimate);

        let mut backdrop_budget = budget as f64 * BACKDROP_SHARE;
        if !favours_chunks && !needs_patches {
            let for_pixels = LEAST_BACKDROP_TRIANGLES.max(BACKDROP_TRIANGLES_PER_PX * estimate.covered_px);
            backdrop_budget = backdrop_budget.min(for_pixels);
        }
        let make_backdrop = || rough_front(plan, &candidates, backdrop_budget as u64, sink);
        let mut backdrop = None;
        if let Some(show_rough) = show_rough.filter(|_| plan.has_rough_front()) {
            let drawn = plan.rough_front_around(backdrop.insert(make_backdrop()?), &others, sink)?;
            if drawn.primitives > 0 {
                show_rough(drawn);
            }
        }

        // The materials' patches are chosen once, and then either sent or drawn into splats.
        let dry_run = DryRun::of(sink);
        let patches = needs_patches.then(|| self.choose_patches(plan, &dry_run)).transpose()?;
        let favours_patches =
            |splats: u64| patches.as_ref().is_none_or(|patches| dry_run.favours_triangles(patches, budget, splats));
        self.held = Some(plan.held_chunks());
        if candidates == Selection::default() {
            return self.refiner.refine_within(plan, &others, budget, sink);
        } else if favours_chunks && favours_patches(0) {
            match self.refiner.refine_exactly(plan, sink)? {
                Some(drawn) => return Ok(drawn),
                None => favours_chunks = false,
            }
        }

        // The other parts may take half of the budget. The splats get the rest, less their backdrop.
        let mut drawn = self.refiner.refine_within(plan, &others, budget / 2, sink)?;
        let backdrop = backdrop.map_or_else(make_backdrop, Ok)?;
        let left = budget.saturating_sub(drawn.primitives).max(budget / 4).saturating_sub(backdrop.primitives).max(1);
        let send = |role: Role, keys: &[_], sink: &dyn Sink| plan.send_again(role, keys, sink);
        let materials = patches.as_ref().and_then(|drawn| MaterialLayer::source(&plan.materials, drawn, &send));
        let layers = plan.layers_in(&candidates).map(|layer| layer as &dyn SplatSource);
        let materials_source =
            union.map(|union| union as &dyn SplatSource).or(materials.as_ref().map(|source| source as _));
        let sources: Vec<_> = layers.chain(materials_source).collect();
        let covered_px = estimate.covered_px + if materials.is_some() { framing.guessed_covered_px() } else { 0.0 };
        let fitted = self.sizer.picture(&framing, &sources, covered_px, left, sink)?;
        // Only now is it known how many splats the materials have.
        if favours_chunks
            && favours_patches(fitted.picture.splats())
            && let Some(drawn) = self.refiner.refine_exactly(plan, sink)?
        {
            return Ok(drawn);
        }
        self.held = None;
        drawn.append(Drawn { error_px: 0.0, ..backdrop });
        drawn.append(fitted.send(sink)?);
        Ok(drawn)
    }

    /// Whether the opaque isosurfaces are expected to be cheaper as chunks, and to keep the budget.
    fn favours_chunks(&self, plan: &VolumePlan, estimate: &Estimate) -> bool {
        let wanted = plan.held_chunks();
        let allowance = match &self.held {
            Some(held) if *held == wanted => f64::MAX,
            Some(held) if held.surfaces == wanted.surfaces => HELD_ALLOWANCE,
            _ => 1.0,
        };
        let budget = plan.request.budget() as f64;
        match plan.request.view.backdrop {
            // Only rays reach the finest levels of a very deep adaptive grid.
            _ if plan.opaque_layers().any(|layer| layer.surface.volume.whole().is_some()) => false,
            // A camera that moves uses the same chunks for many frames. Its budget says how many it can take.
            Backdrop::Seamless if wanted.error_px <= MOST_SEAMLESS_ERROR_PX => {
                SEAMLESS_GROWTH * estimate.triangles <= budget
            }
            // The estimate counts on hidden chunks being culled, and those of a stretched grid are not.
            _ if plan.request.stretch.is_some() => false,
            _ => estimate.triangles <= budget.min(allowance * TRIANGLES_PER_SPLAT * estimate.splats),
        }
    }

    /// The patches of the materials at the asked error, however small the client's budget.
    fn choose_patches(&mut self, plan: &VolumePlan, dry_run: &DryRun) -> Result<Drawn, Stop> {
        let budget = plan.request.budget().max(Budget::default().primitives);
        self.refiner.refine_within(plan, &Selection { materials: true, ..Selection::default() }, budget, dry_run)
    }
}
