//! A graphics device, and the few kinds of resource that the renderer makes on it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};

use wgpu::util::DeviceExt;

use crate::{ClientError, platform};

/// A device that reports its failures in place of panicking. A clone is the same device.
#[derive(Clone)]
pub struct Gpu {
    pub(crate) device: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    /// The first error since the last check.
    failure: Arc<Mutex<Option<String>>>,
    loss: Arc<OnceLock<String>>,
}

impl Gpu {
    /// Takes the best adapter, with no window. `WGPU_BACKEND` can name the API to use.
    #[cfg(not(target_family = "wasm"))]
    pub fn headless() -> Result<Self, ClientError> {
        Self::among(wgpu::Backends::from_env().unwrap_or_default())
    }

    /// Takes the best adapter of `backends`, with no window.
    #[cfg(not(target_family = "wasm"))]
    pub fn among(backends: wgpu::Backends) -> Result<Self, ClientError> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends,
            ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
        });
        let power_preference = wgpu::PowerPreference::HighPerformance;
        let options = wgpu::RequestAdapterOptions { power_preference, ..Default::default() };
        let adapter = pollster::block_on(instance.request_adapter(&options));
        let adapter = adapter.map_err(|_| ClientError::NoDevice("no adapter was found".into()))?;
        let device = pollster::block_on(adapter.request_device(&Self::descriptor(&adapter)));
        let (device, queue) = device.map_err(|cause| ClientError::NoDevice(cause.to_string()))?;
        Ok(Self::of(device, queue))
    }

    pub(crate) fn of(device: wgpu::Device, queue: wgpu::Queue) -> Self {
        let failure = Arc::new(Mutex::new(None));
        let record = Arc::clone(&failure);
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            let cause = error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
            record.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(cause);
        }));
        let loss = Arc::new(OnceLock::new());
        let record = Arc::clone(&loss);
        device.set_device_lost_callback(move |_, cause| {
            record.set(if cause.is_empty() { "its driver gave no cause".into() } else { cause }).ok();
        });
        let wgpu::AdapterInfo { name, backend, .. } = device.adapter_info();
        tracing::debug!(adapter = name, %backend, "drawing");
        Self { device, queue, failure, loss }
    }

    /// Why the device can no longer be used, if it cannot.
    pub(crate) fn loss(&self) -> Option<String> {
        self.loss.get().cloned()
    }

    /// Ends the device, as a driver's reset does.
    pub fn destroy(&self) {
        self.device.destroy();
        self.device.poll(platform::poll_type()).ok();
    }

    /// The least that the renderer needs of a device, with pictures as large as the adapter allows.
    pub(crate) fn descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
        let required_limits = wgpu::Limits::downlevel_webgl2_defaults().using_resolution(adapter.limits());
        wgpu::DeviceDescriptor { required_limits, memory_hints: wgpu::MemoryHints::MemoryUsage, ..Default::default() }
    }

    /// Whether the CPU does the drawing.
    pub(crate) fn is_software(&self) -> bool {
        self.device.adapter_info().device_type == wgpu::DeviceType::Cpu
    }

    /// The most pixels along a picture's side.
    pub(crate) fn largest_side(&self) -> u32 {
        self.device.limits().max_texture_dimension_2d
    }

    /// Waits for all work unless this is a browser, and returns the first failure since the last call.
    pub(crate) fn finish(&self) -> Result<(), ClientError> {
        let waited = self.device.poll(platform::poll_type());
        if let Some(cause) = self.loss() {
            return Err(ClientError::DeviceLost { cause, advice: "Try again, or with a smaller --budget.".into() });
        }
        let failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        failure.or(waited.err().map(|cause| cause.to_string())).map_or(Ok(()), |cause| Err(ClientError::Draw(cause)))
    }

    /// Waits for all work that has been submitted, in a browser too.
    pub(crate) fn finished(&self) -> impl Future<Output = Result<(), ClientError>> + use<> {
        let (done, is_done) = mpsc::channel();
        self.queue.on_submitted_work_done(move || done.send(()).unwrap_or(()));
        let gpu = self.clone();
        async move { gpu.called_back(is_done).await }
    }

    /// Polls until a callback has sent to `receiver`. Another thread that polls this device may be the one to call it.
    async fn called_back<T>(&self, receiver: mpsc::Receiver<T>) -> Result<(), ClientError> {
        self.finish()?;
        while let Err(mpsc::TryRecvError::Empty) = receiver.try_recv() {
            platform::pause().await;
            self.finish()?;
        }
        Ok(())
    }

    /// A buffer that holds `items`, unless there are none.
    pub(super) fn buffer<T: bytemuck::Pod>(&self, items: &[T], usage: wgpu::BufferUsages) -> Option<wgpu::Buffer> {
        let descriptor = wgpu::util::BufferInitDescriptor { label: None, contents: bytemuck::cast_slice(items), usage };
        (!items.is_empty()).then(|| self.device.create_buffer_init(&descriptor))
    }

    /// A texture to draw into, or with `contents` one to read.
    pub(super) fn texture(
        &self,
        [width, height]: [u32; 2],
        format: wgpu::TextureFormat,
        contents: Option<&[u8]>,
    ) -> wgpu::TextureView {
        use wgpu::TextureUsages as Usages;
        let usage = match contents {
            Some(_) => Usages::TEXTURE_BINDING | Usages::COPY_DST,
            None if format.has_depth_aspect() => Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING,
            None => Usages::RENDER_ATTACHMENT | Usages::TEXTURE_BINDING | Usages::COPY_SRC,
        };
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage,
            view_formats: &[],
        };
        let texture = match contents {
            Some(bytes) => self.device.create_texture_with_data(&self.queue, &descriptor, Default::default(), bytes),
            None => self.device.create_texture(&descriptor),
        };
        texture.create_view(&Default::default())
    }

    pub(super) fn sampler(&self, filter: wgpu::FilterMode) -> wgpu::Sampler {
        self.device.create_sampler(&wgpu::SamplerDescriptor {
            mag_filter: filter,
            min_filter: filter,
            ..Default::default()
        })
    }

    /// The layout for resources of `types`, in order.
    pub(super) fn layout(&self, types: &[wgpu::BindingType]) -> wgpu::BindGroupLayout {
        let visibility = wgpu::ShaderStages::VERTEX_FRAGMENT;
        let entries: Vec<_> = (0..)
            .zip(types)
            .map(|(binding, &ty)| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None })
            .collect();
        self.device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
    }

    /// Replaces the start of one row of a texture that was made with contents.
    pub(super) fn write_row(&self, view: &wgpu::TextureView, y: u32, texels: &[[u8; 4]]) {
        let to =
            wgpu::TexelCopyTextureInfo { origin: wgpu::Origin3d { x: 0, y, z: 0 }, ..view.texture().as_image_copy() };
        let size = wgpu::Extent3d { width: texels.len() as u32, height: 1, depth_or_array_layers: 1 };
        self.queue.write_texture(to, texels.as_flattened(), Default::default(), size);
    }

    /// Binds `resources` in order.
    pub(super) fn bind<const N: usize>(
        &self,
        layout: &wgpu::BindGroupLayout,
        resources: [wgpu::BindingResource; N],
    ) -> wgpu::BindGroup {
        let entries: Vec<_> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }

    /// The pixels of a texture of four bytes each, top row first.
    pub(super) async fn read(&self, texture: &wgpu::Texture) -> Result<Vec<[u8; 4]>, ClientError> {
        let row_bytes = (4 * texture.width()).next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: u64::from(row_bytes) * u64::from(texture.height()),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let layout = wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(row_bytes), rows_per_image: None };
        let into = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
        encoder.copy_texture_to_buffer(texture.as_image_copy(), into, texture.size());
        self.queue.submit([encoder.finish()]);
        let (mapped, is_mapped) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |result| drop(mapped.send(result)));
        self.called_back(is_mapped).await?;
        let bytes = buffer.get_mapped_range(..).map_err(|cause| ClientError::Draw(cause.to_string()))?;
        let rows = bytes.chunks(row_bytes as usize);
        Ok(rows.flat_map(|row| &row.as_chunks().0[..texture.width() as usize]).copied().collect())
    }
}
