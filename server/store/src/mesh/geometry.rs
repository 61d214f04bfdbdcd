//! The file of a mesh's points and cells: a table of its blocks, its outline, and the blocks.

use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use isostream_protocol::limits::OUTLINE_LINES;

use super::{Cells, Pages, decoded, records};
use crate::blend::Blend;
use crate::codec::columns;
use crate::file::MappedFile;
use crate::steps::{MeshRecord, VolumeId};
use crate::{Cache, StoreError, Weigh};

/// The most nodes that the cells of a block have together. Its surface then has under 65,535 vertices and triangles.
pub const BLOCK_NODES: usize = 32_768;
/// The most cells in a block.
pub const BLOCK_CELLS: usize = BLOCK_NODES / 4;
const FIRST_BLOCK_PAGE: usize = 2;

/// What is known of a block without reading it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct BlockHead {
    /// The lowest and the highest corner of its box.
    pub bounds: [[f64; 3]; 2],
    pub points: u32,
    pub cells: u32,
}

/// Neighbouring cells, none inside out.
#[derive(Debug, Default)]
pub struct Block {
    /// In world coordinates.
    pub points: Vec<DVec3>,
    pub cells: Cells<u16>,
}

impl Weigh for Block {
    fn bytes(&self) -> usize {
        size_of_val(&*self.points) + self.cells.bytes()
    }
}

impl Block {
    pub fn encode(&self) -> Vec<u8> {
        let mut page = columns::Writer::default();
        page.points(self.points.iter().copied());
        self.cells.write(&mut page);
        page.0
    }

    fn decode(bytes: &[u8], head: &BlockHead) -> Option<Self> {
        let mut page = columns::Reader(bytes);
        let points = page.points().filter(|points| points.len() == head.points as usize)?;
        let cells = Cells::read(&mut page, points.len())?;
        (cells.count() == head.cells as usize && cells.bytes() <= 2 * BLOCK_NODES).then_some(Self { points, cells })
    }
}

/// The points and cells of one or more steps.
pub struct Geometry {
    record: MeshRecord,
    blocks: Vec<BlockHead>,
    pages: Pages<Self>,
    cache: Cache,
}

impl Geometry {
    pub fn open(folder: &Path, record: &MeshRecord, cache: &Cache) -> Result<Self, StoreError> {
        let file = MappedFile::open(folder, record.id, record.bytes)?;
        let is_sound = |head: &BlockHead| {
            head.bounds.as_flattened().iter().all(|side| side.is_finite())
                && head.points as usize <= BLOCK_NODES
                && head.cells as usize <= BLOCK_CELLS
        };
        let blocks = decoded(&file, 0, |bytes| records(bytes).filter(|heads| heads.iter().all(is_sound)))?;
        Ok(Self { record: record.clone(), blocks, pages: Pages::File(file), cache: cache.clone() })
    }

    /// The mesh whose points lie between those of two that have the same cells.
    pub(crate) fn between(blend: Blend<Self>) -> Result<Self, StoreError> {
        let [before, after] = blend.ends.clone();
        before.check_has_blocks_of(&after)?;
        let bounds = |one: [[f64; 3]; 2], other: [[f64; 3]; 2]| [0, 1].map(|end| blend.values([one[end], other[end]]));
        let head =
            |(one, other): (&BlockHead, &BlockHead)| BlockHead { bounds: bounds(one.bounds, other.bounds), ..*one };
        let blocks = before.blocks.iter().zip(&after.blocks).map(head).collect();
        let bounds = bounds(before.record.bounds, after.record.bounds);
        let record = MeshRecord { id: VolumeId(blend.id(Self::id)), bounds, ..before.record.clone() };
        Ok(Self { record, blocks, pages: Pages::Between(blend), cache: before.cache.clone() })
    }

    /// Fails unless its blocks have as many points as those of `other`, which the step log says to have the same cells.
    pub(super) fn check_has_blocks_of(&self, other: &Self) -> Result<(), StoreError> {
        let [own, others] = [self, other].map(|mesh| mesh.blocks.iter().map(|head| head.points));
        let cause = "two steps should have the same cells, and do not. The store is damaged.";
        own.eq(others).then_some(()).ok_or_else(|| StoreError::Request(cause.into()))
    }

    /// A random number that tells it from every other file.
    pub fn id(&self) -> u64 {
        self.record.id.0
    }

    /// How many points and how many cells it has.
    pub fn size(&self) -> [u64; 2] {
        [self.record.points, self.record.cells]
    }

    /// The lowest and the highest corner of its box.
    pub fn bounds(&self) -> [DVec3; 2] {
        self.record.bounds.map(DVec3::from)
    }

    pub fn blocks(&self) -> &[BlockHead] {
        &self.blocks
    }

    /// The cache that it decodes into.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// One of [`Self::blocks`].
    pub fn block(&self, number: usize) -> Result<Arc<Block>, StoreError> {
        self.cache.get_or_load([self.id(), number as u64, 0], || match &self.pages {
            Pages::File(file) => {
                decoded(file, FIRST_BLOCK_PAGE + number, |bytes| Block::decode(bytes, &self.blocks[number]))
            }
            Pages::Between(blend) => {
                let [before, after] = blend.both(|end| end.block(number))?;
                let point = |(one, other): (&DVec3, &DVec3)| blend.values([one.to_array(), other.to_array()]).into();
                Ok(Block {
                    points: before.points.iter().zip(&after.points).map(point).collect(),
                    cells: before.cells.clone(),
                })
            }
        })
    }

    /// The ends of the lines that show its shape, two by two. Between two steps they are those of the nearer.
    pub fn outline(&self) -> Result<Vec<DVec3>, StoreError> {
        let decode = |bytes: &[u8]| columns::Reader(bytes).points().filter(|ends| ends.len() <= 2 * OUTLINE_LINES);
        match &self.pages {
            Pages::File(file) => decoded(file, 1, decode),
            Pages::Between(blend) => blend.nearer().outline(),
        }
    }

    /// The size of its file, and the bytes read from that since it was opened.
    pub fn bytes(&self) -> [u64; 2] {
        [self.record.bytes, self.pages.file().map_or(0, MappedFile::bytes_read)]
    }

    pub fn verify(&self) -> Result<(), StoreError> {
        self.pages.file().map_or(Ok(()), MappedFile::verify_pages)
    }
}
