//! Binary PLY.

use std::io::{self, BufWriter, Write};

use glam::DVec3;

use crate::SurfaceMesh;

/// Writes `mesh` with normals. Positions are doubles if the mesh lies too far from the origin for floats.
pub fn write_ply(mesh: &SurfaceMesh, out: impl Write) -> io::Result<()> {
    let (low, high) = mesh.positions.iter().fold((DVec3::MAX, DVec3::MIN), |(low, high), &p| (low.min(p), high.max(p)));
    let (size, reach) = ((high - low).max_element(), low.abs().max(high.abs()).max_element());
    let needs_doubles = !mesh.positions.is_empty() && (reach > 100.0 * size || !(1e-30..1e30).contains(&reach));
    let (number, vertices, faces) =
        (if needs_doubles { "double" } else { "float" }, mesh.positions.len(), mesh.triangles.len());
    let mut out = BufWriter::with_capacity(1 << 20, out);
    write!(
        out,
        "ply\nformat binary_little_endian 1.0\nelement vertex {vertices}\n\
         property {number} x\nproperty {number} y\nproperty {number} z\n\
         property float nx\nproperty float ny\nproperty float nz\n\
         element face {faces}\nproperty list uchar int vertex_indices\nend_header\n"
    )?;
    for (position, normal) in mesh.positions.iter().zip(&mesh.normals) {
        if needs_doubles {
            out.write_all(position.to_array().map(f64::to_le_bytes).as_flattened())?;
        } else {
            out.write_all(position.as_vec3().to_array().map(f32::to_le_bytes).as_flattened())?;
        }
        out.write_all(normal.to_array().map(f32::to_le_bytes).as_flattened())?;
    }
    for triangle in &mesh.triangles {
        out.write_all(&[3])?;
        out.write_all(triangle.map(u32::to_le_bytes).as_flattened())?;
    }
    out.flush()
}
