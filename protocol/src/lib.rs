//! What server and client agree on: messages, the chunk codec, the projection and the limits. No I/O.
//! The choice of instruction set is here too, since the codec is its first user.
//!
//! This crate is internal to the `isostream` binary and has no stable interface. The bytes on the wire
//! are stable, and specified in `docs/protocol.md`.
#![doc(hidden)]

mod camera;
pub mod chunk;
pub mod limits;
mod message;
mod simd;
mod wire;

pub use camera::{Camera, Grid, Projection};
pub use message::{
    Budget, ClientMessage, Dataset, Field, FrontChange, Method, ServerMessage, Shown, Status, Subject, View,
};
pub use simd::Simd;
pub use wire::{Message, WireError};

/// The newest protocol version that this build speaks.
pub const VERSION: u32 = 1;
/// The oldest protocol version that this build speaks.
pub const OLDEST_VERSION: u32 = 1;
