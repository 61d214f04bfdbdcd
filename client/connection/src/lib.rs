//! A client's link to a server, and the geometry that has come over it. It needs no GPU and no window.
//!
//! Start with [`Connection`]. The caller sets what it wants, such as a view, and receives [`Event`]s. The most important
//! event is a [`Scene`]: one whole front, decoded and ready to draw.
//!
//! - A scene never changes, so drawing it cannot show a gap.
//! - The client owns all state that matters. After a drop the connection tells a server everything again, and resumes.
//! - A task of the connection's own receives and decodes, so the caller waits for neither.
//! - Only the socket, the timer and that task differ between `native/` and `browser/`.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod address;
mod connection;
mod dial;
mod error;
mod frame;
mod meter;
mod parts;
#[cfg_attr(not(target_family = "wasm"), path = "native/mod.rs")]
#[cfg_attr(target_family = "wasm", path = "browser/mod.rs")]
mod platform;
mod pump;
mod recording;
mod scene;
mod splats;
mod state;
mod status;

pub use address::{Address, split_login};
pub use connection::Connection;
pub use error::ConnectionError;
pub use parts::{LinePart, Part, SplatPart, TilePart};
#[cfg(not(target_family = "wasm"))]
pub use platform::Relay;
#[cfg(target_family = "wasm")]
pub use platform::sleep;
pub use recording::time_decoding;
pub use scene::Scene;
pub use splats::{SplatMesh, SplatPicture};
pub use state::{Event, Options, SessionState};
pub use status::LOGIN_NEEDED;
