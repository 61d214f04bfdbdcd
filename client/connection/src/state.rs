//! What a connection and its task share: the caller's requests, the news from the server, and the link's state.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use isostream_protocol::{
    Count, DatasetInfo, Distribution, Measure, Member, Presentation, SurfaceName, View, VolumeName,
};

use crate::meter::Meter;
use crate::{ConnectionError, Scene};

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
    Catalog(Vec<DatasetInfo>),
    /// A front to draw from now on.
    Scene(Arc<Scene>),
    /// A view cannot be served.
    Refused {
        sequence: u64,
        reason: String,
    },
    Histogram(VolumeName, Option<Distribution>),
    Count(SurfaceName, Option<Count>),
    Measure(SurfaceName, Option<Measure>),
    /// The link is down, and is being tried again.
    Interrupted(ConnectionError),
    /// It is up again, and the newest view has been asked for again.
    Resumed,
    /// The last event.
    Closed(ConnectionError),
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
pub(crate) struct Requests {
    pub view: Option<(u64, View)>,
    pub histograms: Vec<VolumeName>,
    pub counts: Vec<SurfaceName>,
    pub measures: Vec<SurfaceName>,
    /// The session's name and the user's.
    pub session: Option<(String, String)>,
    pub presentation: Option<Presentation>,
    pub pointer: Option<[f64; 3]>,
    /// A count of hand-overs, and the member that the last was to.
    pub hand_over: (u64, u64),
}

/// What the task keeps up to date. It is no event, so none piles up while the window sleeps.
#[derive(Default)]
pub(crate) struct LinkState {
    pub meter: Meter,
    pub session: SessionState,
}

pub(crate) fn lock(state: &Mutex<LinkState>) -> MutexGuard<'_, LinkState> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
