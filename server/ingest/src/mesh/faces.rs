//! Which cells share a face. The faces of a flat cell are its edges.

use std::collections::hash_map::Entry;
use std::ops::Deref;

use bytemuck::{Pod, Zeroable};
use isostream_files::scratch::Array;
use isostream_store::mesh::{CellsIn, Shape};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::blocks::Layout;
use super::pages::in_groups;

/// A cell's number in its block, and that of one of its faces.
pub(super) type Side = (u16, u8);

/// The mesh's number for each corner. A face with fewer than four repeats its last.
pub(super) type Corners = [u32; 4];

/// A face that no other cell of its block has.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct OpenFace {
    pub name: [u32; 4],
    pub corners: Corners,
    pub block: u32,
    pub cell: u16,
    pub face: u16,
}

/// What all cells at a face of `shape` call it: its distinct nodes in order, filled up with `none`. A collapsed face has
/// no name.
pub(super) fn name<N: Copy + Ord>(shape: Shape, nodes: impl Iterator<Item = N>, none: N) -> Option<[N; 4]> {
    let mut name = [none; 4];
    for (place, node) in nodes.enumerate() {
        name[place] = if name.contains(&node) { none } else { node };
    }
    for (a, b) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
        (name[a], name[b]) = (name[a].min(name[b]), name[a].max(name[b]));
    }
    (name[if shape.is_flat() { 1 } else { 2 }] != none).then_some(name)
}

/// The corners of the `face` of a cell with `nodes`, whose block has the points `numbers`.
pub(super) fn corners(face: &[u8], nodes: &[u16], numbers: &[u32]) -> Corners {
    std::array::from_fn(|at| numbers[usize::from(nodes[usize::from(face[at.min(face.len() - 1)])])])
}

/// Tells `meet` of each two cells that share a face, and returns the faces that none share.
pub(super) fn match_up(cells: &CellsIn<impl Deref<Target = [u16]>>, mut meet: impl FnMut(Side, Side)) -> Vec<Side> {
    let mut open = FxHashMap::<u64, Side>::default();
    for (cell, (shape, nodes)) in (0..).zip(cells.iter()) {
        for (number, face) in (0..).zip(shape.faces()) {
            let Some(name) = name(shape, face.iter().map(|&node| nodes[usize::from(node)]), u16::MAX) else { continue };
            match open.entry(bytemuck::cast(name)) {
                Entry::Occupied(other) => meet(other.remove(), (cell, number)),
                vacant => drop(vacant.or_insert((cell, number))),
            }
        }
    }
    open.into_values().collect()
}

/// The open faces of all blocks, by their names. `take` gets each block with the pairs of sides that meet within it.
pub(super) fn open_faces(layout: &Layout, mut take: impl FnMut(usize, Vec<[Side; 2]>)) -> Array<OpenFace> {
    let of_block = |&block: &usize| {
        let (cells, numbers) = layout.cells(block);
        let named = |(cell, face): Side| {
            let (shape, nodes) = cells.get(cell.into());
            let corners = corners(shape.faces()[usize::from(face)], nodes, numbers);
            let name = name(shape, corners.into_iter(), u32::MAX)?;
            Some(OpenFace { name, corners, block: block as u32, cell, face: face.into() })
        };
        let mut pairs = Vec::new();
        let open: Vec<_> =
            match_up(&cells, |one, other| pairs.push([one, other])).into_iter().filter_map(named).collect();
        (block, pairs, open)
    };
    let mut all = Array::default();
    for (block, pairs, open) in in_groups(&layout.blocks(), of_block) {
        take(block, pairs);
        all.extend_from_slice(&open);
    }
    all.par_sort_unstable_by_key(|face: &OpenFace| (face.name, face.corners, face.block));
    all
}
