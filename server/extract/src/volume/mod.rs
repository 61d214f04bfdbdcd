//! The kind "volume": fields on an even, stretched or adaptive grid, held as a diamond hierarchy of bricks.
//!
//! | File | Job |
//! |---|---|
//! | `dataset.rs` | The `Dataset` |
//! | `plan.rs` | What a view has: isosurfaces, materials and slices |
//! | `answer.rs` | The `Plan`: which of those come as pixel splats, and which as chunks |
//! | `refiner.rs`, `rough.rs` | The final front of chunks within a budget, and the rough front before it |
//! | `chunks.rs`, `contour/` | An isosurface as chunks, by marching cubes |
//! | `splats.rs`, `cast/`, `probe.rs` | An isosurface as pixel splats, by ray casting, and an estimate of their cost |
//! | `stretched.rs` | The chunks of a stretched grid, as patches |
//! | `union.rs` | Materials as pixel splats, by the same rays |
//! | `slice/`, `sheet.rs` | A field on a plane: as tiles, and as cells for isolines |
//! | `smoothing.rs` | Smoothed gradients, for the normals of noisy data |
//! | `count.rs`, `measure.rs`, `cell_masks.rs`, `whole.rs` | Whole surfaces, with no view: their cells, their size and their triangles |

mod answer;
mod cast;
mod cell_masks;
mod chunks;
pub mod contour;
mod count;
mod dataset;
mod measure;
mod plan;
mod points;
mod probe;
mod refiner;
mod rough;
mod sheet;
mod slice;
mod smoothing;
mod splats;
pub(crate) mod stretched;
mod surface;
mod union;
mod whole;

pub use count::{count_active_cells, estimate_active_cells};
pub(crate) use dataset::VolumeDataset;
pub use surface::Surface;
pub use whole::{front_within, mesh_of, pieces_of};
