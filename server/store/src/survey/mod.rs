//! A sample of a field's values at one step, and what it says: their histograms, their spread, and a first isovalue.

mod first_iso;
mod spread;

use glam::UVec3;
use isostream_protocol::{Axis, Distribution, Histogram, Spread};

use crate::limits::BINS;
use crate::mesh::MeshField;
use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, count, flat, positions};
use crate::{BrickId, Cache, Key, StoreError, Volume, Weigh, with_key};

/// About the most values in a survey. Sorting them takes a few milliseconds.
const MOST_VALUES: usize = 150_000;
/// A volume is surveyed at the finest level that has at most this many bricks.
const MOST_BRICKS: usize = 8;
/// A mesh is surveyed in at most about this many blocks.
const MOST_BLOCKS: usize = 32;

/// Finite values from all over a field.
pub struct Survey {
    /// They rise.
    values: Vec<f64>,
    /// Those of them that lie on a side of a volume's box.
    rim: Vec<f64>,
    /// The range of the whole field.
    range: [f64; 2],
    is_float: bool,
}

impl Survey {
    fn new(mut values: Vec<f64>, rim: Vec<f64>, range: [f64; 2], is_float: bool) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        Self { values, rim, range, is_float }
    }

    pub fn of_volume(volume: &Volume) -> Result<Self, StoreError> {
        Self::of_bricks(volume, MOST_BRICKS)
    }

    fn of_bricks(volume: &Volume, most_bricks: usize) -> Result<Self, StoreError> {
        let pyramid = volume.pyramid();
        let dtype = volume.sample_type();
        // A brick of a flat grid has only one plane of samples.
        let most_bricks = most_bricks * if volume.grid().flat_axes().is_some() { 16 } else { 1 };
        let level =
            (0..pyramid.top()).find(|&level| count(pyramid.bricks(level)) <= most_bricks).unwrap_or(pyramid.top());
        let samples = ((pyramid.dims() - 1) >> level) + 1;
        let stride = count(samples).div_ceil(MOST_VALUES) as u32;
        let mut values = Vec::new();
        let mut rim = Vec::new();
        for at in positions(pyramid.bricks(level)) {
            let keys = volume.samples(BrickId { level, at })?;
            let first = at * BRICK_CELLS as u32;
            let size = (samples - first).min(UVec3::splat(BRICK_CELLS as u32));
            for row in positions(size.with_x(1)) {
                // Each row starts elsewhere, so that no plane is left out.
                let start = (first + row).dot(UVec3::new(1, 3, 5)) % stride;
                for within in (start..size.x).step_by(stride as usize).map(|x| row.with_x(x)) {
                    let place = flat(within, UVec3::splat(BRICK_SIDE as u32));
                    let value = with_key!(dtype, K => dtype.value(keys.get::<K>()[place].widen()));
                    let is_at_end = (first + within).cmpeq(UVec3::ZERO) | (first + within + 1).cmpeq(samples);
                    let is_on_rim = (is_at_end & pyramid.dims().cmpgt(UVec3::ONE)).any();
                    values.extend(value.is_finite().then_some(value));
                    rim.extend((is_on_rim && value.is_finite()).then_some(value));
                }
            }
        }
        Ok(Self::new(values, rim, volume.range().unwrap_or_default(), dtype.is_float()))
    }

    pub fn of_mesh(field: &MeshField) -> Result<Self, StoreError> {
        let blocks = field.spans().len();
        let mut values = Vec::new();
        for block in (0..blocks).step_by(blocks.div_ceil(MOST_BLOCKS).max(1)) {
            let own = &field.values(block)?.values;
            let stride = own.len().div_ceil(MOST_VALUES / blocks.min(MOST_BLOCKS)).max(1);
            values.extend(own.iter().step_by(stride).filter(|value| value.is_finite()));
        }
        Ok(Self::new(values, Vec::new(), field.range().unwrap_or_default(), true))
    }

    /// Its histograms over the field's range. `spread` is the field's.
    pub fn distribution(&self, spread: Spread) -> Distribution {
        let counts = tally(&self.values, Axis::linear(self.range), self.bins(self.range));
        let logarithmic = tally(&self.values, Axis::logarithmic(self.range, spread.floor), BINS);
        Distribution { linear: Histogram { range: self.range, counts }, logarithmic: Some((spread, logarithmic)) }
    }

    /// Whole numbers get no more bins than there are of them.
    fn bins(&self, [low, high]: [f64; 2]) -> usize {
        if self.is_float { BINS } else { ((high - low + 1.0) as usize).clamp(1, BINS) }
    }
}

/// The spread of a volume, through its cache. One brick is enough to tell.
pub fn spread_of_volume(volume: &Volume) -> Result<Spread, StoreError> {
    // Sixteen bits span too few decades to need a warp.
    if volume.sample_type().bytes() <= 2 {
        return Ok(Spread { floor: 1.0, is_wide: false, warp: None });
    }
    cached_spread(volume.cache(), volume.id(), || Survey::of_bricks(volume, 1))
}

/// The same for a field of a mesh.
pub fn spread_of_mesh(field: &MeshField) -> Result<Spread, StoreError> {
    cached_spread(field.geometry().cache(), field.id(), || Survey::of_mesh(field))
}

fn cached_spread(
    cache: &Cache,
    id: u64,
    survey: impl FnOnce() -> Result<Survey, StoreError>,
) -> Result<Spread, StoreError> {
    let load = || survey().map(|survey| spread::of(&survey.values, survey.range));
    cache.get_or_load([id, 0, 0], load).map(|spread| *spread)
}

impl Weigh for Spread {
    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

/// How many of the rising `values` fall into each of `bins` equal parts of `axis`. The end bins take those outside it.
fn tally(values: &[f64], axis: Axis, bins: usize) -> Vec<u32> {
    let mut before = 0;
    let count = |bin: usize| {
        let end = values
            .partition_point(|&value| bin + 1 == bins || axis.place(value) * (bins as f64) < (bin + 1) as f64)
            .max(before);
        (end - std::mem::replace(&mut before, end)) as u32
    };
    (0..bins).map(count).collect()
}

/// Which of `bins` equal parts of a range holds `value`.
pub fn bin(value: f64, [low, high]: [f64; 2], bins: usize) -> usize {
    let share = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    ((share * bins as f64) as usize).min(bins - 1)
}
