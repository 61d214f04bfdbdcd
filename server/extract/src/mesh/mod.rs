//! The kind "mesh": fields on unstructured cells, held in blocks of neighbouring cells.
//!
//! A surface's part within one block is a *patch*, which does not depend on any other block.
//!
//! | File | Job |
//! |---|---|
//! | `dataset.rs` | The `Dataset` |
//! | `plan.rs` | What a view has: isosurfaces, slices, an outline and a boundary |
//! | `answer.rs` | The `Plan`: whether the surfaces come as patches or as pixel splats |
//! | `refiner.rs`, `estimate.rs` | The patches of a view within a budget |
//! | `sweep.rs` | Occlusion culling |
//! | `contour.rs`, `kernel.rs`, `section.rs` | The patches of one surface or slice |
//! | `materials.rs` | The surfaces of materials |
//! | `sheet.rs` | A flat mesh, or a slice, as cells for isolines |
//! | `boundary.rs`, `caps.rs` | The faces that bound the mesh, and the parts of them that close a surface |
//! | `search.rs`, `span/` | Finding the cells that a surface crosses |
//! | `measure.rs`, `whole.rs` | Whole surfaces, with no view: their size and their triangles |

mod answer;
mod boundary;
mod caps;
mod contour;
mod dataset;
mod estimate;
mod kernel;
mod materials;
mod measure;
mod plan;
mod refiner;
mod search;
mod section;
mod sheet;
pub mod span;
mod surface;
mod sweep;
mod whole;

pub(crate) use dataset::MeshDataset;
pub use search::{count_crossed_cells, index_field};
pub use surface::MeshSurface;
pub use whole::{contour_mesh, mesh_surface_of};
