//! Binary glTF 2.0: one mesh in world coordinates, with normals and any colours.

use std::io::{self, Write};

use glam::DVec3;

use super::{SurfaceMesh, check_fits_floats, write_floats};

const ASSET: &str = r#""asset":{"version":"2.0","generator":"Isostream"},"scene":0"#;

pub(super) fn write(mesh: &SurfaceMesh, out: &mut impl Write) -> io::Result<()> {
    // A mesh far from the origin keeps its precision by moving there through its node.
    let [low, high] = mesh.bounds();
    let is_far = low.abs().max(high.abs()).max_element() > 100.0 * (high - low).max_element();
    let shift = if is_far { low } else { DVec3::ZERO };
    check_fits_floats(mesh)?;
    let vertices = mesh.positions.len();
    let lengths = [12 * mesh.triangles.len(), 12 * vertices, 12 * vertices, 8 * mesh.colours.len()];
    let mut json = if mesh.triangles.is_empty() {
        // An accessor may not be empty.
        format!(r#"{{{ASSET},"scenes":[{{}}]}}"#)
    } else {
        describe(mesh, shift, &lengths)
    };
    json.push_str(&" ".repeat(json.len().next_multiple_of(4) - json.len()));
    let body: usize = lengths.iter().sum();
    let total = 20 + json.len() + if body > 0 { 8 + body } else { 0 };
    let total = u32::try_from(total).map_err(|_| io::Error::other("a GLB file holds at most 4 GiB. Use .ply."))?;

    let head = [*b"glTF", 2u32.to_le_bytes(), total.to_le_bytes(), (json.len() as u32).to_le_bytes(), *b"JSON"];
    out.write_all(head.as_flattened())?;
    out.write_all(json.as_bytes())?;
    if body > 0 {
        out.write_all([(body as u32).to_le_bytes(), *b"BIN\0"].as_flattened())?;
    }
    mesh.triangles.iter().try_for_each(|triangle| out.write_all(triangle.map(u32::to_le_bytes).as_flattened()))?;
    mesh.positions.iter().try_for_each(|position| write_floats((position - shift).as_vec3(), out))?;
    mesh.normals.iter().try_for_each(|&normal| write_floats(normal, out))?;
    mesh.colours.iter().try_for_each(|&[red, green, blue, opacity]| {
        let channels = [linear(red), linear(green), linear(blue), u16::from(opacity) * 257];
        out.write_all(channels.map(u16::to_le_bytes).as_flattened())
    })
}

/// glTF's vertex colours are linear.
fn linear(srgb: u8) -> u16 {
    let value = f32::from(srgb) / 255.0;
    let linear = if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) };
    (linear * 65535.0).round() as u16
}

/// `lengths` are those of the indices, positions, normals and colours.
fn describe(mesh: &SurfaceMesh, shift: DVec3, lengths: &[usize; 4]) -> String {
    let [low, high] = mesh.bounds().map(|corner| (corner - shift).as_vec3().as_dvec3().to_array());
    let (corners, vertices) = (3 * mesh.triangles.len(), mesh.positions.len());
    let kinds = [
        format!(r#""componentType":5125,"count":{corners},"type":"SCALAR""#),
        format!(r#""componentType":5126,"count":{vertices},"type":"VEC3","min":{low:?},"max":{high:?}"#),
        format!(r#""componentType":5126,"count":{vertices},"type":"VEC3""#),
        format!(r#""componentType":5123,"count":{vertices},"type":"VEC4","normalized":true"#),
    ];
    let (mut views, mut accessors, mut offset) = (Vec::new(), Vec::new(), 0);
    for (number, (kind, length)) in kinds.iter().zip(lengths).enumerate().filter(|(_, (_, length))| **length > 0) {
        let target = if number == 0 { 34963 } else { 34962 };
        views.push(format!(r#"{{"buffer":0,"byteOffset":{offset},"byteLength":{length},"target":{target}}}"#));
        accessors.push(format!(r#"{{"bufferView":{number},{kind}}}"#));
        offset += length;
    }
    let colours = if mesh.colours.is_empty() { "" } else { r#","COLOR_0":3"# };
    let blending = if mesh.colours.iter().all(|colour| colour[3] == 255) { "OPAQUE" } else { "BLEND" };
    let (views, accessors, shift) = (views.join(","), accessors.join(","), shift.to_array());
    format!(
        r#"{{{ASSET},"scenes":[{{"nodes":[0]}}],"nodes":[{{"mesh":0,"translation":{shift:?}}}],
"meshes":[{{"primitives":[{{"attributes":{{"POSITION":1,"NORMAL":2{colours}}},"indices":0,"material":0}}]}}],
"materials":[{{"doubleSided":true,"alphaMode":"{blending}","pbrMetallicRoughness":{{"metallicFactor":0}}}}],
"buffers":[{{"byteLength":{offset}}}],"bufferViews":[{views}],"accessors":[{accessors}]}}"#
    )
}
