//! The files that Isostream writes for other programs. Both the server's commands and the client use this crate.
//!
//! - [`write_atomically`] is the one way to write a whole file. A reader sees the old file or the new one, and never a
//!   part of either.
//! - [`scratch`] has arrays that go to files once a memory budget is spent.
//! - [`temporary`] lists what a process must remove if it is told to end.
//! - [`surface`] has whole surfaces: [`surface::Welder`] joins their pieces, and [`surface::SurfaceFormat`] writes them
//!   as PLY, STL or GLB.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod atomic;
pub mod lines;
pub mod scratch;
mod simplify;
pub mod surface;
pub mod temporary;

pub use atomic::{WriteError, WriteOptions, parent_of, write_atomically};
