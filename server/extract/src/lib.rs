//! From a store to what a client draws: triangles and pixel splats, for only the surface that a view can see.
//!
//! # The two traits
//!
//! [`open`] gives a [`Dataset`], whatever kind of data the store holds. A `Dataset` describes itself, counts, measures, extracts
//! whole surfaces, and makes a [`Plan`] for a view. A `Plan` sends its geometry to a [`Sink`], and returns a [`Drawn`]
//! that lists what the client should show. The service and the command line use nothing else.
//!
//! # The folders
//!
//! | Folder | Job |
//! |---|---|
//! | `view/` | What the plans of all kinds share: the request, keys, sinks, and the budget controller |
//! | `occlusion/` | The masks of SAGE and WISE, which say what nearer surface hides |
//! | `splat/` | Pixel splats of any source: their size, their tiles, and a canvas that makes them from triangles |
//! | `diamonds/` | The front-to-back traversal of a diamond hierarchy, for any surface that is cut into chunks |
//! | `measure/` | The area and the volume in a cell of any kind, and estimates from a sample |
//! | `volume/` | The kind "volume": contouring, ray casting and slices on a regular grid |
//! | `materials/` | The interfaces between a volume's materials |
//! | `mesh/` | The kind "mesh": span-space search and contouring of unstructured cells |
//! | `isolines/` | The lines on flat data and on slices of either kind, and their motion between steps |
//!
//! # What holds throughout
//!
//! - A chunk depends only on its [`ChunkKey`]. It can therefore be cached, shared between users, and sent to each once.
//! - Culling never changes the picture, and no result depends on the number of threads.
//! - A front keeps its view's budget. If the asked error does not allow that, the error grows and the front says so.
//!
//! Start reading at `dataset.rs`, then `view/plan.rs`, then `volume/answer.rs`.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod dataset;
mod diamonds;
mod isolines;
mod kinds;
mod materials;
mod measure;
pub mod mesh;
pub mod occlusion;
mod splat;
mod turns;
mod view;
pub mod volume;
mod watching;
mod welding;

pub use dataset::{Dataset, Description, SurfaceOptions, WholeSurface};
pub use isolines::Isolines;
pub use kinds::{Settings, open};
pub use measure::{Estimate, Measurement};
pub use mesh::span::IndexKind;
pub use splat::SplatPicture;
pub use view::{Carryover, ChunkKey, Drawn, EncodedBatch, Plan, Sink, Stop};
pub use watching::watched;
