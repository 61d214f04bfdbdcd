//! The primitives of a decoded chunk: vertices, their normals, and the splats that stand for thin features.

use bytemuck::{Pod, Zeroable};
use glam::{IVec3, UVec3, Vec3};
use serde::{Deserialize, Serialize};

/// Half the side of a splat's square, in cells. Squares this wide leave no gap in a sheet of cells.
pub const SPLAT_HALF_WIDTH: f32 = 0.65;

/// How many bits a vertex gets. All visible chunks of a front use the same, or they would not meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Precision {
    /// 4 bits along the edge, and 6 + 6 for the normal.
    Low,
    /// 8 bits along the edge, and 8 + 8 for the normal.
    Medium,
    /// 16 bits along the edge, and 8 + 8 for the normal.
    High,
}

impl Precision {
    /// The bits of a position along an edge.
    pub fn position_bits(self) -> u32 {
        4 << self as u32
    }

    /// The steps of a normal's coordinate. They are even, so that the axes are exact.
    pub(super) fn normal_steps(self) -> u32 {
        if self == Self::Low { 62 } else { 254 }
    }
}

/// A unit vector in world space, folded onto an octahedron, with each coordinate from 0 to 65,535.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Normal(pub [u16; 2]);

impl Normal {
    /// The direction of `vector`, which must be finite and not zero.
    #[inline]
    pub fn along(vector: Vec3) -> Self {
        let on_octahedron = vector / vector.abs().element_sum();
        let fold = (-on_octahedron.z).max(0.0);
        Self([on_octahedron.x, on_octahedron.y].map(|u| ((u + fold.copysign(u)) * 32767.5 + 32768.0) as u16))
    }

    /// The unit vector.
    pub fn vector(self) -> Vec3 {
        let [x, y] = self.0.map(|u| f32::from(u) / 32767.5 - 1.0);
        let z = 1.0 - x.abs() - y.abs();
        let fold = (-z).max(0.0);
        Vec3::new(x - fold.copysign(x), y - fold.copysign(y), z).normalize()
    }
}

/// A corner of triangles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    /// In index space.
    pub position: [f32; 3],
    /// Towards lower values.
    pub normal: Normal,
}

/// A cell of about a pixel that holds surface, drawn as a square that faces the eye.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Splat {
    /// The cell's centre in index space.
    pub position: [f32; 3],
    pub normal: Normal,
    /// The cell's edge in samples.
    pub size: f32,
}

impl Splat {
    /// The splat of cell `x + 16y + 256z` of [`Frame::splat_cells`], kept inside the box that ends at `last`.
    pub fn in_cell((origin, size): (IVec3, i32), cell: u16, normal: Normal, last: UVec3) -> Self {
        let cell = IVec3::new(i32::from(cell & 15), i32::from(cell >> 4 & 15), i32::from(cell >> 8));
        let centre = origin.as_vec3() + (cell.as_vec3() + 0.5) * size as f32;
        Self { position: centre.min(last.as_vec3()).into(), normal, size: size as f32 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normals_round_trip_in_every_octant_and_on_the_axes() {
        let values = [-1.0, -0.3, 0.0, 0.6, 1.0];
        for index in (0..125).filter(|&index| index != 62) {
            let vector = Vec3::new(values[index % 5], values[index / 5 % 5], values[index / 25]);
            assert!(Normal::along(vector * 7.0).vector().abs_diff_eq(vector.normalize(), 1e-4), "{vector}");
        }
    }
}
