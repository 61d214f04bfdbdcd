//! The lanes in two registers of NEON.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use bytemuck::cast;

use super::*;

#[derive(Clone, Copy)]
pub(super) struct Neon([float32x4_t; 2]);

/// Runs instructions that touch no memory.
macro_rules! in_registers {
    ($instructions:expr) => {
        // SAFETY: every 64-bit ARM system that this builds for has NEON.
        unsafe { $instructions }
    };
}

/// Each lane's own bit in [`Lanes::bits`].
const LANE_BITS: [[u32; 4]; 2] = [[1, 2, 4, 8], [16, 32, 64, 128]];

impl Neon {
    /// `combine` of the low halves, and of the high halves. It may see them as floats or as words.
    #[inline(always)]
    fn zip<In: bytemuck::Pod, Out: bytemuck::Pod>(self, other: Self, combine: impl Fn(In, In) -> Out) -> Self {
        Self([0, 1].map(|half| cast(combine(cast(self.0[half]), cast(other.0[half])))))
    }
}

macro_rules! operator {
    ($operator:ident, $method:ident, $instruction:ident) => {
        impl $operator for Neon {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| in_registers!($instruction(a, b)))
            }
        }
    };
}

operator!(Add, add, vaddq_f32);
operator!(Sub, sub, vsubq_f32);
operator!(Mul, mul, vmulq_f32);
operator!(Div, div, vdivq_f32);
operator!(BitAnd, bitand, vandq_u32);
operator!(BitOr, bitor, vorrq_u32);

impl Lanes for Neon {
    #[inline(always)]
    fn from_array(values: [f32; LANES]) -> Self {
        Self(cast(values))
    }

    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        cast(self.0)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        // NEON's own minimum and maximum treat NaN and signed zeros in another way.
        self.below(other).select(self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        other.below(self).select(self, other)
    }

    #[inline(always)]
    fn floor(self) -> Self {
        Self(self.0.map(|half| in_registers!(vrndmq_f32(half))))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(|half| in_registers!(vsqrtq_f32(half))))
    }

    #[inline(always)]
    fn below(self, other: Self) -> Self {
        self.zip(other, |a, b| in_registers!(vcltq_f32(a, b)))
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        self.zip(other, |a, b| in_registers!(vcleq_f32(a, b)))
    }

    #[inline(always)]
    fn without(self, mask: Self) -> Self {
        self.zip(mask, |value, mask| in_registers!(vbicq_u32(value, mask)))
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self([0, 1].map(|half| in_registers!(vbslq_f32(cast(self.0[half]), yes.0[half], no.0[half]))))
    }

    #[inline(always)]
    fn bits(self) -> u8 {
        let [low, high] =
            [0, 1].map(|half| in_registers!(vandq_u32(vcltzq_s32(cast(self.0[half])), cast(LANE_BITS[half]))));
        in_registers!(vaddvq_u32(vorrq_u32(low, high))) as u8
    }

    #[inline(always)]
    fn from_bits(bits: u8) -> Self {
        Self(LANE_BITS.map(|own| cast(in_registers!(vtstq_u32(vdupq_n_u32(bits.into()), cast(own))))))
    }

    #[inline(always)]
    fn compress(self, bits: u8) -> Self {
        // The table look-up moves bytes, and lane n has those from 4n on.
        let lanes = in_registers!(vmovl_u8(cast(SET_LANES[usize::from(bits)])));
        let halves = in_registers!([vmovl_u16(vget_low_u16(lanes)), vmovl_high_u16(lanes)]);
        let table = uint8x16x2_t(cast(self.0[0]), cast(self.0[1]));
        Self(halves.map(|lanes| {
            let bytes = in_registers!(vmlaq_n_u32(vdupq_n_u32(0x0302_0100), lanes, 0x0404_0404));
            cast(in_registers!(vqtbl2q_u8(table, cast(bytes))))
        }))
    }

    #[inline(always)]
    fn add_to_words(words: [u32; LANES], addend: u32) -> [u32; LANES] {
        cast(cast::<_, [uint32x4_t; 2]>(words).map(|half| in_registers!(vaddq_u32(half, vdupq_n_u32(addend)))))
    }

    #[inline(always)]
    fn load_pairs(floats: &[f32], firsts: [usize; LANES]) -> [Self; 2] {
        let pairs =
            firsts.map(|first| bytemuck::pod_read_unaligned::<u64>(bytemuck::cast_slice(&floats[first..][..2])));
        let [a, b, c, d]: [float32x4_t; 4] = cast(pairs);
        in_registers!([[vuzp1q_f32(a, b), vuzp1q_f32(c, d)], [vuzp2q_f32(a, b), vuzp2q_f32(c, d)]]).map(Self)
    }

    #[inline(always)]
    fn from_integers<K: bytemuck::Pod + Into<u32>>(keys: &[K]) -> Self {
        let bytes: &[u8] = bytemuck::cast_slice(&keys[..LANES]);
        let wide: uint16x8_t = match size_of::<K>() {
            1 => in_registers!(vmovl_u8(bytemuck::pod_read_unaligned(bytes))),
            _ => bytemuck::pod_read_unaligned(bytes),
        };
        Self(in_registers!([vcvtq_f32_u32(vmovl_u16(vget_low_u16(wide))), vcvtq_f32_u32(vmovl_high_u16(wide))]))
    }

    #[inline(always)]
    fn from_float_keys(keys: &[u32]) -> Self {
        let halves: [uint32x4_t; 2] = cast(keys.as_chunks::<LANES>().0[0]);
        Self(
            halves.map(|keys| {
                cast(in_registers!(veorq_u32(keys, vorrq_u32(vcgezq_s32(cast(keys)), vdupq_n_u32(1 << 31)))))
            }),
        )
    }

    #[inline(always)]
    fn sums(each: [Self; LANES]) -> Self {
        // Each pairwise addition adds neighbours, of its first operand and then of its second.
        let [a, b, c, d, e, f, g, h] = each.map(|Self([low, high])| in_registers!(vpaddq_f32(low, high)));
        Self(in_registers!([
            vpaddq_f32(vpaddq_f32(a, b), vpaddq_f32(c, d)),
            vpaddq_f32(vpaddq_f32(e, f), vpaddq_f32(g, h))
        ]))
    }
}
