//! Measuring all parts of a data set, or a sample in which each part's chance follows its size.

use isostream_store::StoreError;

use super::measurement::Measurement;
use crate::welding::in_order;

/// The parts whose results are held at a time.
const BATCH: usize = 4096;
/// A step of this share of the interval spreads the draws evenly, and keeps them out of step with any lattice.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// How much of a data set is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    Exact,
    /// A sample, which does not keep a viewer waiting.
    Quick,
}

/// A part of a data set, and how many like it that stands for.
#[derive(Clone, Copy)]
pub(crate) struct Sampled<T> {
    pub part: T,
    pub factor: f64,
}

impl Effort {
    /// All `parts`, or for a quick estimate about `most` of them. `size` is roughly proportional to what a part adds.
    ///
    /// The parts are cut into runs of equal size, and one is drawn from each. Neighbours in their list should be alike.
    pub fn sample<T: Copy>(self, parts: Vec<Sampled<T>>, most: usize, size: impl Fn(&T) -> f64) -> Vec<Sampled<T>> {
        let weight = |sampled: &Sampled<T>| sampled.factor * size(&sampled.part);
        let total: f64 = parts.iter().map(weight).sum();
        if self == Self::Exact || parts.len() <= most || !total.is_normal() {
            return parts;
        }
        let interval = total / most as f64;
        // A part that is larger than a run is always taken, and stands only for itself.
        let (mut taken, small): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| weight(part) >= interval);
        let rest: f64 = small.iter().map(weight).sum();
        let draws = (rest / interval).ceil();
        let mut draw = 0.0;
        let mut passed = 0.0;
        for sampled in small {
            passed += weight(&sampled) / rest * draws;
            let first_draw = draw;
            while draw < draws && draw + ((draw + 1.0) * GOLDEN_SHARE).fract() < passed {
                draw += 1.0;
            }
            if draw > first_draw {
                taken.push(Sampled { factor: (draw - first_draw) * rest / draws / size(&sampled.part), ..sampled });
            }
        }
        taken
    }
}

/// The sum of what `measure` makes of `parts`, on all cores. It does not depend on their number.
pub(crate) fn measure_parts<T: Sync>(
    parts: &[Sampled<T>],
    measure: impl Fn(&T) -> Result<Measurement, StoreError> + Sync,
) -> Result<Measurement, StoreError> {
    let mut total = Measurement::default();
    for (number, batch) in parts.chunks(BATCH).enumerate() {
        crate::watching::report(number * BATCH, parts.len())?;
        let results = in_order(batch, || (), |(), sampled| measure(&sampled.part))?;
        results.into_iter().zip(batch).for_each(|(result, sampled)| total.add(result, sampled.factor));
    }
    Ok(total)
}
