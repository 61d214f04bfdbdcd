//! Nodes: all that traversal needs to know of a brick, apart from its samples, in pages of 4×4×4.

use bytemuck::{Pod, Zeroable};
use glam::UVec3;
use isostream_hierarchy::Diamond;

use super::Profile;
use crate::Weigh;
use crate::codec::planes;
use crate::pyramid::{BrickId, Pyramid, count, flat, positions};

/// Nodes along a page's edge.
pub const PAGE_SIDE: u32 = 4;
const PAGE_NODES: usize = 64;

/// One brick's place in the file, its octants' ranges, and the diamonds centred in it or on its near faces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// Where the samples' blob starts. The ranges' blob follows it.
    pub offset: u64,
    /// Zero if all samples are `constant`.
    pub samples_bytes: u32,
    /// Zero if each cell's range is that of its corners.
    pub ranges_bytes: u32,
    pub constant: u64,
    /// The lowest and highest valid key at full resolution, by `x + 2y + 4z`.
    pub octants: [[u64; 2]; 8],
    /// By the bits of the axes along which the centre is off the brick's corner, minus one.
    pub diamonds: [Profile; 7],
}

impl Node {
    /// The bits of an offset from this one up number its file: 0 for the volume's own, and then its segments.
    pub const SEGMENT_SHIFT: u32 = 48;

    /// The node that holds `diamond`, and its index there.
    pub fn of(diamond: Diamond) -> (BrickId, usize) {
        let at = diamond.centre().as_uvec3() >> (diamond.half_size().trailing_zeros() + 1);
        (BrickId { level: diamond.level(), at }, diamond.spine_axes().bitmask() as usize - 1)
    }

    /// The node whose octant is cube number `cube` of those 16 cells of `level` wide, and the octant's index.
    pub fn of_octant(level: u32, cube: UVec3) -> (BrickId, usize) {
        (BrickId { level, at: cube / 2 }, flat(cube % 2, UVec3::splat(2)))
    }
}

/// The nodes of a page, x fastest.
pub struct Page {
    pub nodes: Vec<Node>,
    /// For each node, bit `i` says that splitting its diamond `i` brings in stored samples, at once or further down.
    /// [`Self::STORED`] says that its brick is stored. Only a sparse volume has any bit that is not set.
    pub marks: [u8; PAGE_NODES],
}

impl Weigh for Page {
    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.nodes)
    }
}

impl Page {
    pub const STORED: u8 = 1 << 7;

    /// A page of a volume that has all its bricks.
    pub fn dense(nodes: Vec<Node>) -> Self {
        Self { nodes, marks: [u8::MAX; PAGE_NODES] }
    }

    /// A page with no stored brick.
    pub fn blank() -> Self {
        Self { nodes: vec![Node::default(); PAGE_NODES], marks: [0; PAGE_NODES] }
    }

    /// The place of the page that has the node of `brick`, and the number of that node in it.
    #[inline]
    pub fn locate(brick: BrickId) -> (BrickId, usize) {
        (BrickId { at: brick.at / PAGE_SIDE, ..brick }, flat(brick.at % PAGE_SIDE, UVec3::splat(PAGE_SIDE)))
    }

    /// The brick of each node of the page at `place`.
    pub(crate) fn bricks(place: BrickId) -> impl Iterator<Item = BrickId> {
        positions(UVec3::splat(PAGE_SIDE)).map(move |within| BrickId { at: place.at * PAGE_SIDE + within, ..place })
    }

    /// The pages of `level` along each axis.
    pub fn grid(pyramid: &Pyramid, level: u32) -> UVec3 {
        (pyramid.nodes(level) + (PAGE_SIDE - 1)) / PAGE_SIDE
    }

    /// How many pages the levels below `level` have.
    pub fn count_below(pyramid: &Pyramid, level: u32) -> usize {
        (0..level).map(|below| count(Self::grid(pyramid, below))).sum()
    }

    /// The node of `brick`, which must be in this page, if the brick is stored.
    #[inline]
    pub fn stored(&self, brick: BrickId) -> Option<&Node> {
        let number = Self::locate(brick).1;
        (self.marks[number] & Self::STORED != 0).then(|| &self.nodes[number])
    }

    /// One zstd frame of every node's first byte, then every node's second byte, and so on.
    pub fn encode(&self) -> Vec<u8> {
        let bytes: &[u8] = bytemuck::cast_slice(&self.nodes);
        let at = |i: usize| i % PAGE_NODES * size_of::<Node>() + i / PAGE_NODES;
        planes::compress(&(0..bytes.len()).map(|i| bytes[at(i)]).collect::<Vec<_>>())
    }

    pub fn decode(frame: &[u8]) -> Option<Self> {
        let mut columns = vec![[0; PAGE_NODES]; size_of::<Node>()];
        planes::decompress(frame, columns.as_flattened_mut())?;
        let mut nodes = vec![Node::default(); PAGE_NODES];
        for (number, node) in nodes.iter_mut().enumerate() {
            for (byte, column) in bytemuck::bytes_of_mut(node).iter_mut().zip(&columns) {
                *byte = column[number];
            }
        }
        Some(Self::dense(nodes))
    }

    /// Its marks, and then its nodes.
    pub fn encode_sparse(&self) -> Vec<u8> {
        [&self.marks[..], &self.encode()].concat()
    }

    pub(super) fn decode_sparse(bytes: &[u8]) -> Option<Self> {
        let (&marks, frame) = bytes.split_first_chunk()?;
        Some(Self { marks, ..Self::decode(frame)? })
    }
}
