//! The linear cells, and lists of them.

use std::ops::Deref;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;

use crate::codec::columns;

/// A hexahedron's node `x + 2y + 4z` is at that corner. The others list a base counter-clockwise from above, and
/// then what is above it. A flat cell lists its corners in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Tetrahedron,
    Pyramid,
    Wedge,
    Hexahedron,
    Triangle,
    Quadrilateral,
}

impl Shape {
    pub const SOLID: [Self; 4] = [Self::Tetrahedron, Self::Pyramid, Self::Wedge, Self::Hexahedron];
    pub const ALL: [Self; 6] =
        [Self::Tetrahedron, Self::Pyramid, Self::Wedge, Self::Hexahedron, Self::Triangle, Self::Quadrilateral];

    #[inline]
    pub fn is_flat(self) -> bool {
        self >= Self::Triangle
    }

    #[inline]
    pub fn nodes(self) -> usize {
        [4, 5, 6, 8, 3, 4][self as usize]
    }

    /// Each counter-clockwise from outside. Those of a flat cell are its edges.
    #[inline]
    pub fn faces(self) -> &'static [&'static [u8]] {
        match self {
            Self::Tetrahedron => &[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
            Self::Wedge => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Hexahedron => {
                &[&[0, 2, 3, 1], &[4, 5, 7, 6], &[0, 1, 5, 4], &[2, 6, 7, 3], &[0, 4, 6, 2], &[1, 3, 7, 5]]
            }
        }
    }

    /// Turns a solid cell inside out.
    pub fn mirror<T>(self, nodes: &mut [T]) {
        nodes.swap(1, if self == Self::Pyramid { 3 } else { 2 });
        if self >= Self::Wedge {
            nodes.swap(self.nodes() / 2 + 1, self.nodes() / 2 + 2);
        }
    }

    /// Twice the volume times the mean gradient of `value`, by the divergence theorem. A flat cell's volume is its area.
    pub fn flux(self, point: impl Fn(usize) -> DVec3, value: impl Fn(usize) -> f64) -> DVec3 {
        if self.is_flat() {
            let along = |edge: &&[u8]| {
                let [from, to] = [edge[0], edge[1]].map(usize::from);
                (point(to) - point(from)) * (value(from) + value(to) - 2.0 * value(0))
            };
            return self.faces().iter().map(along).sum::<DVec3>().cross(area(self.nodes(), &point).normalize_or_zero());
        }
        let through = |face: &&[u8]| {
            let sum: f64 = face.iter().map(|&node| value(node.into()) - value(0)).sum();
            area(face.len(), |corner| point(face[corner].into())) * (sum / face.len() as f64)
        };
        self.faces().iter().map(through).sum()
    }

    /// Twice the volume. It is negative for a cell that is inside out.
    pub fn volume(self, point: impl Fn(usize) -> DVec3) -> f64 {
        if self.is_flat() { area(self.nodes(), point).length() } else { self.flux(&point, |node| point(node).x).x }
    }
}

/// Twice the area of a triangle or a quadrilateral, along its normal.
#[inline]
pub fn area(corners: usize, point: impl Fn(usize) -> DVec3) -> DVec3 {
    (point(2) - point(0)).cross(point(corners - 1) - point(1))
}

/// The lowest and highest of some values.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Span {
    pub low: f64,
    pub high: f64,
}

impl Span {
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// That of a cell. It is empty if one of the values is not finite, as such a cell has no surface.
    #[inline]
    pub fn of(nodes: &[u16], values: &[f64]) -> Self {
        let mut span = Self::EMPTY;
        let mut is_valid = true;
        for value in nodes.iter().map(|&node| values[usize::from(node)]) {
            (span, is_valid) = (span.join(Self { low: value, high: value }), is_valid & value.is_finite());
        }
        if is_valid { span } else { Self::EMPTY }
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        let low = if other.low < self.low { other.low } else { self.low };
        Self { low, high: if other.high > self.high { other.high } else { self.high } }
    }

    /// Whether it has a value below `iso`, and one at or above it.
    #[inline]
    pub fn is_crossed_by(self, iso: f64) -> bool {
        self.low < iso && iso <= self.high
    }
}

/// The nodes of cells, by shape. Cells are numbered through one shape after another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CellsIn<List>(pub [List; 6]);

pub type Cells<N> = CellsIn<Vec<N>>;

impl<N: Copy + 'static, List: Deref<Target = [N]>> CellsIn<List> {
    pub fn push(&mut self, shape: Shape, nodes: impl IntoIterator<Item = N>)
    where
        List: Extend<N>,
    {
        self.0[shape as usize].extend(nodes);
    }

    /// How many have each shape.
    #[inline]
    pub fn counts(&self) -> [usize; 6] {
        Shape::ALL.map(|shape| self.0[shape as usize].len() / shape.nodes())
    }

    pub fn count(&self) -> usize {
        self.counts().iter().sum()
    }

    /// Whether it has triangles or quadrilaterals. A mesh has either those or solid cells.
    pub fn is_flat(&self) -> bool {
        self.0[Shape::SOLID.len()..].iter().any(|nodes| !nodes.is_empty())
    }

    /// The nodes of each shape, without the flat shapes if it has none.
    pub fn lists(&self) -> Vec<&[N]> {
        self.0[..if self.is_flat() { Shape::ALL.len() } else { Shape::SOLID.len() }].iter().map(|own| &**own).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Shape, &[N])> {
        let of = |shape: Shape| self.0[shape as usize].chunks_exact(shape.nodes()).map(move |nodes| (shape, nodes));
        Shape::ALL.into_iter().flat_map(of)
    }

    /// The cell of a `number` below the count.
    #[inline]
    pub fn get(&self, mut number: usize) -> (Shape, &[N]) {
        let counts = self.counts();
        let mut shape = 0;
        while shape + 1 < counts.len() && number >= counts[shape] {
            (number, shape) = (number - counts[shape], shape + 1);
        }
        let nodes = Shape::ALL[shape].nodes();
        (Shape::ALL[shape], &self.0[shape][number * nodes..][..nodes])
    }
}

impl Cells<u16> {
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|nodes| 2 * nodes.len()).sum()
    }

    pub fn write(&self, page: &mut columns::Writer) {
        page.integers(self.counts()[..self.lists().len()].iter().map(|&count| count as u16));
        page.integers(self.0.concat());
    }

    /// Their nodes are below `points`.
    pub fn read(page: &mut columns::Reader, points: usize) -> Option<Self> {
        let counts = page.integers::<u16>()?;
        let nodes = page.integers::<u16>()?;
        let mut rest = &nodes[..];
        let mut cells = Self::default();
        for (shape, count) in Shape::ALL.into_iter().zip(counts) {
            cells.0[shape as usize] = rest.split_off(..usize::from(count) * shape.nodes())?.into();
        }
        nodes.iter().max().is_none_or(|&last| usize::from(last) < points).then_some(cells)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shape_has_its_volume_and_a_linear_fields_gradient_and_mirrors() {
        let corners: [&[u8]; 4] = [&[0, 1, 2, 4], &[0, 1, 3, 2, 4], &[0, 1, 2, 4, 5, 6], &[0, 1, 2, 3, 4, 5, 6, 7]];
        for ((shape, corners), volume) in Shape::ALL.into_iter().zip(corners).zip([1.0 / 6.0, 1.0 / 3.0, 0.5, 1.0]) {
            let mut points: Vec<_> =
                corners.iter().map(|c| DVec3::from([0, 1, 2].map(|i| f64::from(c >> i & 1)))).collect();
            let gradient = DVec3::new(2.0, -3.0, 5.0);
            let flux = shape.flux(|node| points[node], |node| points[node].dot(gradient) + 7.0);
            assert!(flux.abs_diff_eq(2.0 * volume * gradient, 1e-12), "{shape:?}");
            shape.mirror(&mut points);
            assert!((shape.volume(|node| points[node]) + 2.0 * volume).abs() < 1e-12, "{shape:?}");
        }
    }
}
