//! The two pipelines, for triangles and for splats, and the uniforms that they share.

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DVec3};
use isostream_protocol::chunk::{SPLAT_HALF_WIDTH, Splat, Vertex};
use isostream_protocol::{Camera, Projection};

use super::{COLOUR_FORMAT, DEPTH_FORMAT, DISTANCE_FORMAT};

/// The shader's `View`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Uniforms {
    clip_from_offset: [[f32; 4]; 3],
    view_from_world: [[f32; 4]; 3],
    eye: [f32; 3],
    near: f32,
    pixel: [f32; 2],
    focal_px: f32,
    splat_half_width: f32,
    handedness: f32,
    padding: [f32; 3],
}

impl Uniforms {
    pub fn new(camera: &Camera, projection: &Projection) -> Self {
        let columns = |matrix: DMat3| matrix.as_mat3().to_cols_array_2d().map(|[x, y, z]| [x, y, z, 0.0]);
        let [width, height] = projection.size.map(f64::from);
        let clip_from_screen =
            DMat3::from_cols(DVec3::X * 2.0 / width, DVec3::Y * -2.0 / height, DVec3::new(-1.0, 1.0, 1.0));
        let [right, up, forward] = camera.axes();
        Self {
            clip_from_offset: columns(clip_from_screen * projection.screen_from_offset),
            view_from_world: columns(DMat3::from_cols(right, up, -forward).transpose()),
            eye: projection.eye.as_vec3().into(),
            near: projection.near as f32,
            pixel: [width, height].map(|side| (2.0 / side) as f32),
            focal_px: projection.focal_px as f32,
            splat_half_width: SPLAT_HALF_WIDTH,
            handedness: projection.screen_from_offset.determinant().signum() as f32,
            padding: [0.0; 3],
        }
    }
}

pub(super) struct Pipelines {
    pub triangles: wgpu::RenderPipeline,
    pub splats: wgpu::RenderPipeline,
    pub uniforms: wgpu::Buffer,
    pub bindings: wgpu::BindGroup,
}

impl Pipelines {
    /// With `with_distance`, they also write each pixel's depth to a second target.
    pub fn new(device: &wgpu::Device, with_distance: bool) -> Self {
        let (uniforms, bindings, layout) = bind_uniforms(device);
        let source = wgpu::ShaderSource::Wgsl(isostream_shaders::SURFACE.into());
        let module = device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some("surface"), source });
        let targets = [Some(COLOUR_FORMAT.into()), Some(DISTANCE_FORMAT.into())];
        let pipeline = |entry_point, topology, buffer| {
            device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
                label: Some(entry_point),
                layout: Some(&layout),
                vertex: wgpu::VertexState {
                    module: &module,
                    entry_point: Some(entry_point),
                    compilation_options: Default::default(),
                    buffers: &[Some(buffer)],
                },
                fragment: Some(wgpu::FragmentState {
                    module: &module,
                    entry_point: Some(if with_distance { "colour_and_depth" } else { "colour" }),
                    compilation_options: Default::default(),
                    targets: &targets[..1 + usize::from(with_distance)],
                }),
                primitive: wgpu::PrimitiveState { topology, ..Default::default() },
                depth_stencil: Some(wgpu::DepthStencilState {
                    format: DEPTH_FORMAT,
                    depth_write_enabled: Some(true),
                    depth_compare: Some(wgpu::CompareFunction::Greater),
                    stencil: Default::default(),
                    bias: Default::default(),
                }),
                multisample: Default::default(),
                multiview_mask: None,
                cache: None,
            })
        };
        let attributes = wgpu::vertex_attr_array![0 => Float32x3, 1 => Uint16x2, 2 => Float32];
        let buffer = |stride: usize, step_mode, attributes| wgpu::VertexBufferLayout {
            array_stride: stride as u64,
            step_mode,
            attributes,
        };
        let vertices = buffer(size_of::<Vertex>(), wgpu::VertexStepMode::Vertex, &attributes[..2]);
        let splats = buffer(size_of::<Splat>(), wgpu::VertexStepMode::Instance, &attributes);
        Self {
            triangles: pipeline("triangle_vertex", wgpu::PrimitiveTopology::TriangleList, vertices),
            splats: pipeline("splat_vertex", wgpu::PrimitiveTopology::TriangleStrip, splats),
            uniforms,
            bindings,
        }
    }
}

fn bind_uniforms(device: &wgpu::Device) -> (wgpu::Buffer, wgpu::BindGroup, wgpu::PipelineLayout) {
    let uniforms = device.create_buffer(&wgpu::BufferDescriptor {
        label: Some("view"),
        size: size_of::<Uniforms>() as u64,
        usage: wgpu::BufferUsages::UNIFORM | wgpu::BufferUsages::COPY_DST,
        mapped_at_creation: false,
    });
    let ty = wgpu::BindingType::Buffer {
        ty: wgpu::BufferBindingType::Uniform,
        has_dynamic_offset: false,
        min_binding_size: None,
    };
    let entries = [wgpu::BindGroupLayoutEntry { binding: 0, visibility: wgpu::ShaderStages::VERTEX, ty, count: None }];
    let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries });
    let entries = [wgpu::BindGroupEntry { binding: 0, resource: uniforms.as_entire_binding() }];
    let bindings =
        device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout: &layout, entries: &entries });
    let descriptor =
        wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: &[Some(&layout)], immediate_size: 0 };
    (uniforms, bindings, device.create_pipeline_layout(&descriptor))
}
