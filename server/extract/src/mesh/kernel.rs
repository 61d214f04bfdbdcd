//! Contouring the cells of one block, each by the rule on faces that marching cubes has here.
//!
//! Cells are not cut into tetrahedra. A cut adds edges that the data does not have, and on flat cells their crossings
//! fold the surface. Two cells agree on the face between them, and a crossing is computed from its inside end, so
//! blocks meet on the same bits.

use std::sync::LazyLock;

use glam::{DVec3, Vec3};
use isostream_protocol::chunk::{Normal, cell_triangles};
use isostream_store::mesh::{Cells, Shape};

use super::span::set_bits;

/// Marks a point with no value. Any case with one is past the end of its table.
const INVALID: u16 = 256;
/// No hexahedron has more triangles, and no other cell has as many.
const MOST_TRIANGLES: usize = 5;

#[derive(Clone, Copy, Default)]
struct Case {
    /// The inside and the outside node of each crossed edge. The last is repeated to the end.
    edges: [[u8; 2]; 12],
    triangles: [[u8; 3]; MOST_TRIANGLES],
    /// How many edges and triangles.
    counts: [u8; 2],
}

/// By shape, and by the nodes that are inside.
static CASES: LazyLock<[Vec<Case>; 4]> = LazyLock::new(|| {
    Shape::SOLID.map(|shape| (0..1u32 << shape.nodes()).map(|inside| derive(shape, inside as u8)).collect())
});

fn derive(shape: Shape, inside: u8) -> Case {
    let faces: Vec<_> = shape.faces().iter().map(|face| face.to_vec()).collect();
    let mut case = Case::default();
    for triangle in cell_triangles(&faces, inside) {
        case.triangles[usize::from(case.counts[1])] = triangle.map(|(a, b)| {
            let edge = if inside >> a & 1 != 0 { [a, b] } else { [b, a] };
            let count = usize::from(case.counts[0]);
            case.edges[..count].iter().position(|&known| known == edge).unwrap_or_else(|| {
                case.edges[count..].fill(edge);
                case.counts[0] += 1;
                count
            }) as u8
        });
        case.counts[1] += 1;
    }
    case
}

/// Triangles whose vertices lie on the edges of a block.
#[derive(Debug, Default)]
pub(super) struct Cut {
    /// The inside and the outside point of each.
    pub edges: Vec<[u16; 2]>,
    pub triangles: Vec<[u16; 3]>,
}

impl Cut {
    /// Triangles whose vertices are `points` themselves, and the share of each vertex along its edge of no length.
    pub fn on_points(points: impl Iterator<Item = u16>, triangles: Vec<[u16; 3]>) -> (Self, Vec<f64>) {
        let edges: Vec<_> = points.map(|point| [point; 2]).collect();
        let shares = vec![0.0; edges.len()];
        (Self { edges, triangles }, shares)
    }
}

/// One thread's buffers.
pub(super) struct Kernel {
    /// 1 for each point that is inside.
    sides: Box<[u16; 1 << 16]>,
    /// The crossed cells of one shape, with their cases.
    crossed: [Vec<[u16; 2]>; 4],
    /// An open hash table of each edge above the number of its vertex. Zero is free.
    vertices: Vec<u64>,
}

impl Default for Kernel {
    fn default() -> Self {
        Self {
            sides: vec![0; 1 << 16].try_into().expect("it has that length"),
            crossed: Default::default(),
            vertices: Vec::new(),
        }
    }
}

impl Kernel {
    /// Counts the crossed cells, among those whose bits are set in `chosen`, or among all.
    pub fn classify(&mut self, cells: &Cells<u16>, values: &[f64], iso: f64, chosen: Option<&[u64]>) -> usize {
        for (side, &value) in self.sides.iter_mut().zip(values) {
            *side = if value.is_finite() { u16::from(value >= iso) } else { INVALID };
        }
        let counts = cells.counts();
        let mut first = 0;
        for shape in Shape::SOLID {
            let nodes = &cells.0[shape as usize];
            let count = counts[shape as usize];
            let sides = &*self.sides;
            let crossed = &mut self.crossed[shape as usize];
            let chosen = chosen.map(|bits| (bits, first));
            match shape {
                Shape::Tetrahedron => list_crossed::<4>(nodes, sides, chosen, crossed),
                Shape::Pyramid => list_crossed::<5>(nodes, sides, chosen, crossed),
                Shape::Wedge => list_crossed::<6>(nodes, sides, chosen, crossed),
                _ => list_crossed::<8>(nodes, sides, chosen, crossed),
            }
            first += count;
        }
        self.crossed.iter().map(Vec::len).sum()
    }

    /// The surface in the cells that [`Self::classify`] has just counted.
    pub fn cut(&mut self, cells: &Cells<u16>) -> Cut {
        let mut most = [0; 2];
        for (crossed, cases) in self.crossed.iter().zip(&*CASES) {
            for counts in crossed.iter().map(|&[_, case]| cases[usize::from(case)].counts) {
                most = [most[0] + usize::from(counts[0]), most[1] + usize::from(counts[1])];
            }
        }
        self.vertices.clear();
        self.vertices.resize((most[0] + most[0] / 4 + 2).next_power_of_two(), 0);
        // Both have room past their ends, so that a cell is written with no branch on its case.
        let mut cut = Cut { edges: vec![[0; 2]; most[0] + 1], triangles: vec![[0; 3]; most[1] + MOST_TRIANGLES] };
        let mut counts = [0; 2];
        self.add::<4, 4, 2>(Shape::Tetrahedron, cells, &mut cut, &mut counts);
        self.add::<5, 0, MOST_TRIANGLES>(Shape::Pyramid, cells, &mut cut, &mut counts);
        self.add::<6, 0, MOST_TRIANGLES>(Shape::Wedge, cells, &mut cut, &mut counts);
        self.add::<8, 0, MOST_TRIANGLES>(Shape::Hexahedron, cells, &mut cut, &mut counts);
        cut.triangles.truncate(counts[1]);
        Cut { edges: cut.edges[..counts[0]].into(), ..cut }
    }

    /// `EDGES` is how many to look up for each cell, or zero for as many as its case has.
    fn add<const NODES: usize, const EDGES: usize, const TRIANGLES: usize>(
        &mut self,
        shape: Shape,
        cells: &Cells<u16>,
        cut: &mut Cut,
        [edges, triangles]: &mut [usize; 2],
    ) {
        let cells = cells.0[shape as usize].as_chunks::<NODES>().0;
        let cases = &CASES[shape as usize];
        let table = &mut self.vertices[..];
        let mask = table.len() - 1;
        let shift = 64 - table.len().trailing_zeros();
        for &[cell, case] in &self.crossed[shape as usize] {
            let nodes = &cells[usize::from(cell)];
            let case = &cases[usize::from(case)];
            let mut own = [0; 16];
            let count = if EDGES > 0 { EDGES } else { case.counts[0].into() };
            for (vertex, edge) in own.iter_mut().zip(&case.edges[..count]) {
                let ends = edge.map(|node| nodes[usize::from(node).min(NODES - 1)]);
                let key = u64::from(ends[0]) << 16 | u64::from(ends[1]);
                let mut slot = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize;
                while (table[slot & mask] >> 16 ^ key).min(table[slot & mask]) != 0 {
                    slot += 1;
                }
                let entry = &mut table[slot & mask];
                let is_new = *entry == 0;
                *entry = std::hint::select_unpredictable(is_new, key << 16 | *edges as u64, *entry);
                (*vertex, cut.edges[*edges]) = (*entry as u16, ends);
                *edges += usize::from(is_new);
            }
            for (out, corners) in cut.triangles[*triangles..][..TRIANGLES].iter_mut().zip(&case.triangles) {
                *out = corners.map(|corner| own[usize::from(corner & 15)]);
            }
            *triangles += usize::from(case.counts[1]);
        }
    }
}

/// `chosen` has the bits of all shapes, and the number of the first cell of this one.
fn list_crossed<const NODES: usize>(
    nodes: &[u16],
    sides: &[u16; 1 << 16],
    chosen: Option<(&[u64], usize)>,
    crossed: &mut Vec<[u16; 2]>,
) {
    let cells = nodes.as_chunks::<NODES>().0;
    crossed.clear();
    let mut test = |cell: usize, nodes: &[u16; NODES]| {
        let case = (0..NODES).fold(0, |case, node| case | sides[usize::from(nodes[node])] << node);
        if case.wrapping_sub(1) < (1 << NODES) - 2 {
            crossed.push([cell as u16, case]);
        }
    };
    match chosen.filter(|_| !cells.is_empty()) {
        None => cells.iter().enumerate().for_each(|(cell, nodes)| test(cell, nodes)),
        Some((bits, first)) => set_bits(bits).for_each(|number| {
            let cell = number.wrapping_sub(first);
            cells.get(cell).into_iter().for_each(|nodes| test(cell, nodes));
        }),
    }
}

/// How far along `edge` the value is `iso`.
#[inline(always)]
pub(super) fn share(values: &[f64], iso: f64, edge: [u16; 2]) -> f64 {
    let [inside, outside] = edge.map(|point| values[usize::from(point)] * 0.5);
    // The least numbers vanish when they are halved.
    ((inside - iso * 0.5) / (inside - outside)).max(0.0)
}

#[inline(always)]
pub(super) fn position(points: &[DVec3], edge: [u16; 2], share: f64) -> DVec3 {
    let [inside, outside] = edge.map(|point| points[usize::from(point)]);
    inside + (outside - inside) * share
}

/// Where the normals of its ends cancel, it runs along the edge.
#[inline(always)]
pub(super) fn normal(points: &[DVec3], normals: &[[i8; 3]], edge: [u16; 2], share: f64) -> Normal {
    let [inside, outside] = edge.map(|point| Vec3::from(normals[usize::from(point)].map(f32::from)));
    let mixed = inside + (outside - inside) * share as f32;
    if mixed.abs().element_sum() > 1.0 {
        return Normal::along(mixed);
    }
    Normal::along((position(points, edge, 1.0) - position(points, edge, 0.0)).normalize_or(DVec3::Z).as_vec3())
}
