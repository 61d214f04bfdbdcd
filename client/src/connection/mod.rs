//! The link to a server. A thread of its own receives, decodes and reconnects, so drawing waits for none of that.
//!
//! The client owns all state that matters. The thread tells the server whatever part of it the server lacks, so a
//! new connection resumes by itself, and only the newest view is ever sent.

mod dial;
mod meter;
mod pump;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use isostream_protocol::{Count, Dataset, Histogram, Member, Presentation, SurfaceName, View, VolumeName};
use tokio::sync::watch;

use crate::{ClientError, Scene};
pub(crate) use dial::Address;
pub(crate) use meter::Meter;
use pump::Pump;

/// How a connection treats trouble.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// For how long it tries to connect again after a drop.
    pub patience: Duration,
    /// After how long without an answer to its pings it takes the server for dead.
    pub silence: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { patience: Duration::from_secs(15), silence: Duration::from_secs(10) }
    }
}

/// News from the server.
#[derive(Debug)]
pub enum Event {
    /// The data sets have changed.
    Catalog(Vec<Dataset>),
    /// A front to draw from now on.
    Scene(Arc<Scene>),
    /// A view cannot be served.
    Refused {
        sequence: u64,
        reason: String,
    },
    Histogram(VolumeName, Option<Histogram>),
    Count(SurfaceName, Option<Count>),
    /// The link is down, and is being tried again.
    Interrupted(ClientError),
    /// It is up again, and the newest view has been asked for again.
    Resumed,
    /// The last event.
    Closed(ClientError),
}

/// The shared session as last heard of.
#[derive(Clone, Debug, Default)]
pub struct SessionState {
    /// This client's id among the members, once it has joined.
    pub you: Option<u64>,
    pub view_only_token: Option<String>,
    pub members: Vec<Member>,
    pub presenter: Option<u64>,
    pub presented: Option<Arc<Presentation>>,
    pub pointers: Vec<(u64, [f64; 3])>,
}

/// What the server should know.
#[derive(Clone, Default)]
struct Wishes {
    view: Option<(u64, View)>,
    histograms: Vec<VolumeName>,
    counts: Vec<SurfaceName>,
    /// The session's name and the user's.
    session: Option<(String, String)>,
    presentation: Option<Presentation>,
    pointer: Option<[f64; 3]>,
    /// A count of hand-overs, and the member that the last was to.
    hand_over: (u64, u64),
}

/// What the thread keeps up to date. It is no event, so none piles up while the window sleeps.
#[derive(Default)]
struct Gauges {
    meter: Meter,
    session: SessionState,
}

fn lock(gauges: &Mutex<Gauges>) -> MutexGuard<'_, Gauges> {
    gauges.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An open connection. Dropping it closes the link.
pub struct Connection {
    wishes: watch::Sender<Wishes>,
    events: mpsc::Receiver<Event>,
    gauges: Arc<Mutex<Gauges>>,
    sequence: u64,
}

impl Connection {
    /// Connects, and returns the connection and the server's data sets. `wake` is called after any later news.
    pub fn open(
        url: &str,
        options: Options,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Vec<Dataset>), ClientError> {
        let address = Address::parse(url)?;
        let failed = |cause: std::io::Error| address.failure(cause.to_string());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let (socket, datasets) = runtime.block_on(address.dial())?;
        let ((wishes, wished), (sender, events), gauges) =
            (watch::channel(Wishes::default()), mpsc::channel(), Arc::default());
        let pump = Pump::new(address.clone(), options, wished, sender, Arc::clone(&gauges), Box::new(wake));
        let run = move || runtime.block_on(pump.run(socket));
        std::thread::Builder::new().name("connection".into()).spawn(run).map_err(failed)?;
        Ok((Self { wishes, events, gauges, sequence: 0 }, datasets))
    }

    fn wish<T: PartialEq>(&self, part: impl FnOnce(&mut Wishes) -> &mut T, value: T) {
        self.wishes.send_if_modified(|wishes| {
            let part = part(wishes);
            std::mem::replace(part, value) != *part
        });
    }

    /// Replaces the view, and returns the sequence number that answers to it will have.
    pub fn set_view(&mut self, view: View) -> u64 {
        self.sequence += 1;
        self.wish(|wishes| &mut wishes.view, Some((self.sequence, view)));
        self.sequence
    }

    /// Replaces the list of histograms to wait for.
    pub fn set_histograms(&self, volumes: Vec<VolumeName>) {
        self.wish(|wishes| &mut wishes.histograms, volumes);
    }

    /// Replaces the list of surfaces whose sizes to wait for.
    pub fn set_counts(&self, surfaces: Vec<SurfaceName>) {
        self.wish(|wishes| &mut wishes.counts, surfaces);
    }

    /// Joins a session under a user's name, or leaves it. That takes a new socket, as a proxy routes by session.
    pub fn set_session(&self, session_and_name: Option<(String, String)>) {
        self.wish(|wishes| &mut wishes.session, session_and_name);
    }

    /// Says what the followers should show, for as long as this client presents.
    pub fn present(&self, presentation: Option<Presentation>) {
        self.wish(|wishes| &mut wishes.presentation, presentation);
    }

    /// Shows the others in the session where the user points.
    pub fn point(&self, at: Option<[f64; 3]>) {
        self.wish(|wishes| &mut wishes.pointer, at);
    }

    /// Gives the presenter's role to the member `to`.
    pub fn hand_over(&self, to: u64) {
        self.wishes.send_modify(|wishes| wishes.hand_over = (wishes.hand_over.0 + 1, to));
    }

    pub fn session(&self) -> SessionState {
        lock(&self.gauges).session.clone()
    }

    pub(crate) fn meter(&self) -> Meter {
        lock(&self.gauges).meter.clone()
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
