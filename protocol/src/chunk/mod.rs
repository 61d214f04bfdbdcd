//! Chunks: marching cubes on a lattice inside one tetrahedron, and their form on the wire.
//!
//! A chunk travels as the signs of its lattice points, and a position and a normal for each crossed
//! edge. Both ends derive the same triangles from the signs with the code here.

mod batch;
mod cases;
mod clip;
mod lattice;
mod mesh;
mod packed;
mod topology;
mod vertex;

pub use batch::{Batch, BatchWriter, ChunkParts, ChunkSpan, DecodedBatch};
pub use cases::{cell_faces, cell_triangles, derive_cases};
pub use lattice::{Edge, Frame, MAX_CELLS, MAX_POINTS, PointBits};
pub use mesh::{LANES, Mesh, Positions, padded, place};
pub use packed::PackedVertices;
pub use topology::{Topology, Triangulator};
pub use vertex::{Normal, Precision, SPLAT_HALF_WIDTH, Splat, Vertex};
