//! WISE's way to fill the mask (Livnat 1999, section 6.2).
//!
//! The mask's pixels are not the screen's, so a covered centre proves nothing: a crack between two centres could still show.
//! A pixel therefore counts only when all of its square is covered. Either of two rules proves that:
//!
//! - A triangle touches it, and no edge of the triangles' outline passes through it.
//! - The ray through its centre crosses the surface an odd number of times, and no rim passes through it. A fold adds two
//!   crossings, so this rule sees through the many small folds of a noisy surface.
//!
//! Both rules are tried for each chunk alone, and for all chunks so far, whose rims close one another.
//!
//! | File | Job |
//! |---|---|
//! | `outline.rs` | The rims and folds of a chunk |
//! | `edge_masks.rs` | The pixels of an edge, and of a large triangle |

mod edge_masks;
mod outline;

use std::collections::hash_map::Entry;

use glam::IVec2;
use isostream_protocol::Simd;
use rustc_hash::FxHashMap;

use super::mask::{EACH_ROW, Mask, Rect, bit_of};
use super::point::{SUBPIXEL_BITS, corners_of};
use super::{OFF_SCREEN, Point, sage};
use edge_masks::{Line, fill_triangle, squares};
use outline::{EdgeSums, Outline};

/// Twice the area in square subpixels from which a triangle is filled top down: 32 pixels. Smaller ones are scan converted.
const LARGE_AREA: i64 = 64 << (2 * SUBPIXEL_BITS);

/// What the current chunk does to the pixels of one leaf.
#[derive(Clone, Copy, Default)]
struct ChunkLeaf {
    /// Each is the first pixel to the right of a rim, in its row.
    toggles: u64,
    rims: u64,
    folds: u64,
}

/// The same for all chunks so far.
#[derive(Clone, Copy, Default)]
struct Leaf {
    touched: u64,
    /// The pixels whose rays cross the surface an odd number of times.
    odd: u64,
    folds: u64,
    /// How many open rims may pass through each pixel, as bit planes.
    rims: [u64; 16],
}

/// What is known beyond the mask: pixels that wait for a neighbouring chunk to close the rims in them.
pub(super) struct Wise {
    region: Rect,
    leaves: Vec<Leaf>,
    /// The open rims, by their ends in rising order, and whether each runs that way.
    rims: FxHashMap<[Point; 2], bool>,
    chunk: Vec<ChunkLeaf>,
    /// The pixels that the current chunk touches.
    touched: Mask,
    /// The current chunk's triangles, turned counter-clockwise, and then the small ones among them.
    triangles: [Vec<[u16; 3]>; 2],
    sums: Option<EdgeSums>,
}

impl Wise {
    pub fn new(region: Rect) -> Self {
        let leaves = (region.tiles().high + 1).element_product() as usize;
        Self {
            region,
            leaves: vec![Leaf::default(); leaves],
            rims: FxHashMap::default(),
            chunk: vec![ChunkLeaf::default(); leaves],
            touched: Mask::new(region.high + 1),
            triangles: Default::default(),
            sums: None,
        }
    }

    fn index(&self, leaf: IVec2) -> usize {
        (leaf.y * (self.region.tiles().high.x + 1) + leaf.x) as usize
    }

    /// Adds a chunk, all of whose `points` lie in `span`.
    pub fn fill(&mut self, simd: Simd, mask: &mut Mask, points: &[Point], triangles: &[[u16; 3]], span: Rect) {
        let span = span.meet(self.region);
        if span.is_empty() {
            return;
        }
        let [mut turned, mut small] = std::mem::take(&mut self.triangles);
        turned.clear();
        small.clear();
        for &[p, q, r] in triangles {
            let corners = corners_of(points, [p, q, r]);
            if corners.iter().any(|corner| corner.x == OFF_SCREEN[0]) {
                continue;
            }
            let area = (corners[1] - corners[0]).as_i64vec2().perp_dot((corners[2] - corners[0]).as_i64vec2());
            let swap = if area < 0 { q ^ r } else { 0 };
            let triangle = [p, q ^ swap, r ^ swap];
            turned.push(triangle);
            if area.abs() < LARGE_AREA {
                small.push(triangle);
            } else {
                fill_triangle(mask, &mut self.touched, corners_of(points, triangle));
            }
        }
        sage::fill(simd, &mut self.touched, points, &small);
        let mut sums = self.sums.take().unwrap_or_default();
        sums.find(&turned, |edge, outline| self.add_outline(mask, edge.map(|end| points[usize::from(end)]), outline));
        (self.sums, self.triangles) = (Some(sums), [turned, small]);
        self.settle(mask, span);
    }

    fn add_outline(&mut self, mask: &Mask, [from, to]: [Point; 2], outline: Outline) {
        // The same pixels must be found from either end.
        let rising = [from.min(to), from.max(to)];
        let ends = rising.map(IVec2::from);
        if outline == Outline::Rim {
            self.toggle_rows(ends);
        }
        let pixels = squares(&ends).meet(self.region);
        // A pixel stays covered, so it no longer matters what passes through it.
        if from == to || pixels.is_empty() || mask.hides_small(pixels) {
            return;
        }
        // A rim closes the one that is there, and is a fold if it runs the same way.
        let closed = (outline == Outline::Rim).then(|| match self.rims.entry(rising) {
            Entry::Occupied(open) => Some(open.remove()),
            Entry::Vacant(free) => {
                free.insert(from < to);
                None
            }
        });
        let line = ((pixels.high - pixels.low).max_element() > 1).then(|| Line::new(ends[0], ends[1]));
        for leaf in pixels.tiles().positions() {
            // A short edge is taken to cross all pixels of its box.
            let [near, inside] = line.map_or([!0, 0], |line| line.masks(leaf, 0));
            let crossed = near & !inside & pixels.bits_in(leaf);
            let index = self.index(leaf);
            let Some(closed) = closed else {
                self.chunk[index].folds |= crossed;
                continue;
            };
            self.chunk[index].rims |= crossed;
            self.leaves[index].folds |= if closed == Some(from < to) { crossed } else { 0 };
            count(&mut self.leaves[index].rims, crossed, closed.is_some());
        }
    }

    /// Notes where a rim between `ends` crosses the rows of pixel centres.
    fn toggle_rows(&mut self, ends: [IVec2; 2]) {
        let first = (ends[0].y.min(ends[1].y) >> SUBPIXEL_BITS) + 1;
        let last = ends[0].y.max(ends[1].y) >> SUBPIXEL_BITS;
        if first > last {
            return;
        }
        let [start, end] = ends.map(|end| end.as_dvec2() / f64::from(1 << SUBPIXEL_BITS));
        let slope = (end.x - start.x) / (end.y - start.y);
        for y in first.max(0)..=last.min(self.region.high.y) {
            let pixel = IVec2::new((start.x + (f64::from(y) - start.y) * slope + 1.0).max(0.0) as i32, y);
            if pixel.x <= self.region.high.x {
                let index = self.index(pixel >> 3);
                self.chunk[index].toggles ^= bit_of(pixel);
            }
        }
    }

    /// Covers what the current chunk, which lies in `span`, has settled.
    fn settle(&mut self, mask: &mut Mask, span: Rect) {
        let mut odd = 0;
        for at in span.tiles().positions() {
            let index = self.index(at);
            let ChunkLeaf { toggles, rims, folds } = std::mem::take(&mut self.chunk[index]);
            let touched = std::mem::take(self.touched.leaf_mut(at));
            let from_left = if at.x == span.tiles().low.x { 0 } else { (odd >> 7 & EACH_ROW) * 0xff };
            odd = running_parity(toggles) ^ from_left;
            let all = &mut self.leaves[index];
            all.touched |= touched;
            all.odd ^= odd;
            all.folds |= folds;
            let open_rims = all.rims.iter().fold(0, |any, plane| any | plane);
            *mask.leaf_mut(at) |= (touched & !folds | odd) & !rims | (all.touched & !all.folds | all.odd) & !open_rims;
        }
    }
}

/// Adds one to the counts of `pixels` in the bit `planes`, or takes one from them.
fn count(planes: &mut [u64; 16], pixels: u64, is_down: bool) {
    let mut carry = pixels;
    for plane in planes {
        *plane ^= carry;
        carry &= if is_down { *plane } else { !*plane };
        if carry == 0 {
            break;
        }
    }
}

/// For each pixel of a leaf, whether an odd number of `toggles` are at it or to its left.
fn running_parity(toggles: u64) -> u64 {
    [1, 2, 4].into_iter().fold(toggles, |bits, by| bits ^ bits << by & (u64::from(0xffu8 << by) * EACH_ROW))
}
