//! One client's socket: the handshake, its limits, and the messages both ways.
//!
//! Nothing queues for a client. Each source keeps only its newest state, and is asked when the socket has room.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws;
use axum::extract::ws::WebSocket;
use isostream_protocol::{
    Capability, ClientMessage, DrawAs, Message, OLDEST_VERSION, ServerMessage, VERSION, View, ViewOptions, VolumeName,
    limits,
};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout};

use crate::feed::Feed;
use crate::job;
use crate::session::Membership;
use crate::shared::Shared;
use crate::tokens::{Rights, Role};

/// How long the last words of a connection may take.
const PARTING: Duration = Duration::from_millis(500);

/// Why a connection ends.
enum End {
    Closed,
    Silent,
    /// The client broke the protocol or a limit, and is told so.
    Fault(String),
    Stopping,
}

fn fault<T>(reason: impl Into<String>) -> Result<T, End> {
    Err(End::Fault(reason.into()))
}

struct Connection {
    socket: WebSocket,
    shared: Arc<Shared>,
    /// The version that all messages are encoded for. Those that agree on it are the same in all versions.
    version: u32,
    /// What the client has said that it can take.
    capabilities: Vec<Capability>,
    heard_at: Instant,
    /// How many messages the client may send now. It grows with time, and by one for each batch to acknowledge.
    allowance: f64,
}

pub(crate) async fn run(socket: WebSocket, shared: Arc<Shared>, rights: Rights, peer: SocketAddr) {
    let allowance = f64::INFINITY;
    let opened_at = Instant::now();
    let mut connection = Connection {
        socket,
        shared,
        version: OLDEST_VERSION,
        capabilities: Vec::new(),
        heard_at: opened_at,
        allowance,
    };
    tracing::debug!(%peer, view_only = !matches!(rights.role, Role::Full(_)), "a client connected");
    let Err(end) = connection.serve(rights).await;
    let seconds = opened_at.elapsed().as_secs();
    let goodbye = match end {
        End::Closed => {
            // Reading on sends the answer to the client's Close.
            timeout(PARTING, connection.socket.recv()).await.ok();
            return tracing::debug!(%peer, seconds, "a client left");
        }
        End::Silent => return tracing::info!(%peer, seconds, "dropped a client that fell silent"),
        End::Stopping => ServerMessage::Goodbye { reason: "the server is stopping".into(), may_retry: true },
        End::Fault(reason) => {
            tracing::info!(%peer, seconds, ?reason, "dropped a client");
            connection.shared.metrics.refuse("protocol");
            ServerMessage::Goodbye { reason, may_retry: false }
        }
    };
    // Closing with unread input would reset the stream, and the goodbye might be lost.
    let part = async {
        connection.send(&goodbye).await.ok();
        connection.socket.send(ws::Message::Close(None)).await.ok();
        while let Some(Ok(_)) = connection.socket.recv().await {}
    };
    timeout(PARTING, part).await.ok();
}

impl Connection {
    async fn greet(&mut self) -> Result<(), End> {
        let Ok(hello) = timeout(self.shared.limits.handshake, self.receive()).await else {
            return fault("no hello came in time");
        };
        let ClientMessage::Hello { oldest, newest } = hello? else { return fault("the first message must be a hello") };
        let version = newest.min(VERSION);
        if version < oldest.max(OLDEST_VERSION) {
            return fault(format!(
                "the client speaks protocol versions {oldest} to {newest}, and the server {OLDEST_VERSION} to \
                 {VERSION}. Update the older of the two."
            ));
        }
        self.version = version;
        self.send(&ServerMessage::Welcome { version }).await.map(drop)
    }

    /// `view`, asking for nothing that the client cannot take. Views that are then equal share their work.
    fn within_capabilities(&self, view: View) -> View {
        let takes_splats = self.capabilities.contains(&Capability::PIXEL_SPLATS);
        let draw_as = if takes_splats { view.options.draw_as } else { DrawAs::Triangles };
        let options = ViewOptions { draw_as, ..view.options };
        let takes_spreads = self.capabilities.contains(&Capability::SPREADS);
        View { options, takes_spreads, takes_isolines: self.capabilities.contains(&Capability::ISOLINES), ..view }
    }

    /// `message`, as the client can take it.
    fn fitted(&self, message: ServerMessage) -> ServerMessage {
        match message {
            ServerMessage::Distribution { volume, distribution }
                if !self.capabilities.contains(&Capability::SPREADS) =>
            {
                ServerMessage::Histogram { volume, histogram: distribution.map(|distribution| distribution.linear) }
            }
            // A client of version 1 asks for all materials at once, and would refuse its own view of an atlas.
            ServerMessage::Catalog(mut datasets) if self.version == 1 => {
                datasets.iter_mut().for_each(|dataset| dataset.materials.truncate(limits::MATERIALS));
                ServerMessage::Catalog(datasets)
            }
            message => message,
        }
    }

    async fn receive(&mut self) -> Result<ClientMessage, End> {
        loop {
            let message = self.socket.recv().await;
            let rate = f64::from(self.shared.limits.message_rate);
            let pause = self.heard_at.elapsed().as_secs_f64();
            (self.allowance, self.heard_at) = ((self.allowance + rate * pause).min(2.0 * rate) - 1.0, Instant::now());
            return match message {
                Some(Ok(ws::Message::Close(_))) | None => Err(End::Closed),
                _ if self.allowance < 0.0 => fault(format!("it sent more than {rate} messages a second")),
                Some(Ok(ws::Message::Binary(bytes))) => {
                    ClientMessage::decode(&bytes, self.version).or_else(|e| fault(e.to_string()))
                }
                Some(Ok(ws::Message::Text(_))) => fault("messages must be binary"),
                Some(Ok(ws::Message::Ping(_) | ws::Message::Pong(_))) => continue,
                Some(Err(cause)) if cause.to_string().contains("too long") => {
                    fault(format!("a message may have at most {} bytes", limits::CLIENT_MESSAGE_BYTES))
                }
                Some(Err(_)) => Err(End::Closed),
            };
        }
    }

    /// Returns the message's size.
    async fn send(&mut self, message: &ServerMessage) -> Result<u64, End> {
        let bytes = message.encode(self.version);
        let length = bytes.len() as u64;
        self.shared.metrics.sent_bytes.inc_by(length);
        self.write(ws::Message::Binary(bytes.into())).await.map(|()| length)
    }

    async fn write(&mut self, message: ws::Message) -> Result<(), End> {
        timeout(self.shared.limits.silence, self.socket.send(message))
            .await
            .map_err(|_| End::Silent)?
            .map_err(|_| End::Closed)
    }

    async fn serve(&mut self, rights: Rights) -> Result<std::convert::Infallible, End> {
        self.greet().await?;
        let shared = self.shared.clone();
        let mut listing = shared.catalog.watch();
        let mut sessions = shared.sessions.shown();
        let mut listed = None;
        let mut was_presenter = None;
        let may_ask = |volume: &VolumeName| rights.check(&shared, &volume.dataset).is_ok();
        let mut is_stopping = shared.is_stopping.subscribe();
        let mut histograms = Inquiries::new("histograms", job::histogram);
        let mut counts = Inquiries::new("counts", job::count);
        let mut measures = Inquiries::new("measures", job::measure);
        let mut feed = Feed::new(shared.clone());
        let mut credit = 0i64;
        let mut membership = None::<Membership>;
        let mut deadline = None::<Instant>;
        let pause = shared.limits.silence / 4;
        let mut heartbeat = tokio::time::interval_at(Instant::now() + pause, pause);
        listing.mark_changed();
        is_stopping.mark_changed();
        while deadline.is_none() || !feed.is_idle() {
            let messages = tokio::select! {
                biased;
                Ok(()) = sessions.changed(), if matches!(rights.role, Role::Guest(_)) => {
                    listing.mark_changed();
                    continue;
                }
                Ok(()) = listing.changed() => {
                    let datasets = rights.datasets(&shared);
                    let is_news = listed.replace(datasets.clone()).as_ref() != Some(&datasets);
                    is_news.then_some(ServerMessage::Catalog(datasets)).into_iter().collect()
                }
                Ok(()) = is_stopping.changed() => {
                    deadline = is_stopping.borrow_and_update().then(|| Instant::now() + shared.limits.drain);
                    continue;
                }
                () = tokio::time::sleep_until(deadline.unwrap_or(self.heard_at)), if deadline.is_some() => break,
                message = self.receive() => match (message?, &membership) {
                    (ClientMessage::Hello { .. }, _) => return fault("a second hello came"),
                    (ClientMessage::Capabilities(_), _) if self.version == 1 => {
                        return fault("version 1 has no capabilities");
                    }
                    (ClientMessage::Capabilities(capabilities), _) => {
                        self.capabilities = Capability::ALL.into_iter().filter(|own| capabilities.contains(own)).collect();
                        continue;
                    }
                    (ClientMessage::Rejoin { .. }, _) if self.version == 1 => return fault("version 1 has no rejoining"),
                    (ClientMessage::Rejoin { was_presenter: said }, _) => {
                        was_presenter = Some(said);
                        continue;
                    }
                    (ClientMessage::Ping { .. }, _) if self.version == 1 => return fault("version 1 has no pings of its own"),
                    (ClientMessage::Ping { stamp }, _) => vec![ServerMessage::Pong { stamp }],
                    (ClientMessage::Credit { bytes }, _) => {
                        credit = credit.saturating_add_unsigned(bytes);
                        continue;
                    }
                    (ClientMessage::View { .. }, _) if deadline.is_some() => continue,
                    (ClientMessage::View { sequence, view }, _) => {
                        let access = rights.check(&shared, &view.dataset);
                        feed.replace(sequence, self.within_capabilities(*view), access).or_else(fault)?
                    }
                    (ClientMessage::Histograms(volumes), _) => histograms.replace(volumes, may_ask)?,
                    (ClientMessage::Counts(surfaces), _) => counts.replace(surfaces, |it| may_ask(&it.volume))?,
                    (ClientMessage::Measures(_), _) if self.version == 1 => return fault("version 1 has no measures"),
                    (ClientMessage::Measures(surfaces), _) => measures.replace(surfaces, |it| may_ask(&it.volume))?,
                    (ClientMessage::Join { .. }, Some(_)) => return fault("a connection joins only one session"),
                    (ClientMessage::Join { session, name }, None) => {
                        let joined = shared.sessions.join(&session, &name, &rights, was_presenter).or_else(fault)?;
                        vec![membership.insert(joined).greeting(&rights)]
                    }
                    (ClientMessage::Present(presented), Some(_)) if rights.check(&shared, &presented.view.dataset).is_err() => continue,
                    (message, Some(member)) => member.act(message).map(|()| Vec::new()).or_else(fault)?,
                    (_, None) => return fault("it must join a session before it acts in one"),
                },
                _ = heartbeat.tick() => {
                    if self.heard_at.elapsed() > shared.limits.silence {
                        return Err(End::Silent);
                    }
                    self.write(ws::Message::Ping(Default::default())).await?;
                    continue;
                }
                Some(news) = async { Some(membership.as_mut()?.news().await) }, if deadline.is_none() => {
                    let is_hidden = |message: &ServerMessage| {
                        matches!(message, ServerMessage::Presented(it) if rights.check(&shared, &it.view.dataset).is_err())
                    };
                    news.into_iter().filter(|message| !is_hidden(message)).collect()
                }
                Some(histogram) = histograms.next(&shared) => vec![histogram],
                Some(count) = counts.next(&shared) => vec![count],
                Some(measure) = measures.next(&shared) => vec![measure],
                // Without credit, batches wait where a newer view can still drop them. Fronts and refusals wait behind them.
                messages = feed.next(credit > 0) => messages,
            };
            for message in messages {
                let message = self.fitted(message);
                let bytes = self.send(&message).await?;
                if matches!(message, ServerMessage::Batch { .. }) {
                    (credit, self.allowance) = (credit.saturating_sub_unsigned(bytes), self.allowance + 1.0);
                }
            }
        }
        Err(End::Stopping)
    }
}

/// The histograms, the counts or the measures that a client waits for. One is computed at a time.
struct Inquiries<T> {
    what: &'static str,
    start: fn(Arc<Shared>, T) -> oneshot::Receiver<ServerMessage>,
    wanted: Vec<T>,
    running: Option<(T, oneshot::Receiver<ServerMessage>)>,
}

impl<T: Clone + PartialEq> Inquiries<T> {
    fn new(what: &'static str, start: fn(Arc<Shared>, T) -> oneshot::Receiver<ServerMessage>) -> Self {
        Self { what, start, wanted: Vec::new(), running: None }
    }

    /// Waits for those of `wanted` that the client `may_ask` for. Nothing is sent at once.
    fn replace(&mut self, mut wanted: Vec<T>, may_ask: impl Fn(&T) -> bool) -> Result<Vec<ServerMessage>, End> {
        if wanted.len() > limits::INQUIRIES {
            return fault(format!("it may wait for at most {} {}", limits::INQUIRIES, self.what));
        }
        wanted.retain(|asked| may_ask(asked) && self.running.as_ref().is_none_or(|(running, _)| running != asked));
        self.wanted = wanted;
        Ok(Vec::new())
    }

    async fn next(&mut self, shared: &Arc<Shared>) -> Option<ServerMessage> {
        if self.running.is_none() {
            self.running = self.wanted.pop().map(|asked| (asked.clone(), (self.start)(shared.clone(), asked)));
        }
        let answer = (&mut self.running.as_mut()?.1).await;
        self.running = None;
        answer.ok()
    }
}
