//! An open target. Local data is read directly and exactly. All else, and every picture, comes over its connection.

mod lines;
mod target;

use std::sync::{Arc, Mutex, PoisonError};

use isostream_client::PlaneSamples;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::work::{self, Task};
use target::{Choice, Target};

type Bytes<'py> = Bound<'py, PyByteArray>;

#[pyclass(frozen)]
pub struct Session {
    /// `None` once it is closed. Calls from several threads take turns.
    target: Arc<Mutex<Option<Target>>>,
    /// The server's WebSocket, with its token.
    #[pyo3(get)]
    url: String,
    /// The view in the link that it was opened by, as JSON.
    #[pyo3(get)]
    linked_keys: String,
}

impl Session {
    fn with<T: Send + 'static>(
        &self,
        progress: &Bound<PyAny>,
        work: impl FnOnce(&mut Target, &Task) -> anyhow::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let target = self.target.clone();
        work::run(progress, move |task| {
            let mut target = target.lock().unwrap_or_else(PoisonError::into_inner);
            work(target.as_mut().ok_or_else(|| anyhow::anyhow!("it has been closed"))?, task)
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // The temporary files and the ssh process belong to the parent.
        if work::is_forked() {
            std::mem::forget(self.target.clone());
        }
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(link: String, reading: String, progress: &Bound<PyAny>) -> PyResult<Self> {
        let target = work::run(progress, move |task| Target::open(&link, serde_json::from_str(&reading)?, task))?;
        Ok(Self {
            url: target.url().into(),
            linked_keys: target.linked.to_line(),
            target: Arc::new(Some(target).into()),
        })
    }

    /// A JSON list, with an object for each data set.
    fn datasets(&self, progress: &Bound<PyAny>) -> PyResult<String> {
        self.with(progress, |target, _| Ok(target.describe()?.to_string()))
    }

    /// The points as `f64`, the normals as `f32`, and the triangles as `u32`.
    fn surface<'py>(&self, choice: &str, progress: &Bound<'py, PyAny>) -> PyResult<[Bytes<'py>; 3]> {
        let choice = Choice::parse(choice)?;
        let mesh = self.with(progress, move |target, task| target.surface(&choice, task))?;
        let arrays = [
            bytemuck::cast_slice(&mesh.positions),
            bytemuck::cast_slice(&mesh.normals),
            bytemuck::cast_slice(&mesh.triangles),
        ];
        Ok(arrays.map(|array| PyByteArray::new(progress.py(), array)))
    }

    /// The points as `f64`, the segments as `u32`, and whether they are exact. `keys` are those of a view of them.
    fn isolines<'py>(
        &self,
        choice: &str,
        keys: String,
        progress: &Bound<'py, PyAny>,
    ) -> PyResult<(Bytes<'py>, Bytes<'py>, bool)> {
        let choice = Choice::parse(choice)?;
        let (lines, is_exact) = self.with(progress, move |target, task| target.isolines(&choice, &keys, task))?;
        let points = PyByteArray::new(progress.py(), bytemuck::cast_slice(&lines.points));
        Ok((points, PyByteArray::new(progress.py(), bytemuck::cast_slice(&lines.segments)), is_exact))
    }

    /// The values as `f64`, and whether they are exact. `keys` are those of a view of that slice.
    fn slice<'py>(
        &self,
        choice: &str,
        samples: String,
        keys: String,
        progress: &Bound<'py, PyAny>,
    ) -> PyResult<(Bytes<'py>, bool)> {
        let choice = Choice::parse(choice)?;
        let (values, is_exact) = self.with(progress, move |target, task| {
            target.slice(&choice, &serde_json::from_str::<PlaneSamples>(&samples)?, &keys, task)
        })?;
        Ok((PyByteArray::new(progress.py(), bytemuck::cast_slice(&values)), is_exact))
    }

    /// A JSON object.
    fn measure(&self, choice: &str, progress: &Bound<PyAny>) -> PyResult<String> {
        let choice = Choice::parse(choice)?;
        self.with(progress, move |target, task| Ok(target.measure(&choice, task)?.to_string()))
    }

    /// The width and the height, and four bytes for each pixel.
    fn picture<'py>(&self, keys: String, progress: &Bound<'py, PyAny>) -> PyResult<([u32; 2], Bytes<'py>)> {
        let (size, colours) = self.with(progress, move |target, task| target.picture(&keys, task))?;
        Ok((size, PyByteArray::new(progress.py(), colours.as_flattened())))
    }

    fn close(&self, py: Python) {
        if !work::is_forked() {
            py.detach(|| drop(self.target.lock().unwrap_or_else(PoisonError::into_inner).take()));
        }
    }
}
