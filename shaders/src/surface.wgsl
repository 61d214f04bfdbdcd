// Triangles and splats, lit from the camera. Positions are in index space, and depth is reversed.

struct View {
    // Takes a position minus the eye to clip x, y and w. Subtracting first keeps close-ups precise.
    clip_from_offset: mat3x3<f32>,
    // Takes a world normal to right, up and towards the eye.
    view_from_world: mat3x3<f32>,
    eye: vec3<f32>,
    near: f32,
    // The size of a pixel in clip space at unit depth.
    pixel: vec2<f32>,
    focal_px: f32,
    // Half a splat's side, in cells.
    splat_half_width: f32,
    // -1 if the volume's affine mirrors, which swaps the triangles' sides, and otherwise 1.
    handedness: f32,
}

@group(0) @binding(0) var<uniform> view: View;

struct Varying {
    @builtin(position) clip: vec4<f32>,
    @location(0) normal: vec3<f32>,
    // From the eye, in view space. Its length along -z is the depth.
    @location(1) ray: vec3<f32>,
}

// Unfolds a normal from the octahedron.
fn unfold(packed: vec2<u32>) -> vec3<f32> {
    let flat = vec2<f32>(packed) / 32767.5 - 1.0;
    let z = 1.0 - abs(flat.x) - abs(flat.y);
    let fold = max(-z, 0.0);
    return normalize(vec3(flat + select(vec2(fold), vec2(-fold), flat >= vec2(0.0)), z));
}

fn place(position: vec3<f32>, normal: vec2<u32>) -> Varying {
    let clip = view.clip_from_offset * (position - view.eye);
    let ray = vec3(clip.xy / view.pixel / view.focal_px, -clip.z);
    return Varying(vec4(clip.xy, view.near, clip.z), view.view_from_world * unfold(normal), ray);
}

@vertex
fn triangle_vertex(@location(0) position: vec3<f32>, @location(1) normal: vec2<u32>) -> Varying {
    var out = place(position, normal);
    out.normal *= view.handedness;
    return out;
}

@vertex
fn splat_vertex(
    @builtin(vertex_index) corner: u32,
    @location(0) position: vec3<f32>,
    @location(1) normal: vec2<u32>,
    @location(2) size: f32,
) -> Varying {
    var out = place(position, normal);
    // A splat's normal has no side of its own, and its square always faces the eye.
    out.normal *= select(1.0, -1.0, dot(out.normal, out.ray) > 0.0);
    // At least half a pixel, so that a splat never falls between pixel centres.
    let reach = max(view.splat_half_width * size * view.focal_px, 0.5 * out.clip.w);
    let side = vec2(f32(corner & 1u), f32(corner >> 1u)) * 2.0 - 1.0;
    out.clip += vec4(side * reach * view.pixel, 0.0, 0.0);
    return out;
}

// Both sides are lit alike, since the surface is open at the volume's box and the eye may be inside.
fn shade(in: Varying, is_front: bool) -> vec4<f32> {
    let to_eye = -normalize(in.ray);
    let turned = in.normal * select(-1.0, 1.0, is_front);
    // Opposite normals can cancel between two vertices.
    let normal = normalize(turned + 1e-4 * to_eye);
    let key = vec3(-0.42, 0.57, 0.71);
    let fill = vec3(0.80, -0.36, 0.48);
    let light = vec3(0.035, 0.04, 0.055)
        + vec3(0.20) * max(dot(normal, to_eye), 0.0)
        + vec3(0.78, 0.74, 0.68) * max(dot(normal, key), 0.0)
        + vec3(0.08, 0.12, 0.20) * max(dot(normal, fill), 0.0);
    let highlight = 0.12 * pow(max(dot(normal, normalize(key + to_eye)), 1e-6), 32.0);
    // The target is not an sRGB format, as egui wants it. A square root is near enough to that curve.
    return vec4(sqrt(vec3(0.86, 0.66, 0.44) * light + highlight), 1.0);
}

@fragment
fn colour(in: Varying, @builtin(front_facing) is_front: bool) -> @location(0) vec4<f32> {
    return shade(in, is_front);
}

struct ColourAndDepth {
    @location(0) colour: vec4<f32>,
    // A float's bits, since not every device can render to a float target.
    @location(1) depth: u32,
}

@fragment
fn colour_and_depth(in: Varying, @builtin(front_facing) is_front: bool) -> ColourAndDepth {
    return ColourAndDepth(shade(in, is_front), bitcast<u32>(-in.ray.z));
}
