// The last pass over the picture in `first`: shadows, and smooth edges. This continues occlusion.wgsl.
//
// An edge in the picture is a staircase. Each pixel on it looks along the edge for the ends of its stair, and from those
// estimates how much of it the true edge would cut off. That needs no more geometry, so it serves pixel splats too.
//
// A software renderer runs both sides of a branch, and pays dearly for a loop. So there are only a few look-ups, and no search.

// A smaller step in brightness is no edge.
const LEAST_CONTRAST = 0.09;

fn texel_at(pixel: vec2<i32>) -> vec4<f32> {
    return textureLoad(first, clamp(pixel, vec2(0), vec2<i32>(1.0 / screen.pixel - 0.5)), 0);
}

fn brightness(colour: vec4<f32>) -> f32 {
    return 0.4 * colour.r + 0.6 * colour.g;
}

fn brightness_at(place: vec2<f32>) -> f32 {
    return brightness(textureSampleLevel(first, filtering, place * screen.pixel, 0.0));
}

// The neighbour across an edge, and its share of a pixel.
struct Across {
    pixel: vec2<i32>,
    share: f32,
}

fn across_edge(place: vec2<f32>, level: f32) -> Across {
    let pixel = vec2<i32>(place);
    let sideways = vec2(brightness(texel_at(pixel - vec2(1, 0))), brightness(texel_at(pixel + vec2(1, 0)))) - level;
    let upright = vec2(brightness(texel_at(pixel - vec2(0, 1))), brightness(texel_at(pixel + vec2(0, 1)))) - level;
    let is_level = abs(upright.x) + abs(upright.y) >= abs(sideways.x) + abs(sideways.y);
    let pair = select(sideways, upright, is_level);
    let is_after = abs(pair.y) > abs(pair.x);
    let step = select(pair.x, pair.y, is_after);
    let along = select(vec2(0.0, 1.0), vec2(1.0, 0.0), is_level);
    let way = along.yx * select(-1.0, 1.0, is_after);

    // Each tap is the mean of two pixels on each side of the edge. It is ½ where the other side has taken over all four,
    // and -½ where this side has.
    let on_edge = place + 0.5 * way;
    let taps = (vec2(brightness_at(on_edge - 1.5 * along), brightness_at(on_edge + 1.5 * along)) - level) / step - 0.5;
    let ends = clamp(vec2(max(taps.x, taps.y), min(taps.x, taps.y)), vec2(0.0, -0.5), vec2(0.5, 0.0));
    // The nearer the stair's end, the more of this pixel is cut off. A stair that ends on both sides is short, and cuts less.
    let cut_off = 0.8 * ends.x * (1.0 + ends.y);
    return Across(pixel + vec2<i32>(way), select(cut_off, 0.0, abs(step) < LEAST_CONTRAST));
}

// `colour`, which is that of `pixel`, with its shadows. `around` is the height map there.
fn shadowed(colour: vec4<f32>, pixel: vec2<i32>, around: vec2<f32>) -> vec4<f32> {
    var light = 1.0;
    if HAS_AMBIENT_OCCLUSION || HAS_SILHOUETTES {
        let z = z_at(vec2<f32>(pixel));
        if HAS_AMBIENT_OCCLUSION {
            light = ambient_light(z, around);
        }
        if HAS_SILHOUETTES {
            light *= 1.0 - 0.92 * silhouette(vec2<f32>(pixel) + 0.5, z);
        }
    }
    return vec4(colour.rgb * select(1.0, light, colour.a > 0.5 + 0.5 * UNLIT_ALPHA), colour.a);
}

@fragment
fn finish(@builtin(position) at: vec4<f32>) -> @location(0) vec4<f32> {
    let pixel = vec2<i32>(at.xy);
    let own = textureLoad(first, pixel, 0);
    var around = vec2(0.0);
    if HAS_AMBIENT_OCCLUSION {
        around = heights_around(at.xy);
    }
    var colour = shadowed(own, pixel, around);
    if HAS_ANTIALIASING {
        let across = across_edge(at.xy, brightness(own));
        let other = texel_at(across.pixel);
        // The pixels within a slice are data, and stay as they are.
        let is_data = all(abs(vec2(own.a, other.a) - UNLIT_ALPHA) < vec2(1e-3));
        colour = mix(colour, shadowed(other, across.pixel, around), select(across.share, 0.0, is_data));
    }
    return colour;
}
