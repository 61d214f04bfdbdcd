//! Many chunks in one message, as streams of like bytes that are each compressed by zstd.
//!
//! Any bytes decode to an error or to a mesh whose indices are in range, within the batch limits.

use std::borrow::Cow;
use std::ops::Range;

use glam::{IVec3, UVec3};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::packed::DecodedChunk;
use super::{
    Frame, LANES, MAX_CELLS, Mesh, Normal, PackedVertices, PointBits, Precision, Splat, Topology, Triangulator, Vertex,
};
use crate::normals::{normal_step, put_normals, take_normals};
use crate::packing::{pack, take, unpack};
use crate::values::{SCALE_BYTES, put_values, take_values};
use crate::{WireError, limits};

const HEADS: usize = 0;
const SIGNS: usize = 1;
const POSITIONS: usize = 2;
const NORMALS_U: usize = 3;
const NORMALS_V: usize = 4;
const SPLAT_CELLS: usize = 5;
const VALUES: usize = 6;
const STREAMS: usize = 7;

const HEAD_BYTES: usize = 13;
const HAS_HOLES: u8 = 8;

/// Encoded chunks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Batch {
    last: [u32; 3],
    precision: Precision,
    /// How many triangles it has before clipping, so that a decoder can allocate once.
    triangles: u32,
    streams: [ByteBuf; STREAMS],
}

/// One chunk, as the server has it.
#[derive(Clone, Copy)]
pub struct ChunkParts<'a> {
    pub frame: &'a Frame,
    pub inside: &'a PointBits,
    /// The points that have a value, if some have none.
    pub valid: Option<&'a PointBits>,
    pub topology: Topology<'a>,
    /// For each edge, where the surface crosses it, in 65,536ths from its start.
    pub crossings: &'a [u16],
    /// The cells that get a splat, rising.
    pub splat_cells: &'a [u16],
    /// One for each edge, then one for each splat.
    pub normals: &'a [Normal],
    /// Likewise, a field's values from 0 to 1. Either all chunks of a batch have them or none.
    pub values: Option<&'a [f32]>,
}

/// Collects chunks into a batch.
pub struct BatchWriter {
    last: UVec3,
    precision: Precision,
    streams: [Vec<u8>; STREAMS],
    /// One coordinate of a chunk's normals, after a zero.
    levels: Vec<u8>,
    vertices: usize,
    triangles: usize,
    splats: usize,
}

impl BatchWriter {
    /// An empty batch for a volume whose box ends at `last`.
    pub fn new(last: UVec3, precision: Precision) -> Self {
        Self { last, precision, streams: Default::default(), levels: Vec::new(), vertices: 0, triangles: 0, splats: 0 }
    }

    /// Whether it should be sent now. Until then, any further chunk fits within the limits.
    pub fn is_full(&self) -> bool {
        self.vertices + self.splats >= 24_000 || self.streams[HEADS].len() >= limits::BATCH_CHUNKS * HEAD_BYTES
    }

    /// At most how many bytes the client needs to hold it, but for triangles added by clipping.
    pub fn decoded_bytes(&self) -> usize {
        let values = if self.streams[VALUES].is_empty() { 0 } else { 4 * (self.vertices + self.splats) };
        self.vertices * size_of::<Vertex>() + self.triangles * 6 + self.splats * size_of::<Splat>() + values
    }

    /// Adds a chunk.
    pub fn push(&mut self, chunk: ChunkParts) {
        self.vertices += Mesh::vertex_bound(chunk.frame, chunk.topology, self.last);
        self.triangles += chunk.topology.triangles.len();
        self.splats += chunk.splat_cells.len();
        let head = Head { frame: *chunk.frame, has_holes: chunk.valid.is_some(), splats: chunk.splat_cells.len() };
        self.streams[HEADS].extend(head.to_bytes());
        for bits in [Some(chunk.inside), chunk.valid].into_iter().flatten() {
            self.streams[SIGNS].extend_from_slice(&bits.transitions().0[..chunk.frame.points().div_ceil(8)]);
        }

        let positions = &mut self.streams[POSITIONS];
        match self.precision {
            Precision::Low => {
                let (pairs, rest) = chunk.crossings.as_chunks::<2>();
                positions.extend(pairs.iter().map(|[first, second]| (first >> 12 | second >> 12 << 4) as u8));
                positions.extend(rest.iter().map(|only| (only >> 12) as u8));
            }
            Precision::Medium => positions.extend(chunk.crossings.iter().map(|crossing| (crossing >> 8) as u8)),
            Precision::High => positions.extend(chunk.crossings.iter().flat_map(|crossing| crossing.to_le_bytes())),
        }

        let normals = self.streams.get_disjoint_mut([NORMALS_U, NORMALS_V]).expect("they are two streams");
        put_normals(chunk.normals, self.precision.normal_steps(), &mut self.levels, normals);

        let mut next = 0;
        for &cell in chunk.splat_cells {
            let gap = usize::from(cell - next);
            self.streams[SPLAT_CELLS].extend(std::iter::repeat_n(255, gap / 255).chain([(gap % 255) as u8]));
            next = cell + 1;
        }

        chunk.values.into_iter().for_each(|values| put_values(values, &mut self.streams[VALUES]));
    }

    /// Compresses what it has, and starts the next batch.
    pub fn finish(&mut self) -> Batch {
        let streams = self.streams.each_ref().map(|stream| pack(stream));
        let batch =
            Batch { last: self.last.into(), precision: self.precision, triangles: self.triangles as u32, streams };
        self.streams.iter_mut().for_each(Vec::clear);
        (self.vertices, self.triangles, self.splats) = (0, 0, 0);
        batch
    }
}

/// Where one chunk lies in a decoded batch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChunkSpan {
    pub triangles: Range<u32>,
    pub splats: Range<u32>,
    /// The lowest and highest corner of a box around it.
    pub bounds: (IVec3, IVec3),
    /// Its cells span up to `2^level` samples.
    pub level: u8,
}

/// A batch ready to upload.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DecodedBatch {
    pub mesh: Mesh,
    /// If it is present, it stands for the vertices of `mesh`, which has none. [`Self::vertex`] reads either kind.
    pub packed: Option<PackedVertices>,
    pub splats: Vec<Splat>,
    /// One for each splat, if the mesh has values.
    pub splat_values: Vec<f32>,
    pub chunks: Vec<ChunkSpan>,
}

impl DecodedBatch {
    pub fn vertex_count(&self) -> usize {
        self.packed.as_ref().map_or(self.mesh.vertices.len(), |packed| packed.words.len())
    }

    pub fn vertex(&self, number: usize) -> Vertex {
        self.packed.as_ref().map_or_else(|| self.mesh.vertices[number], |packed| packed.vertex(number))
    }

    pub fn vertices(&self) -> Cow<'_, [Vertex]> {
        match self.packed {
            Some(_) => (0..self.vertex_count()).map(|number| self.vertex(number)).collect(),
            None => Cow::Borrowed(&self.mesh.vertices),
        }
    }
}

impl Batch {
    /// The compressed sizes of heads, signs, positions, the normals' two coordinates, splat cells and values.
    pub fn stream_bytes(&self) -> [usize; STREAMS] {
        self.streams.each_ref().map(|stream| stream.len())
    }

    /// Rebuilds the triangles and splats.
    pub fn decode(&self, triangulator: &mut Triangulator) -> Result<DecodedBatch, WireError> {
        self.decode_as(triangulator, false)
    }

    /// The same with packed vertices, which are for a GPU to place.
    pub fn decode_packed(&self, triangulator: &mut Triangulator) -> Result<DecodedBatch, WireError> {
        self.decode_as(triangulator, true)
    }

    fn decode_as(&self, triangulator: &mut Triangulator, is_packed: bool) -> Result<DecodedBatch, WireError> {
        let mut plain: [Vec<u8>; STREAMS] = Default::default();
        for (plain, stream) in plain.iter_mut().zip(&self.streams) {
            *plain = unpack(stream)?;
        }
        let mut streams = Streams { rest: plain.each_ref().map(Vec::as_slice), precision: self.precision };
        if streams.rest[HEADS].len() > limits::BATCH_CHUNKS * HEAD_BYTES {
            return Err(WireError::new(format!("a batch has more than {} chunks", limits::BATCH_CHUNKS)));
        }
        let last = UVec3::from(self.last);
        let mut decoded = DecodedBatch::default();
        let expected = plain[NORMALS_U].len().min(limits::BATCH_VERTICES);
        if is_packed {
            decoded.packed = Some(PackedVertices::new(plain[HEADS].len() / HEAD_BYTES, expected));
        } else {
            decoded.mesh.vertices.reserve(expected + LANES);
        }
        decoded.mesh.triangles.reserve((self.triangles as usize).min(3 * expected));
        let mut crossings = Vec::new();
        let mut normals = Vec::new();
        let simd = triangulator.simd;
        while !streams.rest[HEADS].is_empty() {
            let head = Head::from_bytes(streams.take(HEADS, HEAD_BYTES)?)?;
            let inside = streams.point_bits(&head.frame)?;
            let valid = head.has_holes.then(|| streams.point_bits(&head.frame)).transpose()?;
            let topology = triangulator.run(&head.frame, &inside, valid.as_ref());
            let vertices = decoded.vertex_count();
            let mesh = &mut decoded.mesh;
            let splats = &mut decoded.splats;
            if vertices + Mesh::vertex_bound(&head.frame, topology, last) > limits::BATCH_VERTICES
                || splats.len() + head.splats > limits::BATCH_SPLATS
            {
                return Err(WireError::new("a batch has more than 65,535 vertices or splats"));
            }
            streams.crossings(topology.edges.len(), &mut crossings)?;
            streams.normals(topology.edges.len() + head.splats, &mut normals)?;

            if !plain[VALUES].is_empty() {
                take_values(streams.take(VALUES, SCALE_BYTES + normals.len())?, &mut mesh.values);
                decoded.splat_values.extend(mesh.values.drain(mesh.values.len() - head.splats..));
            }

            let first_triangle = mesh.triangles.len() as u32;
            let first_splat = splats.len() as u32;
            let frame = &head.frame;
            let number = decoded.chunks.len();
            // Packed vertices keep the bytes of their normals as they were sent.
            let step = normal_step(self.precision.normal_steps());
            for normal in &mut normals[if is_packed { topology.edges.len() } else { 0 }..] {
                normal.0 = normal.0.map(|level| level.wrapping_mul(step));
            }
            let chunk = DecodedChunk { number, frame, topology, crossings: &crossings, normals: &normals };
            simd.run(
                #[inline(always)]
                || match &mut decoded.packed {
                    Some(packed) => packed.append(mesh, chunk, self.precision, last),
                    None => mesh.append(frame, topology, &crossings, &normals, self.precision, last),
                },
            );
            let cells = head.frame.splat_cells();
            let mut next = 0;
            for &normal in &normals[topology.edges.len()..] {
                let cell = streams.splat_cell(next)?;
                splats.push(Splat::in_cell(cells, cell, normal, last));
                next = cell + 1;
            }
            let triangles = first_triangle..mesh.triangles.len() as u32;
            let bounds = head.frame.bounds();
            let level = head.frame.level();
            decoded.chunks.push(ChunkSpan { triangles, splats: first_splat..splats.len() as u32, bounds, level });
        }
        if streams.rest.iter().any(|rest| !rest.is_empty()) {
            return Err(WireError::new("a stream of a batch is longer than its chunks need"));
        }
        Ok(decoded)
    }
}

/// The unread part of each stream.
struct Streams<'a> {
    rest: [&'a [u8]; STREAMS],
    precision: Precision,
}

impl<'a> Streams<'a> {
    fn take(&mut self, stream: usize, bytes: usize) -> Result<&'a [u8], WireError> {
        take(&mut self.rest[stream], bytes)
    }

    fn point_bits(&mut self, frame: &Frame) -> Result<PointBits, WireError> {
        let bytes = self.take(SIGNS, frame.points().div_ceil(8))?;
        let mut bits = PointBits::default();
        bits.0[..bytes.len()].copy_from_slice(bytes);
        Ok(bits.accumulated())
    }

    fn crossings(&mut self, count: usize, out: &mut Vec<u16>) -> Result<(), WireError> {
        let bytes = self.take(POSITIONS, (count * self.precision.position_bits() as usize).div_ceil(8))?;
        out.clear();
        match self.precision {
            Precision::Low => {
                out.resize(2 * bytes.len(), 0);
                for (pair, &byte) in out.as_chunks_mut().0.iter_mut().zip(bytes) {
                    *pair = [u16::from(byte) << 12, u16::from(byte >> 4) << 12];
                }
            }
            Precision::Medium => out.extend(bytes.iter().map(|&byte| u16::from(byte) << 8)),
            Precision::High => out.extend(bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair))),
        }
        Ok(())
    }

    /// Each coordinate is the byte that was sent.
    fn normals(&mut self, count: usize, out: &mut Vec<Normal>) -> Result<(), WireError> {
        let changes = [self.take(NORMALS_U, count)?, self.take(NORMALS_V, count)?];
        out.clear();
        out.extend(take_normals(changes, u16::MAX.into()));
        Ok(())
    }

    fn splat_cell(&mut self, mut cell: u16) -> Result<u16, WireError> {
        loop {
            let gap = self.take(SPLAT_CELLS, 1)?[0];
            cell += u16::from(gap);
            if usize::from(cell) >= MAX_CELLS.pow(3) {
                return Err(WireError::new("a splat lies outside its chunk"));
            }
            if gap < 255 {
                return Ok(cell);
            }
        }
    }
}

/// What a decoder must know of a chunk before its signs.
struct Head {
    frame: Frame,
    has_holes: bool,
    splats: usize,
}

impl Head {
    fn to_bytes(&self) -> [u8; HEAD_BYTES] {
        let Frame { origin, steps, cells } = self.frame;
        let shift = steps.iter().fold(0, |bits, step| bits | step.x | step.y | step.z).trailing_zeros();
        let mut bytes = [0; HEAD_BYTES];
        bytes[0] = cells.trailing_zeros() as u8 | if self.has_holes { HAS_HOLES } else { 0 };
        bytes[1] = shift as u8;
        for axis in 0..3 {
            bytes[2 + axis] = ((steps[axis] >> shift) + 2).dot(IVec3::new(1, 5, 25)) as u8;
            bytes[5 + 2 * axis..][..2].copy_from_slice(&((origin[axis] / 16) as u16).to_le_bytes());
        }
        bytes[11..].copy_from_slice(&(self.splats as u16).to_le_bytes());
        bytes
    }

    fn from_bytes(bytes: &[u8]) -> Result<Self, WireError> {
        let log_cells = bytes[0] & !HAS_HOLES;
        let shift = bytes[1];
        let codes = [bytes[2], bytes[3], bytes[4]];
        if log_cells > 4 || shift > 16 || codes.iter().any(|&code| code >= 125) {
            return Err(WireError::new("a chunk has an impossible lattice"));
        }
        let word = |at: usize| u16::from_le_bytes([bytes[at], bytes[at + 1]]);
        let steps = codes.map(|code| (IVec3::splat(code.into()) / IVec3::new(1, 5, 25) % 5 - 2) << shift);
        let origin = IVec3::from([5, 7, 9].map(|at| i32::from(word(at)) * 16));
        let frame = Frame { origin, steps, cells: 1 << log_cells };
        Ok(Self { frame, has_holes: bytes[0] & HAS_HOLES != 0, splats: word(11).into() })
    }
}

#[cfg(test)]
mod tests {
    use glam::Vec3;

    use super::*;

    const LAST: UVec3 = UVec3::new(90, 200, 200);

    /// A batch of two chunks of noise, and the mesh and splats that it should decode to.
    fn example(precision: Precision) -> (Batch, Mesh, Vec<Splat>) {
        let corners = [[64, 0, 0], [96, 0, 0], [96, 32, 0], [80, 16, 16]].map(IVec3::from);
        let mut writer = BatchWriter::new(LAST, precision);
        let mut mesh = Mesh::default();
        let mut splats = Vec::new();
        let mut triangulator = Triangulator::default();
        for (cells, valid) in [(8, None), (4, Some(PointBits([0xfe; 128])))] {
            let frame = Frame::new(corners, cells);
            let inside = PointBits(std::array::from_fn(|i| (i * 37) as u8));
            let topology = triangulator.run(&frame, &inside, valid.as_ref());
            let crossings: Vec<_> = (0..topology.edges.len()).map(|i| (i * 7919) as u16).collect();
            let splat_cells = [0, 1, 256, 4095];
            let turn = |i: usize| Normal::along(Vec3::new((i as f32).sin(), (i as f32).cos(), (i % 5) as f32 - 2.0));
            let normals: Vec<_> = (0..crossings.len() + 4).map(turn).collect();
            let values: Vec<_> = (0..normals.len()).map(|i| (i % 50) as f32 / 70.0).collect();
            mesh.values.extend(&values[..crossings.len()]);
            writer.push(ChunkParts {
                frame: &frame,
                inside: &inside,
                valid: valid.as_ref(),
                topology,
                crossings: &crossings,
                splat_cells: &splat_cells,
                normals: &normals,
                values: Some(&values),
            });
            mesh.append(&frame, topology, &crossings, &normals, precision, LAST);
            let cells = splat_cells.iter().zip(&normals[crossings.len()..]);
            splats.extend(cells.map(|(&cell, &normal)| Splat::in_cell(frame.splat_cells(), cell, normal, LAST)));
        }
        (writer.finish(), mesh, splats)
    }

    #[test]
    fn a_batch_decodes_to_the_servers_positions_and_close_normals() {
        for (precision, cosine) in [(Precision::Low, 0.997), (Precision::Medium, 0.9998), (Precision::High, 0.9998)] {
            let (batch, mesh, splats) = example(precision);
            let decoded = batch.decode(&mut Triangulator::default()).unwrap();
            assert_eq!((&decoded.mesh.triangles, decoded.splats.len()), (&mesh.triangles, splats.len()));
            assert_eq!((decoded.mesh.values.len(), decoded.splat_values.len()), (mesh.vertices.len(), splats.len()));
            assert!(decoded.mesh.values.iter().zip(&mesh.values).all(|(got, sent)| (got - sent).abs() < 1.0 / 500.0));
            assert_eq!(decoded.chunks[1].triangles.end as usize, mesh.triangles.len());
            let vertices = decoded.mesh.vertices.iter().zip(&mesh.vertices);
            let vertices = vertices.map(|(got, sent)| (got.position == sent.position, got.normal, sent.normal));
            let splats = decoded.splats.iter().zip(&splats);
            let splats = splats.map(|(got, sent)| (got.position == sent.position, got.normal, sent.normal));
            for (same_place, got, sent) in vertices.chain(splats) {
                assert!(same_place && got.vector().dot(sent.vector()) > cosine);
            }
        }
    }

    #[test]
    fn packed_vertices_are_the_placed_ones_bit_for_bit_also_where_they_are_clipped() {
        for precision in [Precision::Low, Precision::Medium, Precision::High] {
            let batch = example(precision).0;
            let placed = batch.decode(&mut Triangulator::default()).unwrap();
            let mut packed = batch.decode_packed(&mut Triangulator::default()).unwrap();
            assert!(packed.mesh.vertices.is_empty() && packed.packed.as_ref().unwrap().texels.len() > 2);
            packed.mesh.vertices = packed.vertices().into();
            assert_eq!(DecodedBatch { packed: None, ..packed }, placed);
        }
    }

    #[test]
    fn every_truncation_of_every_stream_is_refused_and_no_changed_byte_panics() {
        let batch = example(Precision::Low).0;
        let mut triangulator = Triangulator::default();
        for stream in 0..STREAMS {
            let mut decodes = |bytes: &[u8]| {
                let mut changed = batch.clone();
                changed.streams[stream] = bytes.to_vec().into();
                let packed = changed.decode_packed(&mut triangulator).map(|decoded| decoded.vertices().len());
                changed.decode(&mut triangulator).is_ok_and(|decoded| {
                    let vertices = decoded.mesh.vertices.len();
                    assert_eq!(packed.ok(), Some(vertices));
                    assert!(decoded.mesh.triangles.iter().flatten().all(|&vertex| usize::from(vertex) < vertices));
                    true
                })
            };
            let packed = &batch.streams[stream];
            let plain = unpack(&batch.streams[stream]).unwrap();
            assert!((0..packed.len()).all(|length| !decodes(&packed[..length])));
            for at in 0..plain.len() {
                // A batch without values is whole.
                assert_eq!(decodes(&zstd::bulk::compress(&plain[..at], 1).unwrap()), (stream, at) == (VALUES, 0));
                for flip in [1, 8, 0x7f, 0xff] {
                    let mut changed = plain.clone();
                    changed[at] ^= flip;
                    decodes(&zstd::bulk::compress(&changed, 1).unwrap());
                }
            }
        }
    }
}
