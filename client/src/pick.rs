//! What is drawn under a pixel. It casts a ray through the scene, and so waits for neither GPU nor server.

use std::collections::BTreeMap;

use glam::{DMat3, DVec2, DVec3, Vec3};
use isostream_connection::Part;
use isostream_protocol::chunk::{ChunkSpan, SPLAT_HALF_WIDTH};
use isostream_protocol::tiles::{TILE_CELLS, TILE_SIDE, TILE_VALUES};
use isostream_protocol::{ClipTest, DatasetInfo, Role, Scale, Subject};
use serde::Serialize;

use crate::look::{Cap, Look, Section};
use crate::stage::{Stage, Tier};

/// A point of a surface or of a slice.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Picked {
    /// In world coordinates.
    pub position: [f64; 3],
    /// By field, as exact as what is drawn. A field with no value there is left out.
    pub values: BTreeMap<String, f64>,
    /// The name of the material that is drawn there, if one is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub material: Option<String>,
}

/// A ray in index space, whose parameter is the depth in world units.
struct Ray {
    start: DVec3,
    step: DVec3,
    near: f64,
}

impl Ray {
    fn at(&self, depth: f64) -> DVec3 {
        self.start + self.step * depth
    }

    /// Whether it meets the box of `chunk` at a depth up to `before`.
    fn meets_chunk(&self, chunk: &ChunkSpan, before: f64) -> bool {
        let margin = f64::from(1u32 << chunk.level);
        let (low, high) = (chunk.bounds.0.as_dvec3() - margin, chunk.bounds.1.as_dvec3() + margin);
        let (one, other) = ((low - self.start) / self.step, (high - self.start) / self.step);
        one.min(other).max_element().max(self.near) <= one.max(other).min_element().min(before)
    }

    /// The depth at which it meets the plane `origin + u·across + v·down`, and `u` and `v` there.
    fn meets_plane(&self, [origin, across, down]: [DVec3; 3]) -> Option<(f64, DVec2)> {
        let columns = DMat3::from_cols(across, down, -self.step);
        let found = (columns.determinant() != 0.0).then(|| columns.inverse() * (self.start - origin))?;
        Some((found.z, found.truncate()))
    }

    /// The depth and the reading where it meets each of the triangles of `chunk`.
    fn meets_triangles(&self, part: &Part, chunk: &ChunkSpan, subject: &Subject) -> impl Iterator<Item = (f64, f64)> {
        let mesh = &part.batch.mesh;
        chunk.triangles.clone().filter_map(move |number| {
            let corners = mesh.triangles[number as usize].map(usize::from);
            let [p, q, r] = corners.map(|corner| point(part.batch.vertex(corner).position));
            let (depth, at) = self.meets_plane([p, q - p, r - p])?;
            (at.min_element() >= -1e-9 && at.element_sum() <= 1.0 + 1e-9 && depth >= self.near).then(|| {
                let readings = corners.map(|corner| reading_of(subject, part.role, mesh.values.get(corner)));
                (depth, weighted(readings.into_iter().zip([1.0 - at.x - at.y, at.x, at.y])))
            })
        })
    }
}

/// The nearest point under `pixel`, which counts from the picture's top left.
pub(crate) fn pick(stage: &Stage, dataset: &DatasetInfo, look: &Look, pixel: [f64; 2]) -> Option<Picked> {
    let scene = stage.scene;
    let grid = &look.grid(dataset);
    let (start, step) = look.camera.ray(pixel);
    let to_index = grid.affine().inverse();
    let projection = look.camera.projection(grid);
    let near = projection.near * projection.unit;
    let ray = Ray { start: to_index.transform_point3(start), step: to_index.transform_vector3(step), near };
    let subject = &scene.status.subject;

    let reading = |role: Role, share: Option<&f32>| reading_of(subject, role, share);
    let mut nearest = f64::INFINITY;
    let mut hit = None;
    let paints = look.paints(subject, dataset);
    let is_drawn = |role: Role| paints.iter().any(|(painted, _)| *painted == role);
    if let Some(picture) = stage.pixels {
        let place = DVec2::from(pixel).floor().as_ivec2().as_uvec2();
        for (role, tile, texel) in picture.at(place).filter(|(role, ..)| is_drawn(*role)) {
            let depth = (picture.raster.rays(grid).first_depth + f64::from(texel.distance)) * projection.unit;
            if depth < nearest {
                (nearest, hit) = (depth, Some((role, reading(role, Some(&tile.value(texel))))));
            }
        }
    }
    for (part, tier) in stage.parts().filter(|(part, _)| is_drawn(part.role) && part.role != Role::Boundary) {
        let batch = &part.batch;
        let carver = stage.carver().filter(|_| tier != Tier::First);
        let is_kept = |depth: f64| {
            depth >= near
                && stage.clip.is_none_or(|clip| !clip.removes(ray.at(depth)))
                && !carver.is_some_and(|carver| carver.has_seen(ray.at(depth)))
        };
        for chunk in part.chunks() {
            if !ray.meets_chunk(chunk, nearest) {
                continue;
            }
            for (depth, value) in ray.meets_triangles(part, chunk, subject) {
                if depth < nearest && is_kept(depth) {
                    (nearest, hit) = (depth, Some((part.role, value)));
                }
            }
            for at in chunk.splats.clone().map(|at| at as usize) {
                let centre = point(batch.splats[at].position);
                let size = batch.splats[at].size;
                let screen = projection.screen(centre);
                let depth = projection.depth(centre) * projection.unit;
                let reach = (f64::from(SPLAT_HALF_WIDTH * size) * projection.focal_px / screen.z).max(0.5);
                let is_under = (screen.truncate() / screen.z - DVec2::from(pixel)).abs().max_element() <= reach;
                if is_under && depth < nearest && is_kept(depth) {
                    let value = reading(part.role, batch.splat_values.get(at));
                    (nearest, hit) = (depth, Some((part.role, value)));
                }
            }
        }
    }
    // A slice wins against a cap on its plane, and a later cap against an earlier one.
    let (slices, caps): (Vec<&Section>, Vec<_>) = stage.sections.iter().partition(|section| section.cap.is_none());
    for section in slices.into_iter().chain(caps.into_iter().rev()) {
        let on_slice = |role| on_slice(stage, role, &ray, grid.last().as_dvec3());
        let Some((depth, value)) = on_slice(section.role) else { continue };
        let is_drawn = match section.cap.zip(stage.clip) {
            None => value.is_finite() || section.paint.is_some(),
            Some((cap, clip)) => {
                is_on_face(&clip, cap.plane, ray.at(depth))
                    && on_slice(cap.mask).is_some_and(|(_, mask)| is_solid(&cap, mask, subject, look))
            }
        };
        if is_drawn && depth < nearest * (1.0 - 1e-6f64.copysign(nearest)) {
            (nearest, hit) = (depth, Some((section.role, value)));
        }
    }

    let (role, reading) = hit?;
    let surface = if let Role::Surface(number) = role { subject.surfaces.get(usize::from(number)) } else { None };
    let id = match role {
        Role::Material(number) => material_id(subject, number.into()),
        Role::Slice(_) if scale_of(subject, role).is_none() => material_id(subject, reading * 255.0),
        _ => None,
    };
    let material = dataset.materials.iter().find(|material| Some(material.id) == id).map(|found| found.name.clone());
    let scale = scale_of(subject, role).filter(|_| reading.is_finite());
    let coloured = scale.map(|scale| (scale.field.clone(), value_of(scale, reading)));
    let values = coloured.into_iter().chain(surface.map(|surface| (surface.field.clone(), surface.iso))).collect();
    Some(Picked { position: look.axis_scale.inverse().point((start + step * nearest).into()), values, material })
}

fn point(position: [f32; 3]) -> DVec3 {
    Vec3::from(position).as_dvec3()
}

/// The depth and the reading where `ray` meets the slice `role`. `last` is the far corner of the volume's box.
fn on_slice(stage: &Stage, role: Role, ray: &Ray, last: DVec3) -> Option<(f64, f64)> {
    let subject = &stage.scene.status.subject;
    let parts = stage.scene.slices.iter().filter(|part| part.role == role);
    let mut tiles =
        parts.flat_map(|part| part.tiles.iter().cloned().flatten().map(move |number| (part, number as usize)));
    let on_tile = tiles.find_map(|(part, number)| {
        let tile = part.batch.tiles[number];
        let (depth, at) = ray.meets_plane([tile.origin, tile.across, tile.down].map(point))?;
        let is_in_box = ray.at(depth).min_element() >= -1e-3 && ray.at(depth).cmple(last + 1e-3).all();
        (depth >= ray.near && at.min_element() >= 0.0 && at.max_element() <= 1.0 && is_in_box).then(|| {
            // Materials are not mixed.
            let at = if scale_of(subject, role).is_none() {
                (at * TILE_CELLS as f64).round() / TILE_CELLS as f64
            } else {
                at
            };
            let values = &part.batch.values;
            (depth, interpolated(|place| reading_of(subject, role, values.get(number * TILE_VALUES + place)), at))
        })
    });
    on_tile.or_else(|| {
        stage.scene.parts.iter().filter(|part| part.role == role).find_map(|part| {
            let met = part.chunks().filter(|chunk| ray.meets_chunk(chunk, f64::INFINITY));
            met.flat_map(|chunk| ray.meets_triangles(part, chunk, subject)).next()
        })
    })
}

/// Whether `at`, which is on the clipping plane of number `plane`, is on the border of what `clip` removes.
fn is_on_face(clip: &ClipTest, plane: usize, at: DVec3) -> bool {
    let step = clip.planes[plane].truncate() * 0.01;
    clip.removes(at + step) != clip.removes(at - step)
}

/// Whether the reading `mask` of the mask of `cap` is inside its solid.
fn is_solid(cap: &Cap, mask: f64, subject: &Subject, look: &Look) -> bool {
    let material = material_id(subject, mask * 255.0).and_then(|id| look.materials.get(id));
    cap.least_reading.map_or(material.is_some_and(|it| it.is_visible && it.opacity >= 1.0), |least| mask >= least)
}

/// The id of the material whose number is nearest to `number`.
fn material_id(subject: &Subject, number: f64) -> Option<i64> {
    subject.materials.ids.get((number.round() as usize).checked_sub(1)?).copied()
}

/// The materials of a slice have no scale, and their shares are their readings.
pub(crate) fn reading_of(subject: &Subject, role: Role, share: Option<&f32>) -> f64 {
    match (scale_of(subject, role), share) {
        (Some(scale), Some(&share)) => scale.coding().reading(share),
        (None, Some(&share @ 0.0..)) => share.into(),
        _ => f64::NAN,
    }
}

/// The scale of the values that came with the geometry of `role`.
pub(crate) fn scale_of(subject: &Subject, role: Role) -> Option<&Scale> {
    match role {
        Role::Surface(number) => subject.surfaces.get(usize::from(number))?.colouring.as_ref(),
        Role::Material(_) => subject.materials.colouring.as_ref(),
        Role::Slice(number) => subject.slices.get(usize::from(number))?.as_ref(),
        Role::Outline | Role::Boundary | Role::Isolines(_) => None,
    }
}

/// The value of a reading. Rounding takes it neither out of the field's range, nor off an exact zero of a warped field.
pub(crate) fn value_of(scale: &Scale, reading: f64) -> f64 {
    let coding = scale.coding();
    let is_centre = coding.curve.is_some_and(|curve| (reading * curve.shift.exp()).abs() < 2e-3);
    let [low, high] = scale.range;
    coding.value(if is_centre { 0.0 } else { reading }).max(low).min(high)
}

/// The sum of readings times their weights. A missing one counts only if it has a weight.
pub(crate) fn weighted(readings: impl Iterator<Item = (f64, f64)>) -> f64 {
    readings
        .filter(|(reading, weight)| *weight > 1e-6 || reading.is_finite())
        .map(|(reading, weight)| reading * weight.max(0.0))
        .sum()
}

/// The reading at `at` in a tile, from 0 to 1 along each side. `reading` gives that of each of the tile's values.
pub(crate) fn interpolated(reading: impl Fn(usize) -> f64, at: DVec2) -> f64 {
    let at = at * TILE_CELLS as f64;
    let cell = at.floor().min(DVec2::splat(TILE_CELLS as f64 - 1.0));
    let first = cell.y as usize * TILE_SIDE + cell.x as usize;
    let DVec2 { x, y } = at - cell;
    let readings = [0, 1, TILE_SIDE, TILE_SIDE + 1].map(|offset| reading(first + offset));
    weighted(readings.into_iter().zip([(1.0 - x) * (1.0 - y), x * (1.0 - y), (1.0 - x) * y, x * y]))
}
