//! The connection's task: one socket after another, until the user leaves or the server is given up.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use isostream_protocol::{ClientMessage, Distribution, ServerMessage, View, WireError};
use tokio::sync::{mpsc, watch};
use web_time::Instant;

use super::dial::Socket;
use super::{Address, Event, Options, SessionState};
use crate::frame::Frame;
use crate::scene::Holdings;
use crate::state::{LinkState, Requests, lock};
use crate::{ConnectionError, platform};

/// The first and the longest wait between two tries to connect again.
const BACK_OFF: (Duration, Duration) = (Duration::from_millis(200), Duration::from_secs(5));

pub(super) struct Pump {
    address: Address,
    options: Options,
    requests: watch::Receiver<Requests>,
    events: mpsc::UnboundedSender<Event>,
    state: Arc<Mutex<LinkState>>,
    wake: Box<dyn Fn() + Send>,
    /// The last view that has had its final front.
    completed: u64,
    /// When the link went down, if it has answered no view since.
    down_since: Option<Instant>,
    /// Whether it presented in its session when the link went down, if it was in one.
    was_presenter: Option<bool>,
}

/// What one socket has been told, and what it has brought.
#[derive(Default)]
struct Exchange {
    told: Requests,
    holdings: Holdings,
    /// The bytes of batches that the server may still send.
    credit: i64,
    most_held: u64,
}

/// Why a socket is left while it works.
enum Leave {
    ForGood,
    ForAnotherSession,
}

impl Pump {
    pub fn new(
        address: Address,
        options: Options,
        requests: watch::Receiver<Requests>,
        events: mpsc::UnboundedSender<Event>,
        state: Arc<Mutex<LinkState>>,
        wake: Box<dyn Fn() + Send>,
    ) -> Self {
        Self { address, options, requests, events, state, wake, completed: 0, down_since: None, was_presenter: None }
    }

    fn emit(&self, event: Event) {
        if self.events.send(event).is_ok() {
            (self.wake)();
        }
    }

    pub async fn run(mut self, mut socket: Socket) {
        loop {
            let ended = self.exchange(&mut socket).await;
            let session = std::mem::take(&mut lock(&self.state).session);
            let presents = session.you.zip(session.presenter).map(|(you, presenter)| you == presenter);
            self.was_presenter = presents.or(self.was_presenter).filter(|_| ended.is_err());
            if ended.is_ok() {
                socket.link.close().await;
            }
            drop(socket);
            let trouble = match ended {
                Ok(Leave::ForGood) => return,
                Ok(Leave::ForAnotherSession) => None,
                Err(error) => Some(error),
            };
            match self.redial(trouble).await {
                Ok(next) => socket = next,
                Err(error) => return self.emit(Event::Closed(error)),
            }
        }
    }

    async fn redial(&mut self, mut trouble: Option<ConnectionError>) -> Result<Socket, ConnectionError> {
        let mut pause = BACK_OFF.0;
        let mut first = None;
        loop {
            if let Some(error) = trouble {
                if !matches!(error, ConnectionError::Lost(_) | ConnectionError::Connect { .. }) {
                    return Err(error);
                }
                let cause: &String = first.get_or_insert(error.to_string());
                let is_left = self.requests.has_changed().is_err();
                if is_left || self.down_since.get_or_insert_with(Instant::now).elapsed() >= self.options.patience {
                    return Err(ConnectionError::GivenUp(cause.clone()));
                }
                self.emit(Event::Interrupted(error));
                // Clients that lost one server should not all come back at the same instant.
                let share = 0.75 + platform::random_share() / 2.0;
                platform::sleep(pause.mul_f64(share)).await;
                pause = (2 * pause).min(BACK_OFF.1);
            }
            self.address.session = self.requests.borrow().session.clone().map(|(session, _)| session);
            match Socket::dial(&self.address, self.options).await {
                Ok((socket, datasets)) => {
                    self.emit(Event::Catalog(datasets));
                    self.emit(Event::Resumed);
                    return Ok(socket);
                }
                Err(error) => trouble = Some(error),
            }
        }
    }

    async fn exchange(&mut self, socket: &mut Socket) -> Result<Leave, ConnectionError> {
        let mut exchange = Exchange::default();
        let opened_at = Instant::now();
        let mut heartbeat = pin!(platform::sleep(Duration::ZERO));
        let mut unanswered = 0;
        exchange.told.hand_over = self.requests.borrow().hand_over;
        self.requests.mark_changed();
        loop {
            let window = lock(&self.state).meter.window() as i64;
            if exchange.credit < window * 3 / 4 {
                socket.send(&ClientMessage::Credit { bytes: (window - exchange.credit) as u64 }).await?;
                exchange.credit = window;
            }
            let frame = tokio::select! {
                biased;
                changed = self.requests.changed() => {
                    if changed.is_err() {
                        return Ok(Leave::ForGood);
                    }
                    let Some(messages) = self.news(&mut exchange, socket.version) else { return Ok(Leave::ForAnotherSession) };
                    for message in messages {
                        socket.send(&message).await?;
                    }
                    continue;
                }
                () = &mut heartbeat => {
                    heartbeat.set(platform::sleep(self.options.silence / 5));
                    // Counting pings and not time, a process that was suspended does not blame the server.
                    if unanswered >= 5 {
                        return Err(ConnectionError::Lost("the server stopped answering".into()));
                    }
                    let stamp = opened_at.elapsed().as_micros() as u64;
                    unanswered += u32::from(socket.link.ping(stamp, socket.version).await?);
                    continue;
                }
                frame = socket.link.next() => frame?,
            };
            unanswered = 0;
            if opened_at.elapsed() > self.options.silence {
                self.down_since = None;
            }
            let stamp = match frame {
                Frame::Other => continue,
                Frame::Pong(stamp) => stamp,
                Frame::Message(bytes) => match socket.decode(&bytes)? {
                    ServerMessage::Pong { stamp } => stamp,
                    message => {
                        self.take(&mut exchange, message, bytes.len() as u64)?;
                        continue;
                    }
                },
            };
            let sent_at = Duration::from_micros(stamp);
            lock(&self.state).meter.note_round_trip(opened_at.elapsed().saturating_sub(sent_at));
        }
    }

    /// What the socket has not been told yet, or `None` if that takes another socket.
    fn news(&mut self, exchange: &mut Exchange, version: u32) -> Option<Vec<ClientMessage>> {
        let now = self.requests.borrow_and_update().clone();
        let told = std::mem::replace(&mut exchange.told, now.clone());
        let mut news = Vec::new();
        if now.session != told.session {
            let (session, name) = now.session.clone().filter(|_| told.session.is_none())?;
            news.extend(
                self.was_presenter.filter(|_| version > 1).map(|was_presenter| ClientMessage::Rejoin { was_presenter }),
            );
            (self.address.session.as_ref() == Some(&session))
                .then(|| news.push(ClientMessage::Join { session, name }))?;
        }
        // It comes before the view, so that the size is known first.
        news.extend((now.counts != told.counts).then_some(ClientMessage::Counts(now.counts)));
        if let Some((sequence, view)) = now.view.clone().filter(|_| now.view != told.view) {
            // A sound server passes the budget only by the front that it is replacing.
            exchange.most_held = view.budget.bytes.saturating_mul(4).saturating_add(256 << 20).max(exchange.most_held);
            // After a drop, the finished picture stays up until it has been sent again.
            let coarse_first = view.coarse_first && sequence != self.completed;
            news.push(ClientMessage::View { sequence, view: Box::new(View { coarse_first, ..view }) });
            lock(&self.state).meter.note_pause();
        }
        news.extend((now.histograms != told.histograms).then_some(ClientMessage::Histograms(now.histograms)));
        if now.measures != told.measures && version > 1 {
            news.push(ClientMessage::Measures(now.measures));
        } else if now.measures != told.measures {
            now.measures.into_iter().for_each(|surface| self.emit(Event::Measure(surface, None)));
        }
        if now.session.is_some() {
            let presentation = now.presentation.filter(|now| Some(now) != told.presentation.as_ref());
            news.extend(presentation.map(Box::new).map(ClientMessage::Present));
            news.extend((now.pointer != told.pointer).then_some(ClientMessage::Point(now.pointer)));
            news.extend((now.hand_over != told.hand_over).then_some(ClientMessage::HandOver { to: now.hand_over.1 }));
        }
        Some(news)
    }

    fn take(&mut self, exchange: &mut Exchange, message: ServerMessage, bytes: u64) -> Result<(), ConnectionError> {
        lock(&self.state).meter.received_bytes += bytes;
        match message {
            ServerMessage::Batch { id, payload } => {
                lock(&self.state).meter.note_batch(bytes, Instant::now());
                exchange.credit -= bytes as i64;
                let primitives = exchange.holdings.insert(id, &payload)?;
                lock(&self.state).meter.pending_primitives += primitives;
                if exchange.holdings.bytes() > exchange.most_held {
                    return Err(WireError("it is far past the memory budget".into()).into());
                }
            }
            ServerMessage::Front(change) => {
                let received_bytes = lock(&self.state).meter.received_bytes;
                let scene = exchange.holdings.show(*change, received_bytes)?;
                lock(&self.state).meter.pending_primitives = 0;
                if scene.status.complete {
                    (self.completed, self.down_since) = (scene.status.sequence, None);
                    lock(&self.state).meter.note_pause();
                }
                self.emit(Event::Scene(Arc::new(scene)));
            }
            ServerMessage::Evict { batches } => batches.into_iter().for_each(|id| exchange.holdings.evict(id)),
            ServerMessage::Catalog(datasets) => self.emit(Event::Catalog(datasets)),
            ServerMessage::Refused { sequence, reason } => self.emit(Event::Refused { sequence, reason }),
            ServerMessage::Histogram { volume, histogram } => {
                self.emit(Event::Histogram(volume, histogram.map(|linear| Distribution { linear, logarithmic: None })));
            }
            ServerMessage::Distribution { volume, distribution } => self.emit(Event::Histogram(volume, distribution)),
            ServerMessage::Count { surface, count } => self.emit(Event::Count(surface, count)),
            ServerMessage::Measure { surface, measure } => self.emit(Event::Measure(surface, measure)),
            ServerMessage::Joined { you, view_only_token } => {
                self.note(|session| (session.you, session.view_only_token) = (Some(you), view_only_token));
            }
            ServerMessage::Members { members, presenter } => {
                // The role may go and come back while the window sleeps, and the server then has another's state.
                if lock(&self.state).session.presenter != presenter {
                    exchange.told.presentation = None;
                    self.requests.mark_changed();
                }
                self.note(|session| (session.members, session.presenter) = (members, presenter));
            }
            ServerMessage::Presented(presented) => self.note(|session| session.presented = Some(presented.into())),
            ServerMessage::Pointers(pointers) => self.note(|session| session.pointers = pointers),
            ServerMessage::Pong { .. } | ServerMessage::Welcome { .. } | ServerMessage::Goodbye { .. } => {
                return Err(WireError("it is out of turn".into()).into());
            }
        }
        Ok(())
    }

    fn note(&self, change: impl FnOnce(&mut SessionState)) {
        change(&mut lock(&self.state).session);
        (self.wake)();
    }
}
