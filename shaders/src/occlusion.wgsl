// Ambient occlusion and silhouettes, from the depth buffer alone. This continues screen.wgsl.
//
// A point is hidden from ambient light as far as it lies below the mean height of the surface around it. That mean is a blur
// of a small height map, at two radii. So each pixel needs one look-up, its own depth keeps the edges sharp, and a plane of
// any slope stays as bright as it was.

// The height maps have 16-bit floats.
const GREATEST_HEIGHT = 60000.0;
const HEIGHT_ROUNDING = 0.003;
// A point this many texels of the height map below the mean has half of the shadow, at the small radius and at the large one.
const RADII = vec2(2.0, 6.0);

fn z_per_px(z: f32) -> f32 {
    return screen.z_per_px.x * z + screen.z_per_px.y;
}

// The height towards the eye, in pixels at the target. It is linear across any plane.
fn height_of(z: f32) -> f32 {
    return clamp((z - screen.target_z) / z_per_px(screen.target_z), -GREATEST_HEIGHT, GREATEST_HEIGHT);
}

// The height at `pixel` and 1, or zeros if no surface is there.
fn covered_height(pixel: vec2<f32>) -> vec2<f32> {
    let z = z_at(pixel);
    return select(vec2(0.0), vec2(height_of(z), 1.0), z > 0.0);
}

// A texel of a height map has the mean of `covered_height`, for the small radius and for the large one.
@fragment
fn heights(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let centre = at.xy * screen.cell_px;
    // The taps are the centres of pixels, so that they lie evenly around the cell's centre.
    let reach = floor(screen.cell_px / 4.0) + 0.5;
    let falling = covered_height(centre - reach) + covered_height(centre + reach);
    let rising = covered_height(centre + vec2(reach, -reach)) + covered_height(centre + vec2(-reach, reach));
    return ((falling + rising) / 4.0).xyxy;
}

fn height_tap(at: vec2<f32>) -> vec4<f32> {
    return textureSampleLevel(first, filtering, at / vec2<f32>(textureDimensions(first)), 0.0);
}

// Blurs the height map in `first` along `way`.
fn blurred(at: vec2<f32>, way: vec2<f32>) -> vec4<f32> {
    let near = height_tap(at - 0.6 * way) + height_tap(at + 0.6 * way);
    let middle = height_tap(at - 2.5 * way) + height_tap(at + 2.5 * way);
    let far = height_tap(at - 4.5 * way) + height_tap(at + 4.5 * way);
    let farthest = height_tap(at - 6.5 * way) + height_tap(at + 6.5 * way);
    return vec4(0.5 * near.xy, 0.19 * near.zw + 0.16 * middle.zw + 0.1 * far.zw + 0.05 * farthest.zw);
}

@fragment
fn blur_across(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    return blurred(at.xy, vec2(1.0, 0.0));
}

// The result is the mean height at each radius. Where the background shows, less is there to hide a point, so it is lower.
@fragment
fn blur_down(@builtin(position) at: vec4<f32>) -> @location(0) vec2<f32> {
    let means = blurred(at.xy, vec2(0.0, 1.0));
    return means.xz / max(means.yw, vec2(1e-3)) - (1.0 - means.yw) * RADII * screen.cell_px;
}

// `second` is the blurred height map.
fn heights_around(place: vec2<f32>) -> vec2<f32> {
    return textureSampleLevel(second, filtering, place * screen.map_pixel, 0.0).xy;
}

// The share of its light that a surface at `z` keeps, among the mean heights `around`.
fn ambient_light(z: f32, around: vec2<f32>) -> f32 {
    let height = height_of(z);
    let below = max(around - height - HEIGHT_ROUNDING * abs(height), vec2(0.0));
    let hidden = below / (below + RADII * (z_per_px(z) * screen.cell_px / z_per_px(screen.target_z)));
    return (1.0 - 0.3 * hidden.x) * (1.0 - 0.75 * hidden.y);
}

// How much of a silhouette `pixel` has: it is on the near side of a step in depth.
fn silhouette(pixel: vec2<f32>, z: f32) -> f32 {
    let reach = max(round(screen.line_width), 1.0);
    let across = z_at(pixel - vec2(reach, 0.0)) + z_at(pixel + vec2(reach, 0.0));
    let down = z_at(pixel - vec2(0.0, reach)) + z_at(pixel + vec2(0.0, reach));
    return smoothstep(5.0, 10.0, (2.0 * z - min(across, down)) / (z_per_px(z) * reach));
}
