//! The instruction set, chosen at run time.
//!
//! Every level gives the same bits: no kernel fuses a multiply with an add, or reorders a sum.

use std::sync::LazyLock;

/// An instruction set that this CPU has. A value of this type is the proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd {
    /// Whether it is this architecture's wide level: AVX2 on x86-64, and NEON on 64-bit ARM.
    is_wide: bool,
}

impl Simd {
    /// What every CPU of this architecture has.
    pub const SCALAR: Self = Self { is_wide: false };

    /// The levels that this CPU has, slowest first.
    pub fn available() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
        {
            return vec![Self::SCALAR, Self { is_wide: true }];
        }
        if cfg!(target_arch = "aarch64") { vec![Self::SCALAR, Self { is_wide: true }] } else { vec![Self::SCALAR] }
    }

    /// The level that `ISOSTREAM_SIMD` names, or the fastest.
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<Simd> = LazyLock::new(|| {
            let levels = Simd::available();
            let name = std::env::var("ISOSTREAM_SIMD").ok();
            let named = levels.iter().find(|level| Some(level.name()) == name.as_deref());
            if let (Some(name), None) = (&name, named) {
                tracing::warn!("ISOSTREAM_SIMD is {name:?}, which this CPU does not have: using the fastest level");
            }
            named.or(levels.last()).copied().unwrap_or(Simd::SCALAR)
        });
        *CHOSEN
    }

    /// `scalar`, `avx2` or `neon`.
    pub fn name(self) -> &'static str {
        if self.has_avx2() {
            "avx2"
        } else if self.has_neon() {
            "neon"
        } else {
            "scalar"
        }
    }

    /// Whether it has AVX2, BMI1, BMI2 and POPCNT.
    pub fn has_avx2(self) -> bool {
        cfg!(target_arch = "x86_64") && self.is_wide
    }

    pub fn has_neon(self) -> bool {
        cfg!(target_arch = "aarch64") && self.is_wide
    }

    /// Runs `kernel` compiled for this level. Only what is inlined into it gains.
    #[inline(always)]
    pub fn run<T>(self, kernel: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if self.is_wide {
            #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
            fn with_avx2<T>(kernel: impl FnOnce() -> T) -> T {
                kernel()
            }
            // SAFETY: `is_wide` is set only where the CPU reports these features.
            #[allow(unsafe_code)]
            return unsafe { with_avx2(kernel) };
        }
        kernel()
    }

    /// The top bit of each of 32 bytes.
    #[inline(always)]
    pub fn top_bits(self, bytes: [u8; 32]) -> u32 {
        #[cfg(target_arch = "x86_64")]
        if self.is_wide {
            // SAFETY: `is_wide` is set only where the CPU reports AVX2.
            #[allow(unsafe_code)]
            return unsafe { std::arch::x86_64::_mm256_movemask_epi8(bytemuck::cast(bytes)) } as u32;
        }
        #[cfg(target_arch = "aarch64")]
        if self.is_wide {
            use std::arch::aarch64::*;
            let own_bits: uint8x16_t = bytemuck::cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]);
            let halves: [int8x16_t; 2] = bytemuck::cast(bytes);
            // SAFETY: every 64-bit ARM system that this builds for has NEON.
            #[allow(unsafe_code)]
            return unsafe {
                let [low, high] = halves.map(|half| vandq_u8(vcltzq_s8(half), own_bits));
                // Three pairwise additions sum each eight bytes.
                let twos = vpaddq_u8(low, high);
                let fours = vpaddq_u8(twos, twos);
                vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
            };
        }
        // The product moves the top bit of byte i to bit 56 + i, and no two partial products meet.
        let pack = |word: u64| ((word & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8;
        u32::from_le_bytes(bytemuck::cast::<_, [u64; 4]>(bytes).map(pack))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_level_takes_the_top_bit_of_each_byte() {
        for bits in (0..1000u32).map(|number| number.wrapping_mul(0x9e37_79b9)) {
            let bytes = std::array::from_fn(|place| ((bits >> place) << 7) as u8 | ((bits >> 5) as u8 & 0x7f));
            assert!(Simd::available().iter().all(|simd| simd.top_bits(bytes) == bits));
        }
    }
}
