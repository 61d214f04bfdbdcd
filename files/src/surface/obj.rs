//! Wavefront OBJ, with normals. It is text, and keeps all digits of a position.

use std::io;
use std::io::Write;

use super::SurfaceMesh;

pub(super) fn write(mesh: &SurfaceMesh, out: &mut impl Write) -> io::Result<()> {
    for (position, normal) in mesh.positions.iter().zip(&mesh.normals) {
        writeln!(out, "v {:?} {:?} {:?}", position.x, position.y, position.z)?;
        writeln!(out, "vn {:.4} {:.4} {:.4}", normal.x, normal.y, normal.z)?;
    }
    for triangle in &mesh.triangles {
        let [p, q, r] = triangle.map(|corner| u64::from(corner) + 1);
        writeln!(out, "f {p}//{p} {q}//{q} {r}//{r}")?;
    }
    Ok(())
}
