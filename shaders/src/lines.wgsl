// Isolines, the bounding box and the outline of a mesh, as strips of any width with soft edges. This continues scene.wgsl.

struct LinePoint {
    @builtin(position) clip: vec4<f32>,
    // The pixels from the middle of the line, times w, and w. Their quotient is linear on the screen.
    @location(0) across: vec2<f32>,
}

fn line_corner(corner: u32, start: vec3<f32>, end: vec3<f32>) -> LinePoint {
    var own = project(select(start, end, corner >= 2u));
    var other = project(select(end, start, corner >= 2u));
    // An end that is past the near plane has no place on the screen, and is moved to that plane.
    let room = vec2(own.w - own.z, other.w - other.z);
    if (room.x < 0.0) != (room.y < 0.0) {
        let crossing = mix(own, other, room.x / (room.x - room.y));
        own = select(own, crossing, room.x < 0.0);
        other = select(other, crossing, room.y < 0.0);
    }
    let along = normalize((other.xy / other.w - own.xy / own.w) / view.pixel + 1e-9) * select(1.0, -1.0, corner >= 2u);
    let across = (view.line_width * paint.widths.y + 1.0) * (f32(corner & 1u) - 0.5);
    let shift = vec2(-along.y, along.x) * across * view.pixel * own.w;
    // A line is drawn a little nearer than it is, so that a slice or surface that it lies on does not hide it.
    let lifted = own.z * 1.0005 + paint.lift_px * dot(view.z_per_px, own.zw);
    // That must not take it past the near plane, which with parallel rays lies close to flat data.
    let z = select(min(lifted, own.w), lifted, room.x < 0.0 && room.y < 0.0);
    return LinePoint(vec4(own.xy + shift, z, own.w), vec2(across, 1.0) * own.w);
}

@vertex
fn line(@builtin(vertex_index) corner: u32, @location(0) start: vec3<f32>, @location(1) end: vec3<f32>) -> LinePoint {
    return line_corner(corner, start, end);
}

// The box has four edges along each axis.
@vertex
fn box_edge(@builtin(vertex_index) corner: u32, @builtin(instance_index) edge: u32) -> LinePoint {
    let along_x = vec3(0.0, f32(edge & 1u), f32((edge >> 1u) & 1u));
    let start = select(select(along_x.yzx, along_x.zxy, edge < 8u), along_x, edge < 4u);
    let way = vec3<f32>(vec3(edge >> 2u) == vec3(0u, 1u, 2u));
    return line_corner(corner, start * view.last, (start + way) * view.last);
}

@fragment
fn line_colour(in: LinePoint) -> @location(0) vec4<f32> {
    let covered = saturate(0.5 * view.line_width * paint.widths + 0.5 - abs(in.across.x / in.across.y));
    return (vec4(paint.colour.rgb, 1.0) * covered.x + paint.halo * (covered.y - covered.x)) * paint.colour.a;
}
