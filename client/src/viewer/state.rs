//! What the viewer shows and has asked for. It knows nothing of the window.

use std::sync::Arc;
use std::time::{Duration, Instant};

use isostream_protocol::{Camera, Dataset, Grid, View};

use crate::{ClientError, Connection, Event, Scene, ViewKeys};

/// How long a finished surface stays up while a rough one waits, in case the next finished one is quick.
const ROUGH_DELAY: Duration = Duration::from_millis(120);

/// Playing through the steps.
pub(super) struct Playback {
    pub is_playing: bool,
    pub backwards: bool,
    pub loops: bool,
    /// Jump to each step that is added to the store.
    pub follows_newest: bool,
    pub steps_per_second: f64,
    stepped_at: Instant,
}

pub(super) struct State {
    connection: Connection,
    pub datasets: Vec<Dataset>,
    /// The data set of `view`, as last listed.
    pub dataset: Dataset,
    pub view: View,
    pub playback: Playback,
    /// The view that the server has, and its sequence number.
    sent: Option<(u64, View)>,
    /// What is drawn, and its grid.
    pub shown: Option<(Arc<Scene>, Grid)>,
    /// A rough front that is held back, and when the first such came.
    rough: Option<(Arc<Scene>, Instant)>,
    /// Why the view was refused.
    pub refusal: Option<String>,
    /// Why the link ended. The last surface can still be looked at.
    pub lost: Option<String>,
}

impl State {
    pub fn new(connection: Connection, datasets: Vec<Dataset>, keys: &ViewKeys) -> Result<Self, ClientError> {
        let (view, dataset) = keys.resolve(&datasets)?;
        let stepped_at = Instant::now();
        let playback = Playback {
            is_playing: false,
            backwards: false,
            loops: true,
            follows_newest: false,
            steps_per_second: 10.0,
            stepped_at,
        };
        let (dataset, (sent, shown, rough, refusal, lost)) = (dataset.clone(), Default::default());
        Ok(Self { connection, datasets, dataset, view, playback, sent, shown, rough, refusal, lost })
    }

    /// Switches to the first field and step of `dataset`, with a camera and an isovalue that suit it.
    pub fn open(&mut self, dataset: Dataset) {
        let field = dataset.fields.first().map(|field| field.name.clone()).unwrap_or_default();
        self.view = View { dataset: dataset.name.clone(), field, step: 0, iso: None, ..self.view.clone() };
        (self.dataset, self.shown, self.rough, self.playback.is_playing) = (dataset, None, None, false);
        self.fit();
    }

    pub fn fit(&mut self) {
        self.view.camera = Camera::fitting(&self.dataset.grid, self.view.camera.fov, self.view.camera.size);
    }

    /// Whether the final front for the current view is drawn.
    pub fn is_complete(&self) -> bool {
        let sent = self.sent.as_ref().map(|(sequence, _)| *sequence);
        self.shown.as_ref().is_some_and(|(scene, _)| scene.status.complete && Some(scene.status.sequence) == sent)
    }

    /// Takes in what the server has sent.
    pub fn receive(&mut self) {
        while let Some(event) = self.connection.poll() {
            match event {
                Event::Catalog(datasets) => {
                    self.dataset = datasets
                        .iter()
                        .find(|dataset| dataset.name == self.view.dataset)
                        .unwrap_or(&self.dataset)
                        .clone();
                    self.datasets = datasets;
                }
                Event::Scene(scene) => self.accept(scene),
                Event::Refused { reason, .. } => (self.refusal, self.playback.is_playing) = (Some(reason), false),
                Event::Closed(error) => (self.lost, self.playback.is_playing) = (Some(error.to_string()), false),
            }
        }
        if let Some((scene, _)) = self.rough.take_if(|(_, since)| since.elapsed() >= ROUGH_DELAY) {
            self.shown = Some((scene, self.dataset.grid));
        }
    }

    fn accept(&mut self, scene: Arc<Scene>) {
        let subject = &scene.status.subject;
        if subject.dataset != self.view.dataset || subject.field != self.view.field {
            return;
        }
        self.refusal = None;
        if self.view.iso.is_none() {
            // The server's choice becomes the view's, which is no change that it needs to hear of.
            self.view.iso = Some(subject.iso);
            self.sent.iter_mut().for_each(|(_, sent)| sent.iso = self.view.iso);
        }
        if !scene.status.complete && self.shown.as_ref().is_some_and(|(shown, _)| shown.status.complete) {
            self.rough = Some((scene, self.rough.take().map_or_else(Instant::now, |(_, since)| since)));
        } else {
            (self.shown, self.rough) = (Some((scene, self.dataset.grid)), None);
        }
    }

    /// Moves playback on and sends the view if it has changed. Returns how soon it must be called again.
    pub fn send(&mut self) -> Option<Duration> {
        let next_step_in = self.play();
        let shown = self.shown.as_ref().map(|(scene, _)| &scene.status.subject);
        // From step to step the last surface stays until the next is ready.
        let coarse_first = shown.is_none_or(|shown| Some(shown.iso) != self.view.iso || shown.field != self.view.field);
        if self.sent.as_ref().is_none_or(|(_, sent)| *sent != self.view) && self.view.check().is_ok() {
            let sequence = self.connection.set_view(View { coarse_first, ..self.view.clone() });
            self.sent = Some((sequence, self.view.clone()));
        }
        let rough_in = self.rough.as_ref().map(|(_, since)| ROUGH_DELAY.saturating_sub(since.elapsed()));
        [next_step_in, rough_in].into_iter().flatten().min()
    }

    fn play(&mut self) -> Option<Duration> {
        let (last, playback) = (self.dataset.steps.saturating_sub(1), &mut self.playback);
        let has_arrived = self.shown.as_ref().is_some_and(|(scene, _)| scene.status.subject.step == self.view.step);
        if playback.follows_newest && has_arrived || self.view.step > last {
            self.view.step = last;
        }
        if !(playback.is_playing && has_arrived) {
            return None;
        }
        let wait =
            Duration::from_secs_f64(1.0 / playback.steps_per_second).saturating_sub(playback.stepped_at.elapsed());
        if !wait.is_zero() {
            return Some(wait);
        }
        let (start, end) = if playback.backwards { (last, 0) } else { (0, last) };
        let onwards = self.view.step.saturating_add_signed(if playback.backwards { -1 } else { 1 });
        self.view.step = if self.view.step == end { start } else { onwards };
        playback.is_playing = playback.loops || self.view.step != end;
        playback.stepped_at = Instant::now();
        None
    }
}
