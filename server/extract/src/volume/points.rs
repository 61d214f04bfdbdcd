//! A volume's values at any points, interpolated trilinearly in 64 bits.

use glam::DVec3;
use isostream_store::{Reader, StoreError, Volume};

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
        let is_inside =
            |index: DVec3| index.cmpge(DVec3::ZERO).all() && index.cmple(volume.grid().last().as_dvec3()).all();
        indices.map(|index| if is_inside(index) { reader.interpolate(0, index) } else { Ok(f64::NAN) }).collect()
    };
    let mut values = Vec::with_capacity(points.len());
    for batch in points.chunks(RUN).collect::<Vec<_>>().chunks(BATCH) {
        watching::report(values.len(), points.len())?;
        in_order::<_, _, Vec<f64>>(batch, || Reader::new(volume), read)?.into_iter().for_each(|run| values.extend(run));
    }
    Ok(values)
}
