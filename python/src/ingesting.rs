//! `isostream.ingest`, of arrays or of files.

use std::path::PathBuf;

use isostream::commands::ingest::open_files;
use isostream::reading::Reading;
use isostream::values;
use isostream_ingest::input::Input;
use isostream_ingest::{Existing, Options};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::arrays::{Arrays, Layout};
use crate::work;

/// The flags of `isostream ingest`. Those that are text are read as the command reads them.
#[derive(Deserialize)]
struct Request {
    memory: Option<String>,
    tolerance: Option<String>,
    append: bool,
    force: bool,
    fields: Vec<String>,
    reading: Reading,
    /// `None` if the input is files.
    layout: Option<Layout>,
}

/// Ingests `files`, or the arrays that `read` reads. Returns how many steps the store had already.
#[pyfunction]
pub fn ingest(
    store: PathBuf,
    files: Vec<PathBuf>,
    read: Py<PyAny>,
    request: String,
    progress: &Bound<PyAny>,
) -> PyResult<usize> {
    work::run(progress, move |task| {
        let Request { memory, tolerance, append, force, fields, reading, layout } = serde_json::from_str(&request)?;
        let named = |name: &'static str| move |cause: String| anyhow::anyhow!("{name}: {cause}");
        let options = reading.ingest_options(Options {
            memory: memory.as_deref().map(values::memory).transpose().map_err(named("memory"))?,
            tolerance: tolerance.as_deref().map(values::tolerance).transpose().map_err(named("tolerance"))?,
            existing: match (append, force) {
                (true, true) => anyhow::bail!("give append or force, but not both"),
                (true, false) => Existing::Append,
                (false, true) => Existing::Replace,
                (false, false) => Existing::Refuse,
            },
            is_cancelled: task.is_cancelled.clone(),
            ..Options::default()
        });
        let (input, options) = match layout {
            Some(layout) => (Input::Volumes(vec![Box::new(Arrays::new(layout, read, task.clone())?)]), options),
            None => open_files(&files, &fields, &reading, &store, options)?,
        };
        let report = |done, all| {
            task.report(done as f32 / all as f32);
        };
        Ok(isostream_ingest::ingest(input, &store, &options, &report)?.skipped_steps)
    })
}
