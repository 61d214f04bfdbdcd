//! A diamond's error as a function of the isovalue.
//!
//! Noise makes large errors at some values and none at others, so one number a diamond would refine far
//! too much. A profile has 16 bins whose width is a power of two and whose edges are multiples of it. A
//! wider profile's bins are then unions of a narrower one's, and merging smears nothing.

use bytemuck::{Pod, Zeroable};

pub const BINS: usize = 16;

/// An error in cells of a diamond's cube, in quarter octaves: 15 is a whole cell, 11 half of one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ErrorCode(pub u8);

impl ErrorCode {
    /// The least code of a cube in which some cell holds surface that its corners are clearly all on one side of.
    pub const HIDDEN: Self = Self(12);

    /// The smallest code for at least `cells`.
    pub fn covering(cells: f32) -> Self {
        Self((15.0 + 4.0 * cells.log2() - 1e-3).ceil().clamp(0.0, 15.0) as u8)
    }

    /// The error in cells.
    #[inline]
    pub fn cells(self) -> f64 {
        let quarter = 2f64.sqrt().sqrt();
        let below = 15 - self.0.min(15);
        [1.0, 1.0 / quarter, 0.5f64.sqrt(), quarter / 2.0][usize::from(below % 4)] / f64::from(1 << (below / 4))
    }
}

/// Error codes by isovalue. Outside its bins the code is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Profile {
    /// The first bin's number times 4096, plus the bin width's exponent as 12 signed bits.
    place: i64,
    pub codes: [u8; BINS],
}

impl Profile {
    /// The narrowest bins that cover the finite values `low` to `high`, with all codes zero.
    pub fn spanning(low: f64, high: f64) -> Self {
        let exponent_of = |value: f64| (value.to_bits() >> 52 & 0x7ff) as i32 - 1023;
        let by_size = exponent_of(low).max(exponent_of(high)) - 48;
        let mut exponent = exponent_of(high / 16.0 - low / 16.0).max(by_size).max(-1000);
        while bin(high, exponent) - bin(low, exponent) >= BINS as i64 {
            exponent += 1;
        }
        Self::at(bin(low, exponent), exponent)
    }

    /// The same `code` at all finite values from `low` to `high`.
    pub(crate) fn uniform([low, high]: [f64; 2], code: ErrorCode) -> Self {
        Self { codes: [code.0; BINS], ..Self::spanning(low, high) }
    }

    /// Its largest code at any value.
    pub(crate) fn worst(&self) -> ErrorCode {
        ErrorCode(self.codes.into_iter().max().unwrap_or_default())
    }

    fn at(first: i64, exponent: i32) -> Self {
        Self { place: first << 12 | i64::from(exponent & 0xfff), codes: [0; BINS] }
    }

    fn first(&self) -> i64 {
        self.place >> 12
    }

    fn exponent(&self) -> i32 {
        (self.place << 52 >> 52) as i32
    }

    /// The value at which its first bin starts, and the width of a bin.
    pub fn start_and_width(&self) -> (f64, f64) {
        let width = 2f64.powi(self.exponent());
        (self.first() as f64 * width, width)
    }

    /// Which of its bins `value` is in. Others give a number outside `0..BINS`.
    #[inline]
    pub fn index(&self, value: f64) -> i64 {
        bin(value, self.exponent()).saturating_sub(self.first())
    }

    /// The code at `iso`.
    pub fn code(&self, iso: f64) -> ErrorCode {
        ErrorCode(usize::try_from(self.index(iso)).ok().and_then(|index| self.codes.get(index)).map_or(0, |&code| code))
    }

    /// The same errors, in a unit that is `quarters` quarter octaves longer.
    pub fn lowered(self, quarters: u8) -> Self {
        Self { codes: self.codes.map(|code| code.saturating_sub(quarters)), ..self }
    }

    /// The larger code at every value.
    pub fn max(self, other: Self) -> Self {
        let (Some(mine), Some(theirs)) = (self.used(), other.used()) else {
            return if self.used().is_some() { self } else { other.used().map_or_else(Self::default, |_| other) };
        };
        let mut exponent = self.exponent().max(other.exponent());
        let widened = |profile: &Self, index: usize, exponent: i32| {
            (profile.first() + index as i64) >> (exponent - profile.exponent()).min(63)
        };
        let first = loop {
            let first = widened(&self, mine.0, exponent).min(widened(&other, theirs.0, exponent));
            if widened(&self, mine.1, exponent).max(widened(&other, theirs.1, exponent)) - first < BINS as i64 {
                break first;
            }
            exponent += 1;
        };
        let mut merged = Self::at(first, exponent);
        for (profile, (low, high)) in [(self, mine), (other, theirs)] {
            for index in low..=high {
                let code = &mut merged.codes[(widened(&profile, index, exponent) - first) as usize];
                *code = profile.codes[index].max(*code);
            }
        }
        merged
    }

    /// The first and last bin with a code.
    fn used(&self) -> Option<(usize, usize)> {
        let codes = u128::from_le_bytes(self.codes);
        (codes != 0).then(|| (codes.trailing_zeros() as usize / 8, codes.ilog2() as usize / 8))
    }
}

#[inline]
fn bin(value: f64, exponent: i32) -> i64 {
    let scaled = value * f64::from_bits(((1023 - exponent.clamp(-1022, 1022)) as u64) << 52);
    let truncated = scaled as i64;
    // A negative value that underflows to zero is still below zero.
    truncated.saturating_sub(i64::from(scaled < truncated as f64 || (scaled == 0.0 && value < 0.0)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn finite() -> impl Strategy<Value = f64> {
        prop_oneof![-300.0..300.0, any::<f64>().prop_filter("finite", |value| value.is_finite())]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), ..ProptestConfig::default() })]

        #[test]
        fn merging_never_lowers_a_code(parts in prop::collection::vec((finite(), finite(), 1..16u8), 1..5)) {
            let mut merged = Profile::default();
            for &(one, other, code) in &parts {
                let mut profile = Profile::spanning(one.min(other), one.max(other));
                for value in [one, other] {
                    profile.codes[profile.index(value) as usize] = code;
                }
                merged = merged.max(profile);
            }
            for (one, other, code) in parts {
                prop_assert!(merged.code(one).min(merged.code(other)) >= ErrorCode(code));
            }
        }
    }

    #[test]
    fn codes_are_quarter_octaves_and_round_up() {
        for code in (0..16).map(ErrorCode) {
            assert!((code.cells() - 2f64.powf((f64::from(code.0) - 15.0) / 4.0)).abs() < 1e-12);
            assert_eq!(ErrorCode::covering(code.cells() as f32), code);
        }
        assert_eq!([0.0, 0.51, 9.0].map(ErrorCode::covering), [0, 12, 15].map(ErrorCode));
    }
}
