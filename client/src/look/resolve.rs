//! From keys to a whole look, and back.

use glam::DVec3;
use isostream_protocol::text::is_called;
use isostream_protocol::{AxisScale, Budget, Camera, ClipShape, DatasetInfo, DrawAs, limits};

use super::colouring::{MapChooser, ranges_of};
use super::cuts::{Cuts, PlaneKeys, SliceKeys};
use super::keys::SurfaceKeys;
use super::materials::{ColouringKeys, MaterialKeys, MaterialsLook};
use super::model::{Effects, Guides, Look, SurfaceLook};
use super::{Rgb, SURFACE_COLOURS, Scales, ViewKeys, flat, moves};
use crate::ClientError;

const BACKGROUND: Rgb = Rgb([22, 26, 34]);

impl ViewKeys {
    /// The whole look, and its data set.
    pub fn resolve<'a>(&self, datasets: &'a [DatasetInfo]) -> Result<(Look, &'a DatasetInfo), ClientError> {
        let named = |dataset: &&DatasetInfo| self.dataset.as_ref().is_none_or(|name| *name == dataset.name);
        let dataset = datasets.iter().find(named).ok_or_else(|| {
            let names: Vec<_> = datasets.iter().map(|dataset| &dataset.name).take(20).collect();
            ClientError::View(match &self.dataset {
                Some(name) => {
                    format!("there is no data set {name:?}, or its store is damaged. The server has {names:?}.")
                }
                None => "the server has no data sets".into(),
            })
        })?;
        let look = if dataset.is_flat() { self.for_flat(dataset).look_of(dataset) } else { self.look_of(dataset) };
        Ok((look?, dataset))
    }

    fn look_of(&self, dataset: &DatasetInfo) -> Result<Look, ClientError> {
        let moment = self.time.unwrap_or_default();
        let last = dataset.steps.saturating_sub(1);
        // A whole step is left to the server, which may have more by now. An old one would not see what is wrong here.
        if !moment.is_whole() && moment.step >= last {
            return Err(ClientError::View(format!("there is no time {moment}. The steps are 0 to {last}.")));
        }
        let field = match &self.field {
            Some(name) => full_name(dataset, name),
            None => dataset.first_field().map(|field| field.name.clone()).unwrap_or_default(),
        };
        let scales = self.scales.clone().unwrap_or_default();
        if let Some(name) = scales.keys().find(|name| dataset.fields.iter().all(|field| field.name != **name)) {
            return Err(ClientError::View(format!(
                "scales names the field {name:?}, which the data set does not have"
            )));
        }
        let has_materials = !dataset.materials.is_empty();
        let mut maps = MapChooser::default();
        // Materials would hide an isosurface, so a view starts with one or the other.
        let surfaces = self.surface_looks(&field, !has_materials || self.iso.is_some(), &mut maps)?;
        let are_visible = self.materials.is_some() || surfaces.is_empty();
        // With no isosurface, the keys of the first one are for the materials.
        let own = if surfaces.is_empty() && has_materials { self.clone() } else { Self::default() };
        let for_all = MaterialKeys { colour: own.colour, opacity: own.opacity, ..MaterialKeys::default() };
        let materials = [&[for_all], self.materials.as_deref().unwrap_or_default()].concat();
        let materials = MaterialsLook::resolve(dataset, &materials, are_visible);
        let by_field = match (own.colour_by.flatten(), self.material_colouring.clone().flatten()) {
            (Some(field), _) => Some(maps.colouring(field, own.colour_map, own.colour_range.flatten())),
            (None, keys) => keys.map(|keys| maps.colouring(keys.field, keys.colour_map, keys.colour_range)),
        };
        let axis_scale = self.axis_scale(dataset).map_err(ClientError::View)?;
        let camera = self.camera(dataset, axis_scale);
        let usually_sliced = Some(&*field).filter(|_| !has_materials || self.field.is_some());
        let is_transparent = self.transparent.unwrap_or(false);
        let ruler = self.ruler.flatten();
        if !ruler.iter().flatten().flatten().all(|coordinate| coordinate.abs() < 1e100) {
            return Err(ClientError::View("the ends of ruler must be finite numbers below 1e100".into()));
        }
        let mut look = Look {
            dataset: dataset.name.clone(),
            moment,
            surfaces,
            materials: MaterialsLook { colouring: by_field, ..materials.map_err(ClientError::View)? },
            cuts: self.cuts(dataset, usually_sliced, &mut maps).map_err(ClientError::View)?,
            scales: Scales::chosen(scales),
            ranges: ranges_of(dataset).into(),
            axis_scale,
            camera,
            pivot: self.pivot.flatten(),
            error_px: self.error_px.unwrap_or(1.0),
            method: self.method.unwrap_or_default(),
            draw_as: self.draw_as.unwrap_or_default(),
            budget: self.budget.unwrap_or(budget_for(camera.size, Budget::default().primitives)),
            // A picture with no background of its own most likely goes onto paper, and needs dark text.
            background: self.background.unwrap_or(if is_transparent { Rgb([255; 3]) } else { BACKGROUND }),
            is_transparent,
            effects: Effects {
                antialiasing: self.antialiasing.unwrap_or(true),
                ambient_occlusion: self.ambient_occlusion.unwrap_or(true),
                silhouettes: self.silhouettes.unwrap_or(false),
            },
            smooth_normals: self.smooth_normals.unwrap_or(false) && dataset.has_smooth_normals(),
            ruler,
            derived: self.derive.clone().unwrap_or_default(),
            guides: Guides {
                axes: self.axes.unwrap_or(false),
                bounding_box: self.bounding_box.unwrap_or(false),
                outline: self.outline.unwrap_or(true),
                boundary: self.boundary.unwrap_or(false) && dataset.has_boundary(),
                scale_bar: self.scale_bar.unwrap_or(false),
                legend: self.legend.unwrap_or(true),
            },
            levels: self.levels.unwrap_or(false),
        };
        look.view().check().map_err(ClientError::View)?;
        if let Some(degrees) = self.orbit {
            moves::orbit_by_degrees(&mut look.camera, look.pivot, degrees);
            look.camera.check().map_err(ClientError::View)?;
        }
        Ok(look)
    }

    /// These keys as a change of `look`. A whole view, as [`Look::keys`] gives it, takes nothing from `look`.
    pub(crate) fn after(self, look: &Look) -> Self {
        let is_whole =
            self.dataset.is_some() && self.surfaces.is_some() && self.pivot.is_some() && self.levels.is_some();
        if is_whole { self } else { self.over(look.keys()) }
    }

    /// A slice that names no field shows `usually_sliced`, or without one the materials.
    fn cuts(&self, dataset: &DatasetInfo, usually_sliced: Option<&str>, maps: &mut MapChooser) -> Result<Cuts, String> {
        let clips = self.clips.as_deref().or(self.clip.as_ref().map(Option::as_slice)).unwrap_or_default();
        let slices = self.slices.as_deref().or(self.slice.as_ref().map(Option::as_slice)).unwrap_or_default();
        let cap_keys = self.cap_colouring.clone().flatten();
        let cuts = Cuts {
            clips: clips.iter().map(|keys| keys.resolve(dataset)).collect(),
            clip_shape: self.clip_shape.unwrap_or_default(),
            has_caps: self.caps.unwrap_or(cap_keys.is_some()),
            cap_colouring: cap_keys.map(|keys| maps.colouring(keys.field, keys.colour_map, keys.colour_range)),
            slices: slices.iter().map(|keys| keys.resolve(dataset, usually_sliced, maps)).collect(),
            isolines: self.isolines.clone().filter(|isolines| isolines.count() > 0 || dataset.is_flat()),
        };
        cuts.check(dataset).map(|()| cuts)
    }

    fn surface_looks(
        &self,
        field: &str,
        starts_with_one: bool,
        maps: &mut MapChooser,
    ) -> Result<Vec<SurfaceLook>, ClientError> {
        let mut all = self.surfaces.clone().unwrap_or(vec![SurfaceKeys::default(); starts_with_one.into()]);
        if all.len() > limits::SURFACES {
            return Err(ClientError::View(format!(
                "it has {} surfaces, but the limit is {}",
                all.len(),
                limits::SURFACES
            )));
        }
        if let Some(first) = all.first_mut() {
            (first.iso, first.colour) = (self.iso.or(first.iso), self.colour.or(first.colour));
            (first.opacity, first.colour_map) = (self.opacity.or(first.opacity), self.colour_map.or(first.colour_map));
            first.colour_by = self.colour_by.clone().unwrap_or(first.colour_by.take());
            first.colour_range = self.colour_range.unwrap_or(first.colour_range);
        }
        let look = |(keys, colour): (SurfaceKeys, Rgb)| {
            Ok(SurfaceLook {
                field: keys.field.unwrap_or(field.into()),
                iso: keys.iso,
                colour: keys.colour.unwrap_or(colour),
                opacity: super::colouring::checked_opacity(keys.opacity.unwrap_or(1.0)).map_err(ClientError::View)?,
                is_visible: keys.visible.unwrap_or(true),
                colouring: keys.colour_by.map(|field| maps.colouring(field, keys.colour_map, keys.colour_range)),
            })
        };
        all.into_iter().zip(SURFACE_COLOURS).map(look).collect()
    }

    /// The data set's own scale is only for a camera that fits itself, as a given one was placed without it.
    fn axis_scale(&self, dataset: &DatasetInfo) -> Result<AxisScale, String> {
        let suggested = dataset.notes.axis_scale;
        let fits_itself = self.eye.is_none() && self.target.is_none();
        let scale = self.axis_scale.map(AxisScale).or(suggested.filter(|_| fits_itself)).unwrap_or_default();
        if suggested.is_none() && scale != AxisScale::ONE {
            return Err("this server cannot scale axes. Leave out axis_scale, or update the server.".into());
        }
        scale.check().map(|()| scale)
    }

    fn camera(&self, dataset: &DatasetInfo, scale: AxisScale) -> Camera {
        let size = self.size.unwrap_or([1280, 720]);
        let from_a_corner = Camera::fitting(&scale.grid(&dataset.grid), self.fov.unwrap_or(30.0), size);
        let mut fitted = flat::facing(from_a_corner, dataset, scale).unwrap_or(from_a_corner);
        self.from.into_iter().for_each(|side| moves::look_from(&mut fitted, side));
        let target = DVec3::from(self.target.unwrap_or(fitted.target));
        let eye = self.eye.map_or(target + DVec3::from(fitted.eye) - DVec3::from(fitted.target), DVec3::from);
        let up = self.up.unwrap_or(if self.eye.is_some() { moves::upright(eye - target) } else { fitted.up });
        let orthographic = self.orthographic.unwrap_or(false);
        Camera { eye: eye.into(), target: target.into(), up, orthographic, ..fitted }
    }
}

/// The field that a user means by `name`. If there is none, the server will say so.
fn full_name(dataset: &DatasetInfo, name: &str) -> String {
    let names = || dataset.fields.iter().map(|field| field.name.as_str());
    names().find(|&known| known == name).or_else(|| names().find(|known| is_called(known, name))).unwrap_or(name).into()
}

/// The budget that lets a picture of `size` have a splat for each pixel, and is at least `least`.
pub(crate) fn budget_for([width, height]: [u32; 2], least: u64) -> u64 {
    let pixels = u64::from(width) * u64::from(height);
    (pixels.saturating_add(pixels / 4)).min(*limits::PRIMITIVES.end()).max(least)
}

impl Look {
    /// The keys that give this look.
    pub fn keys(&self) -> ViewKeys {
        let surface = |SurfaceLook { field, iso, colour, opacity, is_visible, colouring }: &SurfaceLook| SurfaceKeys {
            field: Some(field.clone()),
            iso: *iso,
            colour: Some(*colour),
            opacity: (*opacity < 1.0).then_some(*opacity),
            visible: (!is_visible).then_some(false),
            colour_by: colouring.as_ref().map(|colouring| colouring.field.clone()),
            colour_map: colouring.as_ref().map(|colouring| colouring.map),
            colour_range: colouring.as_ref().and_then(|colouring| colouring.range),
        };
        let Cuts { clips, clip_shape, has_caps, cap_colouring, slices, isolines } = &self.cuts;
        let Camera { eye, target, up, fov, size, orthographic } = self.camera;
        ViewKeys {
            dataset: Some(self.dataset.clone()),
            time: Some(self.moment),
            surfaces: Some(self.surfaces.iter().map(surface).collect()),
            materials: Some(self.materials.keys()),
            material_colouring: Some(self.materials.colouring.as_ref().map(ColouringKeys::from)),
            clip: Some(clips.first().map(PlaneKeys::from)),
            slice: Some(slices.first().map(SliceKeys::from)),
            eye: Some(eye),
            target: Some(target),
            up: Some(up),
            pivot: Some(self.pivot),
            fov: Some(fov),
            orthographic: Some(orthographic),
            size: Some(size),
            error_px: Some(self.error_px),
            method: Some(self.method),
            budget: Some(self.budget),
            background: Some(self.background),
            axes: Some(self.guides.axes),
            bounding_box: Some(self.guides.bounding_box),
            outline: Some(self.guides.outline),
            scale_bar: Some(self.guides.scale_bar),
            legend: Some(self.guides.legend),
            levels: Some(self.levels),
            // The first release refuses a link or a script that has any key from here on. So each is left out if it can be.
            derive: Some(self.derived.clone()).filter(|all| !all.is_empty()),
            clips: (clips.len() > 1).then(|| clips.iter().map(PlaneKeys::from).collect()),
            clip_shape: Some(*clip_shape).filter(|&shape| shape != ClipShape::default()),
            caps: (*has_caps || cap_colouring.is_some()).then_some(*has_caps),
            cap_colouring: cap_colouring.as_ref().map(|colouring| Some(colouring.into())),
            slices: (slices.len() > 1).then(|| slices.iter().map(SliceKeys::from).collect()),
            isolines: isolines.clone(),
            scales: Some(self.scales.chosen.clone()).filter(|chosen| !chosen.is_empty()),
            axis_scale: self.axis_scale.if_any().map(|scale| scale.0),
            boundary: self.guides.boundary.then_some(true),
            draw_as: Some(self.draw_as).filter(|&draw_as| draw_as != DrawAs::Auto),
            transparent: self.is_transparent.then_some(true),
            antialiasing: (!self.effects.antialiasing).then_some(false),
            ambient_occlusion: (!self.effects.ambient_occlusion).then_some(false),
            silhouettes: self.effects.silhouettes.then_some(true),
            smooth_normals: self.smooth_normals.then_some(true),
            ruler: self.ruler.map(Some),
            ..ViewKeys::default()
        }
    }
}
