//! The marching cubes cases for whole and clamped cells, derived from one rule on faces.
//!
//! On each face, every run of inside corners is cut off by one segment. The rule does not depend on
//! which side the face is seen from, so two cells agree on the face between them. The segments chain
//! into loops, and each loop is triangulated, where possible with no diagonal inside a face.

use std::sync::LazyLock;

/// A cell's corner: bit 0 is a step in `a`, bit 1 in `b`, bit 2 in `c`.
type Corner = u8;
/// A cell's edge, lower corner first.
type CellEdge = (Corner, Corner);

/// The triangles of one case, each corner as an offset to the cell's own edge number.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
pub(crate) struct Case {
    /// Up to 15 corners. The last word says how many.
    pub words: [u16; 16],
}

impl Case {
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.words[15].into()
    }
}

/// Indexed by `shape << 8 | inside corners`. Shape bit 0 says `a == b`, and bit 1 says `b == c`.
pub(crate) static CASES: LazyLock<[Case; 1024]> =
    LazyLock::new(|| std::array::from_fn(|index| derive((index >> 8) as u8, index as u8)));

/// Derives the table of cases, which the first surface would otherwise wait some milliseconds for.
pub fn derive_cases() {
    LazyLock::force(&CASES);
}

/// The number of the edge that leaves `(a, b, c)` and rises last along `axis` (0 to 2).
pub(crate) const fn edge_number(a: u32, b: u32, c: u32, axis: u32) -> u16 {
    (c << 12 | b << 7 | a << 2 | axis) as u16
}

fn derive(shape: u8, inside: u8) -> Case {
    let mut case = Case::default();
    for (low, high) in cell_triangles(&cell_faces(shape), inside).into_iter().flatten() {
        let [a, b, c] = [0, 1, 2].map(|bit| u32::from(low >> bit & 1));
        case.words[case.count()] = edge_number(a, b, c, (low ^ high).ilog2());
        case.words[15] += 1;
    }
    case
}

/// The triangles that cut the corners `inside` off any cell of up to eight, whose `faces` are counter-clockwise from
/// outside. Each vertex is named by the edge that it lies on.
pub fn cell_triangles(faces: &[Vec<Corner>], inside: u8) -> Vec<[CellEdge; 3]> {
    let mut segments: Vec<_> = faces.iter().flat_map(|face| segments(face, inside)).collect();
    let mut triangles = Vec::new();
    while let Some((start, mut end)) = segments.pop() {
        let mut ring = vec![start];
        while let Some(next) = segments.iter().position(|&(from, _)| from == end) {
            ring.push(end);
            end = segments.swap_remove(next).1;
        }
        triangles.extend(triangulate(&ring, faces).1);
    }
    triangles
}

/// The faces of a cell, each counter-clockwise from outside, without those that clamping collapses.
pub fn cell_faces(shape: u8) -> Vec<Vec<Corner>> {
    let clamp = |corner: Corner| {
        let corner = if shape & 1 != 0 && corner & 1 == 0 { corner & !2 } else { corner };
        if shape & 2 != 0 && corner & 2 == 0 { corner & !4 } else { corner }
    };
    let mut faces = Vec::new();
    for axis in 0..3 {
        let w = 1 << axis;
        let u = 1 << ((axis + 1) % 3);
        let v = 1 << ((axis + 2) % 3);
        for quad in [[0, v, u | v, u], [w, w | u, w | u | v, w | v]] {
            let quad = quad.map(clamp);
            let face: Vec<_> = (0..4).filter(|&i| quad[i] != quad[(i + 1) % 4]).map(|i| quad[i]).collect();
            if face.len() >= 3 {
                faces.push(face);
            }
        }
    }
    faces
}

/// For each run of inside corners, the edge by which the face's rim enters it and the edge by which it leaves.
fn segments(face: &[Corner], inside: u8) -> Vec<(CellEdge, CellEdge)> {
    let corner = |i: usize| face[i % face.len()];
    let is_inside = |i: usize| inside >> corner(i) & 1 != 0;
    let edge = |i: usize| (corner(i).min(corner(i + 1)), corner(i).max(corner(i + 1)));
    let entries = (0..face.len()).filter(|&i| !is_inside(i) && is_inside(i + 1));
    entries.filter_map(|entry| Some((edge(entry), edge((entry + 1..).find(|&i| !is_inside(i + 1))?)))).collect()
}

/// The cheapest triangulation of `ring` and its cost: diagonals in a face cost most, then long ones.
fn triangulate(ring: &[CellEdge], faces: &[Vec<Corner>]) -> (u32, Vec<[CellEdge; 3]>) {
    let last = ring.len() - 1;
    let diagonal = |i: usize, j: usize| if j - i == 1 { 0 } else { diagonal_cost(ring[i], ring[j], faces) };
    let with_apex = |apex: usize| {
        let (left, right) = (triangulate(&ring[..=apex], faces), triangulate(&ring[apex..], faces));
        let cost = left.0 + right.0 + diagonal(0, apex) + diagonal(apex, last);
        (cost, [left.1, right.1, vec![[ring[0], ring[apex], ring[last]]]].concat())
    };
    (1..last).map(with_apex).min_by_key(|choice| choice.0).unwrap_or_default()
}

fn diagonal_cost(from: CellEdge, to: CellEdge, faces: &[Vec<Corner>]) -> u32 {
    let in_face = faces.iter().any(|face| [from.0, from.1, to.0, to.1].iter().all(|corner| face.contains(corner)));
    let twice_middle = |(low, high): CellEdge, bit: u8| u32::from((low >> bit & 1) + (high >> bit & 1));
    let length: u32 = (0..3).map(|bit| twice_middle(from, bit).abs_diff(twice_middle(to, bit)).pow(2)).sum();
    length + if in_face { 1000 } else { 0 }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_case_uses_exactly_the_crossed_edges() {
        for (index, case) in CASES.iter().enumerate() {
            let mut crossed = BTreeSet::new();
            for face in cell_faces((index >> 8) as u8) {
                for (i, &from) in face.iter().enumerate() {
                    let to = face[(i + 1) % face.len()];
                    if (index >> from ^ index >> to) & 1 != 0 {
                        let [a, b, c] = [0, 1, 2].map(|bit| u32::from(from.min(to) >> bit & 1));
                        crossed.insert(edge_number(a, b, c, (from ^ to).ilog2()));
                    }
                }
            }
            assert_eq!(case.words[..case.count()].iter().copied().collect::<BTreeSet<_>>(), crossed);
        }
    }

    #[test]
    fn clamping_gives_a_cube_two_prisms_and_a_tetrahedron() {
        let sides = |shape| cell_faces(shape).iter().map(Vec::len).sum::<usize>();
        assert_eq!(
            [0, 1, 2, 3].map(|shape| (cell_faces(shape).len(), sides(shape))),
            [(6, 24), (5, 18), (5, 18), (4, 12)]
        );
    }
}
