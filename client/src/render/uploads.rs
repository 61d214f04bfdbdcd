//! The batches that are on the GPU.

use std::any::Any;
use std::sync::Arc;

use isostream_protocol::tiles::TILE_SIDE;
use rustc_hash::FxHashMap;
use wgpu::BufferUsages;

use super::Gpu;
use crate::Scene;

/// What one draw call reads.
#[derive(Default)]
pub(super) struct Buffers {
    /// Vertices, splats or tiles.
    pub items: Option<wgpu::Buffer>,
    /// One number for each of those.
    pub values: Option<wgpu::Buffer>,
    pub indices: Option<wgpu::Buffer>,
    pub texture: Option<wgpu::BindGroup>,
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
    /// Uploads the batches of `scene`, and drops all others but those of `spare`.
    pub fn update(&mut self, gpu: &Gpu, tile_layout: &wgpu::BindGroupLayout, scene: &Scene, spare: Option<&Scene>) {
        let keys = |scene: &Scene| -> Vec<usize> {
            scene
                .parts
                .iter()
                .map(|part| key(&part.batch))
                .chain(scene.slice.iter().map(|part| key(&part.batch)))
                .chain(scene.outline.iter().map(key))
                .collect()
        };
        let wanted = keys(scene).into_iter().chain(spare.into_iter().flat_map(keys));
        self.0 = wanted.filter_map(|key| self.0.remove_entry(&key)).collect();
        for batch in scene.parts.iter().map(|part| &part.batch) {
            self.0.entry(key(batch)).or_insert_with(|| {
                let triangles = Buffers {
                    items: gpu.buffer(&batch.mesh.vertices, BufferUsages::VERTEX),
                    values: gpu.buffer(&batch.mesh.values, BufferUsages::VERTEX),
                    indices: gpu.buffer(&batch.mesh.triangles, BufferUsages::INDEX),
                    texture: None,
                };
                let (items, values) = (
                    gpu.buffer(&batch.splats, BufferUsages::VERTEX),
                    gpu.buffer(&batch.splat_values, BufferUsages::VERTEX),
                );
                Uploaded {
                    _batch: batch.clone(),
                    buffers: [triangles, Buffers { items, values, ..Buffers::default() }],
                }
            });
        }
        if let Some(lines) = &scene.outline {
            self.0.entry(key(lines)).or_insert_with(|| {
                let ends = Buffers { items: gpu.buffer(lines, BufferUsages::VERTEX), ..Buffers::default() };
                Uploaded { _batch: lines.clone(), buffers: [ends, Buffers::default()] }
            });
        }
        for batch in scene.slice.iter().map(|part| &part.batch) {
            self.0.entry(key(batch)).or_insert_with(|| {
                let first_rows: Vec<_> = (0..batch.tiles.len()).map(|tile| (tile * TILE_SIDE) as f32).collect();
                let size = [TILE_SIDE, TILE_SIDE * batch.tiles.len()].map(|side| side as u32);
                let texture =
                    gpu.texture(size, wgpu::TextureFormat::R32Float, Some(bytemuck::cast_slice(&batch.values)));
                let tiles = Buffers {
                    items: gpu.buffer(&batch.tiles, BufferUsages::VERTEX),
                    values: gpu.buffer(&first_rows, BufferUsages::VERTEX),
                    indices: None,
                    texture: Some(gpu.bind(tile_layout, [wgpu::BindingResource::TextureView(&texture)])),
                };
                Uploaded { _batch: batch.clone(), buffers: [tiles, Buffers::default()] }
            });
        }
    }

    /// The buffers of a batch of the last scene.
    pub fn of<T>(&self, batch: &Arc<T>) -> &[Buffers; 2] {
        &self.0[&key(batch)].buffers
    }
}

fn key<T>(batch: &Arc<T>) -> usize {
    Arc::as_ptr(batch).addr()
}
