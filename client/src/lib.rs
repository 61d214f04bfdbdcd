//! The thin client: it draws the scenes that `isostream-connection` receives, in a window or into files.
//!
//! Start with [`Look`], which is all that decides a picture. A line of a script, [`ViewKeys`], changes it.
//!
//! | Part | Job |
//! |---|---|
//! | `stage.rs` | Chooses what of a scene to draw for a camera |
//! | `render/` | Draws that with wgpu |
//! | `pick.rs` | Finds what is under the pointer, on the CPU |
//! | `movie/` | The look of each frame of a movie, and the way to ffmpeg |
//! | `platform/` | The little that differs between a desktop and a browser |
//! | [`Player`] | Plays scripts with no window, for `snapshot` and `replay` |
//! | [`Viewer`] | The window. `viewer/stream.rs` decides which views to ask for. |
//!
//! - The camera never waits for the network: the window always draws the scene that it holds.
//! - The renderer stays within the limits of OpenGL ES 3.
//!
//! This crate is internal to the `isostream` binary and has no stable interface.
#![doc(hidden)]

mod error;
mod files;
mod look;
mod movie;
mod overlay;
mod pick;
mod platform;
mod player;
mod render;
mod stage;
mod text;
mod timeline;
mod viewer;

pub use error::ClientError;
pub use isostream_connection::{Address, LOGIN_NEEDED, split_login};
pub use look::{Isolines, Look, MovieKeys, MovieKind, Rgb, ViewKeys, parse_keys, read_script, split_link};
pub use player::{PlaneSamples, Player, Report};
pub use render::{Gpu, Offscreen, Picture};
#[cfg(target_family = "wasm")]
pub use viewer::view_in;
pub use viewer::{Inbox, Opened, Opener, Standing, Start, Viewer, Watcher};
#[cfg(not(target_family = "wasm"))]
pub use viewer::{has_display, view};
