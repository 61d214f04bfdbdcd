//! OME-Zarr's `multiscales`, from version 0.1 to 0.5: an image's levels, its axes and its place.

use serde_json::Value;

use crate::labelled::axes::Kind;
use crate::layout::{Role, Shape};
use crate::placement::{aligned, common_unit};
use crate::variable::Variable;

/// One level of an image.
pub(super) struct Level<'a> {
    /// The attributes that hold `multiscales`.
    ome: &'a Value,
    image: &'a Value,
    dataset: &'a Value,
    /// 0 is the finest.
    pub number: usize,
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

impl<'a> Level<'a> {
    /// The level at `path` within the group that has `attributes`.
    pub fn find(attributes: &'a Value, path: &str) -> Option<Self> {
        let ome = attributes.get("ome").unwrap_or(attributes);
        items(&ome["multiscales"]).find_map(|image| {
            let (number, dataset) =
                items(&image["datasets"]).enumerate().find(|(_, dataset)| dataset["path"] == path)?;
            Some(Self { ome, image, dataset, number })
        })
    }

    /// What each of `rank` axes is. Before version 0.3 they had no names, and were t, c, z, y and x.
    pub fn kinds(&self, rank: usize) -> Vec<Option<Kind>> {
        let kind = |axis: &Value| {
            let named = axis.as_str().or(axis["name"].as_str()).and_then(Kind::named);
            match axis["type"].as_str() {
                Some("time") => Some(Kind::Time),
                Some("space") => named.filter(|kind| matches!(kind, Kind::Space(_))).or(Some(Kind::Space(None))),
                _ => named.or(Some(Kind::Channel)),
            }
        };
        match self.image["axes"].as_array() {
            Some(axes) => axes.iter().map(kind).collect(),
            None => {
                ["t", "c", "z", "y", "x"][5usize.saturating_sub(rank)..].iter().map(|name| Kind::named(name)).collect()
            }
        }
    }

    /// The step along an axis and the place of its first sample: the level's transformations, then the image's.
    fn along(&self, axis: usize) -> (f64, f64) {
        let all = [self.dataset, self.image].into_iter().flat_map(|owner| items(&owner["coordinateTransformations"]));
        all.fold((1.0, 0.0), |(step, start), next| {
            let scale = next["scale"][axis].as_f64().unwrap_or(1.0);
            (step * scale, start * scale + next["translation"][axis].as_f64().unwrap_or(0.0))
        })
    }

    pub fn describe(&self, variable: &mut Variable, shape: &Shape) {
        let position = |role| shape.0.iter().rev().position(|axis| axis.0 == role);
        let space = Role::SPACE.map(position);
        let (unit, factors) = common_unit(space.map(|axis| self.image["axes"][axis?]["unit"].as_str()));
        let rulers = space.map(|axis| axis.map_or((1.0, 0.0), |axis| self.along(axis)));
        let [steps, starts] = [rulers.map(|ruler| ruler.0), rulers.map(|ruler| ruler.1)].map(glam::DVec3::from);
        // The variable so far has unit steps along the world's axes, in the order that their names give.
        variable.place(variable.grid.affine() * aligned(steps * factors, starts * factors));
        variable.length_unit = unit;
        if let Some(axis) = position(Role::Step).filter(|&axis| self.image["axes"][axis]["unit"].is_string()) {
            let (interval, start) = self.along(axis);
            variable.time(start, interval);
        }
        let labels: Vec<&str> =
            items(&self.ome["omero"]["channels"]).filter_map(|channel| channel["label"].as_str()).collect();
        variable.name_components(&labels);
    }
}
