//! One thread's chunks on their way to a client: those that it lacks are encoded and sent in batches.

use isostream_protocol::Payload;
use isostream_protocol::chunk::BatchWriter;
use isostream_protocol::lines::LineWriter;
use isostream_protocol::patch::PatchWriter;
use isostream_protocol::splats::SplatWriter;

use super::key::ChunkKey;
use super::sink::{EncodedBatch, Sink};

/// Collects a batch.
pub(crate) trait Writer {
    fn is_full(&self) -> bool;
    /// The batch so far, and what holding it costs the client.
    fn take(&mut self) -> (usize, Payload);
}

impl Writer for BatchWriter {
    fn is_full(&self) -> bool {
        self.is_full()
    }

    fn take(&mut self) -> (usize, Payload) {
        (self.decoded_bytes(), Payload::Chunks(self.finish()))
    }
}

impl Writer for PatchWriter {
    fn is_full(&self) -> bool {
        self.is_full()
    }

    fn take(&mut self) -> (usize, Payload) {
        (self.decoded_bytes(), Payload::Patches(self.finish()))
    }
}

impl Writer for LineWriter {
    fn is_full(&self) -> bool {
        self.is_full()
    }

    fn take(&mut self) -> (usize, Payload) {
        (self.decoded_bytes(), Payload::Lines(self.finish()))
    }
}

impl Writer for SplatWriter {
    fn is_full(&self) -> bool {
        self.is_full()
    }

    fn take(&mut self) -> (usize, Payload) {
        (self.decoded_bytes(), Payload::Splats(self.finish()))
    }
}

pub(crate) struct Outbox<'a, W: Writer> {
    pub sink: &'a dyn Sink,
    pub writer: W,
    keys: Vec<ChunkKey>,
}

impl<'a, W: Writer> Outbox<'a, W> {
    pub fn new(writer: W, sink: &'a dyn Sink) -> Self {
        Self { sink, writer, keys: Vec::new() }
    }

    /// Adds the chunk `key`, which has been claimed.
    pub fn push(&mut self, key: ChunkKey, write: impl FnOnce(&mut W)) {
        write(&mut self.writer);
        self.keys.push(key);
        if self.writer.is_full() {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        let (decoded_bytes, payload) = self.writer.take();
        let keys = std::mem::take(&mut self.keys);
        self.sink.send(EncodedBatch { payload, keys, decoded_bytes: decoded_bytes as u64 });
    }
}

/// A claimed chunk is never claimed again for the same view, so it is sent even if the pass is given up.
impl<W: Writer> Drop for Outbox<'_, W> {
    fn drop(&mut self) {
        if !self.keys.is_empty() && !self.sink.is_cancelled() {
            self.flush();
        }
    }
}
