//! The pipelines. Each is made when it is first needed, as a software driver takes long over one.

use isostream_protocol::chunk::{Splat, Vertex};
use isostream_protocol::outline::Line;
use isostream_protocol::splats::DecodedTile;
use isostream_protocol::tiles::Tile;
use rustc_hash::FxHashMap;
use wgpu::{BlendComponent, BlendFactor, BlendOperation, BlendState, TextureFormat, VertexStepMode, vertex_attr_array};

use super::gpu::Gpu;
use super::targets::{COLOUR_FORMAT, DEPTH_FORMAT, HEIGHT_FORMAT, MEAN_HEIGHT_FORMAT, SUM_FORMATS, WORD_FORMAT};
use crate::look::Effects;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Geometry {
    Triangles,
    /// The triangles of chunks, whose vertices the shader places.
    PackedTriangles,
    /// The squares that stand for thin features in chunks.
    Splats,
    /// Tiles of pixel splats under their own camera.
    Pixels,
    /// The tiles of a slice through a volume.
    Tiles,
    /// The triangles of a slice through a mesh.
    Section,
    BoxEdges,
    Lines,
}

/// What a pass writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Output {
    /// The nearest colour.
    Colour,
    /// The nearest transparent layer that has not been peeled, under those that have.
    Layer,
    /// Sums over the transparent layers that have not been peeled.
    Sums,
    /// The nearest depth.
    Distance,
    /// The nearest normal, as it is lit.
    Normal,
    /// The number of the nearest cap.
    CapNumber,
}

/// A pass over the whole screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ScreenPass {
    /// Lays the transparent surfaces over the opaque ones.
    Blend,
    /// Makes a small height map from the depth buffer.
    Heights,
    BlurAcross,
    BlurDown,
    Finish(Effects),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Kind {
    pub geometry: Geometry,
    pub output: Output,
    /// Whether a second buffer has a value for each vertex or splat.
    pub is_mapped: bool,
    pub is_clipped: bool,
    /// Whether it is hidden in the space that a picture of pixel splats has seen.
    pub is_carved: bool,
}

impl Kind {
    /// With no values, and with nothing cut away.
    pub fn plain(geometry: Geometry, output: Output) -> Self {
        Self { geometry, output, is_mapped: false, is_clipped: false, is_carved: false }
    }
}

pub(super) struct Pipelines {
    device: wgpu::Device,
    /// For the view, a paint and the colour maps.
    pub scene_layout: wgpu::BindGroupLayout,
    /// For one texture of floats.
    pub tile_layout: wgpu::BindGroupLayout,
    /// For one texture of integers.
    pub word_layout: wgpu::BindGroupLayout,
    /// For the opaque depths, and the depths and colours of the peeled layers.
    pub layer_layout: wgpu::BindGroupLayout,
    pub screen_layout: wgpu::BindGroupLayout,
    modules: [Option<wgpu::ShaderModule>; 4],
    made: FxHashMap<Kind, wgpu::RenderPipeline>,
    screen_passes: FxHashMap<ScreenPass, wgpu::RenderPipeline>,
}

/// What differs between pipelines.
pub(super) struct Recipe<'a> {
    pub module: &'a wgpu::ShaderModule,
    pub entry_points: [&'a str; 2],
    pub layouts: &'a [Option<&'a wgpu::BindGroupLayout>],
    pub buffers: &'a [Option<wgpu::VertexBufferLayout<'a>>],
    pub topology: wgpu::PrimitiveTopology,
    pub formats: &'a [TextureFormat],
    pub blend: Option<BlendState>,
    /// `None` makes no depth test.
    pub writes_depth: Option<bool>,
}

impl Pipelines {
    pub fn new(gpu: &Gpu) -> Self {
        let uniform = |has_dynamic_offset| wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Uniform,
            has_dynamic_offset,
            min_binding_size: None,
        };
        let texture_of = |sample_type| wgpu::BindingType::Texture {
            sample_type,
            view_dimension: wgpu::TextureViewDimension::D2,
            multisampled: false,
        };
        let texture = texture_of(wgpu::TextureSampleType::Float { filterable: false });
        let filtered = texture_of(wgpu::TextureSampleType::Float { filterable: true });
        let sampler = wgpu::BindingType::Sampler(wgpu::SamplerBindingType::Filtering);
        let nearest = wgpu::BindingType::Sampler(wgpu::SamplerBindingType::NonFiltering);
        Self {
            device: gpu.device.clone(),
            scene_layout: gpu.layout(&[uniform(false), uniform(true), texture]),
            tile_layout: gpu.layout(&[texture]),
            word_layout: gpu.layout(&[texture_of(wgpu::TextureSampleType::Uint)]),
            layer_layout: gpu.layout(&[texture, texture, texture, nearest]),
            screen_layout: gpu.layout(&[
                uniform(false),
                sampler,
                texture,
                filtered,
                filtered,
                filtered,
                filtered,
                nearest,
            ]),
            modules: Default::default(),
            made: FxHashMap::default(),
            screen_passes: FxHashMap::default(),
        }
    }

    /// How many have been made.
    pub fn count(&self) -> usize {
        self.made.len() + self.screen_passes.len()
    }

    pub fn get(&mut self, kind: Kind) -> &wgpu::RenderPipeline {
        let Self { device, scene_layout, tile_layout, word_layout, layer_layout, modules, made, .. } = self;
        made.entry(kind).or_insert_with(|| {
            let Kind { geometry, output, is_mapped, is_clipped, is_carved } = kind;
            let module = modules[usize::from(is_clipped) + 2 * usize::from(is_carved)]
                .get_or_insert_with(|| compile(device, &isostream_shaders::scene(is_clipped, is_carved)));
            let corners = vertex_attr_array![0 => Float32x3, 1 => Uint16x2, 2 => Float32];
            let tiles = vertex_attr_array![0 => Float32x3, 1 => Float32x3, 2 => Float32x3];
            let pixels = vertex_attr_array![0 => Uint32x2, 1 => Float32x3, 2 => Uint32];
            let words = vertex_attr_array![0 => Uint32x2];
            let (vertex, stride, attributes) = match geometry {
                Geometry::PackedTriangles => (
                    ["packed_triangle", "mapped_packed_triangle"][usize::from(is_mapped)],
                    size_of::<[u32; 2]>(),
                    &words[..],
                ),
                Geometry::Triangles => {
                    (["triangle", "mapped_triangle"][usize::from(is_mapped)], size_of::<Vertex>(), &corners[..2])
                }
                Geometry::Splats => {
                    (["splat", "mapped_splat"][usize::from(is_mapped)], size_of::<Splat>(), &corners[..])
                }
                Geometry::Pixels => ("pixel_tile", size_of::<DecodedTile>(), &pixels[..]),
                Geometry::Tiles => ("tile", size_of::<Tile>(), &tiles[..]),
                Geometry::Section => ("mapped_triangle", size_of::<Vertex>(), &corners[..2]),
                Geometry::Lines => ("line", size_of::<Line>(), &tiles[..2]),
                Geometry::BoxEdges => ("box_edge", 0, &[][..]),
            };
            let is_lines = matches!(geometry, Geometry::BoxEdges | Geometry::Lines);
            let (topology, step_mode) = match geometry {
                Geometry::Triangles | Geometry::PackedTriangles | Geometry::Section => {
                    (wgpu::PrimitiveTopology::TriangleList, VertexStepMode::Vertex)
                }
                _ => (wgpu::PrimitiveTopology::TriangleStrip, VertexStepMode::Instance),
            };
            let value = vertex_attr_array![3 => Float32];
            let buffers = [(stride, attributes), (size_of::<f32>(), &value)].map(|(stride, attributes)| {
                Some(wgpu::VertexBufferLayout { array_stride: stride as u64, step_mode, attributes })
            });
            let (formats, blend) = match output {
                Output::Colour | Output::Layer => (&[COLOUR_FORMAT][..], is_lines.then_some(OVER)),
                Output::Distance | Output::Normal | Output::CapNumber => (&[WORD_FORMAT][..], None),
                Output::Sums => (&SUM_FORMATS[..], Some(SUMMING)),
            };
            let texture_layout = match geometry {
                Geometry::Pixels => Some(&*word_layout),
                _ => Some(&*tile_layout).filter(|_| geometry == Geometry::Tiles || is_carved),
            };
            let earlier_pass_layout = match (geometry, output) {
                (_, Output::CapNumber) => None,
                (_, Output::Layer | Output::Sums) => Some(&*layer_layout),
                (Geometry::Tiles | Geometry::Section, _) => Some(&*word_layout),
                _ => None,
            };
            let texel_layout = Some(&*word_layout).filter(|_| geometry == Geometry::PackedTriangles);
            let layouts = [Some(&*scene_layout), texture_layout, earlier_pass_layout, texel_layout];
            // The values of pixel splats are in their texture.
            let has_value_buffer = is_mapped && geometry != Geometry::Pixels;
            let recipe = Recipe {
                module,
                entry_points: [vertex, &fragment_of(kind)],
                layouts: &layouts[..=layouts.iter().rposition(Option::is_some).unwrap_or(0)],
                buffers: &buffers[..usize::from(stride > 0) + usize::from(has_value_buffer)],
                topology,
                formats,
                blend,
                writes_depth: (output != Output::Sums).then_some(!is_lines),
            };
            recipe.make(device)
        })
    }

    pub fn screen(&mut self, pass: ScreenPass) -> &wgpu::RenderPipeline {
        self.screen_passes.entry(pass).or_insert_with(|| {
            let (fragment, format) = match pass {
                ScreenPass::Blend => ("blend", COLOUR_FORMAT),
                ScreenPass::Heights => ("heights", HEIGHT_FORMAT),
                ScreenPass::BlurAcross => ("blur_across", HEIGHT_FORMAT),
                ScreenPass::BlurDown => ("blur_down", MEAN_HEIGHT_FORMAT),
                ScreenPass::Finish(_) => ("finish", COLOUR_FORMAT),
            };
            let Effects { antialiasing, ambient_occlusion, silhouettes } =
                if let ScreenPass::Finish(effects) = pass { effects } else { Effects::default() };
            let recipe = Recipe {
                module: &compile(
                    &self.device,
                    &isostream_shaders::screen(antialiasing, ambient_occlusion, silhouettes),
                ),
                entry_points: ["whole_screen", fragment],
                layouts: &[Some(&self.screen_layout)],
                buffers: &[],
                topology: wgpu::PrimitiveTopology::TriangleList,
                formats: &[format],
                blend: (pass == ScreenPass::Blend).then_some(OVER),
                writes_depth: None,
            };
            recipe.make(&self.device)
        })
    }
}

/// The entry point of the fragment shader for `kind`.
fn fragment_of(Kind { geometry, output, is_mapped, .. }: Kind) -> String {
    let shape = match geometry {
        Geometry::Triangles | Geometry::PackedTriangles | Geometry::Splats => "surface",
        Geometry::Pixels => "pixel",
        Geometry::Tiles => "tile",
        Geometry::Section => "section",
        Geometry::BoxEdges | Geometry::Lines => "line",
    };
    let written = match output {
        Output::Colour => "colour",
        Output::Layer => "layer",
        Output::Sums => "sums",
        Output::Distance => "depth",
        Output::Normal => "normal",
        Output::CapNumber => "number",
    };
    let has_mapped_twin = output == Output::Colour && matches!(shape, "surface" | "pixel");
    format!("{}{shape}_{written}", if is_mapped && has_mapped_twin { "mapped_" } else { "" })
}

pub(super) fn compile(device: &wgpu::Device, text: &str) -> wgpu::ShaderModule {
    device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(text.into()),
    })
}

/// Lays a colour that is multiplied by its opacity over what is there.
const OVER: BlendState = BlendState::PREMULTIPLIED_ALPHA_BLENDING;

/// Adds up colours, and multiplies transparencies. Both targets blend alike, as not every device can do otherwise.
const SUMMING: BlendState = BlendState {
    color: BlendComponent {
        src_factor: BlendFactor::One,
        dst_factor: BlendFactor::One,
        operation: BlendOperation::Add,
    },
    alpha: BlendComponent {
        src_factor: BlendFactor::Zero,
        dst_factor: BlendFactor::OneMinusSrcAlpha,
        operation: BlendOperation::Add,
    },
};

impl Recipe<'_> {
    pub fn make(self, device: &wgpu::Device) -> wgpu::RenderPipeline {
        let Self { module, entry_points: [vertex, fragment], layouts, buffers, topology, formats, blend, writes_depth } =
            self;
        let layout = wgpu::PipelineLayoutDescriptor { label: None, bind_group_layouts: layouts, immediate_size: 0 };
        let targets: Vec<_> =
            formats.iter().map(|&format| Some(wgpu::ColorTargetState { blend, ..format.into() })).collect();
        device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
            label: Some(fragment),
            layout: Some(&device.create_pipeline_layout(&layout)),
            vertex: wgpu::VertexState {
                module,
                entry_point: Some(vertex),
                compilation_options: Default::default(),
                buffers,
            },
            fragment: Some(wgpu::FragmentState {
                module,
                entry_point: Some(fragment),
                compilation_options: Default::default(),
                targets: &targets,
            }),
            primitive: wgpu::PrimitiveState { topology, ..Default::default() },
            depth_stencil: writes_depth.map(|writes| wgpu::DepthStencilState {
                format: DEPTH_FORMAT,
                depth_write_enabled: Some(writes),
                depth_compare: Some(wgpu::CompareFunction::Greater),
                stencil: Default::default(),
                bias: Default::default(),
            }),
            multisample: Default::default(),
            multiview_mask: None,
            cache: None,
        })
    }
}
