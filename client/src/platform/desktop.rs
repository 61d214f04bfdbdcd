//! The desktop: threads, and files that take their names only once they are whole.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use isostream_files::{WriteOptions, parent_of, write_atomically};

/// Runs the future that `start` makes, while the caller goes on.
pub fn spawn<F: Future<Output = ()>>(start: impl FnOnce() -> F + Send + 'static) {
    std::thread::spawn(move || pollster::block_on(start()));
}

pub(super) fn run_now(work: impl Future<Output = ()>) {
    pollster::block_on(work);
}

/// How to poll a device so that all its work is done afterwards, where that is possible.
pub fn poll_type() -> wgpu::PollType {
    wgpu::PollType::wait_indefinitely()
}

/// Lets others go on between two polls of a device.
pub async fn pause() {
    std::thread::yield_now();
}

/// A file that is replaced stays as it was if `fill` fails.
pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    write_atomically(path, WriteOptions::default(), |file| fill(file))
}

/// Files that belong together. Each is written as it comes.
pub struct Album;

impl Album {
    pub fn new() -> Self {
        Self
    }

    pub fn write(&mut self, path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        write(path, fill)
    }

    pub fn finish(self, _name: &Path) -> io::Result<()> {
        Ok(())
    }
}

/// The system's place for the viewer's settings.
pub fn settings_path() -> Option<PathBuf> {
    let folder = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let folder = folder("XDG_CONFIG_HOME").or(folder("APPDATA")).or(folder("HOME").map(|home| home.join(".config")));
    Some(folder?.join("isostream").join("viewer.json"))
}

pub fn read_private(path: &Path) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

/// Writes a file that only its owner may read.
pub fn write_private(path: &Path, text: &str) -> io::Result<()> {
    std::fs::create_dir_all(parent_of(path))?;
    let options = WriteOptions { is_private: true, ..WriteOptions::default() };
    write_atomically(path, options, |file| file.write_all(text.as_bytes()))
}
