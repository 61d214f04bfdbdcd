//! Vertices and splats as they are drawn, and how a chunk's numbers become them.
//!
//! Invariant: two chunks that share an edge place its vertex on the same bits, on every CPU. Every term
//! below is exact in `f32`, and only the last sum rounds.

use bytemuck::{Pod, Zeroable};
use glam::{IVec3, UVec3, Vec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::{Frame, Topology, clip};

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

/// Indexed triangles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    pub vertices: Vec<Vertex>,
    pub triangles: Vec<[u16; 3]>,
}

impl Mesh {
    /// Empties it and keeps its memory.
    pub fn clear(&mut self) {
        self.vertices.clear();
        self.triangles.clear();
    }

    /// The most vertices that [`Self::append`] adds for a chunk.
    pub fn vertex_bound(frame: &Frame, topology: Topology, last: UVec3) -> usize {
        let cut = if clip::crosses(frame, last) { clip::NEW_VERTICES * topology.triangles.len() } else { 0 };
        topology.edges.len() + cut
    }

    /// Adds a chunk, clipped to the box from the origin to `last`.
    ///
    /// `vertices` gives each edge's crossing, in 65,536ths from its start, and its normal. The caller keeps
    /// the total of [`Self::vertex_bound`] within 16 bits.
    #[inline(always)]
    pub fn append(
        &mut self,
        frame: &Frame,
        topology: Topology,
        vertices: impl Iterator<Item = (u16, Normal)>,
        precision: Precision,
        last: UVec3,
    ) {
        let (base, first_triangle) = (self.vertices.len() as u16, self.triangles.len());
        let (origin, along) = (frame.origin.as_vec3a(), frame.edge_vectors().map(|vector| vector.as_vec3a()));
        let dropped = 16 - precision.position_bits();
        let scale = 1.0 / (1u32 << precision.position_bits()) as f32;
        self.vertices.resize(usize::from(base) + topology.edges.len(), Vertex::default());
        for ((vertex, edge), (crossing, normal)) in
            self.vertices[base.into()..].iter_mut().zip(topology.edges).zip(vertices)
        {
            let start: Vec3A =
                origin + along[1] * f32::from(edge.a) + along[2] * f32::from(edge.b) + along[4] * f32::from(edge.c);
            let share = (f32::from(crossing >> dropped) + 0.5) * scale;
            *vertex = Vertex { position: (start + along[usize::from(edge.kind & 7)] * share).into(), normal };
        }
        self.triangles.extend_from_slice(topology.triangles);
        self.triangles[first_triangle..].as_flattened_mut().iter_mut().for_each(|vertex| *vertex += base);
        if clip::crosses(frame, last) {
            clip::clip(self, first_triangle, base.into(), last.as_vec3());
        }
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
