//! The scalar twin, in a plain array.

use super::*;

#[derive(Clone, Copy)]
pub(super) struct Portable([f32; LANES]);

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
