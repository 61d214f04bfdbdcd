//! Longest-edge bisection of a cube: diamonds, their tetrahedra, and fronts stored by supercube.
//!
//! Everything here is integer geometry in index space, with one unit a sample.
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod bits;
mod depth;
mod diamond;
mod front;
mod tetrahedron;

pub use bits::set_bits;
pub use depth::Depth;
pub use diamond::{Diamond, Root};
pub use front::Front;
pub use tetrahedron::Tetrahedron;

/// Lattice cells along an edge of a chunk, and so the edge of the finest tetrahedra in samples.
pub const CHUNK_CELLS: i32 = 16;
