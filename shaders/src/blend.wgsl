// The nearest transparent layer is blended exactly, and those behind it as their mean colour.
// So one or two layers are exact, and no order of drawing matters.

// The sum of colour times opacity over all layers, and the product of their transparencies.
@group(0) @binding(0) var sums: texture_2d<f32>;
// The sum of their opacities.
@group(0) @binding(1) var weights: texture_2d<f32>;
@group(0) @binding(2) var nearest: texture_2d<f32>;

@vertex
fn whole_screen(@builtin(vertex_index) corner: u32) -> @builtin(position) vec4<f32> {
    return vec4(vec2(f32(corner & 1u), f32(corner >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}

// The result's alpha is how much of the opaque picture shows through.
@fragment
fn blend(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    let all = textureLoad(sums, pixel, 0);
    let first = textureLoad(nearest, pixel, 0);
    let rest_weight = max(textureLoad(weights, pixel, 0).r - first.a, 1e-3);
    let rest = saturate((all.rgb - first.rgb * first.a) / rest_weight);
    return vec4(first.rgb * first.a + rest * max(1.0 - first.a - all.a, 0.0), all.a);
}
