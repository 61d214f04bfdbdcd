//! Eight floats at a time: in AVX2's registers, or in a plain array on any CPU.
//!
//! The kernels are written once over [`Lanes`]. Both forms give the same bits, because each operation rounds once.
//! A comparison gives a *mask*, whose lanes have all bits set where it holds and none elsewhere.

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
    simd.run(|| kernel.run::<Portable>())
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

/// The scalar twin.
#[derive(Clone, Copy)]
struct Portable([f32; LANES]);

impl Portable {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        Self(std::array::from_fn(|lane| combine(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    fn mask(holds: bool) -> f32 {
        f32::from_bits(u32::from(holds).wrapping_neg())
    }
}

macro_rules! portable_operator {
    ($operator:ident, $method:ident, $combine:expr) => {
        impl $operator for Portable {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $combine)
            }
        }
    };
}

portable_operator!(Add, add, f32::add);
portable_operator!(Sub, sub, f32::sub);
portable_operator!(Mul, mul, f32::mul);
portable_operator!(Div, div, f32::div);
portable_operator!(BitAnd, bitand, |a, b| f32::from_bits(a.to_bits().bitand(b.to_bits())));
portable_operator!(BitOr, bitor, |a, b| f32::from_bits(a.to_bits().bitor(b.to_bits())));

impl Lanes for Portable {
    #[inline(always)]
    fn from_array(values: [f32; LANES]) -> Self {
        Self(values)
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        self.0
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    fn floor(self) -> Self {
        // glam's has no call into the C library where the CPU lacks an instruction for it.
        let halves = bytemuck::cast::<_, [[f32; 4]; 2]>(self.0);
        Self(bytemuck::cast(halves.map(|half| glam::Vec4::from(half).floor().to_array())))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }

    #[inline(always)]
    fn below(self, other: Self) -> Self {
        self.zip(other, |a, b| Self::mask(a < b))
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        self.zip(other, |a, b| Self::mask(a <= b))
    }

    #[inline(always)]
    fn without(self, mask: Self) -> Self {
        self.zip(mask, |value, mask| f32::from_bits(value.to_bits() & !mask.to_bits()))
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        yes & self | no.without(self)
    }

    #[inline(always)]
    fn bits(self) -> u8 {
        (0..LANES).fold(0, |bits, lane| bits | u8::from(self.0[lane].is_sign_negative()) << lane)
    }

    #[inline(always)]
    fn from_bits(bits: u8) -> Self {
        Self(std::array::from_fn(|lane| Self::mask(bits >> lane & 1 != 0)))
    }

    #[inline(always)]
    fn compress(self, bits: u8) -> Self {
        Self(SET_LANES[usize::from(bits)].map(|lane| self.0[usize::from(lane) % LANES]))
    }

    #[inline(always)]
    fn add_to_words(words: [u32; LANES], addend: u32) -> [u32; LANES] {
        words.map(|word| word.wrapping_add(addend))
    }

    #[inline(always)]
    fn load_pairs(floats: &[f32], firsts: [usize; LANES]) -> [Self; 2] {
        [Self(firsts.map(|first| floats[first])), Self(firsts.map(|first| floats[first + 1]))]
    }

    #[inline(always)]
    fn from_integers<K: bytemuck::Pod + Into<u32>>(keys: &[K]) -> Self {
        Self(keys.as_chunks().0[0].map(|key| key.into() as i32 as f32))
    }

    #[inline(always)]
    fn from_float_keys(keys: &[u32]) -> Self {
        Self(keys.as_chunks().0[0].map(float_of_key))
    }

    #[inline(always)]
    fn sums(each: [Self; LANES]) -> Self {
        Self(each.map(|Self([a, b, c, d, e, f, g, h])| ((a + b) + (c + d)) + ((e + f) + (g + h))))
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use super::*;

    #[derive(Clone, Copy)]
    pub(super) struct Avx2(__m256);

    /// Runs instructions that touch no memory.
    macro_rules! in_registers {
        ($instructions:expr) => {
            // SAFETY: only `super::run` names `Avx2`, and only where the CPU has AVX2.
            unsafe { $instructions }
        };
    }

    macro_rules! operator {
        ($operator:ident, $method:ident, $instruction:ident) => {
            impl $operator for Avx2 {
                type Output = Self;

                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    Self(in_registers!($instruction(self.0, other.0)))
                }
            }
        };
    }

    operator!(Add, add, _mm256_add_ps);
    operator!(Sub, sub, _mm256_sub_ps);
    operator!(Mul, mul, _mm256_mul_ps);
    operator!(Div, div, _mm256_div_ps);
    operator!(BitAnd, bitand, _mm256_and_ps);
    operator!(BitOr, bitor, _mm256_or_ps);

    impl Lanes for Avx2 {
        #[inline(always)]
        fn from_array(values: [f32; LANES]) -> Self {
            Self(bytemuck::cast(values))
        }

        #[inline(always)]
        fn to_array(self) -> [f32; LANES] {
            bytemuck::cast(self.0)
        }

        #[inline(always)]
        fn min(self, other: Self) -> Self {
            Self(in_registers!(_mm256_min_ps(self.0, other.0)))
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Self(in_registers!(_mm256_max_ps(self.0, other.0)))
        }

        #[inline(always)]
        fn floor(self) -> Self {
            Self(in_registers!(_mm256_floor_ps(self.0)))
        }

        #[inline(always)]
        fn sqrt(self) -> Self {
            Self(in_registers!(_mm256_sqrt_ps(self.0)))
        }

        #[inline(always)]
        fn below(self, other: Self) -> Self {
            Self(in_registers!(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0)))
        }

        #[inline(always)]
        fn at_most(self, other: Self) -> Self {
            Self(in_registers!(_mm256_cmp_ps::<_CMP_LE_OQ>(self.0, other.0)))
        }

        #[inline(always)]
        fn without(self, mask: Self) -> Self {
            Self(in_registers!(_mm256_andnot_ps(mask.0, self.0)))
        }

        #[inline(always)]
        fn select(self, yes: Self, no: Self) -> Self {
            Self(in_registers!(_mm256_blendv_ps(no.0, yes.0, self.0)))
        }

        #[inline(always)]
        fn bits(self) -> u8 {
            in_registers!(_mm256_movemask_ps(self.0)) as u8
        }

        #[inline(always)]
        fn from_bits(bits: u8) -> Self {
            Self(in_registers!({
                let own = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
                _mm256_castsi256_ps(_mm256_cmpeq_epi32(_mm256_and_si256(_mm256_set1_epi32(bits.into()), own), own))
            }))
        }

        #[inline(always)]
        fn compress(self, bits: u8) -> Self {
            let lanes = i64::from_le_bytes(SET_LANES[usize::from(bits)]);
            Self(in_registers!(_mm256_permutevar8x32_ps(self.0, _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(lanes)))))
        }

        #[inline(always)]
        fn add_to_words(words: [u32; LANES], addend: u32) -> [u32; LANES] {
            bytemuck::cast(in_registers!(_mm256_add_epi32(bytemuck::cast(words), _mm256_set1_epi32(addend as i32))))
        }

        #[inline(always)]
        fn load_pairs(floats: &[f32], firsts: [usize; LANES]) -> [Self; 2] {
            let pair =
                |lane: usize| bytemuck::pod_read_unaligned::<f64>(bytemuck::cast_slice(&floats[firsts[lane]..][..2]));
            // A shuffle takes two floats from each half of each of two registers.
            let one: __m256 = bytemuck::cast([pair(0), pair(1), pair(4), pair(5)]);
            let other: __m256 = bytemuck::cast([pair(2), pair(3), pair(6), pair(7)]);
            in_registers!([
                _mm256_shuffle_ps::<0b10_00_10_00>(one, other),
                _mm256_shuffle_ps::<0b11_01_11_01>(one, other)
            ])
            .map(Self)
        }

        #[inline(always)]
        fn from_integers<K: bytemuck::Pod + Into<u32>>(keys: &[K]) -> Self {
            let bytes: &[u8] = bytemuck::cast_slice(&keys[..LANES]);
            Self(in_registers!(_mm256_cvtepi32_ps(match size_of::<K>() {
                1 => _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytemuck::pod_read_unaligned(bytes))),
                _ => _mm256_cvtepu16_epi32(bytemuck::pod_read_unaligned(bytes)),
            })))
        }

        #[inline(always)]
        fn from_float_keys(keys: &[u32]) -> Self {
            let keys: __m256i = bytemuck::cast(keys.as_chunks::<LANES>().0[0]);
            Self(in_registers!({
                let flipped = _mm256_andnot_si256(_mm256_srai_epi32::<31>(keys), _mm256_set1_epi32(i32::MAX));
                _mm256_castsi256_ps(_mm256_xor_si256(keys, _mm256_or_si256(flipped, _mm256_set1_epi32(i32::MIN))))
            }))
        }

        #[inline(always)]
        fn sums([a, b, c, d, e, f, g, h]: [Self; LANES]) -> Self {
            Self(in_registers!({
                // Each half of these has the sums of the same half of four inputs.
                let first = _mm256_hadd_ps(_mm256_hadd_ps(a.0, b.0), _mm256_hadd_ps(c.0, d.0));
                let second = _mm256_hadd_ps(_mm256_hadd_ps(e.0, f.0), _mm256_hadd_ps(g.0, h.0));
                _mm256_add_ps(
                    _mm256_permute2f128_ps::<0x20>(first, second),
                    _mm256_permute2f128_ps::<0x31>(first, second),
                )
            }))
        }
    }
}
