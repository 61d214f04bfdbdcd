//! Eight floats at a time: in the registers of AVX2 or NEON, or in a plain array on any CPU.
//!
//! The kernels are written once over [`Lanes`]. All forms give the same bits, because each operation rounds once.
//! A comparison gives a *mask*, whose lanes have all bits set where it holds and none elsewhere.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(test)]
mod tests;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use isostream_protocol::Simd;

pub(super) const LANES: usize = 8;

pub(super) trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
{
    fn from_array(values: [f32; LANES]) -> Self;
    fn to_array(self) -> [f32; LANES];
    /// `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    fn floor(self) -> Self;
    fn sqrt(self) -> Self;
    /// The mask of the lanes that are below `other`. NaN is not.
    fn below(self, other: Self) -> Self;
    /// The mask of the lanes that are at most `other`. NaN is not.
    fn at_most(self, other: Self) -> Self;
    /// Zero in the lanes of `mask`.
    fn without(self, mask: Self) -> Self;
    /// For a mask: `yes` in its lanes, and `no` in the others.
    fn select(self, yes: Self, no: Self) -> Self;
    /// The sign bits. For a mask, that is a bit for each of its lanes.
    fn bits(self) -> u8;
    /// The mask with a lane for each of `bits`.
    fn from_bits(bits: u8) -> Self;
    /// The lanes that have a bit in `bits`, moved to the front. The others are unspecified.
    fn compress(self, bits: u8) -> Self;
    /// Each of `words` plus `addend`.
    fn add_to_words(words: [u32; LANES], addend: u32) -> [u32; LANES];
    /// For each of `firsts`, the float of `floats` there and the one after it.
    fn load_pairs(floats: &[f32], firsts: [usize; LANES]) -> [Self; 2];
    /// The first eight of `keys`, which have one or two bytes each, as floats.
    fn from_integers<K: bytemuck::Pod + Into<u32>>(keys: &[K]) -> Self;
    /// The floats that have the first eight of `keys`.
    fn from_float_keys(keys: &[u32]) -> Self;
    /// The sum of each one's lanes: first in pairs, then in fours, and then all.
    fn sums(each: [Self; LANES]) -> Self;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::from_array([value; LANES])
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.without(Self::splat(-0.0))
    }

    /// The number in `bits` bits of each of `words`, from bit `shift` up.
    #[inline(always)]
    fn from_field(words: [u32; LANES], shift: u32, bits: u32) -> Self {
        let mut numbers = [0.0; LANES];
        for lane in 0..LANES {
            numbers[lane] = (words[lane] >> shift & ((1 << bits) - 1)) as i32 as f32;
        }
        Self::from_array(numbers)
    }

    /// As [`Self::compress`], for integers.
    #[inline(always)]
    fn compress_words(words: [u32; LANES], bits: u8) -> [u32; LANES] {
        bytemuck::cast(Self::from_array(bytemuck::cast(words)).compress(bits).to_array())
    }
}

#[inline(always)]
pub(super) fn lerp<L: Lanes>(from: L, to: L, share: L) -> L {
    from + (to - from) * share
}

/// A float that is a whole number from 0 to 2²³, as an integer. This is quicker than a cast, which saturates.
#[inline(always)]
pub(super) fn whole_number(number: f32) -> u32 {
    // Adding 2²³ leaves the number in the low bits.
    (number + 8_388_608.0).to_bits() & 0x7f_ffff
}

/// Work that can run on any [`Lanes`].
pub(super) trait Kernel {
    type Output;

    /// It must be `#[inline(always)]`, as must all that it calls with lanes.
    fn run<L: Lanes>(self) -> Self::Output;
}

/// Runs `kernel` on the lanes of `simd`. This is the only way to name AVX2's lanes.
#[inline(always)]
pub(super) fn run<K: Kernel>(simd: Simd, kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if simd.has_avx2() {
        return simd.run(
            #[inline(always)]
            || kernel.run::<avx2::Avx2>(),
        );
    }
    #[cfg(target_arch = "aarch64")]
    if simd.has_neon() {
        return kernel.run::<neon::Neon>();
    }
    simd.run(|| kernel.run::<portable::Portable>())
}

/// The float whose key is `key`.
#[inline(always)]
pub(super) fn float_of_key(key: u32) -> f32 {
    f32::from_bits(key ^ (!(key as i32 >> 31) as u32 | 1 << 31))
}

/// For each byte, the numbers of its set bits, and then zeros.
static SET_LANES: [[u8; LANES]; 256] = {
    let mut table = [[0; LANES]; 256];
    let mut bits = 0;
    while bits < 256 {
        let mut rest = bits;
        let mut count = 0;
        while rest != 0 {
            table[bits][count] = usize::trailing_zeros(rest) as u8;
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        bits += 1;
    }
    table
};
