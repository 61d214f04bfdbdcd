//! Serving local data on loopback, for as long as it is looked at.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use isostream_client::Opened;
use isostream_service::{Config, Server, Stopper};
use isostream_store::ingest::{Options, ingest};
use isostream_store::input::{self, Source};
use tempfile::TempDir;

use crate::progress::with_bar;
use crate::signals;

/// Local viewing shares a desktop's memory with the client.
const CACHE_BYTES: u64 = 1 << 30;

/// The temporary folders that have been made.
static FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Stops its server, and removes any store that was made for it.
struct Guard {
    stopper: Stopper,
    _folder: Option<TempDir>,
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.stopper.stop();
    }
}

/// Serves a store, a folder of them, or a volume file.
pub fn open(path: &Path, progress: &(dyn Fn(f32) + Sync)) -> anyhow::Result<Opened> {
    let target = std::path::absolute(path).unwrap_or(path.into()).to_string_lossy().into_owned();
    let opened = if path.is_dir() {
        serve(path.into(), None)?
    } else {
        of(
            vec![input::open(path, None)?],
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            "Ingesting",
            progress,
        )?
    };
    Ok(Opened { target, ..opened })
}

/// Ingests `sources` into a temporary store called `name`, and serves that. It has no target to be opened again by.
pub fn of(
    sources: Vec<Box<dyn Source>>,
    name: &str,
    verb: &'static str,
    progress: &(dyn Fn(f32) + Sync),
) -> anyhow::Result<Opened> {
    let folder = TempDir::with_prefix("isostream-").context("cannot make a temporary folder. Set TMPDIR")?;
    let mut folders = FOLDERS.lock().unwrap_or_else(PoisonError::into_inner);
    if folders.is_empty() {
        // Ctrl-C is a usual way to leave the viewer, and would leave a store as large as the data behind.
        signals::on_each(|code| {
            remove_folders();
            std::process::exit(code)
        })?;
    }
    folders.push(folder.path().into());
    drop(folders);
    let store = folder.path().join(format!("{name}.isostore"));
    with_bar(verb, |bar| {
        ingest(sources, &store, &Options::default(), &|done, total| {
            bar(done, total);
            progress(done as f32 / total as f32);
        })
    })?;
    serve(store, Some(folder))
}

/// Removes the temporary stores, also one that another thread is still making.
pub fn remove_folders() {
    FOLDERS
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .for_each(|folder| drop(std::fs::remove_dir_all(folder)));
}

fn serve(path: PathBuf, folder: Option<TempDir>) -> anyhow::Result<Opened> {
    let server = Server::bind(Config::local(path, CACHE_BYTES)?)?;
    let (url, guard) = (server.url(), Box::new(Guard { stopper: server.stopper(), _folder: folder }));
    std::thread::Builder::new()
        .name("server".into())
        .spawn(|| server.run().map_err(|error| tracing::error!("{error}")))?;
    Ok(Opened { url, target: String::new(), guard })
}
