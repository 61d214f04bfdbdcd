//! One cache with one byte budget, for everything that can be read or computed again.

use std::any::{Any, TypeId};
use std::sync::Arc;

use quick_cache::{OptionsBuilder, Weighter, sync};

/// Something that a [`Cache`] can hold.
pub trait Weigh: Any + Send + Sync {
    /// The memory that it takes.
    fn bytes(&self) -> usize;
}

type Key = (TypeId, [u64; 3]);

#[derive(Clone)]
struct Entry {
    value: Arc<dyn Any + Send + Sync>,
    bytes: u64,
}

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Entry> for ByBytes {
    fn weight(&self, _: &Key, entry: &Entry) -> u64 {
        entry.bytes
    }
}

/// The bookkeeping for an entry, and for the record of an evicted one. The allocator also rounds each
/// block up, by about an eighth.
const ENTRY_OVERHEAD: u64 = 256;

/// Nodes, bricks, chunks and open files of all stores. A clone is the same cache.
#[derive(Clone)]
pub struct Cache(Arc<sync::Cache<Key, Entry, ByBytes, rustc_hash::FxBuildHasher>>);

impl Cache {
    /// A cache that holds up to `bytes`.
    pub fn new(bytes: u64) -> Self {
        // Each shard has an equal part of the budget, which must be large beside a brick.
        let shards = (bytes >> 24).clamp(1, 4 * rayon::current_num_threads().max(4) as u64);
        let options = OptionsBuilder::new()
            .weight_capacity(bytes)
            .estimated_items_capacity((bytes >> 14).clamp(1024, 1 << 20) as usize)
            .shards(1 << shards.ilog2())
            .build()
            .expect("both capacities are given");
        let (hasher, lifecycle) = Default::default();
        Self(Arc::new(sync::Cache::with_options(options, ByBytes, hasher, lifecycle)))
    }

    /// The budget in bytes.
    pub fn capacity(&self) -> u64 {
        self.0.capacity()
    }

    /// The bytes in use.
    pub fn used(&self) -> u64 {
        self.0.weight()
    }

    /// The `T` under `key`, if it is there.
    pub fn get<T: Weigh>(&self, key: [u64; 3]) -> Option<Arc<T>> {
        self.0.get(&(TypeId::of::<T>(), key))?.value.downcast().ok()
    }

    /// Drops the `T` under `key`, if there is one.
    pub fn remove<T: Weigh>(&self, key: [u64; 3]) {
        self.0.remove(&(TypeId::of::<T>(), key));
    }

    /// Drops everything. The open volumes in a cache hold it, so it is not freed without this.
    pub fn clear(&self) {
        self.0.clear();
    }

    /// Drops everything whose key starts with one of `ids`.
    pub(crate) fn remove_all(&self, ids: &[u64]) {
        self.0.retain(|(_, key), _| !ids.contains(&key[0]));
    }

    /// The `T` under `key`. If it is missing, one thread runs `load` while the others wait.
    ///
    /// `load` may use the cache for other keys, but must not wait for rayon.
    pub fn get_or_load<T: Weigh, E>(&self, key: [u64; 3], load: impl FnOnce() -> Result<T, E>) -> Result<Arc<T>, E> {
        let entry = self.0.get_or_insert_with(&(TypeId::of::<T>(), key), || {
            load().map(|value| Entry { bytes: value.bytes() as u64 * 9 / 8 + ENTRY_OVERHEAD, value: Arc::new(value) })
        })?;
        Ok(entry.value.downcast().expect("the type is part of the key"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Block(u64);

    impl Weigh for Block {
        fn bytes(&self) -> usize {
            1 << 16
        }
    }

    #[test]
    fn it_keeps_what_fits_and_stays_within_its_budget() {
        let cache = Cache::new(1 << 20);
        let get = |key, value| cache.get_or_load([key, 0, 0], || Ok::<_, ()>(Block(value))).unwrap().0;
        assert_eq!((get(1, 10), get(1, 20)), (10, 10));
        for key in 2..200 {
            assert_eq!(get(key, key), key);
            assert!(cache.used() <= cache.capacity());
        }
    }
}
