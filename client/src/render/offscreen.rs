//! The renderer without a window: it draws, and reads the pixels back.

use std::sync::{Arc, Mutex, PoisonError};

use isostream_protocol::{Camera, Grid};

use super::{Renderer, device_descriptor};
use crate::{ClientError, Scene};

/// A drawn view, top row first.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    pub size: [u32; 2],
    pub colours: Vec<[u8; 4]>,
    /// The surface's distance along the view direction in world units, and infinity where there is none.
    pub depths: Vec<f32>,
}

/// A graphics device with no window.
pub struct Offscreen {
    renderer: Renderer,
    /// The first error that the device reported.
    failure: Arc<Mutex<Option<String>>>,
}

impl Offscreen {
    /// Takes the best adapter. `WGPU_BACKEND` can name the API to use.
    pub fn new() -> Result<Self, ClientError> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let options = wgpu::RequestAdapterOptions {
            power_preference: wgpu::PowerPreference::HighPerformance,
            ..Default::default()
        };
        let adapter = pollster::block_on(instance.request_adapter(&options));
        let adapter = adapter.map_err(|_| ClientError::NoDevice("no adapter was found".into()))?;
        let device = pollster::block_on(adapter.request_device(&device_descriptor(&adapter)));
        let (device, queue) = device.map_err(|cause| ClientError::NoDevice(cause.to_string()))?;
        let failure = Arc::new(Mutex::new(None));
        let record = Arc::clone(&failure);
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            record.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error.to_string());
        }));
        Ok(Self { renderer: Renderer::new(device, queue, true), failure })
    }

    /// Draws `scene` as `camera` sees it.
    pub fn draw(&mut self, scene: &Scene, grid: &Grid, camera: &Camera) -> Result<Picture, ClientError> {
        let most = self.renderer.device.limits().max_texture_dimension_2d;
        if camera.size.iter().any(|&side| side > most) {
            return Err(ClientError::Draw(format!("this device draws at most {most} pixels a side")));
        }
        let targets = self.renderer.draw(scene, grid, camera);
        let textures =
            [Some(&targets.colour), targets.distance.as_ref()].map(|view| view.map(|view| view.texture().clone()));
        let [colours, distances] =
            textures.map(|texture| texture.map_or(Ok(Vec::new()), |texture| self.read(&texture)));
        if let Some(cause) = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take() {
            return Err(ClientError::Draw(cause));
        }
        let unit = camera.projection(grid).unit;
        let depth = |bits: [u8; 4]| {
            if bits == [0; 4] { f32::INFINITY } else { (f64::from(f32::from_le_bytes(bits)) * unit) as f32 }
        };
        Ok(Picture { size: camera.size, colours: colours?, depths: distances?.into_iter().map(depth).collect() })
    }

    /// The pixels of a texture of four bytes each.
    fn read(&self, texture: &wgpu::Texture) -> Result<Vec<[u8; 4]>, ClientError> {
        let Renderer { device, queue, .. } = &self.renderer;
        let row_bytes = (4 * texture.width()).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: u64::from(row_bytes) * u64::from(texture.height()),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let mut encoder = device.create_command_encoder(&Default::default());
        let layout = wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(row_bytes), rows_per_image: None };
        encoder.copy_texture_to_buffer(
            texture.as_image_copy(),
            wgpu::TexelCopyBufferInfo { buffer: &buffer, layout },
            texture.size(),
        );
        queue.submit([encoder.finish()]);
        // A failure to map shows when the range is asked for.
        buffer.map_async(wgpu::MapMode::Read, .., |_| {});
        device.poll(wgpu::PollType::wait_indefinitely()).map_err(|cause| ClientError::Draw(cause.to_string()))?;
        let bytes = buffer.get_mapped_range(..).map_err(|cause| ClientError::Draw(cause.to_string()))?;
        Ok(bytes
            .chunks(row_bytes as usize)
            .flat_map(|row| &row.as_chunks().0[..texture.width() as usize])
            .copied()
            .collect())
    }
}
