//! One thread's chunks on their way to a client: those that it lacks are encoded and sent in batches.

use isostream_hierarchy::Tetrahedron;
use isostream_protocol::chunk::{Batch, BatchWriter, Precision};
use isostream_store::{Reader, StoreError};

use crate::Surface;
use crate::contour::{Chunk, Contourer, Detail};

/// Names a chunk as a client holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChunkKey([u64; 3]);

impl ChunkKey {
    pub(super) fn new(surface: &Surface, tetrahedron: &Tetrahedron, detail: Detail, precision: Precision) -> Self {
        Self(surface.cache_key(detail.id(tetrahedron) | (precision as u64) << 62))
    }
}

/// Chunks ready to send.
pub struct EncodedBatch {
    pub batch: Batch,
    /// Each chunk's key, in order.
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
    surface: &'a Surface,
    sink: &'a dyn Sink,
    precision: Precision,
    writer: BatchWriter,
    keys: Vec<ChunkKey>,
}

impl<'a> AsMut<Reader<'a>> for Outbox<'a> {
    fn as_mut(&mut self) -> &mut Reader<'a> {
        &mut self.contourer.reader
    }
}

impl<'a> Outbox<'a> {
    pub fn new(surface: &'a Surface, sink: &'a dyn Sink, precision: Precision) -> Self {
        let writer = BatchWriter::new(surface.volume.grid().last(), precision);
        Self { contourer: Contourer::new(surface), surface, sink, precision, writer, keys: Vec::new() }
    }

    /// Makes sure that the client will hold `chunk`, and returns its key.
    pub fn offer(&mut self, tetrahedron: &Tetrahedron, detail: Detail, chunk: &Chunk) -> Result<ChunkKey, StoreError> {
        let key = ChunkKey::new(self.surface, tetrahedron, detail, self.precision);
        if self.sink.claim(key) {
            self.writer.push(self.contourer.parts(chunk)?);
            self.keys.push(key);
            if self.writer.is_full() {
                self.flush();
            }
        }
        Ok(key)
    }

    fn flush(&mut self) {
        let writer =
            std::mem::replace(&mut self.writer, BatchWriter::new(self.surface.volume.grid().last(), self.precision));
        let (decoded_bytes, keys) = (writer.decoded_bytes() as u64, std::mem::take(&mut self.keys));
        self.sink.send(EncodedBatch { batch: writer.finish(), keys, decoded_bytes });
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
