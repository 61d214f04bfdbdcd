//! The file of one field of a mesh at one step: a head, the values of each block, and any blocks of pairs.

use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use isostream_protocol::Histogram;

use super::values::BlockValues;
use super::{Geometry, Pages, PairBlock, Span, decoded, records};
use crate::StoreError;
use crate::blend::Blend;
use crate::codec::columns;
use crate::file::MappedFile;
use crate::limits::BINS;
use crate::steps::{VolumeId, VolumeRecord};

/// The histogram is the page before it.
const FIRST_BLOCK_PAGE: usize = 2;

/// The start of the first page. The span of each block follows, and then that of each block of pairs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FieldHead {
    /// 32 if every value is exact as an `f32`, and otherwise 64.
    pub bits: u64,
}

/// An open field.
pub struct MeshField {
    record: VolumeRecord,
    geometry: Arc<Geometry>,
    head: FieldHead,
    spans: Vec<Span>,
    pages: Pages<Self>,
}

impl MeshField {
    pub fn open(folder: &Path, record: &VolumeRecord, geometry: Arc<Geometry>) -> Result<Self, StoreError> {
        let file = MappedFile::open(folder, record.id, record.bytes)?;
        let (head, spans) = decoded(&file, 0, |bytes| {
            let (head, spans) = bytes.split_at_checked(size_of::<FieldHead>())?;
            Some((bytemuck::pod_read_unaligned(head), records(spans).filter(|s| s.len() >= geometry.blocks().len())?))
        })?;
        Ok(Self { record: record.clone(), geometry, head, spans, pages: Pages::File(file) })
    }

    /// The field between two steps that have the same cells. Its spans and its range may be wider than the true ones.
    pub(crate) fn between(blend: Blend<Self>, geometry: Arc<Geometry>) -> Result<Self, StoreError> {
        let [before, after] = blend.ends.clone();
        blend.both(|end| geometry.check_has_blocks_of(&end.geometry))?;
        let span = |(one, other): (&Span, &Span)| {
            let [low, high] = blend.values([one, other].map(|span| [span.low, span.high]));
            if low <= high { Span { low, high } } else { Span::EMPTY }
        };
        let spans = before.spans().iter().zip(after.spans()).map(span).collect();
        let range = before.range().zip(after.range()).map(|ranges| blend.values(ranges.into()));
        let record = VolumeRecord::new(VolumeId(blend.id(Self::id)), 0, range);
        Ok(Self { record, geometry, head: FieldHead { bits: 64 }, spans, pages: Pages::Between(blend) })
    }

    /// Whether it lies between two steps.
    pub fn is_blend(&self) -> bool {
        self.pages.file().is_none()
    }

    /// A random number that tells it from every other file.
    pub fn id(&self) -> u64 {
        self.record.id.0
    }

    pub fn geometry(&self) -> &Arc<Geometry> {
        &self.geometry
    }

    /// Its lowest and highest finite value, if it has any.
    pub fn range(&self) -> Option<[f64; 2]> {
        self.record.range
    }

    /// Whether every value is exact as an `f32`.
    pub fn is_single(&self) -> bool {
        self.head.bits == 32
    }

    /// The span of the cells of each block.
    pub fn spans(&self) -> &[Span] {
        &self.spans[..self.geometry.blocks().len()]
    }

    /// The span of each block of pairs. It has none if its mesh stays as it is.
    pub fn pair_spans(&self) -> &[Span] {
        &self.spans[self.geometry.blocks().len()..]
    }

    /// The values of one of the geometry's blocks.
    pub fn values(&self, block: usize) -> Result<Arc<BlockValues>, StoreError> {
        let points = self.geometry.blocks()[block].points as usize;
        self.geometry.cache().get_or_load([self.id(), block as u64, 0], || match &self.pages {
            Pages::File(file) => {
                decoded(file, FIRST_BLOCK_PAGE + block, |bytes| BlockValues::read(&mut columns::Reader(bytes), points))
            }
            Pages::Between(blend) => {
                let [before, after] = blend.both(|end| end.values(block))?;
                Ok(BlockValues::between(blend, [&before, &after], &self.geometry.block(block)?.cells))
            }
        })
    }

    /// One of the blocks of [`Self::pair_spans`].
    pub fn pairs(&self, number: usize) -> Result<Arc<PairBlock>, StoreError> {
        let page = self.spans().len() + number;
        let decode = |bytes: &[u8]| PairBlock::decode(bytes, self.geometry.blocks());
        let load = || decoded(self.nearest_file(), FIRST_BLOCK_PAGE + page, decode);
        self.geometry.cache().get_or_load([self.id(), page as u64, 0], load)
    }

    /// Its own file, or that of the nearer step.
    fn nearest_file(&self) -> &MappedFile {
        match &self.pages {
            Pages::File(file) => file,
            Pages::Between(blend) => blend.nearer().nearest_file(),
        }
    }

    /// `iso`, or else a value nearby that crosses a cell. Separate bodies can leave gaps among a mesh's values.
    pub fn crossing_near(&self, iso: f64) -> Result<f64, StoreError> {
        let gap = |span: &Span| (span.low - iso).max(iso - span.high).max(0.0);
        let mut blocks: Vec<_> = self.spans().iter().enumerate().filter(|(_, span)| span.low < span.high).collect();
        blocks.sort_by(|a, b| gap(a.1).total_cmp(&gap(b.1)));
        let mut nearest = Span::EMPTY;
        for &(number, _) in blocks.iter().take(8) {
            let block = self.geometry.block(number)?;
            let own = self.values(number)?;
            for span in block.cells.iter().map(|(_, nodes)| Span::of(nodes, &own.values)) {
                if span.is_crossed_by(iso) {
                    return Ok(iso);
                } else if span.low < span.high && gap(&span) < gap(&nearest) {
                    nearest = span;
                }
            }
        }
        Ok(if nearest == Span::EMPTY { iso } else { nearest.low.midpoint(nearest.high) })
    }

    /// Over its points. Between two steps it is that of the nearer.
    pub fn histogram(&self) -> Result<Option<Histogram>, StoreError> {
        if let Pages::Between(blend) = &self.pages {
            return blend.nearer().histogram();
        }
        let counts = decoded(self.nearest_file(), 1, |bytes| records(bytes).filter(|counts| counts.len() == BINS))?;
        Ok(self.range().map(|range| Histogram { range, counts }))
    }

    /// The size of its file, and the bytes read from that since it was opened.
    pub fn bytes(&self) -> [u64; 2] {
        [self.record.bytes, self.nearest_file().bytes_read()]
    }

    pub fn verify(&self) -> Result<(), StoreError> {
        self.nearest_file().verify_pages()
    }
}
