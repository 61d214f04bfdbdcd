//! How a volume is cut into levels and bricks.
//!
//! Level `l` has every `2^l`-th sample. A brick has 32³ cells of its level, so it shares its far faces
//! with its neighbours, and its even samples with an octant of its parent. Past the volume's end, the
//! last sample repeats.

use glam::{IVec3, UVec3};
use isostream_hierarchy::Root;

/// Cells along a brick's edge.
pub const BRICK_CELLS: usize = 32;
/// Samples along a brick's edge.
pub const BRICK_SIDE: usize = BRICK_CELLS + 1;
pub const PLANE: usize = BRICK_SIDE * BRICK_SIDE;
pub const SAMPLES: usize = PLANE * BRICK_SIDE;
pub const CELLS: usize = BRICK_CELLS.pow(3);

/// A brick, or the node that describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BrickId {
    pub level: u32,
    pub at: UVec3,
}

impl BrickId {
    /// The brick of the next level that covers this one.
    pub fn parent(self) -> Self {
        Self { level: self.level + 1, at: self.at / 2 }
    }

    /// The brick of the next finer level that refines its octant number `x + 2y + 4z`.
    pub fn child(self, octant: u32) -> Self {
        Self { level: self.level - 1, at: 2 * self.at + (UVec3::new(octant, octant >> 1, octant >> 2) & 1) }
    }

    /// The level, over three coordinates of 19 bits.
    #[inline]
    pub fn packed(self) -> u64 {
        let at = self.at.as_u64vec3();
        at.x | at.y << 19 | at.z << 38 | u64::from(self.level) << 57
    }

    pub fn unpacked(packed: u64) -> Self {
        let at = UVec3::from([0, 19, 38].map(|shift| (packed >> shift) as u32 & ((1 << 19) - 1)));
        Self { level: (packed >> 57) as u32, at }
    }
}

/// The levels of a volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pyramid {
    dims: UVec3,
    root: Root,
}

impl Pyramid {
    /// The pyramid over `dims` samples, each at least one.
    pub fn new(dims: [u32; 3]) -> Self {
        let dims = UVec3::from(dims);
        Self { dims, root: Root::covering(dims.max_element() - 1) }
    }

    /// The samples along each axis.
    pub fn dims(&self) -> UVec3 {
        self.dims
    }

    /// The cube of the diamond hierarchy.
    pub fn root(&self) -> Root {
        self.root
    }

    /// The level that has a single brick, as large as the root.
    pub fn top(&self) -> u32 {
        self.root.diamond().level()
    }

    /// The bricks of `level` along each axis.
    pub fn bricks(&self, level: u32) -> UVec3 {
        (self.dims - 1).map(|cells| cells.div_ceil((BRICK_CELLS as u32) << level).max(1))
    }

    /// The samples along each axis that the brick `at` of level 0 owns. A far face belongs to the next brick, if any.
    pub fn owned(&self, at: UVec3) -> UVec3 {
        let cells = UVec3::splat(BRICK_CELLS as u32);
        UVec3::select((at + 1).cmpeq(self.bricks(0)), self.dims - at * cells, cells)
    }

    /// The nodes of `level` along each axis. The extra one holds the diamonds on the far faces.
    pub fn nodes(&self, level: u32) -> UVec3 {
        self.bricks(level) + 1
    }

    /// How many bricks the levels below `level` have.
    pub fn bricks_below(&self, level: u32) -> usize {
        (0..level).map(|below| count(self.bricks(below))).sum()
    }

    /// The place of `brick` among all, by level and then x fastest.
    pub fn brick_number(&self, BrickId { level, at }: BrickId) -> usize {
        self.bricks_below(level) + flat(at, self.bricks(level))
    }

    /// The same among the nodes.
    pub fn node_number(&self, BrickId { level, at }: BrickId) -> usize {
        (0..level).map(|below| count(self.nodes(below))).sum::<usize>() + flat(at, self.nodes(level))
    }

    /// A brick that has the sample at `at`, which must be one of `level`, and its place there. Past the bricks it
    /// gives the last sample that they have.
    #[inline]
    pub fn locate(&self, level: u32, at: IVec3) -> (BrickId, usize) {
        let level = level.min(self.top());
        let cells = BRICK_CELLS as u32;
        let sample = at.as_uvec3() >> level;
        let last_cell = self.dims.saturating_sub(UVec3::splat(2)) >> level;
        let brick = sample.min(last_cell) / cells;
        (BrickId { level, at: brick }, flat((sample - brick * cells).min(UVec3::splat(cells)), UVec3::splat(cells + 1)))
    }
}

/// The place of each even sample of a brick, and its place in the parent whose `octant` the brick refines.
pub fn even_samples(octant: UVec3) -> impl Iterator<Item = (usize, usize)> {
    let half = BRICK_CELLS as u32 / 2;
    let side = UVec3::splat(BRICK_SIDE as u32);
    positions(UVec3::splat(half + 1)).map(move |at| (flat(2 * at, side), flat(octant * half + at, side)))
}

/// The positions in a box of `size`, x fastest.
#[inline]
pub fn positions(size: UVec3) -> impl Iterator<Item = UVec3> {
    let mut next = UVec3::ZERO;
    (0..count(size)).map(move |_| {
        let at = next;
        next.x += 1;
        if next.x == size.x {
            next = if at.y + 1 == size.y { UVec3::new(0, 0, at.z + 1) } else { UVec3::new(0, at.y + 1, at.z) };
        }
        at
    })
}

/// The number of `at` in [`positions`].
#[inline]
pub fn flat(at: UVec3, size: UVec3) -> usize {
    (at.z as usize * size.y as usize + at.y as usize) * size.x as usize + at.x as usize
}

/// How many positions a box of `size` has.
pub fn count(size: UVec3) -> usize {
    size.as_usizevec3().element_product()
}
