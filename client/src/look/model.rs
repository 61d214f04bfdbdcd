//! The look, and how it paints what a front shows.

use std::collections::BTreeMap;
use std::sync::Arc;

use glam::DVec3;
use isostream_protocol::{AxisScale, Camera, DatasetInfo, DrawAs, Grid, Method, Moment, Role, Scale, Subject, limits};

use super::colour::{Mapping, Paint, Rgb};
use super::colouring::{Colouring, ranges_of};
use super::cuts::Cuts;
use super::isolines::{Isolines, spread};
use super::materials::{MaterialLook, MaterialsLook};
use super::scales::Scales;

#[derive(Clone, Debug, PartialEq)]
pub struct SurfaceLook {
    pub field: String,
    /// `None` until the server has chosen one.
    pub iso: Option<f64>,
    pub colour: Rgb,
    pub opacity: f32,
    pub is_visible: bool,
    pub colouring: Option<Colouring>,
}

/// What is done to a picture after its surfaces are drawn. None of it changes a depth or a normal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Effects {
    pub antialiasing: bool,
    pub ambient_occlusion: bool,
    pub silhouettes: bool,
}

/// What is drawn beside the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Guides {
    pub axes: bool,
    pub bounding_box: bool,
    /// The sharp edges of a mesh.
    pub outline: bool,
    /// The faces that bound a mesh, as a transparent surface.
    pub boundary: bool,
    pub scale_bar: bool,
    pub legend: bool,
}

/// A picture of one data set, with nothing left to defaults.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    pub dataset: String,
    pub moment: Moment,
    pub surfaces: Vec<SurfaceLook>,
    pub materials: MaterialsLook,
    pub cuts: Cuts,
    pub scales: Scales,
    /// The range of each field over all steps, as the data set was last listed.
    pub(crate) ranges: Arc<BTreeMap<String, [f64; 2]>>,
    /// The camera and the pivot lie in its scaled space.
    pub axis_scale: AxisScale,
    pub camera: Camera,
    /// What the camera turns about. `None` is its target.
    pub pivot: Option<[f64; 3]>,
    pub error_px: f32,
    pub method: Method,
    pub draw_as: DrawAs,
    /// The most primitives.
    pub budget: u64,
    pub background: Rgb,
    /// Whether saved pictures leave out the background.
    pub is_transparent: bool,
    pub effects: Effects,
    pub smooth_normals: bool,
    pub guides: Guides,
    /// Two points in the data's own coordinates, whose distance is shown.
    pub ruler: Option<[[f64; 3]; 2]>,
    /// The fields that were computed when its file was opened, each as `NAME=EXPRESSION`.
    pub derived: Vec<String>,
    /// Colour each chunk by its level.
    pub levels: bool,
}

/// The boundary is drawn so faintly that it hides nothing.
const BOUNDARY_PAINT: Paint = Paint { colour: Rgb([190, 200, 215]), opacity: 0.16, mapping: None };

impl Look {
    /// The values of the isolines on a slice that has `colouring`.
    pub(crate) fn isoline_values(&self, Colouring { field, range, .. }: &Colouring) -> Vec<f64> {
        match (&self.cuts.isolines, range.or_else(|| self.ranges.get(field).copied())) {
            (Some(Isolines::Values(values)), _) => values.clone(),
            (Some(Isolines::Count(count)), Some(range)) => spread(*count, self.scales.axis(field, range)),
            _ => Vec::new(),
        }
    }

    /// The grid of `dataset` in the space of the camera.
    pub fn grid(&self, dataset: &DatasetInfo) -> Grid {
        self.axis_scale.grid(&dataset.grid)
    }

    /// Changes the scale of the axes. The camera keeps to the same point of the data, and sees about as much of it.
    pub(crate) fn rescale(&mut self, scale: AxisScale, dataset: &DatasetInfo) {
        let change = scale.over(self.axis_scale);
        let growth = scale.grid(&dataset.grid).radius() / self.grid(dataset).radius();
        let offset = DVec3::from(self.camera.eye) - DVec3::from(self.camera.target);
        self.camera.target = change.point(self.camera.target);
        self.camera.eye = (DVec3::from(self.camera.target) + offset * growth).into();
        self.pivot = self.pivot.map(|pivot| change.point(pivot));
        self.axis_scale = scale;
    }

    /// Takes in the materials and the values that later steps of `dataset` have brought.
    pub(crate) fn catch_up(&mut self, dataset: &DatasetInfo) {
        self.materials.catch_up(dataset);
        self.ranges = ranges_of(dataset).into();
    }

    pub(super) fn visible(&self) -> impl Iterator<Item = &SurfaceLook> + Clone {
        self.surfaces.iter().filter(|surface| surface.is_visible)
    }

    /// Takes in what `subject` says of the spread of its fields.
    pub(crate) fn learn_scales(&mut self, subject: &Subject) {
        for Scale { field, range, spread } in subject.scales().filter(|_| subject.dataset == self.dataset) {
            spread.iter().for_each(|&spread| self.scales.learn(field, spread, *range));
        }
    }

    /// Takes over the isovalues and scales that the server chose for `subject`, so that they stay from step to step.
    pub(crate) fn adopt_choices(&mut self, subject: &Subject) {
        self.learn_scales(subject);
        let visible = self.surfaces.iter_mut().filter(|surface| surface.is_visible && subject.dataset == self.dataset);
        for (surface, shown) in visible.zip(&subject.surfaces).filter(|(surface, shown)| surface.field == shown.field) {
            surface.iso.get_or_insert(shown.iso);
        }
    }

    /// How to draw each surface and material of `subject`, which may be from before one was added or hidden.
    pub(crate) fn paints(&self, subject: &Subject, dataset: &DatasetInfo) -> Vec<(Role, Paint)> {
        let is_in_step = self.visible().count() == subject.surfaces.len();
        let paint = |(number, shown): (usize, &isostream_protocol::ShownSurface)| {
            let is_same = |surface: &&SurfaceLook| surface.field == shown.field && surface.iso == Some(shown.iso);
            let surface = if is_in_step { self.visible().nth(number) } else { self.visible().find(is_same) }?;
            let mapping = self.mapping(surface.colouring.as_ref(), shown.colouring.as_ref(), dataset);
            Some((Role::Surface(number as u8), Paint { colour: surface.colour, opacity: surface.opacity, mapping }))
        };
        let mapping = self.mapping(self.materials.colouring.as_ref(), subject.materials.colouring.as_ref(), dataset);
        let materials = (1..=u8::MAX).zip(&subject.materials.ids).filter_map(|(number, &id)| {
            let look = self.materials.get(id).filter(|look| look.is_visible)?;
            Some((Role::Material(number), Paint { colour: look.colour, opacity: look.opacity, mapping }))
        });
        let surfaces = subject.surfaces.iter().enumerate().take(limits::SURFACES).filter_map(paint);
        surfaces.chain(materials).chain(self.guides.boundary.then_some((Role::Boundary, BOUNDARY_PAINT))).collect()
    }

    /// The materials whose own colours are in the picture. A slice has those of hidden materials too.
    pub(crate) fn coloured_materials(&self) -> impl Iterator<Item = &MaterialLook> {
        let are_sliced = self.cuts.slices.iter().any(|slice| slice.colouring.is_none());
        let have_own = self.materials.colouring.is_none();
        self.materials.each.iter().filter(move |look| are_sliced || look.is_visible && have_own)
    }

    /// Each different colouring in use.
    pub(crate) fn colourings(&self) -> Vec<&Colouring> {
        let all = self.visible().filter_map(|surface| surface.colouring.as_ref());
        let all = all.chain(self.materials.colouring.iter().filter(|_| self.materials.visible().next().is_some()));
        let Cuts { clips, has_caps, cap_colouring, slices, .. } = &self.cuts;
        let all = all.chain(cap_colouring.iter().filter(|_| *has_caps && !clips.is_empty()));
        all.chain(slices.iter().flat_map(|slice| &slice.colouring)).fold(Vec::new(), |mut distinct, colouring| {
            distinct.extend((!distinct.contains(&colouring)).then_some(colouring));
            distinct
        })
    }

    /// The colours for the values that were `sent`, if those are of the field that is `wanted`.
    pub(super) fn mapping(
        &self,
        wanted: Option<&Colouring>,
        sent: Option<&Scale>,
        dataset: &DatasetInfo,
    ) -> Option<Mapping> {
        let (wanted, sent) = wanted.zip(sent).filter(|(wanted, sent)| wanted.field == sent.field)?;
        Some(Mapping { coding: sent.coding(), axis: wanted.axis(dataset, &self.scales), map: wanted.map })
    }
}
