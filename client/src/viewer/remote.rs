//! A server that the viewer has opened: its link, its data sets and what it has told of their values.

use std::any::Any;
use std::cell::Cell;
use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use eframe::egui;
use isostream_connection::{Address, Connection, Event, Options};
use isostream_protocol::{Count, DatasetInfo, Distribution, Measure, SurfaceName, VolumeName, limits};

use crate::ClientError;
use crate::platform::IN_BROWSER;

/// Of histograms, and of counts.
const MOST_KEPT: usize = 64;
/// Past this many measures, all are forgotten. It is several times what the plots of all surfaces need.
const MOST_MEASURES: usize = 8192;

/// How long a notebook's kernel may be silent. It answers nothing while it runs a cell.
const KERNEL_SILENCE: Duration = Duration::from_secs(7 * 86_400);

/// A target that can be connected to.
pub struct Opened {
    /// Its WebSocket, token included.
    pub url: String,
    /// What opens it again, here or on another host. It goes into links and the list of recent targets.
    pub target: String,
    /// Whether it is a plain file, and so can be opened again with derived fields.
    pub is_plain: bool,
    /// Whatever serves it or leads to it, and ends when this is dropped.
    pub guard: Box<dyn Any + Send>,
}

/// Hears how far opening has come, from 0 to 1, and says whether it is still wanted.
pub type Watcher<'a> = &'a (dyn Fn(f32) -> bool + Sync);

/// Makes a target reachable. A plain file gets the derived fields with the given definitions. It says why if it fails.
pub type Opener = Arc<dyn Fn(&str, &[String], Watcher) -> Result<Opened, String> + Send + Sync>;

/// Wakes the window, once there is one.
#[derive(Clone, Default)]
pub(super) struct Waker(pub Arc<OnceLock<egui::Context>>);

impl Waker {
    pub fn wake(&self) {
        self.0.get().into_iter().for_each(egui::Context::request_repaint);
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Up,
    /// It is being tried again.
    Down(String),
    Closed(String),
}

pub(super) struct Remote {
    pub connection: Connection,
    pub address: Address,
    pub target: String,
    pub is_plain: bool,
    /// Whether others can reach it by a link. They cannot reach a notebook's kernel.
    pub has_links: bool,
    /// Whether copied links are for a browser, with `http` in place of `ws`.
    pub links_for_browser: Cell<bool>,
    pub datasets: Vec<DatasetInfo>,
    pub link: Link,
    /// Newest first.
    histograms: VecDeque<(VolumeName, Option<Distribution>)>,
    counts: VecDeque<(SurfaceName, Option<Count>)>,
    /// By the volume and the bits of the isovalue.
    measures: HashMap<(VolumeName, u64), Option<Measure>>,
    _guard: Box<dyn Any + Send>,
}

impl Remote {
    pub async fn connect(
        Opened { url, target, is_plain, guard }: Opened,
        is_in_notebook: bool,
        waker: Waker,
    ) -> Result<Self, ClientError> {
        let silence = if is_in_notebook { KERNEL_SILENCE } else { Options::default().silence };
        let options = Options { patience: Duration::MAX, silence };
        let (connection, datasets) = Connection::connect(&url, options, move || waker.wake()).await?;
        let address = Address::parse(&url)?;
        let (histograms, counts, measures) = Default::default();
        Ok(Self {
            connection,
            address,
            target,
            is_plain,
            has_links: !is_in_notebook,
            links_for_browser: IN_BROWSER.into(),
            datasets,
            link: Link::Up,
            histograms,
            counts,
            measures,
            _guard: guard,
        })
    }

    /// Takes in the server's news, and returns the next that is about a view.
    pub fn poll(&mut self) -> Option<Event> {
        loop {
            match self.connection.poll()? {
                Event::Catalog(datasets) => {
                    // Steps may have been put before those that the histograms are of.
                    self.histograms.retain(|(volume, _)| {
                        let find =
                            |all: &'_ [DatasetInfo]| all.iter().find(|dataset| dataset.name == volume.dataset).cloned();
                        find(&datasets) == find(&self.datasets)
                    });
                    self.counts.clear();
                    self.measures.clear();
                    self.datasets = datasets;
                }
                Event::Histogram(volume, histogram) => {
                    self.histograms.truncate(MOST_KEPT);
                    self.histograms.push_front((volume, histogram));
                }
                Event::Count(surface, count) => {
                    self.counts.truncate(MOST_KEPT);
                    self.counts.push_front((surface, count));
                }
                Event::Measure(SurfaceName { volume, iso }, measure) => {
                    if self.measures.len() >= MOST_MEASURES {
                        self.measures.clear();
                    }
                    self.measures.insert((volume, iso.to_bits()), measure);
                }
                Event::Interrupted(error) => self.link = Link::Down(error.to_string()),
                Event::Resumed => self.link = Link::Up,
                Event::Closed(error) => self.link = Link::Closed(error.to_string()),
                event @ (Event::Scene(_) | Event::Refused { .. }) => return Some(event),
            }
        }
    }

    /// Asks for those of `volumes` whose histograms are not at hand.
    pub fn want_histograms(&self, mut volumes: Vec<VolumeName>) {
        volumes.retain(|volume| self.histograms.iter().all(|(known, _)| known != volume));
        volumes.dedup();
        self.connection.set_histograms(volumes);
    }

    /// The histogram of `volume`, or until that has come the last one of its field.
    pub fn histogram(&self, volume: &VolumeName) -> Option<&Distribution> {
        let of_field = self
            .histograms
            .iter()
            .filter(|(known, _)| (&known.dataset, &known.field) == (&volume.dataset, &volume.field));
        of_field.min_by_key(|(known, _)| known.step != volume.step)?.1.as_ref()
    }

    /// Asks for the sizes of those `surfaces` whose sizes are not at hand.
    pub fn want_counts(&self, mut surfaces: Vec<SurfaceName>) {
        surfaces.retain(|surface| self.counts.iter().all(|(known, _)| known != surface));
        self.connection.set_counts(surfaces);
    }

    /// The size of the surface of `volume` at `iso`, or until that has come the last of its field, and which it is.
    pub fn count(&self, volume: &VolumeName, iso: f64) -> Option<(Count, bool)> {
        let is_same = |known: &SurfaceName| (&known.volume, known.iso) == (volume, iso);
        let of_field = self
            .counts
            .iter()
            .filter(|(known, _)| (&known.volume.dataset, &known.volume.field) == (&volume.dataset, &volume.field));
        of_field.min_by_key(|(known, _)| !is_same(known)).and_then(|(known, count)| Some(((*count)?, is_same(known))))
    }

    /// Asks for the first few of `surfaces` whose measures are not at hand.
    pub fn want_measures(&self, surfaces: impl Iterator<Item = SurfaceName>) {
        let lacking =
            surfaces.filter(|surface| !self.measures.contains_key(&(surface.volume.clone(), surface.iso.to_bits())));
        let mut lacking: Vec<_> = lacking.take(limits::INQUIRIES).collect();
        // The server takes the last first.
        lacking.reverse();
        self.connection.set_measures(lacking);
    }

    pub fn measure(&self, volume: VolumeName, iso: f64) -> Option<Measure> {
        *self.measures.get(&(volume, iso.to_bits()))?
    }

    /// The URL by which this user connects again, outside any session.
    pub fn own_url(&self) -> String {
        let mut address = self.address.clone();
        address.session = None;
        address.own_url()
    }

    /// The server's URL for the session `session`, or for none, with `token` in place of the user's own.
    pub fn url(&self, session: Option<&str>, token: Option<&str>) -> String {
        let mut address = self.address.clone();
        (address.session, address.token) = (session.map(String::from), token.map(String::from).or(address.token));
        if self.links_for_browser.get() { address.browser_url() } else { address.url() }
    }
}
