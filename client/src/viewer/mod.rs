//! The window. It draws what the client holds with the camera of this instant, and never waits for the server.

mod orbit;
mod panels;
mod state;

use std::sync::{Arc, OnceLock};

use eframe::egui::{self, Color32, PointerButton, Ui};
use eframe::egui_wgpu::{RenderState, WgpuSetup};
use glam::DVec2;
use isostream_protocol::{Camera, limits};

use crate::render::{BACKGROUND, Renderer, device_descriptor};
use crate::{ClientError, Connection, Scene, ViewKeys};
use state::State;

/// Whether a window can be expected to open.
pub fn has_display() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    cfg!(any(windows, target_os = "macos")) || is_set("DISPLAY") || is_set("WAYLAND_DISPLAY")
}

/// Shows the server at `url`, starting from `keys`, until the user closes the window.
pub fn view(url: &str, keys: &ViewKeys) -> Result<(), ClientError> {
    if !has_display() {
        return Err(ClientError::Window("neither DISPLAY nor WAYLAND_DISPLAY is set".into()));
    }
    let context = Arc::new(OnceLock::<egui::Context>::new());
    let to_wake = Arc::clone(&context);
    let (connection, datasets) =
        Connection::open(url, move || to_wake.get().into_iter().for_each(egui::Context::request_repaint))?;
    let state = State::new(connection, datasets, keys)?;

    let size = keys.size.unwrap_or([1280, 800]).map(|side| side as f32);
    let viewport = egui::ViewportBuilder::default().with_inner_size(size).with_min_inner_size([560.0, 360.0]);
    let mut options = eframe::NativeOptions { viewport, ..Default::default() };
    if let WgpuSetup::CreateNew(setup) = &mut options.wgpu_options.wgpu_setup {
        setup.device_descriptor = Arc::new(device_descriptor);
    }
    let fits_itself = keys.eye.is_none() && keys.target.is_none() && keys.up.is_none();
    let create = |creation: &eframe::CreationContext| {
        context.get_or_init(|| creation.egui_ctx.clone()).set_theme(egui::Theme::Dark);
        let gpu = creation.wgpu_render_state.clone().ok_or("the window has no wgpu device")?;
        let renderer = Renderer::new(gpu.device.clone(), gpu.queue.clone(), false);
        Ok(Box::new(Viewer { state, gpu, renderer, texture: None, drawn: None, fits_itself }) as Box<dyn eframe::App>)
    };
    eframe::run_native("Isostream", options, Box::new(create)).map_err(|error| match error {
        eframe::Error::Wgpu(cause) => ClientError::NoDevice(cause.to_string()),
        other => ClientError::Window(other.to_string()),
    })
}

struct Viewer {
    state: State,
    gpu: RenderState,
    renderer: Renderer,
    texture: Option<egui::TextureId>,
    /// What the texture shows, so that it is drawn again only on a change.
    drawn: Option<(Arc<Scene>, Camera)>,
    /// The camera is still to be fitted to the picture's real size.
    fits_itself: bool,
}

impl eframe::App for Viewer {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let state = &mut self.state;
        state.receive();
        let frame = egui::Frame::side_top_panel(ui.style()).inner_margin(egui::Margin::symmetric(10, 6));
        egui::Panel::top("controls").frame(frame).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 6.0;
            panels::toolbar(ui, state);
            panels::isovalue(ui, state);
        });
        egui::Panel::bottom("time and status").frame(frame).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 6.0;
            panels::time(ui, state);
            panels::status(ui, state);
        });
        let [red, green, blue] = BACKGROUND;
        egui::CentralPanel::no_frame()
            .frame(egui::Frame::NONE.fill(Color32::from_rgb(red, green, blue)))
            .show(ui, |ui| self.picture(ui));
        if let Some(delay) = self.state.send() {
            ui.ctx().request_repaint_after(delay);
        }
    }
}

impl Viewer {
    fn picture(&mut self, ui: &mut Ui) {
        let response = ui.allocate_response(ui.available_size(), egui::Sense::drag());
        let (rect, most) = (response.rect, self.gpu.device.limits().max_texture_dimension_2d.min(limits::VIEW_SIDE));
        let scale = ui.pixels_per_point().min(most as f32 / rect.size().max_elem());
        self.state.view.camera.size =
            [rect.width(), rect.height()].map(|side| ((side * scale).round() as u32).clamp(1, most));
        if std::mem::take(&mut self.fits_itself) {
            self.state.fit();
        }
        self.steer(ui, &response, scale);
        self.render();
        if let (Some(texture), Some(_)) = (self.texture, &self.state.shown) {
            ui.painter().image(
                texture,
                rect,
                egui::Rect::from_min_max([0.0, 0.0].into(), [1.0, 1.0].into()),
                Color32::WHITE,
            );
        }
        let State { lost, refusal, shown, .. } = &self.state;
        let notice = shown.as_ref().and_then(|(scene, _)| scene.status.notice.as_ref());
        if let Some(text) = lost.as_ref().or(refusal.as_ref()).or(notice) {
            let area = egui::Area::new(response.id.with("notice"))
                .pivot(egui::Align2::CENTER_TOP)
                .fixed_pos(rect.center_top() + egui::vec2(0.0, 16.0));
            area.interactable(false).show(ui.ctx(), |ui| {
                ui.set_max_width(0.8 * rect.width());
                egui::Frame::popup(ui.style()).show(ui, |ui| ui.label(egui::RichText::new(text).strong()));
            });
        }
    }

    /// The left button orbits, or pans with Shift. The middle button pans. The right button and the wheel zoom.
    fn steer(&mut self, ui: &Ui, response: &egui::Response, scale: f32) {
        let (camera, grid) = (&mut self.state.view.camera, &self.state.dataset.grid);
        let drag = DVec2::new(response.drag_delta().x.into(), response.drag_delta().y.into()) * f64::from(scale);
        let (shift, wheel, pinch) =
            ui.input(|input| (input.modifiers.shift, input.smooth_scroll_delta.y, input.zoom_delta()));
        if drag != DVec2::ZERO {
            if response.dragged_by(PointerButton::Secondary) {
                orbit::zoom(camera, (-3.0 * drag.y / f64::from(camera.size[1])).exp(), grid);
            } else if shift || response.dragged_by(PointerButton::Middle) {
                orbit::pan(camera, drag);
            } else {
                orbit::orbit(camera, drag);
            }
        }
        if response.hovered() && (wheel != 0.0 || pinch != 1.0) {
            orbit::zoom(camera, f64::from((wheel / 400.0).exp() * pinch), grid);
        }
    }

    fn render(&mut self) {
        let (Some((scene, grid)), camera) = (&self.state.shown, self.state.view.camera) else { return };
        if self.drawn.as_ref().is_some_and(|(drawn, from)| Arc::ptr_eq(drawn, scene) && *from == camera) {
            return;
        }
        let (colour, mut egui) = (&self.renderer.draw(scene, grid, &camera).colour, self.gpu.renderer.write());
        match self.texture {
            Some(id) => {
                egui.update_egui_texture_from_wgpu_texture(&self.gpu.device, colour, wgpu::FilterMode::Nearest, id)
            }
            None => {
                self.texture = Some(egui.register_native_texture(&self.gpu.device, colour, wgpu::FilterMode::Nearest))
            }
        }
        self.drawn = Some((scene.clone(), camera));
    }
}
