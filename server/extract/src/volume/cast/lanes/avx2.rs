//! The lanes in one register of AVX2.
#![allow(unsafe_code)]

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
        in_registers!([_mm256_shuffle_ps::<0b10_00_10_00>(one, other), _mm256_shuffle_ps::<0b11_01_11_01>(one, other)])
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
            _mm256_add_ps(_mm256_permute2f128_ps::<0x20>(first, second), _mm256_permute2f128_ps::<0x31>(first, second))
        }))
    }
}
