//! The browser: tasks on the page's thread, downloads in place of files, and the page's storage for settings.

use std::io::{self, Cursor, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use isostream_connection::sleep;
use js_sys::{Array, Promise, Uint8Array};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{JsFuture, spawn_local};
use web_sys::{Blob, File, HtmlAnchorElement, HtmlInputElement, Storage, Url};
use zip::write::SimpleFileOptions;

/// How long a download's bytes are kept for the browser to fetch.
const DOWNLOAD_TIME: Duration = Duration::from_secs(60);

/// Runs the future that `start` makes, while the caller goes on.
pub fn spawn<F: Future<Output = ()> + 'static>(start: impl FnOnce() -> F) {
    spawn_local(start());
}

pub(super) fn run_now(work: impl Future<Output = ()> + 'static) {
    spawn_local(work);
}

/// A page cannot wait for its device.
pub fn poll_type() -> wgpu::PollType {
    wgpu::PollType::Poll
}

/// Lets the browser go on between two polls of a device.
pub async fn pause() {
    sleep(Duration::from_millis(1)).await;
}

fn failure(cause: JsValue) -> io::Error {
    io::Error::other(format!("the browser refused: {cause:?}"))
}

fn element<T: JsCast>(tag: &str) -> Result<T, JsValue> {
    let document = web_sys::window().and_then(|window| window.document()).ok_or("there is no page")?;
    Ok(document.create_element(tag)?.unchecked_into())
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// Downloads what `fill` writes, under the name that `path` ends in.
pub fn write(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut bytes = Vec::new();
    fill(&mut bytes)?;
    download(path, &bytes).map_err(failure)
}

fn download(path: &Path, bytes: &[u8]) -> Result<(), JsValue> {
    let blob = Blob::new_with_u8_array_sequence(&Array::of1(&Uint8Array::from(bytes)))?;
    let url = Url::create_object_url_with_blob(&blob)?;
    let anchor: HtmlAnchorElement = element("a")?;
    anchor.set_href(&url);
    anchor.set_download(&name_of(path));
    anchor.click();
    spawn_local(async move {
        sleep(DOWNLOAD_TIME).await;
        Url::revoke_object_url(&url).ok();
    });
    Ok(())
}

/// Files that belong together. They are downloaded as one ZIP archive, as a browser would ask about each.
pub struct Album(zip::ZipWriter<Cursor<Vec<u8>>>);

impl Album {
    pub fn new() -> Self {
        Self(zip::ZipWriter::new(Cursor::default()))
    }

    pub fn write(&mut self, path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        self.0.start_file(name_of(path), SimpleFileOptions::default())?;
        fill(&mut self.0)
    }

    /// The archive is called as `name` is, but for the extension.
    pub fn finish(self, name: &Path) -> io::Result<()> {
        download(&name.with_extension("zip"), self.0.finish()?.get_ref()).map_err(failure)
    }
}

/// Lets the user choose one of their files.
pub async fn choose_file() -> Option<File> {
    let input: HtmlInputElement = element("input").ok()?;
    input.set_type("file");
    let chosen = Promise::new(&mut |resolve, _| input.set_onchange(Some(&resolve)));
    input.click();
    JsFuture::from(chosen).await.ok()?;
    input.files()?.get(0)
}

/// The first `most` bytes of `file`.
pub async fn read(file: &File, most: u64) -> io::Result<Vec<u8>> {
    let start = file.slice_with_f64_and_f64(0.0, most as f64).map_err(failure)?;
    Ok(Uint8Array::new(&JsFuture::from(start.array_buffer()).await.map_err(failure)?).to_vec())
}

/// The key of the viewer's settings in the page's storage.
pub fn settings_path() -> Option<PathBuf> {
    Some("isostream-viewer".into())
}

fn storage() -> Option<Storage> {
    web_sys::window()?.local_storage().ok()?
}

pub fn read_private(key: &Path) -> Option<String> {
    storage()?.get_item(&name_of(key)).ok()?
}

pub fn write_private(key: &Path, text: &str) -> io::Result<()> {
    storage().map_or(Ok(()), |storage| storage.set_item(&name_of(key), text).map_err(failure))
}
