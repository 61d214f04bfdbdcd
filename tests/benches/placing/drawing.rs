//! Drawing either kind of vertex with the client's shader, within the limits of WebGL 2.

use eframe::wgpu::util::DeviceExt;
use eframe::wgpu::{self, BufferUsages, TextureFormat, TextureUsages};
use glam::{Mat3, Mat4, Vec3};
use isostream_protocol::chunk::{DecodedBatch, Vertex};
use isostream_shaders::TEXELS_IN_ROW;

use crate::chunks::LAST;

const SIZE: [u32; 2] = [1280, 720];

pub struct Device {
    device: wgpu::Device,
    queue: wgpu::Queue,
    colours: wgpu::Texture,
    depths: wgpu::Texture,
    /// For placed vertices and for packed ones, each with its uniforms.
    pipelines: [(wgpu::RenderPipeline, wgpu::BindGroup); 2],
}

pub struct Scene {
    is_packed: bool,
    /// Each batch's vertices, its triangles and any texels.
    batches: Vec<(wgpu::Buffer, wgpu::Buffer, Option<wgpu::BindGroup>)>,
    pub bytes: usize,
}

impl Device {
    pub fn new() -> Self {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
        let required_limits = wgpu::Limits::downlevel_webgl2_defaults();
        let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
        let target =
            |format, usage| device.create_texture(&texture(SIZE, format, usage | TextureUsages::RENDER_ATTACHMENT));
        let placed = wgpu::vertex_attr_array![0 => Float32x3, 1 => Uint16x2];
        let packed = wgpu::vertex_attr_array![0 => Uint32x2];
        Self {
            colours: target(TextureFormat::Rgba8Unorm, TextureUsages::COPY_SRC),
            depths: target(TextureFormat::Depth32Float, TextureUsages::empty()),
            pipelines: [
                pipeline(&device, "triangle", size_of::<Vertex>(), &placed),
                pipeline(&device, "packed_triangle", size_of::<[u32; 2]>(), &packed),
            ],
            device,
            queue,
        }
    }

    pub fn name(&self) -> String {
        let wgpu::AdapterInfo { name, backend, .. } = self.device.adapter_info();
        format!("{name}, by {backend}")
    }

    pub fn upload(&self, batches: &[DecodedBatch]) -> Scene {
        let mut scene = Scene { is_packed: batches[0].packed.is_some(), batches: Vec::new(), bytes: 0 };
        for DecodedBatch { mesh, packed, .. } in batches {
            let placed: &[u8] = bytemuck::cast_slice(&mesh.vertices);
            let vertices = packed.as_ref().map_or(placed, |packed| bytemuck::cast_slice(&packed.words));
            let triangles: &[u8] = bytemuck::cast_slice(&mesh.triangles);
            let texels = packed.as_ref().map(|packed| &packed.texels[..]);
            scene.bytes += size_of_val(vertices) + size_of_val(triangles) + texels.map_or(0, size_of_val);
            scene.batches.push((
                buffer(&self.device, vertices, BufferUsages::VERTEX),
                buffer(&self.device, triangles, BufferUsages::INDEX),
                texels.map(|texels| self.upload_texels(texels)),
            ));
        }
        self.finish(self.device.create_command_encoder(&Default::default()));
        scene
    }

    fn upload_texels(&self, texels: &[[u32; 4]]) -> wgpu::BindGroup {
        let mut padded = texels.to_vec();
        padded.resize(texels.len().next_multiple_of(TEXELS_IN_ROW), [0; 4]);
        let size = [TEXELS_IN_ROW, padded.len() / TEXELS_IN_ROW].map(|side| side as u32);
        let rows = texture(size, TextureFormat::Rgba32Uint, TextureUsages::TEXTURE_BINDING);
        let rows =
            self.device.create_texture_with_data(&self.queue, &rows, Default::default(), bytemuck::cast_slice(&padded));
        let view = rows.create_view(&Default::default());
        bind(&self.device, &self.pipelines[1].0.get_bind_group_layout(3), [wgpu::BindingResource::TextureView(&view)])
    }

    /// Draws a frame, and waits for it.
    pub fn draw(&self, scene: &Scene) {
        let (pipeline, uniforms) = &self.pipelines[usize::from(scene.is_packed)];
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: &self.colours.create_view(&Default::default()),
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })],
            depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
                view: &self.depths.create_view(&Default::default()),
                depth_ops: Some(Default::default()),
                stencil_ops: None,
            }),
            ..Default::default()
        });
        pass.set_pipeline(pipeline);
        pass.set_bind_group(0, uniforms, &[]);
        for (vertices, triangles, texels) in &scene.batches {
            texels.iter().for_each(|texels| pass.set_bind_group(3, texels, &[]));
            pass.set_vertex_buffer(0, vertices.slice(..));
            pass.set_index_buffer(triangles.slice(..), wgpu::IndexFormat::Uint16);
            pass.draw_indexed(0..3 * (triangles.size() / 6) as u32, 0, 0..1);
        }
        drop(pass);
        self.finish(encoder);
    }

    /// The bytes of a frame.
    pub fn picture(&self, scene: &Scene) -> Vec<u8> {
        self.draw(scene);
        let empty = vec![0; (4 * SIZE[0] * SIZE[1]) as usize];
        let buffer = buffer(&self.device, &empty, BufferUsages::COPY_DST | BufferUsages::MAP_READ);
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * SIZE[0]), ..Default::default() };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let into = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
        encoder.copy_texture_to_buffer(self.colours.as_image_copy(), into, self.colours.size());
        encoder.map_buffer_on_submit(&buffer, wgpu::MapMode::Read, .., Result::unwrap);
        self.finish(encoder);
        buffer.get_mapped_range(..).unwrap().to_vec()
    }

    fn finish(&self, encoder: wgpu::CommandEncoder) {
        self.queue.submit([encoder.finish()]);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    }
}

fn pipeline(
    device: &wgpu::Device,
    entry_point: &str,
    stride: usize,
    attributes: &[wgpu::VertexAttribute],
) -> (wgpu::RenderPipeline, wgpu::BindGroup) {
    let source = wgpu::ShaderSource::Wgsl(isostream_shaders::scene(false, false).into());
    let module = &device.create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    let vertices = wgpu::VertexBufferLayout { array_stride: stride as u64, step_mode: Default::default(), attributes };
    let pipeline = device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState {
            module,
            entry_point: Some(entry_point),
            compilation_options: Default::default(),
            buffers: &[Some(vertices)],
        },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: Some("surface_colour"),
            compilation_options: Default::default(),
            targets: &[Some(TextureFormat::Rgba8Unorm.into())],
        }),
        primitive: Default::default(),
        depth_stencil: Some(wgpu::DepthStencilState {
            format: TextureFormat::Depth32Float,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Greater),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: Default::default(),
        multiview_mask: None,
        cache: None,
    });
    let view = buffer(device, bytemuck::cast_slice(&view_uniform()), BufferUsages::UNIFORM);
    // Only the colour of the paint is read, which is white.
    let paint = buffer(device, bytemuck::cast_slice(&[1f32; 64]), BufferUsages::UNIFORM);
    let uniforms =
        bind(device, &pipeline.get_bind_group_layout(0), [view.as_entire_binding(), paint.as_entire_binding()]);
    (pipeline, uniforms)
}

/// The shader's `View` for parallel rays from above a corner. What a plain surface does not need is zero.
fn view_uniform() -> Vec<f32> {
    let centre = LAST.as_vec3() / 2.0;
    let turn = Mat3::from_rotation_x(-1.1) * Mat3::from_rotation_z(0.6);
    let scale = Vec3::new(SIZE[1] as f32 / SIZE[0] as f32, 1.0, 0.5) / centre.length();
    let clip_from_offset = Mat4::from_translation(Vec3::Z / 2.0) * Mat4::from_scale(scale) * Mat4::from_mat3(turn);
    let unused_heights_and_depth = [0.0; 15];
    let handedness = [1.0];
    let view_from_world = &Mat4::from_mat3(turn).to_cols_array()[..12];
    let eye = centre.to_array();
    let unused_sizes = [0.0; 5];
    let pixel = SIZE.map(|side| 2.0 / side as f32);
    let rest = [0.0; 74];
    let clip_from_offset = &clip_from_offset.to_cols_array()[..];
    [clip_from_offset, &unused_heights_and_depth, &handedness, view_from_world, &eye, &unused_sizes, &pixel, &rest]
        .concat()
}

fn buffer(device: &wgpu::Device, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
    device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
}

fn texture([width, height]: [u32; 2], format: TextureFormat, usage: TextureUsages) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
    }
}

fn bind<const N: usize>(
    device: &wgpu::Device,
    layout: &wgpu::BindGroupLayout,
    resources: [wgpu::BindingResource; N],
) -> wgpu::BindGroup {
    let entries: Vec<_> =
        (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
    device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
}
