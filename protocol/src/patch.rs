//! Patches: chunks of any triangles, for surfaces that have no lattice of signs.
//!
//! Vertices lie on whole multiples of one step, so patches that share a vertex give it the same bits. Any bytes decode
//! to an error or to a mesh whose indices are in range, within the batch limits.

use glam::{IVec3, Vec3};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::chunk::{ChunkSpan, DecodedBatch, Normal, Vertex};
use crate::normals::{put_normals, take_normals};
use crate::packing::{pack, put_number, take, take_number, unpack, unzigzag, zigzag};
use crate::values::{SCALE_BYTES, put_values, take_values};
use crate::{WireError, limits};

const HEADS: usize = 0;
/// Each of these two is followed by the stream of its long numbers.
const POSITIONS: usize = 1;
const CORNERS: usize = 3;
const NORMALS_U: usize = 5;
const NORMALS_V: usize = 6;
const VALUES: usize = 7;
const STREAMS: usize = 8;

const HEAD_BYTES: usize = 5;
const NORMAL_STEPS: u32 = 126;

/// One patch, as the server has it.
#[derive(Clone, Copy)]
pub struct PatchParts<'a> {
    /// In steps.
    pub positions: &'a [IVec3],
    pub normals: &'a [Normal],
    /// A field's values from 0 to 1. Either all patches of a batch have them or none.
    pub values: Option<&'a [f32]>,
    /// At most 65,535. Vertices that none of them uses are left out.
    pub triangles: &'a [[u16; 3]],
    /// Its cells span about `2^level` of the data's.
    pub level: u8,
}

/// Encoded patches.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PatchBatch {
    /// In index space.
    step: f32,
    streams: [ByteBuf; STREAMS],
}

/// Collects patches into a batch.
#[derive(Default)]
pub struct PatchWriter {
    step: f32,
    streams: [Vec<u8>; STREAMS],
    vertices: usize,
    triangles: usize,
    /// Each vertex's place in the order of first use, and the vertices in that order.
    places: Vec<u16>,
    order: Vec<u16>,
    normals: Vec<Normal>,
    levels: Vec<u8>,
}

impl PatchWriter {
    pub fn new(step: f32) -> Self {
        Self { step, ..Self::default() }
    }

    /// Whether `patch` may be added. Any fits an empty batch.
    pub fn has_room_for(&self, patch: &PatchParts) -> bool {
        self.vertices + patch.positions.len() <= limits::BATCH_VERTICES
            && self.triangles + patch.triangles.len() <= limits::BATCH_TRIANGLES
    }

    /// Whether it should be sent now.
    pub fn is_full(&self) -> bool {
        self.vertices >= 12_000 || self.streams[HEADS].len() >= limits::BATCH_CHUNKS * HEAD_BYTES
    }

    /// How many bytes the client needs to hold it.
    pub fn decoded_bytes(&self) -> usize {
        let value = if self.streams[VALUES].is_empty() { 0 } else { size_of::<f32>() };
        self.vertices * (size_of::<Vertex>() + value) + self.triangles * 6
    }

    pub fn push(&mut self, patch: PatchParts) {
        let Self { streams, places, order, normals, levels, .. } = self;
        let [heads, positions, long_positions, corners, long_corners, us, vs, values] = streams;
        places.clear();
        places.resize(patch.positions.len(), u16::MAX);
        order.resize(patch.positions.len() + 1, 0);
        let mut used = 0;
        // Whether a corner is new cannot be predicted, so this has no branch on it.
        corners.extend(patch.triangles.as_flattened().iter().map(|&vertex| {
            let place = places[usize::from(vertex)].min(used);
            (places[usize::from(vertex)], order[usize::from(used)]) = (place, vertex);
            let back = used - place;
            used += u16::from(back == 0);
            put_number(back.into(), long_corners)
        }));
        let order = order[..used.into()].iter().map(|&vertex| usize::from(vertex));
        let mut before = IVec3::ZERO;
        for position in order.clone().map(|vertex| patch.positions[vertex]) {
            let change = position.wrapping_sub(std::mem::replace(&mut before, position)).to_array();
            positions.extend(change.map(|change| put_number(zigzag(change), long_positions)));
        }
        normals.clear();
        normals.extend(order.clone().map(|vertex| patch.normals[vertex]));
        put_normals(normals, NORMAL_STEPS, levels, [us, vs]);
        if let Some(given) = patch.values {
            put_values(&order.map(|vertex| given[vertex]).collect::<Vec<_>>(), values);
        }
        heads.extend([used, patch.triangles.len() as u16].map(u16::to_le_bytes).as_flattened());
        heads.push(patch.level);
        self.vertices += usize::from(used);
        self.triangles += patch.triangles.len();
    }

    /// Compresses what it has, and starts the next batch.
    pub fn finish(&mut self) -> PatchBatch {
        let streams = self.streams.each_ref().map(|stream| pack(stream));
        self.streams.iter_mut().for_each(Vec::clear);
        (self.vertices, self.triangles) = (0, 0);
        PatchBatch { step: self.step, streams }
    }
}

impl PatchBatch {
    /// Rebuilds the triangles.
    pub fn decode(&self) -> Result<DecodedBatch, WireError> {
        let mut plain: [Vec<u8>; STREAMS] = Default::default();
        for (plain, stream) in plain.iter_mut().zip(&self.streams) {
            *plain = unpack(stream)?;
        }
        let vertices = plain[NORMALS_U].len();
        let triangles = plain[CORNERS].len() / 3;
        if vertices > limits::BATCH_VERTICES
            || triangles > limits::BATCH_TRIANGLES
            || plain[HEADS].len() > limits::BATCH_CHUNKS * HEAD_BYTES
            || !(1e-9..1e9).contains(&self.step)
        {
            return Err(WireError::new("a batch of patches is past a limit"));
        }
        let mut rest = plain.each_ref().map(Vec::as_slice);
        let mut decoded = DecodedBatch::default();
        decoded.mesh.vertices.reserve_exact(vertices);
        decoded.mesh.triangles.reserve_exact(triangles);
        while !rest[HEADS].is_empty() {
            self.decode_patch(&mut rest, !plain[VALUES].is_empty(), &mut decoded)?;
        }
        if rest.iter().any(|rest| !rest.is_empty()) {
            return Err(WireError::new("a stream of a batch is longer than its patches need"));
        }
        Ok(decoded)
    }

    fn decode_patch(
        &self,
        rest: &mut [&[u8]; STREAMS],
        has_values: bool,
        DecodedBatch { mesh, chunks, .. }: &mut DecodedBatch,
    ) -> Result<(), WireError> {
        let head = take(&mut rest[HEADS], HEAD_BYTES)?;
        let [vertices, triangles] = [0, 2].map(|at| usize::from(u16::from_le_bytes([head[at], head[at + 1]])));
        let first_vertex = mesh.vertices.len() as u32;
        let first_triangle = mesh.triangles.len() as u32;
        let normals = [take(&mut rest[NORMALS_U], vertices)?, take(&mut rest[NORMALS_V], vertices)?];
        let changes = take(&mut rest[POSITIONS], 3 * vertices)?.as_chunks::<3>().0;
        let mut at = IVec3::ZERO;
        let mut low = IVec3::MAX;
        let mut high = IVec3::MIN;
        for (change, normal) in changes.iter().zip(take_normals(normals, NORMAL_STEPS)) {
            for axis in 0..3 {
                let change = take_number(change[axis], &mut rest[POSITIONS + 1])?;
                at[axis] = at[axis].wrapping_add(unzigzag(change));
            }
            (low, high) = (low.min(at), high.max(at));
            mesh.vertices.push(Vertex { position: placed(at, self.step).into(), normal });
        }
        let mut used = 0;
        for backs in take(&mut rest[CORNERS], 3 * triangles)?.as_chunks::<3>().0 {
            let mut triangle = [0; 3];
            for (corner, &back) in triangle.iter_mut().zip(backs) {
                let back = take_number(back, &mut rest[CORNERS + 1])?;
                if back > used {
                    return Err(WireError::new("a triangle names a vertex before the first of its patch"));
                }
                *corner = (first_vertex + used - back) as u16;
                used += u32::from(back == 0);
            }
            mesh.triangles.push(triangle);
        }
        if used as usize != vertices {
            return Err(WireError::new("the triangles of a patch do not use just its vertices"));
        } else if has_values {
            take_values(take(&mut rest[VALUES], SCALE_BYTES + vertices)?, &mut mesh.values);
        }
        let bounds = (placed(low, self.step).floor().as_ivec3(), placed(high, self.step).ceil().as_ivec3());
        let triangles = first_triangle..mesh.triangles.len() as u32;
        let level = head[4].min(16);
        chunks.push(ChunkSpan { triangles, splats: 0..0, bounds, level });
        Ok(())
    }
}

/// Where a vertex is drawn.
#[inline(always)]
pub fn placed(steps: IVec3, step: f32) -> Vec3 {
    steps.as_vec3() * step
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two patches with an unused vertex, far jumps, and corners that reach far back.
    fn example() -> (PatchBatch, Vec<[Vec3; 3]>) {
        let positions: Vec<_> = (0..300).map(|i| IVec3::new(i, i * i * i % 70_001, -i)).collect();
        let normals: Vec<_> = positions.iter().map(|position| Normal::along(position.as_vec3() + 0.5)).collect();
        let values: Vec<_> = positions.iter().map(|position| position.x as f32 / 300.0).collect();
        let triangles: Vec<_> = (2..298).map(|i| [i + 1, i, if i % 9 == 0 { 1 } else { i - 1 }]).collect();
        let mut writer = PatchWriter::new(0.25);
        let sizes = [296, 2];
        for triangles in sizes.map(|size| &triangles[..size]) {
            writer.push(PatchParts {
                positions: &positions,
                normals: &normals,
                values: Some(&values),
                triangles,
                level: 1,
            });
        }
        let all = sizes.into_iter().flat_map(|size| &triangles[..size]);
        (writer.finish(), all.map(|corners| corners.map(|i| positions[usize::from(i)].as_vec3() / 4.0)).collect())
    }

    #[test]
    fn patches_come_back_with_their_positions_normals_and_values() {
        let (batch, sent) = example();
        let DecodedBatch { mesh, chunks, .. } = batch.decode().unwrap();
        let corners = |triangle: &[u16; 3]| triangle.map(|i| Vec3::from(mesh.vertices[usize::from(i)].position));
        assert_eq!(
            (mesh.triangles.iter().map(corners).collect::<Vec<_>>(), chunks[1].triangles.clone()),
            (sent, 296..298)
        );
        for (Vertex { position, normal }, value) in mesh.vertices.iter().zip(&mesh.values) {
            assert!(normal.vector().dot((Vec3::from(*position) * 4.0 + 0.5).normalize()) > 0.999);
            assert!((value - position[0] / 75.0).abs() < 0.003);
        }
    }

    #[test]
    fn every_truncation_is_refused_and_no_changed_byte_panics() {
        let batch = example().0;
        for stream in 0..STREAMS {
            let decodes = |plain: &[u8]| {
                let mut changed = batch.clone();
                changed.streams[stream] = pack(plain);
                changed.decode().is_ok_and(|DecodedBatch { mesh, .. }| {
                    assert!(mesh.triangles.iter().flatten().all(|&vertex| usize::from(vertex) < mesh.vertices.len()));
                    true
                })
            };
            let plain = unpack(&batch.streams[stream]).unwrap();
            for at in 0..plain.len() {
                assert_eq!(decodes(&plain[..at]), (stream, at) == (VALUES, 0));
                for flip in [1, 0x80, 0xff] {
                    decodes(&[&plain[..at], &[plain[at] ^ flip], &plain[at + 1..]].concat());
                }
            }
        }
    }
}
