//! Sample types, and keys: unsigned integers that sort as the samples do.
//!
//! Everything past the readers works on keys, so four integer kernels serve all ten types, and no bit of a
//! sample is lost. A float's NaNs and infinities have keys at both ends, and are invalid.

use std::fmt;
use std::str::FromStr;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

/// The type of a field's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SampleType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// Runs `$body` with `$key` naming the key type of a [`SampleType`].
#[macro_export]
macro_rules! with_key {
    ($sample_type:expr, $key:ident => $body:expr) => {
        match $sample_type.bytes() {
            1 => {
                type $key = u8;
                $body
            }
            2 => {
                type $key = u16;
                $body
            }
            4 => {
                type $key = u32;
                $body
            }
            _ => {
                type $key = u64;
                $body
            }
        }
    };
}

impl SampleType {
    /// Every type.
    pub const ALL: [Self; 10] =
        [Self::U8, Self::I8, Self::U16, Self::I16, Self::U32, Self::I32, Self::U64, Self::I64, Self::F32, Self::F64];

    /// The size of a sample.
    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    /// Whether some samples can be invalid.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// Whether an `f32` holds each of its values exactly.
    pub fn fits_f32(self) -> bool {
        self.bytes() <= 2 || self == Self::F32
    }

    /// The key of the value zero.
    pub(crate) fn bias(self) -> u64 {
        let is_signed = matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64);
        u64::from(is_signed) << (8 * self.bytes() - 1)
    }

    /// The value of a key.
    #[inline]
    pub fn value(self, key: u64) -> f64 {
        match self {
            Self::F32 => (key as u32).float_value(),
            Self::F64 => key.float_value(),
            Self::U64 => key as f64,
            _ => key.wrapping_sub(self.bias()) as i64 as f64,
        }
    }

    /// The key of the float of this type that is nearest to `value`.
    pub(crate) fn key_of_float(self, value: f64) -> u64 {
        with_key!(self, K => {
            let mut key = [K::narrow(if self == Self::F32 { (value as f32).to_bits().into() } else { value.to_bits() })];
            self.to_keys(&mut key);
            key[0].widen()
        })
    }

    /// The lowest key whose value is at least `iso`, if there is one.
    pub fn threshold(self, iso: f64) -> Option<u64> {
        let (mut low, mut high) = with_key!(self, K => {
            let (low, high) = K::valid_range(self.is_float());
            (low.widen(), high.widen())
        });
        let found = self.value(high) >= iso;
        while low < high {
            let middle = low.midpoint(high);
            (low, high) = if self.value(middle) >= iso { (low, middle) } else { (middle + 1, high) };
        }
        found.then_some(low)
    }

    /// Turns little-endian samples into keys, in place.
    #[inline(always)]
    pub fn to_keys<K: Key>(self, samples: &mut [K]) {
        self.map(samples, |bits| if bits >= K::HALF { K::MAX } else { K::HALF });
    }

    /// Turns keys into little-endian samples, in place.
    pub(crate) fn to_samples<K: Key>(self, keys: &mut [K]) {
        self.map(keys, |key| if key >= K::HALF { K::HALF } else { K::MAX });
    }

    #[inline(always)]
    fn map<K: Key>(self, items: &mut [K], float_flip: impl Fn(K) -> K) {
        if self.is_float() {
            items.iter_mut().for_each(|item| *item = *item ^ float_flip(*item));
        } else if self.bias() != 0 {
            items.iter_mut().for_each(|item| *item = *item ^ K::HALF);
        }
    }
}

impl fmt::Display for SampleType {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for SampleType {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|known| known.to_string().eq_ignore_ascii_case(name));
        found.ok_or_else(|| format!("use one of {}", Self::ALL.map(|known| known.to_string()).join(", ")))
    }
}

/// An unsigned integer that stands for a sample. Sums and differences wrap.
pub trait Key: Pod + Ord + Default + Send + Sync + fmt::Debug + std::ops::BitXor<Output = Self> {
    const MAX: Self;
    const HALF: Self;
    fn widen(self) -> u64;
    fn narrow(wide: u64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
    /// The mean, rounded up.
    fn mean(self, other: Self) -> Self;
    /// Maps the differences 0, −1, 1, −2, … to 0, 1, 2, 3, ….
    fn zigzag(self) -> Self;
    fn unzigzag(self) -> Self;
    /// The lowest and highest valid key.
    fn valid_range(is_float: bool) -> (Self, Self);
    /// The value, if this is a float's key.
    fn float_value(self) -> f64;
}

macro_rules! impl_key {
    ($key:ty, $lowest_finite:expr, $float_value:expr) => {
        impl Key for $key {
            const MAX: Self = <$key>::MAX;
            const HALF: Self = 1 << (<$key>::BITS - 1);

            #[inline(always)]
            fn widen(self) -> u64 {
                self.into()
            }
            #[inline(always)]
            fn narrow(wide: u64) -> Self {
                wide as Self
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }
            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
            #[inline(always)]
            fn mean(self, other: Self) -> Self {
                (self | other) - ((self ^ other) >> 1)
            }
            #[inline(always)]
            fn zigzag(self) -> Self {
                self << 1 ^ (self >> (Self::BITS - 1)).wrapping_neg()
            }
            #[inline(always)]
            fn unzigzag(self) -> Self {
                self >> 1 ^ (self & 1).wrapping_neg()
            }
            #[inline(always)]
            fn valid_range(is_float: bool) -> (Self, Self) {
                let lowest: Self = if is_float { $lowest_finite } else { 0 };
                (lowest, !lowest)
            }
            #[inline(always)]
            fn float_value(self) -> f64 {
                $float_value(if self >= Self::HALF { self ^ Self::HALF } else { !self })
            }
        }
    };
}

impl_key!(u8, 0, f64::from);
impl_key!(u16, 0, f64::from);
impl_key!(u32, !f32::MIN.to_bits(), |bits| f64::from(f32::from_bits(bits)));
impl_key!(u64, !f64::MIN.to_bits(), f64::from_bits);

/// Reads keys as `(value − origin) / span` in `f32`, which then suffices whatever the data's offset and scale.
#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    is_float: bool,
    /// For integers, in keys.
    origin: f64,
    gain: f64,
}

impl Gauge {
    /// A gauge that reads `origin` as zero, and values `span` apart as about one apart.
    pub fn new(sample_type: SampleType, origin: f64, span: f64) -> Self {
        let gain = 1.0 / if span > 0.0 { span.clamp(1e-300, 1e300) } else { 1.0 };
        Self { is_float: sample_type.is_float(), origin: origin + sample_type.bias() as f64, gain }
    }

    /// The difference in value between readings that are one apart.
    pub fn span(&self) -> f64 {
        1.0 / self.gain
    }

    /// The reading for `key`. It is not finite for an invalid key.
    #[inline(always)]
    pub fn read<K: Key>(&self, key: K) -> f32 {
        if size_of::<K>() <= 2 {
            (key.widen() as i32 as f32 - self.origin as f32) * self.gain as f32
        } else {
            let number = if self.is_float { key.float_value() } else { key.widen() as f64 };
            ((number * 0.5 - self.origin * 0.5) * (self.gain * 2.0)) as f32
        }
    }

    /// How far the value falls from `before` to `after`, in a unit that is the same for all pairs.
    #[inline(always)]
    pub fn fall<K: Key>(&self, before: K, after: K) -> f32 {
        if size_of::<K>() <= 2 {
            (before.widen() as i32 - after.widen() as i32) as f32
        } else {
            self.read(before) - self.read(after)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_as_floats_do_and_keep_their_bits() {
        let values = [f32::NEG_INFINITY, f32::MIN, -1.5, -0.0, 0.0, 1e-40, 2.0, f32::MAX, f32::INFINITY, f32::NAN];
        let mut keys = values.map(f32::to_bits);
        SampleType::F32.to_keys(&mut keys);
        assert!(keys.is_sorted());
        assert_eq!(u32::valid_range(true), (keys[1], keys[7]));
        assert_eq!(SampleType::F32.value(keys[2].into()), -1.5);
        assert_eq!(SampleType::F32.threshold(0.0), Some(keys[3].into()));
        SampleType::F32.to_samples(&mut keys);
        assert_eq!(keys, values.map(f32::to_bits));
    }

    #[test]
    fn a_sample_equal_to_the_isovalue_is_inside() {
        for sample_type in SampleType::ALL {
            let value = |iso| sample_type.threshold(iso).map(|key| sample_type.value(key));
            assert_eq!(value(7.0), Some(7.0));
            assert_eq!(value(6.5), Some(if sample_type.is_float() { 6.5 } else { 7.0 }));
        }
        assert_eq!(SampleType::I8.threshold(-1000.0), Some(0));
        assert_eq!(SampleType::U8.threshold(255.5), None);
    }
}
