//! The summaries while they are built: filled brick by brick, then nested, then written as pages.

use std::path::Path;

use glam::{IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Diamond};

use super::Step;
use super::measure::DEPTHS;
use crate::rows::by_rows;
use isostream_files::scratch::Array;
use isostream_store::codec::seal;
use isostream_store::file::FileWriter;
use isostream_store::materials::{Bound, MaterialSet, Summary, Vertex};
use isostream_store::pyramid::{BRICK_CELLS, BRICK_SIDE, count, flat, positions};
use isostream_store::steps::FileRecord;
use isostream_store::volume::Node;
use isostream_store::{BrickId, Pyramid, StoreError};

/// The materials in each octant of a brick, faces included.
pub(super) fn octants(vertices: &[u16]) -> [MaterialSet; 8] {
    let half = CHUNK_CELLS as u32;
    let side = UVec3::splat(BRICK_SIDE as u32);
    let mut octants = positions(UVec3::splat(2));
    [(); 8].map(|()| {
        let start = octants.next().unwrap_or_default() * half;
        let rows = positions(UVec3::new(1, half + 1, half + 1))
            .map(|row| &vertices[flat(start + row, side)..][..=half as usize]);
        rows.flat_map(|row| row.chunk_by(|a, b| a ^ b < 256)).map(|run| Vertex(run[0]).material()).collect()
    })
}

pub(super) struct Table {
    pyramid: Pyramid,
    /// How many bounds a diamond has.
    bounds: usize,
    /// By brick of level 0, depth and bound.
    errors: Array<f32>,
    /// By node.
    octants: Array<[MaterialSet; 8]>,
    /// By node, diamond and bound.
    nested: Array<f32>,
}

impl Table {
    pub fn new(step: Step) -> Result<Self, StoreError> {
        let pyramid = *step.volumes[0].pyramid();
        let bounds = Bound::Field(step.fields.len()).index();
        let nodes = pyramid.node_number(BrickId { level: pyramid.top() + 1, at: UVec3::ZERO });
        let errors = Array::zeroed(count(pyramid.bricks(0)) * DEPTHS * bounds)?;
        Ok(Self { pyramid, bounds, errors, octants: Array::zeroed(nodes)?, nested: Array::zeroed(nodes * 7 * bounds)? })
    }

    /// Sets the materials of a brick of level 0, and adds them to the octants above it.
    pub fn set_octants(&mut self, at: UVec3, octants: [MaterialSet; 8]) {
        let all = octants.into_iter().fold(MaterialSet::default(), MaterialSet::union);
        self.octants[self.pyramid.node_number(BrickId { level: 0, at })] = octants;
        for (node, octant) in (1..=self.pyramid.top()).map(|level| Node::of_octant(level, at >> (level - 1))) {
            let set = &mut self.octants[self.pyramid.node_number(node)][octant];
            *set = set.union(all);
        }
    }

    pub fn set_errors(&mut self, at: UVec3, errors: &[f32]) {
        self.errors[flat(at, self.pyramid.bricks(0)) * errors.len()..][..errors.len()].copy_from_slice(errors);
    }

    /// Where the bounds of `diamond` start, if it has a node.
    fn place(&self, diamond: Diamond) -> Option<usize> {
        let (node, slot) = Node::of(diamond);
        node.at
            .cmplt(self.pyramid.nodes(node.level))
            .all()
            .then(|| (self.pyramid.node_number(node) * 7 + slot) * self.bounds)
    }

    /// The largest errors of the bricks that `diamond` reaches into, and of its children.
    fn nest(&self, diamond: Diamond) -> Vec<f32> {
        let depth = (diamond.rank() - 1) as usize;
        let mut bounds = vec![0.0f32; self.bounds];
        let mut raise = |others: &[f32]| bounds.iter_mut().zip(others).for_each(|(own, other)| *own = own.max(*other));
        let low = (diamond.centre() - diamond.half_size()).max(IVec3::ZERO);
        let high = diamond.centre() + diamond.half_size() - 1;
        let bricks = self.pyramid.bricks(0);
        if depth >= DEPTHS {
            raise(&vec![f32::INFINITY; self.bounds]);
        } else if low.as_uvec3().cmplt(self.pyramid.dims()).all() {
            let [low, high] = [low, high].map(|corner| (corner.as_uvec3() / BRICK_CELLS as u32).min(bricks - 1));
            for brick in positions(high - low + 1).map(|step| flat(low + step, bricks)) {
                raise(&self.errors[(brick * DEPTHS + depth) * self.bounds..]);
            }
        }
        diamond
            .children(self.pyramid.root())
            .filter_map(|child| self.place(child))
            .for_each(|at| raise(&self.nested[at..]));
        bounds
    }

    pub fn write(mut self, folder: &Path) -> Result<FileRecord, StoreError> {
        let pyramid = self.pyramid;
        let mut file = FileWriter::create(folder)?;
        for level in 0..=pyramid.top() {
            for tag in 1..=3 {
                let centres = positions(2 * pyramid.nodes(level)).filter(|centre| (centre % 2).element_sum() == tag);
                for diamond in
                    centres.filter_map(|at| pyramid.root().diamond_at(at.as_ivec3() * (CHUNK_CELLS << level)))
                {
                    let bounds = self.nest(diamond);
                    let place = self.place(diamond);
                    place.into_iter().for_each(|at| self.nested[at..][..bounds.len()].copy_from_slice(&bounds));
                }
            }
            let page = |at: UVec3| {
                let node = pyramid.node_number(BrickId { level, at });
                let length = 7 * self.bounds;
                let bounds = self.nested[node * length..][..length].into();
                Ok(seal(&Summary { octants: self.octants[node], bounds, exhausted: 0 }.encode()))
            };
            by_rows(pyramid.nodes(level), page, &|_| {}, |_, page| file.write_page(&page))?;
        }
        file.finish().map(FileRecord::from)
    }
}
