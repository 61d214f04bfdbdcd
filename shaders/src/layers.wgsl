// Transparent surfaces, by depth peeling. This continues scene.wgsl.
//
// Each pass finds the nearest layer behind those of the passes before it. A last pass sums up all layers that are left.

@group(2) @binding(0) var opaque_depths: texture_2d<f32>;
@group(2) @binding(1) var peeled_depths: texture_2d<f32>;
// The layers so far, blended, with the colour multiplied by the opacity.
@group(2) @binding(2) var peeled_colours: texture_2d<f32>;
// WebGL reads zeros from a depth texture that has no such sampler.
@group(2) @binding(3) var nearest_depth: sampler;

// The colour times the opacity of a fragment between the peeled layers and the opaque surfaces.
fn unpeeled_colour(in: Surface, is_anticlockwise: bool) -> vec4<f32> {
    let place = in.clip.xy / vec2<f32>(textureDimensions(peeled_colours));
    let farthest = textureSampleLevel(opaque_depths, nearest_depth, place, 0.0).r;
    // The margin allows for a depth buffer that rounds in its last bit.
    let nearest = textureSampleLevel(peeled_depths, nearest_depth, place, 0.0).r * (1.0 - 3e-7);
    if in.clip.z <= farthest || in.clip.z >= nearest {
        discard;
    }
    let shaded = shade(in, is_wound_front(is_anticlockwise), painted(in.reading));
    return vec4(shaded.rgb * shaded.a, shaded.a);
}

@fragment
fn surface_layer(in: Surface, @builtin(front_facing) is_anticlockwise: bool) -> @location(0) vec4<f32> {
    let before = textureLoad(peeled_colours, vec2<i32>(in.clip.xy), 0);
    return before + (1.0 - before.a) * unpeeled_colour(in, is_anticlockwise);
}

struct Sums {
    @location(0) colour: vec4<f32>,
    @location(1) weight: vec4<f32>,
}

@fragment
fn surface_sums(in: Surface, @builtin(front_facing) is_anticlockwise: bool) -> Sums {
    let colour = unpeeled_colour(in, is_anticlockwise);
    return Sums(colour, vec4(colour.a));
}
