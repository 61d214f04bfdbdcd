//! A volume's immutable file of bricks and pages.

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::Grid;
use rayon::prelude::*;

use super::sparse::PageList;
use super::{Backing, Keys, Node, Page, Volume};
use crate::codec::rounded::Rounding;
use crate::file::MappedFile;
use crate::pyramid::{BrickId, CELLS, SAMPLES, flat};
use crate::steps::VolumeRecord;
use crate::{Key, SampleType, StoreError, codec, with_key};

pub(super) struct BrickFile {
    file: MappedFile,
    /// The files of the parts that it was ingested in, if it was.
    segments: Vec<MappedFile>,
    key_step: Option<Arc<Volume>>,
    /// Only a sparse volume has one.
    page_list: Option<PageList>,
}

impl BrickFile {
    pub fn open(
        folder: &Path,
        record: &VolumeRecord,
        (grid, sample_type): (&Grid, SampleType),
        key_step: Option<Arc<Volume>>,
    ) -> Result<Self, StoreError> {
        let file = MappedFile::open(folder, record.id, record.bytes)?;
        let segments = record.segments.iter().map(|segment| MappedFile::open(folder, segment.id, segment.bytes));
        let segments = segments.collect::<Result<_, _>>()?;
        if record.sparse.is_some() && !sample_type.is_float() {
            return Err(file.damaged("it is sparse, but its samples are not floats"));
        }
        let page_list = record.sparse.map(|own| PageList::read(&file, own, grid)).transpose()?;
        Ok(Self { file, segments, key_step, page_list })
    }

    /// The level of its coarsest cells, if it is sparse.
    pub fn sparse_level(&self) -> Option<u32> {
        self.page_list.as_ref().map(|list| list.coarsest_level)
    }

    fn decode_samples<K: Key>(&self, volume: &Volume, brick: BrickId, node: &Node) -> Result<Keys, StoreError> {
        let mut keys = Keys::for_brick::<K>();
        if node.samples_bytes == 0 {
            keys.get_mut(SAMPLES).fill(K::narrow(node.constant));
            return Ok(keys);
        }
        let bytes = &self.blob(node.offset, node.samples_bytes)?;
        let (rounding, rest) = Rounding::of(bytes, volume.sample_type).unzip();
        let bytes = rest.unwrap_or(bytes);
        let parent = (brick.level < volume.pyramid.top()).then(|| volume.samples(brick.parent())).transpose()?;
        let key_step = self.key_step.as_ref().filter(|_| codec::samples::needs_key_step(bytes));
        let key_step = key_step.map(|volume| volume.samples(brick)).transpose()?;
        let parent = parent.as_ref().map(|parent| (parent.get::<K>(), brick.at % 2));
        let key_step = key_step.as_ref().map(|keys| keys.get());
        let decoded = if let Some(rounding) = rounding {
            rounding.decode_samples(bytes, parent, key_step, keys.get_mut(SAMPLES))
        } else if codec::supercubes::is_partial(bytes) {
            codec::supercubes::decode(bytes, parent, volume.sample_type.is_float(), keys.get_mut(SAMPLES))
        } else {
            codec::samples::decode(bytes, parent, key_step, keys.get_mut(SAMPLES))
        };
        decoded.map(|()| keys).ok_or_else(|| self.lacks(brick))
    }

    /// The blob at a [`Node::offset`].
    fn blob(&self, offset: u64, bytes: u32) -> Result<Vec<u8>, StoreError> {
        let number = (offset >> Node::SEGMENT_SHIFT) as usize;
        let file = number.checked_sub(1).map_or(Some(&self.file), |segment| self.segments.get(segment));
        let file = file.ok_or_else(|| self.file.damaged(format!("it has no segment {number}")))?;
        file.blob(offset % (1 << Node::SEGMENT_SHIFT), bytes.into())
    }

    fn decode_page(&self, number: usize) -> Result<Page, StoreError> {
        let decode = if self.page_list.is_some() { Page::decode_sparse } else { Page::decode };
        decode(&self.file.page(number)?).ok_or_else(|| self.file.damaged(format!("page {number} cannot be decoded")))
    }
}

impl Backing for BrickFile {
    fn has_page(&self, place: BrickId) -> bool {
        self.page_list.as_ref().is_none_or(|list| list.number(place).is_some())
    }

    fn page(&self, volume: &Volume, place: BrickId) -> Result<Page, StoreError> {
        let pyramid = &volume.pyramid;
        let dense = || Page::count_below(pyramid, place.level) + flat(place.at, Page::grid(pyramid, place.level));
        self.decode_page(self.page_list.as_ref().and_then(|list| list.number(place)).unwrap_or_else(dense))
    }

    fn samples(&self, volume: &Volume, brick: BrickId, node: &Node) -> Result<Keys, StoreError> {
        with_key!(volume.sample_type, K => self.decode_samples::<K>(volume, brick, node))
    }

    fn ranges(&self, volume: &Volume, brick: BrickId) -> Result<Option<Keys>, StoreError> {
        let page = volume.page(brick)?;
        let Some(node) = page.stored(brick).filter(|node| node.ranges_bytes > 0) else { return Ok(None) };
        let samples = volume.samples(brick)?;
        let bytes = self.blob(node.offset.saturating_add(node.samples_bytes.into()), node.ranges_bytes)?;
        with_key!(volume.sample_type, K => {
            let mut keys = Keys::zeroed::<K>(2 * CELLS);
            let samples = &samples.get::<K>()[..SAMPLES];
            let cells = keys.get_mut(2 * CELLS);
            let decoded = match Rounding::of(&bytes, volume.sample_type) {
                Some((rounding, bytes)) => rounding.decode_ranges(bytes, samples, cells),
                None => codec::ranges::decode(Some(&bytes), samples, volume.sample_type.is_float(), cells),
            };
            decoded.map(|()| Some(keys))
        })
        .ok_or_else(|| self.lacks(brick))
    }

    fn lacks(&self, brick: BrickId) -> StoreError {
        self.file.damaged(format!("brick {} of level {} cannot be decoded", brick.at, brick.level))
    }

    fn bytes_read(&self) -> u64 {
        self.segments.iter().chain([&self.file]).map(MappedFile::bytes_read).sum()
    }

    fn verify(&self, volume: &Volume) -> Result<(), StoreError> {
        self.segments.iter().chain([&self.file]).try_for_each(MappedFile::verify_directory)?;
        let dense = || 0..Page::count_below(&volume.pyramid, volume.pyramid.top() + 1);
        let pages = if volume.is_sparse() { 1..self.file.pages() } else { dense() };
        pages.into_par_iter().try_for_each(|number| {
            self.decode_page(number)?.nodes.iter().try_for_each(|node| {
                let ranges = node.offset.saturating_add(node.samples_bytes.into());
                let blobs = [(node.offset, node.samples_bytes), (ranges, node.ranges_bytes)];
                let mut blobs = blobs.into_iter().filter(|&(_, bytes)| bytes > 0);
                blobs.try_for_each(|(offset, bytes)| self.blob(offset, bytes).map(drop))
            })
        })
    }
}
