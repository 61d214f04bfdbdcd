//! The interfaces in one cell of a lattice, from the materials at its corners.
//!
//! With two materials they are those of marching cubes. With more, each face is cut by the same rule if it has two, and
//! otherwise by lines to a point in it. A face with one material on a diagonal has its other corners cut off instead, as
//! that material would touch itself at the point. All cuts are then joined to a point in the cell. A face's cuts depend on that
//! face alone, so neighbours meet.

use std::sync::LazyLock;

use glam::{I64Vec3, IVec3};
use isostream_protocol::chunk::{cell_faces, cell_triangles};
use isostream_store::materials::OUTSIDE;

/// Positions are integers of this many to a sample, so that every cell gets the same.
pub(super) const UNIT: i32 = 4096;
/// A crossing keeps this share of its edge from either end. Crossings that met in a corner would pinch the surface.
const LEAST_SHARE: f32 = 1.0 / 512.0;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Corner {
    pub at: IVec3,
    /// Its material, or [`OUTSIDE`].
    pub side: i16,
    pub distance: f32,
}

impl Corner {
    /// Where on the edge to a corner of a lower side the two signed distances are equal, or where that edge leaves the
    /// box that ends at `last`; and how far along that is.
    #[inline]
    pub fn crossing(&self, to: &Self, last: IVec3) -> (IVec3, f32) {
        let step = to.at - self.at;
        let share = if to.side == OUTSIDE {
            let exits = (0..3).filter(|&axis| to.at[axis] > last[axis]);
            exits.map(|axis| (last[axis] - self.at[axis]) as f32 / step[axis] as f32).fold(1.0, f32::min)
        } else {
            // A missing distance takes the crossing to this corner.
            LEAST_SHARE.max(self.distance / (self.distance + to.distance)).min(1.0 - LEAST_SHARE)
        };
        (self.at * UNIT + (step.as_vec3() * (share * UNIT as f32)).as_ivec3(), share)
    }
}

/// A vertex of a triangle.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    pub at: IVec3,
    /// An edge of the cell that its interface crosses, from the higher side, and how far along that is.
    pub edge: [u8; 2],
    pub share: f32,
}

/// A cell's faces, counter-clockwise from outside, and its triangles for each set of corners on the higher side.
pub(super) struct Shape {
    pub faces: Vec<Vec<u8>>,
    pub cases: Vec<Vec<[(u8, u8); 3]>>,
}

/// By whether the cell has `a == b`, and twice whether it has `b == c`.
pub(super) static SHAPES: LazyLock<[Shape; 4]> = LazyLock::new(|| {
    [0, 1, 2, 3]
        .map(cell_faces)
        .map(|faces| Shape { cases: (0..=255).map(|high| cell_triangles(&faces, high)).collect(), faces })
});

/// Takes the higher and the lower side, and a triangle between them that faces out of the higher.
pub(super) trait Emit: FnMut([i16; 2], [Node; 3]) {}

impl<F: FnMut([i16; 2], [Node; 3])> Emit for F {}

pub(super) struct Cell {
    pub corners: [Corner; 8],
    /// The far corner of the box.
    pub last: IVec3,
}

impl Cell {
    fn side(&self, corner: u8) -> i16 {
        self.corners[usize::from(corner)].side
    }

    /// The highest and the lowest side among `corners`, unless they have a third.
    fn pair(&self, corners: &[u8]) -> Option<[i16; 2]> {
        let sides = || corners.iter().map(|&corner| self.side(corner));
        let pair = [sides().max()?, sides().min()?];
        sides().all(|side| pair.contains(&side)).then_some(pair)
    }

    fn crossing(&self, (one, other): (u8, u8)) -> Node {
        let edge = if self.side(one) > self.side(other) { [one, other] } else { [other, one] };
        let (at, share) = self.corners[usize::from(edge[0])].crossing(&self.corners[usize::from(edge[1])], self.last);
        Node { at, edge, share }
    }

    /// The edges of `face` in order, each from its start.
    fn rim(face: &[u8]) -> impl Iterator<Item = (u8, u8)> + Clone {
        (0..face.len()).map(|place| (face[place], face[(place + 1) % face.len()]))
    }

    /// Where three sides meet on `face`. At the box, that is where the interfaces within it reach it.
    fn junction(&self, face: &[u8]) -> IVec3 {
        let crossed = Self::rim(face).filter(|&(from, to)| self.side(from) != self.side(to));
        let inner = crossed.clone().filter(|&(from, to)| self.side(from).min(self.side(to)) != OUTSIDE);
        let middle =
            mean(inner.map(|edge| self.crossing(edge).at)).or_else(|| mean(crossed.map(|edge| self.crossing(edge).at)));
        let furthest = face.iter().fold(IVec3::ZERO, |most, &corner| most.max(self.corners[usize::from(corner)].at));
        IVec3::select(furthest.cmpgt(self.last), self.last * UNIT, middle.unwrap_or_default())
    }

    /// The places in `face` of the two corners that are cut off, if it has three sides and one of those on a diagonal.
    fn lone_corners(&self, face: &[u8]) -> Option<[usize; 2]> {
        let &[a, b, c, d] = face else { return None };
        let diagonals = [(self.side(a) == self.side(c), [1, 3]), (self.side(b) == self.side(d), [0, 2])];
        diagonals.into_iter().find_map(|(is_one_side, others)| is_one_side.then_some(others))
    }

    /// The crossings on the way into and out of the corner at `place` of a face with four.
    fn around(&self, face: &[u8], place: usize) -> [Node; 2] {
        [(face[(place + 3) % 4], face[place]), (face[place], face[(place + 1) % 4])].map(|edge| self.crossing(edge))
    }

    /// The edges by which the rim of `face` enters and leaves each run of corners on the side `high`.
    fn runs(&self, face: &[u8], high: i16) -> impl Iterator<Item = [(u8, u8); 2]> {
        let entries = Self::rim(face)
            .enumerate()
            .filter(move |&(_, (from, to))| self.side(from) != high && self.side(to) == high);
        entries.filter_map(move |(place, entry)| {
            Some([entry, Self::rim(face).cycle().skip(place).take(face.len()).find(|&(_, to)| self.side(to) != high)?])
        })
    }

    pub fn interfaces(&self, shape: &Shape, mut emit: impl Emit) {
        if let Some(pair) = self.pair(&[0, 1, 2, 3, 4, 5, 6, 7]) {
            let high = (0..8).fold(0, |bits, corner| bits | usize::from(self.side(corner) == pair[0]) << corner);
            return shape.cases[high].iter().for_each(|triangle| emit(pair, triangle.map(|edge| self.crossing(edge))));
        }
        let mut cuts = Vec::new();
        let mut junctions = Vec::new();
        for face in &shape.faces {
            if let Some(pair) = self.pair(face) {
                cuts.extend(self.runs(face, pair[0]).map(|edges| (pair, edges.map(|edge| self.crossing(edge)))));
                continue;
            } else if let Some(places) = self.lone_corners(face) {
                for place in places {
                    let [entry, exit] = self.around(face, place);
                    let [lone, rest] = [place, (place + 1) % 4].map(|place| self.side(face[place]));
                    cuts.push(if lone > rest { ([lone, rest], [entry, exit]) } else { ([rest, lone], [exit, entry]) });
                }
                continue;
            }
            let at = self.junction(face);
            junctions.push(at);
            for (from, to) in Self::rim(face).filter(|&(from, to)| self.side(from) != self.side(to)) {
                let node = self.crossing((from, to));
                let [before, after] = [from, to].map(|corner| self.side(corner));
                let junction = Node { at, ..node };
                cuts.push(if after > before {
                    ([after, before], [node, junction])
                } else {
                    ([before, after], [junction, node])
                });
            }
        }
        let centre =
            mean(junctions.into_iter()).or_else(|| mean(cuts.iter().flat_map(|cut| cut.1).map(|node| node.at)));
        cuts.into_iter()
            .for_each(|(pair, [from, to])| emit(pair, [from, to, Node { at: centre.unwrap_or_default(), ..from }]));
    }

    /// Closes the materials on `face`, which has no cell beyond it.
    pub fn cap(&self, face: &[u8], mut emit: impl Emit) {
        let corner = |corner: u8| Node { at: self.corners[usize::from(corner)].at * UNIT, ..Node::default() };
        let mut fan = |side: i16, ring: &[Node]| {
            (2..ring.len()).for_each(|end| emit([side, OUTSIDE], [ring[0], ring[end - 1], ring[end]]));
        };
        let Some([high, low]) = self.pair(face) else {
            if let Some(places) = self.lone_corners(face) {
                let mut rest = Vec::new();
                for place in places {
                    let [entry, exit] = self.around(face, place);
                    fan(self.side(face[place]), &[entry, corner(face[place]), exit]);
                    rest.extend([entry, exit, corner(face[(place + 1) % 4])]);
                }
                return fan(self.side(face[places[0] ^ 1]), &rest);
            }
            let junction = Node { at: self.junction(face), ..Node::default() };
            for (from, to) in Self::rim(face) {
                if self.side(from) == self.side(to) {
                    fan(self.side(from), &[junction, corner(from), corner(to)]);
                } else {
                    fan(self.side(from), &[junction, corner(from), self.crossing((from, to))]);
                    fan(self.side(to), &[junction, self.crossing((from, to)), corner(to)]);
                }
            }
            return;
        };
        for [entry, exit] in self.runs(face, high) {
            let run = Self::rim(face).cycle().skip_while(|&edge| edge != entry).take_while(|&edge| edge != exit);
            let corners = run.map(|(_, to)| corner(to));
            fan(
                high,
                &[self.crossing(entry)].into_iter().chain(corners).chain([self.crossing(exit)]).collect::<Vec<_>>(),
            );
        }
        let rest = Self::rim(face).flat_map(|(from, to)| {
            [
                (self.side(from) == low).then(|| corner(from)),
                (self.side(from) != self.side(to)).then(|| self.crossing((from, to))),
            ]
        });
        fan(low, &rest.flatten().collect::<Vec<_>>());
    }
}

fn mean(points: impl Iterator<Item = IVec3>) -> Option<IVec3> {
    let (sum, count) = points.fold((I64Vec3::ZERO, 0), |(sum, count), point| (sum + point.as_i64vec3(), count + 1));
    (count > 0).then(|| (sum / count).as_ivec3())
}
