//! What the shaders know of the camera and of each surface and section.

use bytemuck::{Pod, Zeroable};
use glam::{DMat3, DMat4, DVec4};
use isostream_protocol::chunk::SPLAT_HALF_WIDTH;
use isostream_protocol::{Camera, Coding, Curve, Grid, Projection, Role};

use crate::look::{Look, Mapping, Paint, Rgb, Section};
use crate::stage::Stage;

/// The width of lines and silhouettes, in points.
const LINE_WIDTH: f32 = 1.1;
/// How much nearer an isoline is drawn than it is, in pixels. A slice that is seen at a slant would hide one side of it.
const ISOLINE_LIFT_PX: f32 = 6.0;
/// With parallel rays, the depths of flat data get this share of their size as room on both sides, against rounding.
const FLAT_DEPTH_MARGIN: f64 = 1e-3;

/// The shader's `View`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ViewUniform {
    clip_from_offset: [f32; 16],
    heights_from_offset: [[f32; 4]; 3],
    depth_from_offset: [f32; 3],
    handedness: f32,
    view_from_world: [[f32; 4]; 3],
    eye: [f32; 3],
    focal_px: f32,
    last: [f32; 3],
    splat_half_width: f32,
    pixel: [f32; 2],
    spread: f32,
    is_wedge: u32,
    splat_depths: [f32; 4],
    carver_from_offset: [f32; 16],
    line_width: f32,
    padding: f32,
    z_per_px: [f32; 2],
}

impl ViewUniform {
    pub fn new(stage: &Stage, look: &Look, grid: &Grid, point_px: f32) -> Self {
        let mut projection = look.camera.projection(grid);
        if let Some(far) = projection.far.as_mut().filter(|_| stage.is_flat) {
            let margin = FLAT_DEPTH_MARGIN * far.abs();
            *far += margin;
            projection.near -= margin;
        }
        let [right, up, forward] = look.camera.axes();
        let [width, height] = projection.size.map(f64::from);
        let [x, y, w] =
            [0, 1, 2].map(|row| projection.screen_from_offset.row(row).extend(projection.screen_at_eye[row]));
        // Depth is reversed: z over w is 1 at the near plane, and falls to 0.
        let z = match projection.far {
            None => DVec4::W * projection.near,
            Some(far) => (-projection.depth_from_offset).extend(far) * (w.w / (far - projection.near)),
        };
        let rows = DMat4::from_cols(x * (2.0 / width) - w, w - y * (2.0 / height), z, w);
        let clip = stage.clip.map(|clip| clip.placed(projection.eye, 1.0));
        let view_from_world = DMat3::from_cols(right, up, -forward).transpose().as_mat3();
        let first = stage.pixels.map_or(projection.near, |picture| picture.raster.rays(grid).first_depth);
        let splat_depths = match projection.far {
            None => DVec4::new(first, projection.near / first, 0.0, first.recip()),
            Some(far) => {
                DVec4::new(first, (far - first) / (far - projection.near), (projection.near - far).recip(), 0.0)
            }
        };
        let carver_from_index = stage.carver().map_or(DMat4::ZERO, |carver| carver.rays.raster_from_index);
        Self {
            splat_depths: splat_depths.as_vec4().into(),
            carver_from_offset: (carver_from_index * DMat4::from_translation(projection.eye)).as_mat4().to_cols_array(),
            clip_from_offset: rows.transpose().as_mat4().to_cols_array(),
            heights_from_offset: clip.map_or([[0.0; 4]; 3], |clip| clip.planes.map(|plane| plane.as_vec4().into())),
            is_wedge: clip.is_some_and(|clip| clip.is_wedge).into(),
            depth_from_offset: projection.depth_from_offset.as_vec3().into(),
            handedness: grid.affine().matrix3.determinant().signum() as f32,
            view_from_world: view_from_world.to_cols_array_2d().map(|[x, y, z]| [x, y, z, 0.0]),
            eye: projection.eye.as_vec3().into(),
            focal_px: projection.focal_px as f32,
            last: grid.last().as_vec3().into(),
            splat_half_width: SPLAT_HALF_WIDTH,
            pixel: [width, height].map(|side| (2.0 / side) as f32),
            spread: if look.camera.orthographic { 0.0 } else { projection.focal_px.recip() as f32 },
            line_width: LINE_WIDTH * point_px,
            padding: 0.0,
            z_per_px: z_per_px(&look.camera, &projection),
        }
    }
}

/// For a pixel's width nearer, a depth buffer's value `z` rises by the first of these times `z`, plus the second.
fn z_per_px(camera: &Camera, projection: &Projection) -> [f32; 2] {
    let target_depth = camera.distance() / projection.unit;
    match projection.far {
        None => [projection.focal_px.recip(), 0.0],
        Some(far) => [0.0, target_depth / projection.focal_px / (far - projection.near)],
    }
    .map(single)
}

/// The shader's `Paint`, padded so that each of an array can be bound on any device.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct PaintUniform {
    colour: [f32; 4],
    curve: [f32; 4],
    line: [f32; 2],
    map: i32,
    is_stepped: u32,
    logarithm: [f32; 4],
    cap_normal: [f32; 3],
    cap_number: u32,
    cap_plane: [f32; 3],
    least_reading: f32,
    halo: [f32; 4],
    widths: [f32; 2],
    lift_px: f32,
    padding: [[u32; 3]; 11],
}

impl PaintUniform {
    /// A plain line, as of the bounding box.
    pub fn guide(colour: Rgb) -> Self {
        Self { widths: [1.0; 2], ..Paint::plain(colour).into() }
    }

    /// The isolines of a slice. They are dark with a light halo, and so show on any colour.
    pub fn isoline() -> Self {
        Self { halo: [0.45; 4], widths: [1.0, 2.6], lift_px: ISOLINE_LIFT_PX, ..Paint::plain(Rgb([12; 3])).into() }
    }

    /// A surface. On flat data it is an isoline in its own colour, with a dark halo.
    pub fn surface(paint: Paint) -> Self {
        Self { halo: [0.0, 0.0, 0.0, 0.8], widths: [2.0, 3.6], lift_px: ISOLINE_LIFT_PX, ..paint.into() }
    }

    /// Each value is the place of a colour in the row `row` of the maps, and no two are mixed.
    fn palette(row: u32) -> Self {
        Self { colour: [1.0; 4], line: [1.0, 0.0], map: row as i32, is_stepped: 1, ..Self::zeroed() }
    }

    /// The paint of `section`, and that of its mask if it is a cap. Sections are numbered from 1.
    pub fn of_section(
        number: u32,
        section: &Section,
        stage: &Stage,
        look: &Look,
        grid: &Grid,
        palette_row: u32,
    ) -> [Self; 2] {
        let own = section.paint.map_or(Self::palette(palette_row), Self::from);
        let Some((cap, clip)) = section.cap.zip(stage.clip) else { return [own; 2] };
        let plane = clip.planes[cap.plane];
        let is_seen_from_above = plane.dot(look.camera.projection(grid).viewpoint.extend(1.0)) > 0.0;
        let normal =
            (grid.normal_matrix() * plane.truncate()).normalize() * if is_seen_from_above { 1.0 } else { -1.0 };
        let [right, up, forward] = look.camera.axes();
        let own = Self {
            cap_normal: [right, up, -forward].map(|axis| axis.dot(normal) as f32),
            cap_number: number,
            cap_plane: clip.planes.map(|other| f32::from(other == plane)),
            ..own
        };
        let slices = &stage.scene.status.subject.slices;
        let scale = if let Role::Slice(slice) = cap.mask { slices[usize::from(slice)].as_ref() } else { None };
        let mask = match scale.zip(cap.least_reading) {
            Some((scale, least)) => {
                Self { curve: curve_of(&scale.coding()), least_reading: single(least), ..Self::zeroed() }
            }
            None => Self::palette(palette_row),
        };
        [own, Self { cap_number: number, cap_plane: own.cap_plane, ..mask }]
    }
}

fn single(number: f64) -> f32 {
    number.clamp(-1e37, 1e37) as f32
}

fn curve_of(coding: &Coding) -> [f32; 4] {
    coding.curve.map_or([0.0; 4], |Curve { start, length, shift }| [start, length, shift, 0.0].map(single))
}

impl From<Paint> for PaintUniform {
    fn from(Paint { colour, opacity, mapping }: Paint) -> Self {
        let [red, green, blue] = colour.0.map(|channel| f32::from(channel) / 255.0);
        let plain = Self { colour: [red, green, blue, opacity], map: -1, ..Self::zeroed() };
        let Some(Mapping { map, coding, axis }) = mapping else { return plain };
        let [first, last] = axis.range;
        let (line, logarithm) = match axis.knee {
            _ if first == last => ([0.0, 0.5], [0.0; 4]),
            None => ([coding.span, coding.origin - first].map(|part| part / (last - first)), [0.0; 4]),
            Some(knee) => {
                // In this unit, the knee and the largest value are equally far within the range of an `f32`.
                let unit = knee.sqrt() * first.abs().max(last.abs()).sqrt();
                let [start, end] = axis.range.map(|value| (value / knee).asinh());
                ([coding.span, coding.origin].map(|part| part / unit), [knee / unit, start, (end - start).recip(), 0.0])
            }
        };
        Self {
            curve: curve_of(&coding),
            line: line.map(single),
            logarithm: logarithm.map(single),
            map: map as i32,
            ..plain
        }
    }
}

/// The shader's `Screen`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ScreenUniform {
    pixel: [f32; 2],
    z_per_px: [f32; 2],
    map_pixel: [f32; 2],
    target_z: f32,
    cell_px: f32,
    line_width: f32,
    padding: [f32; 3],
}

impl ScreenUniform {
    pub fn new(look: &Look, grid: &Grid, cell_px: u32, point_px: f32) -> Self {
        let projection = look.camera.projection(grid);
        let target_depth = look.camera.distance() / projection.unit;
        let target_z = match projection.far {
            None => projection.near / target_depth,
            Some(far) => ((far - target_depth) / (far - projection.near)).clamp(0.0, 1.0),
        };
        Self {
            pixel: look.camera.size.map(|side| (side as f32).recip()),
            z_per_px: z_per_px(&look.camera, &projection),
            map_pixel: look.camera.size.map(|side| (side.next_multiple_of(cell_px) as f32).recip()),
            target_z: target_z as f32,
            cell_px: cell_px as f32,
            line_width: LINE_WIDTH * point_px,
            padding: [0.0; 3],
        }
    }

    /// By what share of itself a depth buffer's value falls, for a pixel's width further away.
    pub fn depth_per_px(&self) -> f32 {
        // With parallel rays the value falls evenly, and is about a half.
        self.z_per_px[0] + 2.0 * self.z_per_px[1]
    }
}
