//! Choosing a first isovalue from a coarse level's histogram.

use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, count, flat, positions};
use crate::{BrickId, Key, StoreError, Volume, with_key};

use glam::UVec3;

const BINS: usize = 256;

/// The value that best parts the samples into two classes (Otsu's rule). It lies within the volume's range.
pub fn suggest_iso(volume: &Volume) -> Result<f64, StoreError> {
    let Some([low, high]) = volume.range() else { return Ok(0.0) };
    let counts = with_key!(volume.sample_type(), K => histogram::<K>(volume, low, high))?;
    let moment = |bins: std::ops::Range<usize>| {
        bins.fold((0.0, 0.0), |(weight, sum), bin| (weight + counts[bin], sum + counts[bin] * bin as f64))
    };
    let separation: Vec<f64> = (1..BINS)
        .map(|cut| match (moment(0..cut), moment(cut..BINS)) {
            ((0.0, _), _) | (_, (0.0, _)) => 0.0,
            ((below, low_sum), (above, high_sum)) => below * above * (low_sum / below - high_sum / above).powi(2),
        })
        .collect();
    // Across a gap in the histogram all cuts tie, and the middle one is the smoothest surface.
    let best = separation.iter().copied().fold(0.0, f64::max);
    let ties: Vec<_> = (1..BINS).filter(|cut| separation[cut - 1] == best).collect();
    let share = ties[ties.len() / 2] as f64 / BINS as f64;
    let iso = low * (1.0 - share) + high * share;
    Ok(if volume.sample_type().is_float() || low == high { iso } else { iso.floor() + 0.5 })
}

fn histogram<K: Key>(volume: &Volume, low: f64, high: f64) -> Result<[f64; BINS], StoreError> {
    let (pyramid, mut counts) = (volume.pyramid(), [0.0; BINS]);
    let level = (0..pyramid.top()).find(|&level| count(pyramid.bricks(level)) <= 8).unwrap_or(pyramid.top());
    let samples = ((pyramid.dims() - 1) >> level) + 1;
    for at in positions(pyramid.bricks(level)) {
        let keys = volume.samples(BrickId { level, at })?;
        for within in positions((samples - at * BRICK_CELLS as u32).min(UVec3::splat(BRICK_CELLS as u32))) {
            let value =
                volume.sample_type().value(keys.get::<K>()[flat(within, UVec3::splat(BRICK_SIDE as u32))].widen());
            if value.is_finite() {
                let share = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
                counts[((share * BINS as f64) as usize).min(BINS - 1)] += 1.0;
            }
        }
    }
    Ok(counts)
}
