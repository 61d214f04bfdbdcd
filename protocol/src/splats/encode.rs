//! From exact splats to a batch: quantizing, predicting and entropy coding.

use glam::Vec2;

use super::layout::{Streams, TileHead};
use super::prediction::{ESCAPE, LONG, RowPredictor, RowRule, SYMBOL_BASE, runs};
use super::{SplatBatch, TILE_AREA, TILE_BYTES, TILE_SIDE};
use crate::packing::{pack, zigzag};
use crate::values::{LAST_LEVEL, Levels};
use crate::{Simd, limits};

/// The levels in a unit of a normal's coordinates on a rough surface. A level is then 4° to 7°, which roughness hides.
const FEWEST_NORMAL_STEPS: f32 = 16.0;
/// The same on a smooth surface, where coarse levels would show as bands. A byte then reaches 127° from the eye.
const MOST_NORMAL_STEPS: f32 = 63.0;
/// Between those, the levels are as fine as makes neighbours differ by this many, summed over both coordinates.
const NORMAL_LEVELS_APART: f32 = 1.5;
/// The highest level of a distance. An `f32` has no more bits.
const LAST_DISTANCE_LEVEL: f32 = 4_000_000.0;
/// A batch is sent once it has this many splats. Fewer would spend more of their bytes on Huffman tables.
const FULL_BATCH_SPLATS: u32 = 24_000;

/// The splats of one tile, row by row, before they are quantized.
#[derive(Clone, Debug, PartialEq)]
pub struct TileSplats {
    /// For each row, a bit for each place that has a splat. The other fields mean nothing at other places.
    pub coverage: [u64; TILE_SIDE],
    /// The same for the splats that show the side of the surface with the higher values.
    pub backs: [u64; TILE_SIDE],
    /// As in [`super::Rays`]. They are finite, and not negative.
    pub distances: Box<[f32; TILE_AREA]>,
    /// The stereographic coordinates of the normal on the side that is shown.
    pub normals: Box<[Vec2; TILE_AREA]>,
    /// A field's values from 0 to 1, which are not finite where it has none.
    pub values: Option<Box<[f32; TILE_AREA]>>,
}

/// One tile, quantized and predicted. Entropy coding waits until it joins a batch.
#[derive(Clone, Debug, PartialEq)]
pub struct EncodedTile {
    head: TileHead,
    streams: Streams<Vec<u8>>,
}

impl EncodedTile {
    pub fn splats(&self) -> u32 {
        self.streams.symbols.len() as u32
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.streams.as_array().map(Vec::capacity).iter().sum::<usize>()
    }
}

impl TileSplats {
    /// A tile with no splat.
    pub fn new(has_values: bool) -> Self {
        Self {
            coverage: [0; TILE_SIDE],
            backs: [0; TILE_SIDE],
            distances: Box::new([0.0; TILE_AREA]),
            normals: Box::new([Vec2::ZERO; TILE_AREA]),
            values: has_values.then(|| Box::new([0.0; TILE_AREA])),
        }
    }

    /// Gives the place number `at` a splat, whose distance and value are set apart from this.
    #[inline(always)]
    pub fn cover(&mut self, at: usize, normal: Vec2, is_back: bool) {
        let (row, column) = (at / TILE_SIDE, at % TILE_SIDE);
        self.coverage[row] |= 1 << column;
        self.backs[row] = self.backs[row] & !(1 << column) | u64::from(is_back) << column;
        self.normals[at] = normal;
    }

    /// The numbers of the places that have a splat.
    pub fn covered(&self) -> impl Iterator<Item = usize> + Clone {
        let rows = self.coverage.iter().enumerate();
        rows.flat_map(|(row, &bits)| runs(bits).flatten().map(move |column| row * TILE_SIDE + column))
    }

    /// Encodes the tile at `place`, if it has a splat. `distance_step` gives the step for a tile's least distance.
    pub fn encode(&self, place: [u16; 2], distance_step: impl FnOnce(f32) -> f32) -> Option<EncodedTile> {
        let splats: usize = self.coverage.iter().map(|row| row.count_ones() as usize).sum();
        if splats == 0 {
            return None;
        }
        Simd::chosen().run(
            #[inline(always)]
            || {
                let head = self.head(place, distance_step);
                Some(EncodedTile { head, streams: self.streams(&head, splats) })
            },
        )
    }

    #[inline(always)]
    fn head(&self, place: [u16; 2], distance_step: impl FnOnce(f32) -> f32) -> TileHead {
        // Floats that are not negative sort as their bits do, and integers are quicker to compare in lanes.
        let mut nearest = u32::MAX;
        let mut farthest = 0;
        for (distances, bits) in self.distances.as_chunks::<TILE_SIDE>().0.iter().zip(self.coverage) {
            for (distances, bits) in distances.as_chunks::<32>().0.iter().zip([bits as u32, (bits >> 32) as u32]) {
                for (column, distance) in distances.iter().enumerate() {
                    let covered = (bits >> column & 1).wrapping_neg();
                    nearest = nearest.min(distance.abs().to_bits() | !covered);
                    farthest = farthest.max(distance.abs().to_bits() & covered);
                }
            }
        }
        let nearest = f32::from_bits(nearest);
        let farthest = f32::from_bits(farthest);
        let finest_step = ((farthest - nearest) / LAST_DISTANCE_LEVEL).max(1e-30);
        let span_of = |values: &[f32; TILE_AREA]| {
            Levels::spanning(&self.covered().map(|at| values[at]).collect::<Vec<_>>(), LAST_LEVEL)
        };
        TileHead {
            place,
            nearest,
            distance_step: distance_step(nearest).max(finest_step),
            normal_steps: self.normal_steps(),
            has_backs: self.backs.iter().zip(self.coverage).any(|(backs, covered)| backs & covered != 0),
            values: self.values.as_deref().map(span_of),
        }
    }

    /// Judges the surface's roughness by the neighbours in a few rows.
    fn normal_steps(&self) -> u8 {
        // An outline between two smooth surfaces must not count as roughness.
        const LARGEST_CHANGE: f32 = 0.25;
        let mut pairs = 0.0;
        let mut change = 0.0;
        for row in (3..TILE_SIDE).step_by(8) {
            let has_right = self.coverage[row] & self.coverage[row] >> 1;
            for at in (0..TILE_SIDE).filter(|column| has_right >> column & 1 != 0).map(|x| row * TILE_SIDE + x) {
                pairs += 1.0;
                change += (self.normals[at] - self.normals[at + 1]).abs().element_sum().min(LARGEST_CHANGE);
            }
        }
        (NORMAL_LEVELS_APART * pairs / (change + 1e-6)).clamp(FEWEST_NORMAL_STEPS, MOST_NORMAL_STEPS) as u8
    }

    #[inline(always)]
    fn streams(&self, head: &TileHead, splats: usize) -> Streams<Vec<u8>> {
        let mut streams = Streams { symbols: Vec::with_capacity(splats), ..Streams::default() };
        put_mask(self.coverage, &mut streams.masks);
        if head.has_backs {
            put_mask(std::array::from_fn(|row| self.backs[row] & self.coverage[row]), &mut streams.masks);
        }
        let per_distance = head.distance_step.recip();
        let normal_steps = f32::from(head.normal_steps);
        let normal_level = |coordinate: f32| rounded(coordinate * normal_steps).clamp(-127, 127);
        let mut predictors = [RowPredictor::new(), RowPredictor::new(), RowPredictor::new(), RowPredictor::new()];
        let [of_distances, of_us, of_vs, of_values] = &mut predictors;
        for (y, &covered) in self.coverage.iter().enumerate().filter(|(_, covered)| **covered != 0) {
            let rule = RowRule::new(covered, y.checked_sub(1).map_or(0, |above| self.coverage[above]));
            let exact = &self.distances.as_chunks::<TILE_SIDE>().0[y];
            let normals = &self.normals.as_chunks::<TILE_SIDE>().0[y];
            let distances = of_distances.residuals(&rule, |x| rounded((exact[x] - head.nearest) * per_distance));
            let us = of_us.residuals(&rule, |x| normal_level(normals[x].x));
            let vs = of_vs.residuals(&rule, |x| normal_level(normals[x].y));
            put_row(covered, [&distances, &us, &vs], &mut streams);
            if let (Some(scale), Some(values)) = (&head.values, &self.values) {
                let residuals = of_values.residuals(&rule, |x| scale.level(values[y * TILE_SIDE + x]).into());
                streams.values.extend(runs(covered).flatten().map(|x| residuals[x] as u8));
            }
        }
        streams
    }
}

/// The nearest integer, for numbers below 2²².
#[inline(always)]
fn rounded(number: f32) -> i32 {
    // Adding 1.5·2²³ rounds, and leaves the result in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    (number + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}

/// Appends the symbols of a row's `covered` places and their escapes, given the residuals of distances and normals.
#[inline(always)]
fn put_row(covered: u64, [distances, us, vs]: [&[i32; TILE_SIDE]; 3], streams: &mut Streams<Vec<u8>>) {
    let mut symbols = [0; TILE_SIDE];
    let mut escape_flags = [[0; 32]; 2];
    let numbers = |x: usize| [zigzag(distances[x]), zigzag((us[x] as i8).into()), zigzag((vs[x] as i8).into())];
    for (x, (symbol, flag)) in symbols.iter_mut().zip(escape_flags.as_flattened_mut()).enumerate() {
        let [distance, u, v] = numbers(x);
        *symbol = ((distance.min(ESCAPE) * SYMBOL_BASE + u.min(ESCAPE)) * SYMBOL_BASE + v.min(ESCAPE)) as u8;
        *flag = if distance.max(u).max(v) >= ESCAPE { 255 } else { 0 };
    }
    runs(covered).for_each(|run| streams.symbols.extend_from_slice(&symbols[run]));

    let [left, right] = escape_flags.map(|flags| u64::from(Simd::SCALAR.top_bits(flags)));
    let mut escaping = covered & (left | right << 32);
    let mut distances = Appender::<TILE_SIDE>::new();
    let mut normals = Appender::<{ 2 * TILE_SIDE }>::new();
    while escaping != 0 {
        let [distance, u, v] = numbers(escaping.trailing_zeros() as usize % TILE_SIDE);
        escaping &= escaping - 1;
        distances.push_if(distance >= ESCAPE, distance.wrapping_sub(ESCAPE).min(LONG));
        normals.push_if(u >= ESCAPE, u.wrapping_sub(ESCAPE));
        normals.push_if(v >= ESCAPE, v.wrapping_sub(ESCAPE));
        if distance >= ESCAPE + LONG {
            put_long(distance - ESCAPE - LONG, &mut streams.long_distances);
        }
    }
    streams.distances.extend_from_slice(distances.bytes());
    streams.normals.extend_from_slice(normals.bytes());
}

/// Up to `N` bytes. Which residuals escape cannot be predicted, so appending has no branch on that.
struct Appender<const N: usize> {
    bytes: [u8; N],
    length: usize,
}

impl<const N: usize> Appender<N> {
    #[inline(always)]
    fn new() -> Self {
        Self { bytes: [0; N], length: 0 }
    }

    /// It may be called `N` times.
    #[inline(always)]
    fn push_if(&mut self, is_wanted: bool, byte: u32) {
        self.bytes[self.length % N] = byte as u8;
        self.length += usize::from(is_wanted);
    }

    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

/// Appends each row's difference from the row above.
fn put_mask(rows: [u64; TILE_SIDE], out: &mut Vec<u8>) {
    let mut above = 0;
    out.extend(rows.iter().flat_map(|&row| (row ^ std::mem::replace(&mut above, row)).to_le_bytes()));
}

/// Appends seven bits a byte from the lowest, with the top bit set on all but the last.
fn put_long(mut number: u32, out: &mut Vec<u8>) {
    while number >= 128 {
        out.push(number as u8 | 128);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Collects tiles into a batch.
#[derive(Default)]
pub struct SplatWriter {
    tiles: Vec<TileHead>,
    streams: [Vec<u8>; super::layout::STREAMS],
    splats: u32,
}

impl SplatWriter {
    pub fn push(&mut self, tile: &EncodedTile) {
        self.tiles.push(tile.head);
        self.splats += tile.splats();
        for (stream, part) in self.streams.iter_mut().zip(tile.streams.as_array()) {
            stream.extend_from_slice(part);
        }
    }

    /// Whether it should be sent now.
    pub fn is_full(&self) -> bool {
        self.splats >= FULL_BATCH_SPLATS || self.tiles.len() >= limits::BATCH_TILES
    }

    /// How many bytes the client needs to hold it.
    pub fn decoded_bytes(&self) -> usize {
        self.tiles.len() * TILE_BYTES
    }

    /// Compresses what it has, and starts the next batch.
    pub fn finish(&mut self) -> SplatBatch {
        let streams = self.streams.each_ref().map(|stream| pack(stream));
        self.streams.iter_mut().for_each(Vec::clear);
        self.splats = 0;
        SplatBatch { tiles: std::mem::take(&mut self.tiles), streams, extensions: () }
    }
}
