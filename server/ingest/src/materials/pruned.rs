//! A smaller copy of a group of materials, whose interfaces are within a distance of the whole one's.
//!
//! Every sample keeps its material, so no part is lost however thin it is. An interface crosses an edge at the ratio of
//! the distances at its ends. If each of those changes by at most a factor `s`, the crossing moves by at most
//! `(s − 1) / (s + 1)` of the edge.

use std::path::Path;
use std::sync::Arc;

use glam::{DVec3, UVec3};
use isostream_store::codec::seal;
use isostream_store::file::FileWriter;
use isostream_store::manifest::Marking;
use isostream_store::materials::{Materials, Vertices, partial};
use isostream_store::pyramid::SAMPLES;
use isostream_store::steps::MaterialRecord;
use isostream_store::{BrickId, Keys, StoreError};

use super::bounds::{self, Table};
use super::{Step, with_bounds};
use crate::rows::by_rows;

/// No crossing moves by more than this share of its edge, whatever the error. More would save little, and spoil the normals.
const MOST_SHIFT: f64 = 0.5;

struct Pruner<'a> {
    whole: &'a Vertices,
    /// The factor by which a distance may change.
    slack: f32,
}

impl Pruner<'_> {
    /// The vertices of `brick` as a reader will have them, and as its page has them.
    fn prune(&self, brick: BrickId) -> Result<(Keys, Vec<u16>), StoreError> {
        let mut restored = Keys::zeroed::<u16>(SAMPLES);
        let vertices = restored.get_mut::<u16>(SAMPLES);
        vertices.copy_from_slice(&self.whole.brick(brick)?.get()[..SAMPLES]);
        let kept = if brick.level < self.whole.top() {
            partial::prune(brick, self.restored(brick.parent())?.get(), self.slack, vertices)
        } else {
            vertices.into()
        };
        Ok((restored, kept))
    }

    fn restored(&self, brick: BrickId) -> Result<Arc<Keys>, StoreError> {
        // The complement of its id tells these vertices from the whole ones.
        self.whole.cache.get_or_load([!self.whole.id, brick.packed(), 0], || Ok(self.prune(brick)?.0))
    }
}

/// Writes the copy of `whole` into `folder`. `step` has the pruned fields, and `error` is in world units.
pub(crate) fn write_pruned(
    (whole, error): (&Materials, f64),
    (step, marking): (Step, &Marking),
    folder: &Path,
) -> Result<MaterialRecord, StoreError> {
    let shift = (error / longest_edge(whole)).min(MOST_SHIFT);
    let pruner = Pruner { whole: whole.vertices(), slack: ((1.0 + shift) / (1.0 - shift)) as f32 };
    let mut file = FileWriter::create(folder)?;
    let mut table = Table::new(step)?;
    for level in 0..=pruner.whole.top() {
        let encode = |at: UVec3| {
            let (restored, kept) = pruner.prune(BrickId { level, at })?;
            Ok((seal(&Vertices::encode(&kept)), (level == 0).then(|| bounds::octants(restored.get()))))
        };
        by_rows(whole.pyramid().bricks(level), encode, &|_| {}, |at, (page, octants)| {
            octants.into_iter().for_each(|octants| table.set_octants(at, octants));
            file.write_page(&page)
        })?;
    }
    let record = MaterialRecord { present: whole.roster().0.clone(), pruned: true, ..MaterialRecord::default() };
    with_bounds(record, (file, table), (step, marking), folder, &|_| {})
}

/// The longest diagonal of any cell, in world units. An interface may cross that.
fn longest_edge(materials: &Materials) -> f64 {
    let grid = materials.grid();
    let widths = materials.stretch().map_or(DVec3::ONE, |own| own.widths([DVec3::ZERO, grid.last().as_dvec3()])[1]);
    let diagonals = [DVec3::ONE].into_iter().chain(DVec3::AXES.map(|axis| 1.0 - 2.0 * axis));
    diagonals.map(|way| grid.affine().transform_vector3(way * widths).length()).fold(0.0, f64::max)
}
