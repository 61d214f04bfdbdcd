//! The surface of a stretched grid. It is contoured in index space, and then moved to where its samples really lie.
//!
//! Its chunks go to a client as patches in even space, so that no client needs to know of the stretch.

use glam::{DMat3, DVec3, Vec3};
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::Grid;
use isostream_protocol::chunk::{ChunkParts, Mesh, Normal, Precision, Splat, Vertex};
use isostream_store::Stretch;
use rayon::prelude::*;

use super::surface::Surface;
use crate::view::Patch;

/// The triangles that stand for one of a chunk's splats, as a patch has no splats.
pub(super) const TRIANGLES_PER_SPLAT: usize = 4;

/// `chunk`, which is of `level`, as a patch and the values at its vertices.
pub(super) fn patch_of(
    surface: &Surface,
    stretch: &Stretch,
    chunk: ChunkParts,
    level: u32,
) -> (Patch, Option<Vec<f32>>) {
    let last = surface.volume.grid().last();
    let edges = chunk.crossings.len();
    let mut mesh = Mesh::default();
    mesh.values.extend(chunk.values.iter().flat_map(|values| &values[..edges]));
    mesh.append(chunk.frame, chunk.topology, chunk.crossings, &chunk.normals[..edges], Precision::High, last);
    for (number, &cell) in (edges..).zip(chunk.splat_cells) {
        add_tetrahedron(&mut mesh, Splat::in_cell(chunk.frame.splat_cells(), cell, chunk.normals[number], last));
        mesh.values.extend(chunk.values.iter().flat_map(|values| [values[number]; 4]));
    }
    let to_world = surface.normal_matrix.as_dmat3();
    let moved = |vertex: &Vertex| {
        in_even_space(stretch, to_world, (Vec3::from(vertex.position).min(last.as_vec3()), vertex.normal), level)
    };
    let (positions, normals) = mesh.vertices.iter().map(moved).unzip();
    (Patch::new(positions, normals, mesh.triangles).at_level(level as u8), chunk.values.map(|_| mesh.values))
}

/// A vertex of `level` in even space, with its normal in the space that `to_world` takes a gradient to.
pub(crate) fn in_even_space(
    stretch: &Stretch,
    to_world: DMat3,
    (index, normal): (Vec3, Normal),
    level: u32,
) -> (Vec3, Normal) {
    let index = index.as_dvec3();
    let gradient = normal.vector().as_dvec3() / stretch.width_around(index, f64::from(1 << level));
    (stretch.position(index).as_vec3(), Normal::along((to_world * gradient).normalize_or(DVec3::Z).as_vec3()))
}

/// Adds the tetrahedron on every other corner of a splat's cell. Seen along an axis, it covers the whole cell.
fn add_tetrahedron(mesh: &mut Mesh, Splat { position, normal, size }: Splat) {
    let first = mesh.vertices.len() as u16;
    let corners = [Vec3::ONE].into_iter().chain(Vec3::AXES.map(|axis| 2.0 * axis - 1.0));
    let corners = corners.map(|way| Vec3::from(position) + way * size / 2.0);
    mesh.vertices.extend(corners.map(|corner| Vertex { position: corner.into(), normal }));
    mesh.triangles.extend([[0, 1, 2], [0, 2, 3], [0, 3, 1], [1, 3, 2]].map(|face| face.map(|corner| first + corner)));
}

/// Moves a whole surface, which was placed as if `grid` were even and has its normals in index space.
pub(crate) fn place(mesh: &mut SurfaceMesh, grid: &Grid, stretch: &Stretch) {
    let (to_world, to_index) = (grid.affine(), grid.affine().inverse());
    let normal_matrix = grid.normal_matrix();
    mesh.positions.par_iter_mut().zip(&mut *mesh.normals).for_each(|(position, normal)| {
        let index = to_index.transform_point3(*position);
        *position = to_world.transform_point3(stretch.position(index));
        *normal =
            (normal_matrix * (normal.as_dvec3() / stretch.width_around(index, 1.0))).normalize_or(DVec3::Z).as_vec3();
    });
}
