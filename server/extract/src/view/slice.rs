//! A field's values on a plane, as a quadtree of tiles at the screen's level of detail.
//!
//! The plane is a height over the two axes that it is least steep to. A tile's values then stand on columns of
//! samples of one level, and each is interpolated along the third axis alone.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, UVec3};
use isostream_protocol::tiles::{DecodedTiles, TILE_CELLS, TILE_VALUES, Tile, TileBatch};
use isostream_protocol::{Payload, Plane, limits};
use isostream_store::{BRICK_CELLS, BRICK_SIDE, BrickId, Key, Reader, StoreError, Volume, with_key};

use super::Stop;
use super::criteria::Criteria;
use super::outbox::{ChunkKey, EncodedBatch, Sink};
use crate::turns::share_out;

/// A volume on a plane.
#[derive(Clone)]
pub struct Slice {
    volume: Arc<Volume>,
    /// The two axes along the tiles, and the axis of height.
    axes: [usize; 3],
    slope: DVec2,
    height_at_origin: f64,
}

/// A tile of the quadtree. Its cells are those of the volume's level.
#[derive(Clone, Copy)]
struct Place {
    level: u32,
    at: UVec2,
}

impl Slice {
    /// `plane` must pass [`Plane::check`].
    pub fn new(volume: Arc<Volume>, plane: &Plane) -> Self {
        let (normal, offset) = plane.in_index_space(volume.grid());
        let up = normal.abs().max_position();
        let axes = [(up + 1) % 3, (up + 2) % 3, up];
        let slope = -DVec2::new(normal[axes[0]], normal[axes[1]]) / normal[up];
        Self { volume, axes, slope, height_at_origin: offset / normal[up] }
    }

    /// The point of the plane over `at`, in index space.
    fn point(&self, at: DVec2) -> DVec3 {
        let mut point = DVec3::ZERO;
        (point[self.axes[0]], point[self.axes[1]]) = (at.x, at.y);
        point[self.axes[2]] = self.height_at_origin + self.slope.dot(at);
        point
    }

    fn corners(&self, Place { level, at }: Place) -> [DVec3; 4] {
        let side = f64::from((TILE_CELLS as u32) << level);
        [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|corner| self.point((at + corner).as_dvec2() * side))
    }

    /// The tiles that cover the plane within the volume and their error, or `None` if they are more than `most`.
    pub(super) fn tiles(&self, criteria: &Criteria, most: u64) -> Option<(Vec<ChunkKey>, f32)> {
        let place = (self.axes, self.slope.to_array().map(f64::to_bits), self.height_at_origin.to_bits());
        let name = [!self.volume.id(), BuildHasherDefault::<DefaultHasher>::default().hash_one(place)];
        let (last, mut keys, mut error_px) = (self.volume.grid().last().as_dvec3(), Vec::new(), 0.0f64);
        let mut open = vec![Place { level: self.volume.pyramid().top().saturating_sub(1), at: UVec2::ZERO }];
        while let Some(place @ Place { level, at }) = open.pop() {
            let corners = self.corners(place);
            let (low, high) =
                corners.iter().fold((DVec3::MAX, DVec3::MIN), |(low, high), &p| (low.min(p), high.max(p)));
            if !(low.cmple(last + 1e-3).all() && high.min_element() >= -1e-3) {
                continue;
            }
            let by_axis = [0, 1, 2].map(|axis| corners.map(|corner| corner[axis] as f32));
            // A value stands for the half cell around it. No cell need be smaller than a pixel.
            let half_cell_px = criteria.voxel_px(low.midpoint(high), (high - low) / 2.0) * f64::from(1 << level) / 2.0;
            let is_seen = level > 0 && !criteria.lens.misses(&by_axis, criteria.screen, 0.0);
            if is_seen && half_cell_px > criteria.tolerance_px.max(0.5) {
                let children = [UVec2::ZERO, UVec2::X, UVec2::Y, UVec2::ONE].map(|child| 2 * at + child);
                open.extend(children.map(|at| Place { level: level - 1, at }));
            } else if keys.len() as u64 >= most {
                return None;
            } else {
                keys.push(ChunkKey(name, u64::from(at.x) | u64::from(at.y) << 16 | u64::from(level) << 32));
                error_px = if is_seen { error_px.max(half_cell_px.min(criteria.tolerance_px)) } else { error_px };
            }
        }
        Some((keys, error_px as f32))
    }

    /// Sends those of the tiles `keys` that the client lacks.
    pub(super) fn send(&self, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        let lacking: Vec<_> = keys.iter().copied().filter(|&key| sink.claim(key)).collect();
        let [low, high] = self.volume.range().unwrap_or_default();
        let resolution = if self.volume.sample_type().is_float() { 0.0 } else { (high - low).max(1.0).recip() as f32 };
        let send = |reader: &mut Reader, keys: &&[ChunkKey]| {
            if sink.is_cancelled() {
                return Err(Stop::Cancelled);
            }
            let mut tiles = DecodedTiles::default();
            for &ChunkKey(_, id) in *keys {
                let place = Place { level: (id >> 32) as u32, at: UVec2::new(id as u32 & 0xffff, id as u32 >> 16) };
                let [origin, across, down, _] = self.corners(place);
                let [origin, across, down] = [origin, across - origin, down - origin].map(|part| part.as_vec3().into());
                tiles.tiles.push(Tile { origin, across, down });
                with_key!(self.volume.sample_type(), K => self.sample::<K>(reader, place, &mut tiles.values))?;
            }
            let (payload, keys) = (Payload::Tiles(TileBatch::encode(&tiles, resolution)), keys.to_vec());
            sink.send(EncodedBatch { payload, decoded_bytes: (4 * TILE_VALUES * keys.len()) as u64, keys });
            Ok(())
        };
        let batches: Vec<_> = lacking.chunks(limits::BATCH_TILES).collect();
        share_out(&batches, || Reader::new(&self.volume), send, drop).map(drop)
    }

    /// Appends the values of a tile. Past the volume's faces they repeat, and the client cuts them off.
    fn sample<K: Key>(&self, reader: &mut Reader, place: Place, values: &mut Vec<f32>) -> Result<(), StoreError> {
        let (Place { level, at }, gauge, cells) = (place, self.volume.unit_gauge(), TILE_CELLS as u32);
        let (step, last) = (f64::from(1 << level), self.volume.grid().last().map(|last| last.div_ceil(1 << level)));
        let last_brick = self.volume.pyramid().bricks(level) - 1;
        let strides = UVec3::new(1, BRICK_SIDE as u32, (BRICK_SIDE * BRICK_SIDE) as u32);
        for within in (0..=cells).flat_map(|y| (0..=cells).map(move |x| UVec2::new(x, y))) {
            let point =
                (self.point((at * cells + within).as_dvec2() * step) / step).clamp(DVec3::ZERO, last.as_dvec3());
            let (below, share) = (point.as_uvec3(), point[self.axes[2]].fract() as f32);
            let brick = (below / BRICK_CELLS as u32).min(last_brick);
            let keys = reader.samples(BrickId { level, at: brick })?.get::<K>();
            let offset = (below - brick * BRICK_CELLS as u32).dot(strides) as usize;
            let mut value = gauge.read(keys[offset]);
            if share > 0.0 {
                value += (gauge.read(keys[offset + strides[self.axes[2]] as usize]) - value) * share;
            }
            values.push(value);
        }
        Ok(())
    }
}
