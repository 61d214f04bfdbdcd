//! What one client holds and draws. The server keeps this record, so it sends nothing twice.

use std::collections::BTreeMap;

use isostream_extract::ChunkKey;
use isostream_protocol::Shown;
use rustc_hash::FxHashMap;

/// The most that a client may ask to hold, which bounds the size of this record.
const MOST_BYTES: u64 = 4 << 30;
/// What a chunk costs beside its geometry, on either side.
const CHUNK_BYTES: u64 = 64;

struct Held {
    keys: Vec<ChunkKey>,
    bytes: u64,
    /// One bit a chunk, or empty if none is drawn.
    shown: Vec<u8>,
    /// The last attempt that needed it.
    used: u64,
}

#[derive(Default)]
pub(crate) struct Ledger {
    batches: BTreeMap<u64, Held>,
    /// Each chunk's batch and place in it.
    chunks: FxHashMap<ChunkKey, (u64, usize)>,
    /// The chunks on their way, each with the last attempt that needed it.
    claimed: FxHashMap<ChunkKey, u64>,
    /// Counts the attempts at views. One view takes several if it runs over its budget.
    attempt: u64,
    next_batch: u64,
    bytes: u64,
    budget: u64,
}

impl Ledger {
    /// Starts a view. What the last one claimed and did not send can be claimed again.
    pub fn begin_view(&mut self, budget: u64) {
        self.claimed.clear();
        (self.attempt, self.budget) = (self.attempt + 1, budget.min(MOST_BYTES));
        let shown = || self.batches.iter().filter(|(_, held)| !held.shown.is_empty());
        if shown().map(|(_, held)| held.bytes).sum::<u64>() > self.budget * 3 / 4 {
            // Batches are dropped whole. Forgetting those that are mostly unused packs their chunks anew.
            for (&id, held) in shown() {
                if 2 * held.shown.iter().map(|byte| byte.count_ones() as usize).sum::<usize>() < held.keys.len() {
                    forget(&mut self.chunks, id, &held.keys);
                }
            }
        }
    }

    /// Lets go of what the view has needed so far.
    pub fn start_over(&mut self) {
        self.attempt += 1;
    }

    /// Returns true if the client lacks `key` and it is not on its way. Its batch is kept for this attempt.
    pub fn claim(&mut self, key: ChunkKey) -> bool {
        match self.chunks.get(&key).and_then(|(id, _)| self.batches.get_mut(id)) {
            Some(held) => {
                held.used = self.attempt;
                false
            }
            None => self.claimed.insert(key, self.attempt).is_none(),
        }
    }

    /// Notes a batch that is being sent, and returns its id.
    pub fn record(&mut self, keys: Vec<ChunkKey>, decoded_bytes: u64) -> u64 {
        let (id, bytes) = (self.next_batch, decoded_bytes + CHUNK_BYTES * keys.len() as u64);
        self.chunks.extend(keys.iter().enumerate().map(|(place, &key)| (key, (id, place))));
        let used = keys.iter().filter_map(|key| self.claimed.remove(key)).max().unwrap_or(self.attempt);
        self.batches.insert(id, Held { keys, bytes, shown: Vec::new(), used });
        (self.next_batch, self.bytes) = (id + 1, self.bytes + bytes);
        id
    }

    /// Makes `keys`, all held, the chunks that are drawn. Returns the batches whose part changes.
    pub fn show(&mut self, keys: &[ChunkKey]) -> Vec<Shown> {
        let mut wanted: FxHashMap<u64, Vec<u8>> = FxHashMap::default();
        for &(id, place) in keys.iter().filter_map(|key| self.chunks.get(key)) {
            let bits = wanted.entry(id).or_default();
            bits.resize(bits.len().max(place / 8 + 1), 0);
            bits[place / 8] |= 1 << (place % 8);
        }
        let change = |(&id, held): (&u64, &mut Held)| {
            let before = std::mem::replace(&mut held.shown, wanted.remove(&id).unwrap_or_default());
            (before != held.shown).then(|| Shown { batch: id, chunks: held.shown.clone() })
        };
        self.batches.iter_mut().filter_map(change).collect()
    }

    /// Drops the longest unused batches until the rest fit the budget. None is drawn or needed by this view.
    pub fn evict(&mut self) -> Vec<u64> {
        if self.bytes <= self.budget {
            return Vec::new();
        }
        let spare = self.batches.iter().filter(|(_, held)| held.shown.is_empty() && held.used < self.attempt);
        let mut spare: Vec<_> = spare.map(|(&id, held)| (held.used, id)).collect();
        spare.sort_unstable();
        let drop_one = |(_, id)| {
            // Going a little below the budget saves a message for each of the next batches.
            let held = (self.bytes > self.budget - self.budget / 16).then(|| self.batches.remove(&id))??;
            forget(&mut self.chunks, id, &held.keys);
            self.bytes -= held.bytes;
            Some(id)
        };
        spare.into_iter().map_while(drop_one).collect()
    }
}

fn forget(chunks: &mut FxHashMap<ChunkKey, (u64, usize)>, batch: u64, keys: &[ChunkKey]) {
    for key in keys {
        if chunks.get(key).is_some_and(|&(holder, _)| holder == batch) {
            chunks.remove(key);
        }
    }
}
