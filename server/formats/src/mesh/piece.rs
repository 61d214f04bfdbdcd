//! The pieces of a mesh as a reader finds them in its files.

use std::path::PathBuf;
use std::sync::Arc;

use glam::{DVec3, U64Vec3};
use isostream_files::scratch::Array;
use isostream_store::grouped;

use super::cell_types::{PIXEL, POLYHEDRON, VOXEL};
use crate::fault::Result;

/// The bits of `vtkGhostType` that leave out a point, and a cell: it is hidden, or for a cell also refined or another piece's.
pub(crate) const LEFT_OUT: [u8; 2] = [2, 1 | 8 | 32];

/// A part of a mesh with its own points. An input's arrays run through all of its pieces.
#[derive(Clone)]
pub(crate) struct Piece {
    pub path: PathBuf,
    pub points: u64,
    pub cells: u64,
    pub read: Arc<dyn Fn() -> Result<PieceData> + Send + Sync>,
}

impl Piece {
    /// Its points and cells, if they are as many as its arrays were checked for.
    pub fn checked_read(&self) -> Result<PieceData> {
        let data = (self.read)()?;
        let cells = match &data.cells {
            CellList::Listed { types, .. } => types.len() as u64,
            CellList::Structured(_) => self.cells,
        };
        for (has, stated, what) in [(data.points.len() as u64, self.points, "points"), (cells, self.cells, "cells")] {
            if has != stated {
                refuse!("it lists {} {what}, but says that it has {}", grouped(has), grouped(stated));
            }
        }
        Ok(data)
    }
}

pub(crate) struct PieceData {
    pub points: Array<DVec3>,
    pub cells: CellList,
    /// VTK's `vtkGhostType` for each point and for each cell, or none.
    pub ghosts: [Array<u8>; 2],
}

impl PieceData {
    /// A piece without ghosts.
    pub fn new(points: Array<DVec3>, cells: CellList) -> Self {
        Self { points, cells, ghosts: Default::default() }
    }
}

/// Lists of numbers, one after another. What is no number of a point or face is `u32::MAX`.
#[derive(Default)]
pub(crate) struct Lists {
    pub ends: Array<u64>,
    pub items: Array<u32>,
}

impl Lists {
    /// Ends the list that has the items since the last end.
    pub fn end_list(&mut self) {
        self.ends.push(self.items.len() as u64);
    }

    /// Adds all lists of `other`.
    pub fn append(&mut self, other: &Self) {
        let before = self.items.len() as u64;
        self.ends.extend(other.ends.iter().map(|end| end.saturating_add(before)));
        self.items
            .extend_from_slice(&other.items[..other.items.len().min(other.ends.last().map_or(0, |&end| end as usize))]);
    }

    /// List `number`, which is that of a `kind` of thing.
    fn get(&self, kind: &str, number: usize) -> Result<&[u32]> {
        let end = *self.ends.get(number).ok_or_else(|| format!("{kind} {number} has no list of what it is made of"))?;
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        let own = self.items.get(start as usize..end as usize);
        Ok(own.ok_or_else(|| format!("{kind} {number} has the offset {end}, which is out of order or range"))?)
    }
}

/// The faces of polyhedra. A *face stream* is a count of faces, and for each face a count of points and those points.
pub(crate) enum Faces {
    /// A polyhedron's nodes are its face stream.
    InNodes,
    /// A face stream for each cell, which is empty unless that is a polyhedron.
    Streams(Lists),
    Numbered {
        of_cells: Lists,
        points: Lists,
    },
}

/// Cells as a file has them, not yet checked.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(crate) enum CellList {
    /// Each has one of VTK's types, and its nodes in VTK's order.
    Listed { types: Array<u8>, nodes: Lists, faces: Faces },
    /// Between the points of a lattice of this size, x fastest.
    Structured(U64Vec3),
}

impl CellList {
    /// Gives `visit` the type of each cell, and its nodes or its face stream.
    pub(super) fn each(&self, mut visit: impl FnMut(u8, &[u32]) -> Result<()>) -> Result<()> {
        match self {
            Self::Listed { types, nodes, faces } => {
                let mut stream = Vec::new();
                types.iter().enumerate().try_for_each(|(cell, &kind)| match faces {
                    Faces::Streams(streams) if kind == POLYHEDRON => visit(kind, streams.get("cell", cell)?),
                    Faces::Numbered { of_cells, points } if kind == POLYHEDRON => {
                        let own = of_cells.get("cell", cell)?;
                        stream.clear();
                        stream.push(own.len() as u32);
                        for &face in own {
                            let corners = points.get("face", face as usize)?;
                            stream.extend([corners.len() as u32].iter().chain(corners));
                            if stream.len() > 1 << 20 {
                                refuse!("cell {cell} has faces with more than a million corners");
                            }
                        }
                        visit(kind, &stream)
                    }
                    _ => visit(kind, nodes.get("cell", cell)?),
                })
            }
            Self::Structured(size) if size.min_element() < 2 => {
                // Along the axis with one point, the stride does not grow.
                let sides: Vec<u32> =
                    size.to_array().into_iter().filter(|&side| side > 1).map(|side| side as u32).collect();
                let [x, y] = sides[..] else { refuse!("its points lie on one line, so it has no cells to contour") };
                let firsts = (0..y - 1).flat_map(|row| row * x..row * x + x - 1);
                firsts.into_iter().try_for_each(|first| visit(PIXEL, &[first, first + 1, first + x, first + x + 1]))
            }
            Self::Structured(size) => {
                let [x, y, z] = size.to_array().map(|side| side as u32);
                let offsets =
                    [0, 1, 2, 3, 4, 5, 6, 7].map(|corner| (corner & 1) + x * ((corner >> 1 & 1) + y * (corner >> 2)));
                let rows = (0..z - 1).flat_map(|k| (0..y - 1).map(move |j| x * (j + y * k)));
                rows.flat_map(|row| row..row + x - 1)
                    .try_for_each(|first| visit(VOXEL, &offsets.map(|offset| first + offset)))
            }
        }
    }
}

/// The number of a point, or `u32::MAX` if it cannot be one.
pub(crate) fn node(number: f64) -> u32 {
    if f64::from(number as u32) == number { number as u32 } else { u32::MAX }
}

/// One of VTK's types of cell, or one that is not.
pub(crate) fn cell_type(number: f64) -> u8 {
    node(number).min(255) as u8
}

pub(crate) fn zeroed<T: bytemuck::Pod>(length: usize) -> Result<Array<T>> {
    Array::zeroed(length).map_err(|failure| failure.to_string().into())
}
