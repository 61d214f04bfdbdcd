//! What an operator sets.

use std::path::PathBuf;
use std::time::Duration;

use isostream_extract::IndexKind;
use isostream_protocol::limits;

use crate::{TlsFiles, Tokens, WebViewer};

/// What to serve, where, and to whom.
pub struct Config {
    /// Stores, or folders of them.
    pub paths: Vec<PathBuf>,
    /// A host and port. Port 0 picks a free one.
    pub listen: String,
    /// The one budget for bricks and chunks, over all data sets and users.
    pub cache_bytes: u64,
    pub tokens: Tokens,
    pub tls: Option<TlsFiles>,
    /// The web origins that may connect, beside the server's own.
    pub origins: Vec<String>,
    pub limits: Limits,
    /// How the cells of meshes are searched.
    pub span_index: IndexKind,
    /// What a browser gets, if the binary has it.
    pub web_viewer: Option<WebViewer>,
}

impl Config {
    /// Serves `path` on a free port of loopback.
    pub fn local(path: PathBuf, cache_bytes: u64, tokens: Tokens) -> Self {
        Self {
            paths: vec![path],
            listen: "127.0.0.1:0".into(),
            cache_bytes,
            tokens,
            tls: Default::default(),
            origins: Default::default(),
            limits: Default::default(),
            span_index: Default::default(),
            web_viewer: None,
        }
    }
}

/// What one client, or all of them, may take.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Open WebSockets.
    pub connections: u32,
    /// Threads for the views in progress. The size of the cache may allow fewer.
    pub view_threads: usize,
    /// The largest budget that a view gets, whatever it asks for.
    pub primitives: u64,
    /// Messages a second from one client. Twice as many may come at once.
    pub message_rate: u32,
    /// The time from connecting to the upgrade, and again from there to the hello.
    pub handshake: Duration,
    /// How long a client may answer no ping, or take no bytes.
    pub silence: Duration,
    /// How long the views in progress may take to finish when the server stops.
    pub drain: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        let [handshake, silence, drain] = [10, 30, 5].map(Duration::from_secs);
        Self {
            connections: 256,
            view_threads: 256,
            primitives: *limits::PRIMITIVES.end(),
            message_rate: 1000,
            handshake,
            silence,
            drain,
        }
    }
}
