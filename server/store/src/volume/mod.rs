//! One field at one moment, as pages and bricks that are made on demand and kept in the cache.
//!
//! | File | Job |
//! |---|---|
//! | `bricks.rs`, `sparse.rs` | A file of bricks, which may have them only where an adaptive grid has cells |
//! | `tiles.rs` | A file of tiles, for a flat grid |
//! | `opening.rs` | Opening either file |
//! | `blend.rs` | A volume between two steps |
//! | `node.rs`, `profile.rs`, `blocks.rs` | What is known of a brick besides its samples: its ranges and errors |
//! | `reader.rs` | One thread's access |

mod blend;
mod blocks;
mod bricks;
mod node;
mod opening;
mod profile;
mod reader;
pub mod sparse;
pub mod tiles;

use std::sync::{Arc, LazyLock};

use isostream_protocol::{Grid, Simd};

pub use blocks::{BLOCK_CELLS, BLOCKS_ACROSS, BlockRanges};
pub use node::Node;
pub use node::PAGE_SIDE;
pub use node::Page;
pub use profile::BINS;
pub use profile::ErrorCode;
pub use profile::Profile;
pub use reader::Reader;
pub(crate) use reader::Recent;
pub(crate) use reader::cubes_of;

use crate::pyramid::{BrickId, CELLS, Pyramid, SAMPLES};
use crate::{Cache, Gauge, Key, SampleType, StoreError, Stretch, Weigh, codec, with_key};

/// The zeros after a brick's samples. With them, eight keys can be read at once from the start of any block's row.
const SPARE_KEYS: usize = 3;

/// A brick's samples or its cells' ranges, as keys of the volume's width.
pub struct Keys(Box<[u64]>);

impl Keys {
    pub fn zeroed<K: Key>(count: usize) -> Self {
        Self(vec![0; (count * size_of::<K>()).div_ceil(8)].into())
    }

    /// Room for the samples of a brick.
    pub(crate) fn for_brick<K: Key>() -> Self {
        Self::zeroed::<K>(SAMPLES + SPARE_KEYS)
    }

    /// The keys, x fastest, and then some zeros.
    #[inline]
    pub fn get<K: Key>(&self) -> &[K] {
        bytemuck::cast_slice(&self.0)
    }

    pub fn get_mut<K: Key>(&mut self, count: usize) -> &mut [K] {
        &mut bytemuck::cast_slice_mut(&mut self.0)[..count]
    }
}

impl Weigh for Keys {
    fn bytes(&self) -> usize {
        size_of_val(&*self.0)
    }
}

/// Where the pages and bricks of a volume come from. The volume caches them, and is given to each method.
pub(crate) trait Backing: Send + Sync {
    /// Whether any brick of the page at `place` may be stored.
    fn has_page(&self, _place: BrickId) -> bool {
        true
    }

    fn page(&self, volume: &Volume, place: BrickId) -> Result<Page, StoreError>;

    /// The samples of a `brick` that is stored, and has `node`.
    fn samples(&self, volume: &Volume, brick: BrickId, node: &Node) -> Result<Keys, StoreError>;

    /// The true ranges of the cells of a brick, unless they are those of their corners.
    fn ranges(&self, _volume: &Volume, _brick: BrickId) -> Result<Option<Keys>, StoreError> {
        Ok(None)
    }

    /// The samples of a tile, if the volume is tiled.
    fn tile(&self, _volume: &Volume, tile: BrickId) -> Result<Keys, StoreError> {
        Err(self.lacks(tile))
    }

    /// The error for a `brick` that it should have and does not.
    fn lacks(&self, brick: BrickId) -> StoreError {
        StoreError::Request(format!("brick {} of level {} is missing", brick.at, brick.level))
    }

    fn bytes_read(&self) -> u64 {
        0
    }

    /// Checks every checksum in its files.
    fn verify(&self, _volume: &Volume) -> Result<(), StoreError> {
        Ok(())
    }
}

/// An open volume.
pub struct Volume {
    id: u64,
    grid: Grid,
    pyramid: Pyramid,
    sample_type: SampleType,
    range: Option<[f64; 2]>,
    backing: Box<dyn Backing>,
    /// The level of its coarsest cells, if it is sparse.
    sparse_level: Option<u32>,
    is_tiled: bool,
    stretch: Option<Arc<Stretch>>,
    /// The same field with all of its levels, if this one lacks the finest.
    whole: Option<Arc<Volume>>,
    cache: Cache,
}

/// The range of each octant of a brick that is not stored.
struct OctantRanges([[u64; 2]; 8]);

impl Weigh for OctantRanges {
    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

impl Volume {
    /// A dense volume on an even grid.
    pub(crate) fn new(
        id: u64,
        grid: Grid,
        (sample_type, range): (SampleType, Option<[f64; 2]>),
        backing: impl Backing + 'static,
        cache: &Cache,
    ) -> Self {
        Self {
            id,
            grid,
            pyramid: Pyramid::new(grid.dims),
            sample_type,
            range,
            backing: Box::new(backing),
            sparse_level: None,
            is_tiled: false,
            stretch: None,
            whole: None,
            cache: cache.clone(),
        }
    }

    pub(crate) fn with_stretch(self, stretch: Option<Arc<Stretch>>) -> Self {
        Self { stretch, ..self }
    }

    pub(crate) fn with_whole(self, whole: Option<Arc<Volume>>) -> Self {
        Self { whole, ..self }
    }

    /// Where its samples lie within its grid, if they are not evenly spaced.
    #[inline]
    pub fn stretch(&self) -> Option<&Arc<Stretch>> {
        self.stretch.as_ref()
    }

    /// Whether some of its bricks are only the interpolation of their parents.
    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.sparse_level.is_some()
    }

    /// Whether it is a flat grid in tiles. It has bricks too, but each repeats one plane of samples 33 times.
    pub fn is_tiled(&self) -> bool {
        self.is_tiled
    }

    /// The coarsest level that is, somewhere, the finest that is stored.
    pub fn coarsest_level(&self) -> u32 {
        self.sparse_level.map_or(0, |level| level.min(self.pyramid.top()))
    }

    /// The same field with all of its levels, if this one lacks the finest.
    pub fn whole(&self) -> Option<&Arc<Volume>> {
        self.whole.as_ref()
    }

    /// A random number that tells it from every other volume.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Where its samples lie.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// Its levels.
    pub fn pyramid(&self) -> &Pyramid {
        &self.pyramid
    }

    /// The type of its samples.
    pub fn sample_type(&self) -> SampleType {
        self.sample_type
    }

    /// Its lowest and highest valid value, if it has any.
    pub fn range(&self) -> Option<[f64; 2]> {
        self.range
    }

    /// A gauge that reads its lowest value as 0 and its highest as 1.
    pub fn unit_gauge(&self) -> Gauge {
        let [low, high] = self.range.unwrap_or_default();
        Gauge::new(self.sample_type, low, high - low)
    }

    /// The cache that it decodes into.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// The bytes read from its file since it was opened.
    pub fn bytes_read(&self) -> u64 {
        self.backing.bytes_read()
    }

    /// Drops all that the cache has of it, unless a view or a later step still holds it.
    pub fn forget(self: Arc<Self>) {
        // The cache holds one reference, and this the other.
        if Arc::strong_count(&self) <= 2 {
            self.cache.remove_all(&[self.id]);
        }
    }

    /// The 33³ samples of `brick`, which must be in the pyramid.
    pub fn samples(&self, brick: BrickId) -> Result<Arc<Keys>, StoreError> {
        self.cache.get_or_load([self.id, brick.packed(), 0], || self.decode_samples(brick))
    }

    /// The true lowest key of each of the 32³ cells of `brick`, followed by the true highest.
    pub fn ranges(&self, brick: BrickId) -> Result<Arc<Keys>, StoreError> {
        self.cache.get_or_load([self.id, brick.packed(), 1], || {
            self.backing.ranges(self, brick)?.map_or_else(|| self.ranges_of_corners(brick), Ok)
        })
    }

    fn ranges_of_corners(&self, brick: BrickId) -> Result<Keys, StoreError> {
        let samples = self.samples(brick)?;
        with_key!(self.sample_type, K => {
            let mut keys = Keys::zeroed::<K>(2 * CELLS);
            let samples = &samples.get::<K>()[..SAMPLES];
            codec::ranges::decode(None, samples, self.sample_type.is_float(), keys.get_mut(2 * CELLS));
            Ok(keys)
        })
    }

    /// The 257² samples of `tile`, which must be one of a tiled volume's.
    fn tile(&self, tile: BrickId) -> Result<Arc<Keys>, StoreError> {
        self.cache.get_or_load([self.id, tile.packed(), 2], || self.backing.tile(self, tile))
    }

    /// The range of the samples in each block of `brick`. `K` is the volume's type of key.
    pub fn block_ranges<K: Key>(&self, brick: BrickId) -> Result<Arc<BlockRanges<K>>, StoreError> {
        self.cache.get_or_load([self.id, brick.packed(), 0], || {
            let samples = self.samples(brick)?;
            let is_float = self.sample_type.is_float();
            let samples = &samples.get::<K>()[..SAMPLES];
            Ok(Simd::chosen().run(
                #[inline(always)]
                || BlockRanges::of_samples(samples, is_float),
            ))
        })
    }

    /// As [`Self::samples`], for a brick that is needed once and should not displace others.
    pub fn decode_samples(&self, brick: BrickId) -> Result<Keys, StoreError> {
        if self.is_tiled {
            return self.backing.samples(self, brick, &Node::default());
        } else if let Some(node) = self.page(brick)?.stored(brick) {
            return self.backing.samples(self, brick, node);
        }
        with_key!(self.sample_type, K => {
            let mut keys = Keys::for_brick::<K>();
            sparse::interpolate(self.parent_samples(brick)?.get::<K>(), brick.at % 2, keys.get_mut(SAMPLES));
            Ok(keys)
        })
    }

    /// The samples that a brick which is not stored interpolates.
    fn parent_samples(&self, brick: BrickId) -> Result<Arc<Keys>, StoreError> {
        if brick.level < self.pyramid.top() { self.samples(brick.parent()) } else { Err(self.backing.lacks(brick)) }
    }

    /// The lowest and highest valid key of each octant of `brick`, which is not stored.
    fn interpolated_ranges(&self, brick: BrickId) -> Result<Arc<OctantRanges>, StoreError> {
        self.cache.get_or_load([self.id, brick.packed(), 0], || {
            let parent = self.parent_samples(brick)?;
            Ok(OctantRanges(with_key!(self.sample_type, K => sparse::octant_ranges(parent.get::<K>(), brick.at % 2))))
        })
    }

    /// The page with the node of `brick`, which must be among the level's nodes.
    fn page(&self, brick: BrickId) -> Result<Arc<Page>, StoreError> {
        static BLANK: LazyLock<Arc<Page>> = LazyLock::new(|| Page::blank().into());
        let place = Page::locate(brick).0;
        if !self.backing.has_page(place) {
            return Ok(BLANK.clone());
        }
        self.cache.get_or_load([self.id, place.packed(), 0], || self.backing.page(self, place))
    }

    /// Checks every checksum in its files.
    pub fn verify(&self) -> Result<(), StoreError> {
        self.backing.verify(self)
    }
}
