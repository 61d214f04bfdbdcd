//! One pass over an even or stretched grid. A window of planes slides along z, so each brick is decoded once.

use std::ops::Range;
use std::path::Path;

use glam::{USizeVec3, UVec3};
use isostream_files::scratch::Array;
use isostream_protocol::Simd;
use isostream_store::pyramid::{BRICK_CELLS, BRICK_SIDE, PLANE};
use isostream_store::steps::VolumeRecord;
use isostream_store::{BrickId, Key, Keys, SampleType, StoreError, Volume, with_key};
use rayon::prelude::*;

use super::differences;
use super::pass::{Kernel, Pass};
use super::window::{Lattice, Window};
use crate::expression::{Registers, Report};
use crate::volume::brick::Encoder;
use crate::volume::builder::Builder;
use crate::volume::real::Real;
use crate::volume::tiles;

/// A thread decodes this many bricks side by side before it copies them, so that it writes long rows.
const BRICKS_AT_A_TIME: u32 = 8;
/// Results are computed in strips of about this many samples of a plane.
const STRIP_SAMPLES: usize = 1 << 14;

/// Writes the result of `pass` into `folder`. `T` holds the samples of all `inputs`, and `Out` is the encoder's type.
pub(super) fn write<T: Real, Out: Real>(
    pass: Pass,
    inputs: &[&Volume],
    lattice: &Lattice,
    (encoder, folder): (Encoder, &Path),
    report: Report,
) -> Result<VolumeRecord, StoreError> {
    let dims = lattice.dims();
    let plane = dims.x * dims.y;
    let reach = match pass {
        Pass::Formula(formula) => differences::REACH * usize::from(formula.has_derivatives()),
        Pass::Blur(blur) => blur.reach(lattice).z,
    };
    let kernel = Kernel::new(pass, lattice)?;
    let mut planes = Planes::<T>::new(inputs, encoder, reach)?;
    // The first plane whose results are not known yet.
    let mut next = 0;
    // Fills in what `results` lack of the planes `wanted`.
    let mut compute = |wanted: Range<usize>, results: &mut [Out]| {
        let Range { start: first, end } = wanted;
        while next < end {
            let ready = if planes.end == dims.z { end } else { planes.end.saturating_sub(reach).min(end) };
            if ready <= next {
                planes.slide()?;
                continue;
            }
            let lacking = &mut results[(next - first) * plane..(ready - first) * plane];
            fill_planes(&kernel, &planes.windows(), dims, next, lacking);
            next = ready;
        }
        Ok::<_, StoreError>(())
    };
    if let Some(tiling) = encoder.tiling {
        let mut results = Array::<Out>::zeroed(plane * dims.z)?;
        compute(0..dims.z, &mut results)?;
        return tiles::write::<Out::Key>((encoder, tiling), bytemuck::cast_slice(&results), folder, report);
    }
    let mut builder = Builder::<Out::Key, _>::whole(encoder, folder)?;
    let mut results = Array::<Out>::zeroed(plane * BRICK_SIDE.min(dims.z))?;
    for slab in builder.owned.clone() {
        let first = slab as usize * BRICK_CELLS;
        let end = (first + BRICK_SIDE).min(dims.z);
        if slab > 0 {
            results.copy_within(BRICK_CELLS * plane.., 0);
        }
        compute(first..end, &mut results)?;
        builder.add(slab, bytemuck::cast_slice(&results))?;
        report(end as f64 / dims.z as f64)?;
    }
    builder.finish()
}

/// Fills `results`, which are whole planes from `first_plane` on.
///
/// A thread follows one strip through the planes, so that it finds the neighbours along z in its cache.
fn fill_planes<T: Real, Out: Real>(
    kernel: &Kernel,
    windows: &[Window<T>],
    dims: USizeVec3,
    first_plane: usize,
    results: &mut [Out],
) {
    let rows = STRIP_SAMPLES.div_ceil(dims.x);
    let mut strips = Vec::new();
    for (z, plane) in (first_plane..).zip(results.chunks_mut(dims.x * dims.y)) {
        strips.extend((0..).step_by(rows).zip(plane.chunks_mut(rows * dims.x)).map(|(y, strip)| (y, z, strip)));
    }
    strips.sort_unstable_by_key(|&(y, z, _)| (y, z));
    strips.into_par_iter().for_each_init(Registers::default, |registers, (first_row, z, strip)| {
        for (y, row) in (first_row..).zip(strip.chunks_mut(dims.x)) {
            kernel.fill_row(windows, registers, USizeVec3::new(0, y, z), row);
        }
    });
}

/// The last planes that were decoded of each input.
struct Planes<'a, T> {
    inputs: &'a [&'a Volume],
    encoder: Encoder<'a>,
    /// For each input, as in a [`Window`] of `size`.
    samples: Vec<Array<T>>,
    size: USizeVec3,
    /// The first plane that has not been decoded.
    end: usize,
    /// Whether no sample so far was missing.
    is_complete: bool,
}

impl<'a, T: Real> Planes<'a, T> {
    /// It has room for a slab, and for the planes before that which a stencil of `reach` still needs.
    fn new(inputs: &'a [&'a Volume], encoder: Encoder<'a>, reach: usize) -> Result<Self, StoreError> {
        let dims = encoder.pyramid.dims().as_usizevec3();
        let last_slab = encoder.pyramid.owned(encoder.pyramid.bricks(0) - 1).z as usize;
        let size = dims.with_z(dims.z.min(BRICK_CELLS.max(last_slab) + 2 * reach));
        let samples = inputs.iter().map(|_| Array::zeroed(size.element_product())).collect::<Result<_, _>>()?;
        Ok(Self { inputs, encoder, samples, size, end: 0, is_complete: true })
    }

    fn windows(&self) -> Vec<Window<'_, T>> {
        self.samples.iter().map(|samples| Window { samples, size: self.size, is_complete: self.is_complete }).collect()
    }

    /// Decodes the next slab, in place of the oldest planes.
    fn slide(&mut self) -> Result<(), StoreError> {
        let pyramid = self.encoder.pyramid;
        let size = self.size;
        let slab = (self.end / BRICK_CELLS) as u32;
        let depth = pyramid.owned(UVec3::Z * slab).z as usize;
        let mut strips = Vec::new();
        for (volume, samples) in self.inputs.iter().zip(&mut self.samples) {
            let mut planes: Vec<&mut [T]> = samples.chunks_mut(size.x * size.y).collect();
            planes.rotate_left(self.end % size.z);
            for y in 0..pyramid.bricks(0).y {
                let length = pyramid.owned(UVec3::Y * y).y as usize * size.x;
                let planes = planes[..depth].iter_mut().filter_map(|plane| plane.split_off_mut(..length)).collect();
                strips.push(Strip { volume, first_brick: UVec3::new(0, y, slab), planes });
            }
        }
        self.end += depth;
        let filled = strips.into_par_iter().with_max_len(1).map(Strip::fill);
        self.is_complete &= filled.try_reduce(|| true, |one, other| Ok(one && other))?;
        Ok(())
    }
}

/// Where a row of bricks goes.
struct Strip<'a, T> {
    volume: &'a Volume,
    first_brick: UVec3,
    /// Its rows of each plane.
    planes: Vec<&'a mut [T]>,
}

impl<T: Real> Strip<'_, T> {
    /// Returns whether no sample is missing.
    fn fill(mut self) -> Result<bool, StoreError> {
        let mut is_complete = true;
        let pyramid = self.volume.pyramid();
        let dtype = self.volume.sample_type();
        for first in (0..pyramid.bricks(0).x).step_by(BRICKS_AT_A_TIME as usize) {
            let decode = |x: u32| {
                let at = self.first_brick.with_x(x);
                let start = x as usize * BRICK_CELLS;
                let keys = self.volume.decode_samples(BrickId { level: 0, at })?;
                Ok((start..start + pyramid.owned(at).x as usize, keys))
            };
            let group = first..pyramid.bricks(0).x.min(first + BRICKS_AT_A_TIME);
            let bricks = group.map(decode).collect::<Result<Vec<_>, StoreError>>()?;
            // The usual type gets a loop of its own, which has no branch.
            is_complete &= if dtype == SampleType::F32 {
                self.copy(&bricks, u32::float_value)
            } else {
                with_key!(dtype, K => self.copy(&bricks, |key: K| dtype.value(key.widen())))
            };
        }
        Ok(is_complete)
    }

    /// Each of `bricks` comes with its range along x. Returns whether no sample is missing.
    fn copy<K: Key>(&mut self, bricks: &[(Range<usize>, Keys)], value: impl Fn(K) -> f64) -> bool {
        let width = self.volume.pyramid().dims().x as usize;
        Simd::chosen().run(
            #[inline(always)]
            || {
                let mut gaps = 0u32;
                for (z, plane) in self.planes.iter_mut().enumerate() {
                    for (y, row) in plane.chunks_mut(width).enumerate() {
                        for (range, keys) in bricks {
                            let keys = &keys.get::<K>()[z * PLANE + y * BRICK_SIDE..];
                            for (sample, &key) in row[range.clone()].iter_mut().zip(keys) {
                                *sample = T::rounded(value(key));
                                gaps |= u32::from(f64::is_nan((*sample).into()));
                            }
                        }
                    }
                }
                gaps == 0
            },
        )
    }
}
