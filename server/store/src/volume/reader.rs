//! One thread's access to a volume. It remembers what it used last, so most calls skip the shared cache.

use std::sync::Arc;

use glam::{BVec3, DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Diamond, Tetrahedron};

use super::tiles::Tiling;
use super::{ErrorCode, Keys, Node, OctantRanges, Page, Volume};
use crate::pyramid::positions;
use crate::{BRICK_CELLS, BrickId, Key, StoreError, with_key};

/// The last value for each combination of a few low bits of level and position.
pub struct Recent<T, const SLOTS: usize>([Option<(u64, Arc<T>)>; SLOTS]);

impl<T, const SLOTS: usize> Recent<T, SLOTS> {
    pub fn new() -> Self {
        Self(std::array::from_fn(|_| None))
    }

    #[inline]
    pub fn get(
        &mut self,
        id: BrickId,
        load: impl FnOnce() -> Result<Arc<T>, StoreError>,
    ) -> Result<&Arc<T>, StoreError> {
        let slot = (id.at.x & 1 | (id.at.y & 1) << 1 | (id.at.z & 1) << 2 | id.level << 3) as usize % SLOTS;
        let slot = &mut self.0[slot];
        if slot.as_ref().is_some_and(|entry| entry.0 != id.packed()) {
            *slot = None;
        }
        match slot {
            Some(entry) => Ok(&entry.1),
            None => Ok(&slot.insert((id.packed(), load()?)).1),
        }
    }
}

/// A cursor into a volume, for one task.
pub struct Reader<'a> {
    volume: &'a Volume,
    pages: Recent<Page, 64>,
    samples: Recent<Keys, 16>,
    ranges: Recent<Keys, 8>,
    interpolated: Recent<OctantRanges, 16>,
    /// Only a tiled volume has them.
    tiles: Option<(Tiling, Recent<Keys, 4>)>,
}

impl<'a> Reader<'a> {
    /// A reader that remembers nothing yet.
    pub fn new(volume: &'a Volume) -> Self {
        Self {
            volume,
            pages: Recent::new(),
            samples: Recent::new(),
            ranges: Recent::new(),
            interpolated: Recent::new(),
            tiles: Tiling::of(&volume.grid).filter(|_| volume.is_tiled).map(|tiling| (tiling, Recent::new())),
        }
    }

    /// As [`Volume::samples`].
    pub fn samples(&mut self, brick: BrickId) -> Result<&Arc<Keys>, StoreError> {
        self.samples.get(brick, || self.volume.samples(brick))
    }

    /// The value of sample number `sample` of `level`. Outside the volume, the nearest one repeats.
    #[inline]
    pub fn value(&mut self, level: u32, sample: UVec3) -> Result<f64, StoreError> {
        let volume = self.volume;
        let (keys, place) = if let Some((tiling, tiles)) = &mut self.tiles {
            let (tile, place) = tiling.locate(level, sample);
            (tiles.get(tile, || volume.tile(tile))?, place)
        } else {
            let (brick, place) = volume.pyramid.locate(level, (sample << level).as_ivec3());
            (self.samples(brick)?, place)
        };
        Ok(volume.sample_type.value(with_key!(volume.sample_type, K => keys.get::<K>()[place].widen())))
    }

    /// The trilinear interpolation of `level` at `point`, which counts in its samples. Those of no weight are not read.
    #[inline]
    pub fn interpolate(&mut self, level: u32, point: DVec3) -> Result<f64, StoreError> {
        let below = point.as_uvec3();
        let share = point - below.as_dvec3();
        let between = share.cmpgt(DVec3::ZERO).bitmask();
        if between == 0 {
            return self.value(level, below);
        }
        let mut sum = 0.0;
        for corner in (0..8).filter(|corner| corner & !between == 0) {
            let is_upper = BVec3::new(corner & 1 != 0, corner & 2 != 0, corner & 4 != 0);
            let weight = DVec3::select(is_upper, share, 1.0 - share).element_product();
            sum += weight * self.value(level, below + UVec3::from(is_upper))?;
        }
        Ok(sum)
    }

    /// The `side`³ samples of level 0 from `low` on, x fastest. Outside the volume, the nearest one repeats.
    pub fn block<K: Key>(&mut self, low: IVec3, side: usize) -> Result<Vec<K>, StoreError> {
        let pyramid = &self.volume.pyramid;
        let last = self.volume.grid.last().as_ivec3();
        let mut block = Vec::with_capacity(side.pow(3));
        // A row may cross three bricks, and the reader alone remembers two.
        let mut every_other = [Recent::<Keys, 8>::new(), Recent::new()];
        for row in positions(UVec3::splat(side as u32).with_x(1)).map(|row| low + row.as_ivec3()) {
            let mut x = row.x;
            let end = row.x + side as i32;
            while x < end {
                let (brick, place) = pyramid.locate(0, row.with_x(x).clamp(IVec3::ZERO, last));
                let stop = ((brick.at.x as i32 + 1) * BRICK_CELLS as i32).min(last.x).min(end);
                let run = if x < 0 { 1 } else { (stop - x).max(1) };
                let keys = every_other[brick.at.x as usize / 2 % 2].get(brick, || self.samples(brick).cloned())?;
                block.extend_from_slice(&keys.get()[place..][..run as usize]);
                x += run;
            }
        }
        Ok(block)
    }

    /// As [`Volume::ranges`].
    pub fn ranges(&mut self, brick: BrickId) -> Result<&Arc<Keys>, StoreError> {
        self.ranges.get(brick, || self.volume.ranges(brick))
    }

    /// The error of leaving `diamond` unsplit at `iso`. It is never less, in samples, than a descendant's.
    pub fn error(&mut self, diamond: Diamond, iso: f64) -> Result<ErrorCode, StoreError> {
        let (brick, index) = Node::of(diamond);
        if brick.at.cmpge(self.volume.pyramid.nodes(brick.level)).any() {
            return Ok(ErrorCode::default());
        }
        Ok(self.page(brick)?.nodes[Page::locate(brick).1].diamonds[index].code(iso))
    }

    /// Whether splitting `diamond` brings in stored samples, at once or further down. Its ancestors then do too.
    #[inline]
    pub fn has_detail(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        let (brick, index) = Node::of(diamond);
        Ok(!self.volume.is_sparse() || self.page(brick)?.marks[Page::locate(brick).1] >> index & 1 != 0)
    }

    /// Whether cube number `cube`, of 16 cells of `level`, has stored samples of a finer level.
    #[inline]
    pub fn is_refined(&mut self, level: u32, cube: UVec3) -> Result<bool, StoreError> {
        let Some(level) = level.checked_sub(1) else { return Ok(false) };
        let brick = BrickId { level, at: cube };
        Ok(!self.volume.is_sparse() || self.page(brick)?.stored(brick).is_some())
    }

    /// The same for cube number `cube`, of 16 cells of `level`. The finest level has no error.
    pub fn cube_error(&mut self, level: u32, cube: UVec3, iso: f64) -> Result<ErrorCode, StoreError> {
        let half_size = CHUNK_CELLS << level >> 1;
        let diamond = self.volume.pyramid.root().diamond_at((2 * cube.as_ivec3() + 1) * half_size);
        diamond.map_or(Ok(ErrorCode::default()), |diamond| self.error(diamond, iso))
    }

    /// Whether `tetrahedron` may hold surface between the keys below `threshold` and the others.
    pub fn may_cross(&mut self, tetrahedron: &Tetrahedron, threshold: u64) -> Result<bool, StoreError> {
        let level = tetrahedron.level();
        let last = self.volume.grid.last().as_ivec3();
        if tetrahedron.bounds().0.cmpge(last).any() {
            return Ok(false);
        } else if level > self.volume.pyramid.top() {
            return Ok(true);
        }
        let shift = (CHUNK_CELLS << level).trailing_zeros();
        for cube in cubes_of(tetrahedron) {
            if (cube << shift).cmplt(last.as_uvec3()).all() && self.cube_crosses(level, cube, threshold)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the true range of cube number `cube`, of 16 cells of `level`, holds `threshold`.
    pub fn cube_crosses(&mut self, level: u32, cube: UVec3, threshold: u64) -> Result<bool, StoreError> {
        self.cube_range(level, cube).map(|[low, high]| low < threshold && threshold <= high)
    }

    /// The lowest and highest valid key in that cube. The lowest is the higher if it has none.
    #[inline]
    pub fn cube_range(&mut self, level: u32, cube: UVec3) -> Result<[u64; 2], StoreError> {
        let (brick, octant) = Node::of_octant(level, cube);
        Ok(match self.page(brick)?.stored(brick) {
            Some(node) => node.octants[octant],
            None => self.interpolated.get(brick, || self.volume.interpolated_ranges(brick))?.0[octant],
        })
    }

    #[inline]
    fn page(&mut self, brick: BrickId) -> Result<&Arc<Page>, StoreError> {
        self.pages.get(Page::locate(brick).0, || self.volume.page(brick))
    }
}

/// The cubes of 16 cells of its level that `tetrahedron` lies in.
#[inline]
pub(crate) fn cubes_of(tetrahedron: &Tetrahedron) -> impl Iterator<Item = UVec3> {
    // They are the octants at its corners, other than the corners that are a cube's or face's centre.
    let [v0, v1, v2, v3] = tetrahedron.corners();
    let shift = (CHUNK_CELLS << tetrahedron.level()).trailing_zeros();
    let count = if tetrahedron.tag() == 3 { 1 } else { tetrahedron.tag() as usize + 1 };
    [v0, v1, v2].map(|corner| ((corner + v3) >> (shift + 1)).as_uvec3()).into_iter().take(count)
}
