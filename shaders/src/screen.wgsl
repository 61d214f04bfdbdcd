// What the passes over the whole screen share. Each pass says what its four textures hold.

struct Screen {
    // The size of a pixel in texture coordinates.
    pixel: vec2<f32>,
    // One pixel's width nearer to the eye, the depth buffer's value z has risen by x·z + y.
    z_per_px: vec2<f32>,
    // The same as `pixel`, for the height maps. Their last texels may reach past the picture.
    map_pixel: vec2<f32>,
    // The depth buffer's value at the camera's target.
    target_z: f32,
    // The side in pixels of a texel of the height maps.
    cell_px: f32,
    // In pixels.
    // WebGL needs a uniform's size to be a multiple of 16 bytes.
    @size(16) line_width: f32,
}

@group(0) @binding(0) var<uniform> screen: Screen;
@group(0) @binding(1) var filtering: sampler;
@group(0) @binding(2) var depths: texture_2d<f32>;
@group(0) @binding(3) var first: texture_2d<f32>;
@group(0) @binding(4) var second: texture_2d<f32>;
@group(0) @binding(5) var third: texture_2d<f32>;
@group(0) @binding(6) var fourth: texture_2d<f32>;
@group(0) @binding(7) var nearest: sampler;

// The depth buffer at `pixel`, or at the picture's edge. WebGL reads zeros from a depth texture that has no nearest sampler.
fn z_at(pixel: vec2<f32>) -> f32 {
    return textureSampleLevel(depths, nearest, (floor(pixel) + 0.5) * screen.pixel, 0.0).r;
}

@vertex
fn whole_screen(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4<f32> {
    return vec4(vec2(f32(corner & 1u), f32(corner >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}
