//! `isostream._native`, the compiled part of the Python package. What users call is in `python/isostream/`.
//!
//! Options and descriptions cross as JSON, and arrays as bytes. All long work goes through `work.rs`, which releases
//! the GIL, reports progress and heeds Ctrl+C.

mod arrays;
mod error;
mod ingesting;
mod relay;
mod remarks;
mod session;
mod work;

use std::ffi::OsString;
use std::path::PathBuf;

use isostream_client::{Address, parse_keys};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::error::Error;

/// The binary's allocator. It does not replace Python's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the `isostream` command, and ends the process.
#[pyfunction]
fn run_command(py: Python, words: Vec<OsString>) {
    py.detach(|| isostream::run(words))
}

/// Says which file this module was loaded from. The cache of stores tells builds apart by it.
#[pyfunction]
fn set_own_file(path: PathBuf) {
    isostream::shelf::BUILD_FILE.set(path).ok();
}

/// The keys of `line` over those `before`, for a viewer. It fails if a key is unknown, or names a file.
#[pyfunction]
fn keys_over(line: &str, before: &str) -> PyResult<String> {
    let [keys, before] = [line, before].map(|line| parse_keys(line).map_err(Error::new_err));
    let keys = keys?.over(before?);
    (!keys.writes_files())
        .then(|| keys.to_line())
        .ok_or_else(|| Error::new_err("a viewer's view may not name files to write"))
}

/// The server's `url` for `session`, or for none. A proxy routes by that.
#[pyfunction]
fn in_session(url: &str, session: Option<String>) -> PyResult<String> {
    let mut address = Address::parse(url).map_err(|error| Error::new_err(error.to_string()))?;
    address.session = session;
    Ok(address.own_url())
}

/// The browser viewer's script and module, both compressed with gzip, if this build has them.
#[pyfunction]
fn web_viewer(py: Python) -> Option<[Bound<PyBytes>; 2]> {
    isostream::web::WEB_VIEWER.map(|viewer| [viewer.script, viewer.module].map(|file| PyBytes::new(py, file)))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<relay::Relay>()?;
    module.add_class::<session::Session>()?;
    module.add_function(wrap_pyfunction!(in_session, module)?)?;
    module.add_function(wrap_pyfunction!(keys_over, module)?)?;
    module.add_function(wrap_pyfunction!(ingesting::ingest, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(set_own_file, module)?)?;
    module.add_function(wrap_pyfunction!(web_viewer, module)?)
}
