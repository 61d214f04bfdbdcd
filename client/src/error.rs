//! What can go wrong on the client. No message holds the token.

use std::io;
use std::path::PathBuf;

use isostream_protocol::WireError;

/// A failure to connect, to get a view, or to draw it.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("cannot connect to {server}: {cause}")]
    Connect { server: String, cause: String },
    #[error("the connection to the server was lost: {0}")]
    Lost(String),
    #[error("the server ended the session: {0}")]
    Goodbye(String),
    #[error("the server sent a {0}")]
    Malformed(#[from] WireError),
    /// The view is invalid, or the server cannot serve it.
    #[error("{0}")]
    View(String),
    #[error(
        "no graphics device can be used ({0}). Install a Vulkan or OpenGL driver. \
         Without a GPU, Mesa draws in software: on Debian and Ubuntu, install mesa-vulkan-drivers."
    )]
    NoDevice(String),
    #[error("drawing failed: {0}")]
    Draw(String),
    #[error("cannot open a window: {0}. Without a display, use `isostream snapshot`.")]
    Window(String),
    #[error("cannot {action} {}: {cause}", path.display())]
    File { action: &'static str, path: PathBuf, cause: io::Error },
    #[error("{}, line {line}: {cause}", path.display())]
    Script { path: PathBuf, line: usize, cause: String },
}
