//! The materials of one step of a volume (Gregorski 2004, chapter 3).
//!
//! Each diamond's vertex has its material and its distance to the nearest interface. A material's signed distance is
//! that distance at its own vertices, and the negative at all others. A point belongs to the material whose signed
//! distance, interpolated linearly, is largest there. So the materials fill space, with no gap and no overlap.

pub mod partial;
mod rank;
mod reader;
mod sampler;
mod shares;
mod summary;
mod union;
mod vertex;
mod vertices;

use std::path::Path;
use std::sync::Arc;

use glam::UVec3;
use isostream_protocol::Grid;

use crate::file::MappedFile;
use crate::steps::{MaterialRecord, Present};
use crate::{BrickId, Cache, Pyramid, StoreError, Stretch};
pub use rank::Rank;
pub use reader::{MaterialReader, Simplex, VertexReader, leading_material};
pub use sampler::{Approximation, FieldSampler, Tolerance};
pub(crate) use shares::Shares;
pub use summary::{Bound, MaterialSet, OUTSIDE, Summary, VOID};
pub use union::{UNION_ISO, union_planes};
pub use vertex::{REACH, Vertex};
pub use vertices::Vertices;

/// The materials of one group, from number 1 on.
#[derive(Clone)]
pub struct Roster(pub Vec<Present>);

impl Roster {
    /// The id of each. Unlike the numbers, ids are the same at all steps.
    pub fn ids(&self) -> Vec<i64> {
        self.0.iter().map(|present| present.id).collect()
    }

    /// The number of the material `id`, if it has that.
    pub fn number(&self, id: i64) -> Option<u8> {
        self.0.iter().position(|present| present.id == id).map(|place| place as u8 + 1)
    }

    /// How many samples or cells are of the material `number`.
    pub fn samples(&self, number: u8) -> u64 {
        self.0.get(usize::from(number).wrapping_sub(1)).map_or(0, |present| present.samples)
    }
}

enum Summaries {
    File(MappedFile),
    Computed(Arc<Shares>),
}

/// The open materials of one step.
pub struct Materials {
    vertices: Vertices,
    summaries: Summaries,
    /// How many bounds each diamond has.
    bounds: usize,
    roster: Roster,
    stretch: Option<Arc<Stretch>>,
}

impl Materials {
    pub fn open(
        folder: &Path,
        record: &MaterialRecord,
        (grid, fields): (Grid, usize),
        cache: &Cache,
    ) -> Result<Self, StoreError> {
        let files = record.vertices.zip(record.summaries);
        let (vertices, summaries) = files.ok_or_else(|| StoreError::damaged(folder, "its materials lack a file"))?;
        Ok(Self {
            vertices: Vertices::open(folder, (vertices, record.pruned), grid, cache)?,
            summaries: Summaries::File(MappedFile::open(folder, summaries.id, summaries.bytes)?),
            bounds: Bound::Field(fields).index(),
            roster: Roster(record.present.clone()),
            stretch: None,
        })
    }

    pub(crate) fn of_shares(shares: Shares, record: &MaterialRecord, fields: usize) -> Self {
        let shares = Arc::new(shares);
        Self {
            vertices: Vertices::of_shares(shares.clone()),
            summaries: Summaries::Computed(shares),
            bounds: Bound::Field(fields).index(),
            roster: Roster(record.present.clone()),
            stretch: None,
        }
    }

    pub(crate) fn with_stretch(self, stretch: Option<Arc<Stretch>>) -> Self {
        Self { stretch, ..self }
    }

    /// Where its samples lie within its grid, if they are not evenly spaced. Its distances are those of index space.
    pub fn stretch(&self) -> Option<&Arc<Stretch>> {
        self.stretch.as_ref()
    }

    /// Whether it is of an adaptive grid. A distance then says only by how much a vertex's material leads.
    pub fn is_sparse(&self) -> bool {
        matches!(self.summaries, Summaries::Computed(_))
    }

    pub fn vertices(&self) -> &Vertices {
        &self.vertices
    }

    /// A random number that tells it from all other data.
    pub fn id(&self) -> u64 {
        self.vertices.id
    }

    pub fn grid(&self) -> &Grid {
        &self.vertices.grid
    }

    pub fn pyramid(&self) -> &Pyramid {
        &self.vertices.pyramid
    }

    pub fn cache(&self) -> &Cache {
        &self.vertices.cache
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The summary of `node`, which must be among its level's nodes.
    fn summary(&self, node: BrickId) -> Result<Arc<Summary>, StoreError> {
        self.cache().get_or_load([self.id(), node.packed(), 0], || Ok(self.read_summaries(node, 1)?.remove(0)))
    }

    /// The summaries of `count` nodes along x, from `first` on, without the cache.
    fn read_summaries(&self, first: BrickId, count: u32) -> Result<Vec<Summary>, StoreError> {
        let nodes = (0..count).map(|x| BrickId { at: first.at + UVec3::X * x, ..first });
        match &self.summaries {
            Summaries::File(file) => {
                let number = self.pyramid().node_number(first);
                let decode = |(node, page): (BrickId, Vec<u8>)| {
                    let fault = || file.damaged(format!("node {} of level {} cannot be decoded", node.at, node.level));
                    Summary::decode(&page, self.bounds).ok_or_else(fault)
                };
                nodes.zip(file.pages_in(number..number + count as usize)?).map(decode).collect()
            }
            Summaries::Computed(shares) => nodes.map(|node| shares.summary(node, self.bounds)).collect(),
        }
    }

    /// Checks every checksum in its files.
    pub fn verify(&self) -> Result<(), StoreError> {
        match &self.summaries {
            Summaries::File(file) => file.verify_pages().and_then(|()| self.vertices.verify()),
            Summaries::Computed(shares) => shares.volumes.iter().try_for_each(|volume| volume.verify()),
        }
    }
}
