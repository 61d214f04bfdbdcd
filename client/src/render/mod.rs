//! Drawing a scene with wgpu, within the limits of OpenGL ES 3.

mod offscreen;
mod pipelines;

use std::sync::Arc;

use isostream_protocol::chunk::DecodedBatch;
use isostream_protocol::{Camera, Grid};
use rustc_hash::FxHashMap;
use wgpu::util::DeviceExt;

pub use offscreen::{Offscreen, Picture};
use pipelines::{Pipelines, Uniforms};

use crate::Scene;

const COLOUR_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
const DISTANCE_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::R32Uint;
const DEPTH_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth32Float;
/// The colour where there is no surface.
pub(crate) const BACKGROUND: [u8; 3] = [22, 26, 34];

/// A batch on the GPU.
struct Uploaded {
    /// Keeps its address, which is its key, from being used again.
    _batch: Arc<DecodedBatch>,
    vertices: wgpu::Buffer,
    indices: wgpu::Buffer,
    splats: wgpu::Buffer,
}

/// The textures of one picture.
pub(crate) struct Targets {
    pub colour: wgpu::TextureView,
    distance: Option<wgpu::TextureView>,
    depth: wgpu::TextureView,
}

pub(crate) struct Renderer {
    device: wgpu::Device,
    queue: wgpu::Queue,
    pipelines: Pipelines,
    with_distance: bool,
    /// The batches of the last scene.
    uploaded: FxHashMap<usize, Uploaded>,
    targets: Option<Targets>,
}

impl Renderer {
    pub fn new(device: wgpu::Device, queue: wgpu::Queue, with_distance: bool) -> Self {
        let pipelines = Pipelines::new(&device, with_distance);
        Self { device, queue, pipelines, with_distance, uploaded: FxHashMap::default(), targets: None }
    }

    /// Draws `scene` as `camera` sees it, whichever camera it was made for.
    pub fn draw(&mut self, scene: &Scene, grid: &Grid, camera: &Camera) -> &Targets {
        self.upload(scene);
        let uniforms = Uniforms::new(camera, &camera.projection(grid));
        self.queue.write_buffer(&self.pipelines.uniforms, 0, bytemuck::bytes_of(&uniforms));
        let fits =
            |targets: &Targets| [targets.colour.texture().width(), targets.colour.texture().height()] == camera.size;
        let targets = self.targets.take().filter(fits).unwrap_or_else(|| self.create_targets(camera.size));

        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = begin_pass(&mut encoder, &targets);
        pass.set_bind_group(0, &self.pipelines.bindings, &[]);
        let parts = || scene.parts.iter().map(|part| (part, &self.uploaded[&Arc::as_ptr(&part.batch).addr()]));
        pass.set_pipeline(&self.pipelines.triangles);
        for (part, uploaded) in parts().filter(|(part, _)| !part.triangles.is_empty()) {
            pass.set_vertex_buffer(0, uploaded.vertices.slice(..));
            pass.set_index_buffer(uploaded.indices.slice(..), wgpu::IndexFormat::Uint16);
            part.triangles.iter().for_each(|run| pass.draw_indexed(3 * run.start..3 * run.end, 0, 0..1));
        }
        pass.set_pipeline(&self.pipelines.splats);
        for (part, uploaded) in parts().filter(|(part, _)| !part.splats.is_empty()) {
            pass.set_vertex_buffer(0, uploaded.splats.slice(..));
            part.splats.iter().for_each(|run| pass.draw(0..4, run.clone()));
        }
        drop(pass);
        self.queue.submit([encoder.finish()]);
        self.targets.insert(targets)
    }

    fn upload(&mut self, scene: &Scene) {
        let buffer = |contents: &[u8], usage| {
            self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
        };
        let mut before = std::mem::take(&mut self.uploaded);
        for batch in scene.parts.iter().map(|part| &part.batch) {
            let key = Arc::as_ptr(batch).addr();
            let uploaded = before.remove(&key).unwrap_or_else(|| Uploaded {
                _batch: batch.clone(),
                vertices: buffer(bytemuck::cast_slice(&batch.mesh.vertices), wgpu::BufferUsages::VERTEX),
                indices: buffer(bytemuck::cast_slice(&batch.mesh.triangles), wgpu::BufferUsages::INDEX),
                splats: buffer(bytemuck::cast_slice(&batch.splats), wgpu::BufferUsages::VERTEX),
            });
            self.uploaded.insert(key, uploaded);
        }
    }

    fn create_targets(&self, [width, height]: [u32; 2]) -> Targets {
        let target = |format, usage: wgpu::TextureUsages| {
            let texture = self.device.create_texture(&wgpu::TextureDescriptor {
                label: None,
                size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
                mip_level_count: 1,
                sample_count: 1,
                dimension: wgpu::TextureDimension::D2,
                format,
                usage: usage | wgpu::TextureUsages::RENDER_ATTACHMENT,
                view_formats: &[],
            });
            texture.create_view(&Default::default())
        };
        Targets {
            colour: target(COLOUR_FORMAT, wgpu::TextureUsages::COPY_SRC | wgpu::TextureUsages::TEXTURE_BINDING),
            distance: self.with_distance.then(|| target(DISTANCE_FORMAT, wgpu::TextureUsages::COPY_SRC)),
            depth: target(DEPTH_FORMAT, wgpu::TextureUsages::empty()),
        }
    }
}

fn begin_pass<'a>(encoder: &'a mut wgpu::CommandEncoder, targets: &Targets) -> wgpu::RenderPass<'a> {
    let cleared = |view, colour| {
        let ops = wgpu::Operations { load: wgpu::LoadOp::Clear(colour), store: wgpu::StoreOp::Store };
        Some(wgpu::RenderPassColorAttachment { view, depth_slice: None, resolve_target: None, ops })
    };
    let [r, g, b] = BACKGROUND.map(|channel| f64::from(channel) / 255.0);
    let mut colours = vec![cleared(&targets.colour, wgpu::Color { r, g, b, a: 1.0 })];
    colours.extend(targets.distance.iter().map(|distance| cleared(distance, wgpu::Color::TRANSPARENT)));
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &colours,
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
            view: &targets.depth,
            depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(0.0), store: wgpu::StoreOp::Discard }),
            stencil_ops: None,
        }),
        ..Default::default()
    })
}

/// The least that the renderer needs of a device, with pictures as large as the adapter allows.
pub(crate) fn device_descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
    let required_limits = wgpu::Limits::downlevel_webgl2_defaults().using_resolution(adapter.limits());
    wgpu::DeviceDescriptor { required_limits, memory_hints: wgpu::MemoryHints::MemoryUsage, ..Default::default() }
}
