//! The link to a server. A thread of its own receives and decodes, so drawing never waits for either.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use isostream_protocol::chunk::Triangulator;
use isostream_protocol::{
    ClientMessage, Dataset, Message, OLDEST_VERSION, ServerMessage, VERSION, View, WireError, limits,
};
use tokio::sync::watch;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, http::StatusCode};

use crate::scene::Holdings;
use crate::{ClientError, Scene};

/// The most bytes of batches on their way at once. Those cannot be recalled when the view changes.
const CREDIT_BYTES: u64 = 1 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

type Socket = tokio_tungstenite::WebSocketStream<tokio_tungstenite::MaybeTlsStream<tokio::net::TcpStream>>;

/// News from the server.
#[derive(Debug)]
pub enum Event {
    /// The data sets have changed.
    Catalog(Vec<Dataset>),
    /// A front to draw from now on.
    Scene(Arc<Scene>),
    /// A view cannot be served.
    Refused { sequence: u64, reason: String },
    /// The last event.
    Closed(ClientError),
}

/// An open session. Dropping it closes the link.
pub struct Connection {
    /// Only the newest view is ever sent.
    view: watch::Sender<Option<(u64, View)>>,
    events: mpsc::Receiver<Event>,
    sequence: u64,
}

impl Connection {
    /// Connects, and returns the session and the server's data sets. `wake` is called after each later event.
    pub fn open(url: &str, wake: impl Fn() + Send + 'static) -> Result<(Self, Vec<Dataset>), ClientError> {
        let server = url.split(['?', '#']).next().unwrap_or_default().to_owned();
        let failed = |cause: String| ClientError::Connect { server: server.clone(), cause };
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(|e| failed(e.to_string()))?;
        let opened = runtime.block_on(async { tokio::time::timeout(CONNECT_TIMEOUT, handshake(url, &failed)).await });
        let (socket, datasets) = opened.map_err(|_| failed("it did not answer in time".into()))??;

        let ((view, views), (sender, events)) = (watch::channel(None), mpsc::channel());
        let link = move || {
            let emit = |event| {
                if sender.send(event).is_ok() {
                    wake();
                }
            };
            if let Err(error) = runtime.block_on(pump(socket, views, &emit)) {
                emit(Event::Closed(error));
            }
        };
        std::thread::Builder::new().name("connection".into()).spawn(link).map_err(|cause| failed(cause.to_string()))?;
        Ok((Self { view, events, sequence: 0 }, datasets))
    }

    /// Replaces the view, and returns the sequence number that answers to it will have.
    pub fn set_view(&mut self, view: View) -> u64 {
        self.sequence += 1;
        self.view.send_replace(Some((self.sequence, view)));
        self.sequence
    }

    /// The next event, if one has come.
    pub fn poll(&self) -> Option<Event> {
        self.events.try_recv().ok()
    }

    /// Waits for the next event.
    pub fn wait(&self) -> Event {
        self.events.recv().unwrap_or_else(|_| Event::Closed(ClientError::Lost("it was closed earlier".into())))
    }
}

async fn handshake(url: &str, failed: &impl Fn(String) -> ClientError) -> Result<(Socket, Vec<Dataset>), ClientError> {
    let limit = Some(limits::SERVER_MESSAGE_BYTES);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
    let (mut socket, _) =
        tokio_tungstenite::connect_async_with_config(url, Some(config), true).await.map_err(|cause| {
            failed(match cause {
                tungstenite::Error::Http(response) if response.status() == StatusCode::UNAUTHORIZED => {
                    "the token is missing or wrong. Use the whole URL that `isostream serve` printed.".into()
                }
                tungstenite::Error::Http(response) => {
                    format!("it answered {}, so it is no Isostream server", response.status())
                }
                tungstenite::Error::Io(cause) => format!("{cause}. Is `isostream serve` running there?"),
                tungstenite::Error::Url(tungstenite::error::UrlError::TlsFeatureNotEnabled) => {
                    "this build has no TLS. Use ws:// through an ssh tunnel.".into()
                }
                tungstenite::Error::Url(_) | tungstenite::Error::HttpFormat(_) => {
                    "that is not a valid ws:// URL".into()
                }
                other => other.to_string(),
            })
        })?;
    send(&mut socket, &ClientMessage::Hello { oldest: OLDEST_VERSION, newest: VERSION }).await?;
    send(&mut socket, &ClientMessage::Credit { bytes: CREDIT_BYTES }).await?;
    match (receive(&mut socket).await?.0, receive(&mut socket).await?.0) {
        (ServerMessage::Welcome { version: OLDEST_VERSION..=VERSION }, ServerMessage::Catalog(datasets)) => {
            Ok((socket, datasets))
        }
        _ => Err(failed(format!("it did not agree on a protocol version from {OLDEST_VERSION} to {VERSION}"))),
    }
}

async fn send(socket: &mut Socket, message: &ClientMessage) -> Result<(), ClientError> {
    socket
        .send(tungstenite::Message::Binary(message.encode().into()))
        .await
        .map_err(|e| ClientError::Lost(e.to_string()))
}

/// The next message and its size.
async fn receive(socket: &mut Socket) -> Result<(ServerMessage, u64), ClientError> {
    loop {
        match socket.next().await {
            Some(Ok(tungstenite::Message::Binary(bytes))) => {
                return match ServerMessage::decode(&bytes)? {
                    ServerMessage::Goodbye { reason } => Err(ClientError::Goodbye(reason)),
                    message => Ok((message, bytes.len() as u64)),
                };
            }
            Some(Ok(tungstenite::Message::Text(_))) => return Err(WireError("it is text".into()).into()),
            Some(Ok(tungstenite::Message::Close(_))) | None => {
                return Err(ClientError::Lost("the server closed it".into()));
            }
            Some(Ok(_)) => {}
            Some(Err(cause)) => return Err(ClientError::Lost(cause.to_string())),
        }
    }
}

/// Sends views and turns messages into events, until the [`Connection`] is dropped or the link fails.
async fn pump(
    mut socket: Socket,
    mut views: watch::Receiver<Option<(u64, View)>>,
    emit: &impl Fn(Event),
) -> Result<(), ClientError> {
    let (mut holdings, mut triangulator) = (Holdings::default(), Triangulator::default());
    let (mut received, mut owed, mut most_held) = (0, 0, 0);
    loop {
        let (message, bytes) = tokio::select! {
            biased;
            changed = views.changed() => {
                let newest = changed.ok().and_then(|()| views.borrow_and_update().clone());
                let Some((sequence, view)) = newest else {
                    socket.close(None).await.ok();
                    return Ok(());
                };
                // A sound server passes the budget only by the front that it is replacing.
                most_held = view.budget.bytes.saturating_mul(4).saturating_add(256 << 20).max(most_held);
                send(&mut socket, &ClientMessage::View { sequence, view: Box::new(view) }).await?;
                continue;
            }
            next = receive(&mut socket) => next?,
        };
        received += bytes;
        match message {
            ServerMessage::Batch { id, batch } => {
                holdings.insert(id, batch.decode(&mut triangulator)?);
                if holdings.bytes() > most_held {
                    return Err(ClientError::Lost("the server sent far more than the memory budget allows".into()));
                }
                owed += bytes;
                if owed >= CREDIT_BYTES / 4 {
                    send(&mut socket, &ClientMessage::Credit { bytes: std::mem::take(&mut owed) }).await?;
                }
            }
            ServerMessage::Front(change) => emit(Event::Scene(Arc::new(holdings.show(*change, received)?))),
            ServerMessage::Evict { batches } => batches.into_iter().for_each(|id| holdings.evict(id)),
            ServerMessage::Catalog(datasets) => emit(Event::Catalog(datasets)),
            ServerMessage::Refused { sequence, reason } => emit(Event::Refused { sequence, reason }),
            ServerMessage::Welcome { .. } | ServerMessage::Goodbye { .. } => {
                return Err(WireError("it is out of turn".into()).into());
            }
        }
    }
}
