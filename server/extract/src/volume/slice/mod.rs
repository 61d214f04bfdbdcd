//! A field's values on a plane, as a quadtree of tiles at the screen's level of detail.
//!
//! The plane is a height over the two axes that it is least steep to. A tile's values then stand on columns of
//! samples of one level, and each is interpolated along the third axis alone. Where materials meet, the tiles go
//! on dividing below the size of a voxel, so that the jump is as sharp as the screen.
//!
//! On a stretched grid the tiles lie in even space. They go on dividing until they resolve the thinnest cells in them.

mod heights;
mod values;

use std::sync::Arc;

use glam::{DVec3, UVec2};
use isostream_protocol::tiles::{DecodedTiles, TILE_CELLS, TILE_SIDE, TILE_VALUES, Tile, TileBatch};
use isostream_protocol::{Grid, Payload, Role, limits};
use isostream_store::{Pyramid, StoreError, Stretch};

use crate::turns::share_out;
use crate::view::{ChunkKey, Criteria, EncodedBatch, Place, Rounding, Sink, SourceId, Stop};
pub(crate) use heights::Heights;
use values::Sampler;
pub(crate) use values::Sliced;

/// The level of the finest tiles at an interface.
const SHARPEST: i32 = -8;
/// The level of the finest tiles on a stretched grid.
const THINNEST: i32 = -14;

/// A volume on a plane.
#[derive(Clone)]
pub(crate) struct Slice {
    /// Its place among the view's slices.
    number: u8,
    sliced: Sliced,
    grid: Grid,
    stretch: Option<Arc<Stretch>>,
    heights: Heights,
}

/// A tile of the quadtree. Its cells span `2^level` samples.
#[derive(Clone, Copy)]
struct Node {
    level: i32,
    at: UVec2,
}

impl Node {
    fn cell(self) -> f64 {
        2f64.powi(self.level)
    }

    fn of(key: &ChunkKey) -> Option<Self> {
        let Place::SliceTile { level, at } = key.place else { return None };
        Some(Self { level, at: at.into() })
    }
}

impl Slice {
    pub fn new(number: u8, sliced: Sliced, grid: Grid, stretch: Option<Arc<Stretch>>, heights: Heights) -> Self {
        Self { number, sliced, grid, stretch, heights }
    }

    pub(super) fn role(&self) -> Role {
        Role::Slice(self.number)
    }

    /// Whether it is evaluated material by material, which takes long enough for a rough front to come first.
    pub(super) fn is_sharp(&self) -> bool {
        !matches!(self.sliced, Sliced::Volume(_))
    }

    fn corners(&self, node: Node) -> [DVec3; 4] {
        let at = node.at;
        let side = TILE_CELLS as f64 * node.cell();
        [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|corner| self.heights.point((at + corner).as_dvec2() * side))
    }

    fn bounds(&self, node: Node) -> [DVec3; 2] {
        self.corners(node).iter().fold([DVec3::MAX, DVec3::MIN], |[low, high], &at| [low.min(at), high.max(at)])
    }

    /// The least and the greatest side of the cells that the tile `node` meets, in even space.
    fn cell_widths(&self, node: Node) -> [f64; 2] {
        let Some(stretch) = &self.stretch else { return [1.0; 2] };
        let [least, most] = stretch.widths(self.bounds(node).map(|corner| stretch.index(corner)));
        // A flat grid has no cells along its third axis.
        let has_cells = self.grid.last().cmpgt(glam::UVec3::ZERO);
        [
            DVec3::select(has_cells, least, DVec3::MAX).min_element(),
            DVec3::select(has_cells, most, DVec3::ZERO).max_element(),
        ]
    }

    /// The level of the samples whose widest cells are no wider than those of the tile `node`.
    fn sample_level(&self, node: Node) -> i32 {
        node.level - self.cell_widths(node)[1].log2().ceil() as i32
    }

    /// The level below which the tile `node` would show no more of a field.
    fn finest_level(&self, node: Node) -> i32 {
        // The values of a stretched grid's tile do not stand on samples, so it needs several for each cell.
        let stretched = || (self.cell_widths(node)[0].log2().floor() as i32 - 2).max(THINNEST);
        if self.stretch.is_some() { stretched() } else { 0 }
    }

    /// The tiles that cover the plane within the volume and their error, or `None` if they are more than `most`.
    pub(super) fn tiles(&self, criteria: &Criteria, most: u64) -> Result<Option<(Vec<ChunkKey>, f32)>, StoreError> {
        let source = SourceId { data: self.sliced.id(), cut: self.heights.digest() }.of_slice(self.number);
        let grid = &self.grid;
        let mut has_interface = self.sliced.interface_test(grid.last());
        let last = grid.last().as_dvec3();
        let mut keys = Vec::new();
        let mut error_px = 0.0f64;
        let mut open = vec![Node { level: Pyramid::new(grid.dims).top().saturating_sub(1) as i32, at: UVec2::ZERO }];
        while let Some(node @ Node { level, at }) = open.pop() {
            let corners = self.corners(node);
            let [low, high] = self.bounds(node);
            if !(low.cmple(last + 1e-3).all() && high.min_element() >= -1e-3) {
                continue;
            }
            let by_axis = [0, 1, 2].map(|axis| corners.map(|corner| corner[axis] as f32));
            // A value stands for the half cell around it. No cell need be smaller than a pixel.
            let half_cell_px = criteria.voxel_px(low.midpoint(high), (high - low) / 2.0) * node.cell() / 2.0;
            let is_seen = !criteria.lens.misses(&by_axis, criteria.screen, 0.0);
            // At a jump, the interpolation across a whole cell is the error.
            let may_jump = is_seen && level > SHARPEST && {
                let in_index_space =
                    [low, high].map(|corner| self.stretch.as_ref().map_or(corner, |own| own.index(corner)));
                has_interface(self.sample_level(node).max(0) as u32, in_index_space)?
            };
            let is_seen =
                may_jump || is_seen && level > self.finest_level(node) && !matches!(self.sliced, Sliced::Materials(_));
            let own_px = if may_jump { 2.0 * half_cell_px } else { half_cell_px };
            if is_seen && own_px > criteria.tolerance_px && half_cell_px > 0.5 {
                let children = [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|child| 2 * at + child);
                open.extend(children.map(|at| Node { level: level - 1, at }));
            } else if keys.len() as u64 >= most {
                return Ok(None);
            } else {
                keys.push(ChunkKey {
                    source,
                    rounding: Rounding::Fixed,
                    place: Place::SliceTile { level, at: at.into() },
                });
                error_px = if is_seen { error_px.max(own_px.min(criteria.tolerance_px)) } else { error_px };
            }
        }
        Ok(Some((keys, error_px as f32)))
    }

    /// Sends those of the tiles `keys` that the client lacks.
    pub(super) fn send(&self, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        let lacking: Vec<_> = keys.iter().copied().filter(|&key| sink.claim(key)).collect();
        let fineness = self.sliced.fineness();
        let last = self.grid.last();
        let send = |sampler: &mut Sampler, keys: &&[ChunkKey]| {
            if sink.is_cancelled() {
                return Err(Stop::Cancelled);
            }
            let mut tiles = DecodedTiles::default();
            for node in keys.iter().filter_map(Node::of) {
                let [origin, across, down, _] = self.corners(node);
                let [origin, across, down] = [origin, across - origin, down - origin].map(|part| part.as_vec3().into());
                tiles.tiles.push(Tile { origin, across, down });
                let first = node.at * TILE_CELLS as u32;
                let side = TILE_SIDE as u32;
                let cell = node.cell();
                let within = (0..side).flat_map(|y| (0..side).map(move |x| UVec2::new(x, y)));
                let points = within.map(|within| self.heights.point((first + within).as_dvec2() * cell));
                sampler.sample(
                    (self.sample_level(node), self.heights.axes[2]),
                    (last, self.stretch.as_deref()),
                    points,
                    &mut tiles.values,
                )?;
            }
            self.sliced.colouring().into_iter().for_each(|colouring| colouring.coding.to_shares(&mut tiles.values));
            let payload = Payload::Tiles(TileBatch::encode(&tiles, fineness));
            let keys = keys.to_vec();
            sink.send(EncodedBatch { payload, decoded_bytes: (4 * TILE_VALUES * keys.len()) as u64, keys });
            Ok(())
        };
        let batches: Vec<_> = lacking.chunks(limits::BATCH_TILES).collect();
        share_out(&batches, || self.sliced.sampler(), send, drop).map(drop)
    }
}
