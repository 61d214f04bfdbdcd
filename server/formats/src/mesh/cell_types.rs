//! VTK's types of cell, each as linear cells.
//!
//! A node is named by the set of corners that it lies in the middle of. A quadratic cell is cut at its middle nodes, so
//! two cells cut the face between them alike.

use std::rc::Rc;

use isostream_store::mesh::Shape;

use super::lagrange;
use super::recipe::{Blend, Recipe};
use crate::fault::Result;

/// One bit for each corner, as [`Shape`] numbers them.
type Node = u8;

pub(crate) const STRIP: u8 = 6;
pub(crate) const POLYGON: u8 = 7;
pub(super) const PIXEL: u8 = 8;
pub(super) const VOXEL: u8 = 11;
pub(crate) const POLYHEDRON: u8 = 42;

/// Whether a type of cell has a volume, or is not known.
pub(crate) fn may_be_solid(number: u8) -> bool {
    !matches!(number, 0..=9 | 21..=23 | 28 | 30 | 34..=36 | 68..=70 | 75..=77)
}

/// Whether a type of cell has an area and no volume.
pub(crate) fn is_flat(number: u8) -> bool {
    matches!(number, 5..=9 | 22 | 23 | 28 | 30 | 34 | 36 | 69 | 70 | 76 | 77)
}

/// The recipes that have been needed, by type and count of nodes.
#[derive(Default)]
pub(super) struct Recipes(Vec<((u8, usize), Rc<Recipe>)>);

impl Recipes {
    /// The recipe for a cell of type `number` with `nodes` nodes.
    #[inline]
    pub fn get(&mut self, number: u8, nodes: usize) -> Result<Rc<Recipe>> {
        if let Some((_, recipe)) = self.0.iter().find(|known| known.0 == (number, nodes)) {
            return Ok(recipe.clone());
        }
        let advice = "Apply ParaView's Tetrahedralize, and save that";
        let recipe = match (number, derive(number)) {
            (lagrange::TRIANGLE..=lagrange::WEDGE, _) => lagrange::recipe(number, nodes).ok_or_else(|| {
                format!("is a Lagrange cell of {nodes} nodes, which has not one order along all edges. {advice}")
            })?,
            (_, Some(recipe)) if recipe.nodes == nodes => recipe,
            (_, Some(recipe)) => refuse!("has {nodes} nodes, but a {} has {}", recipe.name, recipe.nodes),
            _ => refuse!("is of VTK's type {number}, which is not read. {advice}"),
        };
        Ok(self.0.push_mut(((number, nodes), recipe.into())).1.clone())
    }
}

fn derive(number: u8) -> Option<Recipe> {
    // The nodes in the file's order, each as its corners.
    const TETRAHEDRON: &str = "0 1 2 3 01 12 02 03 13 23";
    const PYRAMID: &str = "0 1 2 3 4 01 12 23 03 04 14 24 34";
    const WEDGE: &str = "0 1 2 3 4 5 01 12 02 34 45 35 03 14 25 0134 1245 0235";
    const HEXAHEDRON: &str =
        "0 1 3 2 4 5 7 6 01 13 23 02 45 57 67 46 04 15 37 26 0246 1357 0145 2367 0123 4567 01234567";
    const TRIANGLE: &str = "0 1 2 01 12 02 012";
    const QUADRILATERAL: &str = "0 1 2 3 01 12 23 03 0123";
    let (name, shape, order, nodes) = match number {
        5 => ("triangle", Shape::Triangle, TRIANGLE, 3),
        PIXEL => ("pixel", Shape::Quadrilateral, "0 1 3 2", 4),
        9 => ("quadrilateral", Shape::Quadrilateral, QUADRILATERAL, 4),
        22 => ("quadratic triangle", Shape::Triangle, TRIANGLE, 6),
        23 => ("quadratic quadrilateral", Shape::Quadrilateral, QUADRILATERAL, 8),
        28 => ("biquadratic quadrilateral", Shape::Quadrilateral, QUADRILATERAL, 9),
        30 => ("quadratic-linear quadrilateral", Shape::Quadrilateral, "0 1 2 3 01 23", 6),
        34 => ("biquadratic triangle", Shape::Triangle, TRIANGLE, 7),
        10 => ("tetrahedron", Shape::Tetrahedron, TETRAHEDRON, 4),
        VOXEL => ("voxel", Shape::Hexahedron, "0 1 2 3 4 5 6 7", 8),
        12 => ("hexahedron", Shape::Hexahedron, HEXAHEDRON, 8),
        13 => ("wedge", Shape::Wedge, WEDGE, 6),
        14 => ("pyramid", Shape::Pyramid, PYRAMID, 5),
        24 => ("quadratic tetrahedron", Shape::Tetrahedron, TETRAHEDRON, 10),
        25 => ("quadratic hexahedron", Shape::Hexahedron, HEXAHEDRON, 20),
        26 => ("quadratic wedge", Shape::Wedge, WEDGE, 15),
        27 => ("quadratic pyramid", Shape::Pyramid, PYRAMID, 13),
        29 => ("triquadratic hexahedron", Shape::Hexahedron, HEXAHEDRON, 27),
        31 => ("quadratic-linear wedge", Shape::Wedge, WEDGE, 12),
        32 => ("biquadratic wedge", Shape::Wedge, WEDGE, 18),
        33 => ("biquadratic hexahedron", Shape::Hexahedron, HEXAHEDRON, 24),
        _ => return None,
    };
    let mut known: Vec<Node> = named(order).take(nodes).collect();
    let mut made = Vec::new();
    let mut number_of = |node: Node| {
        known.iter().position(|&other| other == node).unwrap_or_else(|| {
            let within =
                |size| (0..nodes).filter(|&at| known[at] & !node == 0 && known[at].count_ones() == size).collect();
            made.push(Blend { corners: within(1), edges: within(2) });
            known.push(node);
            known.len() - 1
        })
    };
    let parts = match shape {
        _ if nodes == shape.nodes() => vec![(0..nodes).map(|corner| 1 << corner).collect()],
        Shape::Tetrahedron => {
            listed("0 01 02 03, 01 1 12 13, 02 12 2 23, 03 13 23 3, 02 13 01 12, 02 13 12 23, 02 13 23 03, 02 13 03 01")
        }
        Shape::Triangle if nodes == 6 => listed("0 01 02, 01 1 12, 02 12 2, 01 12 02"),
        Shape::Triangle => listed("0 01 012 02, 1 12 012 01, 2 02 012 12"),
        Shape::Quadrilateral if nodes == 6 => listed("0 01 23 3, 01 1 2 23"),
        Shape::Quadrilateral => listed("0 01 0123 03, 1 12 0123 01, 2 23 0123 12, 3 03 0123 23"),
        Shape::Pyramid => pyramid_parts(),
        Shape::Wedge => wedge_parts(nodes > 12),
        Shape::Hexahedron => {
            let between = |a: u8, b: u8| (0..8).filter(|corner| (corner ^ a) & !(a ^ b) == 0).map(|c| 1 << c).sum();
            (0..8).map(|a| (0..8).map(|b| between(a, b)).collect()).collect()
        }
    };
    let part = |nodes: Vec<Node>| {
        let shape =
            Shape::ALL.into_iter().find(|own| (own.nodes(), own.is_flat()) == (nodes.len(), shape.is_flat()))?;
        Some((shape, nodes.into_iter().map(&mut number_of).collect()))
    };
    let parts = parts.into_iter().map(part).collect::<Option<_>>()?;
    Some(Recipe { name, nodes, made, parts })
}

fn named(nodes: &str) -> impl Iterator<Item = Node> {
    nodes.split_whitespace().map(|corners| corners.bytes().map(|digit| 1 << (digit - b'0')).sum())
}

fn listed(parts: &str) -> Vec<Vec<Node>> {
    parts.split(',').map(|part| named(part).collect()).collect()
}

/// A pyramid at each corner, one upside down in the middle, and a tetrahedron at each side of the base.
fn pyramid_parts() -> Vec<Vec<Node>> {
    let base = 15;
    let apex = 16;
    let mut parts = listed("04 14 24 34 4, 34 24 14 04 0123");
    for turn in 0..4 {
        let [before, own, next] = [3, 0, 1].map(|offset| 1 << ((turn + offset) % 4));
        parts.push(vec![own, own | next, base, own | before, own | apex]);
        parts.push(vec![own | next, own | apex, next | apex, base]);
    }
    parts
}

/// Four triangles, in two layers or in one.
fn wedge_parts(has_middle: bool) -> Vec<Vec<Node>> {
    // These take a node of the bottom to the bottom, the middle and the top.
    let heights: &[u8] = if has_middle { &[1, 9, 8] } else { &[1, 8] };
    let triangles = listed("0 01 02, 01 1 12, 02 12 2, 01 12 02");
    let prism = |layer: &[u8], triangle: &[Node]| {
        layer.iter().flat_map(|up| triangle.iter().map(move |node| node * up)).collect()
    };
    heights.windows(2).flat_map(|layer| triangles.iter().map(move |triangle| prism(layer, triangle))).collect()
}
