//! The materials and distances at the points of one tetrahedron's lattice.
//!
//! Points `a ≥ b ≥ c` are numbered with `c` fastest, so those of a smaller lattice come first. A *row* has one `a` and `b`.

use std::sync::LazyLock;

use glam::{IVec3, Vec3};
use isostream_protocol::chunk::{Frame, MAX_CELLS, MAX_POINTS};
use isostream_store::StoreError;
use isostream_store::materials::{OUTSIDE, Vertex, VertexReader};

use super::cells::{Corner, SHAPES, Shape};

/// The number of the first point of a row.
fn first(a: usize, b: usize) -> usize {
    a * (a + 1) * (a + 2) / 6 + b * (b + 1) / 2
}

/// The `a` and `b` of each row with an `a` below `end`.
fn rows(end: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..end).flat_map(|a| (0..a + 1).map(move |b| (a, b)))
}

/// Each cell's corners, under the number of its first. A corner outside the tetrahedron is clamped to it.
static CELLS: LazyLock<Vec<[u16; 8]>> = LazyLock::new(|| {
    let corner = |[a, b, c]: [usize; 3], corner: usize| {
        let a = a + (corner & 1);
        let b = (b + (corner >> 1 & 1)).min(a);
        (first(a, b) + (c + (corner >> 2)).min(b)) as u16
    };
    let cells = rows(MAX_CELLS).flat_map(|(a, b)| (0..=b).map(move |c| [a, b, c]));
    cells.map(|cell| std::array::from_fn(|number| corner(cell, number))).collect()
});

#[derive(Clone, Copy, Default)]
struct Point {
    at: IVec3,
    vertex: Vertex,
    side: i16,
}

/// Its memory serves one lattice after another.
#[derive(Default)]
pub(super) struct Points {
    cells: usize,
    /// The level that has all of them.
    pub level: u32,
    points: Vec<Point>,
    /// By `a` and `b`. Bit `c` is set if the next point in the row is on another side.
    changes: [[u32; MAX_CELLS + 1]; MAX_CELLS + 1],
    /// For each point, the sides that it was last needed for, and its gradient there.
    gradients: Vec<([i16; 2], Vec3)>,
    /// For each point, if it has no vertex to tell its distance.
    distances: Vec<f32>,
}

impl Points {
    /// Reads the points of `frame` from `level`. Those past `last` are [`OUTSIDE`].
    pub fn read(
        &mut self,
        reader: &mut VertexReader,
        frame: &Frame,
        level: u32,
        last: IVec3,
    ) -> Result<(), StoreError> {
        let [along_a, along_b, along_c] = frame.steps;
        let leaves_box = frame.leaves_box(last.as_uvec3());
        (self.cells, self.level) = (frame.cells.into(), level);
        self.points.resize(MAX_POINTS, Point::default());
        self.gradients.clear();
        for (a, b) in rows(self.cells + 1) {
            let start = frame.origin + along_a * a as i32 + along_b * b as i32;
            let first = first(a, b);
            let row = &mut self.points[first..=first + b];
            let mut changes = 0;
            let mut before = 0;
            let mut set = |c: usize, vertex: Vertex, side: i16| {
                row[c] = Point { at: start + along_c * c as i32, vertex, side };
                (changes, before) = (changes | u32::from(side != before) << c, side);
            };
            if leaves_box && start.max(start + along_c * b as i32).cmpgt(last).any() {
                for (c, at) in (0..=b).map(|c| (c, start + along_c * c as i32)) {
                    let vertex = at.cmple(last).all().then(|| reader.vertex(level, at)).transpose()?;
                    set(c, vertex.unwrap_or_default(), vertex.map_or(OUTSIDE, |vertex| vertex.material().into()));
                }
            } else {
                reader.row(level, [start, along_c], b + 1, |c, vertex| set(c, vertex, vertex.material().into()))?;
            }
            self.changes[a][b] = changes >> 1;
        }
        Ok(())
    }

    /// Takes the points of `frame` from `classify`, which gives the side and the distance of one within the box.
    pub fn fill(
        &mut self,
        frame: &Frame,
        last: IVec3,
        mut classify: impl FnMut(IVec3) -> Result<(i16, f32), StoreError>,
    ) -> Result<(), StoreError> {
        let [along_a, along_b, along_c] = frame.steps;
        self.cells = frame.cells.into();
        self.points.resize(MAX_POINTS, Point::default());
        self.distances.resize(MAX_POINTS, 0.0);
        for (a, b) in rows(self.cells + 1) {
            self.changes[a][b] = 0;
            for (c, place) in (first(a, b)..).take(b + 1).enumerate() {
                let at = frame.origin + along_a * a as i32 + along_b * b as i32 + along_c * c as i32;
                let (side, distance) = if at.cmple(last).all() { classify(at)? } else { (OUTSIDE, 0.0) };
                self.points[place] = Point { at, vertex: Vertex::default(), side };
                self.distances[place] = distance;
                if c > 0 && side != self.points[place - 1].side {
                    self.changes[a][b] |= 1 << (c - 1);
                }
            }
        }
        Ok(())
    }

    #[inline]
    pub fn side(&self, place: u16) -> i16 {
        self.points[usize::from(place)].side
    }

    #[inline]
    pub fn position(&self, place: u16) -> IVec3 {
        self.points[usize::from(place)].at
    }

    #[inline]
    pub fn corner(&self, place: u16) -> Corner {
        let Point { at, vertex, side } = self.points[usize::from(place)];
        Corner {
            at,
            side,
            distance: self.distances.get(usize::from(place)).map_or_else(|| vertex.distance(at), |&known| known),
        }
    }

    /// Calls `visit` with the shape and corners of each cell that has several sides, and `with_filled` also of each that one
    /// material fills.
    #[inline]
    pub fn for_cells(&self, with_filled: bool, mut visit: impl FnMut(&Shape, &[u16; 8])) {
        let cells = &CELLS[..];
        let shapes = &*SHAPES;
        for (a, b) in rows(self.cells) {
            let around = [(a, b), (a + 1, b), (a, (b + 1).min(a)), (a + 1, b + 1)];
            let changes = around.iter().fold(0, |all, &(a, b)| all | self.changes[a][b]);
            let [own, others @ ..] = around.map(|(a, b)| first(a, b));
            let mut c = 0;
            while c <= b {
                let side = self.points[own + c].side;
                let run = (changes >> c).trailing_zeros() as usize;
                let differences = others.iter().fold(0, |all, row| all | self.points[row + c].side ^ side);
                if (run > 0) & (differences == 0) & !(with_filled && side > 0) {
                    c += run;
                } else {
                    visit(&shapes[usize::from(a == b) | usize::from(b == c) << 1], &cells[own + c]);
                    c += 1;
                }
            }
        }
    }

    /// Must come between [`Self::read`] and [`Self::gradient`]. A lattice with no interface is spared it.
    pub fn prepare_gradients(&mut self) {
        self.gradients.resize(MAX_POINTS, Default::default());
    }

    /// The central differences of the first side's signed distance less the second's, at the point `place`.
    #[inline]
    pub fn gradient(&mut self, reader: &mut VertexReader, place: u16, sides: [i16; 2]) -> Result<Vec3, StoreError> {
        let at = self.position(place);
        let known = &mut self.gradients[usize::from(place)];
        if known.0 != sides {
            let signed = |vertex: Vertex| {
                let side = i16::from(vertex.material());
                f32::from(i8::from(side == sides[0]) - i8::from(side == sides[1])) * vertex.distance_in(self.level)
            };
            let [[x0, x1], [y0, y1], [z0, z1]] = reader.neighbours(self.level, at)?;
            let differences = Vec3::new(signed(x1) - signed(x0), signed(y1) - signed(y0), signed(z1) - signed(z0));
            *known = (sides, Vec3::select(at.cmpeq(IVec3::ZERO), 2.0 * differences, differences));
        }
        Ok(known.1)
    }
}
