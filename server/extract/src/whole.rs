//! The whole surface, with no view: at full resolution, or to an error in world units.

use glam::{DVec3, Vec3};
use isostream_hierarchy::{CHUNK_CELLS, Front, Tetrahedron};
use isostream_protocol::chunk::{ChunkParts, LANES, Mesh, Precision};
use isostream_store::{Reader, StoreError};
use rustc_hash::FxHashMap;

use crate::Surface;
use crate::contour::{Contourer, Detail};
use crate::walk::{descend_from, diamonds_to_split, is_split, share_out, subtrees};

/// The coarsest front whose estimated error is within `distance` everywhere.
pub fn front_within(surface: &Surface, distance: f64) -> Result<Front, StoreError> {
    let voxel = surface.volume.grid().spacing().max_element();
    let splits = diamonds_to_split(surface, |reader, tetrahedron| {
        let Some(diamond) = tetrahedron.diamond() else { return Ok(false) };
        let cell = voxel * f64::from(tetrahedron.cube_edge() / CHUNK_CELLS);
        Ok(reader.error(diamond, surface.iso)?.cells() * cell > distance)
    })?;
    let mut front = Front::new(surface.volume.pyramid().root());
    splits.into_iter().for_each(|diamond| front.split(diamond));
    Ok(front)
}

struct Collector<'a> {
    contourer: Contourer<'a>,
    pieces: Vec<(u64, Mesh)>,
}

impl<'a> AsMut<Reader<'a>> for Collector<'a> {
    fn as_mut(&mut self) -> &mut Reader<'a> {
        &mut self.contourer.reader
    }
}

/// One mesh with normals, in index space, for each leaf of `front` that has surface. No front means the finest.
pub fn pieces_of(surface: &Surface, front: Option<&Front>) -> Result<Vec<Mesh>, StoreError> {
    let splits =
        |tetrahedron: &Tetrahedron| front.map_or(tetrahedron.diamond().is_some(), |f| is_split(f, tetrahedron));
    let visit = |Collector { contourer, pieces }: &mut Collector, tetrahedron: &Tetrahedron| {
        if splits(tetrahedron) {
            return Ok::<_, StoreError>(true);
        }
        let (chunk, mut mesh) = (contourer.contour(tetrahedron, Detail::Triangles)?, Mesh::default());
        if chunk.primitives() > 0 {
            let ChunkParts { frame, topology, crossings, normals, .. } = contourer.parts(&chunk)?;
            mesh.vertices.reserve_exact(crossings.len().next_multiple_of(LANES));
            surface.simd.run(
                #[inline(always)]
                || mesh.append(frame, topology, crossings, normals, Precision::High, surface.volume.grid().last()),
            );
            pieces.push((tetrahedron.id(), mesh));
        }
        Ok(false)
    };
    let tops = subtrees(surface, |_, tetrahedron| Ok(splits(tetrahedron)))?;
    let start = || Collector { contourer: Contourer::new(surface), pieces: Vec::new() };
    let parts =
        share_out(&tops, start, |collector, top| descend_from(surface, collector, top, &visit), |done| done.pieces)?;
    let mut pieces: Vec<_> = parts.into_iter().flatten().collect();
    pieces.sort_unstable_by_key(|piece| piece.0);
    Ok(pieces.into_iter().map(|piece| piece.1).collect())
}

/// Triangles with shared vertices in world space, counter-clockwise from the side of the lower values.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SurfaceMesh {
    pub positions: Vec<DVec3>,
    pub normals: Vec<Vec3>,
    pub triangles: Vec<[u32; 3]>,
}

/// Joins the pieces of [`pieces_of`] where their vertices have the same bits.
pub fn mesh_of(surface: &Surface, front: Option<&Front>) -> Result<SurfaceMesh, StoreError> {
    let (pieces, affine) = (pieces_of(surface, front)?, surface.volume.grid().affine());
    let vertices: usize = pieces.iter().map(|piece| piece.vertices.len()).sum();
    if vertices > i32::MAX as usize {
        return Err(StoreError::Request(
            "the surface has more vertices than a mesh file can number. Use --error.".into(),
        ));
    }
    let (mut mesh, mut numbers) = (SurfaceMesh::default(), FxHashMap::default());
    numbers.reserve(vertices);
    for piece in pieces {
        let mut known = vec![None; piece.vertices.len()];
        for triangle in piece.triangles {
            let [p, q, r] = triangle.map(|corner| piece.vertices[usize::from(corner)].position);
            if p == q || q == r || r == p {
                continue;
            }
            let [p, q, r] = triangle.map(usize::from).map(|corner| {
                let vertex = piece.vertices[corner];
                *known[corner].get_or_insert_with(|| {
                    *numbers.entry(vertex.position.map(f32::to_bits)).or_insert_with(|| {
                        mesh.positions.push(affine.transform_point3(Vec3::from(vertex.position).as_dvec3()));
                        mesh.normals.push(vertex.normal.vector());
                        mesh.positions.len() as u32 - 1
                    })
                })
            });
            mesh.triangles.push(if affine.matrix3.determinant() < 0.0 { [p, r, q] } else { [p, q, r] });
        }
    }
    Ok(mesh)
}
