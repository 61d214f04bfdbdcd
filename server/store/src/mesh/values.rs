//! A field's values and normals at the points of one block.

use glam::{I8Vec3, Vec3};

use super::{Cells, Span};
use crate::Weigh;
use crate::blend::Blend;
use crate::codec::columns;

/// A field at the points of one block.
#[derive(Debug, Default)]
pub struct BlockValues {
    pub values: Vec<f64>,
    /// The direction in which the field falls, with a length of 127, or zero.
    pub normals: Vec<[i8; 3]>,
}

impl Weigh for BlockValues {
    fn bytes(&self) -> usize {
        size_of_val(&*self.values) + size_of_val(&*self.normals)
    }
}

impl BlockValues {
    /// The blend of `ends`, which are at the points of `cells`.
    pub(super) fn between<T>(blend: &Blend<T>, ends: [&Self; 2], cells: &Cells<u16>) -> Self {
        let values: Vec<f64> =
            ends[0].values.iter().zip(&ends[1].values).map(|(&one, &other)| blend.value(one, other)).collect();
        if cells.is_flat() {
            return Self { normals: vec![[0; 3]; values.len()], values };
        }
        // A normal has lost its gradient's length. The widths of the spans around its point stand in for that.
        let mut steepness = vec![[0.0; 2]; values.len()];
        for (_, nodes) in cells.iter() {
            let widths = ends.map(|end| Span::of(nodes, &end.values)).map(|span| (span.high - span.low).max(0.0));
            for &node in nodes {
                let sums = &mut steepness[usize::from(node)];
                *sums = [sums[0] + widths[0], sums[1] + widths[1]];
            }
        }
        let normal = |(point, [before, after]): (usize, [f64; 2])| {
            let weight = after * blend.fraction / blend.value(before, after);
            let [one, other] = ends.map(|end| I8Vec3::from(end.normals[point]).as_vec3());
            (Vec3::lerp(one, other, weight as f32).normalize_or_zero() * 127.0).round().as_i8vec3().to_array()
        };
        Self { values, normals: steepness.into_iter().enumerate().map(normal).collect() }
    }

    pub fn write(&self, page: &mut columns::Writer) {
        page.floats(self.values.iter().copied());
        page.directions(self.normals.iter().copied());
    }

    pub(super) fn read(page: &mut columns::Reader, points: usize) -> Option<Self> {
        let values = page.floats()?;
        let normals = page.directions()?;
        ([values.len(), normals.len()] == [points; 2]).then_some(Self { values, normals })
    }
}
