//! The link to a server. A task of its own receives, decodes and reconnects, so drawing waits for none of that.
//!
//! The client owns all state that matters. The task tells the server whatever part of it the server lacks, so a
//! new connection resumes by itself, and only the newest view is ever sent.

use std::sync::{Arc, Mutex};

use isostream_protocol::{DatasetInfo, Presentation, SurfaceName, View, VolumeName};
use tokio::sync::{mpsc, oneshot, watch};

use crate::address::Address;
use crate::dial::Socket;
use crate::meter::Meter;
use crate::pump::Pump;
use crate::state::{Event, LinkState, Options, Requests, SessionState, lock};
use crate::{ConnectionError, platform};

/// An open connection. Dropping it closes the link.
pub struct Connection {
    requests: watch::Sender<Requests>,
    events: tokio::sync::Mutex<mpsc::UnboundedReceiver<Event>>,
    state: Arc<Mutex<LinkState>>,
    sequence: u64,
}

impl Connection {
    /// Connects, and returns the connection and the server's data sets. `wake` is called after any later news.
    pub async fn connect(
        url: &str,
        options: Options,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Vec<DatasetInfo>), ConnectionError> {
        let address = Address::parse(url)?;
        let (requests, requested) = watch::channel(Requests::default());
        let (sender, events) = mpsc::unbounded_channel();
        let (greeted, greeting) = oneshot::channel();
        let state = Arc::default();
        let pump = Pump::new(address.clone(), options, requested, sender, Arc::clone(&state), Box::new(wake));
        let dialled = address.clone();
        let run = async move || match Socket::dial(&dialled, options).await {
            Ok((socket, datasets)) => {
                greeted.send(Ok(datasets)).ok();
                pump.run(socket).await;
            }
            Err(error) => drop(greeted.send(Err(error))),
        };
        platform::spawn(run).map_err(|cause| address.failure(cause.to_string()))?;
        let datasets = greeting.await.map_err(|_| address.failure("connecting failed"))??;
        Ok((Self { requests, events: events.into(), state, sequence: 0 }, datasets))
    }

    fn request<T: PartialEq>(&self, part: impl FnOnce(&mut Requests) -> &mut T, value: T) {
        self.requests.send_if_modified(|requests| {
            let part = part(requests);
            std::mem::replace(part, value) != *part
        });
    }

    /// Replaces the view, and returns the sequence number that answers to it will have.
    pub fn set_view(&mut self, view: View) -> u64 {
        self.sequence += 1;
        self.request(|requests| &mut requests.view, Some((self.sequence, view)));
        self.sequence
    }

    /// Replaces the list of histograms to wait for.
    pub fn set_histograms(&self, volumes: Vec<VolumeName>) {
        self.request(|requests| &mut requests.histograms, volumes);
    }

    /// Replaces the list of surfaces whose sizes to wait for.
    pub fn set_counts(&self, surfaces: Vec<SurfaceName>) {
        self.request(|requests| &mut requests.counts, surfaces);
    }

    /// Replaces the list of surfaces whose areas and volumes to wait for. A server of version 1 has none.
    pub fn set_measures(&self, surfaces: Vec<SurfaceName>) {
        self.request(|requests| &mut requests.measures, surfaces);
    }

    /// Joins a session under a user's name, or leaves it. That takes a new socket, as a proxy routes by session.
    pub fn set_session(&self, session_and_name: Option<(String, String)>) {
        self.request(|requests| &mut requests.session, session_and_name);
    }

    /// Says what the followers should show, for as long as this client presents.
    pub fn present(&self, presentation: Option<Presentation>) {
        self.request(|requests| &mut requests.presentation, presentation);
    }

    /// Shows the others in the session where the user points.
    pub fn point(&self, at: Option<[f64; 3]>) {
        self.request(|requests| &mut requests.pointer, at);
    }

    /// Gives the presenter's role to the member `to`.
    pub fn hand_over(&self, to: u64) {
        self.requests.send_modify(|requests| requests.hand_over = (requests.hand_over.0 + 1, to));
    }

    pub fn session(&self) -> SessionState {
        lock(&self.state).session.clone()
    }

    pub fn meter(&self) -> Meter {
        lock(&self.state).meter.clone()
    }

    /// The next event, if one has come.
    pub fn poll(&self) -> Option<Event> {
        self.events.try_lock().ok()?.try_recv().ok()
    }

    /// Waits for the next event.
    pub async fn next(&self) -> Event {
        let event = self.events.lock().await.recv().await;
        event.unwrap_or_else(|| Event::Closed(ConnectionError::Lost("it was closed earlier".into())))
    }
}

/// For a thread that may block, which a browser's may not.
#[cfg(not(target_family = "wasm"))]
impl Connection {
    /// [`Self::connect`], blocking.
    pub fn open(
        url: &str,
        options: Options,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Vec<DatasetInfo>), ConnectionError> {
        pollster::block_on(Self::connect(url, options, wake))
    }

    /// [`Self::next`], blocking.
    pub fn wait(&self) -> Event {
        pollster::block_on(self.next())
    }
}
