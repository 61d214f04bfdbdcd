//! The batches that are on the GPU.

use std::any::Any;
use std::sync::Arc;

use isostream_connection::Scene;
use isostream_protocol::{splats, tiles};
use isostream_shaders::TEXELS_IN_ROW;
use rustc_hash::FxHashMap;
use wgpu::{BufferUsages, TextureFormat};

use super::Gpu;
use super::pipelines::Pipelines;
use crate::stage::Stage;

/// What one draw call reads.
#[derive(Default)]
pub(super) struct Buffers {
    /// Vertices, splats or tiles.
    pub items: Option<wgpu::Buffer>,
    /// One number for each of those.
    pub values: Option<wgpu::Buffer>,
    pub indices: Option<wgpu::Buffer>,
    pub texture: Option<wgpu::BindGroup>,
    /// What places the vertices, if they are packed.
    pub texels: Option<wgpu::BindGroup>,
}

struct Uploaded {
    /// Keeps its address, which is its key, from being used again.
    _batch: Arc<dyn Any + Send + Sync>,
    /// For its triangles or tiles, and for its splats.
    buffers: [Buffers; 2],
}

#[derive(Default)]
pub(super) struct Uploads(FxHashMap<usize, Uploaded>);

impl Uploads {
    /// Uploads what `stage` draws, and drops all else but what its scene and `spare` may draw for another camera.
    pub fn update(&mut self, gpu: &Gpu, pipelines: &Pipelines, stage: &Stage, spare: Option<&Scene>) {
        let wanted = [stage.scene].into_iter().chain(spare).flat_map(keys_of);
        self.0 = wanted.filter_map(|key| self.0.remove_entry(&key)).collect();
        let bound = |layout, size, format, bytes: &[u8]| {
            let texture = gpu.texture(size, format, Some(bytes));
            Some(gpu.bind(layout, [wgpu::BindingResource::TextureView(&texture)]))
        };
        let in_rows = |texels: &[[u32; 4]]| {
            let rows = texels.len().div_ceil(TEXELS_IN_ROW).max(1);
            let mut padded = texels.to_vec();
            padded.resize(rows * TEXELS_IN_ROW, [0; 4]);
            let size = [TEXELS_IN_ROW, rows].map(|side| side as u32);
            bound(&pipelines.word_layout, size, TextureFormat::Rgba32Uint, bytemuck::cast_slice(&padded))
        };
        for batch in stage.parts().map(|(part, _)| &part.batch) {
            let triangles = || Buffers {
                items: match &batch.packed {
                    Some(packed) => gpu.buffer(&packed.words, BufferUsages::VERTEX),
                    None => gpu.buffer(&batch.mesh.vertices, BufferUsages::VERTEX),
                },
                values: gpu.buffer(&batch.mesh.values, BufferUsages::VERTEX),
                indices: gpu.buffer(&batch.mesh.triangles, BufferUsages::INDEX),
                texture: None,
                texels: batch.packed.as_ref().and_then(|packed| in_rows(&packed.texels)),
            };
            let splats = || Buffers {
                items: gpu.buffer(&batch.splats, BufferUsages::VERTEX),
                values: gpu.buffer(&batch.splat_values, BufferUsages::VERTEX),
                ..Buffers::default()
            };
            self.0
                .entry(key(batch))
                .or_insert_with(|| Uploaded { _batch: batch.clone(), buffers: [triangles(), splats()] });
        }
        for batch in stage.pixels.iter().flat_map(|picture| &picture.parts).map(|part| &part.batch) {
            let size = [1, batch.tiles.len()].map(|tiles| (tiles * splats::TILE_SIDE) as u32);
            self.add(batch, || Buffers {
                items: gpu.buffer(&batch.tiles, BufferUsages::VERTEX),
                texture: bound(
                    &pipelines.word_layout,
                    size,
                    TextureFormat::Rg32Uint,
                    bytemuck::cast_slice(&batch.texels),
                ),
                ..Buffers::default()
            });
        }
        if let Some(carver) = stage.carver() {
            let size = carver.raster.size().into();
            let distances = bytemuck::cast_slice(&carver.seen_distances);
            let texture = || bound(&pipelines.tile_layout, size, TextureFormat::R32Float, distances);
            self.add(carver, || Buffers { texture: texture(), ..Buffers::default() });
        }
        if let Some(lines) = &stage.scene.outline {
            self.add(lines, || Buffers { items: gpu.buffer(lines, BufferUsages::VERTEX), ..Buffers::default() });
        }
        for batch in stage.scene.lines.iter().map(|part| &part.batch) {
            let segments = || gpu.buffer(&batch.segments, BufferUsages::VERTEX);
            self.add(batch, || Buffers { items: segments(), ..Buffers::default() });
        }
        for batch in stage.scene.slices.iter().map(|part| &part.batch) {
            let size = [1, batch.tiles.len()].map(|count| (count * tiles::TILE_SIDE) as u32);
            let first_rows: Vec<_> = (0..batch.tiles.len()).map(|tile| (tile * tiles::TILE_SIDE) as f32).collect();
            self.add(batch, || Buffers {
                items: gpu.buffer(&batch.tiles, BufferUsages::VERTEX),
                values: gpu.buffer(&first_rows, BufferUsages::VERTEX),
                indices: None,
                texels: None,
                texture: bound(
                    &pipelines.tile_layout,
                    size,
                    TextureFormat::R32Float,
                    bytemuck::cast_slice(&batch.values),
                ),
            });
        }
    }

    /// Uploads a batch that one draw call reads, unless it is there.
    fn add<T: Any + Send + Sync>(&mut self, batch: &Arc<T>, upload: impl FnOnce() -> Buffers) {
        let uploaded = || Uploaded { _batch: batch.clone(), buffers: [upload(), Buffers::default()] };
        self.0.entry(key(batch)).or_insert_with(uploaded);
    }

    /// The buffers of a batch of the last scene.
    pub fn of<T>(&self, batch: &Arc<T>) -> &[Buffers; 2] {
        &self.0[&key(batch)].buffers
    }
}

/// The keys of all that may be drawn of `scene`.
fn keys_of(scene: &Scene) -> Vec<usize> {
    let mut keys: Vec<_> = scene.parts.iter().map(|part| key(&part.batch)).collect();
    keys.extend(scene.slices.iter().map(|part| key(&part.batch)));
    keys.extend(scene.lines.iter().map(|part| key(&part.batch)));
    keys.extend(scene.outline.iter().map(key));
    for picture in scene.picture.iter().chain(&scene.earlier) {
        keys.extend(picture.parts.iter().map(|part| key(&part.batch)));
        if let Some(mesh) = picture.last_mesh() {
            keys.extend(mesh.parts.iter().map(|part| key(&part.batch)).chain([key(&mesh)]));
        }
    }
    keys
}

fn key<T>(batch: &Arc<T>) -> usize {
    Arc::as_ptr(batch).addr()
}

pub(super) fn bind(pass: &mut wgpu::RenderPass, Buffers { items, values, indices, texture, texels }: &Buffers) {
    (0..).zip(items.iter().chain(values)).for_each(|(slot, buffer)| pass.set_vertex_buffer(slot, buffer.slice(..)));
    indices.iter().for_each(|indices| pass.set_index_buffer(indices.slice(..), wgpu::IndexFormat::Uint16));
    texture.iter().for_each(|texture| pass.set_bind_group(1, texture, &[]));
    texels.iter().for_each(|texels| pass.set_bind_group(3, texels, &[]));
}
