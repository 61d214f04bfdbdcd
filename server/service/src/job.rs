//! What is computed for a client: a view's fronts, what may be needed after it, a histogram, or a surface's size.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use isostream_extract::mesh::{MeshRefiner, MeshSurface, count_crossed_cells, index_field};
use isostream_extract::span::IndexKind;
use isostream_extract::{Drawn, Refiner, Sink, Stop, Surface, estimate_active_cells};
use isostream_protocol::{Count, Kind, ServerMessage, Status, SurfaceName, View, VolumeName};
use isostream_store::{Store, StoreError};
use tokio::sync::oneshot;

use crate::catalog::Catalog;
use crate::resolve::{Resolved, resolve, why_inexact};
use crate::work::{Entry, Outcome, Writer};

/// About what a view's chunks and bricks take of the cache.
const CACHED_BYTES_PER_PRIMITIVE: u64 = 32;
/// A client that sends no view for this long is idle.
const IDLE: Duration = Duration::from_millis(100);

/// What a client's views leave to its next.
#[derive(Clone, Default)]
pub(crate) struct Refiners {
    volume: Refiner,
    mesh: MeshRefiner,
}

impl Refiners {
    /// The final front. `show_rough` may get a rough one first.
    fn refine(
        &mut self,
        request: &Resolved,
        view: &View,
        sink: &dyn Sink,
        show_rough: impl FnOnce(Drawn),
    ) -> Result<Drawn, Stop> {
        match request {
            Resolved::Volume(request) => {
                if view.coarse_first && request.has_rough_front() {
                    show_rough(self.volume.rough(request, sink)?);
                }
                self.volume.refine(request, sink)
            }
            Resolved::Mesh(request) => self.mesh.refine(request, sink, show_rough),
        }
    }
}

/// Writes the fronts of `view`, which must have passed its check.
pub(crate) fn answer(catalog: &Catalog, view: &View, mut refiner: Refiners, writer: &Writer) -> Result<(), Stop> {
    let (request, subject) = resolve(catalog, view)?;
    let show = |drawn: Drawn, complete: bool, refiner: Refiners| {
        tracing::debug!(complete, drawn.primitives, ?drawn.stages, "a front is ready");
        let is_limited = complete && drawn.error_px > view.error_px;
        let budget_notice =
            || format!("The budget of {} primitives limits the detail.", view.budget.affordable_primitives());
        let notice =
            request.notice().or_else(|| why_inexact(catalog, &subject)).or_else(|| is_limited.then(budget_notice));
        let status = Status { sequence: 0, subject: subject.clone(), complete, error_px: drawn.error_px, notice };
        writer.push(Entry::Front(Arc::new(Outcome { request: request.clone(), drawn, status, refiner })));
    };
    // Only a final front's refiner is kept.
    let drawn = refiner.refine(&request, view, writer, |rough| show(rough, false, Refiners::default()))?;
    show(drawn, true, refiner);
    Ok(())
}

/// Builds the span-space indexes of a mesh's surfaces, for as long as the client stays idle.
pub(crate) fn index(catalog: &Catalog, view: &View, kind: IndexKind, writer: &Writer) -> Result<(), Stop> {
    for _ in 0..50 {
        if writer.is_cancelled() {
            return Err(Stop::Cancelled);
        }
        std::thread::sleep(IDLE / 50);
    }
    let store = catalog.store(&view.dataset)?;
    for surface in &view.surfaces {
        let field = store.mesh_field(store.field_number(Some(&surface.field))?, view.step as usize)?;
        index_field(&field, kind, &|| writer.is_cancelled())?;
    }
    Ok(())
}

/// Fills the cache for the step that follows `view` when playing on from step `before`. The view has `primitives`.
///
/// A series that does not fit the cache would be evicted before a loop came back to it. So the step behind `before` is
/// dropped, and playback reuses its memory. Fresh memory from the system would take a third of the time.
///
/// A failure is reported if the client does ask for that step.
pub(crate) fn read_ahead(
    catalog: &Catalog,
    mut view: View,
    (before, primitives): (u32, u64),
    mut refiner: Refiners,
    writer: &Writer,
) -> Result<(), Stop> {
    let store = catalog.store(&view.dataset)?;
    let steps = store.steps() as u32;
    let Some(next) = next_step(before, view.step, steps) else { return Ok(()) };
    let overflows = store.kind() == Kind::Volume
        && u64::from(steps) * primitives * CACHED_BYTES_PER_PRIMITIVE > catalog.cache().capacity();
    if let Some(behind) = next_step(view.step, before, steps).filter(|&behind| overflows && behind != next) {
        for field in view.surfaces.iter().flat_map(|surface| surface.colour_by.iter().chain([&surface.field])) {
            store.volume(store.field_number(Some(field))?, behind as usize)?.forget();
        }
    }
    (view.step, view.coarse_first) = (next, false);
    refiner.refine(&resolve(catalog, &view)?.0, &view, writer, drop).map(drop)
}

/// The step after `now`, if going from `before` to it was one step in either direction, around the ends too.
fn next_step(before: u32, now: u32, steps: u32) -> Option<u32> {
    let stride = [1, steps - 1].into_iter().find(|stride| (before + stride) % steps == now)?;
    Some((now + stride) % steps).filter(|&next| next != now)
}

/// Starts on the answer to a wish for the histogram of `volume`.
pub(crate) fn histogram(catalog: Arc<Catalog>, volume: VolumeName) -> oneshot::Receiver<ServerMessage> {
    let reply = |volume, found: Option<_>| ServerMessage::Histogram { volume, histogram: found.flatten() };
    inquire(catalog, volume, |store, field, step| store.histogram(field, step), reply)
}

/// Starts on the answer to a wish for the size of a surface.
pub(crate) fn count(
    catalog: Arc<Catalog>,
    SurfaceName { volume, iso }: SurfaceName,
) -> oneshot::Receiver<ServerMessage> {
    let count = move |store: &Store, field, step| match store.kind() {
        _ if !iso.is_finite() => Err(StoreError::Request("iso must be a finite number".into())),
        Kind::Volume => estimate_active_cells(&Surface::new(store.volume(field, step)?, iso)),
        Kind::Mesh => count_crossed_cells(&MeshSurface { field: store.mesh_field(field, step)?, iso })
            .map(|[cells, _]| Count { cells, is_estimate: false }),
    };
    inquire(catalog, volume, count, move |volume, count| ServerMessage::Count {
        surface: SurfaceName { volume, iso },
        count,
    })
}

/// `find` gets the store, the field and the step of `volume`. If it fails, a view of that volume names the cause.
fn inquire<T>(
    catalog: Arc<Catalog>,
    volume: VolumeName,
    find: impl FnOnce(&Store, usize, usize) -> Result<T, StoreError> + Send + 'static,
    reply: impl FnOnce(VolumeName, Option<T>) -> ServerMessage + Send + 'static,
) -> oneshot::Receiver<ServerMessage> {
    let (sender, receiver) = oneshot::channel();
    // From outside rayon's pool, the work takes turns with the views.
    tokio::task::spawn_blocking(move || {
        let find = || {
            let store = catalog.store(&volume.dataset)?;
            find(&store, store.field_number(Some(&volume.field))?, volume.step as usize)
        };
        let found = catch_unwind(AssertUnwindSafe(find)).ok().and_then(Result::ok);
        sender.send(reply(volume, found)).ok();
    });
    receiver
}

#[cfg(test)]
mod tests {
    use super::next_step;

    #[test]
    fn reading_ahead_follows_playback_both_ways_and_ignores_jumps() {
        let cases = [
            ((3, 4), Some(5)),
            ((4, 3), Some(2)),
            ((8, 9), Some(0)),
            ((0, 9), Some(8)),
            ((2, 7), None),
            ((5, 5), None),
        ];
        for ((before, now), expected) in cases {
            assert_eq!(next_step(before, now, 10), expected);
        }
    }
}
