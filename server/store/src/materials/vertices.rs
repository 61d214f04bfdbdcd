//! The material and the distance at every diamond's vertex: a file with one page for each brick.

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::Grid;

use super::vertex::take_even;
use super::{Shares, partial};
use crate::codec::planes;
use crate::file::MappedFile;
use crate::pyramid::SAMPLES;
use crate::steps::FileRecord;
use crate::{BrickId, Cache, Keys, Pyramid, StoreError};

enum Source {
    /// With whether it is pruned.
    File(MappedFile, bool),
    Computed(Arc<Shares>),
}

pub struct Vertices {
    pub id: u64,
    pub grid: Grid,
    pub pyramid: Pyramid,
    source: Source,
    pub cache: Cache,
}

impl Vertices {
    pub fn open(
        folder: &Path,
        (record, is_pruned): (FileRecord, bool),
        grid: Grid,
        cache: &Cache,
    ) -> Result<Self, StoreError> {
        let source = Source::File(MappedFile::open(folder, record.id, record.bytes)?, is_pruned);
        Ok(Self { id: record.id.0, grid, pyramid: Pyramid::new(grid.dims), source, cache: cache.clone() })
    }

    pub(super) fn of_shares(shares: Arc<Shares>) -> Self {
        let first = shares.first.clone();
        let source = Source::Computed(shares);
        Self { id: !first.id(), grid: *first.grid(), pyramid: *first.pyramid(), source, cache: first.cache().clone() }
    }

    /// The coarsest level in its file. Level 1 is there even if it is above the pyramid's top.
    pub fn top(&self) -> u32 {
        self.pyramid.top().max(1)
    }

    /// A brick's page: one vertex if all are the same, and otherwise the byte planes of all.
    pub fn encode(vertices: &[u16]) -> Vec<u8> {
        if vertices[1..] == vertices[..SAMPLES - 1] {
            return vertices[0].to_le_bytes().into();
        }
        let mut bytes = Vec::new();
        planes::encode(vertices, &mut bytes);
        bytes
    }

    /// The 33³ vertices of `brick`.
    pub fn brick(&self, brick: BrickId) -> Result<Arc<Keys>, StoreError> {
        self.cache.get_or_load([self.id, brick.packed(), 0], || {
            let mut keys = Keys::zeroed::<u16>(SAMPLES);
            self.decode(brick, keys.get_mut(SAMPLES)).map(|()| keys)
        })
    }

    /// The same without the cache. Level 0 is written before the far distances are known, and so has its even vertices
    /// from level 1.
    fn decode(&self, brick: BrickId, vertices: &mut [u16]) -> Result<(), StoreError> {
        let (file, is_pruned) = match &self.source {
            Source::File(file, is_pruned) => (file, *is_pruned),
            Source::Computed(shares) => return shares.fill(brick, vertices),
        };
        let page = file.page(self.pyramid.brick_number(brick))?;
        match page[..] {
            [low, high] => vertices.fill(u16::from_le_bytes([low, high])),
            _ => planes::decode(&page, vertices).ok_or_else(|| undecodable(file, brick))?,
        }
        if brick.level == 0 || is_pruned && brick.level < self.top() {
            take_even(self.brick(brick.parent())?.get(), brick.at % 2, vertices);
        }
        if is_pruned && brick.level < self.top() {
            partial::restore(brick, vertices);
        }
        Ok(())
    }

    /// The `codes` and the `materials` of `brick`, without the cache. Distances past its level's reach may come as far.
    pub(super) fn decode_near(&self, brick: BrickId, codes: &mut [u8], materials: &mut [u8]) -> Result<(), StoreError> {
        let Source::File(file, false) = &self.source else {
            let mut vertices = vec![0; SAMPLES];
            self.decode(brick, &mut vertices)?;
            for (vertex, (code, material)) in vertices.into_iter().zip(codes.iter_mut().zip(materials)) {
                [*code, *material] = vertex.to_le_bytes();
            }
            return Ok(());
        };
        let page = file.page(self.pyramid.brick_number(brick))?;
        if let [code, material] = page[..] {
            codes.fill(code);
            materials.fill(material);
            return Ok(());
        }
        planes::decode_apart(&page, [codes, materials]).ok_or_else(|| undecodable(file, brick))
    }

    pub(super) fn verify(&self) -> Result<(), StoreError> {
        if let Source::File(file, _) = &self.source { file.verify_pages() } else { Ok(()) }
    }
}

fn undecodable(file: &MappedFile, brick: BrickId) -> StoreError {
    file.damaged(format!("brick {} of level {} cannot be decoded", brick.at, brick.level))
}
