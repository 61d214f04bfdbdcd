//! Drawing a scene with wgpu, within the limits of OpenGL ES 3.

mod gpu;
mod offscreen;
mod pipelines;
mod present;
mod uniforms;
mod uploads;

use std::ops::Range;

use isostream_protocol::{Dataset, Role, limits};
use wgpu::{BindingResource, LoadOp};

pub use gpu::Gpu;
pub use offscreen::{Offscreen, Picture};
use pipelines::{COLOUR_FORMAT, DEPTH_FORMAT, DISTANCE_FORMAT, Geometry, Kind, Output, Pipelines, SUM_FORMATS};
pub(crate) use present::Presenter;
use uniforms::{PaintUniform, ViewUniform};
use uploads::{Buffers, Uploads};

use crate::look::{ColourMap, Paint, Rgb};
use crate::{Look, Part, Scene};

/// The paints in the buffer: the slice's, the box's, each level's, and then those of the surfaces and materials.
const SLICE_PAINT: usize = 0;
const BOX_PAINT: usize = 1;
const LEVEL_PAINTS: usize = 2;
const LEVELS: usize = 10;
const SURFACE_PAINTS: usize = LEVEL_PAINTS + LEVELS;
const PAINTS: usize = SURFACE_PAINTS + limits::SURFACES + limits::MATERIALS;
/// The texture of colour maps has this row after theirs, for the colour of each material by its number.
const PALETTE_ROW: u32 = ColourMap::ALL.len() as u32;

/// The colour of the chunks whose cells span `2^level` samples, in the debug mode.
pub(crate) fn level_colour(level: u8) -> Rgb {
    Rgb(colorous::TABLEAU10[usize::from(level).min(LEVELS - 1)].into_array())
}

/// The textures of one picture. Those for transparency and for depths are made when they are first needed.
struct Targets {
    size: [u32; 2],
    colour: wgpu::TextureView,
    depth: wgpu::TextureView,
    /// The sums, the weights and the nearest layer, and their binding.
    layers: Option<([wgpu::TextureView; 3], wgpu::BindGroup)>,
    distance: Option<wgpu::TextureView>,
}

pub(crate) struct Renderer {
    pub gpu: Gpu,
    pipelines: Pipelines,
    uploads: Uploads,
    view: wgpu::Buffer,
    paints: wgpu::Buffer,
    maps: wgpu::TextureView,
    bindings: wgpu::BindGroup,
    targets: Option<Targets>,
}

/// A scene, ready to draw.
struct Frame<'a> {
    scene: &'a Scene,
    look: &'a Look,
    paints: Vec<(Role, Paint)>,
    has_slice: bool,
}

impl Renderer {
    pub fn new(gpu: Gpu) -> Self {
        let uniform = |bytes: usize| {
            let usage = wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST;
            gpu.device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size: bytes as u64,
                usage,
                mapped_at_creation: false,
            })
        };
        let (view, paints) = (uniform(size_of::<ViewUniform>()), uniform(PAINTS * size_of::<PaintUniform>()));
        let row =
            |map: ColourMap| (0..=255).flat_map(move |place| map.at(f64::from(place) / 255.0).into_iter().chain([255]));
        let texels: Vec<u8> = ColourMap::ALL.into_iter().flat_map(row).chain([0; 4 * 256]).collect();
        let (maps, pipelines) =
            (gpu.texture([256, PALETTE_ROW + 1], COLOUR_FORMAT, Some(&texels)), Pipelines::new(&gpu));
        let paint = wgpu::BufferBinding {
            buffer: &paints,
            offset: 0,
            size: wgpu::BufferSize::new(size_of::<PaintUniform>() as u64),
        };
        let resources = [view.as_entire_binding(), BindingResource::Buffer(paint), BindingResource::TextureView(&maps)];
        let bindings = gpu.bind(&pipelines.scene_layout, resources);
        Self { gpu, pipelines, uploads: Uploads::default(), view, paints, maps, bindings, targets: None }
    }

    /// How many pipelines it has compiled. A frame that raises this says nothing of the next one's time.
    pub fn pipelines(&self) -> usize {
        self.pipelines.count()
    }

    /// Puts `scene` on the GPU, where only it and `spare` then take memory. It must come before drawing `scene`.
    pub fn upload(&mut self, scene: &Scene, spare: Option<&Scene>) {
        self.uploads.update(&self.gpu, &self.pipelines.tile_layout, scene, spare);
        self.gpu.queue.submit([]);
    }

    /// Draws `scene` as `look` says, whichever camera it was made for.
    pub fn colours(&mut self, scene: &Scene, dataset: &Dataset, look: &Look) -> wgpu::TextureView {
        let (frame, mut targets) = self.prepare(scene, dataset, look);
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        let [r, g, b] = look.background.0.map(|channel| f64::from(channel) / 255.0);
        let (background, clear) =
            (LoadOp::Clear(wgpu::Color { r, g, b, a: 1.0 }), LoadOp::Clear(wgpu::Color::TRANSPARENT));
        let is_opaque = |paint: &Paint| paint.opacity >= 1.0;

        let mut pass =
            begin(&mut encoder, &[(&targets.colour, background)], Some((&targets.depth, LoadOp::Clear(0.0))));
        self.surfaces(&mut pass, &frame, Output::Colour, is_opaque);
        self.slice(&mut pass, &frame, Output::Colour);
        let outline = scene.outline.as_ref().filter(|_| look.guides.outline);
        let lines = [
            (Geometry::BoxEdges, 24 * usize::from(look.guides.bounding_box)),
            (Geometry::Lines, outline.map_or(0, |lines| 2 * lines.len())),
        ];
        for (geometry, ends) in lines.into_iter().filter(|&(_, ends)| ends > 0) {
            pass.set_pipeline(self.pipelines.get(Kind {
                geometry,
                output: Output::Colour,
                is_mapped: false,
                is_clipped: false,
            }));
            self.use_paint(&mut pass, BOX_PAINT);
            outline.into_iter().for_each(|lines| bind(&mut pass, &self.uploads.of(lines)[0]));
            pass.draw(0..ends as u32, 0..1);
        }
        drop(pass);

        if !frame.paints.iter().all(|(_, paint)| is_opaque(paint)) {
            let ([sums, weights, nearest], layers) = &*targets.layers.get_or_insert_with(|| {
                let views = [SUM_FORMATS[0], SUM_FORMATS[1], COLOUR_FORMAT]
                    .map(|format| self.gpu.texture(targets.size, format, None));
                let layers =
                    self.gpu.bind(&self.pipelines.blend_layout, views.each_ref().map(BindingResource::TextureView));
                (views, layers)
            });
            let (summed, depth) =
                ([(sums, LoadOp::Clear(wgpu::Color::BLACK)), (weights, clear)], Some((&targets.depth, LoadOp::Load)));
            self.surfaces(&mut begin(&mut encoder, &summed, depth), &frame, Output::Sums, |paint| !is_opaque(paint));
            self.surfaces(&mut begin(&mut encoder, &[(nearest, clear)], depth), &frame, Output::Colour, |paint| {
                !is_opaque(paint)
            });
            let mut pass = begin(&mut encoder, &[(&targets.colour, LoadOp::Load)], None);
            pass.set_pipeline(self.pipelines.blend());
            pass.set_bind_group(0, layers, &[]);
            pass.draw(0..3, 0..1);
        }
        self.gpu.queue.submit([encoder.finish()]);
        self.targets.insert(targets).colour.clone()
    }

    /// Draws the depth of the nearest surface or slice, transparent or not.
    fn distances(&mut self, scene: &Scene, dataset: &Dataset, look: &Look) -> wgpu::TextureView {
        let (frame, mut targets) = self.prepare(scene, dataset, look);
        let distance =
            targets.distance.get_or_insert_with(|| self.gpu.texture(targets.size, DISTANCE_FORMAT, None)).clone();
        let mut encoder = self.gpu.device.create_command_encoder(&Default::default());
        let cleared = [(&distance, LoadOp::Clear(wgpu::Color::TRANSPARENT))];
        let mut pass = begin(&mut encoder, &cleared, Some((&targets.depth, LoadOp::Clear(0.0))));
        self.surfaces(&mut pass, &frame, Output::Distance, |_| true);
        self.slice(&mut pass, &frame, Output::Distance);
        drop(pass);
        self.gpu.queue.submit([encoder.finish()]);
        self.targets = Some(targets);
        distance
    }

    fn prepare<'a>(&mut self, scene: &'a Scene, dataset: &Dataset, look: &'a Look) -> (Frame<'a>, Targets) {
        let subject = &scene.status.subject;
        let (mut paints, mut slice) =
            (look.paints(subject, dataset), look.slice_paint(subject, dataset).map(PaintUniform::from));
        let plain = |colour| Paint { colour, opacity: 1.0, mapping: None };
        if look.levels {
            paints.iter_mut().for_each(|(_, paint)| *paint = plain(paint.colour));
        }
        if subject.materials.are_sliced && look.slices_materials() {
            let colour = |&id: &i64| look.materials.get(id).map_or([128; 3], |material| material.colour.0);
            let colours = [[0; 3]].into_iter().chain(subject.materials.ids.iter().take(limits::MATERIALS).map(colour));
            let texels: Vec<_> = colours.map(|[red, green, blue]| [red, green, blue, 255]).collect();
            self.gpu.write_row(&self.maps, PALETTE_ROW, &texels);
            slice = Some(PaintUniform::palette(PALETTE_ROW));
        }
        let lines = plain(Rgb(if look.background.is_light() { [110; 3] } else { [112, 122, 140] }));
        let levels = (0..LEVELS as u8).map(level_colour).map(plain);
        let others =
            [lines].into_iter().chain(levels).chain(paints.iter().map(|&(_, paint)| paint)).map(PaintUniform::from);
        let all: Vec<_> = [slice.unwrap_or(lines.into())].into_iter().chain(others).collect();
        self.gpu.queue.write_buffer(&self.paints, 0, bytemuck::cast_slice(&all));
        self.gpu.queue.write_buffer(&self.view, 0, bytemuck::bytes_of(&ViewUniform::new(look, &dataset.grid)));
        let size = look.camera.size;
        let targets = self.targets.take().filter(|targets| targets.size == size).unwrap_or_else(|| {
            let [colour, depth] = [COLOUR_FORMAT, DEPTH_FORMAT].map(|format| self.gpu.texture(size, format, None));
            Targets { size, colour, depth, layers: None, distance: None }
        });
        (Frame { scene, look, paints, has_slice: slice.is_some() }, targets)
    }

    fn use_paint(&self, pass: &mut wgpu::RenderPass, paint: usize) {
        pass.set_bind_group(0, &self.bindings, &[(paint * size_of::<PaintUniform>()) as u32]);
    }

    fn surfaces(
        &mut self,
        pass: &mut wgpu::RenderPass,
        frame: &Frame,
        output: Output,
        includes: impl Fn(&Paint) -> bool,
    ) {
        for (geometry, part) in [Geometry::Triangles, Geometry::Splats]
            .into_iter()
            .flat_map(|kind| frame.scene.parts.iter().map(move |part| (kind, part)))
        {
            let is_splats = geometry == Geometry::Splats;
            let (runs, buffers) = (
                if is_splats { &part.splats } else { &part.triangles },
                &self.uploads.of(&part.batch)[usize::from(is_splats)],
            );
            let paint =
                frame.paints.iter().enumerate().find(|(_, (role, paint))| *role == part.role && includes(paint));
            let Some((number, (_, paint))) = paint.filter(|_| !runs.is_empty()) else { continue };
            let is_mapped = paint.mapping.is_some() && buffers.values.is_some() && output != Output::Distance;
            pass.set_pipeline(self.pipelines.get(Kind {
                geometry,
                output,
                is_mapped,
                is_clipped: frame.look.clip.is_some(),
            }));
            bind(pass, buffers);
            let draw = |pass: &mut wgpu::RenderPass, run: &Range<u32>| {
                if is_splats {
                    pass.draw(0..4, run.clone())
                } else {
                    pass.draw_indexed(3 * run.start..3 * run.end, 0, 0..1)
                }
            };
            if frame.look.levels {
                for (level, run) in
                    part.chunks().map(|chunk| (chunk.level, if is_splats { &chunk.splats } else { &chunk.triangles }))
                {
                    if !run.is_empty() {
                        self.use_paint(pass, LEVEL_PAINTS + usize::from(level).min(LEVELS - 1));
                        draw(pass, run);
                    }
                }
            } else {
                self.use_paint(pass, SURFACE_PAINTS + number);
                runs.iter().for_each(|run| draw(pass, run));
            }
        }
    }

    fn slice(&mut self, pass: &mut wgpu::RenderPass, frame: &Frame, output: Output) {
        for part in frame.scene.slice.iter().filter(|_| frame.has_slice) {
            pass.set_pipeline(self.pipelines.get(Kind {
                geometry: Geometry::Tiles,
                output,
                is_mapped: true,
                is_clipped: false,
            }));
            self.use_paint(pass, SLICE_PAINT);
            bind(pass, &self.uploads.of(&part.batch)[0]);
            part.tiles.iter().for_each(|run| pass.draw(0..4, run.clone()));
        }
        let is_slice = |part: &&Part| frame.has_slice && part.role == Role::Slice && !part.batch.mesh.values.is_empty();
        for part in frame.scene.parts.iter().filter(is_slice) {
            pass.set_pipeline(self.pipelines.get(Kind {
                geometry: Geometry::Section,
                output,
                is_mapped: true,
                is_clipped: false,
            }));
            self.use_paint(pass, SLICE_PAINT);
            bind(pass, &self.uploads.of(&part.batch)[0]);
            part.triangles.iter().for_each(|run| pass.draw_indexed(3 * run.start..3 * run.end, 0, 0..1));
        }
    }
}

fn bind(pass: &mut wgpu::RenderPass, Buffers { items, values, indices, texture }: &Buffers) {
    (0..).zip(items.iter().chain(values)).for_each(|(slot, buffer)| pass.set_vertex_buffer(slot, buffer.slice(..)));
    indices.iter().for_each(|indices| pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint16));
    texture.iter().for_each(|texture| pass.set_bind_group(1, texture, &[]));
}

fn begin<'a>(
    encoder: &'a mut wgpu::CommandEncoder,
    colours: &[(&wgpu::TextureView, LoadOp<wgpu::Color>)],
    depth: Option<(&wgpu::TextureView, LoadOp<f32>)>,
) -> wgpu::RenderPass<'a> {
    let store = wgpu::StoreOp::Store;
    let attach = |&(view, load)| {
        Some(wgpu::RenderPassColorAttachment {
            view,
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations { load, store },
        })
    };
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &colours.iter().map(attach).collect::<Vec<_>>(),
        depth_stencil_attachment: depth.map(|(view, load)| wgpu::RenderPassDepthStencilAttachment {
            view,
            depth_ops: Some(wgpu::Operations { load, store }),
            stencil_ops: None,
        }),
        ..Default::default()
    })
}
