//! One data set on screen: how it should look, and what has come of that so far.

use std::path::PathBuf;
use std::sync::Arc;

use eframe::egui;
use isostream_connection::{Event, Scene};
use isostream_protocol::{Camera, DatasetInfo, Distribution, Moment, SurfaceName, VolumeName};

use super::dialog::Purpose;
use super::figure::Figure;
use super::gesture::{Gesture, Motion};
use super::governor::Governor;
use super::history::History;
use super::inbox::Letter;
use super::playback::Playback;
use super::remote::Remote;
use super::saving::Saving;
use super::stream::Stream;
use super::together::{Together, presentation};
use crate::look::{flat, moves};
use crate::timeline::Timeline;
use crate::{ClientError, Look, ViewKeys};

/// What a panel cannot do by itself.
pub(super) enum Request {
    Open(String),
    Disconnect,
    ChooseDataset,
    /// Ask the user for a file.
    Ask(Purpose),
    File(Purpose, PathBuf),
}

/// What the left button does in the picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Tool {
    #[default]
    Camera,
    /// A click sets an end of the ruler. A drag still orbits.
    Ruler,
    /// A drag sets the range of values that the slices show.
    Window,
}

/// The most steps that a plot over time has.
const MOST_PLOTTED: u32 = 200;

/// The steps that a plot over time has: all, or evenly spread ones.
pub(super) fn plotted_steps(steps: u32) -> impl Iterator<Item = u32> {
    let count = steps.min(MOST_PLOTTED);
    (0..count).map(move |place| (u64::from(place) * u64::from(steps - 1) / u64::from((count - 1).max(1))) as u32)
}

pub(super) struct Workspace {
    /// The data set of `look`, as last listed.
    pub dataset: DatasetInfo,
    pub look: Look,
    pub stream: Stream,
    pub playback: Playback,
    pub saving: Saving,
    pub figure: Figure,
    pub history: History,
    pub motion: Motion,
    pub tool: Tool,
    pub shows_handles: bool,
    /// Whether each surface's area and volume are plotted over time.
    pub shows_plots: bool,
    /// The camera that the server is held to, while the user flies around what it sent.
    pub frozen: Option<Camera>,
    /// The camera is still to be fitted to the picture's real size.
    pub fits_itself: bool,
    pub shows_keys: bool,
    /// A screen as narrow as a phone's shows the controls only when asked.
    pub shows_controls_if_narrow: bool,
    /// The warnings of its data set that the user has seen and put away.
    pub dismissed_warnings: Vec<String>,
    /// The text by which the list of materials is searched.
    pub material_search: String,
    gesture: Gesture,
    /// The look before this frame's input.
    before: Look,
}

impl Workspace {
    pub fn new(keys: ViewKeys, datasets: &[DatasetInfo]) -> Result<Self, ClientError> {
        let listed = keys.resolve(datasets)?.1;
        // An outline takes the place of the box.
        let has_box = Some(!listed.has_outline());
        let time = Some(listed.notes.first_step).filter(|&step| step < listed.steps).map(Moment::whole);
        let guides =
            ViewKeys { time, axes: Some(true), bounding_box: has_box, scale_bar: Some(true), ..ViewKeys::default() };
        let fits_itself = [keys.eye, keys.target, keys.up] == [None; 3] && keys.orbit.is_none();
        let (look, dataset) = keys.over(guides).resolve(datasets)?;
        let dataset = dataset.clone();
        let before = look.clone();
        Ok(Self {
            dataset,
            look,
            stream: Default::default(),
            playback: Default::default(),
            saving: Default::default(),
            figure: Default::default(),
            history: Default::default(),
            motion: Default::default(),
            tool: Default::default(),
            shows_handles: true,
            shows_plots: false,
            frozen: None,
            fits_itself,
            shows_keys: false,
            shows_controls_if_narrow: false,
            dismissed_warnings: Vec::new(),
            material_search: String::new(),
            gesture: Default::default(),
            before,
        })
    }

    /// Takes on the look that `keys` give, at the user's own picture size and budget.
    pub fn adopt(&mut self, keys: &ViewKeys, datasets: &[DatasetInfo]) -> Result<(), ClientError> {
        let (mut look, dataset) = keys.resolve(datasets)?;
        (look.budget, look.camera.size) = (self.look.budget, self.look.camera.size);
        look.derived = self.look.derived.clone();
        if dataset.name != self.dataset.name {
            (self.stream, self.frozen) = (Stream::default(), None);
        } else {
            look.scales.keep_learnt(&self.look.scales);
        }
        (self.look, self.dataset, self.fits_itself, self.playback.is_playing) = (look, dataset.clone(), false, false);
        Ok(())
    }

    /// Changes the look as a letter from the inbox says.
    pub fn read(&mut self, letter: Letter, datasets: &[DatasetInfo]) {
        let adopted = letter.and_then(|(keys, news)| {
            self.adopt(&keys.after(&self.look), datasets).map(|()| news).map_err(|error| error.to_string())
        });
        adopted.transpose().into_iter().for_each(|news| self.saving.tell(news));
    }

    /// Shows all of the data: face on if it is planar, and otherwise from the direction that the camera has now.
    pub fn fit(&mut self) {
        self.look.pivot = None;
        if let Some(facing) = flat::facing(self.look.camera, &self.dataset, self.look.axis_scale) {
            self.look.camera = facing;
            return;
        }
        let grid = self.look.grid(&self.dataset);
        let camera = &mut self.look.camera;
        let forward = self.before.camera.axes()[2];
        let fitted = Camera::fitting(&grid, camera.fov, camera.size);
        (camera.target, camera.eye) = (fitted.target, (grid.centre() - forward * fitted.distance()).into());
    }

    pub fn look_from(&mut self, side: crate::look::Side) {
        self.fit();
        moves::look_from(&mut self.look.camera, side);
    }

    /// Takes up `tool`, or puts it away if it is in use.
    pub fn toggle(&mut self, tool: Tool) {
        self.tool = if self.tool == tool { Tool::Camera } else { tool };
        self.look.ruler.take_if(|[start, end]| start == end);
    }

    /// The data set's time, at the pace of playback.
    pub fn timeline(&self) -> Timeline {
        Timeline::new(&self.dataset, self.playback.is_physical)
    }

    /// The front to draw.
    pub fn scene(&self) -> Option<&Arc<Scene>> {
        self.stream.scene()
    }

    /// Takes in what the server and the presenter have sent.
    pub fn receive(&mut self, remote: &mut Remote, together: &mut Together) {
        while let Some(event) = remote.poll() {
            match event {
                Event::Scene(scene) => self.stream.accept(scene, &mut self.look),
                Event::Refused { sequence, reason } => self.stream.refuse(sequence, reason),
                _ => {}
            }
        }
        if let Some(dataset) =
            remote.datasets.iter().find(|dataset| dataset.name == self.dataset.name && **dataset != self.dataset)
        {
            if dataset.grid != self.dataset.grid {
                self.stream = Stream::default();
            }
            self.dataset = dataset.clone();
            self.look.catch_up(dataset);
            self.stream.retry();
        }
        together.hear(remote);
        if let Some(Err(error)) = together.presented_keys().map(|keys| self.adopt(&keys, &remote.datasets)) {
            self.saving.tell(Err(format!("the presenter's view cannot be shown: {error}")));
        }
        for field in self.look.surfaces.iter().map(|surface| surface.field.clone()) {
            let volume =
                VolumeName { dataset: self.look.dataset.clone(), field, step: self.look.moment.rounded().step };
            if let Some(Distribution { linear, logarithmic: Some((spread, _)) }) = remote.histogram(&volume) {
                self.look.scales.learn(&volume.field, *spread, linear.range);
            }
        }
        self.before = self.look.clone();
    }

    /// Tells the server and the followers of this frame's changes, and says when the next frame is due.
    pub fn send(&mut self, context: &egui::Context, remote: &mut Remote, together: &mut Together, governor: &Governor) {
        if self.look.view().check().is_err() {
            self.look = self.before.clone();
        }
        let shown = self.stream.moment();
        let timeline = self.timeline();
        let last = timeline.last_step();
        if self.look.moment.step > last && !together.is_following {
            self.saving.tell(Err(format!("there is no step {}. The steps are 0 to {last}.", self.look.moment)));
            context.request_repaint();
        }
        let next_step_in =
            self.playback.advance(&mut self.look.moment, shown, &timeline, self.stream.refusal().is_some());
        self.before.camera.size = self.look.camera.size;
        together.is_following &= !has_steered(&self.before, &self.look);

        let is_held = context.input(|input| input.pointer.any_down());
        let leader = together.followed();
        let (motion, rest_in) = if shown.is_some() {
            self.gesture.update(&self.look, is_held, self.playback.is_playing)
        } else {
            (Motion::None, None)
        };
        let mut view = self.look.view();
        self.motion = leader.map_or(motion, |leader| if leader.is_moving { Motion::Camera } else { Motion::None });
        if let Some(leader) =
            leader.filter(|leader| leader.view.camera.size == view.camera.size && leader.view.dataset == view.dataset)
        {
            // Asking for just what the presenter asked for shares the extraction.
            let budget = isostream_protocol::Budget {
                primitives: leader.view.budget.primitives.min(self.look.budget),
                ..view.budget
            };
            view = Some(
                isostream_protocol::View { budget, options: view.options, ..leader.view.clone() }
                    .at(leader.view.moment()),
            )
            .filter(|view| view.check().is_ok())
            .unwrap_or(view);
        }
        // Histograms, counts and measures are of whole steps.
        let step = self.look.moment.rounded().step;
        let volume = |field: &String| VolumeName { dataset: self.look.dataset.clone(), field: field.clone(), step };
        // Counting takes the server's time, which playback and a drag have a better use for.
        let is_counted = !self.playback.is_playing && (self.dataset.counts_quickly() || self.motion == Motion::None);
        let counted = view
            .surfaces
            .iter()
            .filter_map(|surface| Some(SurfaceName { volume: volume(&surface.field), iso: surface.iso? }));
        let counted: Vec<_> = counted.filter(|_| is_counted).collect();
        let plotted = plotted_steps(self.dataset.steps).filter(|_| self.shows_plots);
        let at_step = |step| {
            counted.iter().map(move |it| SurfaceName { volume: VolumeName { step, ..it.volume.clone() }, iso: it.iso })
        };
        // Measuring would delay the picture, so it waits until that is complete.
        let steps = [step].into_iter().chain(plotted).filter(|_| self.stream.is_complete());
        remote.want_measures(steps.flat_map(at_step));
        remote.want_counts(counted);
        if self.motion == Motion::None && !is_held && shown.is_some() {
            self.history.note(&self.look);
        }
        view.camera = self.frozen.unwrap_or(view.camera);
        let motion = if self.frozen.is_some() { Motion::None } else { self.motion };
        let ask_in = self.stream.ask(&mut remote.connection, view, motion, leader.is_some(), governor);

        let asked = self.stream.asked().filter(|_| together.is_presenting());
        let present = |view| presentation(&self.look, view, self.motion != Motion::None);
        remote.connection.present(asked.cloned().map(present));
        remote.want_histograms(self.look.surfaces.iter().map(|surface| volume(&surface.field)).collect());
        [next_step_in, rest_in, ask_in].into_iter().flatten().for_each(|delay| context.request_repaint_after(delay));
    }
}

/// Whether the user has changed anything that a presenter sets.
fn has_steered(before: &Look, now: &Look) -> bool {
    (before.camera, before.moment, &before.surfaces, &before.materials, &before.cuts, &before.scales.chosen)
        != (now.camera, now.moment, &now.surfaces, &now.materials, &now.cuts, &now.scales.chosen)
        || (before.axis_scale, before.smooth_normals, before.ruler) != (now.axis_scale, now.smooth_normals, now.ruler)
}
