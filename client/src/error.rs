//! What can go wrong on the client. No message holds the token.

use std::io;
use std::path::PathBuf;

use isostream_protocol::WireError;

/// A failure to connect, to get a view, or to draw it.
#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("cannot connect to {server}: {cause}")]
    Connect { server: String, cause: String },
    #[error("cannot connect to {0}: the token is missing or wrong. Use the whole URL that `isostream serve` printed.")]
    Token(String),
    #[error("{0}. Connecting again did not help.")]
    GivenUp(String),
    #[error("the connection to the server was lost: {0}")]
    Lost(String),
    #[error("the server ended the connection: {0}")]
    Goodbye(String),
    #[error("the server sent a {0}")]
    Malformed(#[from] WireError),
    /// The view is invalid, or the server cannot serve it.
    #[error("{0}")]
    View(String),
    #[error(
        "no graphics device can be used ({0}). Install or update your GPU's Vulkan, OpenGL or DirectX 12 driver. \
         Without a GPU, Mesa draws in software: install libvulkan1 and mesa-vulkan-drivers on Debian or Ubuntu, \
         or vulkan-loader and mesa-vulkan-drivers on Fedora or RHEL."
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
