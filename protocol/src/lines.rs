//! Isolines on the wire: chunks of polylines, whose vertices lie on whole multiples of one step.
//!
//! Any bytes decode to an error or to whole chunks, within the batch limits.

use std::ops::Range;

use glam::IVec3;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::outline::Line;
use crate::packing::{pack, put_number, take_number, unpack, unzigzag, zigzag};
use crate::patch::placed;
use crate::{WireError, limits};

/// For each chunk the number of its polylines, and for each of those the number of its segments.
const COUNTS: usize = 0;
/// The change in x from vertex to vertex. Those in y and z follow.
const CHANGES: usize = 1;
/// What does not fit a byte, of all the others.
const LONGS: usize = 4;
const STREAMS: usize = 5;

/// Encoded polylines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineBatch {
    /// In index space.
    step: f32,
    streams: [ByteBuf; STREAMS],
}

/// Lines ready to upload.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DecodedLines {
    pub segments: Vec<Line>,
    /// The segments of each chunk.
    pub chunks: Vec<Range<u32>>,
}

/// Collects chunks into a batch.
#[derive(Default)]
pub struct LineWriter {
    step: f32,
    streams: [Vec<u8>; STREAMS],
    last: IVec3,
    chunks: usize,
    vertices: usize,
}

impl LineWriter {
    pub fn new(step: f32) -> Self {
        Self { step, ..Self::default() }
    }

    /// Whether a chunk of `vertices` may be added.
    pub fn has_room_for(&self, vertices: usize) -> bool {
        self.vertices + vertices <= limits::BATCH_VERTICES
    }

    /// Whether it should be sent now.
    pub fn is_full(&self) -> bool {
        self.vertices >= 12_000 || self.chunks >= limits::BATCH_CHUNKS
    }

    /// At most how many bytes the client needs to hold it.
    pub fn decoded_bytes(&self) -> usize {
        self.vertices * size_of::<Line>()
    }

    /// Adds a chunk. Each of its `polylines` has two or more vertices, which count in steps.
    pub fn push<'a>(&mut self, polylines: impl ExactSizeIterator<Item = &'a [IVec3]>) {
        let [counts, changes @ .., longs] = &mut self.streams;
        counts.push(put_number(polylines.len() as u32, longs));
        for vertices in polylines {
            counts.push(put_number(vertices.len() as u32 - 1, longs));
            for &vertex in vertices {
                let change = vertex.wrapping_sub(std::mem::replace(&mut self.last, vertex));
                for (stream, part) in changes.iter_mut().zip(change.to_array()) {
                    stream.push(put_number(zigzag(part), longs));
                }
            }
            self.vertices += vertices.len();
        }
        self.chunks += 1;
    }

    /// Compresses what it has, and starts the next batch.
    pub fn finish(&mut self) -> LineBatch {
        let Self { step, streams, .. } = std::mem::replace(self, Self::new(self.step));
        LineBatch { step, streams: streams.map(|stream| pack(&stream)) }
    }
}

impl LineBatch {
    /// Rebuilds the segments.
    pub fn decode(&self) -> Result<DecodedLines, WireError> {
        let plain = self.streams.iter().map(|stream| unpack(stream)).collect::<Result<Vec<_>, _>>()?;
        let is_short = plain[CHANGES].len() <= limits::BATCH_VERTICES;
        if !is_short || !(1e-9..1e9).contains(&self.step) {
            return Err(WireError::new("a batch of lines is past a limit"));
        }
        let mut rest: Vec<&[u8]> = plain.iter().map(Vec::as_slice).collect();
        let next = |stream: usize, rest: &mut [&[u8]]| {
            let byte = crate::packing::take(&mut rest[stream], 1)?[0];
            take_number(byte, &mut rest[LONGS])
        };
        let mut decoded = DecodedLines::default();
        let mut at = IVec3::ZERO;
        while !rest[COUNTS].is_empty() && decoded.chunks.len() < limits::BATCH_CHUNKS {
            let first = decoded.segments.len() as u32;
            for _ in 0..next(COUNTS, &mut rest)? {
                let mut before = None;
                for _ in 0..=next(COUNTS, &mut rest)? {
                    for axis in 0..3 {
                        let change = next(CHANGES + axis, &mut rest)?;
                        at[axis] = at[axis].wrapping_add(unzigzag(change));
                    }
                    let vertex = placed(at, self.step).to_array();
                    decoded.segments.extend(before.replace(vertex).map(|before| [before, vertex]));
                }
            }
            decoded.chunks.push(first..decoded.segments.len() as u32);
        }
        if rest.iter().any(|rest| !rest.is_empty()) {
            return Err(WireError::new("a stream of a batch is longer than its lines need"));
        }
        Ok(decoded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polylines_come_back_and_every_truncation_is_refused() {
        let far: Vec<_> = (0..300).map(|i| IVec3::new(i, i * i * i % 70_001, -i)).collect();
        let mut writer = LineWriter::new(0.5);
        writer.push([&far[..], &far[7..9]].into_iter());
        writer.push([&far[1..4]].into_iter());
        let batch = writer.finish();
        let decoded = batch.decode().unwrap();
        assert_eq!(decoded.chunks, [0..300, 300..302]);
        assert_eq!(decoded.segments[299], [[3.5, 171.5, -3.5], [4.0, 256.0, -4.0]]);
        for stream in 0..STREAMS {
            let plain = unpack(&batch.streams[stream]).unwrap();
            for length in 0..plain.len() {
                let mut cut = batch.clone();
                cut.streams[stream] = pack(&plain[..length]);
                assert!(cut.decode().is_err());
            }
        }
    }
}
