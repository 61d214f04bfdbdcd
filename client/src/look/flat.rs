//! What the keys mean for data of two dimensions. It is shown as one slice, which is all of it, and its surfaces are lines.

use glam::DVec3;
use isostream_protocol::{AxisScale, Camera, DatasetInfo, Plane};

use super::cuts::SliceKeys;
use super::keys::SurfaceKeys;
use super::{Isolines, ViewKeys};

/// The isolines that flat data starts with.
const USUAL_ISOLINES: u32 = 10;
/// The shares of the picture's width and height that planar data may fill. The legend needs the rest.
const FILLED_SHARES: [f64; 2] = [0.78, 0.88];

impl ViewKeys {
    /// These keys with the defaults of the flat `dataset`, and without what only solid data has.
    pub(super) fn for_flat(&self, dataset: &DatasetInfo) -> Self {
        let mut surfaces = self.surfaces.clone().unwrap_or_default();
        if surfaces.is_empty() && self.iso.is_some() {
            surfaces.push(SurfaceKeys::default());
        }
        surfaces.iter_mut().for_each(|surface| surface.colour_by = None);
        let usual_isolines = Isolines::Count(if surfaces.is_empty() { USUAL_ISOLINES } else { 0 });
        Self {
            surfaces: Some(surfaces),
            colour_by: None,
            slices: Some(self.flat_slice(dataset).into_iter().collect()),
            isolines: self.isolines.clone().or(Some(usual_isolines)),
            clips: Some(Vec::new()),
            caps: None,
            cap_colouring: None,
            orthographic: self.orthographic.or(Some(dataset.normal().is_some())),
            ..self.clone()
        }
    }

    /// The one slice, unless it is turned off. A line has one colour, so the first surface's colouring goes to the slice.
    fn flat_slice(&self, dataset: &DatasetInfo) -> Option<SliceKeys> {
        let given = match self.slices.as_deref().or(self.slice.as_ref().map(Option::as_slice)) {
            Some(slices) => Some(slices.first()?),
            None => None,
        };
        Some(SliceKeys {
            origin: None,
            // A curved shell has no plane, and the server takes any.
            normal: dataset.normal().unwrap_or(DVec3::Z).into(),
            field: self.colour_by.clone().flatten().or_else(|| given?.field.clone()),
            colour_map: self.colour_map.or_else(|| given?.colour_map),
            colour_range: self.colour_range.unwrap_or_else(|| given?.colour_range),
        })
    }
}

/// `camera`, moved to face `dataset` and to see all of it, if that lies in a plane.
pub(crate) fn facing(camera: Camera, dataset: &DatasetInfo, scale: AxisScale) -> Option<Camera> {
    let normal = (dataset.normal()? * scale.normal_factors()).try_normalize()?;
    let [right, up, towards] = Plane::picture_axes(normal);
    let grid = scale.grid(&dataset.grid);
    let extent = |along: DVec3| (grid.affine().matrix3.transpose() * along).abs().dot(grid.last().as_dvec3());
    let per_px = |along: DVec3, side: usize| extent(along) / f64::from(camera.size[side]) / FILLED_SHARES[side];
    let distance = per_px(right, 0).max(per_px(up, 1)) * camera.focal_px();
    let centre = grid.centre();
    let faced = Camera { eye: (centre + towards * distance).into(), target: centre.into(), up: up.into(), ..camera };
    faced.check().is_ok().then_some(faced)
}
