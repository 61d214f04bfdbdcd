//! The work for one view, on rayon. It reports through a channel and stops when told to.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use isostream_extract::{ChunkKey, Drawn, EncodedBatch, Refiner, Request, Sink, Stop, Surface};
use isostream_protocol::{Status, Subject, View};
use isostream_store::{StoreError, suggest_iso};
use tokio::sync::mpsc::UnboundedSender;

use crate::catalog::Catalog;
use crate::ledger::Ledger;

/// From a job to its session, in the order in which the client must learn of it.
pub(crate) enum Event {
    Batch(EncodedBatch),
    Front(Vec<ChunkKey>, Status),
    Refused(String),
    /// Always the last.
    Finished(Refiner),
}

/// Tells a job to stop, at the latest when it is dropped.
#[derive(Default)]
pub(crate) struct Canceller(Arc<AtomicBool>);

impl Canceller {
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl Drop for Canceller {
    fn drop(&mut self) {
        self.cancel();
    }
}

pub(crate) struct Job {
    pub catalog: Arc<Catalog>,
    pub sequence: u64,
    pub view: View,
    pub rough_first: bool,
    pub ledger: Arc<Mutex<Ledger>>,
    /// The queue needs no bound of its own, as the view's budget bounds what a job makes.
    pub events: UnboundedSender<Event>,
}

struct Running {
    job: Job,
    cancelled: Arc<AtomicBool>,
}

impl Job {
    pub fn spawn(self, mut refiner: Refiner) -> Canceller {
        let canceller = Canceller::default();
        let running = Running { job: self, cancelled: canceller.0.clone() };
        rayon::spawn(move || {
            match catch_unwind(AssertUnwindSafe(|| running.answer(&mut refiner))) {
                Ok(Ok(()) | Err(Stop::Cancelled)) => {}
                Ok(Err(Stop::Failed(error))) => running.emit(Event::Refused(error.to_string())),
                Err(_) => {
                    refiner = Refiner::default();
                    running.emit(Event::Refused("the server failed on this view. Its log has the cause.".into()));
                }
            }
            running.emit(Event::Finished(refiner));
        });
        canceller
    }
}

impl Running {
    fn answer(&self, refiner: &mut Refiner) -> Result<(), Stop> {
        let (request, subject) = resolve(&self.job.catalog, &self.job.view)?;
        let why_empty = request.surface.why_empty();
        let show = |drawn: Drawn, complete: bool| {
            let bytes_read = request.surface.volume().bytes_read();
            tracing::debug!(complete, drawn.primitives, ?drawn.stages, bytes_read, "a front is ready");
            let over_budget = complete && drawn.error_px > request.error_px;
            let budget_notice = || format!("The budget of {} primitives limits the detail.", request.primitives);
            let notice = why_empty.clone().or_else(|| over_budget.then(budget_notice));
            let status = Status {
                sequence: self.job.sequence,
                subject: subject.clone(),
                complete,
                error_px: drawn.error_px,
                notice,
            };
            self.emit(Event::Front(drawn.chunks, status));
        };
        if self.job.rough_first && why_empty.is_none() {
            show(refiner.rough(&request, self)?, false);
        }
        show(refiner.refine(&request, self)?, true);
        Ok(())
    }

    fn emit(&self, event: Event) {
        if self.job.events.send(event).is_err() {
            self.cancelled.store(true, Ordering::Relaxed);
        }
    }
}

impl Sink for Running {
    fn claim(&self, key: ChunkKey) -> bool {
        self.job.ledger.lock().unwrap_or_else(PoisonError::into_inner).claim(key)
    }

    fn start_over(&self) {
        self.job.ledger.lock().unwrap_or_else(PoisonError::into_inner).start_over();
    }

    fn send(&self, batch: EncodedBatch) {
        self.emit(Event::Batch(batch));
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

fn resolve(catalog: &Catalog, view: &View) -> Result<(Request, Subject), StoreError> {
    view.check().map_err(StoreError::Request)?;
    let (store, step) = (catalog.store(&view.dataset)?, view.step as usize);
    if step >= store.steps() {
        store.refresh()?;
    }
    let volume = store.volume(store.field_number(Some(&view.field))?, step)?;
    let iso = view.iso.map_or_else(|| suggest_iso(&volume), Ok)?;
    let View { dataset, field, camera, error_px, method, budget, .. } = view.clone();
    let request = Request {
        surface: Surface::new(volume, iso),
        camera,
        error_px,
        method,
        primitives: budget.affordable_primitives(),
    };
    Ok((request, Subject { dataset, field, step: view.step, time: store.time(step), iso }))
}

/// Fills the cache for the step that follows `view` when playing on from step `before`, and sends nothing.
pub(crate) fn read_ahead(
    catalog: Arc<Catalog>,
    mut view: View,
    before: u32,
    mut refiner: Refiner,
) -> Option<Canceller> {
    struct Nowhere(Arc<AtomicBool>);
    impl Sink for Nowhere {
        fn claim(&self, _: ChunkKey) -> bool {
            false
        }
        fn send(&self, _: EncodedBatch) {}
        fn is_cancelled(&self) -> bool {
            self.0.load(Ordering::Relaxed)
        }
    }
    view.step = next_step(before, view.step, catalog.store(&view.dataset).ok()?.steps() as u32)?;
    let canceller = Canceller::default();
    let sink = Nowhere(canceller.0.clone());
    rayon::spawn(move || {
        // A failure is reported if the client does ask for this step.
        let warm = || refiner.refine(&resolve(&catalog, &view)?.0, &sink);
        drop(catch_unwind(AssertUnwindSafe(warm)));
    });
    Some(canceller)
}

/// The step after `now`, if going from `before` to it was one step in either direction, around the ends too.
fn next_step(before: u32, now: u32, steps: u32) -> Option<u32> {
    let stride = [1, steps - 1].into_iter().find(|stride| (before + stride) % steps == now)?;
    Some((now + stride) % steps).filter(|&next| next != now)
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
