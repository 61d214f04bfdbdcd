//! The whole surface, with no view: at full resolution, or to an error in world units.

use glam::DAffine3;
use isostream_hierarchy::{CHUNK_CELLS, Front, Tetrahedron};
use isostream_protocol::chunk::{ChunkParts, LANES, Mesh, Precision};
use isostream_protocol::surface_file::{Corner, SurfaceMesh, Welder};
use isostream_store::{Reader, StoreError};

use crate::Surface;
use crate::contour::{Contourer, Detail};
use crate::walk::{Walker, diamonds_to_split, is_split, walk};

/// The coarsest front whose estimated error is within `distance` everywhere.
pub fn front_within(surface: &Surface, distance: f64) -> Result<Front, StoreError> {
    let voxel = surface.volume.grid().spacing().max_element();
    let splits = diamonds_to_split(surface, |reader, tetrahedron, diamond| {
        let cell = voxel * f64::from(tetrahedron.cube_edge() / CHUNK_CELLS);
        Ok(reader.error(diamond, surface.iso)?.cells() * cell > distance)
    })?;
    Ok(Front::splitting(surface.volume.pyramid().root(), splits))
}

struct Collector<'a> {
    surface: &'a Surface,
    front: Option<&'a Front>,
    contourer: Contourer<'a>,
    pieces: Vec<(u64, Mesh)>,
}

impl<'a> Walker<'a> for Collector<'a> {
    type Error = StoreError;

    fn reader(&mut self) -> &mut Reader<'a> {
        &mut self.contourer.reader
    }

    fn visit(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, StoreError> {
        if self.front.map_or(tetrahedron.diamond().is_some(), |front| is_split(front, tetrahedron)) {
            return Ok(true);
        }
        let (chunk, mut mesh) = (self.contourer.contour(tetrahedron, Detail::Triangles)?, Mesh::default());
        if chunk.primitives() > 0 {
            let ChunkParts { frame, topology, crossings, normals, .. } = self.contourer.parts(&chunk)?;
            let last = self.surface.volume.grid().last();
            mesh.vertices.reserve_exact(crossings.len().next_multiple_of(LANES));
            self.surface.simd.run(
                #[inline(always)]
                || mesh.append(frame, topology, crossings, normals, Precision::High, last),
            );
            self.pieces.push((tetrahedron.id(), mesh));
        }
        Ok(false)
    }
}

/// One mesh with normals, in index space, for each leaf of `front` that has surface. No front means the finest.
pub fn pieces_of(surface: &Surface, front: Option<&Front>) -> Result<Vec<Mesh>, StoreError> {
    let start = || Collector { surface, front, contourer: Contourer::new(surface), pieces: Vec::new() };
    let mut pieces: Vec<_> = walk(surface, start, |collector| collector.pieces)?.into_iter().flatten().collect();
    pieces.sort_unstable_by_key(|piece| piece.0);
    Ok(pieces.into_iter().map(|piece| piece.1).collect())
}

/// Joins the pieces of [`pieces_of`].
pub fn mesh_of(surface: &Surface, front: Option<&Front>) -> Result<SurfaceMesh, StoreError> {
    let pieces = pieces_of(surface, front)?.into_iter().map(|piece| (piece.vertices, piece.triangles));
    welded(pieces.collect(), surface.volume.grid().affine())
}

/// One mesh from the vertices and triangles of each of `pieces`.
pub(crate) fn welded<C: Corner>(
    pieces: Vec<(Vec<C>, Vec<[u16; 3]>)>,
    to_world: DAffine3,
) -> Result<SurfaceMesh, StoreError> {
    if pieces.iter().map(|piece| piece.0.len()).sum::<usize>() > i32::MAX as usize {
        let cause = "the surface has more vertices than a mesh file can number. Use --error.";
        return Err(StoreError::Request(cause.into()));
    }
    let mut mesh = SurfaceMesh::default();
    let mut welder = Welder::new(&mut mesh, to_world);
    pieces.into_iter().for_each(|(vertices, triangles)| welder.add(&vertices, &triangles, |_| None));
    Ok(mesh)
}
