//! Finding the cells that an isovalue crosses, in span space: the plane of their lowest and highest values.
//!
//! A cell is crossed if its lowest value is below the isovalue and its highest is not.

mod noise;
mod quantized;

use std::str::FromStr;

/// Which index to build.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IndexKind {
    /// Livnat's kd-tree.
    #[default]
    Noise,
    /// Petřík's quantized index.
    Quantized,
}

impl FromStr for IndexKind {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "noise" => Ok(Self::Noise),
            "quantized" => Ok(Self::Quantized),
            _ => Err("use noise or quantized".into()),
        }
    }
}

/// `f32` or `f64`.
pub trait Value: Copy + PartialOrd + Into<f64> + Send + Sync + 'static {}
impl Value for f32 {}
impl Value for f64 {}

/// A cell in span space.
#[derive(Clone, Copy, Debug)]
pub struct Point<V> {
    /// Its lowest and highest value. Both are finite.
    pub ends: [V; 2],
    pub cell: u32,
}

impl IndexKind {
    /// The index of `points`, whose cells differ.
    pub fn build<V: Value>(self, points: Vec<Point<V>>) -> Box<dyn SpanIndex> {
        match self {
            Self::Noise => Box::new(noise::Tree::new(points)),
            Self::Quantized => Box::new(quantized::Intervals::new(points)),
        }
    }
}

/// All cells that one isovalue crosses, and perhaps a few more.
#[derive(Clone, Debug)]
pub struct Found {
    /// One for each cell, lowest first.
    pub bits: Vec<u64>,
    iso: f64,
    /// Where an index that marches stopped.
    cursors: Vec<u32>,
}

impl Found {
    /// None among cells with numbers below `cells`.
    pub fn nothing(cells: usize) -> Self {
        Self { bits: vec![0; cells.div_ceil(64)], iso: f64::NEG_INFINITY, cursors: Vec::new() }
    }

    pub fn iso(&self) -> f64 {
        self.iso
    }

    #[inline(always)]
    fn flip(&mut self, cell: u32) {
        self.bits[cell as usize / 64] ^= 1 << (cell % 64);
    }
}

/// The numbers of the bits that are set.
#[inline]
pub fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> {
    let in_word =
        |(number, &word): (usize, &u64)| isostream_hierarchy::set_bits(word).map(move |bit| 64 * number + bit);
    words.iter().enumerate().flat_map(in_word)
}

/// What counting found.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub certain: u64,
    /// Further cells, which may or may not be crossed.
    pub doubtful: Vec<u32>,
    /// The nodes or intervals looked at.
    pub visited: u64,
}

pub trait SpanIndex: Send + Sync {
    /// Moves `found` to `iso`, touching only the cells that come or go. It is from this index, or nothing.
    fn search(&self, found: &mut Found, iso: f64);

    /// Counts without listing.
    fn count(&self, iso: f64) -> Tally;

    /// The memory that it takes.
    fn bytes(&self) -> usize;
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Few distinct values make ties. The others reach to both ends of the floats.
    fn value() -> impl Strategy<Value = f64> + Clone {
        prop_oneof![4 => (-4..5).prop_map(f64::from), 4 => -4.0..4.0, 1 => Just(-0.0)]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(8), ..ProptestConfig::default() })]

        #[test]
        fn both_indexes_find_and_count_what_brute_force_does_along_any_drag(
            pairs in prop::collection::vec([value(), value()], 0..400),
            isos in prop::collection::vec(value(), 1..12),
            scale in prop::sample::select(vec![1.0, 1.0, 4e307, 1e-320]),
        ) {
            let point = |(cell, &[a, b]): (u32, &[f64; 2])| Point { ends: [a.min(b) * scale, a.max(b) * scale], cell };
            let points: Vec<_> = (0..).zip(&pairs).map(point).collect();
            for kind in [IndexKind::Noise, IndexKind::Quantized] {
                let (index, mut moved) = (kind.build(points.clone()), Found::nothing(points.len()));
                for iso in isos.iter().map(|iso| iso * scale) {
                    let is_crossed = |&cell: &usize| points[cell].ends[0] < iso && iso <= points[cell].ends[1];
                    let (expected, mut fresh): (Vec<_>, _) = ((0..points.len()).filter(is_crossed).collect(), Found::nothing(points.len()));
                    [&mut moved, &mut fresh].into_iter().for_each(|found| index.search(found, iso));
                    prop_assert_eq!(&moved.bits, &fresh.bits);
                    let kept = set_bits(&fresh.bits).filter(|cell| kind == IndexKind::Noise || is_crossed(cell));
                    prop_assert_eq!(&kept.collect::<Vec<_>>(), &expected);
                    let Tally { certain, doubtful, .. } = index.count(iso);
                    prop_assert_eq!(certain as usize + doubtful.len(), set_bits(&fresh.bits).count());
                    let confirmed = doubtful.iter().filter(|&&cell| is_crossed(&(cell as usize))).count();
                    prop_assert_eq!(certain as usize + confirmed, expected.len());
                }
            }
        }
    }
}
