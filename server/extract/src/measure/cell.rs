//! The surface in one cell, and the volume behind it. That follows from the divergence theorem, over the surface's triangles
//! and the parts of the cell's faces that are inside.

use std::sync::LazyLock;

use glam::DVec3;
use isostream_protocol::chunk::cell_triangles;
use isostream_store::mesh::Shape;

use super::measurement::Measurement;

/// The two nodes of the edge that a vertex lies on. A node itself is given twice.
type Place = (u8, u8);

/// What bounds the inside of a cell for one set of nodes. All of it is counter-clockwise from outside.
struct Case {
    triangles: Vec<[Place; 3]>,
    /// The polygons on the cell's faces.
    caps: Vec<Vec<Place>>,
}

/// By shape, and by a bit for each node that is inside.
static CASES: LazyLock<[Vec<Case>; 4]> = LazyLock::new(|| {
    Shape::SOLID.map(|shape| {
        let faces: Vec<Vec<u8>> = shape.faces().iter().map(|face| face.to_vec()).collect();
        let case = |inside: u8| Case {
            triangles: cell_triangles(&faces, inside),
            caps: faces.iter().flat_map(|face| caps(face, inside)).collect(),
        };
        (0..=u8::MAX).take(1 << shape.nodes()).map(case).collect()
    })
});

/// A polygon for each run of corners of `face` that are `inside`, as the surface cuts those off one by one.
fn caps(face: &[u8], inside: u8) -> Vec<Vec<Place>> {
    let node = |corner: usize| face[corner % face.len()];
    let is_inside = |corner: usize| inside >> node(corner) & 1 != 0;
    if (0..face.len()).all(is_inside) {
        return vec![face.iter().map(|&node| (node, node)).collect()];
    }
    let cap = |before: usize| {
        let last = before + (before + 1..).take_while(|&corner| is_inside(corner)).count();
        let mut cap = vec![(node(before), node(before + 1))];
        cap.extend((before + 1..=last).map(|corner| (node(corner), node(corner))));
        cap.push((node(last), node(last + 1)));
        cap
    };
    (0..face.len()).filter(|&corner| !is_inside(corner) && is_inside(corner + 1)).map(cap).collect()
}

/// Measures the surface at `iso` in a cell whose nodes have finite `values`, and lie at `offsets` from the point `origin`.
pub(crate) fn measure_cell(
    shape: Shape,
    origin: DVec3,
    offsets: &[DVec3; 8],
    values: &[f64; 8],
    iso: f64,
) -> Measurement {
    let inside = (0..shape.nodes()).fold(0, |bits, node| bits | usize::from(values[node] >= iso) << node);
    let Case { triangles, caps } = &CASES[shape as usize][inside];
    let position = |(from, to): Place| {
        let [from, to] = [from, to].map(usize::from);
        // Halves keep the difference of any two values finite.
        let rise = values[to] / 2.0 - values[from] / 2.0;
        if rise == 0.0 {
            offsets[from]
        } else {
            offsets[from].lerp(offsets[to], (iso / 2.0 - values[from] / 2.0) / rise)
        }
    };
    let mut measured = Measurement::default();
    // This is six times the volume.
    let mut flux = 0.0;
    for triangle in triangles {
        let corners @ [first, second, third] = triangle.map(position);
        let doubled_area = (second - first).cross(third - first);
        measured.area += doubled_area.length() / 2.0;
        flux += first.dot(doubled_area);
        corners.into_iter().for_each(|corner| measured.include(origin + corner));
    }
    for cap in caps {
        let mut previous = position(cap[cap.len() - 1]);
        let mut sum = DVec3::ZERO;
        let mut doubled_area = DVec3::ZERO;
        for corner in cap.iter().copied().map(position) {
            sum += corner;
            doubled_area += previous.cross(corner);
            previous = corner;
        }
        flux += sum.dot(doubled_area) / cap.len() as f64;
    }
    // The cells of a mirrored grid are inside out.
    Measurement { volume: flux.abs() / 6.0, ..measured }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_two_sides_of_any_plane_add_up_to_the_cell() {
        let corners: [&[u8]; 4] = [&[0, 1, 2, 4], &[0, 1, 3, 2, 4], &[0, 1, 2, 4, 5, 6], &[0, 1, 2, 3, 4, 5, 6, 7]];
        for (shape, corners) in Shape::SOLID.into_iter().zip(corners) {
            let point =
                |node: usize| DVec3::from([0, 1, 2].map(|axis| f64::from(corners[node % corners.len()] >> axis & 1)));
            let offsets = std::array::from_fn(point);
            for turn in (0..500).map(f64::from) {
                let values = offsets
                    .map(|offset| (offset - 0.3).dot(DVec3::new(turn.sin(), (1.7 * turn).cos(), (2.3 * turn).sin())));
                let iso = 0.4 * (0.9 * turn).cos();
                let above = measure_cell(shape, DVec3::ZERO, &offsets, &values, iso);
                let below = measure_cell(shape, DVec3::ZERO, &offsets, &values.map(|value| -value), -iso);
                assert!((above.volume + below.volume - shape.volume(point) / 2.0).abs() < 1e-12, "{shape:?} {turn}");
                assert!((above.area - below.area).abs() < 1e-12);
            }
        }
    }
}
