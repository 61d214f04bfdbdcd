//! The renderer without a window: it draws, and reads the pixels back.

use eframe::{egui, egui_wgpu};
use glam::{DVec3, UVec3};
use isostream_connection::Scene;
use isostream_protocol::DatasetInfo;

use super::gpu::Gpu;
use super::pipelines::Output;
use super::renderer::{Manner, Renderer};
use super::targets::{COLOUR_FORMAT, begin};
use crate::stage::Stage;
use crate::{ClientError, Look, overlay};

/// Lines and text keep their share of a picture whose shorter side has more pixels than this.
const SHORTER_SIDE_POINTS: f32 = 720.0;

/// A drawn view, top row first.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    pub colours: Vec<[u8; 4]>,
    /// The surface's distance along the view direction in world units, and infinity where there is none.
    pub depths: Vec<f32>,
}

/// A renderer with no window.
pub struct Offscreen {
    renderer: Renderer,
    /// Draws the axes, scale bar and legends, with the code that the window uses.
    overlay: Option<(egui::Context, egui_wgpu::Renderer)>,
}

impl Offscreen {
    pub fn on(gpu: Gpu) -> Self {
        Self { renderer: Renderer::new(gpu), overlay: None }
    }

    /// The most pixels along a picture's side.
    pub(crate) fn largest_side(&self) -> u32 {
        self.renderer.gpu.largest_side()
    }

    /// Each pixel is the mean of `supersampling`² that are drawn. Its colour is not multiplied by its alpha.
    pub(crate) async fn colours(
        &mut self,
        scene: &Scene,
        dataset: &DatasetInfo,
        look: &Look,
        supersampling: u32,
    ) -> Result<Vec<[u8; 4]>, ClientError> {
        let [width, height] = look.camera.size;
        let point_px = (width.min(height) as f32 / SHORTER_SIDE_POINTS).max(1.0) * supersampling as f32;
        let mut look = look.clone();
        look.camera.size = look.camera.size.map(|side| side * supersampling);
        let stage = self.upload(scene, dataset, &look)?;
        let target = self.renderer.colours(&stage, dataset, &look, Manner::at_rest(point_px));
        if overlay::is_any(&look) {
            self.draw_overlay(&target, scene, dataset, &look, point_px);
        }
        let mut colours =
            shrunk(self.renderer.gpu.read(target.texture()).await?, width as usize, supersampling as usize);
        for [red, green, blue, alpha] in &mut colours {
            if !look.is_transparent || *alpha >= isostream_shaders::UNLIT_ALPHA {
                *alpha = u8::MAX;
            } else if *alpha > 0 {
                [red, green, blue]
                    .into_iter()
                    .for_each(|it| *it = (f32::from(*it) * 255.0 / f32::from(*alpha)).round() as u8);
            }
        }
        Ok(colours)
    }

    pub(crate) async fn depths(
        &mut self,
        scene: &Scene,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<Vec<f32>, ClientError> {
        let stage = self.upload(scene, dataset, look)?;
        let target = self.renderer.words(Output::Distance, &stage, dataset, look);
        let unit = look.grid(dataset).spacing().max_element();
        let depth =
            |bytes| (f64::from(f32::from_bits(u32::from_le_bytes(bytes) ^ f32::INFINITY.to_bits())) * unit) as f32;
        Ok(self.renderer.gpu.read(target.texture()).await?.into_iter().map(depth).collect())
    }

    /// The unit normal that each pixel is lit with, in world space and top row first. It is NaN where no surface is.
    pub async fn normals(
        &mut self,
        scene: &Scene,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<Vec<[f32; 3]>, ClientError> {
        let stage = self.upload(scene, dataset, look)?;
        let target = self.renderer.words(Output::Normal, &stage, dataset, look);
        let [right, up, forward] = look.camera.axes();
        let normal = |bytes| {
            let word = u32::from_le_bytes(bytes);
            let seen = (UVec3::new(word, word >> 10, word >> 20) & 1023).as_dvec3() - 512.0;
            let in_world = (right * seen.x + up * seen.y - forward * seen.z).normalize();
            if word == 0 { DVec3::NAN } else { in_world }.as_vec3().into()
        };
        Ok(self.renderer.gpu.read(target.texture()).await?.into_iter().map(normal).collect())
    }

    fn upload<'a>(&mut self, scene: &'a Scene, dataset: &DatasetInfo, look: &Look) -> Result<Stage<'a>, ClientError> {
        let most = self.largest_side();
        if look.camera.size.iter().any(|&side| side > most) {
            return Err(ClientError::Draw(format!("this device draws at most {most} pixels a side")));
        }
        let stage = Stage::new(scene, dataset, look, look.budget);
        self.renderer.upload(&stage, None);
        Ok(stage)
    }

    fn draw_overlay(
        &mut self,
        target: &wgpu::TextureView,
        scene: &Scene,
        dataset: &DatasetInfo,
        look: &Look,
        pixels_per_point: f32,
    ) {
        let Gpu { device, queue, .. } = &self.renderer.gpu;
        let size_in_pixels = look.camera.size;
        let (context, painter) = self.overlay.get_or_insert_with(|| {
            (egui::Context::default(), egui_wgpu::Renderer::new(device, COLOUR_FORMAT, Default::default()))
        });
        let rect = egui::Rect::from_min_size(
            egui::Pos2::ZERO,
            size_in_pixels.map(|side| side as f32 / pixels_per_point).into(),
        );
        let mut input = egui::RawInput { screen_rect: Some(rect), ..Default::default() };
        input.viewports.entry(input.viewport_id).or_default().native_pixels_per_point = Some(pixels_per_point);
        let mut output = context.run_ui(input, |ui| overlay::paint(ui.painter(), rect, look, dataset, Some(scene)));
        for (id, changes) in output.textures_delta.set.drain() {
            changes.iter().for_each(|change| painter.update_texture(device, queue, id, change));
        }
        output.textures_delta.free.drain().for_each(|id| painter.free_texture(&id));
        let meshes = context.tessellate(output.shapes, pixels_per_point);
        let screen = egui_wgpu::ScreenDescriptor { size_in_pixels, pixels_per_point };
        let mut encoder = device.create_command_encoder(&Default::default());
        let uploads = painter.update_buffers(device, queue, &mut encoder, &meshes, &screen);
        painter.render(
            &mut begin(&mut encoder, &[(target, wgpu::LoadOp::Load)], None).forget_lifetime(),
            &meshes,
            &screen,
        );
        queue.submit(uploads.into_iter().chain([encoder.finish()]));
    }
}

/// For a thread that may block, which a browser's may not.
#[cfg(not(target_family = "wasm"))]
impl Offscreen {
    /// Takes the best adapter.
    pub fn new() -> Result<Self, ClientError> {
        Gpu::headless().map(Self::on)
    }

    /// Draws `scene` as `look` says.
    pub fn draw(&mut self, scene: &Scene, dataset: &DatasetInfo, look: &Look) -> Result<Picture, ClientError> {
        let colours = pollster::block_on(self.colours(scene, dataset, look, 1))?;
        Ok(Picture { colours, depths: pollster::block_on(self.depths(scene, dataset, look))? })
    }

    /// How long one frame of `scene` takes, once all is uploaded and compiled.
    pub fn time_frame(
        &mut self,
        scene: &Scene,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<std::time::Duration, ClientError> {
        let stage = self.upload(scene, dataset, look)?;
        let mut frame = || {
            let began = std::time::Instant::now();
            self.renderer.colours(&stage, dataset, look, Manner::at_rest(1.0));
            self.renderer.gpu.finish().map(|()| began.elapsed())
        };
        frame().and_then(|_| frame())
    }
}

/// `pixels` with each square of `factor`² replaced by its mean. The result has rows of `width`.
fn shrunk(pixels: Vec<[u8; 4]>, width: usize, factor: usize) -> Vec<[u8; 4]> {
    if factor == 1 {
        return pixels;
    }
    let area = factor * factor;
    let mean = |band: &[[u8; 4]], x: usize| {
        let square = || band.chunks(width * factor).flat_map(|row| &row[x * factor..][..factor]);
        [0, 1, 2, 3]
            .map(|channel| ((square().map(|it| usize::from(it[channel])).sum::<usize>() + area / 2) / area) as u8)
    };
    pixels.chunks(width * area).flat_map(|band| (0..width).map(move |x| mean(band, x))).collect()
}
