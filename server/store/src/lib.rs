//! The store: its format, and reading it out of core. `isostream-ingest` writes it with the same records and codecs.
//!
//! Start with [`Store`], which reads the manifest and the list of steps. It opens one field at one step as a [`Volume`] or
//! as a [`mesh::MeshField`]. Those decode bricks or blocks on demand, into one [`Cache`] that all stores share.
//!
//! - Opening a store reads no samples, and memory is bounded by the cache whatever the size of the data.
//! - A data file never changes once it has its name. A running server can therefore read while an ingest appends.
//! - All that is read has a checksum. A damaged file gives a [`StoreError`] that names it, and never a panic.
//!
//! This crate is internal to the `isostream` binary and has no stable interface. The files are stable, and specified in
//! `docs/store.md`.
#![doc(hidden)]

#[cfg(target_endian = "big")]
compile_error!("the store's records are read in place, and are little-endian");

pub mod added;
mod blend;
mod cache;
mod clock;
pub mod codec;
mod error;
mod export;
pub mod file;
pub mod json_line;
pub mod limits;
pub mod manifest;
pub mod materials;
pub mod mesh;
mod natural;
pub mod pyramid;
mod sample;
pub mod steps;
mod store;
pub mod stretch;
pub mod survey;
pub mod volume;

pub use blend::Passage;
pub use cache::{Cache, Weigh};
pub use clock::Clock;
pub use error::{StoreError, grouped};
pub use export::{EXACT_LENGTH_UNIT, EXACT_SAMPLE_UNIT, Labels, export};
pub use manifest::{FORMAT_VERSION, FieldSpec, Label, Scaling};
pub use natural::natural_order;
pub use pyramid::{BRICK_CELLS, BRICK_SIDE, BrickId, Pyramid};
pub use sample::{Gauge, Key, SampleType};
pub use steps::PartialSize;
pub use store::{Store, VOLUMES};
pub use stretch::Stretch;
pub use volume::{BLOCK_CELLS, BLOCKS_ACROSS, BlockRanges, ErrorCode, Keys, Reader, Volume};

/// Reports work done and work in all, in any one unit.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);
