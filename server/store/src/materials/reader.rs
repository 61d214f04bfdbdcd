//! One thread's access to materials. It remembers what it used last, so most calls skip the shared cache.

use glam::{DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Depth, Diamond, Tetrahedron};

use super::{Bound, MaterialSet, Materials, Summary, Vertex, Vertices};
use crate::volume::{Node, Recent, cubes_of};
use crate::{Keys, StoreError};

/// A cursor into the vertices.
pub struct VertexReader<'a> {
    pub(super) vertices: &'a Vertices,
    bricks: Recent<Keys, 32>,
}

impl<'a> VertexReader<'a> {
    pub(crate) fn new(vertices: &'a Vertices) -> Self {
        Self { vertices, bricks: Recent::new() }
    }

    /// The vertex at `at`, which must be one of `level`. Past the bricks, the last one repeats.
    #[inline]
    pub fn vertex(&mut self, level: u32, at: IVec3) -> Result<Vertex, StoreError> {
        let (brick, place) = self.vertices.pyramid.locate(level, at);
        Ok(Vertex(self.bricks.get(brick, || self.vertices.brick(brick))?.get()[place]))
    }

    /// The material at `point` in the mesh of `depth`.
    pub fn material(&mut self, depth: Depth, point: DVec3) -> Result<u8, StoreError> {
        let ((corners, weights), mut parts) = (depth.around(point), [(0, 0.0); 4]);
        for corner in (0..4).filter(|&corner| weights[corner] > 0.0) {
            let vertex = self.vertex(depth.level(), corners[corner])?;
            parts[corner] = (vertex.material(), weights[corner] * vertex.distance(corners[corner]));
        }
        // A signed distance is twice the sum over the material's own corners, less the sum over all.
        let own_sum = |material: u8| parts.iter().filter(|part| part.0 == material).map(|part| part.1).sum::<f32>();
        let sums = parts.map(|(material, _)| (own_sum(material), material));
        Ok(sums.into_iter().fold(sums[0], |most, own| if own > most { own } else { most }).1)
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
        }
        let summary = self.summaries.get(node, || self.materials.summary(node))?;
        Ok(summary.bounds[slot * self.materials.bounds + bound.index()].max(0.0))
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
