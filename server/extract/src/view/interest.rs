//! Dropping the chunks of an isovalue that the last user has left.
//!
//! Dragging the slider makes chunks that are never used again. Left alone they would fill the whole cache,
//! and every view would wait for the system to provide fresh memory.

use std::sync::Arc;

use isostream_store::{StoreError, Weigh};
use rayon::prelude::*;

use crate::Surface;
use crate::contour::Chunk;

/// One for each surface, shared through the cache. Its reference count says who looks at that surface.
struct Token;

impl Weigh for Token {
    fn bytes(&self) -> usize {
        0
    }
}

/// One client's interest in the chunks of its last view.
#[derive(Clone)]
pub(super) struct Interest {
    volume: u64,
    iso: f64,
    token: Arc<Token>,
    chunks: Vec<u64>,
}

impl Interest {
    pub fn new(surface: &Surface, chunks: Vec<u64>) -> Result<Self, StoreError> {
        let token = surface.volume.cache().get_or_load(surface.cache_key(0), || Ok::<_, StoreError>(Token))?;
        Ok(Self { volume: surface.volume.id(), iso: surface.iso, token, chunks })
    }

    /// Ends it for a view of `next`. The chunks of other steps stay, since playback comes back to them.
    pub fn move_on(self, next: &Surface) {
        // The cache holds one reference, and this the other.
        let is_alone = Arc::strong_count(&self.token) <= 2;
        if is_alone && self.volume == next.volume.id() && self.iso != next.iso {
            let remove = |&id: &u64| next.volume.cache().remove::<Chunk>([self.volume, self.iso.to_bits(), id]);
            self.chunks.par_iter().with_min_len(512).for_each(remove);
        }
    }
}
