//! What one client holds and draws. The server keeps this record, so it sends nothing twice.

use std::collections::BTreeMap;

use isostream_extract::ChunkKey;
use isostream_protocol::Shown;
use rustc_hash::FxHashMap;

/// What a chunk costs beside its geometry, on either side.
const CHUNK_BYTES: u64 = 96;

struct Held {
    keys: Vec<ChunkKey>,
    bytes: u64,
    /// The part of the view that draws it, and one bit a chunk. Both are empty if none is drawn.
    shown: (u8, Vec<u8>),
    /// The last attempt that needed it.
    used: u64,
}

#[derive(Default)]
pub(crate) struct Ledger {
    batches: BTreeMap<u64, Held>,
    /// Each chunk's batch and place in it.
    chunks: FxHashMap<ChunkKey, (u64, usize)>,
    /// Counts the attempts at views. One view takes several if it runs over its budget.
    attempt: u64,
    next_batch: u64,
    bytes: u64,
    budget: u64,
}

impl Ledger {
    /// Starts a view.
    pub fn begin_view(&mut self, budget: u64) {
        (self.attempt, self.budget) = (self.attempt + 1, budget);
        let shown = || self.batches.iter().filter(|(_, held)| !held.shown.1.is_empty());
        if shown().map(|(_, held)| held.bytes).sum::<u64>() > self.budget * 3 / 4 {
            // Batches are dropped whole. Forgetting those that are mostly unused packs their chunks anew.
            for (&id, held) in shown() {
                if 2 * held.shown.1.iter().map(|byte| byte.count_ones() as usize).sum::<usize>() < held.keys.len() {
                    forget(&mut self.chunks, id, &held.keys);
                }
            }
        }
    }

    /// Lets go of what the view has needed so far.
    pub fn start_over(&mut self) {
        self.attempt += 1;
    }

    /// Whether the client holds `key`. If so, its batch is kept for this attempt.
    pub fn keep(&mut self, key: ChunkKey) -> bool {
        self.chunks
            .get(&key)
            .and_then(|(id, _)| self.batches.get_mut(id))
            .map(|held| held.used = self.attempt)
            .is_some()
    }

    /// Judges by a sample of `keys`.
    pub fn lacks_most_of(&self, keys: &[ChunkKey]) -> bool {
        let sample = keys.iter().step_by(keys.len() / 16 + 1);
        2 * sample.clone().filter(|key| self.chunks.contains_key(key)).count() <= sample.len()
    }

    /// Notes a batch that is being sent, and returns its id.
    pub fn record(&mut self, keys: Vec<ChunkKey>, decoded_bytes: u64) -> u64 {
        let (id, bytes) = (self.next_batch, decoded_bytes + CHUNK_BYTES * keys.len() as u64);
        self.chunks.extend(keys.iter().enumerate().map(|(place, &key)| (key, (id, place))));
        self.batches.insert(id, Held { keys, bytes, shown: Default::default(), used: self.attempt });
        (self.next_batch, self.bytes) = (id + 1, self.bytes + bytes);
        id
    }

    /// Makes the chunks of `parts` those that are drawn, and returns the batches whose share changes.
    ///
    /// If the client lacks any, it returns those for each part, and keeps the others until they have come.
    pub fn show(&mut self, parts: &[Vec<ChunkKey>]) -> Result<Vec<Shown>, Vec<Vec<ChunkKey>>> {
        let (mut wanted, mut lacking) = (FxHashMap::<u64, (u8, Vec<u8>)>::default(), vec![Vec::new(); parts.len()]);
        for (part, keys) in (0..).zip(parts) {
            for key in keys {
                let Some(&(id, place)) = self.chunks.get(key) else {
                    lacking[usize::from(part)].push(*key);
                    continue;
                };
                let (_, bits) = wanted.entry(id).or_insert((part, Vec::new()));
                bits.resize(bits.len().max(place / 8 + 1), 0);
                bits[place / 8] |= 1 << (place % 8);
            }
        }
        self.batches
            .iter_mut()
            .filter(|(id, _)| wanted.contains_key(id))
            .for_each(|(_, held)| held.used = self.attempt);
        if lacking.iter().any(|keys| !keys.is_empty()) {
            lacking.iter_mut().for_each(|keys| keys.sort_unstable());
            return Err(lacking);
        }
        let change = |(&id, held): (&u64, &mut Held)| {
            let before = std::mem::replace(&mut held.shown, wanted.remove(&id).unwrap_or_default());
            (before != held.shown).then(|| Shown { batch: id, surface: held.shown.0, chunks: held.shown.1.clone() })
        };
        Ok(self.batches.iter_mut().filter_map(change).collect())
    }

    /// Drops the longest unused batches until the rest fit the budget. None is drawn or needed by this view.
    pub fn evict(&mut self) -> Vec<u64> {
        if self.bytes <= self.budget {
            return Vec::new();
        }
        let spare = self.batches.iter().filter(|(_, held)| held.shown.1.is_empty() && held.used < self.attempt);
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
