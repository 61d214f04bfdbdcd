//! The faces at which a cell meets one of another material, or none.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_store::StoreError;
use isostream_store::materials::{OUTSIDE, VOID};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::owners::Owner;
use crate::mesh::blocks::Layout;
use crate::mesh::faces::{self, Corners, OpenFace};
use crate::mesh::pages::in_groups;

/// Stands for the neighbour of a face on the mesh's boundary.
const NO_CELL: u32 = u32::MAX;
/// How often cells are given to their rivals to make the surfaces manifold.
const MOST_REPAIRS: usize = 6;
/// A cell is given only to a rival that has at least this share.
const LEAST_RIVAL_SHARE: f64 = 0.15;

/// A face as one of its cells has it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Face {
    pub cell: u32,
    pub neighbour: u32,
    /// The materials of those two. The second may be [`OUTSIDE`].
    pub sides: [i16; 2],
    /// They run counter-clockwise from outside its cell.
    pub corners: Corners,
}

impl Face {
    /// Its corners, each once.
    pub fn distinct(&self) -> impl Iterator<Item = u32> + Clone {
        let corners = self.corners;
        (0..4).filter(move |&at| corners[at] != corners[(at + 1) % 4]).map(move |at| corners[at])
    }
}

/// Which cells of a mesh meet.
pub(super) struct Adjacency<'a> {
    pub layout: &'a Layout,
    /// The first cell of each block, and then the count of all.
    firsts: Vec<usize>,
    /// For each face of each cell.
    neighbours: Array<[u32; 6]>,
}

impl<'a> Adjacency<'a> {
    pub fn of(layout: &'a Layout) -> Result<Self, StoreError> {
        let mut firsts = vec![0];
        layout.heads.iter().for_each(|head| firsts.push(firsts[firsts.len() - 1] + head.cells as usize));
        let mut neighbours = Array::<[u32; 6]>::zeroed(layout.sources.len())?;
        neighbours.fill([NO_CELL; 6]);
        let mut join = |[one, other]: [(usize, usize); 2]| {
            (neighbours[one.0][one.1], neighbours[other.0][other.1]) = (other.0 as u32, one.0 as u32);
        };
        let open = faces::open_faces(layout, |block, pairs| {
            for pair in pairs {
                join(pair.map(|(cell, face)| (firsts[block] + usize::from(cell), face.into())));
            }
        });
        let side = |own: &OpenFace| (firsts[own.block as usize] + usize::from(own.cell), own.face.into());
        for alike in open.chunk_by(|one, other| one.name == other.name) {
            alike.as_chunks::<2>().0.iter().for_each(|pair| join(pair.each_ref().map(side)));
        }
        Ok(Self { layout, firsts, neighbours })
    }

    pub fn cells_of(&self, block: usize) -> Range<usize> {
        self.firsts[block]..self.firsts[block + 1]
    }

    /// The mean of the nodes of `cell`.
    pub fn centre(&self, cell: u32) -> DVec3 {
        let block = self.firsts.partition_point(|&first| first <= cell as usize) - 1;
        let (cells, numbers) = self.layout.cells(block);
        let nodes = cells.get(cell as usize - self.firsts[block]).1;
        nodes.iter().map(|&node| self.layout.points[numbers[usize::from(node)] as usize]).sum::<DVec3>()
            / nodes.len() as f64
    }

    /// The faces between different materials, once for each side, and those of the boundary. Their cells rise.
    fn faces(&self, owners: &[Owner]) -> Array<Face> {
        let of_block = |&block: &usize| {
            let (cells, numbers) = self.layout.cells(block);
            let mut found = Vec::new();
            for (cell, (shape, nodes)) in self.cells_of(block).zip(cells.iter()) {
                for (face, &neighbour) in shape.faces().iter().zip(&self.neighbours[cell]) {
                    let beyond = owners.get(neighbour as usize).map_or(OUTSIDE, |owner| owner.material.into());
                    let sides = [owners[cell].material.into(), beyond];
                    let corners = (sides[0] != sides[1]).then(|| faces::corners(face, nodes, numbers));
                    let corners = corners.filter(|own| faces::name(shape, own.iter().copied(), u32::MAX).is_some());
                    found.extend(corners.map(|corners| Face { cell: cell as u32, neighbour, sides, corners }));
                }
            }
            found
        };
        in_groups(&self.layout.blocks(), of_block).flatten().collect()
    }

    /// The same, after mixed cells have been given to their rivals where a material would touch itself along an edge.
    pub fn manifold_faces(&self, owners: &mut [Owner]) -> Array<Face> {
        let mut yielded = FxHashSet::default();
        for _ in 0..MOST_REPAIRS {
            let faces = self.faces(owners);
            let before = yielded.len();
            for around in edges(&faces).chunk_by(|one, other| one[..3] == other[..3]).filter(|around| around.len() > 2)
            {
                let faces =
                    || around.iter().map(|edge| &faces[edge[3] as usize]).filter(|face| face.sides[1] != OUTSIDE);
                let cells = || faces().flat_map(|face| [(face.cell, face.sides[1]), (face.neighbour, face.sides[0])]);
                let has_changed = faces().any(|face| {
                    [face.cell, face.neighbour].map(|cell| i16::from(owners[cell as usize].material)) != face.sides
                });
                let shares = cells().map(|(cell, other)| (owners[cell as usize].share_of(other as u8), cell));
                let free = shares.filter(|(share, cell)| *share >= LEAST_RIVAL_SHARE && !yielded.contains(cell));
                if let Some((_, cell)) = free.max_by(|one, other| one.0.total_cmp(&other.0)).filter(|_| !has_changed) {
                    owners[cell as usize] = owners[cell as usize].yielded();
                    yielded.insert(cell);
                }
            }
            if yielded.len() == before {
                return faces;
            }
        }
        self.faces(owners)
    }
}

/// Each edge of each material's `faces`, in order: its lower end, its higher end, the material and the face.
fn edges(faces: &[Face]) -> Array<[u32; 4]> {
    let mut edges = Array::<[u32; 4]>::default();
    for (number, face) in (0..).zip(faces).filter(|(_, face)| face.sides[0] != i16::from(VOID)) {
        let ends = face.distinct().zip(face.distinct().cycle().skip(1));
        edges.extend(ends.map(|(from, to)| [from.min(to), from.max(to), face.sides[0] as u32, number]));
    }
    edges.par_sort_unstable();
    edges
}
