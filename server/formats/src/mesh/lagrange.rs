//! VTK's Lagrange cells of any order, cut into linear cells at all of their nodes.
//!
//! The nodes of a cell of order `n` are the points of a lattice with `n` steps along each edge. A file lists the corners
//! first, then what is inside each edge, then each face, and then the cell.

use std::collections::HashMap;

use glam::{DVec3, IVec3, UVec3};
use isostream_store::mesh::Shape;
use isostream_store::pyramid::positions;

use super::recipe::Recipe;

pub(super) const TRIANGLE: u8 = 69;
const QUADRILATERAL: u8 = 70;
const TETRAHEDRON: u8 = 71;
pub(super) const HEXAHEDRON: u8 = 72;
pub(super) const WEDGE: u8 = 73;
const HIGHEST_ORDER: i32 = 16;

const X: IVec3 = IVec3::X;
const Y: IVec3 = IVec3::Y;
const Z: IVec3 = IVec3::Z;
const ZERO: IVec3 = IVec3::ZERO;

/// The recipe for a cell of the type `kind` that has `nodes` nodes, if some order gives that many.
pub(super) fn recipe(kind: u8, nodes: usize) -> Option<Recipe> {
    let lattice = |order: i32| match kind {
        TETRAHEDRON => tetrahedron([ZERO, X, Y, Z].map(|corner| corner * order), order),
        TRIANGLE => triangle([ZERO, X, Y].map(|corner| corner * order), order),
        QUADRILATERAL => hexahedron(order).into_iter().filter(|node| node.z == 0).collect(),
        HEXAHEDRON => hexahedron(order),
        _ => wedge(order),
    };
    let (order, lattice) =
        (1..=HIGHEST_ORDER).map(|order| (order, lattice(order))).find(|found| found.1.len() == nodes)?;
    let numbers: HashMap<IVec3, usize> = lattice.into_iter().zip(0..).collect();
    // These parts of a unit cube are placed at every point of the lattice, and kept where they fit into the cell.
    let pattern: Vec<(Shape, Vec<IVec3>)> = match kind {
        TETRAHEDRON => {
            let around = [Y, X + Y, X + Z, Z];
            let middle = (0..4).map(|at| vec![X, Y + Z, around[at], around[(at + 1) % 4]]);
            let ends = [vec![ZERO, X, Y, Z], vec![X + Y, Y + Z, X + Z, X + Y + Z]];
            middle.chain(ends).map(|corners| (Shape::Tetrahedron, corners)).collect()
        }
        TRIANGLE => [[ZERO, X, Y], [X, X + Y, Y]].map(|corners| (Shape::Triangle, corners.into())).into(),
        QUADRILATERAL => vec![(Shape::Quadrilateral, vec![ZERO, X, X + Y, Y])],
        HEXAHEDRON => vec![(Shape::Hexahedron, positions(UVec3::splat(2)).map(|at| at.as_ivec3()).collect())],
        _ => [[ZERO, X, Y], [X, X + Y, Y]].map(|base| (Shape::Wedge, [base, base.map(|at| at + Z)].concat())).into(),
    };
    let placed = |origin: UVec3, (shape, corners): &(Shape, Vec<IVec3>)| {
        let nodes = corners.iter().map(|corner| numbers.get(&(origin.as_ivec3() + corner)).copied());
        Some((*shape, nodes.collect::<Option<_>>()?))
    };
    let origins = positions(UVec3::splat(order as u32));
    let parts = origins.flat_map(|origin| pattern.iter().filter_map(move |part| placed(origin, part))).collect();
    Some(Recipe { name: "Lagrange cell", nodes, made: Vec::new(), parts })
}

/// Files from before VTK 9 have the last two upright edges of a hexahedron swapped. Their places tell.
pub(super) fn mend_hexahedron(nodes: &mut [u32], points: &[DVec3]) {
    let inside = (nodes.len() as f64).cbrt().round() as usize - 2;
    let third = 8 + 10 * inside;
    let point = |number: usize| points[nodes[number] as usize];
    let miss = |corner: usize| point(corner).lerp(point(corner + 4), 1.0 / (inside + 1) as f64).distance(point(third));
    if inside > 0 && miss(3) < miss(2) {
        nodes[third..][..2 * inside].rotate_left(inside);
    }
}

/// The points strictly between `from` and `to`, which are `steps` apart.
fn inside_edge(from: IVec3, to: IVec3, steps: i32) -> impl Iterator<Item = IVec3> {
    (1..steps).map(move |step| from + (to - from) / steps * step)
}

/// The points strictly inside the square at `origin`, along `across` first.
fn inside_square(origin: IVec3, across: IVec3, down: IVec3, order: i32) -> impl Iterator<Item = IVec3> {
    (1..order).flat_map(move |row| (1..order).map(move |column| origin + across * column + down * row))
}

/// The corners of the simplex that is one step further in than `corners` on every side.
fn shrunk<const N: usize>(corners: [IVec3; N], order: i32) -> [IVec3; N] {
    corners.map(|corner| corner + corners.iter().map(|other| (other - corner) / order).sum::<IVec3>())
}

fn triangle(corners: [IVec3; 3], order: i32) -> Vec<IVec3> {
    let mut nodes = corners[..if order > 0 { 3 } else { usize::from(order == 0) }].to_vec();
    if order > 0 {
        nodes.extend((0..3).flat_map(|at| inside_edge(corners[at], corners[(at + 1) % 3], order)));
        nodes.extend(triangle(shrunk(corners, order), order - 3));
    }
    nodes
}

fn tetrahedron(corners: [IVec3; 4], order: i32) -> Vec<IVec3> {
    let mut nodes = corners[..if order > 0 { 4 } else { usize::from(order == 0) }].to_vec();
    if order > 0 {
        for [from, to] in [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]] {
            nodes.extend(inside_edge(corners[from], corners[to], order));
        }
        for face in [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]] {
            nodes.extend(triangle(shrunk(face.map(|corner| corners[corner]), order), order - 3));
        }
        nodes.extend(tetrahedron(shrunk(corners, order), order - 4));
    }
    nodes
}

/// The corners of a prism on `base`, and then what is inside its edges. `edges` are those of the base, by its corners.
fn prism_frame(base: &[IVec3], edges: &[[usize; 2]], order: i32) -> Vec<IVec3> {
    let corners = |height: i32| base.iter().map(move |corner| (corner + Z * height) * order);
    let mut nodes: Vec<IVec3> = corners(0).chain(corners(1)).collect();
    let level = [0, base.len()].into_iter().flat_map(|first| edges.iter().map(move |edge| edge.map(|end| first + end)));
    for [from, to] in level.chain((0..base.len()).map(|corner| [corner, corner + base.len()])) {
        nodes.extend(inside_edge(nodes[from], nodes[to], order));
    }
    nodes
}

fn hexahedron(order: i32) -> Vec<IVec3> {
    let mut nodes = prism_frame(&[ZERO, X, X + Y, Y], &[[0, 1], [1, 2], [3, 2], [0, 3]], order);
    for [normal, across, down] in [[X, Y, Z], [Y, X, Z], [Z, X, Y]] {
        nodes.extend([0, order].into_iter().flat_map(|side| inside_square(normal * side, across, down, order)));
    }
    nodes.extend((1..order).flat_map(|layer| inside_square(Z * layer, X, Y, order)));
    nodes
}

fn wedge(order: i32) -> Vec<IVec3> {
    let mut nodes = prism_frame(&[ZERO, X, Y], &[[0, 1], [1, 2], [2, 0]], order);
    let layer = |height: i32| inside_square(Z * height, X, Y, order).filter(move |at| at.x + at.y < order);
    nodes.extend(layer(0).chain(layer(order)));
    for [corner, across] in [[ZERO, X], [X, Y - X], [Y, -Y]] {
        nodes.extend(inside_square(corner * order, across, Z, order));
    }
    nodes.extend((1..order).flat_map(layer));
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_each_order_fill_the_cell_once() {
        for order in 1..=6 {
            let tetrahedron = tetrahedron([ZERO, X, Y, Z].map(|corner| corner * order), order);
            let cells = [(TETRAHEDRON, tetrahedron, 6), (HEXAHEDRON, hexahedron(order), 1), (WEDGE, wedge(order), 2)];
            for (kind, lattice, share) in cells {
                let parts = recipe(kind, lattice.len()).unwrap().parts;
                let volume =
                    |(shape, nodes): &(Shape, Vec<usize>)| shape.volume(|at| lattice[nodes[at]].as_dvec3()).abs() / 2.0;
                let sum: f64 = parts.iter().map(volume).sum();
                assert!(
                    (sum - f64::from(order.pow(3)) / f64::from(share)).abs() < 1e-9,
                    "type {kind} of order {order}"
                );
            }
        }
    }
}
