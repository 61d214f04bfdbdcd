//! A volume between two steps. Its bricks are computed from theirs when a view first needs them.
//!
//! Its ranges are the blends of theirs, which may be wider than the true ones. A diamond's error is the largest that
//! either step has there at any isovalue, as the blended surface passes through other values of both.

use std::sync::Arc;

use isostream_protocol::Simd;

use super::tiles::TILE_SAMPLES;
use super::{Backing, Keys, Node, Page, Profile, Volume};
use crate::blend::Blend;
use crate::pyramid::{BrickId, CELLS, SAMPLES};
use crate::{Key, SampleType, StoreError, with_key};

impl Volume {
    /// Both ends of `blend` are one field on one grid. Its samples are floats.
    pub(crate) fn between(blend: Blend<Self>) -> Self {
        let [before, after] = blend.ends.clone();
        let sample_type = blend.sample_type();
        let narrowed = |value: f64| if sample_type == SampleType::F32 { (value as f32).into() } else { value };
        let range = before.range.zip(after.range).map(|ranges| blend.values(ranges.into()).map(narrowed));
        let wholes = before.whole.clone().zip(after.whole.clone());
        let whole = wholes.map(|ends| Arc::new(Self::between(Blend { ends: ends.into(), fraction: blend.fraction })));
        Self {
            sparse_level: before.sparse_level.zip(after.sparse_level).map(|(one, other)| one.min(other)),
            is_tiled: before.is_tiled && after.is_tiled,
            stretch: before.stretch.clone(),
            whole,
            ..Self::new(blend.id(Self::id), before.grid, (sample_type, range), blend, &before.cache)
        }
    }
}

impl Blend<Volume> {
    fn sample_type(&self) -> SampleType {
        if self.ends[0].sample_type.fits_f32() { SampleType::F32 } else { SampleType::F64 }
    }

    /// Fills `keys` with the blends of the first `count` keys of `ends`.
    fn fill(&self, mut keys: Keys, ends: [Arc<Keys>; 2], count: usize) -> Keys {
        let own = self.ends[0].sample_type;
        let bias = own.bias() as f64;
        let single = |value: f64| (value as f32).to_bits();
        // The usual types get loops of their own, which have no branch.
        match own.bytes() {
            1 => self.fill_as(keys.get_mut(count), &ends, |key: u8| f64::from(key) - bias, single),
            2 => self.fill_as(keys.get_mut(count), &ends, |key: u16| f64::from(key) - bias, single),
            _ if own == SampleType::F32 => self.fill_as(keys.get_mut(count), &ends, u32::float_value, single),
            _ => with_key!(own, K => {
                self.fill_as(keys.get_mut(count), &ends, |key: K| own.value(key.widen()), f64::to_bits);
            }),
        }
        keys
    }

    fn fill_as<K: Key, Out: Key>(
        &self,
        keys: &mut [Out],
        [before, after]: &[Arc<Keys>; 2],
        value: impl Fn(K) -> f64,
        bits: impl Fn(f64) -> Out,
    ) {
        Simd::chosen().run(
            #[inline(always)]
            || {
                for (key, (&before, &after)) in keys.iter_mut().zip(before.get().iter().zip(after.get())) {
                    *key = bits(self.value(value(before), value(after)));
                }
                SampleType::F64.to_keys(keys);
            },
        );
    }

    /// The blend of two ranges of keys. It is empty if either is.
    fn range(&self, ends: [[u64; 2]; 2]) -> [u64; 2] {
        let own = self.ends[0].sample_type;
        let values = self.values(ends.map(|range| range.map(|key| own.value(key))));
        if ends.iter().any(|[low, high]| low > high) || values.iter().any(|value| value.is_nan()) {
            return [with_key!(self.sample_type(), K => K::MAX.widen()), 0];
        }
        values.map(|value| self.sample_type().key_of_float(value))
    }
}

impl Backing for Blend<Volume> {
    fn has_page(&self, place: BrickId) -> bool {
        self.ends.iter().any(|end| end.backing.has_page(place))
    }

    fn page(&self, volume: &Volume, place: BrickId) -> Result<Page, StoreError> {
        let bricks: Vec<_> = Page::bricks(place).collect();
        let pages = self.both(|end| end.page(bricks[0]))?;
        let mut page = Page::blank();
        for (number, &brick) in bricks.iter().enumerate() {
            page.marks[number] = pages[0].marks[number] | pages[1].marks[number];
            let nodes = pages.each_ref().map(|own| &own.nodes[number]);
            let is_stored = page.stored(brick).is_some() && brick.at.cmplt(volume.pyramid.bricks(brick.level)).all();
            let node = &mut page.nodes[number];
            node.diamonds = std::array::from_fn(|slot| {
                let worst = nodes[0].diamonds[slot].worst().max(nodes[1].diamonds[slot].worst());
                Profile::uniform(volume.range.unwrap_or_default(), worst)
            });
            if is_stored {
                let octants = |end: usize| match pages[end].stored(brick) {
                    Some(node) => Ok(node.octants),
                    None => self.ends[end].interpolated_ranges(brick).map(|ranges| ranges.0),
                };
                let (before, after) = (octants(0)?, octants(1)?);
                node.octants = std::array::from_fn(|octant| self.range([before[octant], after[octant]]));
            }
        }
        Ok(page)
    }

    fn samples(&self, volume: &Volume, brick: BrickId, _: &Node) -> Result<Keys, StoreError> {
        let keys = with_key!(volume.sample_type, K => Keys::for_brick::<K>());
        Ok(self.fill(keys, self.both(|end| end.samples(brick))?, SAMPLES))
    }

    fn ranges(&self, volume: &Volume, brick: BrickId) -> Result<Option<Keys>, StoreError> {
        with_key!(volume.sample_type, K => {
            let mut keys = self.fill(Keys::zeroed::<K>(2 * CELLS), self.both(|end| end.ranges(brick))?, 2 * CELLS);
            let (lows, highs) = keys.get_mut::<K>(2 * CELLS).split_at_mut(CELLS);
            // A cell with no valid sample has NaN at both ends by now.
            for (low, high) in lows.iter_mut().zip(highs).filter(|(low, _)| low.float_value().is_nan()) {
                (*low, *high) = (K::MAX, 0);
            }
            Ok(Some(keys))
        })
    }

    fn tile(&self, volume: &Volume, tile: BrickId) -> Result<Keys, StoreError> {
        let keys = with_key!(volume.sample_type, K => Keys::zeroed::<K>(TILE_SAMPLES));
        Ok(self.fill(keys, self.both(|end| end.tile(tile))?, TILE_SAMPLES))
    }
}
