//! What an open target gives, by the best way that it has.

use std::sync::Arc;

use anyhow::{Context, ensure};
use isostream::commands::view::{Purpose, open};
use isostream::local::Local;
use isostream::reading::Reading;
use isostream_client::{Opened, PlaneSamples, Player, ViewKeys, parse_keys};
use isostream_extract::{Dataset, Measurement, SurfaceOptions, WholeSurface, material_mesh, measure_materials};
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{DatasetInfo, SurfaceName, VolumeName, limits};
use isostream_service::Datasets;
use pyo3::PyResult;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::Error;
use crate::remarks;
use crate::work::Task;

/// A field or a material of a data set at one step, and how its surface is made.
#[derive(Deserialize)]
pub struct Choice {
    dataset: String,
    field: Option<String>,
    time: u32,
    iso: Option<f64>,
    material: Option<String>,
    #[serde(default)]
    cap: bool,
    error: Option<f64>,
}

impl Choice {
    pub fn parse(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map_err(|cause| Error::new_err(cause.to_string()))
    }

    fn iso(&self) -> anyhow::Result<f64> {
        self.iso.context("give an isovalue or a material")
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
                "warnings": info.notes.warnings,
            })
        };
        Ok(listed.iter().map(describe).collect())
    }

    pub fn surface(&mut self, choice: &Choice, task: &Task) -> anyhow::Result<SurfaceMesh> {
        let step = choice.time as usize;
        let WholeSurface { mesh, notice } = match (self.dataset(&choice.dataset)?, &choice.material) {
            (Some(dataset), Some(name)) => {
                let id = dataset.store().material_id(name)?;
                let materials = dataset.store().group_with(id, step)?;
                WholeSurface { mesh: task.watch(|| material_mesh(&materials, id, choice.error))?, notice: None }
            }
            (Some(dataset), None) => {
                let field = dataset.store().field_number(choice.field.as_deref())?;
                let options = SurfaceOptions { distance: choice.error, is_capped: choice.cap };
                let iso = choice.iso()?;
                task.watch(|| dataset.surface(field, step, iso, options))?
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
            if let Some(values) = task.watch(|| dataset.values_at(field, choice.time as usize, &samples.points()))? {
                return Ok((values, true));
            }
        }
        let keys = parse_keys(keys).map_err(anyhow::Error::msg)?;
        Ok((task.wait(self.player.slice(keys, samples))?, false))
    }

    pub fn measure(&mut self, choice: &Choice, task: &Task) -> anyhow::Result<Value> {
        let Some(dataset) = self.dataset(&choice.dataset)? else {
            ensure!(choice.material.is_none(), "measuring a material needs local data. Open the store where it lies.");
            let field = choice.field.clone().context("give a field")?;
            let volume = VolumeName { dataset: choice.dataset.clone(), field, step: choice.time };
            let measure = task.wait(self.player.measure(SurfaceName { volume, iso: choice.iso()? }))?;
            return Ok(json!({ "area": measure.area, "volume": measure.volume, "bounds": null, "is_exact": false }));
        };
        let store = dataset.store();
        let step = choice.time as usize;
        let Measurement { area, volume, bounds } = if let Some(name) = &choice.material {
            let id = store.material_id(name)?;
            task.watch(|| measure_materials(store, &[id], step))?.pop().unwrap_or_default()
        } else {
            let (field, iso) = (store.field_number(choice.field.as_deref())?, choice.iso()?);
            store.why_inexact(field, iso).into_iter().for_each(remarks::note);
            task.watch(|| dataset.measure(field, step, iso))?
        };
        let bounds = bounds.map(|corners| corners.map(|corner| corner.to_array()));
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
