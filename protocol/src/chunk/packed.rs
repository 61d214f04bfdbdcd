//! Vertices of 8 bytes in place of 16, which the vertex shader places (Gregorski 5.6). `packed.wgsl` is their other reader.
//!
//! A vertex is its edge in a chunk's lattice, the crossing on that edge, and its normal. Its first word has:
//!
//! | Bits | For a vertex on an edge | For one that clipping has made |
//! |---|---|---|
//! | 0 to 2 | [`Edge::kind`], which is never 0 | 0 |
//! | 3 and 4 | The [`Precision`] | The same |
//! | 5 to 19 | The edge's `a`, `b` and `c` | With the rest, the number of the texel that has its position |
//! | 20 to 31 | The number of the texel that has its chunk's lattice | |
//!
//! Its second word has 16 bits for the crossing, and a byte for each coordinate of the normal.
//!
//! Invariant: a vertex unpacks to the same bits that [`Mesh::append`] gives it.

use glam::{IVec3, UVec3, UVec4, Vec3};

use super::{Edge, Frame, Mesh, Normal, Precision, Topology, Vertex};
use crate::normals::normal_step;

const PRECISIONS: [Precision; 3] = [Precision::Low, Precision::Medium, Precision::High];

/// The vertices of a batch of chunks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PackedVertices {
    pub words: Vec<[u32; 2]>,
    /// The lattice of each chunk, and then the position of each vertex that clipping has made.
    pub texels: Vec<[u32; 4]>,
}

/// One chunk, as the decoder has it.
pub(super) struct DecodedChunk<'a> {
    /// Its place in its batch.
    pub number: usize,
    pub frame: &'a Frame,
    pub topology: Topology<'a>,
    pub crossings: &'a [u16],
    /// Each coordinate is the byte that was sent.
    pub normals: &'a [Normal],
}

impl PackedVertices {
    /// An empty one, with room for `vertices` in so many `chunks`.
    pub(super) fn new(chunks: usize, vertices: usize) -> Self {
        Self { words: Vec::with_capacity(vertices), texels: vec![[0; 4]; chunks] }
    }

    /// As [`Mesh::append`], but `mesh` gets no vertices.
    #[inline(always)]
    pub(super) fn append(&mut self, mesh: &mut Mesh, chunk: DecodedChunk, precision: Precision, last: UVec3) {
        let DecodedChunk { number, frame, topology, crossings, normals } = chunk;
        let base = self.words.len();
        let precision_bits = (precision as u32) << 3;
        self.texels[number] = lattice_texel(frame);
        let parts = topology.edges.iter().zip(crossings).zip(normals);
        self.words.extend(parts.map(|((&Edge { a, b, c, kind }, &crossing), &normal)| {
            let edge = u32::from(kind) | u32::from(a) << 5 | u32::from(b) << 10 | u32::from(c) << 15;
            [edge | precision_bits | (number as u32) << 20, u32::from(crossing) | normal_bits(normal)]
        }));

        let first_triangle = mesh.triangles.len();
        if frame.leaves_box(last) {
            // Clipping needs the positions, so this chunk is placed here too.
            let values = mesh.values.split_off(base.min(mesh.values.len()));
            let mut clipped = Mesh { values, ..Mesh::default() };
            clipped.append(frame, topology, crossings, normals, precision, last);
            for Vertex { position, normal } in &clipped.vertices[topology.edges.len()..] {
                self.words.push([precision_bits | (self.texels.len() as u32) << 5, normal_bits(*normal)]);
                self.texels.push(UVec3::from(position.map(f32::to_bits)).extend(0).into());
            }
            mesh.values.extend(clipped.values);
            mesh.triangles.extend(clipped.triangles);
        } else {
            mesh.triangles.extend_from_slice(topology.triangles);
        }
        mesh.triangles[first_triangle..].as_flattened_mut().iter_mut().for_each(|vertex| *vertex += base as u16);
    }

    /// The vertex of this `number`, as the shader places it.
    pub fn vertex(&self, number: usize) -> Vertex {
        let [first, second] = self.words[number];
        let precision = PRECISIONS[(first >> 3 & 3) as usize];
        let step = normal_step(precision.normal_steps());
        let normal = Normal([second >> 16 & 255, second >> 24].map(|level| (level as u16).wrapping_mul(step)));
        if first & 7 == 0 {
            let [x, y, z, _] = self.texels[(first >> 5) as usize].map(f32::from_bits);
            return Vertex { position: [x, y, z], normal };
        }
        let texel = UVec4::from(self.texels[(first >> 20) as usize]);
        let steps = [0, 9, 18].map(|at| (fields(texel.w >> at, 3) - 2) << (texel.w >> 27));
        let in_lattice = |counts: IVec3| steps[0] * counts.x + steps[1] * counts.y + steps[2] * counts.z;
        let start = texel.truncate().as_ivec3() + in_lattice(fields(first >> 5, 5));
        let bits = precision.position_bits();
        let share = (((second & 0xffff) >> (16 - bits)) as f32 + 0.5) / (1u32 << bits) as f32;
        let position: Vec3 = start.as_vec3() + in_lattice(fields(first, 1)).as_vec3() * share;
        Vertex { position: position.into(), normal }
    }
}

#[inline(always)]
fn normal_bits(Normal([u, v]): Normal) -> u32 {
    u32::from(u) << 16 | u32::from(v) << 24
}

/// The origin, and then the steps. Each part of those is from -2 to 2 and takes three bits, times one power of two.
fn lattice_texel(Frame { origin, steps, .. }: &Frame) -> [u32; 4] {
    let shift = steps.iter().fold(0, |bits, step| bits | step.x | step.y | step.z).trailing_zeros().min(16);
    let [a, b, c] = steps.map(|step| ((step >> shift) + 2).dot(IVec3::new(1, 8, 64)) as u32);
    origin.as_uvec3().extend(a | b << 9 | c << 18 | shift << 27).into()
}

/// The lowest three fields of `word`, which are each `width` bits wide.
fn fields(word: u32, width: u32) -> IVec3 {
    UVec3::from([0, 1, 2].map(|field| word >> (field * width) & ((1 << width) - 1))).as_ivec3()
}
