//! Sets of materials, and what is known of a brick's materials without reading it.

use bytemuck::{Pod, Zeroable};

use crate::Weigh;
use crate::codec::planes;

/// The number of empty space. The materials of a step are numbered from 1.
pub const VOID: u8 = 0;

/// The side of an interface that lies past the end of the data. It is below the void and all materials.
pub const OUTSIDE: i16 = -1;

/// A set of materials by number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct MaterialSet([u64; 4]);

impl MaterialSet {
    pub fn union(self, other: Self) -> Self {
        Self([0, 1, 2, 3].map(|word| self.0[word] | other.0[word]))
    }

    pub fn contains(&self, material: u8) -> bool {
        self.0[usize::from(material / 64)] >> (material % 64) & 1 != 0
    }

    /// How many are in both.
    pub fn shared(&self, other: &Self) -> u32 {
        self.0.iter().zip(other.0).map(|(own, other)| (own & other).count_ones()).sum()
    }

    pub fn count(&self) -> u32 {
        self.shared(self)
    }
}

impl FromIterator<u8> for MaterialSet {
    fn from_iter<I: IntoIterator<Item = u8>>(materials: I) -> Self {
        let mut set = Self::default();
        materials.into_iter().for_each(|material| set.0[usize::from(material / 64)] |= 1 << (material % 64));
        set
    }
}

/// What a diamond's bound is on. Each is nested: it is no less than that of any descendant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    /// In samples: how far any sample lies from its own material as the diamond's lattice has it.
    Interface,
    /// In samples: how far the faces that close the materials at the far sides of the box may be out of place.
    Caps,
    /// As a share of the range of the field of this number: how far the field differs, within the interface's bound.
    Field(usize),
}

impl Bound {
    pub fn index(self) -> usize {
        match self {
            Self::Interface => 0,
            Self::Caps => 1,
            Self::Field(field) => 2 + field,
        }
    }
}

/// All that refinement needs to know of a brick, laid out as in a volume's node.
pub struct Summary {
    /// The materials in each octant at full resolution.
    pub octants: [MaterialSet; 8],
    /// For each of the seven diamonds, each [`Bound`].
    pub bounds: Vec<f32>,
    /// Bit `i` says that splitting diamond `i` brings in nothing but interpolation. That is so only in an adaptive grid.
    pub exhausted: u8,
}

impl Weigh for Summary {
    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.bounds)
    }
}

impl Summary {
    pub fn encode(&self) -> Vec<u8> {
        planes::compress(&[bytemuck::cast_slice(&self.octants), bytemuck::cast_slice::<_, u8>(&self.bounds)].concat())
    }

    pub(super) fn decode(frame: &[u8], bounds: usize) -> Option<Self> {
        let mut bytes = vec![0; size_of::<[MaterialSet; 8]>() + 7 * bounds * size_of::<f32>()];
        planes::decompress(frame, &mut bytes)?;
        let (octants, bounds) = bytes.split_at(size_of::<[MaterialSet; 8]>());
        Some(Self {
            octants: bytemuck::pod_read_unaligned(octants),
            bounds: bytemuck::pod_collect_to_vec(bounds),
            exhausted: 0,
        })
    }
}
