//! What is computed for a client: a view's fronts, a histogram, or the step that playback will ask for next.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use isostream_extract::{Drawn, Layer, Refiner, Request, Slice, Stop, Surface};
use isostream_protocol::{Isosurface, Scale, ServerMessage, ShownSurface, Status, Subject, View, VolumeName};
use isostream_store::{StoreError, Volume, suggest_iso};
use tokio::sync::oneshot;

use crate::catalog::Catalog;
use crate::work::{Entry, Outcome, Writer};

/// About what a view's chunks and bricks take of the cache.
const CACHED_BYTES_PER_PRIMITIVE: u64 = 32;

/// Writes the fronts of `view`, which must have passed its check.
pub(crate) fn answer(catalog: &Catalog, view: &View, mut refiner: Refiner, writer: &Writer) -> Result<(), Stop> {
    let (request, subject) = resolve(catalog, view)?;
    let why_empty = request.layers.iter().find_map(|layer| layer.surface.why_empty());
    let show = |drawn: Drawn, complete: bool, refiner: Refiner| {
        tracing::debug!(complete, drawn.primitives, ?drawn.stages, "a front is ready");
        let is_limited = complete && drawn.error_px > request.error_px;
        let budget_notice = || format!("The budget of {} primitives limits the detail.", request.primitives);
        let notice = why_empty.clone().or_else(|| is_limited.then(budget_notice));
        let status = Status { sequence: 0, subject: subject.clone(), complete, error_px: drawn.error_px, notice };
        writer.push(Entry::Front(Arc::new(Outcome { request: request.clone(), drawn, status, refiner })));
    };
    if view.coarse_first && request.layers.iter().any(|layer| layer.surface.why_empty().is_none()) {
        show(refiner.rough(&request, writer)?, false, refiner.clone());
    }
    show(refiner.refine(&request, writer)?, true, refiner);
    Ok(())
}

fn resolve(catalog: &Catalog, view: &View) -> Result<(Request, Subject), StoreError> {
    let (store, step) = (catalog.store(&view.dataset)?, view.step as usize);
    if step >= store.steps() {
        store.refresh()?;
    }
    let volume = |field: &String| store.volume(store.field_number(Some(field))?, step);
    let scale =
        |field: &String, volume: &Volume| Scale { field: field.clone(), range: volume.range().unwrap_or_default() };
    let (mut layers, mut surfaces) = (Vec::new(), Vec::new());
    for Isosurface { field, iso, is_opaque, colour_by } in &view.surfaces {
        let (contoured, colours) = (volume(field)?, colour_by.as_ref().map(volume).transpose()?);
        let iso = iso.map_or_else(|| suggest_iso(&contoured), Ok)?;
        let colouring = colour_by.as_ref().zip(colours.as_deref()).map(|(field, volume)| scale(field, volume));
        surfaces.push(ShownSurface { field: field.clone(), iso, colouring });
        layers.push(Layer { surface: Surface::new(contoured, iso), colour_by: colours, is_opaque: *is_opaque });
    }
    let sliced = view.slice.as_ref().map(|slice| volume(&slice.field).map(|volume| (slice, volume))).transpose()?;
    let subject = Subject {
        dataset: view.dataset.clone(),
        step: view.step,
        time: store.time(step),
        surfaces,
        slice: sliced.as_ref().map(|(slice, volume)| scale(&slice.field, volume)),
    };
    let View { clip, camera, error_px, method, backdrop, budget, .. } = *view;
    let (slice, primitives) =
        (sliced.map(|(slice, volume)| Slice::new(volume, &slice.plane)), budget.affordable_primitives());
    Ok((Request { grid: *store.grid(), layers, slice, clip, camera, error_px, method, backdrop, primitives }, subject))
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
    mut refiner: Refiner,
    writer: &Writer,
) -> Result<(), Stop> {
    let store = catalog.store(&view.dataset)?;
    let steps = store.steps() as u32;
    let Some(next) = next_step(before, view.step, steps) else { return Ok(()) };
    let overflows = u64::from(steps) * primitives * CACHED_BYTES_PER_PRIMITIVE > catalog.cache().capacity();
    if let Some(behind) = next_step(view.step, before, steps).filter(|&behind| overflows && behind != next) {
        for field in view.surfaces.iter().flat_map(|surface| surface.colour_by.iter().chain([&surface.field])) {
            store.volume(store.field_number(Some(field))?, behind as usize)?.forget();
        }
    }
    view.step = next;
    refiner.refine(&resolve(catalog, &view)?.0, writer).map(drop)
}

/// The step after `now`, if going from `before` to it was one step in either direction, around the ends too.
fn next_step(before: u32, now: u32, steps: u32) -> Option<u32> {
    let stride = [1, steps - 1].into_iter().find(|stride| (before + stride) % steps == now)?;
    Some((now + stride) % steps).filter(|&next| next != now)
}

/// Starts on the answer to a wish for the histogram of `volume`.
pub(crate) fn histogram(catalog: Arc<Catalog>, volume: VolumeName) -> oneshot::Receiver<ServerMessage> {
    let (sender, receiver) = oneshot::channel();
    rayon::spawn(move || {
        let count = || {
            let store = catalog.store(&volume.dataset)?;
            isostream_store::histogram(&*store.volume(store.field_number(Some(&volume.field))?, volume.step as usize)?)
        };
        // A view of the same volume names the cause of a failure.
        let histogram = catch_unwind(AssertUnwindSafe(count)).ok().and_then(Result::ok).flatten();
        sender.send(ServerMessage::Histogram { volume, histogram }).ok();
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
