//! The mesh in which all tetrahedra have been bisected equally often, down to single samples.

use glam::{DVec3, IVec3};

use crate::{CHUNK_CELLS, Diamond, Root, Tetrahedron};

/// The tetrahedra with one tag in the cubes of one size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Depth {
    /// The cubes' edge in samples: a power of two.
    pub edge: i32,
    pub tag: u32,
}

impl Depth {
    /// Six tetrahedra in each voxel.
    pub const FINEST: Self = Self { edge: 1, tag: 3 };

    /// The depth whose vertices in `tetrahedron` are its lattice of `cells` cells an edge.
    pub fn of_lattice(tetrahedron: &Tetrahedron, cells: i32) -> Self {
        Self { edge: tetrahedron.cube_edge() / cells, tag: tetrahedron.tag() }
    }

    /// The coarsest level that has all of its vertices.
    #[inline]
    pub fn level(self) -> u32 {
        self.edge.trailing_zeros() - u32::from(self.tag != 3)
    }

    /// One bisection less.
    pub fn coarser(self) -> Self {
        if self.tag == 3 { Self { edge: 2 * self.edge, tag: 1 } } else { Self { tag: self.tag + 1, ..self } }
    }

    /// One bisection more. It must not be the finest.
    pub fn finer(self) -> Self {
        if self.tag == 1 { Self { edge: self.edge / 2, tag: 3 } } else { Self { tag: self.tag - 1, ..self } }
    }

    /// The diamond of the chunk around `point` whose lattice has this depth, if that can be split.
    #[inline]
    pub fn chunk_diamond(self, root: Root, point: DVec3) -> Option<Diamond> {
        let within = point.min(DVec3::splat(f64::from(root.edge()) - 1e-6));
        let (corners, _) = Self { edge: self.edge * CHUNK_CELLS, ..self }.around(within);
        root.diamond_at((corners[0] + corners[self.tag as usize]) >> 1)
    }

    /// The ordered corners of a tetrahedron that holds `point`, and its barycentric coordinates there.
    #[inline]
    pub fn around(self, point: DVec3) -> ([IVec3; 4], [f32; 4]) {
        let scaled = point / f64::from(self.edge);
        let cube = scaled.as_ivec3();
        // Each cube is the mirror image of its neighbours, with its spine starting from the even corner.
        let (odd, within) = (cube & 1, (scaled - cube.as_dvec3()).as_vec3());
        let (along, steps) = ((within - odd.as_vec3()).abs(), (1 - 2 * odd) * self.edge);
        let first = along.max_position();
        let (one, other) = ((first + 1) % 3, (first + 2) % 3);
        let (second, third) = if along[one] >= along[other] { (one, other) } else { (other, one) };
        let start = (cube + odd) * self.edge;
        let mut corners =
            [start, start + steps * IVec3::AXES[first], start + steps - steps * IVec3::AXES[third], start + steps];
        let mut weights =
            [1.0 - along[first], along[first] - along[second], along[second] - along[third], along[third]];
        for end in (self.tag as usize + 1..=3).rev() {
            let (middle, shared) = ((corners[0] + corners[end]) >> 1, weights[0].min(weights[end]));
            let keeps_start = weights[0] >= weights[end];
            (weights[0], weights[end]) = (weights[0] - shared, weights[end] - shared);
            if !keeps_start {
                corners.copy_within(1..=end, 0);
                weights.copy_within(1..=end, 0);
            }
            (corners[end], weights[end]) = (middle, 2.0 * shared);
        }
        (corners, weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_is_in_the_tetrahedron_that_bisection_finds() {
        let root = Root::covering(256);
        for point in (1..200).map(|i| (DVec3::new(0.618, 0.414, 0.732) * f64::from(i) + 1e-4).fract() * 256.0) {
            let mut next = Some(Tetrahedron::roots_from(root, point)[0]);
            while let Some(tetrahedron) = next {
                let (corners, weights) = Depth::of_lattice(&tetrahedron, 1).around(point);
                assert!(corners.iter().all(|corner| tetrahedron.corners().contains(corner)));
                let mixed: DVec3 = (0..4).map(|i| corners[i].as_dvec3() * f64::from(weights[i])).sum();
                assert!(mixed.abs_diff_eq(point, 1e-3) && weights.iter().all(|&weight| weight >= 0.0));
                let diamond = tetrahedron.diamond();
                assert_eq!(Depth::of_lattice(&tetrahedron, CHUNK_CELLS).chunk_diamond(root, point), diamond);
                let spine = [0, tetrahedron.tag() as usize].map(|end| tetrahedron.corners()[end]);
                assert!(diamond.is_none_or(|diamond| diamond.spine().iter().all(|end| spine.contains(end))));
                next = diamond.map(|_| tetrahedron.children_from(point)[0]);
            }
        }
    }
}
