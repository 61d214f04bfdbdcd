//! Small unstructured meshes with known answers.

use std::f64::consts::{PI, TAU};

use glam::{DVec3, UVec3};
use isostream_ingest::input::{GeneratedMesh, Input, Mesh, MeshSource};
use isostream_store::mesh::Shape;
use isostream_store::pyramid::positions;

use crate::fields::noise;

/// How each cube of a lattice is filled.
#[derive(Clone, Copy, Debug)]
pub enum Filling {
    Tetrahedra,
    Wedges,
    /// Each is a hexahedron or six pyramids, by chance.
    Mixed,
}

/// The unit cube as `side³` cubes, whose inner points `seed` shakes by up to `shake` of a cube.
pub fn lattice(side: u32, filling: Filling, seed: u64, shake: f64) -> Mesh {
    let places = |side: u32| (0..side.pow(3)).map(move |i| UVec3::new(i % side, i / side % side, i / side / side));
    let point = |at: UVec3| {
        let is_inner = at.min_element() > 0 && at.max_element() < side;
        let offset = DVec3::from([0, 1, 2].map(|axis| noise(seed ^ axis << 60, at)));
        (at.as_dvec3() + if is_inner { offset * shake } else { DVec3::ZERO }) / f64::from(side)
    };
    let mut mesh = Mesh { points: places(side + 1).map(point).collect(), ..Mesh::default() };
    for at in places(side) {
        let corner = |c: u8| {
            (at + UVec3::from([0, 1, 2].map(|axis| u32::from(c >> axis & 1)))).dot(UVec3::new(
                1,
                side + 1,
                (side + 1).pow(2),
            ))
        };
        match filling {
            // Half of them are inside out.
            Filling::Tetrahedra => [[1, 3], [1, 5], [2, 3], [2, 6], [4, 5], [4, 6]]
                .into_iter()
                .for_each(|[b, c]| mesh.cells.push(Shape::Tetrahedron, [0, b, c, 7].map(corner))),
            Filling::Wedges => [[0, 1, 3, 4, 5, 7], [0, 2, 3, 4, 6, 7]]
                .into_iter()
                .for_each(|nodes| mesh.cells.push(Shape::Wedge, nodes.map(corner))),
            Filling::Mixed if noise(!seed, at) < 0.0 => mesh.cells.push(Shape::Hexahedron, (0..8).map(corner)),
            Filling::Mixed => {
                let apex = mesh.points.len() as u32;
                mesh.points.push((0..8).map(|c| mesh.points[corner(c) as usize]).sum::<DVec3>() / 8.0);
                for face in Shape::Hexahedron.faces() {
                    mesh.cells.push(Shape::Pyramid, face.iter().map(|&c| corner(c)).chain([apex]));
                }
            }
        }
    }
    mesh
}

/// A step for each of `meshes`, with the field `value` of the step and the point, and the field `heat` that equals x.
pub fn series(meshes: Vec<Mesh>, value: impl Fn(usize, DVec3) -> f64 + Copy + Send + 'static) -> Input {
    let step = |(step, mesh): (usize, Mesh)| {
        let field = move |field, point: DVec3| if field == 0 { value(step, point) } else { point.x };
        Box::new(GeneratedMesh::new(&["value", "heat"], move || mesh.clone(), field)) as Box<dyn MeshSource>
    };
    Input::Meshes(meshes.into_iter().enumerate().map(step).collect())
}

/// Falls with the distance from the cube's centre, so that its surface at `−r` is a ball of radius `r`.
pub fn ball(_step: usize, point: DVec3) -> f64 {
    -point.distance(DVec3::splat(0.5))
}

/// The unit cube as `side³` hexahedra, which are sheared and bent as a flow would leave them.
pub fn distorted_hexahedra(side: u32) -> Mesh {
    let point = |at: UVec3| {
        let even = at.as_dvec3() / f64::from(side);
        let wave = (even * TAU).map(f64::sin);
        let shake = DVec3::from([0, 1, 2].map(|axis| noise(axis, at))) * 0.1 / f64::from(side);
        // The faces of the cube stay where they are.
        even + (even * PI).map(f64::sin) * (0.06 * DVec3::new(wave.y, wave.z, wave.x) + shake)
    };
    let mut mesh = Mesh { points: positions(UVec3::splat(side + 1)).map(point).collect(), ..Mesh::default() };
    let strides = UVec3::new(1, side + 1, (side + 1).pow(2));
    for at in positions(UVec3::splat(side)) {
        mesh.cells.push(Shape::Hexahedron, positions(UVec3::splat(2)).map(|corner| (at + corner).dot(strides)));
    }
    mesh
}

/// The unit square as `2 × side²` triangles. `seed` shakes the inner points, and chooses the diagonals.
pub fn triangles(side: u32, seed: u64) -> Mesh {
    let point = |at: UVec3| {
        let is_inner = at.truncate().min_element() > 0 && at.max_element() < side;
        let offset = DVec3::new(noise(seed, at), noise(!seed, at), 0.0) * 0.2;
        (at.as_dvec3() + if is_inner { offset } else { DVec3::ZERO }) / f64::from(side)
    };
    let points = positions(UVec3::new(side + 1, side + 1, 1)).map(point).collect();
    let mut mesh = Mesh { points, ..Mesh::default() };
    for at in positions(UVec3::new(side, side, 1)) {
        let first = at.x + at.y * (side + 1);
        let corners = [first, first + 1, first + side + 2, first + side + 1];
        // Some of them go round clockwise.
        let halves = if noise(seed + 1, at) < 0.0 { [[0, 1, 2], [0, 2, 3]] } else { [[0, 1, 3], [3, 2, 1]] };
        halves.into_iter().for_each(|half| mesh.cells.push(Shape::Triangle, half.map(|corner| corners[corner])));
    }
    mesh
}
