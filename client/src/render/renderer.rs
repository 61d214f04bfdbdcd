//! What the renderer keeps on the GPU, and what it writes there before a frame.

use isostream_connection::Scene;
use isostream_protocol::{DatasetInfo, Role, limits};
use wgpu::BindingResource;

use super::gpu::Gpu;
use super::pipelines::Pipelines;
use super::targets::{COLOUR_FORMAT, Target, Targets};
use super::uniforms::{PaintUniform, ScreenUniform, ViewUniform};
use super::uploads::Uploads;
use crate::look::{ColourMap, LEVELS, Look, MOST_SLICES, Paint, Rgb, level_colour};
use crate::stage::Stage;

/// The paints in the buffer start with those of the guides and of the isolines, and then each level's.
pub(super) const GUIDE_PAINT: usize = 0;
pub(super) const ISOLINE_PAINT: usize = 1;
pub(super) const LEVEL_PAINTS: usize = 2;
/// Each section then has two: its own, and that of a cap's mask.
pub(super) const SECTION_PAINTS: usize = LEVEL_PAINTS + LEVELS;
const SECTIONS: usize = MOST_SLICES + limits::CLIPPING_PLANES * (limits::SURFACES + 1);
/// Last come those of the surfaces, the materials and the boundary.
pub(super) const SURFACE_PAINTS: usize = SECTION_PAINTS + 2 * SECTIONS;
const PAINTS: usize = SURFACE_PAINTS + limits::SURFACES + limits::MATERIALS + 1;
/// The texture of colour maps has this row after theirs, for the colour of each material by its number.
const PALETTE_ROW: u32 = ColourMap::ALL.len() as u32;

/// What decides a picture beside its look.
#[derive(Clone, Copy)]
pub(crate) struct Manner {
    /// How many transparent layers are peeled. One more than that is blended exactly.
    pub peeled_layers: usize,
    /// The pixels in a point, which is the unit of lines and text.
    pub point_px: f32,
}

impl Manner {
    pub fn at_rest(point_px: f32) -> Self {
        Self { peeled_layers: 4, point_px }
    }
}

pub(crate) struct Renderer {
    pub gpu: Gpu,
    pub(super) pipelines: Pipelines,
    pub(super) uploads: Uploads,
    pub(super) targets: Targets,
    view: wgpu::Buffer,
    paints: wgpu::Buffer,
    pub(super) screen: wgpu::Buffer,
    pub(super) maps: wgpu::TextureView,
    pub(super) filtering: wgpu::Sampler,
    pub(super) nearest: wgpu::Sampler,
    pub(super) bindings: wgpu::BindGroup,
}

/// A scene, ready to draw.
pub(super) struct Frame<'a> {
    pub stage: &'a Stage<'a>,
    pub look: &'a Look,
    /// By what share of itself a depth buffer's value falls, for a pixel's width further away.
    pub depth_per_px: f32,
    pub paints: Vec<(Role, Paint)>,
}

impl Frame<'_> {
    /// What a colour target starts as.
    pub fn background(&self) -> wgpu::LoadOp<wgpu::Color> {
        let channels = if self.look.is_transparent { [0; 3] } else { self.look.background.0 };
        let [r, g, b] = channels.map(|channel| f64::from(channel) / 255.0);
        wgpu::LoadOp::Clear(wgpu::Color { r, g, b, a: 0.0 })
    }
}

impl Renderer {
    pub fn new(gpu: Gpu) -> Self {
        let uniform = |bytes: usize| {
            let usage = wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST;
            let descriptor =
                wgpu::BufferDescriptor { label: None, size: bytes as u64, usage, mapped_at_creation: false };
            gpu.device.create_buffer(&descriptor)
        };
        let view = uniform(size_of::<ViewUniform>());
        let paints = uniform(PAINTS * size_of::<PaintUniform>());
        let screen = uniform(size_of::<ScreenUniform>());
        let row =
            |map: ColourMap| (0..=255).flat_map(move |place| map.at(f64::from(place) / 255.0).into_iter().chain([255]));
        let texels: Vec<u8> = ColourMap::ALL.into_iter().flat_map(row).chain([0; 4 * 256]).collect();
        let maps = gpu.texture([256, PALETTE_ROW + 1], COLOUR_FORMAT, Some(&texels));
        let pipelines = Pipelines::new(&gpu);
        let size = wgpu::BufferSize::new(size_of::<PaintUniform>() as u64);
        let paint = wgpu::BufferBinding { buffer: &paints, offset: 0, size };
        let resources = [view.as_entire_binding(), BindingResource::Buffer(paint), BindingResource::TextureView(&maps)];
        Self {
            bindings: gpu.bind(&pipelines.scene_layout, resources),
            filtering: gpu.sampler(wgpu::FilterMode::Linear),
            nearest: gpu.sampler(wgpu::FilterMode::Nearest),
            gpu,
            pipelines,
            uploads: Uploads::default(),
            targets: Targets::default(),
            view,
            paints,
            screen,
            maps,
        }
    }

    /// How many pipelines it has compiled. A frame that raises this says nothing of the next one's time.
    pub fn pipelines(&self) -> usize {
        self.pipelines.count()
    }

    /// Puts `stage` on the GPU, where only its scene and `spare` then take memory. It must come before drawing `stage`.
    pub fn upload(&mut self, stage: &Stage, spare: Option<&Scene>) {
        self.uploads.update(&self.gpu, &self.pipelines, stage, spare);
        self.gpu.queue.submit([]);
    }

    pub(super) fn target(&mut self, target: Target) -> wgpu::TextureView {
        self.targets.get(&self.gpu, target)
    }

    pub(super) fn prepare<'a>(
        &mut self,
        stage: &'a Stage,
        dataset: &DatasetInfo,
        look: &'a Look,
        manner: Manner,
    ) -> Frame<'a> {
        let subject = &stage.scene.status.subject;
        let grid = &look.grid(dataset);
        let mut paints = look.paints(subject, dataset);
        if look.levels {
            paints.iter_mut().for_each(|(_, paint)| *paint = Paint::plain(paint.colour));
        }
        if subject.slices.contains(&None) {
            let texel = |&id: &i64| {
                let Some(material) = look.materials.get(id) else { return [128, 128, 128, 0] };
                let [red, green, blue] = material.colour.0;
                [red, green, blue, if material.is_visible && material.opacity >= 1.0 { 255 } else { 0 }]
            };
            let of_materials = subject.materials.ids.iter().take(limits::MATERIALS).map(texel);
            self.gpu.write_row(&self.maps, PALETTE_ROW, &[[0; 4]].into_iter().chain(of_materials).collect::<Vec<_>>());
        }

        let guides = Rgb(if look.background.is_light() { [110; 3] } else { [112, 122, 140] });
        let mut all = vec![PaintUniform::guide(guides), PaintUniform::isoline()];
        all.extend((0..LEVELS as u8).map(level_colour).map(Paint::plain).map(PaintUniform::from));
        for (number, section) in (1..).zip(&stage.sections) {
            all.extend(PaintUniform::of_section(number, section, stage, look, grid, PALETTE_ROW));
        }
        all.resize(SURFACE_PAINTS, all[GUIDE_PAINT]);
        all.extend(paints.iter().map(|&(_, paint)| PaintUniform::surface(paint)));
        self.gpu.queue.write_buffer(&self.paints, 0, bytemuck::cast_slice(&all));

        self.targets.resize(look.camera.size);
        let screen = ScreenUniform::new(look, grid, self.targets.height_cell_px(), manner.point_px);
        self.gpu.queue.write_buffer(&self.screen, 0, bytemuck::bytes_of(&screen));
        self.gpu.queue.write_buffer(
            &self.view,
            0,
            bytemuck::bytes_of(&ViewUniform::new(stage, look, grid, manner.point_px)),
        );
        Frame { stage, look, depth_per_px: screen.depth_per_px(), paints }
    }
}
