//! The viewer, in a window or on a web page. It draws what the client holds with the camera of this instant, and never waits for the server.

mod app;
#[cfg(target_family = "wasm")]
mod canvas;
mod dialog;
mod figure;
mod file_commands;
mod gesture;
mod governor;
mod handles;
mod history;
mod inbox;
mod marks;
mod mouse;
mod panels;
mod picture;
mod playback;
mod remote;
mod rescue;
mod saving;
mod settings;
mod stream;
mod theme;
mod together;
#[cfg(not(target_family = "wasm"))]
mod window;
mod workspace;

pub use app::{Standing, Start, Viewer};
#[cfg(target_family = "wasm")]
pub use canvas::view_in;
pub use inbox::Inbox;
pub use remote::{Opened, Opener, Watcher};
#[cfg(not(target_family = "wasm"))]
pub use window::{has_display, view};
