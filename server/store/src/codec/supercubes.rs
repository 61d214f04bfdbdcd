//! A brick of a partial hierarchy: 56 flags for each supercube, and the packed values of the diamonds that they name
//! (Weiss and De Floriani 2009, sections 5 and 6).
//!
//! Here each sample is a diamond. One that is not kept has the mean of its spine's ends. A brick holds the diamonds of
//! one scale and takes the coarser ones from its parent. The top brick holds all that are left, and the root's corners.

use std::sync::LazyLock;

use glam::{IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Root};
use zstd::zstd_safe::find_frame_compressed_size;

use super::planes;
use crate::Key;
use crate::pyramid::{BRICK_CELLS, BRICK_SIDE, PLANE, SAMPLES, even_samples, flat, positions};

/// The first byte of an encoding. The lower values are those of [`super::samples`].
const MODE: u8 = 2;
const FLAG_BYTES: usize = 7;
/// Stands for a diamond that lies outside the brick.
const OUTSIDE: u16 = u16::MAX;

/// A diamond, by the places of samples in its brick.
pub(crate) struct Link {
    pub centre: u16,
    pub spine: [u16; 2],
    /// Those in the brick, padded with the centre.
    pub parents: [u16; 4],
}

/// The diamonds of a brick that have one half size.
pub(crate) struct Scale {
    half: usize,
    /// Each comes before its parents.
    pub links: Vec<Link>,
    /// Each one's lowest corner, and its diamonds in the order of their flags.
    supercubes: Vec<(UVec3, [u16; 56])>,
}

impl Scale {
    fn new(half: u32) -> Self {
        let (root, cells) = (Root::covering((BRICK_CELLS as i32 * CHUNK_CELLS) as u32), BRICK_CELLS as u32);
        let place = |at: IVec3| flat((at / CHUNK_CELLS).as_uvec3(), UVec3::splat(cells + 1)) as u16;
        let odd = |side: u32| positions(UVec3::splat(side)).filter(|at| at % 2 != UVec3::ZERO).map(move |at| at * half);
        let diamond = |at: UVec3| root.diamond_at(at.as_ivec3() * CHUNK_CELLS);
        let mut diamonds: Vec<_> = odd(cells / half + 1).filter_map(diamond).collect();
        diamonds.sort_by_key(|diamond| diamond.tag());
        let links = diamonds.into_iter().map(|diamond| {
            let (centre, mut parents) = (place(diamond.centre()), diamond.parents(root));
            let parents = [(); 4].map(|()| parents.next().map_or(centre, |parent| place(parent.centre())));
            Link { centre, spine: diamond.spine().map(place), parents }
        });
        let supercubes = positions(UVec3::splat(cells / (4 * half) + 1)).map(|number| {
            let (origin, mut types) = (number * 4 * half, odd(4));
            let next = |_| types.next().and_then(|at| diamond(origin + at)).map_or(OUTSIDE, |own| place(own.centre()));
            (origin, std::array::from_fn(next))
        });
        Self { half: half as usize, links: links.collect(), supercubes: supercubes.collect() }
    }

    /// Those of a brick, finest first.
    pub fn all(is_top: bool) -> &'static [Self] {
        static SCALES: LazyLock<[Scale; 5]> = LazyLock::new(|| [1, 2, 4, 8, 16].map(Scale::new));
        &SCALES[..if is_top { 5 } else { 1 }]
    }

    fn interpolate<K: Key>(&self, samples: &mut [K], is_float: bool) {
        for &Link { centre, spine: [one, other], .. } in &self.links {
            samples[usize::from(centre)] = halfway(samples[usize::from(one)], samples[usize::from(other)], is_float);
        }
    }

    /// The axis along which a kept sample is predicted, and the distance to its neighbours there. They are nearer than
    /// the spine's ends, and are known if the axes are decoded in order.
    #[inline]
    fn prediction(&self, at: usize) -> (usize, usize) {
        match ((at / PLANE) & self.half, (at / BRICK_SIDE % BRICK_SIDE) & self.half) {
            (1.., _) => (2, self.half * PLANE),
            (_, 1..) => (1, self.half * BRICK_SIDE),
            _ => (0, self.half),
        }
    }
}

/// The value of a diamond that is not kept. Beside an invalid end it is invalid.
#[inline(always)]
pub(crate) fn halfway<K: Key>(one: K, other: K, is_float: bool) -> K {
    if size_of::<K>() <= 2 || !is_float || one == other {
        return one.mean(other);
    }
    match [one, other].map(K::float_value) {
        [value, _] if !value.is_finite() => one,
        [_, value] if !value.is_finite() => other,
        [a, b] => {
            let mean = a / 2.0 + b / 2.0;
            let bits = K::narrow(if size_of::<K>() == 4 { (mean as f32).to_bits().into() } else { mean.to_bits() });
            bits ^ if bits >= K::HALF { K::MAX } else { K::HALF }
        }
    }
}

fn corners() -> impl Iterator<Item = usize> {
    positions(UVec3::splat(2)).map(|corner| flat(corner * BRICK_CELLS as u32, UVec3::splat(BRICK_SIDE as u32)))
}

/// The flags of each supercube of a brick, coarsest scale first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Kept {
    is_top: bool,
    flags: Vec<u64>,
}

impl Kept {
    fn supercubes(is_top: bool) -> impl Iterator<Item = &'static (UVec3, [u16; 56])> {
        Scale::all(is_top).iter().rev().flat_map(|scale| &scale.supercubes)
    }

    /// `is_kept` gets a sample's place.
    pub fn new(is_top: bool, is_kept: impl Fn(usize) -> bool) -> Self {
        let flag = |flags: u64, &at: &u16| flags << 1 | u64::from(at != OUTSIDE && is_kept(at.into()));
        Self { is_top, flags: Self::supercubes(is_top).map(|(_, types)| types.iter().rev().fold(0, flag)).collect() }
    }

    /// Its diamonds and the supercubes that have any, among the supercubes that start below `end`.
    pub fn count(&self, end: UVec3) -> [u64; 2] {
        let own = Self::supercubes(self.is_top).zip(&self.flags).filter(|((origin, _), _)| origin.cmplt(end).all());
        own.fold([0; 2], |[diamonds, supercubes], (_, &flags)| {
            [diamonds + u64::from(flags.count_ones()), supercubes + u64::from(flags != 0)]
        })
    }

    /// Each scale from the coarsest, with the places of its kept diamonds in the order of their values.
    fn by_scale(&self) -> impl Iterator<Item = (&'static Scale, Vec<u16>)> {
        let mut flags = self.flags.iter();
        Scale::all(self.is_top).iter().rev().map(move |scale| {
            let mut places = Vec::new();
            for ((_, types), &(mut rest)) in scale.supercubes.iter().zip(&mut flags) {
                while rest != 0 {
                    places.push(types[rest.trailing_zeros() as usize]);
                    rest &= rest - 1;
                }
            }
            (scale, places)
        })
    }

    /// One zstd frame of each supercube's first byte of flags, then each one's second, and so on.
    pub fn encode(&self) -> Vec<u8> {
        let plane = |byte: usize| self.flags.iter().map(move |flags| (flags >> (8 * byte)) as u8);
        planes::compress(&(0..FLAG_BYTES).flat_map(plane).collect::<Vec<_>>())
    }

    pub fn decode(frame: &[u8], is_top: bool) -> Option<Self> {
        let count = Scale::all(is_top).iter().map(|scale| scale.supercubes.len()).sum();
        let mut bytes = vec![0; FLAG_BYTES * count];
        planes::decompress(frame, &mut bytes)?;
        let flags =
            |number| (0..FLAG_BYTES).fold(0, |all, byte| all | u64::from(bytes[byte * count + number]) << (8 * byte));
        Some(Self { is_top, flags: (0..count).map(flags).collect() })
    }

    /// Fills `samples` as decoding will, from the whole brick and from the pruned `parent` and its octant.
    pub fn apply<K: Key>(&self, whole: &[K], parent: Option<(&[K], UVec3)>, is_float: bool, samples: &mut [K]) {
        match parent {
            Some((parent, octant)) => even_samples(octant).for_each(|(own, coarse)| samples[own] = parent[coarse]),
            None => corners().for_each(|at| samples[at] = whole[at]),
        }
        for (scale, places) in self.by_scale() {
            scale.interpolate(samples, is_float);
            places.into_iter().map(usize::from).for_each(|at| samples[at] = whole[at]);
        }
    }
}

/// Encodes a brick that [`Kept::apply`] has filled.
pub(crate) fn encode<K: Key>(samples: &[K], kept: &Kept) -> Vec<u8> {
    let mut residuals: Vec<K> = corners().filter(|_| kept.is_top).map(|at| samples[at]).collect();
    for (scale, places) in kept.by_scale() {
        residuals.extend(places.into_iter().map(usize::from).map(|at| {
            let step = scale.prediction(at).1;
            samples[at].minus(samples[at - step].mean(samples[at + step])).zigzag()
        }));
    }
    let mut bytes = [vec![MODE], kept.encode()].concat();
    planes::encode(&residuals, &mut bytes);
    bytes
}

/// Whether `bytes` are for [`decode`].
pub(crate) fn is_partial(bytes: &[u8]) -> bool {
    bytes.first() == Some(&MODE)
}

/// Fills `samples`. `parent` is the parent's samples and the octant of it that this brick refines.
pub(crate) fn decode<K: Key>(
    bytes: &[u8],
    parent: Option<(&[K], UVec3)>,
    is_float: bool,
    samples: &mut [K],
) -> Option<()> {
    let (mut bytes, samples) = (bytes.get(1..)?, &mut samples[..SAMPLES]);
    let kept = Kept::decode(bytes.split_off(..find_frame_compressed_size(bytes).ok()?)?, parent.is_none())?;
    let diamonds: usize = kept.flags.iter().map(|flags| flags.count_ones() as usize).sum();
    let mut residuals = vec![K::default(); diamonds + 8 * usize::from(kept.is_top)];
    planes::decode(bytes, &mut residuals)?;
    let mut residuals = residuals.into_iter();
    match parent {
        Some((parent, octant)) => even_samples(octant).for_each(|(own, coarse)| samples[own] = parent[coarse]),
        None => corners().zip(&mut residuals).for_each(|(at, key)| samples[at] = key),
    }
    for (scale, places) in kept.by_scale() {
        scale.interpolate(samples, is_float);
        let mut passes = [0; 3].map(|_| Vec::with_capacity(places.len()));
        for (at, residual) in places.into_iter().zip(&mut residuals) {
            let (axis, step) = scale.prediction(Some(at).filter(|&at| at != OUTSIDE)?.into());
            passes[axis].push((at, step as u16, residual));
        }
        for (at, step, residual) in passes.into_iter().flatten() {
            let (at, step) = (usize::from(at), usize::from(step));
            samples[at] = samples[at - step].mean(samples[at + step]).plus(residual.unzigzag());
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kept_samples_come_back_and_every_truncation_or_stray_flag_is_refused() {
        let whole: Vec<u16> = (0..SAMPLES).map(|at| (at * at % 1013) as u16).collect();
        for parent in [None, Some((&whole[..], UVec3::X))] {
            let kept = Kept::new(parent.is_none(), |at| at % 97 == 0);
            let (mut pruned, mut decoded) = (vec![0; SAMPLES], vec![0; SAMPLES]);
            kept.apply(&whole, parent, false, &mut pruned);
            assert!(pruned[97] == whole[97] && pruned[1] == pruned[0].mean(pruned[2]));
            let bytes = encode(&pruned, &kept);
            assert!((0..bytes.len()).all(|length| decode(&bytes[..length], parent, false, &mut decoded).is_none()));
            decode(&bytes, parent, false, &mut decoded).unwrap();
            assert_eq!(decoded, pruned);

            let mut stray = Kept::new(parent.is_none(), |_| false);
            *stray.flags.last_mut().unwrap() = 1;
            let mut bytes = [vec![MODE], stray.encode()].concat();
            planes::encode(&vec![0u16; if parent.is_none() { 9 } else { 1 }], &mut bytes);
            assert_eq!(decode(&bytes, parent, false, &mut decoded), None);
        }
    }
}
