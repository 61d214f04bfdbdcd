//! The stores that are made when a plain file is opened. They are kept in a bounded cache, so the second open is immediate.
//!
//! Each has a folder named by a hash of all that went into it. A file in that folder says when it was last used, and is
//! locked while it is. The folders that were used longest ago go first.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::Context;
use isostream_files::temporary;
use isostream_ingest::input::Input;
use isostream_ingest::{Options, ingest};
use isostream_store::{Cache, Progress, Store, StoreError, limits};
use tempfile::TempDir;

use crate::values;

/// The size of the cache, or 0 for none.
const SIZE_NAME: &str = "ISOSTREAM_STORE_CACHE";
const DEFAULT_BYTES: u64 = 4 << 30;
const FOLDER_NAME: &str = "ISOSTREAM_STORE_CACHE_DIR";
const USED_NAME: &str = "used";

/// The file that holds this code, if that is not the running program.
pub static BUILD_FILE: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();

/// Where the store of one input is, or is to be. It stays there for as long as this is held.
pub struct Place {
    pub store: PathBuf,
    hold: Hold,
}

enum Hold {
    /// The cache's folder and size, and the locked file.
    Cached(PathBuf, u64, #[expect(dead_code, reason = "it only holds the lock")] File),
    Temporary(#[expect(dead_code, reason = "it only holds the folder")] TempDir),
}

impl Place {
    /// A place for a store called `name` that is removed afterwards.
    pub fn temporary(name: &str) -> anyhow::Result<Self> {
        let folder = TempDir::with_prefix("isostream-").context("cannot make a temporary folder. Set TMPDIR")?;
        temporary::note(folder.path());
        Ok(Self { store: folder.path().join(format!("{name}.isostore")), hold: Hold::Temporary(folder) })
    }

    /// The place in the cache for `input` as read with `flags`. It is a temporary one if the cache cannot take that.
    pub fn of(name: &str, input: &Input, flags: &str) -> anyhow::Result<Self> {
        let most_bytes = match std::env::var(SIZE_NAME).ok().filter(|size| !size.is_empty()).as_deref() {
            None => DEFAULT_BYTES,
            Some("0") => 0,
            Some(size) => values::memory(size).map_err(|cause| anyhow::anyhow!("{SIZE_NAME}: {cause}, or 0"))?,
        };
        let cached = || {
            let stamps = input.stamps().filter(|_| most_bytes > 0)?;
            // Another build may read the same file better.
            let build = BUILD_FILE.get().cloned().map_or_else(std::env::current_exe, Ok).and_then(fs::metadata).ok()?;
            let mut hasher = DefaultHasher::new();
            (stamps, flags, name, build.len(), build.modified().ok()).hash(&mut hasher);
            let root = root()?;
            let folder = root.join(format!("{:016x}", hasher.finish()));
            let used =
                take(&folder).inspect_err(|cause| tracing::debug!(?folder, %cause, "cannot use the cache")).ok()?;
            Some(Self { store: folder.join(format!("{name}.isostore")), hold: Hold::Cached(root, most_bytes, used) })
        };
        let fits = |place: &Self| place.is_filled() || input.bytes().is_none_or(|bytes| bytes <= most_bytes);
        cached().filter(fits).map_or_else(|| Self::temporary(name), Ok)
    }

    pub fn is_filled(&self) -> bool {
        Store::open(&self.store, &Cache::new(limits::LEAST_MEMORY)).is_ok()
    }

    pub fn is_cached(&self) -> bool {
        matches!(self.hold, Hold::Cached(..))
    }

    /// Ingests `input` here.
    pub fn fill(&self, input: Input, options: &Options, progress: Progress) -> Result<(), StoreError> {
        if let Hold::Cached(root, most_bytes, _) = &self.hold {
            // What is here cannot be opened, or is another process's and the same.
            if self.store.exists() && !self.is_filled() {
                fs::remove_dir_all(&self.store).ok();
            }
            trim(root, most_bytes.saturating_sub(input.bytes().unwrap_or(0)), self.store.parent());
        }
        match ingest(input, &self.store, options, progress) {
            Ok(_) | Err(StoreError::Exists(_)) => {}
            Err(error) => return Err(error),
        }
        if let Hold::Cached(root, most_bytes, _) = &self.hold {
            let folder = self.store.parent();
            if trim(root, *most_bytes, folder) > *most_bytes {
                folder.inspect(|folder| temporary::note(folder));
            }
        }
        Ok(())
    }
}

fn root() -> Option<PathBuf> {
    let folder = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let caches = || folder("XDG_CACHE_HOME").or(folder("LOCALAPPDATA")).or(Some(std::env::home_dir()?.join(".cache")));
    Some(folder(FOLDER_NAME).or_else(|| Some(caches()?.join("isostream")))?.join("stores"))
}

/// Makes `folder` for its owner's eyes only, and marks it as in use from now on.
fn take(folder: &Path) -> std::io::Result<File> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(folder)?;
    let used = File::options().read(true).append(true).create(true).open(folder.join(USED_NAME))?;
    // A file system without locks still has the time of use.
    used.try_lock_shared().ok();
    used.set_modified(SystemTime::now()).map(|()| used)
}

/// Removes the folders in `root` that were used longest ago, but not `own`, until all take `most_bytes`. Returns what they take.
fn trim(root: &Path, most_bytes: u64, own: Option<&Path>) -> u64 {
    let describe =
        |folder: PathBuf| Some((folder.join(USED_NAME).metadata().ok()?.modified().ok()?, size(&folder), folder));
    let mut folders: Vec<_> = children(root).map(|entry| entry.path()).filter_map(describe).collect();
    folders.sort();
    let mut total: u64 = folders.iter().map(|folder| folder.1).sum();
    for (_, bytes, folder) in folders.into_iter().filter(|folder| Some(&*folder.2) != own) {
        let is_in_use = || {
            let used = File::options().write(true).open(folder.join(USED_NAME));
            used.is_ok_and(|used| matches!(used.try_lock(), Err(fs::TryLockError::WouldBlock)))
        };
        if (total > most_bytes || bytes == 0) && !is_in_use() && fs::remove_dir_all(&folder).is_ok() {
            total -= bytes;
        }
    }
    total
}

fn children(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

fn size(folder: &Path) -> u64 {
    let of =
        |entry: fs::DirEntry| entry.metadata().map_or(0, |it| if it.is_dir() { size(&entry.path()) } else { it.len() });
    children(folder).map(of).sum()
}
