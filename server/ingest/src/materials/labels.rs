//! Volumes of labels: telling them from measurements, and listing their labels.

use std::collections::BTreeMap;

use glam::UVec3;
use isostream_store::pyramid::{BRICK_SIDE, SAMPLES, count, flat, positions};
use isostream_store::{BrickId, Key, StoreError, Volume, grouped, limits, with_key};

use crate::rows::by_rows;

/// How far from a whole number a label may be. A format that scales its samples leaves them so.
const NEARLY_WHOLE: f64 = 0.25;
/// About how many bricks are looked at to tell what a volume holds.
const PROBED_BRICKS: usize = 27;
/// Up to this many labels may be nested in the order of their numbers, as the steps of a rounded measurement are.
const FEW_LABELS: usize = 12;

/// How the values change from sample to sample along x, in some bricks.
#[derive(Default)]
struct Texture {
    /// The value of each whole number that has been seen. It stops growing past the limit of labels.
    values: BTreeMap<i64, f64>,
    /// Whether some value can be no label.
    is_unfit: bool,
    /// The pairs of neighbours that are not both zero.
    pairs: u64,
    changes: u64,
    /// The changes by more than one.
    jumps: u64,
    /// The changes that directly follow another.
    slopes: u64,
}

impl Texture {
    fn of(volume: &Volume) -> Result<Self, StoreError> {
        let pyramid = volume.pyramid();
        let bricks = pyramid.bricks(0);
        let stride = (count(bricks) / PROBED_BRICKS) | 1;
        let mut texture = Self::default();
        for at in positions(bricks).skip(stride / 2).step_by(stride) {
            let keys = volume.decode_samples(BrickId { level: 0, at })?;
            let owned = pyramid.owned(at);
            for first in positions(owned.with_x(1)).map(|row| flat(row, UVec3::splat(BRICK_SIDE as u32))) {
                with_key!(volume.sample_type(), K => {
                    let row = &keys.get::<K>()[first..][..owned.x as usize];
                    texture.add(row.iter().map(|key| volume.sample_type().value(key.widen())));
                });
            }
            if texture.is_unfit {
                break;
            }
        }
        Ok(texture)
    }

    fn add(&mut self, row: impl Iterator<Item = f64>) {
        let mut before = f64::NAN;
        let mut has_changed = false;
        for value in row.filter(|value| value.is_finite()) {
            if value != before && !self.is_unfit {
                self.is_unfit = note_label(&mut self.values, value).is_err() || self.values.len() > limits::LABELS;
            }
            if before.is_finite() && (value, before) != (0.0, 0.0) {
                self.pairs += 1;
                self.changes += u64::from(value != before);
                self.jumps += u64::from((value - before).abs() > 1.5);
                self.slopes += u64::from(has_changed && value != before);
            }
            (has_changed, before) = (before.is_finite() && value != before, value);
        }
    }

    /// Whether most neighbours are equal, as within regions.
    fn has_regions(&self) -> bool {
        2 * self.changes < self.pairs
    }
}

/// Whether `volume` has regions of two or more labels beside the background, and no values between them.
pub(crate) fn looks_like_labels(volume: &Volume) -> Result<bool, StoreError> {
    let is_whole = |end: &f64| (end - end.round()).abs() <= NEARLY_WHOLE;
    if !volume.range().is_some_and(|range| range.iter().all(is_whole) && range[1] - range[0] > 1.5) {
        return Ok(false);
    }
    let texture @ Texture { is_unfit, pairs, changes, jumps, slopes, .. } = &Texture::of(volume)?;
    let labels = texture.values.len();
    let is_unordered = labels <= FEW_LABELS || 2 * jumps > *changes;
    // A smooth field may have plateaus too, but it takes several steps from one to the next.
    Ok(!is_unfit && labels > 2 && 3 * changes < *pairs && 2 * slopes < *changes && is_unordered)
}

/// The labels of `volume` but `void`, rising. It stops at the first row of bricks that shows it to be unfit.
pub(super) fn find(
    volume: &Volume,
    void: i64,
    refuse: &(dyn Fn(String) -> StoreError + Sync),
) -> Result<Vec<i64>, StoreError> {
    let dtype = volume.sample_type();
    let in_brick = |at: UVec3| {
        with_key!(dtype, K => {
            let mut keys = volume.decode_samples(BrickId { level: 0, at })?.get::<K>()[..SAMPLES].to_vec();
            keys.dedup();
            keys.sort_unstable();
            keys.dedup();
            Ok(keys.into_iter().map(|key| dtype.value(key.widen())).collect::<Vec<f64>>())
        })
    };
    let too_many = |cause: &str| refuse(format!("has too many labels: {cause}. Ingest it without --materials."));
    let mut values = BTreeMap::new();
    by_rows(volume.pyramid().bricks(0), in_brick, &|_| {}, |_, found| {
        for value in found.into_iter().filter(|value| value.is_finite()) {
            note_label(&mut values, value).map_err(|value| refuse(no_label(value)))?;
        }
        if values.len() - usize::from(values.contains_key(&void)) > limits::LABELS {
            return Err(too_many(&format!("a store holds at most {}", grouped(limits::LABELS as u64))));
        }
        Ok(())
    })?;
    values.remove(&void);
    // A scan has thousands of values too, and would take hours to give nothing of use.
    if values.len() > limits::MATERIALS && !Texture::of(volume)?.has_regions() {
        return Err(too_many(&format!("past {} they must form regions, and these do not", limits::MATERIALS)));
    }
    Ok(values.into_keys().collect())
}

/// Why a field with `value` cannot be labels.
fn no_label(value: f64) -> String {
    let advice = "For volume fractions, name their fields with --fraction.";
    format!("has the value {value}, but a label is a whole number below 2^53. {advice}")
}

/// How many cells have each label.
#[derive(Default)]
pub(crate) struct LabelCounts {
    values: BTreeMap<i64, f64>,
    counts: BTreeMap<i64, u64>,
    /// The first value that is no label.
    unfit: Option<f64>,
}

impl LabelCounts {
    pub fn add(&mut self, value: f64) {
        if value.is_finite() && self.unfit.is_none() && self.counts.len() <= limits::LABELS + 1 {
            self.unfit = note_label(&mut self.values, value).err();
            *self.counts.entry(value.round() as i64).or_default() += 1;
        }
    }

    /// The count of each label but `void`, if those are at most `most`.
    pub fn finish(
        mut self,
        void: i64,
        most: usize,
        refuse: impl Fn(String) -> StoreError,
    ) -> Result<BTreeMap<i64, u64>, StoreError> {
        self.counts.remove(&void);
        match self.unfit {
            Some(value) => Err(refuse(no_label(value))),
            None if self.counts.len() > most => Err(refuse(format!(
                "has too many labels: such a store holds at most {}. Ingest it without --materials.",
                grouped(most as u64)
            ))),
            None => Ok(self.counts),
        }
    }
}

/// Records the finite `value` under its label. Fails with a value that is no label: one label has only one value.
fn note_label(values: &mut BTreeMap<i64, f64>, value: f64) -> Result<(), f64> {
    let label = value.round();
    if (value - label).abs() > NEARLY_WHOLE || label.abs() >= 2f64.powi(53) {
        return Err(value);
    }
    match *values.entry(label as i64).or_insert(value) {
        known if known == value => Ok(()),
        known => Err(if value == label { known } else { value }),
    }
}
