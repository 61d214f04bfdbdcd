//! The clipping planes and slices of a look, and the keys that set them.

use isostream_protocol::{Clip, ClipShape, DatasetInfo, Plane, limits};
use serde::{Deserialize, Serialize};

use super::colour::ColourMap;
use super::colouring::{Colouring, MapChooser};
use super::isolines::Isolines;

/// The most slices that a user may have.
pub(crate) const MOST_SLICES: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlaneKeys {
    pub origin: Option<[f64; 3]>,
    pub normal: [f64; 3],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SliceKeys {
    pub origin: Option<[f64; 3]>,
    pub normal: [f64; 3],
    pub field: Option<String>,
    #[serde(alias = "color_map")]
    pub colour_map: Option<ColourMap>,
    #[serde(alias = "color_range")]
    pub colour_range: Option<[f64; 2]>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SliceLook {
    pub plane: Plane,
    /// `None` shows the materials in their colours.
    pub colouring: Option<Colouring>,
}

/// All planes lie in the data's own coordinates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cuts {
    pub clips: Vec<Plane>,
    pub clip_shape: ClipShape,
    /// Whether opaque solids are closed where the clipping planes cut them.
    pub has_caps: bool,
    /// In place of each solid's own colours on its caps.
    pub cap_colouring: Option<Colouring>,
    pub slices: Vec<SliceLook>,
    /// On each slice that shows a field. Flat data always states them, as it has some by default.
    pub isolines: Option<Isolines>,
}

impl PlaneKeys {
    pub(super) fn resolve(&self, dataset: &DatasetInfo) -> Plane {
        Plane { origin: self.origin.unwrap_or(dataset.grid.centre().into()), normal: self.normal }
    }
}

impl From<&Plane> for PlaneKeys {
    fn from(plane: &Plane) -> Self {
        Self { origin: Some(plane.origin), normal: plane.normal }
    }
}

impl SliceKeys {
    /// If they name no field, the slice shows `usual_field`, or without one the materials.
    pub(super) fn resolve(&self, dataset: &DatasetInfo, usual_field: Option<&str>, maps: &mut MapChooser) -> SliceLook {
        let map = self.colour_map.or(dataset.is_scan().then_some(ColourMap::Grey));
        let field = self.field.as_deref().or(usual_field);
        SliceLook {
            plane: PlaneKeys { origin: self.origin, normal: self.normal }.resolve(dataset),
            colouring: field.map(|field| maps.colouring(field.into(), map, self.colour_range)),
        }
    }
}

impl From<&SliceLook> for SliceKeys {
    fn from(SliceLook { plane, colouring }: &SliceLook) -> Self {
        Self {
            origin: Some(plane.origin),
            normal: plane.normal,
            field: colouring.as_ref().map(|colouring| colouring.field.clone()),
            colour_map: colouring.as_ref().map(|colouring| colouring.map),
            colour_range: colouring.as_ref().and_then(|colouring| colouring.range),
        }
    }
}

impl Cuts {
    pub fn clip(&self) -> Clip {
        Clip::new(self.clips.iter().copied(), self.clip_shape)
    }

    /// Says so, if they are past a limit or past what the server of `dataset` can do.
    pub(super) fn check(&self, dataset: &DatasetInfo) -> Result<(), String> {
        let counts = [
            ("clipping planes", self.clips.len(), limits::CLIPPING_PLANES),
            ("slices", self.slices.len(), MOST_SLICES),
        ];
        if let Some((name, count, most)) = counts.into_iter().find(|(_, count, most)| count > most) {
            return Err(format!("it has {count} {name}, but the limit is {most}"));
        }
        self.isolines.iter().try_for_each(Isolines::check)?;
        let is_plain = self.clips.len() <= 1 && self.slices.len() <= 1 && !self.has_caps;
        (is_plain || dataset.takes_extensions())
            .then_some(())
            .ok_or_else(|| "this server has one clipping plane, one slice and no caps. Update the server.".into())
    }

    /// The clipping planes, and then the slices'.
    pub(crate) fn planes(&self) -> impl Iterator<Item = &Plane> {
        self.clips.iter().chain(self.slices.iter().map(|slice| &slice.plane))
    }

    /// The same planes, in the same order.
    pub(crate) fn planes_mut(&mut self) -> impl Iterator<Item = &mut Plane> {
        self.clips.iter_mut().chain(self.slices.iter_mut().map(|slice| &mut slice.plane))
    }
}
