//! The picture in the middle of the window: drawing it, and pointing at it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use eframe::egui;
use eframe::egui::{Pos2, Rect, Ui, vec2};
use glam::DVec2;
use isostream_connection::Scene;
use isostream_protocol::{DatasetInfo, limits};
use web_time::Instant;

use super::gesture::Motion;
use super::governor::{DRAW_TIME, Governor};
use super::mouse::Mouse;
use super::remote::Remote;
use super::together::Together;
use super::workspace::{Tool, Workspace};
use super::{handles, marks, theme};
use crate::look::{Effects, moves};
use crate::pick::{Picked, pick};
use crate::platform::Pending;
use crate::render::{Manner, Presenter, Renderer};
use crate::stage::Stage;
use crate::{ClientError, Gpu, Look, Offscreen, files, overlay};

/// A follower shows the presenter's own picture, scaled by a factor in this range, and so shares its extraction.
const FOLLOWER_SCALE: std::ops::RangeInclusive<f32> = 0.6..=1.4;

/// What the texture shows, so that it is drawn again only on a change.
struct Drawn {
    scene: Arc<Scene>,
    dataset: DatasetInfo,
    look: Look,
    texture: wgpu::TextureView,
    /// Whether it went without its effects, and perhaps with fewer pixels, as a weak machine was moving.
    is_hasty: bool,
    /// The budget that its splats were thinned out to.
    budget: u64,
    /// The last pixel pointed at, and what is there.
    picked: Option<([f64; 2], Option<Picked>)>,
}

/// A frame that the GPU has finished.
struct Timed {
    time: Duration,
    /// What it took of a budget, unless its time says nothing of that.
    primitives: Option<u64>,
    /// Whether it had effects that a move on this machine goes without.
    has_spared_effects: bool,
}

pub(super) struct Picture {
    renderer: Renderer,
    presenter: Presenter,
    pub governor: Governor,
    mouse: Mouse,
    drawn: Option<Drawn>,
    /// The frame that is being timed. A browser goes on drawing meanwhile.
    timing: Option<Pending<Result<Timed, ClientError>>>,
}

impl Picture {
    pub fn new(gpu: Gpu, format: wgpu::TextureFormat) -> Self {
        Self {
            renderer: Renderer::new(gpu.clone()),
            governor: if gpu.is_software() { Governor::for_software() } else { Governor::default() },
            presenter: Presenter::new(gpu, format),
            mouse: Mouse::default(),
            drawn: None,
            timing: None,
        }
    }

    pub fn gpu(&self) -> Gpu {
        self.renderer.gpu.clone()
    }

    /// Writes what is on screen as a picture.
    pub fn save(&self, path: PathBuf) -> impl Future<Output = Result<(), ClientError>> + use<> {
        let drawn = self.drawn.as_ref().map(|drawn| (drawn.scene.clone(), drawn.dataset.clone(), drawn.look.clone()));
        let mut renderer = Offscreen::on(self.gpu());
        async move {
            let (scene, dataset, look) = drawn.ok_or(ClientError::Draw("there is no picture yet".into()))?;
            let look = &files::PictureFormat::of(&path)?.suited(&look);
            files::write_picture(&path, look.camera.size, &renderer.colours(&scene, &dataset, look, 1).await?)
        }
    }

    /// Fills `ui`.
    pub fn show(&mut self, ui: &mut Ui, workspace: &mut Workspace, remote: &Remote, together: &Together) {
        let response =
            theme::named(ui.allocate_response(ui.available_size(), egui::Sense::click_and_drag()), "Picture");
        let rect = self.place(ui, response.rect, workspace, together);
        if std::mem::take(&mut workspace.fits_itself) {
            workspace.fit();
        }
        // The size is rounded to whole pixels, so the two axes differ a little in scale.
        let in_points = |way: egui::Vec2| DVec2::new(way.x.into(), way.y.into());
        let scale = DVec2::from(workspace.look.camera.size.map(f64::from)) / in_points(rect.size());
        let pixel = |at: Pos2| in_points(at - rect.min) * scale;
        let before = workspace.look.camera;
        self.mouse.steer(ui, &response, (&mut workspace.look, &workspace.dataset), workspace.tool, pixel);
        if workspace.look.camera.check().is_err() {
            workspace.look.camera = before;
        }
        let has_handles = workspace.shows_handles && !workspace.dataset.is_flat();
        let handles = has_handles.then(|| handles::interact(ui, rect, &mut workspace.look, &workspace.dataset));
        let motion = if workspace.look.camera == before { workspace.motion } else { Motion::Camera };
        workspace.stream.choose(if workspace.frozen.is_some() { Motion::None } else { motion }, &self.governor);
        if let Err(error) = self.draw(workspace, motion != Motion::None, scale.y as f32).and(self.note_time()) {
            workspace.saving.tell(Err(error.to_string()));
        }

        let painter = ui.painter_at(response.rect);
        let Workspace { look, dataset, .. } = &*workspace;
        if self.drawn.is_none() || rect != response.rect {
            painter.rect_filled(response.rect, 0.0, overlay::colour(look.background));
        }
        if let Some(drawn) = &self.drawn {
            painter.add(self.presenter.shape(&drawn.texture, rect, rect != response.rect));
        }
        overlay::paint(&painter, rect, look, dataset, workspace.scene().map(Arc::as_ref));
        handles.iter().flatten().for_each(|handle| handle.paint(&painter));
        marks::paint(&painter, rect, workspace, together, response.dragged());

        let pointer =
            response.hover_pos().filter(|at| rect.contains(*at) && !response.dragged() && motion != Motion::Camera);
        let picked = pointer.and_then(|at| self.pick(pixel(at).into()));
        remote.connection.point(picked.as_ref().map(|picked| picked.position));
        if let Some(picked) = picked {
            marks::readout(ui, rect, &picked, dataset, look);
            if workspace.tool == Tool::Ruler && response.clicked() {
                // A ruler whose ends are the same waits for its second.
                let start = look.ruler.filter(|[start, end]| start == end).map(|[start, _]| start);
                workspace.look.ruler = Some([start.unwrap_or(picked.position), picked.position]);
                workspace.tool = if start.is_some() { Tool::Camera } else { Tool::Ruler };
                ui.ctx().request_repaint();
            } else if dataset.normal().is_none() && (response.double_clicked() || response.triple_clicked()) {
                let pivot = look.axis_scale.point(picked.position);
                moves::focus(&mut workspace.look.camera, pivot.into());
                workspace.look.pivot = Some(pivot);
                workspace.saving.tell(Ok("The camera now turns about that point".into()));
            }
        }
    }

    /// Sets the picture's size in pixels, and returns where in `room` it goes.
    fn place(&self, ui: &Ui, room: Rect, workspace: &mut Workspace, together: &Together) -> Rect {
        let most = self.renderer.gpu.largest_side().min(limits::VIEW_SIDE);
        let own = room.size() * ui.pixels_per_point().min(most as f32 / room.size().max_elem());
        workspace.look.camera.size = [own.x, own.y].map(|side| (side.round() as u32).clamp(1, most));
        let Some(size) = together.followed().map(|leader| leader.view.camera.size) else { return room };
        let theirs = vec2(size[0] as f32, size[1] as f32);
        if !(FOLLOWER_SCALE.contains(&(own / theirs).min_elem()) && size.iter().all(|side| (1..=most).contains(side))) {
            return room;
        }
        workspace.look.camera.size = size;
        Rect::from_center_size(room.center(), theirs * (room.size() / theirs).min_elem())
    }

    fn draw(&mut self, workspace: &Workspace, is_moving: bool, point_px: f32) -> Result<(), ClientError> {
        let (Some(scene), Workspace { look, dataset, .. }) = (workspace.scene(), workspace) else {
            self.drawn = None;
            return Ok(());
        };
        // Until the view at rest has come, a whole picture of splats from another camera is not worth a slow frame.
        let is_final = !is_moving && (workspace.stream.is_complete() || workspace.frozen.is_some());
        if self.drawn.as_ref().is_some_and(|drawn| {
            Arc::ptr_eq(&drawn.scene, scene)
                && (&drawn.look, &drawn.dataset) == (look, dataset)
                && (is_moving || !drawn.is_hasty)
                && (!is_final || drawn.budget == look.budget)
        }) {
            return Ok(());
        }
        let budget = if is_final { look.budget } else { look.budget.min(self.governor.most()) };
        let stage = Stage::new(scene, dataset, look, budget);
        // Waiting for the GPU gives the time of this drawing alone, and keeps a slow one from queueing frames.
        self.renderer.upload(&stage, workspace.stream.spare().map(Arc::as_ref));
        let uploaded = self.renderer.gpu.finish();
        let pipelines = self.renderer.pipelines();
        let is_weak = self.governor.is_short_of_pixels();
        let is_hasty = is_moving && is_weak;
        // Splats are few enough to be drawn with all pixels, and half of them would lose detail. Isolines would blur.
        let is_halved = is_hasty && scene.picture.is_none() && scene.lines.is_empty();
        let effects = if is_hasty { Effects::default() } else { look.effects };
        let manner = if is_hasty { Manner { peeled_layers: 1, point_px } } else { Manner::at_rest(point_px) };
        let mut sized = Look { effects, is_transparent: false, ..look.clone() };
        sized.camera.size = look.camera.size.map(|side| side.div_ceil(1 + u32::from(is_halved)));
        let began = Instant::now();
        let texture = self.renderer.colours(&stage, dataset, &sized, manner);
        if self.timing.is_none() {
            // Neither one pass over the screen nor compiling says how many primitives the machine can draw.
            let is_typical = self.renderer.pipelines() == pipelines && stage.pixels.is_none();
            let primitives = is_typical.then(|| stage.primitives());
            let has_spared_effects = is_weak && !is_hasty;
            let finished = self.renderer.gpu.finished();
            self.timing = Some(Pending::start(async move {
                finished.await.map(|()| Timed { time: began.elapsed(), primitives, has_spared_effects })
            }));
        }
        let primitives = if stage.pixels.is_some() { scene.primitives() } else { stage.primitives() };
        let sequence = scene.status.sequence;
        let draw_ms = began.elapsed().as_secs_f64() * 1e3;
        let iso = scene.status.subject.surfaces.first().map(|surface| surface.iso);
        let error_px = stage.error_px();
        tracing::debug!(sequence, iso, primitives, error_px, draw_ms, is_hasty, is_halved, size = ?look.camera.size, "drew a frame");
        self.drawn = Some(Drawn {
            scene: scene.clone(),
            dataset: dataset.clone(),
            look: look.clone(),
            texture,
            is_hasty,
            budget,
            picked: None,
        });
        uploaded
    }

    /// Tells the governor of the frame that was timed, if the GPU has finished that.
    fn note_time(&mut self) -> Result<(), ClientError> {
        if let Some(Timed { time, primitives: Some(primitives), has_spared_effects }) =
            Pending::take(&mut self.timing).transpose()?
            && !(has_spared_effects && time > DRAW_TIME)
        {
            self.governor.note(primitives, time);
        }
        Ok(())
    }

    fn pick(&mut self, pixel: [f64; 2]) -> Option<Picked> {
        let Drawn { scene, dataset, look, budget, picked, .. } = self.drawn.as_mut()?;
        picked.take_if(|(before, _)| *before != pixel);
        picked
            .get_or_insert_with(|| (pixel, pick(&Stage::new(scene, dataset, look, *budget), dataset, look, pixel)))
            .1
            .clone()
    }
}
