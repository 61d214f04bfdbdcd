//! The thin client: a connection, the chunks that it holds, a wgpu renderer, and the viewer's window.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod connection;
mod error;
mod image;
mod player;
mod render;
mod scene;
mod script;
mod viewer;

pub use connection::{Connection, Event};
pub use error::ClientError;
pub use player::{Player, Report};
pub use render::{Offscreen, Picture};
pub use scene::{Part, Scene};
pub use script::{ViewKeys, read_script};
pub use viewer::{has_display, view};
