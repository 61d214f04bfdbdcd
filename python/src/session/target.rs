//! What an open target gives, by the best way that it has.

use std::sync::Arc;

use anyhow::{Context, ensure};
use isostream::commands::view::{Purpose, open};
use isostream::local::Local;
use isostream::reading::Reading;
use isostream_client::{Opened, PlaneSamples, Player, ViewKeys, parse_keys};
use isostream_extract::{Dataset, Measurement, SurfaceOptions, WholeSurface};
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{DatasetInfo, Measure, Moment, Plane, SurfaceName, VolumeName, limits};
use isostream_service::Datasets;
use pyo3::PyResult;
use serde::Deserialize;
use serde_json::{Value, json};

use super::lines::Lines;
use crate::error::Error;
use crate::remarks;
use crate::work::Task;

/// A field or a material of a data set at one time, and how its surface is made.
#[derive(Deserialize)]
pub struct Choice {
    dataset: String,
    field: Option<String>,
    time: Moment,
    iso: Option<f64>,
    material: Option<String>,
    #[serde(default)]
    cap: bool,
    error: Option<f64>,
    /// Where the isolines of solid data are.
    plane: Option<Plane>,
}

impl Choice {
    pub fn parse(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map_err(|cause| Error::new_err(cause.to_string()))
    }

    fn iso(&self) -> anyhow::Result<f64> {
        self.iso.context("give an isovalue or a material")
    }

    /// Its time, or the nearer step where the data keeps to whole ones. The user is told of that.
    fn moment(&self, dataset: &dyn Dataset) -> anyhow::Result<Moment> {
        let (moment, notice) = dataset.store().shown_moment(self.time, self.material.is_some())?;
        notice.into_iter().for_each(remarks::note);
        Ok(moment)
    }
}

pub struct Target {
    player: Player,
    opened: Opened,
    /// The view in the link that it was opened by.
    pub linked: ViewKeys,
}

impl Target {
    pub fn open(link: &str, reading: Reading, task: &Task) -> anyhow::Result<Self> {
        let (opened, linked) =
            open(link, reading, &ViewKeys::default(), Purpose::Picture, &|share| task.report(share))?;
        Ok(Self { player: task.wait(Player::dial(&opened.url))?, opened, linked })
    }

    pub fn url(&self) -> &str {
        &self.opened.url
    }

    /// The data sets, if this process serves them.
    fn local(&self) -> Option<&Datasets> {
        self.opened.guard.downcast_ref::<Local>().map(|local| &local.datasets)
    }

    /// The data sets as they are now. A step that has just been appended is among those of a local store.
    fn list(&mut self) -> anyhow::Result<Vec<DatasetInfo>> {
        if let Some(datasets) = self.local().map(Datasets::list) {
            self.player.learn(datasets)?;
        }
        Ok(self.player.datasets()?.into())
    }

    fn dataset(&self, name: &str) -> anyhow::Result<Option<Arc<dyn Dataset>>> {
        Ok(self.local().map(|datasets| datasets.get(name)).transpose()?)
    }

    pub fn describe(&mut self) -> anyhow::Result<Value> {
        let listed = self.list()?;
        let describe = |info: &DatasetInfo| {
            let dataset = self.dataset(&info.name).ok().flatten();
            let times =
                dataset.map(|dataset| Vec::from_iter((0..info.steps as usize).map(|step| dataset.store().time(step))));
            json!({
                "name": info.name, "dims": info.dims(), "grid": info.grid, "unit": info.unit, "steps": info.steps,
                "times": times, "time_unit": info.notes.time_unit, "fields": info.fields, "materials": info.materials,
                "warnings": info.notes.warnings, "is_flat": info.is_flat(), "normal": info.normal().map(<[f64; 3]>::from),
            })
        };
        Ok(listed.iter().map(describe).collect())
    }

    pub fn surface(&mut self, choice: &Choice, task: &Task) -> anyhow::Result<SurfaceMesh> {
        let WholeSurface { mesh, notice } = match (self.dataset(&choice.dataset)?, &choice.material) {
            (Some(dataset), Some(name)) => {
                let id = dataset.store().material_id(name)?;
                let step = choice.moment(&*dataset)?.index();
                WholeSurface { mesh: task.watch(|| dataset.material_surface(id, step, choice.error))?, notice: None }
            }
            (Some(dataset), None) => {
                let field = dataset.store().field_number(choice.field.as_deref())?;
                let options = SurfaceOptions { distance: choice.error, is_capped: choice.cap };
                let (iso, moment) = (choice.iso()?, choice.moment(&*dataset)?);
                task.watch(|| dataset.surface(field, moment, iso, options))?
            }
            (None, _) => self.surface_from_server(choice, task)?,
        };
        notice.into_iter().for_each(remarks::note);
        Ok(mesh)
    }

    fn surface_from_server(&mut self, choice: &Choice, task: &Task) -> anyhow::Result<WholeSurface> {
        ensure!(!choice.cap && choice.error.is_none(), "cap and error need local data. Open the store where it lies.");
        let mut keys = json!({ "dataset": choice.dataset, "time": choice.time, "budget": limits::PRIMITIVES.end() });
        if let Some(name) = &choice.material {
            let listed = self.list()?.into_iter().filter(|info| info.name == choice.dataset);
            let mut materials = listed.flat_map(|info| info.materials);
            let material = materials.find(|own| own.name == *name || own.id.to_string() == *name);
            keys["materials"] =
                json!([{ "name": material.with_context(|| format!("it has no material {name:?}"))?.id }]);
            keys["surfaces"] = json!([]);
        } else {
            keys["surfaces"] = json!([{ "field": choice.field, "iso": choice.iso()? }]);
            keys["materials"] = json!([]);
        }
        let (mesh, notice) = task.wait(self.player.surface(serde_json::from_value(keys)?))?;
        Ok(WholeSurface { mesh, notice })
    }

    /// The values at `samples`, and whether they are exact.
    pub fn slice(
        &mut self,
        choice: &Choice,
        samples: &PlaneSamples,
        keys: &str,
        task: &Task,
    ) -> anyhow::Result<(Vec<f64>, bool)> {
        if let Some(dataset) = self.dataset(&choice.dataset)? {
            let field = dataset.store().field_number(choice.field.as_deref())?;
            let moment = choice.moment(&*dataset)?;
            if let Some(values) = task.watch(|| dataset.values_at(field, moment, &samples.points()))? {
                return Ok((values, true));
            }
        }
        let keys = parse_keys(keys).map_err(anyhow::Error::msg)?;
        let (values, notice) = task.wait(self.player.slice(keys, samples))?;
        notice.into_iter().for_each(remarks::note);
        Ok((values, false))
    }

    /// The isolines of `choice`, and whether they are exact. `keys` are those of a view of them.
    pub fn isolines(&mut self, choice: &Choice, keys: &str, task: &Task) -> anyhow::Result<(Lines, bool)> {
        if let Some(dataset) = self.dataset(&choice.dataset)? {
            let field = dataset.store().field_number(choice.field.as_deref())?;
            let (iso, moment) = (choice.iso()?, choice.moment(&*dataset)?);
            dataset.store().why_inexact(field, iso).into_iter().for_each(remarks::note);
            let lines = task.watch(|| dataset.isolines(field, moment, choice.plane.as_ref())?.at(iso))?;
            let segments = lines.lines().flat_map(|line| line.windows(2));
            return Ok((segments.map(|ends| [ends[0].into(), ends[1].into()]).collect(), true));
        }
        let keys = parse_keys(keys).map_err(anyhow::Error::msg)?;
        let (segments, notice) = task.wait(self.player.isolines(keys))?;
        notice.into_iter().for_each(remarks::note);
        Ok((segments.into_iter().collect(), false))
    }

    fn is_flat(&mut self, name: &str) -> anyhow::Result<bool> {
        Ok(self.list()?.iter().any(|info| info.name == name && info.is_flat()))
    }

    pub fn measure(&mut self, choice: &Choice, task: &Task) -> anyhow::Result<Value> {
        let Some(dataset) = self.dataset(&choice.dataset)? else {
            ensure!(choice.material.is_none(), "measuring a material needs local data. Open the store where it lies.");
            ensure!(choice.time.is_whole(), "a server measures only whole steps. Open the store where it lies.");
            let field = choice.field.clone().context("give a field")?;
            let volume = VolumeName { dataset: choice.dataset.clone(), field, step: choice.time.step };
            let measure = task.wait(self.player.measure(SurfaceName { volume, iso: choice.iso()? }))?;
            if self.is_flat(&choice.dataset)? {
                let Measure { area: length, volume: area } = measure;
                return Ok(json!({ "length": length, "area": area, "volume": 0.0, "bounds": null, "is_exact": false }));
            }
            return Ok(json!({ "area": measure.area, "volume": measure.volume, "bounds": null, "is_exact": false }));
        };
        let store = dataset.store();
        let moment = choice.moment(&*dataset)?;
        let Measurement { area, volume, bounds } = if let Some(name) = &choice.material {
            let id = store.material_id(name)?;
            task.watch(|| dataset.measure_materials(&[id], moment.index()))?.pop().unwrap_or_default()
        } else {
            let (field, iso) = (store.field_number(choice.field.as_deref())?, choice.iso()?);
            store.why_inexact(field, iso).into_iter().for_each(remarks::note);
            task.watch(|| dataset.measure(field, moment, iso))?
        };
        let bounds = bounds.map(|corners| corners.map(|corner| corner.to_array()));
        if store.manifest.flatness().is_some() {
            return Ok(json!({ "length": area, "area": volume, "volume": 0.0, "bounds": bounds, "is_exact": true }));
        }
        Ok(json!({ "area": area, "volume": volume, "bounds": bounds, "is_exact": true }))
    }

    pub fn picture(&mut self, keys: &str, task: &Task) -> anyhow::Result<([u32; 2], Vec<[u8; 4]>)> {
        let keys = parse_keys(keys).map_err(anyhow::Error::msg)?.over(self.linked.clone());
        let go_on = |frame: u32, frames: u32| task.report(frame as f32 / frames as f32);
        let (size, colours, notice) = task.wait(self.player.picture(keys, &go_on))?;
        notice.into_iter().for_each(remarks::note);
        Ok((size, colours))
    }
}
