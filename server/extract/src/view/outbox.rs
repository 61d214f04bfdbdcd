//! One thread's chunks on their way to a client: those that it lacks are encoded and sent in batches.

use isostream_hierarchy::Tetrahedron;
use isostream_protocol::Payload;
use isostream_protocol::chunk::{BatchWriter, ChunkParts, Precision};
use isostream_store::StoreError;

use super::Layer;
use crate::contour::{Chunk, Colourer, Contourer, Detail};

/// Names a chunk or a tile as a client holds it: two words for its surface or slice, and one for its place.
///
/// Keys of one surface sort by precision first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkKey(pub(crate) [u64; 2], pub(crate) u64);

impl ChunkKey {
    pub(super) fn precision(&self) -> Precision {
        [Precision::Low, Precision::Medium, Precision::High][(self.1 >> 62) as usize]
    }

    pub(super) fn tetrahedron_and_detail(&self) -> (u64, Detail) {
        Detail::of_id(self.1 << 2 >> 2)
    }
}

impl Layer {
    /// Tells its chunks from those of all other surfaces and colourings. Volume ids are random.
    pub(super) fn name(&self) -> [u64; 2] {
        let colouring = self.colour_by.as_ref().map_or(0, |volume| volume.id().rotate_left(17));
        [self.surface.volume.id() ^ colouring, self.surface.iso.to_bits()]
    }
}

/// Chunks or tiles ready to send.
pub struct EncodedBatch {
    pub payload: Payload,
    /// Each one's key, in order.
    pub keys: Vec<ChunkKey>,
    /// What holding it costs the client.
    pub decoded_bytes: u64,
}

/// Where a view's chunks go. It is called from all threads.
pub trait Sink: Sync {
    /// Returns true once for each chunk that the client lacks. The caller then sends it.
    fn claim(&self, key: ChunkKey) -> bool;
    /// Takes a batch.
    fn send(&self, batch: EncodedBatch);
    /// Says that the chunks offered so far are not needed, unless they are offered again.
    fn start_over(&self) {}
    /// Whether the view has been replaced, and work on it should stop.
    fn is_cancelled(&self) -> bool;
}

pub(super) struct Outbox<'a> {
    pub contourer: Contourer<'a>,
    colourer: Option<Colourer<'a>>,
    name: [u64; 2],
    sink: &'a dyn Sink,
    precision: Precision,
    writer: BatchWriter,
    keys: Vec<ChunkKey>,
}

impl<'a> Outbox<'a> {
    pub fn new(layer: &'a Layer, sink: &'a dyn Sink, precision: Precision) -> Self {
        let (contourer, colourer) = (Contourer::new(&layer.surface), layer.colour_by.as_deref().map(Colourer::new));
        let writer = BatchWriter::new(layer.surface.volume.grid().last(), precision);
        Self { contourer, colourer, name: layer.name(), sink, precision, writer, keys: Vec::new() }
    }

    /// Makes sure that the client will hold `chunk`, and returns its key.
    pub fn offer(&mut self, tetrahedron: &Tetrahedron, detail: Detail, chunk: &Chunk) -> Result<ChunkKey, StoreError> {
        let key = ChunkKey(self.name, detail.id(tetrahedron) | (self.precision as u64) << 62);
        if self.sink.claim(key) {
            let values = self.colourer.as_mut().map(|colourer| colourer.values(chunk)).transpose()?;
            self.writer.push(ChunkParts { values, ..self.contourer.parts(chunk)? });
            self.keys.push(key);
            if self.writer.is_full() {
                self.flush();
            }
        }
        Ok(key)
    }

    fn flush(&mut self) {
        let (decoded_bytes, keys) = (self.writer.decoded_bytes() as u64, std::mem::take(&mut self.keys));
        self.sink.send(EncodedBatch { payload: Payload::Chunks(self.writer.finish()), keys, decoded_bytes });
    }
}

/// A claimed chunk is never claimed again for the same view, so it is sent even if the pass is given up.
impl Drop for Outbox<'_> {
    fn drop(&mut self) {
        if !self.keys.is_empty() && !self.sink.is_cancelled() {
            self.flush();
        }
    }
}
