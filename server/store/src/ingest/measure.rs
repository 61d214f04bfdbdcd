//! What is lost when a brick is replaced by its even samples: true ranges, and an error for each isovalue.
//!
//! A coarse cell's displacement is its largest deviation from trilinear, over the range of its corners, and
//! at most one cell. An octant's error in a bin is the largest displacement among the cells whose range
//! meets the bin. Where a few cells are far worse than the rest, it is capped at half a cell: those cells
//! are specks and thin spots, which splats show.

use glam::UVec3;

use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, CELLS, PLANE, SAMPLES, flat, positions};
use crate::volume::{BINS, Profile};
use crate::{ErrorCode, Gauge, Key, SampleType};

/// Coarse cells along a brick's edge.
pub(super) const COARSE: usize = BRICK_CELLS / 2;
pub(super) const COARSE_CELLS: usize = COARSE.pow(3);
/// A displacement of one cell. The 512 cells of an octant then sum within 16 bits.
const WHOLE_CELL: f32 = 127.0;
/// Stands for an invalid sample among readings of about one, and so makes its cells deviate wholly.
const INVALID: f32 = 1e6;

/// The ranges of the coarse cells, lowest keys first, from those of the fine cells.
pub(super) fn coarsen_ranges<K: Key>(fine: &[K], coarse: &mut [K]) {
    let (lows, highs) = coarse.split_at_mut(COARSE_CELLS);
    fold_cells(&fine[..CELLS], K::min, lows);
    fold_cells(&fine[CELLS..], K::max, highs);
}

fn fold_cells<K: Key>(fine: &[K], fold: impl Fn(K, K) -> K, coarse: &mut [K]) {
    let rows = fine.as_chunks::<BRICK_CELLS>().0;
    for (number, row) in coarse.as_chunks_mut::<COARSE>().0.iter_mut().enumerate() {
        let first = number / COARSE * 2 * BRICK_CELLS + number % COARSE * 2;
        let [a, b, c, d] = [0, 1, BRICK_CELLS, BRICK_CELLS + 1].map(|offset| &rows[first + offset]);
        let folded: [K; BRICK_CELLS] = std::array::from_fn(|x| fold(fold(a[x], b[x]), fold(c[x], d[x])));
        *row = std::array::from_fn(|x| fold(folded[2 * x], folded[2 * x + 1]));
    }
}

/// The rows of eight coarse cells that make up `octant`.
fn octant_rows(octant: UVec3) -> impl Iterator<Item = std::ops::Range<usize>> {
    let first = flat(octant * 8, UVec3::splat(COARSE as u32));
    (0..64).map(move |row| first + row / 8 * COARSE * COARSE + row % 8 * COARSE).map(|start| start..start + 8)
}

/// The lowest and highest key of each octant.
pub(super) fn octant_ranges<K: Key>(coarse_ranges: &[K]) -> [[u64; 2]; 8] {
    let (lows, highs) = coarse_ranges.split_at(COARSE_CELLS);
    let mut ranges = [[0; 2]; 8];
    for (range, octant) in ranges.iter_mut().zip(positions(UVec3::splat(2))) {
        let low = octant_rows(octant).fold(K::MAX, |low, row| lows[row].iter().fold(low, |a, &b| a.min(b)));
        let high = octant_rows(octant).fold(K::default(), |high, row| highs[row].iter().fold(high, |a, &b| a.max(b)));
        *range = [low.widen(), high.widen()];
    }
    ranges
}

/// The error profile of each octant, in coarse cells.
pub(super) fn octant_profiles<K: Key>(
    sample_type: SampleType,
    samples: &[K],
    coarse_ranges: &[K],
    octants: &[[u64; 2]; 8],
) -> [Profile; 8] {
    let mut profiles = [Profile::default(); 8];
    let varied = || octants.iter().filter(|[low, high]| low < high);
    let (Some(low), Some(high)) = (varied().map(|range| range[0]).min(), varied().map(|range| range[1]).max()) else {
        return profiles;
    };
    let (low, high) = (sample_type.value(low), sample_type.value(high));
    let displacements = displacements(samples, coarse_ranges, Gauge::new(sample_type, low, high - low));
    for ((profile, octant), &[low, high]) in profiles.iter_mut().zip(positions(UVec3::splat(2))).zip(octants) {
        if low < high {
            *profile = Profile::spanning(sample_type.value(low), sample_type.value(high));
            let bin = |key: K| profile.index(sample_type.value(key.widen())) as u16;
            let mut tally = Tally::default();
            for cell in octant_rows(octant).flatten() {
                let (low, high) = (coarse_ranges[cell], coarse_ranges[COARSE_CELLS + cell]);
                if low < high {
                    tally.add(bin(low), bin(high), displacements[cell]);
                }
            }
            profile.codes = std::array::from_fn(|bin| tally.code(bin).0);
        }
    }
    profiles
}

/// For each bin, the count, sum and largest of the displacements.
#[derive(Default)]
struct Tally {
    count: [u16; BINS],
    sum: [u16; BINS],
    largest: [i16; BINS],
}

impl Tally {
    #[inline]
    fn add(&mut self, first: u16, last: u16, displacement: u8) {
        for bin in 0..BINS {
            let meets = u16::from((bin as u16).wrapping_sub(first) <= last - first);
            let displacement = meets * u16::from(displacement);
            self.count[bin] += meets;
            self.sum[bin] += displacement;
            self.largest[bin] = self.largest[bin].max(displacement as i16);
        }
    }

    fn code(&self, bin: usize) -> ErrorCode {
        // The 16 imagined good cells keep a lone speck from counting as typical.
        let typical = 2.0 * f32::from(self.sum[bin]) / (f32::from(self.count[bin]) + 16.0);
        ErrorCode::covering(f32::from(self.largest[bin]).min(typical.max(WHOLE_CELL / 2.0)) / WHOLE_CELL)
    }
}

/// The displacement of each coarse cell, from 0 to [`WHOLE_CELL`].
fn displacements<K: Key>(samples: &[K], coarse_ranges: &[K], gauge: Gauge) -> Vec<u8> {
    let finite = |reading: f32| if reading.abs() < INVALID { reading } else { INVALID };
    let readings: Vec<f32> = samples[..SAMPLES].iter().map(|&key| finite(gauge.read(key))).collect();
    let planes = readings.as_chunks::<PLANE>().0;
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    let smaller = |a: f32, b: f32| if a < b { a } else { b };
    let mut displacements = Vec::with_capacity(COARSE_CELLS);
    let mut near = bilinear(&planes[0]);
    for z in 0..COARSE {
        let ([front, middle, back], far) = ([0, 1, 2].map(|i| &planes[2 * z + i]), bilinear(&planes[2 * z + 2]));
        let deviation: [f32; PLANE] = std::array::from_fn(|i| {
            let on_faces = larger((front[i] - near[i]).abs(), (back[i] - far[i]).abs());
            larger(on_faces, (middle[i] - 0.5 * (near[i] + far[i])).abs())
        });
        for y in 0..COARSE {
            let (top, rows) = (2 * y * BRICK_SIDE, 3 * BRICK_SIDE);
            let (deviation, front, back) = (&deviation[top..][..rows], &front[top..][..rows], &back[top..][..rows]);
            let (next, last) = (BRICK_SIDE, 2 * BRICK_SIDE);
            let column = |x: usize| larger(larger(deviation[x], deviation[x + next]), deviation[x + last]);
            let corners = |x: usize| [front[x], front[x + last], back[x], back[x + last]];
            let worst: [f32; BRICK_SIDE] = std::array::from_fn(column);
            let least: [f32; BRICK_SIDE] = std::array::from_fn(|x| corners(x).into_iter().fold(f32::MAX, smaller));
            let most: [f32; BRICK_SIDE] = std::array::from_fn(|x| corners(x).into_iter().fold(f32::MIN, larger));
            let first = (z * COARSE + y) * COARSE;
            let (lows, highs) = (&coarse_ranges[first..][..COARSE], &coarse_ranges[COARSE_CELLS + first..][..COARSE]);
            displacements.extend((0..COARSE).map(|x| {
                let (low, high) = (smaller(least[2 * x], least[2 * x + 2]), larger(most[2 * x], most[2 * x + 2]));
                let excess = larger(low - gauge.read(lows[x]), gauge.read(highs[x]) - high);
                let worst = larger(larger(worst[2 * x], worst[2 * x + 1]), larger(worst[2 * x + 2], excess));
                let span = if high < INVALID { high - low } else { 0.0 };
                (smaller(worst / span, 1.0) * WHOLE_CELL) as u8
            }));
        }
        near = far;
    }
    displacements
}

/// A plane as its even samples predict it.
fn bilinear(plane: &[f32; PLANE]) -> [f32; PLANE] {
    let mut predicted = *plane;
    let rows = predicted.as_chunks_mut::<BRICK_SIDE>().0;
    for row in rows.iter_mut().step_by(2) {
        (0..COARSE).for_each(|x| row[2 * x + 1] = 0.5 * (row[2 * x] + row[2 * x + 2]));
    }
    for y in 0..COARSE {
        rows[2 * y + 1] = std::array::from_fn(|x| 0.5 * (rows[2 * y][x] + rows[2 * y + 2][x]));
    }
    predicted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec;

    fn code_at(iso: f64, sample: impl Fn(UVec3) -> u8) -> ErrorCode {
        let samples: Vec<u8> = positions(UVec3::splat(BRICK_SIDE as u32)).map(sample).collect();
        let (mut fine, mut coarse) = (vec![0; 2 * CELLS], vec![0; 2 * COARSE_CELLS]);
        codec::ranges::of_corners(&samples, false, &mut fine);
        coarsen_ranges(&fine, &mut coarse);
        octant_profiles(SampleType::U8, &samples, &coarse, &octant_ranges(&coarse))[0].code(iso)
    }

    #[test]
    fn a_ramp_has_no_error_a_hidden_plate_a_whole_cell_and_a_speck_half() {
        assert_eq!(code_at(30.5, |at| (at.x + 2 * at.y + 3 * at.z) as u8), ErrorCode(0));
        assert_eq!(code_at(100.5, |at| if at.z == 5 { 200 } else { 0 }).cells(), 1.0);
        assert_eq!(code_at(100.5, |at| if at == UVec3::splat(5) { 200 } else { 0 }).cells(), 0.5);
    }

    #[test]
    fn noise_at_other_values_does_not_count() {
        let sample = |at: UVec3| if at.z < 4 { (at.x % 2 * 9) as u8 } else { (at.z.min(20) * 12 - 36) as u8 };
        assert_eq!((code_at(4.5, sample), code_at(100.5, sample)), (ErrorCode(15), ErrorCode(0)));
    }
}
