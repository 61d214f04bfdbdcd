//! Which material each sample is of, and with fractions, how much of each it has.

use std::path::Path;

use glam::UVec3;
use isostream_store::manifest::Marking;
use isostream_store::materials::VOID;
use isostream_store::pyramid::{BRICK_CELLS, flat, positions};
use isostream_store::{Key, Reader, StoreError, Volume, grouped, limits, with_key};

use super::Step;
use super::distances::{Block, HALO, SIDE};
use super::labels;

/// A sum of fractions this near to 1 counts as 1.
const ROUNDING: f32 = 0.02;

/// One group of materials.
pub(crate) enum Shares<'a> {
    /// With the labels of the group, rising.
    Labels(&'a Volume, Vec<i64>),
    Fractions {
        volumes: Vec<&'a Volume>,
        void: Option<&'a Volume>,
        full: f64,
    },
}

/// What the samples of some bricks are.
pub(crate) struct Census {
    /// By material.
    pub samples: [u64; 256],
    /// Those whose fractions sum to less than one, and to more.
    off: [u64; 2],
    sums: [f32; 2],
}

impl Default for Census {
    fn default() -> Self {
        Self { samples: [0; 256], off: [0; 2], sums: [1.0; 2] }
    }
}

impl Census {
    /// Takes the `sum` of one sample's fractions.
    pub fn note_sum(&mut self, sum: f32) {
        if (sum - 1.0).abs() > ROUNDING {
            self.off[usize::from(sum > 1.0)] += 1;
            self.sums = [self.sums[0].min(sum), self.sums[1].max(sum)];
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.samples
            .iter_mut()
            .chain(&mut self.off)
            .zip(other.samples.iter().chain(&other.off))
            .for_each(|(a, b)| *a += b);
        self.sums = [self.sums[0].min(other.sums[0]), self.sums[1].max(other.sums[1])];
    }

    /// Tells the user of sums that are not one.
    pub fn remark(&self, path: &Path, marking: &Marking) {
        let input = path.file_name().unwrap_or_default();
        let all = self.samples.iter().sum::<u64>();
        let [least, most] = self.sums;
        let [under, over] = self.off.map(|count| format!("{} of {} samples", grouped(count), grouped(all)));
        if self.off[1] > 0 {
            tracing::warn!(
                ?input,
                "the volume fractions sum to more than 1 at {over}, up to {most:.3}. They are scaled to 1 there."
            );
        }
        if self.off[0] > 0 && matches!(marking, Marking::Fractions { void: Some(_), .. }) {
            tracing::warn!(
                ?input,
                "the volume fractions, with the void's, sum to less than 1 at {under}, down to {least:.3}. The remainder is void too."
            );
        } else if self.off[0] > 0 {
            tracing::info!(?input, "the volume fractions sum to less than 1 at {under}. The remainder is void.");
        }
        if self.samples[usize::from(VOID)] == all {
            tracing::warn!(?input, "every sample is void, so this step shows no material");
        }
    }
}

/// The materials of `step`, in one group or more. It refuses a field that cannot be labels.
pub(crate) fn groups<'a>(step: Step<'a>, marking: &Marking) -> Result<Vec<Shares<'a>>, StoreError> {
    let volume = |name: &String| step.number(name).map(|number| &step.volumes[number]);
    let refuse = |name: &str, cause: String| StoreError::input(step.path, format!("its field {name:?} {cause}"));
    match marking {
        Marking::Labels { field, void } => {
            let volume = volume(field)?;
            let labels = labels::find(volume, *void, &|cause| refuse(field, cause))?;
            let mut groups: Vec<_> = labels.chunks(limits::MATERIALS).map(Vec::from).collect();
            groups.resize(groups.len().max(1), Vec::new());
            Ok(groups.into_iter().map(|labels| Shares::Labels(volume, labels)).collect())
        }
        &Marking::Fractions { ref fields, ref void, full } => {
            let volumes = fields.iter().map(volume).collect::<Result<_, _>>()?;
            Ok(vec![Shares::Fractions { volumes, void: void.as_ref().map(volume).transpose()?, full }])
        }
    }
}

impl Shares<'_> {
    /// The id of each material from number 1 on.
    pub fn ids(&self) -> Vec<i64> {
        match self {
            Self::Labels(_, labels) => labels.clone(),
            Self::Fractions { volumes, .. } => (1..=volumes.len() as i64).collect(),
        }
    }

    /// The brick `at` of level 0 with the samples around it, and what the samples that it owns are.
    pub(super) fn block(&self, at: UVec3) -> Result<(Block, Census), StoreError> {
        let (volume, block, sums) = match *self {
            Self::Labels(volume, ref labels) => {
                let materials = read(volume, at, |value| {
                    let place = labels.binary_search(&(value.round() as i64)).ok().filter(|_| value.is_finite());
                    place.map_or(VOID, |place| place as u8 + 1)
                })?;
                (volume, Block { materials, fractions: None }, Vec::new())
            }
            Self::Fractions { ref volumes, void, full } => {
                let fraction = |volume| {
                    read(volume, at, |value| if value.is_finite() { (value / full).max(0.0) as f32 } else { 0.0 })
                };
                let (block, mut sums) = mixed(volumes.iter().map(|volume| fraction(volume)))?;
                void.map(fraction).transpose()?.iter().flatten().zip(&mut sums).for_each(|(void, sum)| *sum += void);
                (volumes[0], block, sums)
            }
        };
        let owned = volume.pyramid().owned(at);
        let mut census = Census::default();
        for first in positions(owned.with_x(1)).map(|row| flat(row + HALO as u32, UVec3::splat(SIDE as u32))) {
            let row = first..first + owned.x as usize;
            block.materials[row.clone()]
                .chunk_by(u8::eq)
                .for_each(|run| census.samples[usize::from(run[0])] += run.len() as u64);
            sums.get(row).into_iter().flatten().for_each(|&sum| census.note_sum(sum));
        }
        Ok((block, census))
    }
}

/// What `convert` makes of each value of a block. Most values are in long runs, which it is asked about once.
fn read<T: Copy>(volume: &Volume, at: UVec3, convert: impl Fn(f64) -> T) -> Result<Vec<T>, StoreError> {
    let low = (at * BRICK_CELLS as u32).as_ivec3() - HALO as i32;
    let dtype = volume.sample_type();
    with_key!(dtype, K => {
        let keys = Reader::new(volume).block::<K>(low, SIDE)?;
        let mut converted = Vec::with_capacity(keys.len());
        for row in keys.as_chunks::<SIDE>().0 {
            let runs = if *row == [row[0]; SIDE] { row.chunks(SIDE) } else { row.chunks(1) };
            let mut last = (row[0], convert(dtype.value(row[0].widen())));
            for run in runs {
                if run[0] != last.0 {
                    last = (run[0], convert(dtype.value(run[0].widen())));
                }
                converted.extend(std::iter::repeat_n(last.1, run.len()));
            }
        }
        Ok(converted)
    })
}

/// The block with each material's `fractions`, and their sums. A sample is of the material that it has most of.
fn mixed(fractions: impl Iterator<Item = Result<Vec<f32>, StoreError>>) -> Result<(Block, Vec<f32>), StoreError> {
    let mut present = Vec::new();
    let mut sums = vec![0.0f32; SIDE.pow(3)];
    for (number, fractions) in (1..=u8::MAX).zip(fractions) {
        let fractions = fractions?;
        sums.iter_mut().zip(&fractions).for_each(|(sum, fraction)| *sum += fraction);
        present.extend(fractions.iter().any(|&fraction| fraction > 0.0).then_some((number, fractions)));
    }
    let void: Vec<f32> = sums.iter().map(|sum| (1.0 - sum).max(0.0)).collect();
    let mut materials = vec![VOID; sums.len()];
    let mut most = void.clone();
    for (number, fractions) in &mut present {
        for (at, fraction) in fractions.iter_mut().enumerate() {
            *fraction /= sums[at].max(1.0);
            if *fraction >= most[at] {
                (materials[at], most[at]) = (*number, *fraction);
            }
        }
    }
    present.push((VOID, void));
    Ok((Block { materials, fractions: Some(present) }, sums))
}
