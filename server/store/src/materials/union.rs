//! Some materials together as one volume of signed distances. Its isosurface is their outside, so rays can be cast at it.
//!
//! Its samples are bytes. Those of a level span that level's [`REACH`] to each side.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use super::{Bound, MaterialSet, Materials, REACH, Summary, Vertex};
use crate::pyramid::SAMPLES;
use crate::volume::{Backing, Node, Page, Profile};
use crate::{BrickId, ErrorCode, Keys, SampleType, StoreError, Volume};

/// The isovalue of the outside of a union.
pub const UNION_ISO: f64 = 127.5;
const RANGE: [f64; 2] = [0.0, 255.0];
/// Vertices are converted so many at a time. Most such runs lie far from any interface, and are all alike.
const RUN: usize = 16;

/// Where a brick has its members. Rays read a few bytes past its keys.
const MEMBERS_START: usize = SAMPLES + 15;

/// The keys of a `brick` of a union, and the member at each of its samples. That is the void outside the union.
#[inline]
pub fn union_planes(brick: &Keys) -> [&[u8]; 2] {
    brick.get().split_at(MEMBERS_START).into()
}

struct Union {
    materials: Arc<Materials>,
    members: MaterialSet,
}

impl Materials {
    /// The volume that is above [`UNION_ISO`] within `members`. The materials must be those of an even grid.
    pub fn union(self: &Arc<Self>, members: MaterialSet) -> Volume {
        let id = BuildHasherDefault::<DefaultHasher>::default().hash_one((self.id(), members));
        let backing = Union { materials: self.clone(), members };
        Volume::new(id, *self.grid(), (SampleType::U8, Some(RANGE)), backing, self.cache())
    }
}

impl Backing for Union {
    fn page(&self, volume: &Volume, place: BrickId) -> Result<Page, StoreError> {
        let node = |summary: Summary| {
            let range = |present: MaterialSet| {
                let members = present.shared(&self.members);
                [members > 0 && members == present.count(), members > 0].map(|is_inside| 255 * u64::from(is_inside))
            };
            let profile = |slot: usize| {
                let samples = summary.bounds[slot * self.materials.bounds + Bound::Interface.index()];
                let cell = 2 << place.level;
                Profile::uniform(RANGE, ErrorCode::covering(samples / cell as f32))
            };
            Node { octants: summary.octants.map(range), diamonds: std::array::from_fn(profile), ..Node::default() }
        };
        let size = volume.pyramid().nodes(place.level);
        let bricks: Vec<BrickId> = Page::bricks(place).collect();
        let mut nodes = Vec::with_capacity(bricks.len());
        for row in bricks.chunk_by(|one, next| next.at.x > one.at.x) {
            let count = row.iter().filter(|brick| brick.at.cmplt(size).all()).count();
            if count > 0 {
                nodes.extend(self.materials.read_summaries(row[0], count as u32)?.into_iter().map(node));
            }
            nodes.resize(nodes.len() + row.len() - count, Node::default());
        }
        Ok(Page::dense(nodes))
    }

    fn samples(&self, _: &Volume, brick: BrickId, _: &Node) -> Result<Keys, StoreError> {
        let per_sample = 127.0 / (REACH << brick.level) as f32;
        let inside: [u8; 256] =
            std::array::from_fn(|code| 128 + (Vertex::new(0, code as u8).distance_in(brick.level) * per_sample) as u8);
        let flips: [u8; 256] =
            std::array::from_fn(|material| if self.members.contains(material as u8) { 0 } else { 255 });
        let mut keys = Keys::zeroed::<u8>(MEMBERS_START + SAMPLES);
        let (distances, members) = keys.get_mut::<u8>(MEMBERS_START + SAMPLES).split_at_mut(MEMBERS_START);
        let distances = &mut distances[..SAMPLES];
        self.materials.vertices.decode_near(brick, distances, members)?;
        let convert = |(code, material): (&mut u8, &mut u8)| {
            let flip = flips[usize::from(*material)];
            (*code, *material) = (inside[usize::from(*code)] ^ flip, *material & !flip);
        };
        let (distance_runs, distances) = distances.as_chunks_mut::<RUN>();
        let (member_runs, members) = members.as_chunks_mut::<RUN>();
        for (codes, materials) in distance_runs.iter_mut().zip(member_runs) {
            let (mut code, mut material) = (codes[0], materials[0]);
            if (*codes, *materials) == ([code; RUN], [material; RUN]) {
                convert((&mut code, &mut material));
                (*codes, *materials) = ([code; RUN], [material; RUN]);
            } else {
                codes.iter_mut().zip(materials).for_each(convert);
            }
        }
        distances.iter_mut().zip(members).for_each(convert);
        Ok(keys)
    }
}
