// Places the packed vertices of chunks. This continues scene.wgsl, and `chunk/packed.rs` in the protocol has their layout.

// Row by row.
@group(3) @binding(0) var packed_texels: texture_2d<u32>;

fn packed_texel(number: u32) -> vec4<u32> {
    return textureLoad(packed_texels, vec2(number % TEXELS_IN_ROW, number / TEXELS_IN_ROW), 0);
}

// The lowest three fields of `word`, which are each `width` bits wide.
fn fields(word: u32, width: u32) -> vec3<i32> {
    return vec3<i32>(vec3(word, word >> width, word >> (2u * width)) & vec3((1u << width) - 1u));
}

// The way of `counts` steps along each side of the lattice that has `steps`.
fn in_lattice(steps: u32, counts: vec3<i32>) -> vec3<i32> {
    let way = (fields(steps, 3u) - 2) * counts.x + (fields(steps >> 9u, 3u) - 2) * counts.y + (fields(steps >> 18u, 3u) - 2) * counts.z;
    return way * i32(1u << (steps >> 27u));
}

fn packed_corner(words: vec2<u32>, reading: vec2<f32>) -> Surface {
    let is_on_edge = (words.x & 7u) != 0u;
    let fineness = (words.x >> 3u) & 3u;
    let texel = packed_texel(words.x >> select(5u, 20u, is_on_edge));
    // The start is summed in integers. Only one sum then rounds, in any order, so neighbouring chunks meet exactly.
    let start = vec3<i32>(texel.xyz) + in_lattice(texel.w, fields(words.x >> 5u, 5u));
    let bits = 4u << fineness;
    let share = (f32((words.y & 0xffffu) >> (16u - bits)) + 0.5) * bitcast<f32>((127u - bits) << 23u);
    let on_edge = vec3<f32>(start) + vec3<f32>(in_lattice(texel.w, fields(words.x, 1u))) * share;
    let normal = vec2((words.y >> 16u) & 255u, words.y >> 24u) * select(258u, 1057u, fineness == 0u);
    return triangle_corner(select(bitcast<vec3<f32>>(texel.xyz), on_edge, is_on_edge), normal, reading);
}

@vertex
fn packed_triangle(@location(0) words: vec2<u32>) -> Surface {
    return packed_corner(words, vec2(0.0));
}

@vertex
fn mapped_packed_triangle(@location(0) words: vec2<u32>, @location(3) value: f32) -> Surface {
    return packed_corner(words, reading_of(value));
}
