//! One vertex: its material, and its distance to the nearest interface.

use std::sync::LazyLock;

use glam::{IVec3, UVec3};

use crate::pyramid::{BRICK_SIDE, PLANE, flat};

/// A vertex knows its distance up to this many times the spacing of the coarsest level that it is in.
pub const REACH: i32 = 2;
/// The code for all greater distances.
const FAR: u8 = 255;
/// The codes below this are those of mixed samples, and say the same distances as the next as many.
const MIXED: u8 = 64;
const CODES_PER_OCTAVE: f32 = 20.0;

static DISTANCES: LazyLock<[f32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|code| match code as u8 {
        FAR => f32::INFINITY,
        code => ((f32::from(code.checked_sub(MIXED).unwrap_or(code) + 1) / CODES_PER_OCTAVE).exp2() - 1.0) / 4.0,
    })
});

/// A material in the high byte, and the code of a distance in the low one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vertex(pub u16);

impl Vertex {
    pub fn new(material: u8, code: u8) -> Self {
        Self(u16::from_be_bytes([material, code]))
    }

    pub fn far(material: u8) -> Self {
        Self::new(material, FAR)
    }

    /// The code for `distance` samples. Its steps are a hundredth of a sample at the interface, and 4% far from it.
    pub fn code_of(distance: f32) -> u8 {
        (((4.0 * distance + 1.0).log2() * CODES_PER_OCTAVE - 0.5) as u8).saturating_add(MIXED)
    }

    /// The same, for a sample within [`REACH`] whose cell holds other materials too. Its fields are means over them.
    pub fn mixed(self) -> Self {
        Self(self.0 - u16::from(MIXED))
    }

    #[inline]
    pub fn is_mixed(self) -> bool {
        self.code() < MIXED
    }

    /// The number of its distance among all that a code can say, whether it is mixed or not.
    pub(super) fn distance_step(self) -> usize {
        self.code().checked_sub(MIXED).unwrap_or(self.code()).into()
    }

    /// The vertex with that number. Only the nearer ones can be mixed.
    pub(super) fn at_step(material: u8, step: usize, is_mixed: bool) -> Self {
        let step = step.min((FAR - MIXED).into()) as u8;
        Self::new(material, if is_mixed && step < MIXED { step } else { step + MIXED })
    }

    pub fn code(self) -> u8 {
        self.0 as u8
    }

    #[inline]
    pub fn material(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// Its distance in samples, if it is the vertex at `at`. That is above zero, and the same at every level.
    #[inline]
    pub fn distance(self, at: IVec3) -> f32 {
        match self.code() {
            FAR => (REACH << (at.x | at.y | at.z | 1 << 16).trailing_zeros()) as f32,
            code => DISTANCES[usize::from(code)],
        }
    }

    /// The same, up to what all vertices of `level` know.
    #[inline]
    pub fn distance_in(self, level: u32) -> f32 {
        let own = DISTANCES[usize::from(self.code())];
        let most = (REACH << level) as f32;
        if own < most { own } else { most }
    }
}

/// Gives a brick the even `vertices` that it shares with the `octant` of its `parent`.
pub(super) fn take_even(parent: &[u16], octant: UVec3, vertices: &mut [u16]) {
    let first = flat(octant * (BRICK_SIDE as u32 / 2), UVec3::splat(BRICK_SIDE as u32));
    for (z, plane) in vertices.chunks_mut(PLANE).step_by(2).enumerate() {
        for (y, row) in plane.as_chunks_mut::<BRICK_SIDE>().0.iter_mut().step_by(2).enumerate() {
            let coarse = &parent[first + z * PLANE + y * BRICK_SIDE..][..=BRICK_SIDE / 2];
            (0..=BRICK_SIDE / 2).for_each(|x| row[2 * x] = coarse[x]);
        }
    }
}
