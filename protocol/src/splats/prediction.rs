//! How a splat's levels are predicted from the splats before it, and how the residuals become symbols.
//!
//! The prediction is the median of left, above, and left + above − above left. If one of those three places has no
//! splat, it is the splat to the left, or else the one above, or else the one that came last.

#[cfg(target_feature = "simd128")]
use std::arch::wasm32;

use super::TILE_SIDE;

/// A splat's levels: its distance, the two coordinates of its normal, and its value.
pub(super) type SplatLevels = [i32; 4];

/// A zigzagged residual below this is a digit of the splat's symbol. The digit `ESCAPE` sends it to another stream.
pub(super) const ESCAPE: u32 = 5;
/// A symbol has three digits in this base: for the distance, and for each coordinate of the normal.
pub(super) const SYMBOL_BASE: u32 = ESCAPE + 1;
/// This byte in the stream of distances says that the rest is in the stream of long ones.
pub(super) const LONG: u32 = 255;

/// Which prediction each place of a row gets. Any other place takes the splat that came last.
pub(super) struct RowRule {
    covered: u64,
    /// The places with splats to the left, above, and above left. They take the median.
    median: u64,
    /// The places with a splat above and none to the left. They take the one above.
    above: u64,
}

impl RowRule {
    #[inline(always)]
    pub fn new(covered: u64, covered_above: u64) -> Self {
        Self {
            covered,
            median: covered << 1 & covered_above & covered_above << 1,
            above: !(covered << 1) & covered_above,
        }
    }
}

/// The runs of set bits in `row`.
#[inline(always)]
pub(super) fn runs(mut row: u64) -> impl Iterator<Item = std::ops::Range<usize>> + Clone {
    std::iter::from_fn(move || {
        let start = (row != 0).then(|| row.trailing_zeros())?;
        let length = (row >> start).trailing_ones();
        row &= row.wrapping_add(1 << start);
        Some(start as usize..(start + length) as usize)
    })
}

/// The encoder's way to predict one kind of level. It knows all levels, and so can take a whole row at once.
pub(super) struct RowPredictor {
    /// The levels of the last row that had a splat. Column `x` is at `x + 1`.
    above: [i32; TILE_SIDE + 1],
    last: i32,
}

impl RowPredictor {
    #[inline(always)]
    pub fn new() -> Self {
        Self { above: [0; TILE_SIDE + 1], last: 0 }
    }

    /// For the next row that has a splat, each `level` less its prediction. Those of other places mean nothing.
    #[inline(always)]
    pub fn residuals(&mut self, rule: &RowRule, level: impl Fn(usize) -> i32) -> [i32; TILE_SIDE] {
        let mut row = [0; TILE_SIDE + 1];
        for (x, own) in row[1..].iter_mut().enumerate() {
            *own = level(x);
        }
        // The place before each run has no splat, and so can hold the splat that came last.
        for run in runs(rule.covered) {
            row[run.start] = std::mem::replace(&mut self.last, row[run.end]);
        }
        let mut residuals = [0; TILE_SIDE];
        for half in 0..2 {
            let takes_median = (rule.median >> (32 * half)) as u32;
            let takes_above = (rule.above >> (32 * half)) as u32;
            for bit in 0..32 {
                let x = 32 * half + bit;
                let left = row[x];
                let above = self.above[x + 1];
                let other = if takes_above >> bit & 1 != 0 { above } else { left };
                let predicted = if takes_median >> bit & 1 != 0 { median(left, above, self.above[x]) } else { other };
                residuals[x] = row[x + 1].wrapping_sub(predicted);
            }
        }
        self.above = row;
        residuals
    }
}

/// The decoder's way to predict. It takes one splat after another, with all four of its levels at once.
pub(super) struct Restorer {
    /// This row's levels to the left of the current column, and those of the row above from there on.
    pub line: [SplatLevels; TILE_SIDE],
    last: SplatLevels,
    covered_above: u64,
}

impl Restorer {
    /// For a tile whose first prediction is `start`.
    #[inline(always)]
    pub fn new(start: SplatLevels) -> Self {
        Self { line: [start; TILE_SIDE], last: start, covered_above: 0 }
    }

    /// Gives the `covered` places of the next row their levels in `self.line`. `residuals` has one for each.
    #[inline(always)]
    pub fn restore_row(&mut self, covered: u64, residuals: &[SplatLevels; TILE_SIDE]) {
        let rule = RowRule::new(covered, std::mem::replace(&mut self.covered_above, covered));
        let mut last = Lanes::load(&self.last);
        let mut above_left = last;
        let mut remaining = covered;
        for residual in &residuals[..covered.count_ones() as usize] {
            let x = remaining.trailing_zeros() as usize % TILE_SIDE;
            remaining &= remaining.wrapping_sub(1);
            let above = Lanes::load(&self.line[x]);
            if rule.median >> x & 1 != 0 {
                last = last.median(above, above_left);
            } else if rule.above >> x & 1 != 0 {
                last = above;
            }
            last = last.plus(Lanes::load(residual));
            self.line[x] = last.levels();
            above_left = above;
        }
        self.last = last.levels();
    }
}

/// The levels of a splat in one register. The compiler finds that form by itself, except for WebAssembly.
#[cfg(not(target_feature = "simd128"))]
#[derive(Clone, Copy)]
struct Lanes(SplatLevels);

#[cfg(not(target_feature = "simd128"))]
impl Lanes {
    #[inline(always)]
    fn load(levels: &SplatLevels) -> Self {
        Self(*levels)
    }

    #[inline(always)]
    fn levels(self) -> SplatLevels {
        self.0
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(std::array::from_fn(|part| self.0[part].wrapping_add(other.0[part])))
    }

    #[inline(always)]
    fn median(self, above: Self, above_left: Self) -> Self {
        Self(std::array::from_fn(|part| median(self.0[part], above.0[part], above_left.0[part])))
    }
}

#[cfg(target_feature = "simd128")]
#[derive(Clone, Copy)]
struct Lanes(wasm32::v128);

#[cfg(target_feature = "simd128")]
impl Lanes {
    #[inline(always)]
    fn load(levels: &SplatLevels) -> Self {
        Self(bytemuck::cast(*levels))
    }

    #[inline(always)]
    fn levels(self) -> SplatLevels {
        bytemuck::cast(self.0)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(wasm32::i32x4_add(self.0, other.0))
    }

    #[inline(always)]
    fn median(self, above: Self, above_left: Self) -> Self {
        let at_least = wasm32::i32x4_max(above_left.0, wasm32::i32x4_min(self.0, above.0));
        let between = wasm32::i32x4_min(at_least, wasm32::i32x4_max(self.0, above.0));
        Self(wasm32::i32x4_sub(self.plus(above).0, between))
    }
}

/// The median of `left`, `above`, and `left + above - above_left`, in a form that cannot overflow.
#[inline(always)]
fn median(left: i32, above: i32, above_left: i32) -> i32 {
    left.wrapping_add(above).wrapping_sub(above_left.max(left.min(above)).min(left.max(above)))
}
