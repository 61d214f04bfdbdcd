//! Cutting a mesh into blocks, by halving its cells along their longest extent again and again.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec3};
use isostream_files::scratch::Array;
use isostream_protocol::AxisScale;
use isostream_store::StoreError;
use isostream_store::mesh::{BLOCK_CELLS, BLOCK_NODES, Block, BlockHead, CellsIn, Geometry, Shape};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::pages::in_groups;
use crate::input::Mesh;

/// Within a block, halving goes on down to this many cells, so that neighbours in the list share points.
const RUN: usize = 24;

/// A mesh in blocks. Neighbours in their list are near in space.
#[derive(Default)]
pub(super) struct Layout {
    pub points: Array<DVec3>,
    /// The nodes of all blocks, and the mesh's numbers for their points, one block after another.
    nodes: Array<u16>,
    numbers: Array<u32>,
    places: Vec<Place>,
    /// The mesh's number for each cell, one block after another.
    pub sources: Array<u32>,
    pub heads: Vec<BlockHead>,
    /// Hashes of the mesh, of its blocks, and of their cells alone. One that a later compiler computes otherwise only
    /// costs a second copy.
    pub digest: Digest,
    pub fingerprint: String,
    pub topology: String,
}

/// What tells one mesh from another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Digest {
    points: u64,
    pub cells: u64,
}

/// Where a block lies in the arrays of its layout.
struct Place {
    /// For each shape.
    nodes: [Range<usize>; Shape::ALL.len()],
    numbers: Range<usize>,
}

/// One block, gathered.
pub(super) struct Part {
    pub block: Block,
    /// The mesh's number for each of its points.
    pub numbers: Vec<u32>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Centre {
    at: Vec3,
    cell: u32,
}

pub(super) fn digest(mesh: &Mesh) -> Digest {
    Digest { points: hash(&mesh.points, &()), cells: hash(&[], &(mesh.points.len(), mesh.cells.lists())) }
}

fn hash(points: &[DVec3], cells: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    points.iter().for_each(|point| point.to_array().map(f64::to_bits).hash(&mut hasher));
    cells.hash(&mut hasher);
    hasher.finish()
}

/// The lowest and the highest corner of the box around `points`.
pub(super) fn bounds(points: impl Iterator<Item = DVec3>) -> [DVec3; 2] {
    points.fold([DVec3::MAX, DVec3::MIN], |[low, high], point| [low.min(point), high.max(point)])
}

impl Layout {
    /// The blocks are compact in the space of `axis_scale`.
    pub fn of(mut mesh: Mesh, digest: Digest, axis_scale: AxisScale) -> Result<Self, StoreError> {
        orient(&mut mesh)?;
        let [low, high] = bounds(mesh.points.iter().copied());
        let middle = low.midpoint(high);
        let scale = axis_scale.factors() / ((high - low) * axis_scale.factors()).max_element().max(1e-300);
        let centre = |cell: usize| {
            let nodes = mesh.cells.get(cell).1;
            let sum: DVec3 = nodes.iter().map(|&node| mesh.points[node as usize] - middle).sum();
            Centre { at: (sum * scale / nodes.len() as f64).as_vec3(), cell: cell as u32 }
        };
        let mut centres = Array::zeroed(mesh.cells.count())?;
        centres.par_iter_mut().enumerate().for_each(|(cell, found)| *found = centre(cell));
        let mut layout = Self { digest, ..Self::default() };
        let gather = |centres: &&[Centre]| {
            let mut sources: Vec<u32> = centres.iter().map(|centre| centre.cell).collect();
            // A block lists its cells by shape.
            sources.sort_by_key(|&cell| mesh.cells.get(cell as usize).0);
            (Part::of(&mesh, centres), sources)
        };
        for (part, sources) in in_groups(&cut(&mesh, &mut centres), gather) {
            let nodes = part.block.cells.0.each_ref().map(|own| append(&mut layout.nodes, own));
            layout.places.push(Place { nodes, numbers: append(&mut layout.numbers, &part.numbers) });
            layout.sources.extend_from_slice(&sources);
        }
        layout.topology = format!("{:016x}", hash(&[], &(&*layout.nodes, &*layout.numbers)));
        Ok(layout.moved(mesh.points, digest))
    }

    /// The same blocks with other `points`. Two steps can then be blended block by block.
    pub fn moved(self, points: Array<DVec3>, digest: Digest) -> Self {
        let layout = Self { points, digest, ..self };
        let measure = |&block: &usize| {
            let part = layout.part(block);
            (part.head(), hash(&part.block.points, &part.block.cells.lists()))
        };
        let (heads, hashes): (Vec<_>, Vec<_>) = in_groups(&layout.blocks(), measure).unzip();
        Self { heads, fingerprint: format!("{:016x}", hash(&[], &hashes)), ..layout }
    }

    pub fn is_flat(&self) -> bool {
        !self.places.is_empty() && self.cells(0).0.is_flat()
    }

    /// The blocks of a stored mesh. `numbers` says which of `points` each point of each block is.
    pub fn of_stored(geometry: &Geometry, points: Array<DVec3>, numbers: Array<u32>) -> Result<Self, StoreError> {
        let mut nodes = Array::default();
        let mut places = Vec::new();
        let mut end = 0;
        for number in 0..geometry.blocks().len() {
            let block = geometry.block(number)?;
            let start = end;
            end += block.points.len();
            places.push(Place {
                nodes: block.cells.0.each_ref().map(|own| append(&mut nodes, own)),
                numbers: start..end,
            });
        }
        let heads = geometry.blocks().into();
        Ok(Self { points, nodes, numbers, places, heads, ..Self::default() })
    }

    /// The numbers of its blocks.
    pub fn blocks(&self) -> Vec<usize> {
        (0..self.places.len()).collect()
    }

    /// The cells of a block, and the mesh's number for each of its points.
    pub fn cells(&self, block: usize) -> (CellsIn<&[u16]>, &[u32]) {
        let Place { nodes, numbers } = &self.places[block];
        (CellsIn(nodes.clone().map(|range| &self.nodes[range])), &self.numbers[numbers.clone()])
    }

    pub fn part(&self, block: usize) -> Part {
        let (cells, numbers) = self.cells(block);
        let block = Block { points: gathered(numbers, &self.points), cells: CellsIn(cells.0.map(Vec::from)) };
        Part { block, numbers: numbers.into() }
    }
}

/// Returns where `items` have gone.
fn append<T: Pod>(array: &mut Array<T>, items: &[T]) -> Range<usize> {
    array.extend_from_slice(items);
    array.len() - items.len()..array.len()
}

/// The items of `all` that have `numbers`.
pub(super) fn gathered<T: Copy>(numbers: &[u32], all: &[T]) -> Vec<T> {
    numbers.iter().map(|&number| all[number as usize]).collect()
}

/// Turns the solid cells that are inside out. Those of no volume are taken to go round as most others of their shape do.
fn orient(Mesh { points, cells }: &mut Mesh) -> Result<(), StoreError> {
    for (shape, nodes) in Shape::SOLID.into_iter().zip(&mut cells.0) {
        let sign = |nodes: &[u32]| {
            let volume = shape.volume(|node| points[nodes[node] as usize]);
            i8::from(volume > 0.0) - i8::from(volume < 0.0)
        };
        let mut signs = Array::zeroed(nodes.len() / shape.nodes())?;
        signs.par_iter_mut().zip(nodes.par_chunks_exact(shape.nodes())).for_each(|(found, nodes)| *found = sign(nodes));
        let usual = signs.iter().map(|&sign| i64::from(sign)).sum::<i64>().signum() as i8;
        for (nodes, sign) in nodes.chunks_exact_mut(shape.nodes()).zip(&signs) {
            if 2 * sign + usual < 0 {
                shape.mirror(nodes);
            }
        }
    }
    Ok(())
}

fn halve(centres: &mut [Centre]) -> (&mut [Centre], &mut [Centre]) {
    let (low, high) = centres.iter().fold((Vec3::MAX, Vec3::MIN), |(low, high), c| (low.min(c.at), high.max(c.at)));
    let axis = (high - low).max_position();
    let middle = centres.len() / 2;
    // Without the number, a layer of cells with one coordinate would be shared out at random.
    centres.select_nth_unstable_by(middle, |a, b| a.at[axis].total_cmp(&b.at[axis]).then(a.cell.cmp(&b.cell)));
    centres.split_at_mut(middle)
}

/// Sorts `centres` into the runs that become blocks.
fn cut<'a>(mesh: &Mesh, centres: &'a mut [Centre]) -> Vec<&'a [Centre]> {
    let nodes = || centres.iter().map(|centre| mesh.cells.get(centre.cell as usize).1.len()).sum::<usize>();
    if centres.len() <= BLOCK_CELLS && nodes() <= BLOCK_NODES {
        order(centres);
        return vec![centres];
    }
    let (first, second) = halve(centres);
    let (mut first, second) = rayon::join(|| cut(mesh, first), || cut(mesh, second));
    first.extend(second);
    first
}

fn order(centres: &mut [Centre]) {
    if centres.len() > RUN {
        let (first, second) = halve(centres);
        order(first);
        order(second);
    } else {
        centres.sort_unstable_by_key(|centre| centre.cell);
    }
}

impl Part {
    fn of(mesh: &Mesh, centres: &[Centre]) -> Self {
        let mut block = Block::default();
        let mut numbers = Vec::new();
        let mut known = FxHashMap::default();
        known.reserve(centres.len() / 2);
        for (shape, nodes) in centres.iter().map(|centre| mesh.cells.get(centre.cell as usize)) {
            let local = |&node: &u32| {
                *known.entry(node).or_insert_with(|| {
                    numbers.push(node);
                    (numbers.len() - 1) as u16
                })
            };
            block.cells.push(shape, nodes.iter().map(local));
        }
        block.points = gathered(&numbers, &mesh.points);
        Self { block, numbers }
    }

    fn head(&self) -> BlockHead {
        let Block { points, cells } = &self.block;
        let bounds = bounds(points.iter().copied()).map(Into::into);
        BlockHead { bounds, points: points.len() as u32, cells: cells.count() as u32 }
    }
}
