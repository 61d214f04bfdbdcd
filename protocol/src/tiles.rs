//! A slice on the wire: square tiles of values, each on a parallelogram in index space.
//!
//! Any bytes decode to an error or to whole tiles, within the batch limits.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::packing::{pack, unpack};
use crate::values::Levels;
use crate::{WireError, limits};

/// Cells along a tile's side.
pub const TILE_CELLS: usize = 64;
/// Values along a tile's side. Neighbours share a row.
pub const TILE_SIDE: usize = TILE_CELLS + 1;
/// The values of a tile.
pub const TILE_VALUES: usize = TILE_SIDE * TILE_SIDE;
/// What a tile counts for in a budget of primitives: it takes about as much memory, and as many bytes.
pub const TILE_PRIMITIVES: u64 = 1000;

/// How finely a tile's values are kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fineness {
    /// Linear shares, with the least difference between two samples, or zero. Finer levels would only cost bytes.
    Linear(f32),
    /// Shares on a curve of this length, which counts the factors of e that the values span.
    Warped(f32),
}

impl Fineness {
    /// The last level of a tile whose shares span `span`.
    fn last_level(self, span: f32) -> u16 {
        /// A warped value is then within a tenth of a percent.
        const LEVELS_PER_E_FOLD: f32 = 512.0;
        match self {
            Self::Linear(resolution) => ((span / resolution).round() as u16).clamp(64, 1023),
            Self::Warped(length) => ((span * length * LEVELS_PER_E_FOLD) as u16).clamp(255, i16::MAX as u16),
        }
    }
}

/// Where a tile lies: value `(i, j)` is at `origin + (i·across + j·down) / TILE_CELLS`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C)]
pub struct Tile {
    pub origin: [f32; 3],
    pub across: [f32; 3],
    pub down: [f32; 3],
}

/// Encoded tiles.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TileBatch {
    tiles: Vec<(Tile, Levels)>,
    /// The low and the high bytes of each level's difference from its prediction.
    streams: [ByteBuf; 2],
}

/// Tiles ready to upload.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DecodedTiles {
    pub tiles: Vec<Tile>,
    /// [`TILE_VALUES`] for each tile, row by row.
    pub values: Vec<f32>,
}

impl TileBatch {
    /// Encodes `tiles`, whose values are not finite where there is none.
    pub fn encode(DecodedTiles { tiles, values }: &DecodedTiles, fineness: Fineness) -> Self {
        let mut heads = Vec::new();
        let mut streams = [Vec::new(), Vec::new()];
        for (&tile, values) in tiles.iter().zip(values.chunks_exact(TILE_VALUES)) {
            let span = Levels::spanning(values, 1);
            let scale = Levels { last: fineness.last_level(span.high - span.low), ..span };
            let levels: Vec<u16> = values.iter().map(|&value| scale.level(value)).collect();
            for (at, level) in levels.iter().enumerate() {
                let change = level.wrapping_sub(predicted(&levels, at)) as i16;
                let [low, high] = (change << 1 ^ change >> 15).to_le_bytes();
                streams[0].push(low);
                streams[1].push(high);
            }
            heads.push((tile, scale));
        }
        Self { tiles: heads, streams: streams.map(|stream| pack(&stream)) }
    }

    /// Rebuilds the values.
    pub fn decode(&self) -> Result<DecodedTiles, WireError> {
        if !(1..=limits::BATCH_TILES).contains(&self.tiles.len()) {
            return Err(WireError::new(format!("a batch must have 1 to {} tiles", limits::BATCH_TILES)));
        }
        let lows = unpack(&self.streams[0])?;
        let highs = unpack(&self.streams[1])?;
        if [lows.len(), highs.len()] != [self.tiles.len() * TILE_VALUES; 2] {
            return Err(WireError::new("a stream of a batch does not have the length that its tiles need"));
        }
        let mut decoded = DecodedTiles::default();
        let mut levels = [0u16; TILE_VALUES];
        decoded.values.reserve_exact(lows.len());
        let mut rows = lows.as_chunks::<TILE_SIDE>().0.iter().zip(highs.as_chunks::<TILE_SIDE>().0);
        for (tile, scale) in &self.tiles {
            let mut above = [0u16; TILE_SIDE];
            for (row, (lows, highs)) in levels.as_chunks_mut().0.iter_mut().zip(&mut rows) {
                // With the prediction of `predicted`, the residuals add up to the change from the row above.
                let mut change = 0u16;
                for x in 0..TILE_SIDE {
                    let residual = u16::from_le_bytes([lows[x], highs[x]]);
                    change = change.wrapping_add(residual >> 1 ^ (residual & 1).wrapping_neg());
                    above[x] = above[x].wrapping_add(change);
                }
                *row = above;
            }
            decoded.values.extend(levels.iter().map(|&level| scale.value(level)));
            decoded.tiles.push(*tile);
        }
        Ok(decoded)
    }
}

/// The level at `at`, on the plane through its neighbours to the left, above, and between those.
fn predicted(levels: &[u16], at: usize) -> u16 {
    match (at % TILE_SIDE, at / TILE_SIDE) {
        (0, 0) => 0,
        (_, 0) => levels[at - 1],
        (0, _) => levels[at - TILE_SIDE],
        _ => levels[at - 1].wrapping_add(levels[at - TILE_SIDE]).wrapping_sub(levels[at - TILE_SIDE - 1]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::NO_VALUE;

    #[test]
    fn values_come_back_to_a_level_and_damaged_streams_are_refused() {
        let value = |i: usize| if i == 77 { f32::NAN } else { 0.3 + 0.2 * (i as f32 * 0.37).sin() };
        let tiles = DecodedTiles { tiles: vec![Tile::default(); 2], values: (0..2 * TILE_VALUES).map(value).collect() };
        let batch = TileBatch::encode(&tiles, Fineness::Linear(0.0));
        for (got, sent) in batch.decode().unwrap().values.into_iter().zip(&tiles.values) {
            assert!(if sent.is_nan() { got == NO_VALUE } else { (got - sent).abs() < 0.21 / 1023.0 });
        }
        for length in 0..batch.streams[1].len() {
            let streams = [batch.streams[0].clone(), batch.streams[1][..length].to_vec().into()];
            assert!(TileBatch { streams, ..batch.clone() }.decode().is_err());
        }
        assert!(TileBatch { tiles: batch.tiles[..1].to_vec(), ..batch }.decode().is_err());
    }
}
