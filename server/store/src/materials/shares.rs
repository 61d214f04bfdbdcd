//! The materials of an adaptive grid, computed from sparse volumes of their fractions. They have no files of their own.
//!
//! A vertex is of the material that it has most of. Its distance is in proportion to that material's lead, as no one
//! cell size holds throughout. An interface then lies where two fractions are equal.

use std::sync::Arc;

use glam::{IVec3, UVec3};
use isostream_hierarchy::CHUNK_CELLS;

use super::{Bound, MaterialSet, REACH, Rank, Summary, Vertex};
use crate::pyramid::{SAMPLES, positions};
use crate::{BrickId, Key, Reader, StoreError, Volume, with_key};

/// A vertex whose material leads by less than this is mixed.
const PURE_LEAD: f32 = 0.9;
/// No interface comes nearer to a vertex, so no two vertices of a surface coincide.
const LEAST_LEAD: f32 = 0.015;

pub(crate) struct Shares {
    /// The step's first field. It has the grid and the stored bricks of all.
    pub first: Arc<Volume>,
    /// One for each material from number 1 on. The remainder is void.
    pub volumes: Vec<Arc<Volume>>,
    /// The value that stands for all of a cell.
    pub full: f64,
}

impl Shares {
    /// The least and the most share of each material in each octant of `brick`.
    fn ranges(&self, brick: BrickId) -> Result<Vec<[[f64; 2]; 8]>, StoreError> {
        let of_volume = |volume: &Arc<Volume>| {
            let mut reader = Reader::new(volume);
            let mut ranges = [[0.0; 2]; 8];
            for (range, octant) in ranges.iter_mut().zip(positions(UVec3::splat(2))) {
                let keys = reader.cube_range(brick.level, 2 * brick.at + octant)?;
                *range = keys.map(|key| (volume.sample_type().value(key) / self.full).max(0.0));
            }
            Ok(ranges)
        };
        self.volumes.iter().map(of_volume).collect()
    }

    pub fn fill(&self, brick: BrickId, vertices: &mut [u16]) -> Result<(), StoreError> {
        let mut ranks = vec![Rank::default(); SAMPLES];
        let is_there = |ranges: &[[f64; 2]; 8]| ranges.iter().any(|range| range[1] > 0.0);
        for ((material, volume), _) in
            (1..=u8::MAX).zip(&self.volumes).zip(self.ranges(brick)?).filter(|it| is_there(&it.1))
        {
            let keys = volume.samples(brick)?;
            with_key!(volume.sample_type(), K => {
                for (rank, key) in ranks.iter_mut().zip(keys.get::<K>()) {
                    let share = volume.sample_type().value(key.widen()) / self.full;
                    rank.enter(material, if share.is_finite() { share.max(0.0) as f32 } else { 0.0 });
                }
            });
        }
        let pure = Vertex::code_of(REACH as f32);
        for (vertex, mut rank) in vertices.iter_mut().zip(ranks) {
            rank.enter_remainder();
            let [material, _] = rank.materials();
            let lead = ((rank.shares[0] - rank.shares[1]) / rank.sum).clamp(LEAST_LEAD, 1.0);
            let own = Vertex::new(material, if lead < 1.0 { Vertex::code_of(REACH as f32 * lead) } else { pure });
            *vertex = if lead < PURE_LEAD { own.mixed() } else { own }.0;
        }
        Ok(())
    }

    /// The summary of `node`, with `bounds` for each diamond.
    pub fn summary(&self, node: BrickId, bounds: usize) -> Result<Summary, StoreError> {
        let pyramid = self.first.pyramid();
        let mut summary = Summary { octants: Default::default(), bounds: vec![0.0; 7 * bounds], exhausted: 0 };
        if node.at.cmplt(pyramid.bricks(node.level)).all() {
            let ranges = self.ranges(node)?;
            summary.octants = std::array::from_fn(|octant| possible(ranges.iter().map(|own| own[octant])));
        }
        let mut readers: Vec<_> = self.volumes.iter().map(|volume| Reader::new(volume)).collect();
        let mut first = Reader::new(&self.first);
        let fills_root = self.first.grid().last().as_ivec3() == IVec3::splat(pyramid.root().edge());
        for (slot, offset) in positions(UVec3::splat(2)).skip(1).enumerate() {
            let centre = (2 * node.at + offset).as_ivec3() * (CHUNK_CELLS << node.level);
            let Some(diamond) = pyramid.root().diamond_at(centre) else { continue };
            if !first.has_detail(diamond)? {
                summary.exhausted |= 1 << slot;
                continue;
            }
            let cell = (2 * diamond.half_size() / CHUNK_CELLS) as f32;
            let own = &mut summary.bounds[slot * bounds..][..bounds];
            // The fields' errors are not measured.
            own[Bound::Field(0).index()..].fill(f32::INFINITY);
            for reader in &mut readers {
                let error = cell * reader.error(diamond, self.full / 2.0)?.cells() as f32;
                own[Bound::Interface.index()] = own[Bound::Interface.index()].max(error);
            }
            // The coarsest cells end just at the far sides of the box.
            let has_rough_caps = !fills_root && node.level >= self.first.coarsest_level();
            own[Bound::Caps.index()] = if has_rough_caps { cell } else { 0.0 };
        }
        Ok(summary)
    }
}

/// The materials that may have the largest share somewhere, if those from number 1 on have shares in `ranges`.
fn possible(ranges: impl Iterator<Item = [f64; 2]> + Clone) -> MaterialSet {
    let [least, most] = [0, 1].map(|end| ranges.clone().map(|range| range[end]).sum::<f64>());
    let all = [[1.0 - most, 1.0 - least]].into_iter().chain(ranges);
    let floor = all.clone().map(|range| range[0]).fold(0.0, f64::max) - 1e-6;
    (0..=u8::MAX).zip(all).filter(|(_, range)| range[1] > 0.0 && range[1] >= floor).map(|(number, _)| number).collect()
}
