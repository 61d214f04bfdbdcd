//! Each operation gives the same bits at each level that this CPU has.

use super::*;

/// Every operation on the same inputs.
#[derive(Clone, Copy)]
struct Operations {
    floats: [[f32; LANES]; 2],
    bits: u8,
}

impl Kernel for Operations {
    type Output = Vec<[u32; LANES]>;

    #[inline(always)]
    fn run<L: Lanes>(self) -> Self::Output {
        let [a, b] = self.floats.map(L::from_array);
        let words: [u32; LANES] = bytemuck::cast(self.floats[0]);
        let mask = L::from_bits(self.bits);
        let kept = L::from_bits(((1u16 << self.bits.count_ones()) - 1) as u8);
        let pairs = L::load_pairs(self.floats.as_flattened(), words.map(|word| word as usize % (2 * LANES - 1)));
        let finite = (a & a.abs().below(L::splat(1e30))).max(L::splat(-1e6)).min(L::splat(1e6));
        let arithmetic =
            [a + b, a - b, a * b, a / b, a.sqrt(), L::sums([a, b, a * b, b, finite, a, b - a, finite * finite])];
        // Which NaN an operation makes is up to the CPU.
        let arithmetic = arithmetic.map(|lanes| lanes & lanes.at_most(lanes));
        let exact = [
            a.min(b),
            a.max(b),
            finite.floor() + L::splat(0.0),
            a.below(b),
            a.at_most(b),
            a | b,
            a.without(mask),
            mask.select(a, b),
            a.compress(self.bits) & kept,
            L::from_integers(&words.map(|word| word as u8)),
            L::from_integers(&words.map(|word| word as u16)),
            L::from_float_keys(&words),
        ];
        let all = arithmetic.into_iter().chain(exact).chain(pairs).map(|lanes| bytemuck::cast(lanes.to_array()));
        all.chain([L::add_to_words(words, 0xfedc_ba98), [a.bits().into(); LANES]]).collect()
    }
}

#[test]
fn each_operation_gives_the_bits_of_its_scalar_twin() {
    let special = [0.0, -0.0, 1.0, -1.5, f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 1e-42, f32::MAX];
    let mut state = 1u32;
    let mut float = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        special.get(state as usize >> 27).copied().unwrap_or((state >> 3) as f32 / 7e5 - 400.0)
    };
    for round in 0..2048 {
        let operations = Operations { floats: [(); 2].map(|()| [(); LANES].map(|()| float())), bits: round as u8 };
        for simd in Simd::available() {
            assert_eq!(
                run(simd, operations),
                run(Simd::SCALAR, operations),
                "{} on {:?}",
                simd.name(),
                operations.floats
            );
        }
    }
}
