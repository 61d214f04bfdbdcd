//! What the targets of the store and the wire do with what they have decoded.

use std::path::{Path, PathBuf};

use isostream_extract::{ChunkKey, EncodedBatch, Refiner, Request, Sink};

/// A file or folder of the frozen formats.
pub fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/frozen").join(name)
}

struct Nowhere;

impl Sink for Nowhere {
    fn claim(&self, _: ChunkKey) -> bool {
        true
    }

    fn send(&self, _: EncodedBatch) {}

    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Extracts and encodes both fronts of a view. Any error will do.
pub fn extract(request: &Request) {
    let mut refiner = Refiner::default();
    refiner.rough(request, &Nowhere).ok();
    refiner.refine(request, &Nowhere).ok();
}
