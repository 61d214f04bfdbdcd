//! A flat grid as a pyramid of square tiles. Bricks would hold each of its samples 33 times.
//!
//! The levels are those of the bricks. A tile is named like a brick, with its row in `y` and 0 in `z`. Past the grid's
//! end, the last sample repeats.

use std::path::Path;

use glam::{UVec2, UVec3};
use isostream_protocol::Grid;

use super::{Backing, Keys, Node, Page, Volume};
use crate::codec::planes;
use crate::file::MappedFile;
use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, BrickId, PLANE, Pyramid, SAMPLES, count, flat};
use crate::steps::VolumeRecord;
use crate::{Key, StoreError, with_key};

/// Cells along a tile's side.
pub const TILE_CELLS: u32 = 256;
/// Samples along a tile's side. Neighbours share a row.
pub const TILE_SIDE: usize = TILE_CELLS as usize + 1;
pub const TILE_SAMPLES: usize = TILE_SIDE * TILE_SIDE;

/// How a flat grid is cut into tiles.
#[derive(Clone, Copy)]
pub struct Tiling {
    /// The grid's axes along a tile's rows, and from row to row.
    pub axes: [usize; 2],
    /// The last sample along those.
    pub last: UVec2,
    pub top: u32,
}

impl Tiling {
    pub fn of(grid: &Grid) -> Option<Self> {
        let axes = grid.flat_axes()?;
        Some(Self { axes, last: axes.map(|axis| grid.last()[axis]).into(), top: Pyramid::new(grid.dims).top() })
    }

    /// The tiles of `level` along each axis.
    pub fn tiles(&self, level: u32) -> UVec3 {
        self.last.map(|cells| cells.div_ceil(TILE_CELLS << level)).extend(1)
    }

    /// The place of `tile` among all, by level and then row by row.
    pub fn number(&self, BrickId { level, at }: BrickId) -> usize {
        (0..level).map(|below| count(self.tiles(below))).sum::<usize>() + flat(at, self.tiles(level))
    }

    pub fn count(&self) -> usize {
        self.number(BrickId { level: self.top + 1, at: UVec3::ZERO })
    }

    /// A tile that has sample number `sample` of `level`, and its place there. Past the tiles it gives the last.
    #[inline]
    pub(super) fn locate(&self, level: u32, sample: UVec3) -> (BrickId, usize) {
        let sample = UVec2::new(sample[self.axes[0]], sample[self.axes[1]]);
        let at = sample.min((self.last - 1) >> level) / TILE_CELLS;
        let within = (sample - at * TILE_CELLS).min(UVec2::splat(TILE_CELLS));
        (BrickId { level, at: at.extend(0) }, within.y as usize * TILE_SIDE + within.x as usize)
    }
}

/// A tile's page. Each sample is predicted as the one before it, plus the change between the two above those.
pub fn encode<K: Key>(samples: &[K]) -> Vec<u8> {
    let mut residuals = Vec::with_capacity(TILE_SAMPLES);
    let mut above = &[K::default(); TILE_SIDE];
    for row in samples.as_chunks::<TILE_SIDE>().0 {
        let changes: [K; TILE_SIDE] = std::array::from_fn(|x| row[x].minus(above[x]));
        residuals.push(changes[0].zigzag());
        residuals.extend(changes.windows(2).map(|pair| pair[1].minus(pair[0]).zigzag()));
        above = row;
    }
    let mut bytes = Vec::new();
    planes::encode(&residuals, &mut bytes);
    bytes
}

fn decode<K: Key>(bytes: &[u8]) -> Option<Keys> {
    let mut keys = Keys::zeroed::<K>(TILE_SAMPLES);
    planes::with_decoded(bytes, TILE_SAMPLES, |residuals: &[K]| {
        let mut above = [K::default(); TILE_SIDE];
        let rows = keys.get_mut::<K>(TILE_SAMPLES).as_chunks_mut::<TILE_SIDE>().0;
        for (row, residuals) in rows.iter_mut().zip(residuals.as_chunks::<TILE_SIDE>().0) {
            let mut change = K::default();
            for x in 0..TILE_SIDE {
                change = change.plus(residuals[x].unzigzag());
                row[x] = above[x].plus(change);
            }
            above = *row;
        }
    })?;
    Some(keys)
}

/// A `brick` of a tiled `volume`.
fn extruded<K: Key>(volume: &Volume, brick: BrickId) -> Result<Keys, StoreError> {
    let tiling = Tiling::of(&volume.grid).ok_or_else(|| volume.backing.lacks(brick))?;
    let (tile, first) = tiling.locate(brick.level, brick.at * BRICK_CELLS as u32);
    let tile = volume.tile(tile)?;
    let row = |number: usize| &tile.get::<K>()[first + number * TILE_SIDE..][..BRICK_SIDE];
    let mut keys = Keys::for_brick::<K>();
    for (z, plane) in keys.get_mut::<K>(SAMPLES).chunks_mut(PLANE).enumerate() {
        for (y, own) in plane.chunks_mut(BRICK_SIDE).enumerate() {
            match tiling.axes {
                [0, 1] => own.copy_from_slice(row(y)),
                [0, _] => own.copy_from_slice(row(z)),
                _ => own.fill(row(z)[y]),
            }
        }
    }
    Ok(keys)
}

/// A page for each tile, and a last one with the lowest and highest valid key of each at full resolution.
pub(super) struct TileFile {
    file: MappedFile,
    tiling: Tiling,
    ranges: Vec<[u64; 2]>,
}

impl TileFile {
    pub fn open(folder: &Path, record: &VolumeRecord, grid: &Grid) -> Result<Self, StoreError> {
        let file = MappedFile::open(folder, record.id, record.bytes)?;
        let tiling = Tiling::of(grid).filter(|tiling| tiling.count() + 1 == file.pages());
        let tiling = tiling.ok_or_else(|| file.damaged("its tiles do not match its grid"))?;
        let mut ranges = vec![[0; 2]; tiling.count()];
        planes::decode(&file.page(tiling.count())?, ranges.as_flattened_mut())
            .ok_or_else(|| file.damaged("the ranges of its tiles cannot be decoded"))?;
        Ok(Self { file, tiling, ranges })
    }
}

impl Backing for TileFile {
    /// Each octant has the range of the whole tile around it. A flat grid has no surface, and so no errors.
    fn page(&self, _: &Volume, place: BrickId) -> Result<Page, StoreError> {
        let node = |brick: BrickId| {
            let tile = self.tiling.locate(brick.level, brick.at * BRICK_CELLS as u32).0;
            Node { octants: [self.ranges[self.tiling.number(tile)]; 8], ..Node::default() }
        };
        Ok(Page::dense(Page::bricks(place).map(node).collect()))
    }

    fn samples(&self, volume: &Volume, brick: BrickId, _: &Node) -> Result<Keys, StoreError> {
        with_key!(volume.sample_type, K => extruded::<K>(volume, brick))
    }

    fn tile(&self, volume: &Volume, tile: BrickId) -> Result<Keys, StoreError> {
        let page = self.file.page(self.tiling.number(tile))?;
        with_key!(volume.sample_type, K => decode::<K>(&page)).ok_or_else(|| self.lacks(tile))
    }

    fn lacks(&self, tile: BrickId) -> StoreError {
        self.file.damaged(format!("tile {} of level {} cannot be decoded", tile.at.truncate(), tile.level))
    }

    fn bytes_read(&self) -> u64 {
        self.file.bytes_read()
    }

    fn verify(&self, _: &Volume) -> Result<(), StoreError> {
        self.file.verify_pages()
    }
}
