//! The viewer's screens: where to connect, which data set, and the workspace.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};

use eframe::egui;
use eframe::egui::Ui;
use isostream_connection::Scene;

use super::dialog::{Dialog, Purpose};
use super::gesture::Motion;
use super::inbox::Inbox;
use super::panels::start;
use super::picture::Picture;
use super::remote::{Link, Opener, Remote, Waker};
use super::rescue::Rescue;
use super::settings::{Settings, without_secrets};
use super::together::Together;
use super::workspace::{Request, Workspace};
use super::{file_commands, panels, theme};
use crate::platform::{self, IN_BROWSER};
use crate::{ClientError, Gpu, Look, ViewKeys, read_script, split_link};

/// What a viewer starts with.
pub struct Start {
    opener: Opener,
    settings: Settings,
    waker: Waker,
    inbox: Inbox,
    visit: Option<Visit>,
    /// A link to open once the viewer shows.
    link: Option<String>,
    is_in_notebook: bool,
}

impl Start {
    /// The connect screen. `settings` is a file for the recent servers in place of the user's own.
    pub fn new(opener: Opener, settings: Option<PathBuf>) -> Self {
        let waker = Waker::default();
        Self {
            opener,
            settings: Settings::load(settings.or_else(platform::settings_path)),
            inbox: Inbox::new(waker.clone()),
            waker,
            visit: None,
            link: None,
            is_in_notebook: false,
        }
    }

    /// Opens `link` as if the user had typed it. In a notebook the server is reached through the kernel.
    pub fn opening(self, link: Option<String>, is_in_notebook: bool) -> Self {
        Self { link, is_in_notebook, ..self }
    }

    pub fn inbox(&self) -> Inbox {
        self.inbox.clone()
    }

    /// Goes by `name` in sessions.
    pub fn named(mut self, name: Option<String>) -> Self {
        self.settings.name = name.unwrap_or(self.settings.name);
        self
    }

    /// Connects at once, so that a failure shows before any window does.
    #[cfg(not(target_family = "wasm"))]
    pub fn at(mut self, opened: super::remote::Opened, keys: ViewKeys) -> Result<Self, ClientError> {
        let remote = pollster::block_on(Remote::connect(opened, false, self.waker.clone()))?;
        self.visit = Some(Visit::begin(remote, keys, &mut self.settings)?);
        Ok(self)
    }
}

/// The time at one server.
pub(super) struct Visit {
    pub remote: Remote,
    pub together: Together,
    /// `None` while a data set is being chosen.
    pub workspace: Option<Workspace>,
}

impl Visit {
    fn begin(remote: Remote, keys: ViewKeys, settings: &mut Settings) -> Result<Self, ClientError> {
        let is_clear = remote.datasets.len() == 1 || ViewKeys { size: None, ..keys.clone() } != ViewKeys::default();
        let workspace = is_clear.then(|| Workspace::new(keys, &remote.datasets)).transpose()?;
        let mut together = Together::default();
        remote.address.session.iter().for_each(|session| together.join(&remote, session, &settings.name));
        // A page's storage outlasts its tab, so it gets no token.
        if !remote.target.is_empty() && !IN_BROWSER {
            settings.remember(&remote.target);
        }
        Ok(Self { remote, together, workspace })
    }
}

/// How far the viewer has come, for the page that it is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It asks the user for a link or a data set.
    Asking,
    Connecting,
    Moving,
    Refining,
    Complete,
    /// The graphics device is lost, and nothing more can be drawn.
    Lost,
}

/// A target that is being opened in the background.
struct Opening {
    name: String,
    /// The bits of a number from 0 to 1. Dropping it cancels the opening.
    progress: Arc<AtomicU32>,
    result: mpsc::Receiver<Result<(Remote, ViewKeys), String>>,
}

/// The whole user interface. It knows nothing of the window that it is in.
pub struct Viewer {
    start: Start,
    picture: Picture,
    opening: Option<Opening>,
    dialog: Option<Dialog>,
    /// The text in the connect screen's box, and why the last target did not open.
    typed: String,
    failure: Option<String>,
    title: String,
    rescue: Rescue,
}

impl Viewer {
    /// egui must draw on `gpu`, into a window of `format`.
    pub fn new(context: &egui::Context, gpu: Gpu, format: wgpu::TextureFormat, start: Start) -> Self {
        theme::install(start.waker.0.get_or_init(|| context.clone()));
        Self {
            rescue: Rescue::new(gpu.clone(), start.settings.path.clone()),
            start,
            picture: Picture::new(gpu, format),
            opening: Default::default(),
            dialog: Default::default(),
            typed: Default::default(),
            failure: Default::default(),
            title: Default::default(),
        }
    }

    /// What outlasts the viewer if its graphics device is lost.
    pub fn rescue(&self) -> Rescue {
        self.rescue.clone()
    }

    fn workspace(&self) -> Option<&Workspace> {
        self.start.visit.as_ref()?.workspace.as_ref()
    }

    /// What the workspace is set to show.
    pub fn look(&self) -> Option<&Look> {
        self.workspace().map(|workspace| &workspace.look)
    }

    /// The front that it draws.
    pub fn scene(&self) -> Option<&Arc<Scene>> {
        self.workspace()?.scene()
    }

    /// The server's URL with the token, and with the session that the user is in.
    pub fn url(&self) -> Option<String> {
        self.start.visit.as_ref().map(|visit| visit.remote.url(visit.together.session.as_deref(), None))
    }

    pub fn standing(&self) -> Standing {
        let link = self.start.visit.as_ref().map(|visit| &visit.remote.link);
        match (self.workspace(), link) {
            _ if self.rescue.is_needed() => Standing::Lost,
            _ if self.opening.is_some() => Standing::Connecting,
            (_, Some(Link::Down(_))) => Standing::Connecting,
            (None, _) | (_, Some(Link::Closed(_))) => Standing::Asking,
            (Some(workspace), _) if workspace.motion != Motion::None => Standing::Moving,
            (Some(workspace), _) if workspace.stream.is_complete() => Standing::Complete,
            (Some(_), _) => Standing::Refining,
        }
    }

    /// One frame.
    pub fn show(&mut self, ui: &mut Ui) {
        if self.rescue.is_needed() {
            return ui.ctx().send_viewport_cmd(egui::ViewportCommand::Close);
        }
        if let Some(link) = self.start.link.take() {
            self.open(link);
        }
        self.finish_opening();
        let before = self.workspace().is_some();
        let mut requests = Vec::new();
        match (&self.opening, &mut self.start.visit) {
            (Some(opening), _) => {
                if start::opening(ui, &opening.name, f32::from_bits(opening.progress.load(Ordering::Relaxed))) {
                    self.opening = None;
                }
            }
            (None, None) => {
                requests.extend(start::connect(ui, &mut self.typed, self.failure.as_deref(), &mut self.start.settings))
            }
            (None, Some(Visit { remote, together, workspace: Some(workspace) })) => {
                for letter in self.start.inbox.take() {
                    together.is_following = false;
                    workspace.read(letter, &remote.datasets);
                }
                workspace.receive(remote, together);
                requests = panels::all(ui, workspace, remote, together, &mut self.start.settings, &mut self.picture);
                workspace.send(ui.ctx(), remote, together, &self.picture.governor);
                workspace.saving.go_on(
                    ui.ctx(),
                    |path| self.picture.save(path),
                    workspace.stream.is_settled(&remote.link),
                );
            }
            (None, Some(Visit { remote, together, workspace })) => {
                while remote.poll().is_some() {}
                together.hear(remote);
                let keys =
                    start::datasets(ui, remote, self.failure.as_deref(), &mut requests).or(together.presented_keys());
                match keys.map(|keys| Workspace::new(keys, &remote.datasets)).transpose() {
                    Ok(chosen) => *workspace = chosen,
                    Err(error) => self.failure = Some(error.to_string()),
                }
            }
        }
        let workspace = self.start.visit.as_mut().and_then(|visit| visit.workspace.as_mut());
        let options =
            |ui: &mut Ui, purpose| workspace.into_iter().for_each(|it| file_commands::options(ui, purpose, it));
        if let Some(answer) = self.dialog.as_mut().and_then(|dialog| dialog.show(ui.ctx(), options)) {
            self.dialog = None;
            requests.extend(answer.map(|(purpose, path)| Request::File(purpose, path)));
        }
        requests.extend(dropped(ui, &self.start.inbox));
        if !requests.is_empty() || before != self.workspace().is_some() {
            ui.ctx().request_repaint();
        }
        requests.into_iter().for_each(|request| self.grant(request));
        self.set_title(ui.ctx());
        self.rescue.note(self.start.visit.as_ref().map(|visit| &*visit.remote.target).zip(self.look()));
        let (pointer, is_down) =
            ui.input(|input| (input.pointer.latest_pos().unwrap_or_default(), input.pointer.any_down()));
        tracing::trace!(x = pointer.x, y = pointer.y, is_down, "ended a frame");
    }

    fn grant(&mut self, request: Request) {
        let visit = self.start.visit.as_mut();
        match (request, visit) {
            (Request::Open(target), _) => self.open(target),
            (Request::File(Purpose::Open, path), _) => self.open(path.to_string_lossy().into()),
            (Request::File(Purpose::LoadView, path), Some(Visit { workspace: Some(_), .. })) => {
                self.start.inbox.post_script(&path, read_script(&path));
            }
            #[cfg(target_family = "wasm")]
            (Request::Ask(Purpose::LoadView), _) => self.start.inbox.post_file(platform::choose_file()),
            (Request::Disconnect, _) => (self.start.visit, self.failure) = (None, None),
            (Request::Ask(purpose), visit) => {
                let name =
                    visit.and_then(|visit| visit.workspace.as_ref()).map(|workspace| workspace.look.dataset.as_str());
                self.dialog = Some(Dialog::new(purpose, name.unwrap_or_default()));
            }
            (Request::ChooseDataset, Some(visit)) => visit.workspace = None,
            (Request::File(purpose, path), Some(Visit { remote, workspace: Some(workspace), .. })) => {
                file_commands::begin(purpose, path, workspace, remote, &self.picture, self.start.waker.clone());
            }
            (Request::ChooseDataset | Request::File(..), _) => {}
        }
    }

    fn open(&mut self, link: String) {
        let opener = self.start.opener.clone();
        let waker = self.start.waker.clone();
        let is_in_notebook = self.start.is_in_notebook;
        let progress = Arc::new(AtomicU32::new(0));
        let (sender, result) = mpsc::channel();
        // On a page, the user may have typed a bare token.
        let name =
            if IN_BROWSER { String::new() } else { without_secrets(link.split("#view=").next().unwrap_or_default()) };
        let is_wanted = Arc::downgrade(&progress);
        self.opening = Some(Opening { name, progress, result });
        platform::spawn(async move || {
            let report = |share: f32| {
                waker.wake();
                is_wanted.upgrade().map(|progress| progress.store(share.to_bits(), Ordering::Relaxed)).is_some()
            };
            let open = async {
                let (target, keys) = split_link(link.trim()).map_err(|error| error.to_string())?;
                let opened = opener(target, keys.derive.as_deref().unwrap_or_default(), &report)?;
                let remote = Remote::connect(opened, is_in_notebook, waker.clone()).await;
                Ok((remote.map_err(|error| error.to_string())?, keys))
            };
            sender.send(open.await).ok();
            waker.wake();
        });
    }

    /// A target that fails leaves what was open before it.
    fn finish_opening(&mut self) {
        let Some(opening) = &self.opening else { return };
        let result = match opening.result.try_recv() {
            Err(mpsc::TryRecvError::Empty) => return,
            ended => ended.unwrap_or_else(|_| Err("opening it failed".into())),
        };
        let begin =
            |(remote, keys)| Visit::begin(remote, keys, &mut self.start.settings).map_err(|error| error.to_string());
        match (result.and_then(begin), self.start.visit.as_mut().and_then(|visit| visit.workspace.as_mut())) {
            (Ok(visit), _) => (self.start.visit, self.failure) = (Some(visit), None),
            (Err(cause), Some(workspace)) => workspace.saving.tell(Err(cause)),
            (Err(cause), None) => self.failure = Some(cause),
        }
        self.opening = None;
    }

    fn set_title(&mut self, context: &egui::Context) {
        let title = self
            .look()
            .map_or("Isostream".into(), |look| format!("{} - Isostream", crate::text::printable(&look.dataset)));
        if !IN_BROWSER && title != std::mem::replace(&mut self.title, title.clone()) {
            context.send_viewport_cmd(egui::ViewportCommand::Title(title));
        }
    }
}

/// A dropped script is a view to load, and anything else is data to open.
fn dropped(ui: &Ui, inbox: &Inbox) -> Option<Request> {
    if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        let painter = ui.ctx().debug_painter();
        let rect = ui.ctx().content_rect();
        painter.rect_filled(rect, 0.0, egui::Color32::from_black_alpha(170));
        painter.text(
            rect.center(),
            egui::Align2::CENTER_CENTER,
            "Drop to open",
            egui::FontId::proportional(26.0),
            theme::ACCENT,
        );
    }
    let path = ui.input(|input| Some(input.raw.dropped_files.first()?.path().to_owned()))?;
    let is_script = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("jsonl"));
    if IN_BROWSER && !is_script {
        inbox.post(Err(
            "a page shows only its server's data. A saved view, ending in .jsonl, can be dropped here.".into()
        ));
        return None;
    }
    #[cfg(target_family = "wasm")]
    if let Some(file) = ui.input(|input| input.raw.dropped_files.first()?.web_file().cloned()) {
        inbox.post_file(async { Some(file) });
        return None;
    }
    Some(Request::File(if is_script { Purpose::LoadView } else { Purpose::Open }, path))
}
