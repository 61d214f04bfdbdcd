//! A volume's values at any points, interpolated trilinearly in 64 bits.

use glam::{BVec3, DVec3, UVec3};
use isostream_store::{Key, Reader, StoreError, Volume, with_key};

use crate::watching;
use crate::welding::in_order;

/// The points that a thread takes at a time.
const RUN: usize = 4096;
/// The runs between two reports of progress.
const BATCH: usize = 64;
/// A point within this many cells of a sample's plane is on it. Rounding then neither mixes in a neighbour nor leaves the box.
const SNAP: f64 = 1e-6;

/// NaN for those of `points`, in the world, that lie outside `volume`.
pub(super) fn values_at(volume: &Volume, points: &[DVec3]) -> Result<Vec<f64>, StoreError> {
    let even_from_world = volume.grid().affine().inverse();
    let read = |reader: &mut Reader, run: &&[DVec3]| {
        let indices = run.iter().map(|&point| {
            let even = even_from_world.transform_point3(point);
            let index = volume.stretch().map_or(even, |stretch| stretch.index(even));
            DVec3::select((index - index.round()).abs().cmplt(DVec3::splat(SNAP)), index.round(), index)
        });
        with_key!(volume.sample_type(), K => indices.map(|index| value_at::<K>(volume, reader, index)).collect())
    };
    let mut values = Vec::with_capacity(points.len());
    for batch in points.chunks(RUN).collect::<Vec<_>>().chunks(BATCH) {
        watching::report(values.len(), points.len())?;
        in_order::<_, _, Vec<f64>>(batch, || Reader::new(volume), read)?.into_iter().for_each(|run| values.extend(run));
    }
    Ok(values)
}

fn value_at<K: Key>(volume: &Volume, reader: &mut Reader, index: DVec3) -> Result<f64, StoreError> {
    if !(index.cmpge(DVec3::ZERO).all() && index.cmple(volume.grid().last().as_dvec3()).all()) {
        return Ok(f64::NAN);
    }
    let share = index.fract();
    let mut sum = 0.0;
    for corner in 0..8 {
        let is_upper = BVec3::new(corner & 1 != 0, corner & 2 != 0, corner & 4 != 0);
        let weight = DVec3::select(is_upper, share, 1.0 - share).element_product();
        if weight > 0.0 {
            let (brick, place) = volume.pyramid().locate(0, (index.as_uvec3() + UVec3::from(is_upper)).as_ivec3());
            sum += weight * volume.sample_type().value(reader.samples(brick)?.get::<K>()[place].widen());
        }
    }
    Ok(sum)
}
