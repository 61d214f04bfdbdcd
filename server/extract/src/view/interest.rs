//! Dropping the chunks of an isovalue that the last user has left.
//!
//! Dragging the slider makes chunks that are never used again. Left alone they would fill the whole cache,
//! and every view would wait for the system to provide fresh memory.

use std::convert::Infallible;
use std::sync::Arc;

use isostream_store::{Cache, Weigh};
use rayon::prelude::*;

/// One for each surface, shared through the cache. Its reference count says who looks at that surface.
struct Token;

impl Weigh for Token {
    fn bytes(&self) -> usize {
        0
    }
}

/// The interest of one extraction, and of all who shared it, in the chunks that it used.
pub(crate) struct Interest {
    cache: Cache,
    /// The start of their keys: a word for the data, and one for where it is cut.
    surface: [u64; 2],
    token: Arc<Token>,
    chunks: Vec<u64>,
    remove: fn(&Cache, [u64; 3]),
}

impl Interest {
    pub fn new<Chunk: Weigh>(cache: &Cache, surface @ [data, cut]: [u64; 2], chunks: Vec<u64>) -> Self {
        let Ok(token) = cache.get_or_load([data, cut, 0], || Ok::<_, Infallible>(Token));
        Self { cache: cache.clone(), surface, token, chunks, remove: Cache::remove::<Chunk> }
    }

    /// Ends it for a view of the surfaces `next`. The chunks of other steps stay, since playback comes back to them.
    pub fn move_on(&self, next: &[[u64; 2]]) {
        let [data, cut] = self.surface;
        // The cache holds one reference, and this the other.
        if Arc::strong_count(&self.token) <= 2
            && next.iter().any(|next| next[0] == data)
            && !next.contains(&self.surface)
        {
            self.chunks.par_iter().with_min_len(512).for_each(|&id| (self.remove)(&self.cache, [data, cut, id]));
        }
    }
}
