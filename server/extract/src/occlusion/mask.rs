//! One bit a pixel, in a hierarchy of 8×8 tiles that are each a word (Livnat 1999, section 6.2).
//!
//! A bit of an upper tile is set when the whole tile below it is. Within a word, bit `x + 8y` is the pixel
//! or tile at `(x, y)`.

use glam::IVec2;
use isostream_hierarchy::set_bits;

/// Pixels along the side of a mask.
pub const SIDE: i32 = 512;
/// The first pixel of each row of a leaf.
pub(super) const EACH_ROW: u64 = 0x0101_0101_0101_0101;

/// Pixels from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rect {
    pub low: IVec2,
    pub high: IVec2,
}

impl Rect {
    pub fn is_empty(self) -> bool {
        self.low.cmpgt(self.high).any()
    }

    pub(crate) fn holds(self, at: IVec2) -> bool {
        at.cmpge(self.low).all() && at.cmple(self.high).all()
    }

    pub(crate) fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// The tiles that it touches.
    pub(crate) fn tiles(self) -> Self {
        Self { low: self.low >> 3, high: self.high >> 3 }
    }

    pub(crate) fn positions(self) -> impl Iterator<Item = IVec2> {
        (self.low.y..=self.high.y).flat_map(move |y| (self.low.x..=self.high.x).map(move |x| IVec2::new(x, y)))
    }

    /// Its part of `tile`, which it must touch.
    #[inline]
    pub(crate) fn bits_in(self, tile: IVec2) -> u64 {
        let (low, high) = ((self.low - tile * 8).max(IVec2::ZERO), (self.high - tile * 8).min(IVec2::splat(7)));
        let columns = (2u64 << high.x) - (1 << low.x);
        let rows = u64::MAX << (8 * low.y) & u64::MAX >> (56 - 8 * high.y);
        (columns * EACH_ROW) & rows
    }
}

/// The positions of the set bits of `tile`, in the units of the level below it.
#[inline]
pub(crate) fn children(tile: IVec2, bits: u64) -> impl Iterator<Item = IVec2> {
    set_bits(bits).map(move |bit| tile * 8 + IVec2::new(bit as i32 & 7, bit as i32 >> 3))
}

/// The covered pixels of a region of up to [`SIDE`] squared. Pixels outside the region count as covered.
#[derive(Clone, Debug, PartialEq)]
pub struct Mask {
    region: Rect,
    leaves: Box<[u64]>,
    middle: [u64; 64],
    top: u64,
}

impl Mask {
    /// Leaves in a row. The one to spare lets a stamp at the far edge spill over.
    pub(crate) const ACROSS: usize = SIDE as usize / 8 + 1;

    /// A mask of `size` pixels, none covered.
    pub fn new(size: IVec2) -> Self {
        let region = Rect { low: IVec2::ZERO, high: size - 1 };
        let leaves = vec![!0; Self::ACROSS * (region.tiles().high.y as usize + 2)].into();
        let mut mask = Self { region, leaves, middle: [!0; 64], top: !0 };
        for tile in region.tiles().positions() {
            *mask.leaf_mut(tile) = !region.bits_in(tile);
            *mask.middle_mut(tile >> 3) &= !bit_of(tile);
            mask.top &= !bit_of(tile >> 3);
        }
        mask
    }

    pub fn region(&self) -> Rect {
        self.region
    }

    pub(crate) fn is_full(&self) -> bool {
        self.top == !0
    }

    /// Whether `pixel` is covered.
    pub fn covers(&self, pixel: IVec2) -> bool {
        !self.region.holds(pixel) || self.leaf(pixel >> 3) & bit_of(pixel) != 0
    }

    #[inline]
    pub(crate) fn leaf(&self, tile: IVec2) -> u64 {
        self.leaves[tile.y as usize * Self::ACROSS + tile.x as usize]
    }

    /// Changes reach the upper tiles only through [`Self::propagate`].
    #[inline]
    pub(crate) fn leaf_mut(&mut self, tile: IVec2) -> &mut u64 {
        &mut self.leaves[tile.y as usize * Self::ACROSS + tile.x as usize]
    }

    pub(crate) fn middle(&self, tile: IVec2) -> u64 {
        self.middle[(tile.y * 8 + tile.x) as usize]
    }

    fn middle_mut(&mut self, tile: IVec2) -> &mut u64 {
        &mut self.middle[(tile.y * 8 + tile.x) as usize]
    }

    pub(crate) fn top(&self) -> u64 {
        self.top
    }

    /// Covers pixels in leaf number `first`, the one to its right, and the two below them.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub(crate) fn cover_four(&mut self, first: usize, top: [u64; 2], bottom: [u64; 2]) {
        let leaves = &mut self.leaves[first..][..Self::ACROSS + 2];
        (leaves[0], leaves[1]) = (leaves[0] | top[0], leaves[1] | top[1]);
        (leaves[Self::ACROSS], leaves[Self::ACROSS + 1]) =
            (leaves[Self::ACROSS] | bottom[0], leaves[Self::ACROSS + 1] | bottom[1]);
    }

    /// Brings the upper tiles over `pixels` up to date.
    pub(crate) fn propagate(&mut self, pixels: Rect) {
        let pixels = pixels.meet(self.region);
        if pixels.is_empty() {
            return;
        }
        for parent in pixels.tiles().tiles().positions() {
            let open = children(parent, pixels.tiles().bits_in(parent) & !self.middle(parent));
            let filled = open.fold(0, |filled, tile| filled | if self.leaf(tile) == !0 { bit_of(tile) } else { 0 });
            *self.middle_mut(parent) |= filled;
            self.top |= if self.middle(parent) == !0 { bit_of(parent) } else { 0 };
        }
    }

    /// Whether all of `pixels` are covered, apart from the leaves that `reaches` rules out. Tests from the top.
    #[inline]
    pub(crate) fn hides(&self, pixels: Rect, reaches: impl Fn(IVec2) -> bool) -> bool {
        let pixels = pixels.meet(self.region);
        let leaves = pixels.tiles();
        let parents = pixels.tiles().tiles();
        pixels.is_empty()
            || children(IVec2::ZERO, parents.bits_in(IVec2::ZERO) & !self.top).all(|parent| {
                let mut open = children(parent, leaves.bits_in(parent) & !self.middle(parent));
                open.all(|tile| pixels.bits_in(tile) & !self.leaf(tile) == 0 || !reaches(tile))
            })
    }

    /// As [`Self::hides`], and quicker for up to 8×8 pixels.
    #[inline]
    pub(crate) fn hides_small(&self, pixels: Rect) -> bool {
        let pixels = pixels.meet(self.region);
        let span = pixels.high - pixels.low;
        let IVec2 { x, y } = pixels.low;
        if span.as_uvec2().max_element() >= 8 {
            return self.hides(pixels, |_| true);
        }
        let stays = u64::from(0xffu8 >> (x & 7)) * EACH_ROW;
        let rows = 8 * (y & 7);
        let leaves = &self.leaves[(y >> 3) as usize * Self::ACROSS + (x >> 3) as usize..][..Self::ACROSS + 2];
        let [left, right] = [0, 1].map(|i| leaves[i] >> rows | leaves[Self::ACROSS + i] << 1 << (63 - rows));
        let covered = left >> (x & 7) & stays | right << (8 - (x & 7)) & !stays;
        Rect { low: IVec2::ZERO, high: span }.bits_in(IVec2::ZERO) & !covered == 0
    }
}

/// The bit of a pixel or tile within the tile above it.
#[inline]
pub(crate) fn bit_of(at: IVec2) -> u64 {
    1 << ((at.x & 7) + 8 * (at.y & 7))
}
