//! The work on one brick: gather it, encode it, measure it, and fill its octant of the parent.

use std::ops::Range;

use glam::{USizeVec3, UVec3, Vec3};
use isostream_protocol::{Grid, Simd};
use isostream_store::codec::planes::Search;
use isostream_store::codec::rounded::Rounding;
use isostream_store::codec::seal;
use isostream_store::manifest::{FLAT_TILES, Manifest};
use isostream_store::pyramid::{BRICK_CELLS, BRICK_SIDE, CELLS, PLANE, SAMPLES, flat, positions};
use isostream_store::volume::tiles::Tiling;
use isostream_store::volume::{Node, Profile};
use isostream_store::{BrickId, Key, Pyramid, SampleType, StoreError, Volume, codec};

use super::coarsen::{COARSE, COARSE_CELLS};
use super::{coarsen, measure};
use crate::prune::pruner::Pruner;

/// The keys of a brick under construction: its samples, then its cells' lowest keys, then their highest.
pub(super) const DRAFT: usize = SAMPLES + 2 * CELLS;

/// Where a draft has the octants that the bricks of one slab fill. `half` is 0 for the near ones, and 1 for the far.
pub(super) fn half_of_draft(half: usize) -> [Range<usize>; 3] {
    let cells = |first: usize| first + half * CELLS / 2..first + (half + 1) * CELLS / 2;
    [half * COARSE * PLANE..((half + 1) * COARSE + 1) * PLANE, cells(SAMPLES), cells(SAMPLES + CELLS)]
}

/// A finished brick. Its node lacks only the offset.
pub(super) struct Encoded {
    pub brick: BrickId,
    pub node: Node,
    pub octants: [Profile; 8],
    pub blobs: Vec<u8>,
}

/// What is the same for all bricks of a volume.
#[derive(Clone, Copy)]
pub(crate) struct Encoder<'a> {
    pub pyramid: Pyramid,
    pub sample_type: SampleType,
    /// As [`Manifest::cell_shape`].
    pub shape: Vec3,
    pub key_step: Option<&'a Volume>,
    pub rounding: Option<Rounding>,
    pub search: Search,
    /// The source of the samples, if the volume is a partial hierarchy.
    pub pruner: Option<&'a Pruner>,
    /// A flat grid has one, unless its store has bricks.
    pub tiling: Option<Tiling>,
}

impl Encoder<'_> {
    /// For a volume on `grid` in the store of `manifest`.
    pub fn new(manifest: &Manifest, grid: &Grid, sample_type: SampleType) -> Self {
        let shape = manifest.cell_shape().as_vec3();
        Self {
            pyramid: Pyramid::new(grid.dims),
            sample_type,
            shape,
            key_step: None,
            rounding: None,
            search: Search::Thorough,
            pruner: None,
            tiling: Tiling::of(grid).filter(|_| manifest.allows(FLAT_TILES)),
        }
    }

    /// Makes the keys of a brick of level 0 from the samples in `planes`, the first of which is the brick's near face.
    pub fn gather<K: Key>(&self, planes: &[K], at: UVec3, draft: &mut [K]) {
        let dims = self.pyramid.dims().as_usizevec3();
        let start = at.as_usizevec3() * BRICK_CELLS;
        let last = (dims - 1 - start).min(USizeVec3::splat(BRICK_CELLS));
        let keys = &mut draft[..SAMPLES];
        for (number, row) in keys.as_chunks_mut::<BRICK_SIDE>().0.iter_mut().enumerate() {
            let (y, z) = (start.y + (number % BRICK_SIDE).min(last.y), (number / BRICK_SIDE).min(last.z));
            let source = &planes[(z * dims.y + y) * dims.x + start.x..][..=last.x];
            match source.try_into() {
                Ok(whole) => *row = whole,
                Err(_) => *row = std::array::from_fn(|x| source[x.min(last.x)]),
            }
        }
        Simd::chosen().run(
            #[inline(always)]
            || {
                self.sample_type.to_keys(keys);
                if let Some(rounding) = self.rounding {
                    rounding.round(keys);
                }
            },
        );
    }

    /// Fills the octants of a coarse brick that have no child, because they lie past the volume's end.
    pub fn pad<K: Key>(&self, brick: BrickId, draft: &mut [K]) {
        let cells = (self.pyramid.bricks(brick.level - 1) - 2 * brick.at).min(UVec3::splat(2)) * COARSE as u32;
        let side = UVec3::splat(BRICK_SIDE as u32);
        let all_cells = UVec3::splat(BRICK_CELLS as u32);
        if cells == all_cells {
            return;
        }
        let (samples, ranges) = draft.split_at_mut(SAMPLES);
        if self.pruner.is_none() {
            positions(side).for_each(|at| samples[flat(at, side)] = samples[flat(at.min(cells), side)]);
        }
        let mut of_corners = vec![K::default(); 2 * CELLS];
        codec::ranges::of_corners(samples, self.sample_type.is_float(), &mut of_corners);
        for cell in positions(all_cells).filter(|at| at.cmpge(cells).any()).map(|at| flat(at, all_cells)) {
            (ranges[cell], ranges[CELLS + cell]) = (of_corners[cell], of_corners[CELLS + cell]);
        }
    }

    /// Encodes `draft`. Also returns the ranges of its coarse cells, for [`fill_octant`].
    pub(super) fn encode<K: Key>(&self, brick: BrickId, draft: &[K]) -> Result<(Encoded, Vec<K>), StoreError> {
        let (samples, ranges) = draft.split_at(SAMPLES);
        let is_float = self.sample_type.is_float();
        let is_constant = samples[1..] == samples[..SAMPLES - 1];
        let mut node = Node::default();
        let mut blobs = Vec::new();
        if is_constant {
            node.constant = samples[0].widen();
        } else if let Some(pruner) = self.pruner {
            blobs = seal(&codec::supercubes::encode(samples, &pruner.kept(brick)?));
        } else {
            let key_step = self.key_step.map(|volume| volume.decode_samples(brick)).transpose()?;
            let is_top = brick.level == self.pyramid.top();
            let key_step = key_step.as_ref().map(|keys| keys.get());
            let rounded = self.rounding.and_then(|rounding| rounding.encode_samples(samples, key_step, is_top));
            blobs = seal(&rounded.unwrap_or_else(|| codec::samples::encode(samples, key_step, is_top, self.search)));
        }
        node.samples_bytes = blobs.len() as u32;
        if brick.level > 0 {
            let rounded = self.rounding.and_then(|rounding| rounding.encode_ranges(samples, ranges));
            let excess = rounded.unwrap_or_else(|| codec::ranges::encode(samples, is_float, ranges, self.search));
            blobs.extend(if excess.is_empty() { excess } else { seal(&excess) });
            node.ranges_bytes = blobs.len() as u32 - node.samples_bytes;
        }

        let (lowest, highest) = K::valid_range(is_float);
        let mut coarse_ranges = vec![samples[0]; 2 * COARSE_CELLS];
        if blobs.is_empty() && (lowest..=highest).contains(&samples[0]) {
            node.octants = [[node.constant; 2]; 8];
        } else {
            node.octants = Simd::chosen().run(
                #[inline(always)]
                || {
                    if brick.level == 0 {
                        coarsen::ranges_of_samples(samples, is_float, &mut coarse_ranges);
                    } else {
                        coarsen::coarsen_ranges(ranges, &mut coarse_ranges);
                    }
                    coarsen::octant_ranges(&coarse_ranges)
                },
            );
        }
        let mut octants =
            measure::octant_profiles(self.sample_type, self.shape, samples, &coarse_ranges, &node.octants);
        for (profile, octant) in octants.iter_mut().zip(positions(UVec3::splat(2))) {
            if (((2 * brick.at + octant) * COARSE as u32) << brick.level).cmpge(self.pyramid.dims() - 1).any() {
                *profile = Profile::default();
            }
        }
        Ok((Encoded { brick, node, octants, blobs }, coarse_ranges))
    }
}

/// Writes what a brick leaves to the next level into the draft of its `parent`.
pub(super) fn fill_octant<K: Key>(samples: &[K], coarse_ranges: &[K], octant: UVec3, parent: &mut [K]) {
    let (parent_samples, parent_ranges) = parent.split_at_mut(SAMPLES);
    let first = flat(octant * COARSE as u32, UVec3::splat(BRICK_SIDE as u32));
    for row in (0..=COARSE).flat_map(|z| (0..=COARSE).map(move |y| z * PLANE + y * BRICK_SIDE)) {
        let (from, to) = (&samples[2 * row..][..BRICK_SIDE], &mut parent_samples[first + row..][..=COARSE]);
        to.iter_mut().enumerate().for_each(|(x, key)| *key = from[2 * x]);
    }
    let first = flat(octant * COARSE as u32, UVec3::splat(BRICK_CELLS as u32));
    for (number, row) in coarse_ranges.as_chunks::<COARSE>().0.iter().enumerate() {
        let half = number / (COARSE * COARSE);
        let z = number / COARSE % COARSE;
        let y = number % COARSE;
        parent_ranges[half * CELLS + first + (z * BRICK_CELLS + y) * BRICK_CELLS..][..COARSE].copy_from_slice(row);
    }
}
