//! The viewer in a window of its own.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use eframe::egui::{self, Ui};
use eframe::egui_wgpu::WgpuSetup;

use super::app::{Start, Viewer};
use super::rescue::Rescue;
use crate::{ClientError, Gpu};

/// Whether a window can be expected to open.
pub fn has_display() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    cfg!(any(windows, target_os = "macos")) || is_set("DISPLAY") || is_set("WAYLAND_DISPLAY")
}

/// Shows a window of `size` points until the user closes it.
pub fn view(start: Start, size: Option<[u32; 2]>) -> Result<(), ClientError> {
    let size = size.unwrap_or([1360, 840]).map(|side| side as f32);
    let viewport = egui::ViewportBuilder::default().with_inner_size(size).with_min_inner_size([720.0, 420.0]);
    let mut options = eframe::NativeOptions { viewport: viewport.with_app_id("isostream"), ..Default::default() };
    // Nothing in the panels has a gradient, and a software renderer pays for every pixel.
    options.dithering = false;
    if let WgpuSetup::CreateNew(setup) = &mut options.wgpu_options.wgpu_setup {
        setup.device_descriptor = Arc::new(Gpu::descriptor);
    }
    let rescue = OnceCell::new();
    let create = |creation: &eframe::CreationContext| {
        let state = creation.wgpu_render_state.clone().ok_or("the window has no wgpu device")?;
        let gpu = Gpu::of(state.device, state.queue);
        let viewer = Viewer::new(&creation.egui_ctx, gpu, state.target_format, start);
        rescue.set(viewer.rescue()).ok();
        Ok(Box::new(viewer) as Box<dyn eframe::App>)
    };
    // egui's renderer panics if the device is lost in the middle of a frame.
    let ended = catch_unwind(AssertUnwindSafe(|| eframe::run_native("Isostream", options, Box::new(create))));
    rescue.get().and_then(Rescue::report).map_or(Ok(()), Err)?;
    ended.unwrap_or_else(|panic| resume_unwind(panic)).map_err(|error| match error {
        eframe::Error::Wgpu(cause) => ClientError::NoDevice(cause.to_string()),
        other => ClientError::Window(other.to_string()),
    })
}

impl eframe::App for Viewer {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.show(ui);
    }

    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        visuals.panel_fill.to_normalized_gamma_f32()
    }
}
