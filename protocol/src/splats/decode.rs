//! From a batch to texels that are ready to upload.

use bytemuck::{Pod, Zeroable};
use glam::{Vec2, Vec3};

use super::layout::{Streams, TileHead};
use super::prediction::{ESCAPE, LONG, Restorer, SYMBOL_BASE, SplatLevels};
use super::{SplatBatch, TILE_AREA, TILE_SIDE, from_stereographic};
use crate::packing::{take, unpack, unzigzag};
use crate::values::{LAST_LEVEL, Levels};
use crate::{Simd, WireError, limits};

/// No grid is as deep as this, and any level times this is still finite.
const LARGEST_DISTANCE: f32 = 1e20;

/// The levels of a normal and of a value are kept in the top byte of their word, where they wrap as bytes do.
const BYTE_SHIFT: u32 = 24;
/// Flipping this bit makes the levels of values, which have no sign, sort as signed words.
const VALUE_BIAS: i32 = i32::MIN;

/// Which side of the surface a place shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Side {
    /// The side with the lower values.
    Front = 1,
    Back = 2,
}

/// One place of a tile. It is all zeros if it has no splat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Texel {
    /// As in [`super::Rays`].
    pub distance: f32,
    normal: [i8; 2],
    value: u8,
    side: u8,
}

impl Texel {
    /// The side that it shows, if it has a splat.
    #[inline]
    pub fn side(&self) -> Option<Side> {
        (self.side != 0).then_some(if self.side == Side::Front as u8 { Side::Front } else { Side::Back })
    }
}

/// Where a tile lies, and what the levels of its texels stand for.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DecodedTile {
    /// Its column and row among the raster's tiles.
    pub place: [u32; 2],
    /// One level of a normal's coordinates.
    normal_step: f32,
    /// The values of the first and the last level.
    value_range: [f32; 2],
    /// Its number in its batch.
    pub number: u32,
    pub splats: u32,
}

impl DecodedTile {
    /// The unit normal on the side that `texel` shows. Its axes are the raster's right, up and towards the eye.
    #[inline]
    pub fn normal(&self, texel: &Texel) -> Vec3 {
        from_stereographic(Vec2::from(texel.normal.map(f32::from)) * self.normal_step)
    }

    /// The value of `texel` from 0 to 1, or [`crate::NO_VALUE`].
    #[inline]
    pub fn value(&self, texel: &Texel) -> f32 {
        let [low, high] = self.value_range;
        Levels { low, high, last: LAST_LEVEL }.value(texel.value.into())
    }
}

/// The tiles of one batch.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DecodedSplats {
    pub tiles: Vec<DecodedTile>,
    /// [`TILE_AREA`] for each tile, row by row.
    pub texels: Vec<Texel>,
    /// Whether the tiles came with a field's values.
    pub has_values: bool,
}

impl SplatBatch {
    /// Rebuilds the splats.
    pub fn decode(&self) -> Result<DecodedSplats, WireError> {
        if !(1..=limits::BATCH_TILES).contains(&self.tiles.len()) {
            return Err(WireError::new(format!("a batch must have 1 to {} tiles", limits::BATCH_TILES)));
        }
        let mut unpacked = <[Vec<u8>; super::layout::STREAMS]>::default();
        for (plain, packed) in unpacked.iter_mut().zip(&self.streams) {
            *plain = unpack(packed)?;
        }
        let mut rest = Streams::from_array(unpacked.each_ref().map(Vec::as_slice));
        let mut decoded = DecodedSplats {
            tiles: Vec::with_capacity(self.tiles.len()),
            texels: bytemuck::zeroed_vec(self.tiles.len() * TILE_AREA),
            has_values: self.tiles.iter().all(|head| head.values.is_some()),
        };
        for ((number, head), texels) in (0..).zip(&self.tiles).zip(decoded.texels.as_chunks_mut().0) {
            let splats = Simd::chosen().run(
                #[inline(always)]
                || decode_tile(head, &mut rest, texels),
            )?;
            decoded.tiles.push(DecodedTile {
                place: head.place.map(u32::from),
                normal_step: f32::from(head.normal_steps).recip(),
                value_range: head.values.map_or([0.0; 2], |scale| [scale.low, scale.high]),
                number,
                splats,
            });
        }
        let is_used_up = rest.as_array().iter().all(|stream| stream.is_empty());
        is_used_up.then_some(decoded).ok_or_else(|| WireError::new("a stream of a batch is longer than its tiles need"))
    }
}

/// Takes one tile off the streams in `rest`, and returns how many splats it has.
#[inline(always)]
fn decode_tile(head: &TileHead, rest: &mut Streams<&[u8]>, texels: &mut [Texel; TILE_AREA]) -> Result<u32, WireError> {
    let is_distance = |number: f32| (0.0..LARGEST_DISTANCE).contains(&number);
    let is_scale = |scale: Levels| scale.last == LAST_LEVEL && scale.low.is_finite() && scale.high.is_finite();
    if !(is_distance(head.nearest) && is_distance(head.distance_step))
        || head.normal_steps == 0
        || !head.values.is_none_or(is_scale)
    {
        return Err(WireError::new("a tile of splats has a scale that is out of range"));
    }
    let coverage = take_mask(&mut rest.masks)?;
    let backs = if head.has_backs { take_mask(&mut rest.masks)? } else { [0; TILE_SIDE] };
    let splats: u32 = coverage.iter().map(|row| row.count_ones()).sum();
    let mut symbols = take(&mut rest.symbols, splats as usize)?;
    if symbols.iter().fold(0, |highest, &symbol| highest.max(symbol)) >= SYMBOL_BASE.pow(3) as u8 {
        return Err(WireError::new("a tile of splats has an unknown symbol"));
    }
    let mut values = take(&mut rest.values, if head.values.is_some() { splats as usize } else { 0 })?;
    let mut escapes = [rest.distances, rest.long_distances, rest.normals].map(|bytes| Escapes { bytes, read: 0 });
    let mut restorer = Restorer::new([0, 0, 0, VALUE_BIAS]);
    let mut residuals = [SplatLevels::default(); TILE_SIDE];
    for ((&covered, backs), texels) in coverage.iter().zip(backs).zip(texels.as_chunks_mut().0) {
        let count = covered.count_ones() as usize;
        read_residuals(take(&mut symbols, count)?, &mut escapes, &mut residuals);
        for (residual, &value) in residuals.iter_mut().zip(values.split_off(..count).unwrap_or_default()) {
            residual[3] = i32::from(value) << BYTE_SHIFT;
        }
        restorer.restore_row(covered, &residuals);
        if covered != 0 {
            write_texels(head, &restorer.line, [covered, backs], texels);
        }
    }
    let [distances, long_distances, normals] = escapes;
    take(&mut rest.distances, distances.read)?;
    take(&mut rest.normals, normals.read)?;
    take(&mut rest.long_distances, long_distances.read)?;
    Ok(splats)
}

/// The residuals that each symbol stands for if it has no escape. The last part is 1 if it has one.
static RESIDUALS: [SplatLevels; 256] = {
    let mut residuals = [[0; 4]; 256];
    let mut symbol = 0;
    while symbol < SYMBOL_BASE.pow(3) {
        let [distance, u, v] = digits(symbol);
        let has_escape = distance == ESCAPE || u == ESCAPE || v == ESCAPE;
        residuals[symbol as usize] =
            [unzigzag(distance), unzigzag(u) << BYTE_SHIFT, unzigzag(v) << BYTE_SHIFT, has_escape as i32];
        symbol += 1;
    }
    residuals
};

const fn digits(symbol: u32) -> [u32; 3] {
    [symbol / SYMBOL_BASE / SYMBOL_BASE, symbol / SYMBOL_BASE % SYMBOL_BASE, symbol % SYMBOL_BASE]
}

/// Fills the start of `residuals` with those of a row's `symbols`. Their values' parts are zero.
#[inline(always)]
fn read_residuals(symbols: &[u8], escapes: &mut [Escapes; 3], residuals: &mut [SplatLevels; TILE_SIDE]) {
    // Which symbols have an escape cannot be predicted, so those are noted without a branch and mended afterwards.
    let mut escaping = 0u64;
    for (number, (residual, &symbol)) in residuals.iter_mut().zip(symbols).enumerate() {
        *residual = RESIDUALS[usize::from(symbol)];
        escaping |= (RESIDUALS[usize::from(symbol)][3] as u64) << number;
    }
    let [distances, long_distances, normals] = escapes;
    while escaping != 0 {
        let number = escaping.trailing_zeros() as usize % TILE_SIDE;
        escaping &= escaping - 1;
        let [distance, u, v] = digits(symbols[number].into());
        let mut distance = distances.extend(distance);
        if distance == ESCAPE + LONG {
            distance = distance.wrapping_add(long_distances.long());
        }
        let (u, v) = (normals.extend(u), normals.extend(v));
        residuals[number] = [unzigzag(distance), unzigzag(u) << BYTE_SHIFT, unzigzag(v) << BYTE_SHIFT, 0];
    }
}

/// Each bit of a word. WebAssembly cannot shift the lanes of a register by different counts.
static BITS: [u32; 32] = {
    let mut bits = [1; 32];
    let mut place = 0;
    while place < 32 {
        bits[place] <<= place;
        place += 1;
    }
    bits
};

/// Fills a row of `texels` from its `levels`, given its masks of splats and of backs.
#[inline(always)]
fn write_texels(head: &TileHead, levels: &[SplatLevels; TILE_SIDE], masks: [u64; 2], texels: &mut [Texel; TILE_SIDE]) {
    let words: &mut [[u32; 2]] = bytemuck::cast_slice_mut(texels);
    for (half, (levels, words)) in levels.as_chunks::<32>().0.iter().zip(words.as_chunks_mut::<32>().0).enumerate() {
        let [covered, backs] = masks.map(|mask| (mask >> (32 * half)) as u32);
        for x in 0..32 {
            let [level, u, v, value] = levels[x];
            let distance = head.nearest + level.max(0) as f32 * head.distance_step;
            let side = Side::Front as u32 + u32::from(backs & BITS[x] != 0);
            let bytes = u as u32 >> 24 | v as u32 >> 16 | (value ^ VALUE_BIAS) as u32 >> 8 | side << 24;
            let is_covered = u32::from(covered & BITS[x] != 0).wrapping_neg();
            words[x] = [distance.to_bits() & is_covered, bytes.to_le() & is_covered];
        }
    }
}

/// A stream of escaped residuals. Past its end it gives zeros, and the caller finds that out from `read`.
struct Escapes<'a> {
    bytes: &'a [u8],
    read: usize,
}

impl Escapes<'_> {
    /// The residual that `digit` stands for. Escapes cannot be predicted, so this has no branch on one.
    #[inline(always)]
    fn extend(&mut self, digit: u32) -> u32 {
        let next = u32::from(*self.bytes.get(self.read).unwrap_or(&0));
        let escapes = u32::from(digit == ESCAPE);
        self.read += escapes as usize;
        digit + (next & escapes.wrapping_neg())
    }

    /// A number of up to five bytes, with seven bits in each.
    #[inline(always)]
    fn long(&mut self) -> u32 {
        let mut number = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = *self.bytes.get(self.read).unwrap_or(&0);
            self.read += 1;
            number |= u32::from(byte & 127) << shift;
            if byte < 128 {
                break;
            }
        }
        number
    }
}

/// Reads rows that each came as the difference from the row above.
fn take_mask(rest: &mut &[u8]) -> Result<[u64; TILE_SIDE], WireError> {
    let changes = take(rest, size_of::<[u64; TILE_SIDE]>())?.as_chunks().0;
    let mut row = 0;
    Ok(std::array::from_fn(|y| {
        row ^= u64::from_le_bytes(changes[y]);
        row
    }))
}

/// The memory that a client needs for a tile, however few splats it has.
pub const TILE_BYTES: usize = TILE_AREA * size_of::<Texel>();
