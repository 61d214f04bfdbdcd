//! One thread's access to materials. It remembers what it used last, so most calls skip the shared cache.

use std::sync::Arc;

use glam::{DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Depth, Diamond, Tetrahedron};

use super::{Bound, MaterialSet, Materials, Summary, Vertex, Vertices};
use crate::pyramid::{PLANE, flat};
use crate::volume::{Node, Recent, cubes_of};
use crate::{BRICK_CELLS, BRICK_SIDE, Keys, StoreError};

/// A cursor into the vertices.
pub struct VertexReader<'a> {
    vertices: &'a Vertices,
    bricks: Recent<Keys, 32>,
    /// The brick that was used last, its level and its lowest corner.
    window: Option<(Arc<Keys>, u32, IVec3)>,
}

/// The corners around a point that have any weight there.
pub struct Simplex {
    pub(super) level: u32,
    /// The others are `None`.
    pub(super) corners: [Option<(IVec3, Vertex, f32)>; 4],
}

impl Simplex {
    /// The material at the point.
    #[inline]
    pub fn material(&self) -> u8 {
        let mut materials = self.corners.iter().flatten().map(|corner| corner.1.material());
        let first = materials.next().unwrap_or_default();
        if materials.all(|other| other == first) {
            return first;
        }
        let part = |(at, vertex, weight): (IVec3, Vertex, f32)| (vertex.material(), weight * vertex.distance(at));
        leading_material(self.corners.map(|corner| corner.map(part).unwrap_or_default()))
    }
}

/// The material at a point whose corners have these `parts`: each one's material, and its distance times its weight.
#[inline]
pub fn leading_material(parts: [(u8, f32); 4]) -> u8 {
    // A signed distance is twice the sum over the material's own corners, less the sum over all.
    let own_sum = |material: u8| parts.iter().map(|part| if part.0 == material { part.1 } else { 0.0 }).sum::<f32>();
    // The bits of a sum rise with it, as it is not negative. The higher material wins a tie.
    let ranks = parts.map(|(material, _)| u64::from(own_sum(material).to_bits()) << 8 | u64::from(material));
    ranks.into_iter().fold(0, u64::max) as u8
}

impl<'a> VertexReader<'a> {
    pub fn new(vertices: &'a Vertices) -> Self {
        Self { vertices, bricks: Recent::new(), window: None }
    }

    /// The vertex at `at`, which must be one of `level`. Past the bricks, the last one repeats.
    #[inline(always)]
    pub fn vertex(&mut self, level: u32, at: IVec3) -> Result<Vertex, StoreError> {
        match self.in_window(level, at, at) {
            Some((keys, place)) => Ok(Vertex(keys[place])),
            None => self.move_to(level, at),
        }
    }

    /// Gives `take` the number and the vertex of `count` points of `level`, from `start` on and a `step` apart.
    #[inline]
    pub fn row(
        &mut self,
        level: u32,
        [start, step]: [IVec3; 2],
        count: usize,
        mut take: impl FnMut(usize, Vertex),
    ) -> Result<(), StoreError> {
        if let Some((keys, first)) = self.in_window(level, start, start + step * (count as i32 - 1)) {
            let stride = (step >> level).dot(IVec3::new(1, BRICK_SIDE as i32, PLANE as i32)) as isize;
            (0..count)
                .for_each(|number| take(number, Vertex(keys[first.wrapping_add_signed(number as isize * stride)])));
            return Ok(());
        }
        (0..count).try_for_each(|number| self.vertex(level, start + step * number as i32).map(|own| take(number, own)))
    }

    /// The vertices of `level` before and after the one at `at`, along each axis. Before the first is the first.
    #[inline]
    pub fn neighbours(&mut self, level: u32, at: IVec3) -> Result<[[Vertex; 2]; 3], StoreError> {
        let step = 1 << level;
        let mut neighbours = [[Vertex::default(); 2]; 3];
        if let Some((keys, corner)) = self.in_window(level, at - step, at + step) {
            let place = corner + 1 + BRICK_SIDE + PLANE;
            let pair = |stride: usize| [Vertex(keys[place - stride]), Vertex(keys[place + stride])];
            return Ok([pair(1), pair(BRICK_SIDE), pair(PLANE)]);
        }
        for (pair, axis) in neighbours.iter_mut().zip(IVec3::AXES) {
            *pair = [self.vertex(level, (at - axis * step).max(IVec3::ZERO))?, self.vertex(level, at + axis * step)?];
        }
        Ok(neighbours)
    }

    /// The last brick's vertices and the place of `one` among them, if it is of `level` and also has `other`.
    #[inline(always)]
    fn in_window(&self, level: u32, one: IVec3, other: IVec3) -> Option<(&[u16], usize)> {
        let (keys, own_level, origin) = self.window.as_ref()?;
        let (one, other) = (((one - origin) >> level).as_uvec3(), ((other - origin) >> level).as_uvec3());
        ((*own_level == level) & (one.max(other).max_element() <= BRICK_CELLS as u32))
            .then(|| (keys.get(), flat(one, UVec3::splat(BRICK_SIDE as u32))))
    }

    #[cold]
    fn move_to(&mut self, level: u32, at: IVec3) -> Result<Vertex, StoreError> {
        let (brick, place) = self.vertices.pyramid.locate(level, at);
        let keys = self.bricks.get(brick, || self.vertices.brick(brick))?;
        self.window = Some((keys.clone(), brick.level, (brick.at.as_ivec3() * BRICK_CELLS as i32) << brick.level));
        Ok(Vertex(keys.get()[place]))
    }

    /// The tetrahedron around `point` in the mesh of `depth`.
    #[inline]
    pub fn simplex(&mut self, depth: Depth, point: DVec3) -> Result<Simplex, StoreError> {
        let (corners, weights) = depth.around(point);
        let mut simplex = Simplex { level: depth.level(), corners: [None; 4] };
        for corner in 0..4 {
            if weights[corner] > 0.0 {
                simplex.corners[corner] =
                    Some((corners[corner], self.vertex(simplex.level, corners[corner])?, weights[corner]));
            }
        }
        Ok(simplex)
    }
}

/// A cursor into the vertices and the summaries.
pub struct MaterialReader<'a> {
    pub vertices: VertexReader<'a>,
    pub(super) materials: &'a Materials,
    summaries: Recent<Summary, 64>,
}

impl<'a> MaterialReader<'a> {
    pub fn new(materials: &'a Materials) -> Self {
        Self { vertices: VertexReader::new(&materials.vertices), materials, summaries: Recent::new() }
    }

    /// The error of leaving `diamond` unsplit. It is infinite where something is lost, or was not measured.
    #[inline]
    pub fn bound(&mut self, diamond: Diamond, bound: Bound) -> Result<f32, StoreError> {
        let (node, slot) = Node::of(diamond);
        if node.at.cmpge(self.materials.pyramid().nodes(node.level)).any() {
            return Ok(0.0);
        } else if bound.index() >= self.materials.bounds {
            // Derived fields come after the materials were measured.
            return Ok(f32::INFINITY);
        }
        let summary = self.summaries.get(node, || self.materials.summary(node))?;
        Ok(summary.bounds[slot * self.materials.bounds + bound.index()].max(0.0))
    }

    /// Whether splitting `diamond` brings in more than interpolation, at once or further down.
    #[inline]
    pub fn has_detail(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        let (node, slot) = Node::of(diamond);
        if !self.materials.is_sparse() || node.at.cmpge(self.materials.pyramid().nodes(node.level)).any() {
            return Ok(!self.materials.is_sparse());
        }
        Ok(self.summaries.get(node, || self.materials.summary(node))?.exhausted >> slot & 1 == 0)
    }

    /// The materials in cube number `cube`, of 16 cells of `level`. For a cube past the box, those of the last.
    pub fn in_cube(&mut self, level: u32, cube: UVec3) -> Result<MaterialSet, StoreError> {
        let last = self.materials.grid().last().saturating_sub(UVec3::ONE) / ((CHUNK_CELLS as u32) << level);
        let (node, octant) = Node::of_octant(level, cube.min(last));
        Ok(self.summaries.get(node, || self.materials.summary(node))?.octants[octant])
    }

    /// All materials that `tetrahedron` may hold at full resolution.
    pub fn in_tetrahedron(&mut self, tetrahedron: &Tetrahedron) -> Result<MaterialSet, StoreError> {
        let level = tetrahedron.level();
        if level > self.materials.pyramid().top() {
            return Ok((0..=u8::MAX).collect());
        }
        cubes_of(tetrahedron).try_fold(MaterialSet::default(), |all, cube| Ok(all.union(self.in_cube(level, cube)?)))
    }
}
