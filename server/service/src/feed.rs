//! One client's views: which is worked on, and which part of that work the client still needs. No I/O.

use std::future::pending;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use isostream_extract::{Carryover, ChunkKey};
use isostream_protocol::{Budget, FrontChange, ServerMessage, Status, View};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::ledger::Ledger;
use crate::shared::Shared;
use crate::work::{Entry, Outcome, Purpose, Reader, question};
use crate::{job, lock};

/// When a moving camera has cancelled every view for this long, the next one is allowed to finish.
const STARVATION: Duration = Duration::from_millis(200);
/// The threads that one client may have started. Cancelled work takes a moment to stop.
const THREADS: usize = 3;

/// The view that is being answered.
struct Active {
    sequence: u64,
    view: View,
    began: Instant,
    reader: Reader,
    /// A front that waits for the chunks which its log did not have for this client.
    topping_up: Option<(Arc<Outcome>, Reader)>,
    /// It is not replaced before its rough front, so that dragging the isovalue shows something.
    owes_rough: bool,
    /// It is not replaced for a mere move of the camera.
    must_finish: bool,
}

pub(crate) struct Feed {
    shared: Arc<Shared>,
    ledger: Arc<Mutex<Ledger>>,
    carryover: Carryover,
    threads: Arc<Semaphore>,
    newest_sequence: Option<u64>,
    active: Option<Active>,
    waiting: Option<(u64, View)>,
    /// The view whose subject the client draws, and the step that it drew before that.
    shown: Option<View>,
    step_before: Option<u32>,
    /// About what the last complete view takes of the cache.
    cached_bytes: u64,
    preparing: Option<Reader>,
    starving_since: Option<Instant>,
}

impl Feed {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self {
            shared,
            ledger: Arc::default(),
            carryover: Carryover::default(),
            threads: Arc::new(Semaphore::new(THREADS)),
            newest_sequence: None,
            active: None,
            waiting: None,
            shown: None,
            step_before: None,
            cached_bytes: 0,
            preparing: None,
            starving_since: None,
        }
    }

    /// Whether every view has had its answer.
    pub fn is_idle(&self) -> bool {
        self.active.is_none() && self.waiting.is_none()
    }

    /// Makes `view` the newest, or returns its refusal, as it does if `access` is one.
    ///
    /// Fails if the client breaks the order of views.
    pub fn replace(
        &mut self,
        sequence: u64,
        mut view: View,
        access: Result<(), String>,
    ) -> Result<Vec<ServerMessage>, String> {
        if let Some(before) = self.newest_sequence.replace(sequence).filter(|&before| before >= sequence) {
            return Err(format!("view {sequence} came after view {before}, but their numbers must rise"));
        }
        if let Err(reason) = view.check().and(access) {
            self.shared.metrics.refuse("view");
            return Ok(vec![ServerMessage::Refused { sequence, reason }]);
        }
        let most = Budget::for_primitives(self.shared.limits.primitives);
        view.budget = Budget {
            primitives: view.budget.primitives.min(most.primitives),
            bytes: view.budget.bytes.min(most.bytes),
        };
        (self.waiting, self.preparing) = (Some((sequence, view)), None);
        self.give_way();
        Ok(Vec::new())
    }

    /// Leaves the active view for the waiting one, if it may be left.
    fn give_way(&mut self) {
        let Some((_, view)) = &self.waiting else { return };
        let may_leave =
            |active: &mut Active| !(active.owes_rough || active.must_finish && view.has_subject_of(&active.view));
        if self.active.take_if(may_leave).is_some() {
            self.starving_since.get_or_insert_with(Instant::now);
        }
    }

    /// Waits for the next messages to send. Giving up the wait loses nothing.
    pub async fn next(&mut self, has_credit: bool) -> Vec<ServerMessage> {
        if self.active.is_none() && self.waiting.is_some() {
            let thread = self.threads.clone().acquire_owned().await.expect("the semaphore is never closed");
            self.active = self.waiting.take().map(|(sequence, view)| self.begin(sequence, view, thread));
        }
        let entry = match self.active.as_mut().filter(|_| has_credit) {
            Some(Active { topping_up: Some((_, reader)), .. } | Active { reader, .. }) => reader.next().await,
            None => pending().await,
        };
        let message = self.translate(entry);
        let batches = if message.is_some() { lock(&self.ledger).evict() } else { Vec::new() };
        self.give_way();
        message.into_iter().chain((!batches.is_empty()).then_some(ServerMessage::Evict { batches })).collect()
    }

    fn begin(&mut self, sequence: u64, mut view: View, thread: OwnedSemaphorePermit) -> Active {
        let Shared { catalog, extractions, metrics, workers, .. } = &*self.shared;
        view.coarse_first &= self.shown.as_ref().is_none_or(|shown| !shown.has_subject_of(&view));
        lock(&self.ledger).begin_view(&view);
        let budget = Budget::for_primitives(view.budget.affordable_primitives());
        let question = question(Purpose::Answer(catalog.edition(&view.dataset)), &View { budget, ..view.clone() });
        let (reader, has_joined) = extractions.read(question, || {
            let catalog = catalog.clone();
            let view = view.clone();
            let carryover = self.carryover.clone();
            let shown = self.shown.as_ref().filter(|shown| shown.dataset == view.dataset && shown.step != view.step);
            let before = shown.map(|shown| (shown.step, self.cached_bytes));
            Reader::of(workers, Self::is_held(&self.ledger), move |writer| {
                let _thread = thread;
                // A step that cannot be opened has nothing in the cache, and must not fail the view of another.
                before.into_iter().for_each(|before| drop(job::leave_behind(&catalog, &view, before)));
                job::answer(&catalog, &view, carryover, writer)
            })
        });
        metrics.views.inc();
        metrics.shared_views.inc_by(has_joined.into());
        let must_finish = self.starving_since.is_some_and(|since| since.elapsed() > STARVATION);
        Active {
            sequence,
            began: Instant::now(),
            reader,
            topping_up: None,
            owes_rough: view.coarse_first,
            must_finish,
            view,
        }
    }

    fn is_held(ledger: &Arc<Mutex<Ledger>>) -> impl Fn(ChunkKey) -> bool + use<> {
        let ledger = ledger.clone();
        move |key| lock(&ledger).keep(key)
    }

    fn translate(&mut self, entry: Entry) -> Option<ServerMessage> {
        let active = self.active.as_mut()?;
        match entry {
            Entry::Batch(batch) => {
                let mut ledger = lock(&self.ledger);
                // A batch that was made for another client is worth its bytes only if most of it is new to this one.
                let id = (active.topping_up.is_some() || ledger.lacks_most_of(&batch.keys))
                    .then(|| ledger.record(&batch))?;
                return Some(ServerMessage::Batch { id, payload: batch.payload.clone() });
            }
            Entry::Withdrawn => {}
            Entry::StartOver => lock(&self.ledger).start_over(),
            Entry::Front(outcome) => return self.show(outcome),
            Entry::Refused(reason) => {
                self.shared.metrics.refuse("view");
                return Some(ServerMessage::Refused { sequence: self.active.take()?.sequence, reason });
            }
            Entry::End => match active.topping_up.take() {
                Some((outcome, _)) => return self.show(outcome),
                None => self.active = None,
            },
        }
        None
    }

    /// The message for a front, unless the client must first be sent more of its chunks.
    fn show(&mut self, outcome: Arc<Outcome>) -> Option<ServerMessage> {
        let active = self.active.as_mut()?;
        let shown = match lock(&self.ledger).show(&outcome.drawn.parts) {
            Ok(shown) => shown,
            Err(lacking) => {
                let source = outcome.clone();
                let reader = Reader::of(
                    &self.shared.workers,
                    |_| false,
                    move |writer| lacking.iter().try_for_each(|(role, keys)| source.send_again(*role, keys, writer)),
                );
                active.topping_up = Some((outcome, reader));
                return None;
            }
        };
        let status = Status { sequence: active.sequence, ..outcome.status.clone() };
        let mut view = active.view.clone();
        view.surfaces.iter_mut().zip(&status.subject.surfaces).for_each(|(asked, shown)| asked.iso = Some(shown.iso));
        let before = self.shown.replace(view);
        self.step_before =
            before.map(|before| before.step).filter(|&step| step != active.view.step).or(self.step_before);
        (self.starving_since, active.owes_rough) = (None, false);
        if let Some(active) = self.active.take_if(|_| status.complete) {
            self.finish(active, &outcome);
        }
        Some(ServerMessage::Front(Box::new(FrontChange { shown, status })))
    }

    fn finish(&mut self, Active { view, reader, began, .. }: Active, outcome: &Outcome) {
        let carryover = outcome.carryover.clone();
        self.cached_bytes = job::cached_bytes(&outcome.drawn);
        self.shared.metrics.view_seconds.observe(began.elapsed().as_secs_f64());
        // For a lone user that would only keep memory from being reused.
        if self.shared.connections() > 1 {
            self.shared.extractions.linger(reader);
        }
        let shared = self.shared.clone();
        // The next time between two steps cannot be foreseen.
        let before = self.step_before.take().filter(|_| view.moment().is_whole());
        let is_useful =
            self.waiting.is_none() && shared.workers.is_at_ease() && (before.is_some() || outcome.plan.can_prepare());
        if let Some(thread) = self.threads.clone().try_acquire_owned().ok().filter(|_| is_useful) {
            let question = question(Purpose::Prepare(before), &view);
            let carryover = carryover.clone();
            let plan = outcome.plan.clone();
            let prepare = move |writer: &_| {
                let _thread = thread;
                match before {
                    Some(before) => job::read_ahead(&shared.catalog, view, before, carryover, writer),
                    None => job::prepare(&*plan, writer),
                }
            };
            // Followers share this too.
            self.preparing =
                Some(self.shared.extractions.read(question, || Reader::of(&self.shared.workers, |_| true, prepare)).0);
        }
        self.carryover = carryover;
    }
}
