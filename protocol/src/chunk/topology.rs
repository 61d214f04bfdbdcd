//! From a lattice's signs to its crossed edges and triangles, a whole row of points at a time.

use super::cases::{CASES, edge_number};
use super::lattice::Rows;
use super::{Edge, Frame, MAX_POINTS, PointBits};

/// A chunk's connectivity. Each crossed edge is one vertex.
#[derive(Clone, Copy, Debug)]
pub struct Topology<'a> {
    /// By row (`b`, then `c`), within a row by axis, then by `a`.
    pub edges: &'a [Edge],
    /// Indices into `edges`, counter-clockwise from outside in index space.
    pub triangles: &'a [[u16; 3]],
}

const MAX_EDGES: usize = (3 * MAX_POINTS).next_power_of_two();
const MAX_CORNERS: usize = (15 * MAX_POINTS).next_power_of_two();

/// Reusable buffers for triangulating chunks.
pub struct Triangulator {
    inside: Rows,
    valid: Rows,
    edges: Box<[Edge; MAX_EDGES]>,
    corners: Box<[u16; MAX_CORNERS + 16]>,
    /// Holds stale entries for the edges that are not crossed, which no triangle uses.
    vertex_of_edge: Box<[u16; 1 << 16]>,
}

impl Default for Triangulator {
    fn default() -> Self {
        Self {
            inside: Rows::default(),
            valid: Rows::default(),
            edges: zeroed(),
            corners: zeroed(),
            vertex_of_edge: zeroed(),
        }
    }
}

fn zeroed<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].into_boxed_slice().try_into().unwrap_or_else(|_| unreachable!("it has N items"))
}

impl Triangulator {
    /// Triangulates any signs. With `valid`, edges and cells that touch a point outside it are left out.
    pub fn run(&mut self, frame: &Frame, inside: &PointBits, valid: Option<&PointBits>) -> Topology<'_> {
        let cells = usize::from(frame.cells);
        inside.unpack(cells, &mut self.inside);
        let (edges, corners) = match valid {
            Some(valid) => {
                valid.unpack(cells, &mut self.valid);
                self.scan::<true>(cells)
            }
            None => self.scan::<false>(cells),
        };
        let triangles = self.corners[..corners].as_chunks_mut::<3>().0;
        let (second, third) = if frame.is_mirrored() { (2, 1) } else { (1, 2) };
        for triangle in triangles.iter_mut() {
            *triangle = [0, second, third].map(|i| self.vertex_of_edge[usize::from(triangle[i])]);
        }
        Topology { edges: &self.edges[..edges], triangles }
    }

    /// Lists crossed edges, and triangle corners by edge number. Returns how many of each.
    fn scan<const HOLES: bool>(&mut self, cells: usize) -> (usize, usize) {
        let cases = &*CASES;
        let (mut edges, mut corners) = (0, 0);
        for c in 0..cells {
            for b in c..=cells {
                let points = (2u32 << cells) - (1 << b);
                let [here, up, over, both] = cell_rows(&self.inside, b, c);
                let any = here | up | over | both;
                if any == 0 || here & up & over & both == points {
                    continue;
                }
                let starts = points >> 1 & points;
                let mut crossed = crossings(&self.inside, b, c, points, |from, to| from ^ to);
                let all = here & up & over & both;
                let mut active = (any | any >> 1) & !(all & all >> 1) & starts;
                if HOLES {
                    crossed &= crossings(&self.valid, b, c, points, |from, to| from & to);
                    let whole = cell_rows(&self.valid, b, c).into_iter().fold(!0, |whole, row| whole & row);
                    active &= whole & whole >> 1;
                }

                let (b, c) = (b as u32, c as u32);
                while crossed != 0 {
                    let bit = crossed.trailing_zeros();
                    crossed &= crossed - 1;
                    let (axis, a) = if bit >= 40 { (2, bit - 40) } else { (u32::from(bit >= 20), bit % 20) };
                    // A step that would leave the tetrahedron also steps the coordinates before it.
                    let with_b = u32::from(axis == 2 && b == c) << 1 | 1 << axis;
                    let kind = with_b | (u32::from(a == b) & with_b >> 1);
                    self.edges[edges % MAX_EDGES] = Edge { a: a as u8, b: b as u8, c: c as u8, kind: kind as u8 };
                    self.vertex_of_edge[usize::from(edge_number(a, b, c, axis))] = edges as u16;
                    edges += 1;
                }
                let (low, high) = (u64::from(here) | u64::from(up) << 32, u64::from(over) | u64::from(both) << 32);
                while active != 0 {
                    let a = active.trailing_zeros();
                    active &= active - 1;
                    let pairs = (low >> a & 0x3_0000_0003) | (high >> a & 0x3_0000_0003) << 4;
                    let shape = usize::from(a == b) | usize::from(b == c) << 1;
                    let case = &cases[shape << 8 | usize::from((pairs | pairs >> 30) as u8)];
                    let base = edge_number(a, b, c, 0);
                    // Writing every slot and counting only the used ones avoids a branch on the case.
                    let slots = &mut self.corners[corners % MAX_CORNERS..][..16];
                    for (slot, offset) in slots.iter_mut().zip(case.corners.iter().chain([&0])) {
                        *slot = offset.wrapping_add(base);
                    }
                    corners += usize::from(case.count);
                }
            }
        }
        (edges, corners)
    }
}

/// The four rows of corners of the cells in row `(b, c)`, clamped into the tetrahedron.
#[inline(always)]
fn cell_rows(rows: &Rows, b: usize, c: usize) -> [u32; 4] {
    let (here, first) = (rows[c][b], 1 << b);
    let over = if b == c { here } else { rows[c + 1][b] };
    [here, rows[c][b + 1] | here & first, over, rows[c + 1][b + 1] | over & first]
}

/// `combine` of the two ends of each edge that leaves row `(b, c)`: 20 bits for each axis.
#[inline(always)]
fn crossings(rows: &Rows, b: usize, c: usize, points: u32, combine: impl Fn(u32, u32) -> u32) -> u64 {
    let (here, first) = (rows[c][b], 1 << b);
    // From the first point of a row, a step in b also steps a.
    let shifted = |row: u32| row | row >> 1 & first;
    let has_next_row = if points == first { 0 } else { points };
    let along_a = combine(here, here >> 1) & points >> 1 & points;
    let along_b = combine(here, shifted(rows[c][b + 1])) & has_next_row;
    let along_c = if b == c {
        combine(here, shifted(rows[c + 1][b + 1])) & has_next_row
    } else {
        combine(here, rows[c + 1][b]) & points
    };
    u64::from(along_a) | u64::from(along_b) << 20 | u64::from(along_c) << 40
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeSet, HashMap};

    use glam::IVec3;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn frame(cells: u8) -> Frame {
        Frame { origin: IVec3::ZERO, steps: IVec3::AXES, cells }
    }

    fn points(cells: u8) -> Vec<[u8; 3]> {
        (0..=cells).flat_map(|c| (c..=cells).flat_map(move |b| (b..=cells).map(move |a| [a, b, c]))).collect()
    }

    fn ends(edge: &Edge) -> [[u8; 3]; 2] {
        let start = [edge.a, edge.b, edge.c];
        [start, [0, 1, 2].map(|axis| start[axis] + (edge.kind >> axis & 1))]
    }

    #[test]
    fn triangles_face_away_from_an_inside_point_in_either_handedness() {
        let mut inside = PointBits::default();
        let at = points(16).iter().position(|&point| point == [9, 6, 3]).unwrap();
        inside.0[at / 8] = 1 << (at % 8);
        for flip in [IVec3::ONE, IVec3::new(1, -1, 1)] {
            let frame = Frame { steps: IVec3::AXES.map(|axis| axis * flip), ..frame(16) };
            let mut triangulator = Triangulator::default();
            let topology = triangulator.run(&frame, &inside, None);
            assert_eq!((topology.edges.len(), topology.triangles.len()), (6, 8));
            for triangle in topology.triangles {
                let [p, q, r] = triangle.map(|vertex| {
                    let [from, to] = ends(&topology.edges[usize::from(vertex)]).map(|end| end.map(i32::from));
                    (IVec3::from(from) + IVec3::from(to) - 2 * IVec3::new(9, 6, 3)) * flip
                });
                assert!((q - p).cross(r - p).dot(p) > 0);
            }
        }
    }

    fn bits() -> impl Strategy<Value = PointBits> {
        prop::collection::vec(any::<u8>(), 128).prop_map(|bytes| PointBits(bytes.try_into().unwrap()))
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(2), ..ProptestConfig::default() })]

        #[test]
        fn random_signs_give_a_surface_open_only_on_the_faces(all in prop::collection::vec((bits(), 0..5u8), 3)) {
            let mut triangulator = Triangulator::default();
            for (inside, log) in all {
                let cells = 1 << log;
                let sign: HashMap<_, _> =
                    points(cells).into_iter().enumerate().map(|(i, p)| (p, inside.0[i / 8] >> (i % 8) & 1)).collect();
                let topology = triangulator.run(&frame(cells), &inside, None);
                prop_assert!(topology.edges.iter().map(ends).all(|[from, to]| sign[&from] != sign[&to]));
                let used: BTreeSet<_> = topology.triangles.iter().flatten().collect();
                prop_assert_eq!(used.len(), topology.edges.len());

                let faces = |vertex: u16| ends(&topology.edges[usize::from(vertex)]).iter().fold(15, |on, &[a, b, c]| {
                    on & (u8::from(a == cells) | u8::from(a == b) << 1 | u8::from(b == c) << 2 | u8::from(c == 0) << 3)
                });
                let sides: Vec<_> = topology.triangles.iter().flat_map(|&[p, q, r]| [(p, q), (q, r), (r, p)]).collect();
                let unique: BTreeSet<_> = sides.iter().copied().collect();
                prop_assert_eq!(unique.len(), sides.len());
                for &(from, to) in &sides {
                    prop_assert!(unique.contains(&(to, from)) || faces(from) & faces(to) != 0);
                }
            }
        }

        #[test]
        fn no_triangle_touches_an_invalid_point(inside in bits(), one in bits(), other in bits()) {
            let valid = PointBits(std::array::from_fn(|i| one.0[i] | other.0[i] | other.0[127 - i]));
            let is_valid: HashMap<_, _> =
                points(16).into_iter().enumerate().map(|(i, p)| (p, valid.0[i / 8] >> (i % 8) & 1 != 0)).collect();
            let mut triangulator = Triangulator::default();
            let topology = triangulator.run(&frame(16), &inside, Some(&valid));
            prop_assert!(!topology.triangles.is_empty());
            prop_assert!(topology.edges.iter().flat_map(ends).all(|end| is_valid[&end]));
            for triangle in topology.triangles {
                let corners: Vec<_> = triangle.iter().flat_map(|&v| ends(&topology.edges[usize::from(v)])).collect();
                let in_one_cell = |axis: usize| corners.iter().all(|p| corners.iter().all(|q| p[axis] <= q[axis] + 1));
                prop_assert!((0..3).all(in_one_cell));
            }
        }

        #[test]
        fn transitions_round_trip(bits in bits()) {
            prop_assert_eq!(bits.transitions().accumulated(), bits);
        }
    }
}
