//! Serving local data on loopback, for as long as the process lives.

use std::path::Path;

use anyhow::Context;
use isostream_service::{Config, Server};
use isostream_store::ingest::{Options, ingest};
use isostream_store::input::Source;
use tempfile::TempDir;

use crate::progress::with_bar;

/// Local viewing shares a desktop's memory with the client.
const CACHE_BYTES: u64 = 1 << 30;

/// A server in this process.
pub struct Local {
    pub url: String,
    /// Holds the store that was made for it, if any.
    _folder: Option<TempDir>,
}

impl Local {
    /// Serves a store, a folder of them, or a volume file.
    pub fn at(path: &Path) -> anyhow::Result<Self> {
        if path.is_dir() && !isostream_formats::is_input(path) {
            return Ok(Self { url: serve(path)?, _folder: None });
        }
        let sources = isostream_formats::open(&[path.into()], &Default::default())?;
        Self::of(sources, &path.file_stem().unwrap_or_default().to_string_lossy(), "Ingesting")
    }

    /// Ingests `sources` into a temporary store called `name`, and serves that.
    pub fn of(sources: Vec<Box<dyn Source>>, name: &str, verb: &'static str) -> anyhow::Result<Self> {
        let folder = TempDir::with_prefix("isostream-").context("cannot make a temporary folder. Set TMPDIR")?;
        #[cfg(unix)]
        remove_on_signal(folder.path().into())?;
        let store = folder.path().join(format!("{name}.isostore"));
        with_bar(verb, |progress| ingest(sources, &store, &Options::default(), progress))?;
        Ok(Self { url: serve(&store)?, _folder: Some(folder) })
    }
}

/// Ctrl-C is a usual way to leave the viewer, and would leave a store as large as the data behind.
#[cfg(unix)]
fn remove_on_signal(folder: std::path::PathBuf) -> anyhow::Result<()> {
    use tokio::signal::unix::{SignalKind, signal};
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let [interrupt, terminate] =
        [SignalKind::interrupt(), SignalKind::terminate()].map(|kind| runtime.block_on(async { signal(kind) }));
    let (mut interrupt, mut terminate) = (interrupt?, terminate?);
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        let code = runtime.block_on(async {
            tokio::select! { _ = interrupt.recv() => 130, _ = terminate.recv() => 143 }
        });
        std::fs::remove_dir_all(folder).ok();
        std::process::exit(code);
    })?;
    Ok(())
}

fn serve(path: &Path) -> anyhow::Result<String> {
    let server =
        Server::bind(Config { paths: vec![path.into()], listen: "127.0.0.1:0".into(), cache_bytes: CACHE_BYTES })?;
    let url = server.url();
    std::thread::Builder::new()
        .name("server".into())
        .spawn(|| server.run().map_err(|error| tracing::error!("{error}")))?;
    Ok(url)
}
