//! Vertices and splats as they are drawn, and how a chunk's numbers become them.
//!
//! Invariant: two chunks that share an edge place its vertex on the same bits, on every CPU. Every term
//! below is exact in `f32`, and only the last sum rounds.

use bytemuck::{Pod, Zeroable};
use glam::{IVec3, UVec3, Vec3};
use serde::{Deserialize, Serialize};

use super::{Edge, Frame, Topology, clip};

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

/// Vertices that are placed together.
pub const LANES: usize = 8;
/// The x, the y and the z of a group of vertices.
pub type Positions = [[f32; LANES]; 3];

/// Gives `each` the positions on `edges`, a group at a time. The last group is filled up with its first.
///
/// `crossings` says where the surface crosses each edge, in 65,536ths from its start.
#[inline(always)]
pub fn place(frame: &Frame, edges: &[Edge], crossings: &[u16], precision: Precision, mut each: impl FnMut(Positions)) {
    let ([a, b, c], origin) = (frame.steps.map(|step| step.as_vec3().to_array()), frame.origin.as_vec3().to_array());
    let (dropped, scale) = (16 - precision.position_bits(), 1.0 / (1u32 << precision.position_bits()) as f32);
    for (edges, crossings) in edges.chunks(LANES).zip(crossings.chunks(LANES)) {
        let edges: [i32; LANES] = bytemuck::cast(padded::<_, LANES>(edges));
        let crossings: [u16; LANES] = padded(crossings);
        let mut positions = Positions::default();
        for (axis, positions) in positions.iter_mut().enumerate() {
            for lane in 0..LANES {
                let edge = i32::from_le(edges[lane]);
                let sum = |i: i32, j: i32, k: i32| i as f32 * a[axis] + j as f32 * b[axis] + k as f32 * c[axis];
                let start = origin[axis] + sum(edge & 255, edge >> 8 & 255, edge >> 16 & 255);
                let share = ((i32::from(crossings[lane]) >> dropped) as f32 + 0.5) * scale;
                positions[lane] = start + sum(edge >> 24 & 1, edge >> 25 & 1, edge >> 26 & 1) * share;
            }
        }
        each(positions);
    }
}

/// The first `N` items, with the first in place of any that are missing.
#[inline(always)]
pub fn padded<T: Copy + Default, const N: usize>(items: &[T]) -> [T; N] {
    match items.first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|i| items.get(i).or(items.first()).copied().unwrap_or_default()),
    }
}

/// Indexed triangles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mesh {
    pub vertices: Vec<Vertex>,
    /// A field's value at each vertex, or none at all.
    pub values: Vec<f32>,
    pub triangles: Vec<[u16; 3]>,
}

impl Mesh {
    /// Empties it and keeps its memory.
    pub fn clear(&mut self) {
        self.vertices.clear();
        self.values.clear();
        self.triangles.clear();
    }

    /// The most vertices that [`Self::append`] adds for a chunk.
    pub fn vertex_bound(frame: &Frame, topology: Topology, last: UVec3) -> usize {
        let cut = if frame.leaves_box(last) { clip::NEW_VERTICES * topology.triangles.len() } else { 0 };
        topology.edges.len() + cut
    }

    /// Adds a chunk, clipped to the box from the origin to `last`.
    ///
    /// Each edge has a crossing and a normal, and any values have been added already. The caller keeps
    /// the total of [`Self::vertex_bound`] within 16 bits.
    #[inline(always)]
    pub fn append(
        &mut self,
        frame: &Frame,
        topology: Topology,
        crossings: &[u16],
        normals: &[Normal],
        precision: Precision,
        last: UVec3,
    ) {
        let (base, first_triangle) = (self.vertices.len() as u16, self.triangles.len());
        let mut normals = normals.chunks(LANES);
        place(
            frame,
            topology.edges,
            crossings,
            precision,
            #[inline(always)]
            |[x, y, z]| {
                let normals: [Normal; LANES] = padded(normals.next().unwrap_or_default());
                let mut vertices = [Vertex::default(); LANES];
                for lane in 0..LANES {
                    vertices[lane] = Vertex { position: [x[lane], y[lane], z[lane]], normal: normals[lane] };
                }
                self.vertices.extend_from_slice(&vertices);
            },
        );
        self.vertices.truncate(usize::from(base) + topology.edges.len());
        self.triangles.extend_from_slice(topology.triangles);
        self.triangles[first_triangle..].as_flattened_mut().iter_mut().for_each(|vertex| *vertex += base);
        if frame.leaves_box(last) {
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
