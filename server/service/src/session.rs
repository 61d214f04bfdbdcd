//! One client's connection: the handshake, then its newest view at all times, within its credit.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::extract::ws::{self, WebSocket};
use isostream_extract::Refiner;
use isostream_protocol::{ClientMessage, FrontChange, Message, OLDEST_VERSION, ServerMessage, Subject, VERSION, View};
use tokio::sync::mpsc::{self, UnboundedSender};

use crate::catalog::Catalog;
use crate::job::{self, Canceller, Event, Job};
use crate::ledger::Ledger;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// When a moving camera has cancelled every view for this long, the next one is allowed to finish.
const STARVATION: Duration = Duration::from_millis(200);

/// Why a session ends.
enum End {
    Closed,
    /// The client broke the protocol, and is told so.
    Fault(String),
}

pub(crate) async fn run(mut socket: WebSocket, catalog: Arc<Catalog>) {
    let (Err(end) | Ok(end)) = async {
        greet(&mut socket).await?;
        serve(&mut socket, catalog).await
    }
    .await;
    if let End::Fault(reason) = end {
        tracing::debug!("ending a session: {}", reason.escape_debug());
        if send(&mut socket, &ServerMessage::Goodbye { reason }).await.is_ok() {
            socket.send(ws::Message::Close(None)).await.ok();
        }
    }
}

async fn greet(socket: &mut WebSocket) -> Result<(), End> {
    let hello = tokio::time::timeout(HANDSHAKE_TIMEOUT, receive(socket)).await;
    let ClientMessage::Hello { oldest, newest } = hello.map_err(|_| End::Fault("no hello came in time".into()))??
    else {
        return Err(End::Fault("the first message must be a hello".into()));
    };
    let version = newest.min(VERSION);
    if version < oldest.max(OLDEST_VERSION) {
        return Err(End::Fault(format!(
            "the client speaks protocol versions {oldest} to {newest}, and the server {OLDEST_VERSION} to {VERSION}. \
             Update the older of the two."
        )));
    }
    send(socket, &ServerMessage::Welcome { version }).await.map(drop)
}

async fn receive(socket: &mut WebSocket) -> Result<ClientMessage, End> {
    loop {
        match socket.recv().await {
            Some(Ok(ws::Message::Binary(bytes))) => {
                return ClientMessage::decode(&bytes).map_err(|e| End::Fault(e.to_string()));
            }
            Some(Ok(ws::Message::Text(_))) => return Err(End::Fault("messages must be binary".into())),
            Some(Ok(ws::Message::Ping(_) | ws::Message::Pong(_))) => {}
            Some(Err(cause)) => return Err(End::Fault(cause.to_string())),
            Some(Ok(ws::Message::Close(_))) | None => return Err(End::Closed),
        }
    }
}

/// Returns the message's size.
async fn send(socket: &mut WebSocket, message: &ServerMessage) -> Result<usize, End> {
    let bytes = message.encode();
    let length = bytes.len();
    socket.send(ws::Message::Binary(bytes.into())).await.map(|()| length).map_err(|_| End::Closed)
}

async fn serve(socket: &mut WebSocket, catalog: Arc<Catalog>) -> Result<End, End> {
    let (mut listing, (events, mut inbox)) = (catalog.watch(), mpsc::unbounded_channel());
    let (mut session, mut credit) = (Session::new(catalog, events), 0i64);
    listing.mark_changed();
    loop {
        let messages = tokio::select! {
            biased;
            Ok(()) = listing.changed() => vec![ServerMessage::Catalog(listing.borrow_and_update().clone())],
            message = receive(socket) => {
                match message? {
                    ClientMessage::View { sequence, view } => session.replace_view(sequence, *view),
                    ClientMessage::Credit { bytes } => credit = credit.saturating_add_unsigned(bytes),
                    ClientMessage::Hello { .. } => return Ok(End::Fault("a second hello came".into())),
                }
                continue;
            }
            // Without credit, batches wait here, where a newer view can still drop them.
            Some(event) = inbox.recv(), if credit > 0 || session.is_discarding() => session.translate(event),
        };
        for message in messages {
            let bytes = send(socket, &message).await?;
            credit -= if matches!(message, ServerMessage::Batch { .. }) { bytes as i64 } else { 0 };
        }
    }
}

/// The view that a job is working on.
struct Active {
    sequence: u64,
    view: View,
    canceller: Canceller,
    /// It is not cancelled before its rough front, so that dragging the isovalue shows something.
    owes_rough: bool,
    /// It is not cancelled for a mere move of the camera.
    must_finish: bool,
}

/// Which view is worked on, and what the client has. No I/O.
struct Session {
    catalog: Arc<Catalog>,
    events: UnboundedSender<Event>,
    ledger: Arc<Mutex<Ledger>>,
    /// The job has it while one is active.
    refiner: Refiner,
    active: Option<Active>,
    waiting: Option<(u64, View)>,
    /// What the client draws, and the step that it drew before that.
    shown: Option<Subject>,
    step_before: Option<u32>,
    reading_ahead: Option<Canceller>,
    starving_since: Option<Instant>,
}

impl Session {
    fn new(catalog: Arc<Catalog>, events: UnboundedSender<Event>) -> Self {
        let (ledger, refiner, active, waiting, shown, step_before, reading_ahead, starving_since) = Default::default();
        Self { catalog, events, ledger, refiner, active, waiting, shown, step_before, reading_ahead, starving_since }
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_discarding(&self) -> bool {
        self.active.as_ref().is_some_and(|active| active.canceller.is_cancelled())
    }

    fn replace_view(&mut self, sequence: u64, view: View) {
        (self.waiting, self.reading_ahead) = (Some((sequence, view)), None);
        self.advance();
    }

    /// Starts the waiting view, or cancels the job that stands in its way.
    fn advance(&mut self) {
        if let (Some(active), Some((_, view))) = (&self.active, &self.waiting) {
            let surface = |view: &View| (view.dataset.clone(), view.field.clone(), view.step, view.iso);
            if !(active.owes_rough || active.must_finish && surface(view) == surface(&active.view)) {
                active.canceller.cancel();
                self.starving_since.get_or_insert_with(Instant::now);
            }
        } else if let Some((sequence, view)) = self.waiting.take() {
            let is_shown = self.shown.as_ref().is_some_and(|shown| {
                (&shown.dataset, &shown.field, shown.step) == (&view.dataset, &view.field, view.step)
                    && view.iso.is_none_or(|iso| iso == shown.iso)
            });
            let (rough_first, must_finish) =
                (view.coarse_first && !is_shown, self.starving_since.is_some_and(|t| t.elapsed() > STARVATION));
            self.ledger().begin_view(view.budget.bytes);
            let (catalog, ledger, events) = (self.catalog.clone(), self.ledger.clone(), self.events.clone());
            let job = Job { catalog, sequence, view: view.clone(), rough_first, ledger, events };
            let canceller = job.spawn(std::mem::take(&mut self.refiner));
            self.active = Some(Active { sequence, view, canceller, owes_rough: rough_first, must_finish });
        }
    }

    /// The messages for an event of the active job.
    fn translate(&mut self, event: Event) -> Vec<ServerMessage> {
        let message = match event {
            Event::Finished(refiner) => {
                self.finish(refiner);
                return Vec::new();
            }
            _ if self.is_discarding() => return Vec::new(),
            Event::Batch(encoded) => ServerMessage::Batch {
                id: self.ledger().record(encoded.keys, encoded.decoded_bytes),
                batch: encoded.batch,
            },
            Event::Front(keys, status) => {
                let shown = self.ledger().show(&keys);
                let before = self.shown.replace(status.subject.clone());
                self.step_before =
                    before.map(|before| before.step).filter(|&step| step != status.subject.step).or(self.step_before);
                self.starving_since = None;
                self.active.iter_mut().for_each(|active| active.owes_rough = false);
                ServerMessage::Front(Box::new(FrontChange { shown, status }))
            }
            Event::Refused(reason) => {
                ServerMessage::Refused { sequence: self.active.as_ref().map_or(0, |active| active.sequence), reason }
            }
        };
        let batches = self.ledger().evict();
        self.advance();
        [Some(message), (!batches.is_empty()).then_some(ServerMessage::Evict { batches })]
            .into_iter()
            .flatten()
            .collect()
    }

    fn finish(&mut self, refiner: Refiner) {
        if let (Some(active), Some(before), None) = (self.active.take(), self.step_before.take(), &self.waiting) {
            self.reading_ahead = job::read_ahead(self.catalog.clone(), active.view, before, refiner.clone());
        }
        self.refiner = refiner;
        self.advance();
    }
}
