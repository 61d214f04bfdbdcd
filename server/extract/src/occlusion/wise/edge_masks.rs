//! Filling a triangle top down, with precomputed masks for its edges (Livnat 1999, section 6.2).
//!
//! A triangle meets a tile through three table look-ups, which say which of its 64 parts lie wholly inside each edge and
//! which touch it. Parts that are wholly inside are covered at once. Only those on an edge, and not covered yet, are visited.

use std::sync::LazyLock;

use glam::{IVec2, Vec2};

use crate::occlusion::mask::{Mask, Rect, bit_of, children};
use crate::occlusion::point::{SUBPIXEL_BITS, around};

/// The table has this many directions in each quadrant, and this many offsets for each part of a tile.
const DIRECTIONS: usize = 32;
const OFFSETS_PER_PART: f32 = 8.0;
/// Lines this many parts from a tile's centre miss it. Distances are scaled so that `|nx| + |ny| = 1`.
const REACH: f32 = 5.0;
const OFFSETS: usize = (2.0 * REACH * OFFSETS_PER_PART) as usize + 1;
/// The most that rounding a direction and an offset moves a line at the centre of any part, in parts.
const ROUNDING: f32 = 3.5 / DIRECTIONS as f32 + 0.5 / OFFSETS_PER_PART + 0.01;

/// For each direction and offset of an edge: the parts that may touch its inner side, and those wholly on it.
static EDGE_MASKS: LazyLock<Vec<[u64; 2]>> = LazyLock::new(|| {
    let masks = |number: usize| {
        let direction = number / OFFSETS;
        let offset = (number % OFFSETS) as f32 / OFFSETS_PER_PART - REACH;
        let quadrant = direction / DIRECTIONS;
        let share = ((direction % DIRECTIONS) as f32 + 0.5) / DIRECTIONS as f32;
        let sign = |bit: usize| if quadrant & bit == 0 { 1.0 } else { -1.0 };
        let inward = Vec2::new(share * sign(1), (1.0 - share) * sign(2));
        let beyond = |least: f32| {
            children(IVec2::ZERO, !0)
                .filter(|part| inward.dot(part.as_vec2() - 3.5) + offset >= least)
                .map(bit_of)
                .sum()
        };
        [beyond(-0.5 - ROUNDING), beyond(0.5 + ROUNDING)]
    };
    (0..4 * DIRECTIONS * OFFSETS).map(masks).collect()
});

/// A directed line, in pixels, with its inner side on the left.
#[derive(Clone, Copy)]
pub(super) struct Line {
    inward: Vec2,
    through: Vec2,
    masks: &'static [[u64; 2]],
}

impl Line {
    pub fn new(from: IVec2, to: IVec2) -> Self {
        let normal = (to - from).perp().as_vec2();
        let inward = normal / normal.abs().element_sum();
        let quadrant = usize::from(inward.x < 0.0) | usize::from(inward.y < 0.0) << 1;
        let direction =
            quadrant * DIRECTIONS + ((inward.x.abs() * DIRECTIONS as f32) as u8 as usize).min(DIRECTIONS - 1);
        Self {
            inward,
            through: from.as_vec2() / (1 << SUBPIXEL_BITS) as f32,
            masks: &EDGE_MASKS[direction * OFFSETS..][..OFFSETS],
        }
    }

    /// The parts of `tile` that may touch its inner side, and those wholly on it. A part has `8^level` pixels a side.
    #[inline]
    pub fn masks(&self, tile: IVec2, level: i32) -> [u64; 2] {
        let part = (1 << (3 * level)) as f32;
        let offset = self.inward.dot((tile * 8 + 4).as_vec2() * part - 0.5 - self.through)
            * [1.0, 0.125, 0.015625][level as usize];
        self.masks[(((offset + REACH) * OFFSETS_PER_PART + 0.5) as i32).clamp(0, OFFSETS as i32 - 1) as usize]
    }
}

/// The pixels whose squares meet the box around `points`.
pub(super) fn squares(points: &[IVec2]) -> Rect {
    let (low, high) = points.iter().fold((IVec2::MAX, IVec2::MIN), |(low, high), &p| (low.min(p), high.max(p)));
    around(low, high, (1 << (SUBPIXEL_BITS - 1)) + 4)
}

/// Covers the pixels of `mask` that are wholly within the counter-clockwise `corners`. `touched` gets those on its edges.
pub(super) fn fill_triangle(mask: &mut Mask, touched: &mut Mask, corners: [IVec2; 3]) {
    let pixels = squares(&corners).meet(mask.region());
    if pixels.is_empty() {
        return;
    }
    let lines = [0, 1, 2].map(|edge| Line::new(corners[edge], corners[(edge + 1) % 3]));
    // The walk starts at the lowest level at which the triangle spans no more than two tiles each way.
    let level = ((pixels.high - pixels.low).max_element().max(1).ilog2() as i32 / 3).min(2);
    let shift = 3 * (level + 1);
    for tile in (Rect { low: pixels.low >> shift, high: pixels.high >> shift }).positions() {
        descend([mask, touched], &lines, pixels, tile, level);
    }
}

fn descend([mask, touched]: [&mut Mask; 2], lines: &[Line; 3], pixels: Rect, tile: IVec2, level: i32) {
    let covered = match level {
        0 => mask.leaf(tile),
        1 => mask.middle(tile),
        _ => mask.top(),
    };
    let open = Rect { low: pixels.low >> (3 * level), high: pixels.high >> (3 * level) }.bits_in(tile) & !covered;
    if open == 0 {
        return;
    }
    let masks = lines.iter().map(|line| line.masks(tile, level));
    let [near, inside] = masks.fold([open; 2], |[near, inside], masks| [near & masks[0], inside & masks[1]]);
    if level == 0 {
        *touched.leaf_mut(tile) |= near;
        *mask.leaf_mut(tile) |= inside;
        return;
    }
    for part in children(tile, inside) {
        let leaves = Rect { low: part << (3 * level - 3), high: ((part + 1) << (3 * level - 3)) - 1 };
        leaves.meet(mask.region().tiles()).positions().for_each(|leaf| *mask.leaf_mut(leaf) = !0);
    }
    children(tile, near & !inside).for_each(|part| descend([mask, touched], lines, pixels, part, level - 1));
}
