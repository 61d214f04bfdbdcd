//! Dropping the chunks of an isovalue that the last user has left.
//!
//! Dragging the slider makes chunks that are never used again. Left alone they would fill the whole cache,
//! and every view would wait for the system to provide fresh memory.

use std::sync::Arc;

use isostream_store::{StoreError, Weigh};
use rayon::prelude::*;

use super::Layer;
use crate::Surface;
use crate::contour::Chunk;

/// One for each surface, shared through the cache. Its reference count says who looks at that surface.
struct Token;

impl Weigh for Token {
    fn bytes(&self) -> usize {
        0
    }
}

/// The interest of one extraction, and of all who shared it, in the chunks that it used.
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
    pub fn move_on(&self, next: &[Layer]) {
        let same_volume = || next.iter().map(|layer| &layer.surface).filter(|next| next.volume.id() == self.volume);
        // The cache holds one reference, and this the other.
        let is_left = Arc::strong_count(&self.token) <= 2 && same_volume().all(|next| next.iso != self.iso);
        if let Some(next) = same_volume().next().filter(|_| is_left) {
            let remove = |&id: &u64| next.volume.cache().remove::<Chunk>([self.volume, self.iso.to_bits(), id]);
            self.chunks.par_iter().with_min_len(512).for_each(remove);
        }
    }
}
