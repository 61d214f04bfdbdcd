//! Views as users write them: a set of optional keys, from flags or from the lines of a script.

use std::path::{Path, PathBuf};

use glam::DVec3;
use isostream_protocol::{Budget, Camera, Dataset, Method, View};
use serde::Deserialize;

use crate::ClientError;

/// The keys of a view that have been given. The others take their defaults.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ViewKeys {
    pub dataset: Option<String>,
    pub field: Option<String>,
    pub time: Option<u32>,
    pub iso: Option<f64>,
    pub eye: Option<[f64; 3]>,
    pub target: Option<[f64; 3]>,
    pub up: Option<[f64; 3]>,
    pub fov: Option<f64>,
    pub size: Option<[u32; 2]>,
    pub error_px: Option<f32>,
    pub method: Option<Method>,
    /// The most primitives to draw.
    pub budget: Option<u64>,
    pub png: Option<PathBuf>,
    pub depth: Option<PathBuf>,
}

impl ViewKeys {
    /// These keys, with the missing ones from `before`. Files do not carry over.
    pub(crate) fn over(self, before: Self) -> Self {
        Self {
            dataset: self.dataset.or(before.dataset),
            field: self.field.or(before.field),
            time: self.time.or(before.time),
            iso: self.iso.or(before.iso),
            eye: self.eye.or(before.eye),
            target: self.target.or(before.target),
            up: self.up.or(before.up),
            fov: self.fov.or(before.fov),
            size: self.size.or(before.size),
            error_px: self.error_px.or(before.error_px),
            method: self.method.or(before.method),
            budget: self.budget.or(before.budget),
            ..self
        }
    }

    /// The whole view, and its data set.
    pub(crate) fn resolve<'a>(&self, datasets: &'a [Dataset]) -> Result<(View, &'a Dataset), ClientError> {
        let named = |dataset: &&Dataset| self.dataset.as_ref().is_none_or(|name| *name == dataset.name);
        let dataset = datasets.iter().find(named).ok_or_else(|| {
            let names: Vec<_> = datasets.iter().map(|dataset| &dataset.name).collect();
            ClientError::View(match &self.dataset {
                Some(name) => format!("there is no data set {name:?}. The server has {names:?}."),
                None => "the server has no data sets".into(),
            })
        })?;
        let fitted = Camera::fitting(&dataset.grid, self.fov.unwrap_or(30.0), self.size.unwrap_or([1280, 720]));
        let target = DVec3::from(self.target.unwrap_or(fitted.target));
        let eye = self.eye.map_or(target + DVec3::from(fitted.eye) - DVec3::from(fitted.target), DVec3::from);
        let is_from_above = (eye - target).normalize_or_zero().z.abs() > 0.9999;
        let up = self.up.unwrap_or(if is_from_above { [0.0, 1.0, 0.0] } else { fitted.up });
        let view = View {
            dataset: dataset.name.clone(),
            field: self.field.clone().or_else(|| Some(dataset.fields.first()?.name.clone())).unwrap_or_default(),
            step: self.time.unwrap_or(0),
            iso: self.iso,
            camera: Camera { eye: eye.into(), target: target.into(), up, ..fitted },
            error_px: self.error_px.unwrap_or(1.0),
            method: self.method.unwrap_or_default(),
            budget: self.budget.map_or(Budget::default(), Budget::for_primitives),
            coarse_first: true,
        };
        view.check().map_err(ClientError::View)?;
        Ok((view, dataset))
    }
}

/// The views of a JSON Lines file, each with its line number. Blank lines are skipped.
pub fn read_script(path: &Path) -> Result<Vec<(usize, ViewKeys)>, ClientError> {
    let bytes = std::fs::read(path).map_err(|cause| ClientError::File { action: "read", path: path.into(), cause })?;
    let refused = |line: usize, cause: String| ClientError::Script { path: path.into(), line, cause };
    let text = str::from_utf8(&bytes).map_err(|error| {
        let line = 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
        refused(line, "it is not UTF-8 text. Save the script as UTF-8.".into())
    })?;
    let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines()).filter(|(_, line)| !line.trim().is_empty());
    let parse = |(number, line): (usize, &str)| {
        if !line.trim_start().starts_with('{') {
            return Err(refused(number, "each line must be one JSON object, like {\"iso\": 100}".into()));
        }
        let keys =
            serde_json::from_str(line).map_err(|error| error.to_string().replace(" at line 1 column", " at column"));
        Ok((number, keys.map_err(|cause| refused(number, cause))?))
    };
    lines.map(parse).collect()
}
