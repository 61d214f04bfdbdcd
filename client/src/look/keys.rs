//! Looks as users write them: a set of optional keys, from flags, links or the lines of a script.

use std::collections::BTreeMap;
use std::path::PathBuf;

use isostream_protocol::{ClipShape, DrawAs, Method, Moment};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use super::cuts::{PlaneKeys, SliceKeys};
use super::materials::{ColouringKeys, MaterialKeys};
use super::{ColourMap, Isolines, Rgb, ScaleKind};

/// The keys that have been given. The others take their defaults. `Some(None)` is a `null`, which turns a thing off.
///
/// A new key must stand at this level. A released follower skips those, but refuses one inside an object that it knows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ViewKeys {
    pub dataset: Option<String>,
    /// Fields to compute if the target is a plain file, each as `NAME=EXPRESSION`.
    pub derive: Option<Vec<String>>,
    pub time: Option<Moment>,
    /// The first surface's, and the default for all else.
    pub field: Option<String>,
    // These six are the first surface's.
    pub iso: Option<f64>,
    #[serde(alias = "color")]
    pub colour: Option<Rgb>,
    pub opacity: Option<f32>,
    #[serde(alias = "color_by", deserialize_with = "given")]
    pub colour_by: Option<Option<String>>,
    #[serde(alias = "color_map")]
    pub colour_map: Option<ColourMap>,
    #[serde(alias = "color_range", deserialize_with = "given")]
    pub colour_range: Option<Option<[f64; 2]>>,
    pub surfaces: Option<Vec<SurfaceKeys>>,
    pub materials: Option<Vec<MaterialKeys>>,
    #[serde(alias = "material_coloring", deserialize_with = "given")]
    pub material_colouring: Option<Option<ColouringKeys>>,
    #[serde(deserialize_with = "given")]
    pub clip: Option<Option<PlaneKeys>>,
    /// Beside `clip`, these count.
    pub clips: Option<Vec<PlaneKeys>>,
    pub clip_shape: Option<ClipShape>,
    pub caps: Option<bool>,
    #[serde(alias = "cap_coloring", deserialize_with = "given")]
    pub cap_colouring: Option<Option<ColouringKeys>>,
    #[serde(deserialize_with = "given")]
    pub slice: Option<Option<SliceKeys>>,
    /// Beside `slice`, these count.
    pub slices: Option<Vec<SliceKeys>>,
    pub isolines: Option<Isolines>,
    /// By field. One that is left out gets the scale that suits its values.
    pub scales: Option<BTreeMap<String, ScaleKind>>,

    /// The keys of the camera count in the space that this gives.
    pub axis_scale: Option<[f64; 3]>,
    pub from: Option<Side>,
    pub eye: Option<[f64; 3]>,
    pub target: Option<[f64; 3]>,
    pub up: Option<[f64; 3]>,
    #[serde(deserialize_with = "given")]
    pub pivot: Option<Option<[f64; 3]>>,
    pub fov: Option<f64>,
    pub orthographic: Option<bool>,
    pub size: Option<[u32; 2]>,

    pub error_px: Option<f32>,
    pub method: Option<Method>,
    pub draw_as: Option<DrawAs>,
    pub budget: Option<u64>,
    pub background: Option<Rgb>,
    pub transparent: Option<bool>,
    pub antialiasing: Option<bool>,
    pub supersampling: Option<u32>,
    pub ambient_occlusion: Option<bool>,
    pub silhouettes: Option<bool>,
    pub smooth_normals: Option<bool>,
    #[serde(deserialize_with = "given")]
    pub ruler: Option<Option<[[f64; 3]; 2]>>,
    pub axes: Option<bool>,
    pub bounding_box: Option<bool>,
    pub outline: Option<bool>,
    pub boundary: Option<bool>,
    pub scale_bar: Option<bool>,
    pub legend: Option<bool>,
    pub levels: Option<bool>,
    pub freeze: Option<bool>,

    // The rest are actions, which do not carry over.
    pub orbit: Option<[f64; 2]>,
    pub pick: Option<[f64; 2]>,
    pub png: Option<PathBuf>,
    pub depth: Option<PathBuf>,
    pub normals: Option<PathBuf>,
    pub sequence: Option<PathBuf>,
    pub movie: Option<MovieKeys>,
    pub mesh: Option<PathBuf>,
    pub save: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SurfaceKeys {
    pub field: Option<String>,
    pub iso: Option<f64>,
    #[serde(alias = "color")]
    pub colour: Option<Rgb>,
    pub opacity: Option<f32>,
    pub visible: Option<bool>,
    #[serde(alias = "color_by")]
    pub colour_by: Option<String>,
    #[serde(alias = "color_map")]
    pub colour_map: Option<ColourMap>,
    #[serde(alias = "color_range")]
    pub colour_range: Option<[f64; 2]>,
}

/// A movie to write.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MovieKeys {
    pub file: PathBuf,
    /// If it is left out: the views if there are any, or else the steps if there are several, or else a turntable.
    pub of: Option<MovieKind>,
    /// Each changes the one before it, and the first changes the current view.
    #[serde(default)]
    pub views: Vec<ViewKeys>,
    pub seconds: Option<f64>,
    pub fps: Option<u32>,
    /// Whether frames may lie between two steps. They may if it is left out.
    pub smooth: Option<bool>,
    /// Whether each step lasts as long as its physical time says, where the steps are uneven.
    pub physical_time: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MovieKind {
    Steps,
    Turntable,
    Views,
}

/// The side of the data that a standard view is from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    #[serde(rename = "+x")]
    PlusX,
    #[serde(rename = "-x")]
    MinusX,
    #[serde(rename = "+y")]
    PlusY,
    #[serde(rename = "-y")]
    MinusY,
    #[serde(rename = "+z")]
    PlusZ,
    #[serde(rename = "-z")]
    MinusZ,
}

impl Side {
    pub(crate) const ALL: [Self; 6] = [Self::PlusX, Self::MinusX, Self::PlusY, Self::MinusY, Self::PlusZ, Self::MinusZ];

    pub(crate) fn direction(self) -> glam::DVec3 {
        glam::DVec3::AXES[self as usize / 2] * [1.0, -1.0][self as usize % 2]
    }
}

fn given<'de, T: Deserialize<'de>, D: Deserializer<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

impl ViewKeys {
    /// These keys, with the missing ones from `before`.
    pub fn over(self, mut before: Self) -> Self {
        if self.surfaces.is_some() {
            (before.iso, before.colour, before.opacity) = Default::default();
            (before.colour_by, before.colour_map, before.colour_range) = Default::default();
        } else if let Some(first) = before.surfaces.iter_mut().flatten().next().filter(|_| self.field.is_some()) {
            first.field = None;
        }
        before.clips.take_if(|_| self.clip.is_some());
        before.slices.take_if(|_| self.slice.is_some());
        if self.from.is_some() {
            (before.eye, before.target, before.up, before.pivot) = Default::default();
        }
        Self {
            dataset: self.dataset.or(before.dataset),
            derive: self.derive.or(before.derive),
            time: self.time.or(before.time),
            field: self.field.or(before.field),
            iso: self.iso.or(before.iso),
            colour: self.colour.or(before.colour),
            opacity: self.opacity.or(before.opacity),
            colour_by: self.colour_by.or(before.colour_by),
            colour_map: self.colour_map.or(before.colour_map),
            colour_range: self.colour_range.or(before.colour_range),
            surfaces: self.surfaces.or(before.surfaces),
            materials: self.materials.or(before.materials),
            material_colouring: self.material_colouring.or(before.material_colouring),
            clip: self.clip.or(before.clip),
            clips: self.clips.or(before.clips),
            clip_shape: self.clip_shape.or(before.clip_shape),
            caps: self.caps.or(before.caps),
            cap_colouring: self.cap_colouring.or(before.cap_colouring),
            slice: self.slice.or(before.slice),
            slices: self.slices.or(before.slices),
            isolines: self.isolines.or(before.isolines),
            scales: self.scales.or(before.scales),
            axis_scale: self.axis_scale.or(before.axis_scale),
            from: self.from.or(before.from),
            eye: self.eye.or(before.eye),
            target: self.target.or(before.target),
            up: self.up.or(before.up),
            pivot: self.pivot.or(before.pivot),
            fov: self.fov.or(before.fov),
            orthographic: self.orthographic.or(before.orthographic),
            size: self.size.or(before.size),
            error_px: self.error_px.or(before.error_px),
            method: self.method.or(before.method),
            draw_as: self.draw_as.or(before.draw_as),
            budget: self.budget.or(before.budget),
            background: self.background.or(before.background),
            transparent: self.transparent.or(before.transparent),
            antialiasing: self.antialiasing.or(before.antialiasing),
            supersampling: self.supersampling.or(before.supersampling),
            ambient_occlusion: self.ambient_occlusion.or(before.ambient_occlusion),
            silhouettes: self.silhouettes.or(before.silhouettes),
            smooth_normals: self.smooth_normals.or(before.smooth_normals),
            ruler: self.ruler.or(before.ruler),
            axes: self.axes.or(before.axes),
            bounding_box: self.bounding_box.or(before.bounding_box),
            outline: self.outline.or(before.outline),
            boundary: self.boundary.or(before.boundary),
            scale_bar: self.scale_bar.or(before.scale_bar),
            legend: self.legend.or(before.legend),
            levels: self.levels.or(before.levels),
            freeze: self.freeze.or(before.freeze),
            ..self
        }
    }

    /// Whether any key names a file to write.
    pub fn writes_files(&self) -> bool {
        [&self.png, &self.depth, &self.normals, &self.sequence, &self.mesh, &self.save]
            .iter()
            .any(|path| path.is_some())
            || self.movie.is_some()
    }

    /// One line of JSON. It states what can be turned off even if it is, and so replaces what was before.
    pub fn to_line(&self) -> String {
        fn prune(value: &mut Value) {
            match value {
                Value::Object(keys) => {
                    keys.retain(|key, value| {
                        !value.is_null() || ["clip", "slice", "pivot", "material_colouring"].contains(&key.as_str())
                    });
                    keys.values_mut().for_each(prune);
                }
                Value::Array(items) => items.iter_mut().for_each(prune),
                _ => {}
            }
        }
        // By way of text, 32-bit floats keep their short form.
        let mut value = serde_json::to_string(self).ok().and_then(|text| text.parse().ok()).unwrap_or_default();
        prune(&mut value);
        value.to_string()
    }
}
