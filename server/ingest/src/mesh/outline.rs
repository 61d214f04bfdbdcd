//! The lines that show a mesh's shape: the sharp edges of its boundary, and three sections of each body that has none.
//! A flat mesh has its rim.

use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_protocol::AxisScale;
use isostream_protocol::limits::OUTLINE_LINES;
use isostream_store::mesh::area;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blocks::{Layout, bounds};
use super::faces::{self, Corners as Face};

/// An edge is sharp where the boundary turns by more than 35°.
const SHARP_COSINE: f64 = 0.82;

type Line = [DVec3; 2];
/// The ends of its lines, two by two. Of too many, the longest are kept.
pub(super) fn of(layout: &Layout, scale: AxisScale) -> Vec<DVec3> {
    let faces = boundary(layout);
    let rim = || faces.iter().map(|edge| [edge[0], edge[1]].map(|end| layout.points[end as usize])).collect();
    let mut lines = if layout.is_flat() { rim() } else { of_solids(&faces, &layout.points, scale) };
    if lines.len() > OUTLINE_LINES {
        lines.select_nth_unstable_by(OUTLINE_LINES, |a, b| b[0].distance(b[1]).total_cmp(&a[0].distance(a[1])));
        lines.truncate(OUTLINE_LINES);
    }
    lines.concat()
}

/// The lines of the bodies that `faces` bound.
fn of_solids(faces: &[Face], points: &[DVec3], scale: AxisScale) -> Array<Line> {
    // Each edge has its lower end, its higher end, and its face.
    let mut edges = Array::<[u32; 3]>::default();
    for (number, face) in (0..).zip(faces) {
        edges
            .extend(sides(face).filter(|[from, to]| from != to).map(|[from, to]| [from.min(to), from.max(to), number]));
    }
    edges.par_sort_unstable();
    let normal = |face: u32| {
        area(4, |corner| points[faces[face as usize][corner] as usize] * scale.factors()).normalize_or_zero()
    };
    let mut components = Components((0..faces.len() as u32).collect());
    let mut lines = Array::<Line>::default();
    let mut sharp = Array::<u32>::default();
    for alike in edges.chunk_by(|a, b| a[..2] == b[..2]) {
        let [from, to, face] = alike[0];
        alike.iter().for_each(|edge| components.join(face, edge[2]));
        if !matches!(alike, [a, b] if normal(a[2]).dot(normal(b[2])) > SHARP_COSINE) {
            lines.push([from, to].map(|end| points[end as usize]));
            sharp.push(face);
        }
    }
    let sharp: FxHashSet<u32> = sharp.iter().map(|&face| components.root(face)).collect();
    let mut smooth = FxHashMap::<u32, Vec<&Face>>::default();
    for (body, face) in (0..).map(|number| components.root(number)).take(faces.len()).zip(faces) {
        if !sharp.contains(&body) {
            smooth.entry(body).or_default().push(face);
        }
    }
    lines.extend(smooth.values().flat_map(|body| sections(body, points)));
    lines
}

/// The faces that only one cell has.
fn boundary(layout: &Layout) -> Array<Face> {
    let open = faces::open_faces(layout, |_, _| {});
    open.chunk_by(|a, b| a.name == b.name).filter(|alike| alike.len() == 1).map(|lone| lone[0].corners).collect()
}

fn sides(face: &Face) -> impl Iterator<Item = [u32; 2]> {
    (0..4).map(|at| [face[at], face[(at + 1) % 4]])
}

/// Where the three planes through the middle of `body` cut it.
fn sections(body: &[&Face], points: &[DVec3]) -> Vec<Line> {
    let [low, high] = bounds(body.iter().copied().flatten().map(|&corner| points[corner as usize]));
    let cut = |(face, axis): (&Face, usize)| {
        let height = |point: DVec3| point[axis] - low[axis].midpoint(high[axis]);
        let mut crossings = sides(face).map(|ends| ends.map(|end| points[end as usize])).filter_map(|[from, to]| {
            let [start, end] = [from, to].map(height);
            ((start < 0.0) != (end < 0.0)).then(|| from.lerp(to, start / (start - end)))
        });
        Some([crossings.next()?, crossings.next()?])
    };
    (0..3).flat_map(|axis| body.iter().map(move |&face| (face, axis))).filter_map(cut).collect()
}

/// For each face, another of the same body. Following them ends at one face for all.
struct Components(Array<u32>);

impl Components {
    fn root(&mut self, mut face: u32) -> u32 {
        while self.0[face as usize] != face {
            self.0[face as usize] = self.0[self.0[face as usize] as usize];
            face = self.0[face as usize];
        }
        face
    }

    fn join(&mut self, one: u32, other: u32) {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other) as usize] = one.min(other);
    }
}
