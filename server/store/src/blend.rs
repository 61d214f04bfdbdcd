//! Time between two steps. Data that keeps its cells is blended there, value by value.

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex, PoisonError};

use isostream_protocol::Moment;

use crate::Cache;

/// The cache keeps what was computed for this many moments between steps. Playback seldom returns to one.
const KEPT_MOMENTS: usize = 4;

/// How the data gets from one step to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passage {
    /// Both steps have the same cells, so their values and points are blended.
    Blend,
    /// They have different cells in one plane. Only isolines move, and the fields are those of the nearer step.
    Morph,
    /// They have different cells in space. The nearer step stands for all time between them.
    Jump,
}

/// The same thing at two steps, and how far the way from the first to the second has come.
pub(crate) struct Blend<T> {
    pub ends: [Arc<T>; 2],
    pub fraction: f64,
}

impl<T> Blend<T> {
    /// Tells it from all else, if `id_of` does so for its ends.
    pub fn id(&self, id_of: impl Fn(&T) -> u64) -> u64 {
        let ends = self.ends.each_ref().map(|end| id_of(end));
        BuildHasherDefault::<DefaultHasher>::default().hash_one((ends, self.fraction.to_bits()))
    }

    /// What `read` makes of each end.
    pub fn both<R, E>(&self, read: impl Fn(&T) -> Result<R, E>) -> Result<[R; 2], E> {
        Ok([read(&self.ends[0])?, read(&self.ends[1])?])
    }

    pub fn nearer(&self) -> &T {
        &self.ends[usize::from(self.fraction > 0.5)]
    }

    /// It never falls as `before` or `after` rises, so the blend of two ranges holds the blends of their values.
    /// It is NaN unless both are finite.
    #[inline(always)]
    pub fn value(&self, before: f64, after: f64) -> f64 {
        let mixed = before * (1.0 - self.fraction) + after * self.fraction;
        let (low, high) = if before < after { (before, after) } else { (after, before) };
        // Rounding must not take a region that stays constant off its value.
        let within = if mixed < low { low } else { mixed };
        let within = if within > high { high } else { within };
        if mixed.is_finite() { within + 0.0 } else { f64::NAN }
    }

    /// The same for each of some numbers.
    pub fn values<const N: usize>(&self, [before, after]: [[f64; N]; 2]) -> [f64; N] {
        std::array::from_fn(|at| self.value(before[at], after[at]))
    }
}

/// The ids of the blends of the last few moments, oldest first.
#[derive(Default)]
pub(crate) struct RecentBlends(Mutex<VecDeque<(Moment, Vec<u64>)>>);

impl RecentBlends {
    /// Records the blend `id`, and drops from `cache` those of moments long past. They would displace the steps' own data.
    pub fn note(&self, moment: Moment, id: u64, cache: &Cache) {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent.iter().position(|entry| entry.0 == moment).and_then(|place| recent.remove(place));
        let mut ids = known.map(|entry| entry.1).unwrap_or_default();
        ids.extend((!ids.contains(&id)).then_some(id));
        recent.push_back((moment, ids));
        let past = (recent.len() > KEPT_MOMENTS).then(|| recent.pop_front()).flatten();
        drop(recent);
        past.into_iter().for_each(|(_, ids)| cache.remove_all(&ids));
    }
}
