//! The whole surface, with no view: at full resolution, or to an error in world units.

use glam::DAffine3;
use isostream_hierarchy::{CHUNK_CELLS, Front, Tetrahedron};
use isostream_protocol::Grid;
use isostream_protocol::chunk::{ChunkParts, LANES, Mesh, Precision};
use isostream_protocol::surface_file::{Corner, SurfaceMesh, Welder};
use isostream_store::{Pyramid, StoreError};

use crate::Surface;
use crate::contour::{Contourer, Detail};
use crate::walk::{Cursor, Walker, diamonds_to_split, is_split, walk};

/// The coarsest front whose estimated error is within `distance` everywhere.
pub fn front_within(surface: &Surface, distance: f64) -> Result<Front, StoreError> {
    coarsest_front(surface.volume.grid(), || surface.cursor(), distance)
}

/// The same for any surface.
pub(crate) fn coarsest_front<C: Cursor>(
    grid: &Grid,
    cursor: impl Fn() -> C + Sync,
    distance: f64,
) -> Result<Front, StoreError> {
    let (root, voxel) = (Pyramid::new(grid.dims).root(), grid.spacing().max_element());
    let splits = diamonds_to_split(root, cursor, |cursor, tetrahedron, diamond| {
        let cell = voxel * f64::from(tetrahedron.cube_edge() / CHUNK_CELLS);
        Ok(cursor.error(tetrahedron, diamond)?.0 * cell > distance)
    })?;
    Ok(Front::splitting(root, splits))
}

/// What `contour` makes of each leaf of `front` that may have surface, in a fixed order. No front means the finest.
pub(crate) fn leaves<W: Send, C: Cursor, T: Send>(
    grid: &Grid,
    front: Option<&Front>,
    start: impl Fn() -> W + Sync,
    cursor: fn(&mut W) -> &mut C,
    contour: impl Fn(&mut W, &Tetrahedron) -> Result<T, StoreError> + Sync,
) -> Result<Vec<T>, StoreError> {
    struct Collector<'a, W, C, F, T> {
        worker: W,
        cursor: fn(&mut W) -> &mut C,
        front: Option<&'a Front>,
        contour: &'a F,
        pieces: Vec<(u64, T)>,
    }
    impl<W: Send, C: Cursor, F: Fn(&mut W, &Tetrahedron) -> Result<T, StoreError> + Sync, T: Send> Walker
        for Collector<'_, W, C, F, T>
    {
        type Error = StoreError;

        fn cursor(&mut self) -> &mut impl Cursor {
            (self.cursor)(&mut self.worker)
        }

        fn visit(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, StoreError> {
            let splits = self.front.map_or(tetrahedron.diamond().is_some(), |front| is_split(front, tetrahedron));
            if !splits {
                self.pieces.push((tetrahedron.id(), (self.contour)(&mut self.worker, tetrahedron)?));
            }
            Ok(splits)
        }
    }
    let start = || Collector { worker: start(), cursor, front, contour: &contour, pieces: Vec::new() };
    let found = walk(Pyramid::new(grid.dims).root(), start, |collector| collector.pieces)?;
    let mut pieces: Vec<_> = found.into_iter().flatten().collect();
    pieces.sort_unstable_by_key(|piece| piece.0);
    Ok(pieces.into_iter().map(|piece| piece.1).collect())
}

/// One mesh with normals, in index space, for each leaf of `front` that has surface. No front means the finest.
pub fn pieces_of(surface: &Surface, front: Option<&Front>) -> Result<Vec<Mesh>, StoreError> {
    let grid = surface.volume.grid();
    let contour = |contourer: &mut Contourer, leaf: &Tetrahedron| {
        let (chunk, mut mesh) = (contourer.contour(leaf, Detail::Triangles)?, Mesh::default());
        if chunk.primitives() == 0 {
            return Ok(None);
        }
        let ChunkParts { frame, topology, crossings, normals, .. } = contourer.parts(&chunk)?;
        mesh.vertices.reserve_exact(crossings.len().next_multiple_of(LANES));
        surface.simd.run(
            #[inline(always)]
            || mesh.append(frame, topology, crossings, normals, Precision::High, grid.last()),
        );
        Ok(Some(mesh))
    };
    let pieces = leaves(grid, front, || Contourer::new(surface), |contourer| &mut contourer.cursor, contour)?;
    Ok(pieces.into_iter().flatten().collect())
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
