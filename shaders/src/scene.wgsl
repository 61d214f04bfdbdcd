// Surfaces lit from the camera. Positions are in index space, and depth is reversed.
// Colours stay in sRGB, as egui wants them. A square is near enough to that curve.

struct View {
    // These take a position minus the eye. Subtracting first keeps close-ups precise.
    clip_from_offset: mat4x4<f32>,
    // Multiplied from the right, it gives the heights above the three clipping planes.
    heights_from_offset: mat3x4<f32>,
    depth_from_offset: vec3<f32>,
    // -1 if the volume's affine mirrors, which swaps the triangles' sides, and otherwise 1.
    handedness: f32,
    // Takes a world normal to right, up and towards the eye.
    view_from_world: mat3x3<f32>,
    eye: vec3<f32>,
    focal_px: f32,
    // The far corner of the volume's box.
    last: vec3<f32>,
    // Half a splat's side, in cells.
    splat_half_width: f32,
    // The size of a pixel in clip space at unit depth.
    pixel: vec2<f32>,
    // How much a ray leans for each pixel from the centre. It is zero if the rays are parallel.
    spread: f32,
    // 1 if the clip removes what is above all its planes, and 0 if what is above any.
    is_wedge: u32,
    // For pixel splats at distance t, the depth is x + t, and the depth buffer's value (y + z·t) / (1 + w·t).
    splat_depths: vec4<f32>,
    // Takes a position minus the eye into the raster of the picture that carves.
    carver_from_offset: mat4x4<f32>,
    // In pixels.
    line_width: f32,
    // For a pixel's width nearer, the depth buffer's value z rises by x·z + y.
    z_per_px: vec2<f32>,
}

struct Paint {
    colour: vec4<f32>,
    // A value comes as a share `s`. Its reading is `s`, or if `y` is not zero `sinh(x + y·s) / exp(z)`.
    curve: vec4<f32>,
    // The factor and offset from a reading to its place in the colour map, or for a logarithmic map to its scaled value.
    line: vec2<f32>,
    // The map's row, or -1 to use the colour.
    map: i32,
    // 1 if the values are materials, which a slice must not mix.
    is_stepped: u32,
    // If `x` is not zero, the map is logarithmic: a scaled value `v` has the place `(asinh(v / x) − y) · z`.
    logarithm: vec4<f32>,
    // A cap's normal, as right, up and towards the eye, and its number from 1. All else has the number 0.
    cap_normal: vec3<f32>,
    cap_number: u32,
    // 1 for the clipping plane that a cap lies on, and 0 for the others.
    cap_plane: vec3<f32>,
    // The least reading inside the solid that a cap closes.
    least_reading: f32,
    // The colour of the rim on both sides of a line, multiplied by its opacity.
    halo: vec4<f32>,
    // The width of a line without and with its halo, in multiples of the view's.
    widths: vec2<f32>,
    // By how many pixels' widths a line is drawn nearer than it is.
    lift_px: f32,
}

@group(0) @binding(0) var<uniform> view: View;
@group(0) @binding(1) var<uniform> paint: Paint;
@group(0) @binding(2) var maps: texture_2d<f32>;

const INFINITY_BITS = 0x7f800000u;

fn project(position: vec3<f32>) -> vec4<f32> {
    return view.clip_from_offset * vec4(position - view.eye, 1.0);
}

// A share's reading, and 1 if it stands for no value. Readings are linear in the field, so they are what is interpolated.
fn reading_of(share: f32) -> vec2<f32> {
    var reading = share;
    if paint.curve.y != 0.0 {
        let height = paint.curve.x + paint.curve.y * saturate(share);
        reading = 0.5 * (exp(height - paint.curve.z) - exp(-height - paint.curve.z));
    }
    return select(vec2(reading, 0.0), vec2(0.0, 1.0), share < 0.0);
}

// Whether an interpolated reading has any part of a missing one.
fn is_missing(reading: vec2<f32>) -> bool {
    return reading.y > 1e-6;
}

// `asinh(value / knee)`, whose argument and square may be past a float's range.
fn asinh_of_ratio(value: f32, knee: f32) -> f32 {
    let larger = max(abs(value), knee);
    let parts = vec2(abs(value), knee) / larger;
    return sign(value) * (log(larger) - log(knee) + log(parts.x + length(parts)));
}

// The map's texel for `reading`. In the palette of materials, its alpha is 1 for those that are opaque solids.
fn map_texel(reading: vec2<f32>) -> vec4<f32> {
    var place = reading.x * paint.line.x + paint.line.y;
    if paint.logarithm.x != 0.0 {
        place = (asinh_of_ratio(clamp(place, -1e37, 1e37), paint.logarithm.x) - paint.logarithm.y) * paint.logarithm.z;
    }
    return textureLoad(maps, vec2(i32(saturate(place) * 255.0 + 0.5), paint.map), 0);
}

fn mapped(reading: vec2<f32>) -> vec3<f32> {
    return select(map_texel(reading).rgb, vec3(0.5), is_missing(reading));
}

// The colour for `reading`, whether or not the paint has a map.
fn painted(reading: vec2<f32>) -> vec3<f32> {
    if paint.map >= 0 {
        return mapped(reading);
    }
    return paint.colour.rgb;
}

// Not every device can render to a float target. Zero, which the target is cleared to, stands for infinity.
fn depth_bits(depth: f32) -> u32 {
    return bitcast<u32>(depth) ^ INFINITY_BITS;
}

// Ten bits for each part. No unit vector gives zero, which the target is cleared to.
fn normal_bits(normal: vec3<f32>) -> u32 {
    let levels = vec3<u32>(normal * 511.0 + 512.5);
    return levels.x | (levels.y << 10u) | (levels.z << 20u);
}

struct Surface {
    @builtin(position) clip: vec4<f32>,
    @location(0) normal: vec3<f32>,
    @location(1) reading: vec2<f32>,
    @location(2) heights: vec3<f32>,
    @location(3) depth: f32,
    @location(4) in_carver: vec4<f32>,
}

// Unfolds a normal from the octahedron.
fn unfold(packed: vec2<u32>) -> vec3<f32> {
    let flat = vec2<f32>(packed) / 32767.5 - 1.0;
    let z = 1.0 - abs(flat.x) - abs(flat.y);
    let fold = max(-z, 0.0);
    return normalize(vec3(flat + select(vec2(fold), vec2(-fold), flat >= vec2(0.0)), z));
}

fn triangle_corner(position: vec3<f32>, normal: vec2<u32>, reading: vec2<f32>) -> Surface {
    let offset = position - view.eye;
    let turned = view.view_from_world * unfold(normal);
    let heights = vec4(offset, 1.0) * view.heights_from_offset;
    var in_carver = vec4(0.0);
    if IS_CARVED {
        in_carver = view.carver_from_offset * vec4(offset, 1.0);
    }
    return Surface(project(position), turned, reading, heights, dot(view.depth_from_offset, offset), in_carver);
}

fn splat_corner(corner: u32, position: vec3<f32>, normal: vec2<u32>, size: f32, reading: vec2<f32>) -> Surface {
    var out = triangle_corner(position, normal, reading);
    // A splat's normal has no side of its own, and its square always faces the eye.
    let to_eye = vec3(-out.clip.xy / view.pixel * view.spread, out.clip.w);
    out.normal *= select(1.0, -1.0, dot(out.normal, to_eye) < 0.0);
    // At least half a pixel, so that a splat never falls between pixel centres.
    let reach = max(view.splat_half_width * size * view.focal_px, 0.5 * out.clip.w);
    let side = vec2(f32(corner & 1u), f32(corner >> 1u)) * 2.0 - 1.0;
    out.clip += vec4(side * reach * view.pixel, 0.0, 0.0);
    return out;
}

@vertex
fn triangle(@location(0) position: vec3<f32>, @location(1) normal: vec2<u32>) -> Surface {
    return triangle_corner(position, normal, vec2(0.0));
}

@vertex
fn mapped_triangle(@location(0) position: vec3<f32>, @location(1) normal: vec2<u32>, @location(3) value: f32) -> Surface {
    return triangle_corner(position, normal, reading_of(value));
}

struct Splat {
    @builtin(vertex_index) corner: u32,
    @location(0) position: vec3<f32>,
    @location(1) normal: vec2<u32>,
    @location(2) size: f32,
}

@vertex
fn splat(in: Splat) -> Surface {
    return splat_corner(in.corner, in.position, in.normal, in.size, vec2(0.0));
}

@vertex
fn mapped_splat(in: Splat, @location(3) value: f32) -> Surface {
    return splat_corner(in.corner, in.position, in.normal, in.size, reading_of(value));
}

fn is_clipped_away(heights: vec3<f32>) -> bool {
    return select(any(heights > vec3(0.0)), all(heights > vec3(0.0)), view.is_wedge != 0u);
}

fn clip(in: Surface) {
    if IS_CLIPPED && is_clipped_away(in.heights) {
        discard;
    }
    if IS_CARVED && is_carved(in.in_carver) {
        discard;
    }
}

// Whether a triangle shows the side with the lower values, going by its winding on screen.
fn is_wound_front(is_anticlockwise: bool) -> bool {
    return is_anticlockwise == (view.handedness > 0.0);
}

struct LitSide {
    normal: vec3<f32>,
    to_eye: vec3<f32>,
    is_front: bool,
}

// Both sides are lit, since the surface is open at the volume's box and the eye may be inside.
fn lit_side(in: Surface, seems_front: bool) -> LitSide {
    let from_centre = in.clip.xy - 1.0 / view.pixel;
    let to_eye = normalize(vec3(vec2(-from_centre.x, from_centre.y) * view.spread, 1.0));
    // Rounding turns some slivers over. Where the normal clearly tells the side, it counts more than the winding.
    let facing = dot(in.normal, to_eye);
    let is_front = select(seems_front, facing > 0.0, abs(facing) > 0.3);
    // Opposite normals can cancel between two vertices.
    return LitSide(normalize(in.normal * select(-1.0, 1.0, is_front) + 1e-4 * to_eye), to_eye, is_front);
}

// The lights are white, so that a colour map keeps its hues.
fn shade(in: Surface, seems_front: bool, colour: vec3<f32>) -> vec4<f32> {
    clip(in);
    let side = lit_side(in, seems_front);
    let normal = side.normal;
    let to_eye = side.to_eye;
    let key = vec3(-0.42, 0.57, 0.71);
    let fill = vec3(0.80, -0.36, 0.48);
    let light = 0.045 + dot(vec3(0.24, 0.72, 0.13), max(vec3(dot(normal, to_eye), dot(normal, key), dot(normal, fill)), vec3(0.0)));
    // A cut is easier to read if what it opens is darker.
    let inside = select(1.0, 0.45, IS_CLIPPED && !side.is_front);
    var gloss = max(dot(normal, normalize(key + to_eye)), 0.0);
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    gloss *= gloss;
    return vec4(saturate(sqrt(colour * colour * light * inside + 0.1 * gloss * gloss)), paint.colour.a);
}

@fragment
fn surface_colour(in: Surface, @builtin(front_facing) is_anticlockwise: bool) -> @location(0) vec4<f32> {
    return shade(in, is_wound_front(is_anticlockwise), paint.colour.rgb);
}

@fragment
fn mapped_surface_colour(in: Surface, @builtin(front_facing) is_anticlockwise: bool) -> @location(0) vec4<f32> {
    return shade(in, is_wound_front(is_anticlockwise), mapped(in.reading));
}

@fragment
fn surface_depth(in: Surface) -> @location(0) u32 {
    clip(in);
    return depth_bits(in.depth);
}

@fragment
fn surface_normal(in: Surface, @builtin(front_facing) is_anticlockwise: bool) -> @location(0) u32 {
    clip(in);
    return normal_bits(lit_side(in, is_wound_front(is_anticlockwise)).normal);
}
