//! The names under which a client holds chunks, patches and tiles.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use isostream_protocol::AxisScale;
use isostream_protocol::chunk::Precision;

use super::quantization::Quantization;
use crate::diamonds::Detail;

/// Names one chunk, patch or tile. Equal keys stand for equal geometry, whichever view asked for it.
///
/// The keys of one source sort by their rounding first, so those that can share a batch are neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkKey {
    pub(crate) source: SourceId,
    pub(crate) rounding: Rounding,
    pub(crate) place: Place,
}

/// Names a surface, a slice or a picture of splats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SourceId {
    /// The data at one step. It comes from the random ids of the store's files.
    pub data: u64,
    /// How that data is cut: the bits of an isovalue, or a digest of a plane or a camera.
    pub cut: u64,
}

impl SourceId {
    /// The same source with the values of the field whose id is `colouring`.
    pub fn coloured_by(self, colouring: Option<u64>) -> Self {
        // Without the rotation, a field that colours itself would cancel its own id.
        Self { data: self.data ^ colouring.map_or(0, |id| id.rotate_left(17)), ..self }
    }

    /// The same source as the slice of this number. Two slices may be the same, and a client shows a tile in one role only.
    pub fn of_slice(self, number: u8) -> Self {
        Self { cut: self.cut ^ u64::from(number), ..self }
    }

    /// The key under which the cache holds its part of this number.
    pub fn cache_key(self, part: u64) -> [u64; 3] {
        [self.data, self.cut, part]
    }
}

/// How the positions of a chunk are rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Rounding {
    /// Its source allows only one way.
    Fixed,
    /// Each vertex lies on an edge of a lattice, and has this many bits along it.
    AlongEdges(Precision),
    Quantized(Quantization),
}

/// Which part of its source a chunk is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Place {
    /// An isosurface within one tetrahedron.
    Leaf { tetrahedron: u64, detail: Detail },
    /// The interface between two materials within one tetrahedron. It faces out of `owner`.
    Interface { tetrahedron: u64, detail: Detail, owner: u8, other: i16 },
    /// A block of cells, by its number.
    Block(usize),
    /// A tile of a slice's quadtree.
    SliceTile { level: i32, at: [u32; 2] },
    /// The isolines in one part of a sheet. Those that are too many for a batch come in several pieces.
    Lines { part: u64, piece: u32 },
    /// A tile of the pixel splats of one surface.
    SplatTile { surface: u8, at: [u16; 2] },
    /// The source is not divided.
    Whole,
}

/// A word that tells `value` from others.
pub(crate) fn digest(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

/// A word that tells `scale` from others, and is zero if it changes nothing.
pub(crate) fn digest_scale(scale: AxisScale) -> u64 {
    scale.if_any().map_or(0, |scale| digest_floats(&scale.0))
}

/// A word that tells `numbers` from others, by their bits.
pub(crate) fn digest_floats(numbers: &[f64]) -> u64 {
    digest(bytemuck::cast_slice::<f64, u64>(numbers))
}
