//! The viewer on a canvas of a web page.

use std::sync::Arc;

use eframe::egui::{self, Ui};
use eframe::egui_wgpu::WgpuSetup;
use wasm_bindgen::JsValue;
use web_sys::HtmlCanvasElement;

use super::app::{Start, Viewer};
use crate::Gpu;

struct Page<F> {
    viewer: Viewer,
    after_frame: F,
}

/// Starts the viewer on `canvas`, with WebGPU or else WebGL 2. `after_frame` lets the page follow what it shows.
pub async fn view_in(
    canvas: HtmlCanvasElement,
    start: Start,
    after_frame: impl FnMut(&Viewer) + 'static,
) -> Result<(), JsValue> {
    let mut options = eframe::WebOptions { dithering: false, ..Default::default() };
    if let WgpuSetup::CreateNew(setup) = &mut options.wgpu_options.wgpu_setup {
        setup.device_descriptor = Arc::new(Gpu::descriptor);
    }
    let create = |creation: &eframe::CreationContext| {
        let state = creation.wgpu_render_state.clone().ok_or("the canvas has no wgpu device")?;
        let viewer = Viewer::new(&creation.egui_ctx, Gpu::of(state.device, state.queue), state.target_format, start);
        Ok(Box::new(Page { viewer, after_frame }) as Box<dyn eframe::App>)
    };
    eframe::WebRunner::new().start(canvas, options, Box::new(create)).await
}

impl<F: FnMut(&Viewer)> eframe::App for Page<F> {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.viewer.show(ui);
        (self.after_frame)(&self.viewer);
    }

    fn clear_color(&self, visuals: &egui::Visuals) -> [f32; 4] {
        visuals.panel_fill.to_normalized_gamma_f32()
    }
}
