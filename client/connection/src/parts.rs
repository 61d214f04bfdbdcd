//! The part of a batch that a front draws.

use std::ops::Range;
use std::sync::Arc;

use isostream_protocol::Role;
use isostream_protocol::chunk::{ChunkSpan, DecodedBatch};
use isostream_protocol::lines::DecodedLines;
use isostream_protocol::outline::Line;
use isostream_protocol::splats::{DecodedSplats, DecodedTile, TILE_AREA, Texel};
use isostream_protocol::tiles::DecodedTiles;

/// The drawn chunks of one batch.
#[derive(Clone, Debug)]
pub struct Part {
    pub batch: Arc<DecodedBatch>,
    pub role: Role,
    pub(crate) shown: Vec<u8>,
    /// Runs of neighbours.
    pub triangles: Vec<Range<u32>>,
    pub splats: Vec<Range<u32>>,
}

impl Part {
    /// All of `batch`, which has triangles only.
    pub(crate) fn whole(batch: Arc<DecodedBatch>, role: Role) -> Self {
        let triangles = runs(batch.chunks.iter().map(|chunk| chunk.triangles.clone()));
        Self { shown: vec![u8::MAX; batch.chunks.len().div_ceil(8)], batch, role, triangles, splats: Vec::new() }
    }

    pub fn chunks(&self) -> impl Iterator<Item = &ChunkSpan> {
        places(&self.shown, self.batch.chunks.len()).map(|place| &self.batch.chunks[place])
    }
}

/// The drawn tiles of one batch.
#[derive(Clone, Debug)]
pub struct TilePart {
    pub batch: Arc<DecodedTiles>,
    pub role: Role,
    /// Runs of neighbours.
    pub tiles: Vec<Range<u32>>,
}

/// The drawn isolines of one batch.
#[derive(Clone, Debug)]
pub struct LinePart {
    pub batch: Arc<DecodedLines>,
    pub role: Role,
    /// Runs of neighbouring segments.
    pub runs: Vec<Range<u32>>,
}

impl LinePart {
    pub fn segments(&self) -> impl Iterator<Item = &Line> {
        self.runs.iter().flat_map(|run| &self.batch.segments[run.start as usize..run.end as usize])
    }
}

/// The set bits among the first `count`.
pub(crate) fn places(bits: &[u8], count: usize) -> impl Iterator<Item = usize> {
    (0..count).filter(|place| bits.get(place / 8).is_some_and(|byte| byte >> (place % 8) & 1 != 0))
}

pub(crate) fn runs_of_bits(bits: &[u8], count: usize) -> Vec<Range<u32>> {
    runs(places(bits, count).map(|at| at as u32..at as u32 + 1))
}

pub(crate) fn runs(ranges: impl Iterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut runs: Vec<Range<u32>> = Vec::new();
    for range in ranges.filter(|range| !range.is_empty()) {
        match runs.last_mut() {
            Some(last) if last.end == range.start => last.end = range.end,
            _ => runs.push(range),
        }
    }
    runs
}

/// The drawn tiles of one batch.
#[derive(Clone, Debug)]
pub struct SplatPart {
    pub batch: Arc<DecodedSplats>,
    pub role: Role,
    /// Runs of neighbours.
    pub tiles: Vec<Range<u32>>,
}

impl SplatPart {
    /// Each tile, with its texels.
    pub fn tiles(&self) -> impl Iterator<Item = (&DecodedTile, &[Texel])> {
        let numbers = self.tiles.iter().cloned().flatten().map(|number| number as usize);
        numbers.map(|number| (&self.batch.tiles[number], &self.batch.texels[number * TILE_AREA..][..TILE_AREA]))
    }
}
