//! Evenly spaced points on a plane, and the values that a slice's tiles or triangles have at them.

use glam::{DMat2, DMat3, DVec2, DVec3, Vec3};
use isostream_connection::Scene;
use isostream_protocol::tiles::TILE_VALUES;
use isostream_protocol::{Grid, Role};
use serde::Deserialize;

use crate::pick::{interpolated, reading_of, scale_of, value_of, weighted};

/// How far outside a tile or a triangle a point may be, as a share of its side. Vertices have only 32 bits.
const MARGIN: f64 = 1e-4;

/// Point `(column, row)` is at `origin + column·across + row·up`, in the world.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct PlaneSamples {
    pub origin: [f64; 3],
    pub across: [f64; 3],
    pub up: [f64; 3],
    /// The columns and the rows.
    pub size: [u32; 2],
}

impl PlaneSamples {
    /// Row by row.
    pub fn points(&self) -> Vec<DVec3> {
        let [origin, across, up] = [self.origin, self.across, self.up].map(DVec3::from);
        let row = |row| (0..self.size[0]).map(move |column| origin + across * f64::from(column) + up * f64::from(row));
        (0..self.size[1]).flat_map(row).collect()
    }

    /// The values of the first slice of `scene`, with NaN where it has none.
    pub(super) fn of_slice(&self, scene: &Scene, grid: &Grid) -> Vec<f64> {
        let role = Role::Slice(0);
        let subject = &scene.status.subject;
        let [origin, across, up] = [self.origin, self.across, self.up].map(DVec3::from);
        let to_plane = DMat3::from_cols(across, up, across.cross(up)).inverse();
        let place = |index: Vec3| (to_plane * (grid.affine().transform_point3(index.as_dvec3()) - origin)).truncate();
        let mut readings = vec![f64::NAN; self.size[0] as usize * self.size[1] as usize];
        for part in scene.slices.iter().filter(|part| part.role == role) {
            for number in part.tiles.iter().cloned().flatten().map(|number| number as usize) {
                let tile = part.batch.tiles[number];
                let corners =
                    [[0.0; 3], tile.across, tile.down].map(|side| place(Vec3::from(tile.origin) + Vec3::from(side)));
                let reading = |at: usize| reading_of(subject, role, part.batch.values.get(number * TILE_VALUES + at));
                self.fill(corners, &mut readings, |at| Some(interpolated(reading, at)));
            }
        }
        for part in scene.parts.iter().filter(|part| part.role == role) {
            let mesh = &part.batch.mesh;
            for triangle in part.triangles.iter().cloned().flatten().map(|number| mesh.triangles[number as usize]) {
                let corners = triangle.map(|corner| place(part.batch.vertex(corner.into()).position.into()));
                let own = triangle.map(|corner| reading_of(subject, role, mesh.values.get(usize::from(corner))));
                let reading = |at: DVec2| weighted(own.into_iter().zip([1.0 - at.x - at.y, at.x, at.y]));
                self.fill(corners, &mut readings, |at| (at.element_sum() <= 1.0 + MARGIN).then(|| reading(at)));
            }
        }
        // Tiles reach past the volume's box.
        let index_from_world = grid.affine().inverse();
        let is_in_box = |point: DVec3| {
            let index = index_from_world.transform_point3(point);
            index.min_element() >= -1e-3 && index.cmple(grid.last().as_dvec3() + 1e-3).all()
        };
        let value = |(reading, point): (f64, DVec3)| {
            let scale = scale_of(subject, role).filter(|_| reading.is_finite() && is_in_box(point));
            scale.map_or(f64::NAN, |scale| value_of(scale, reading))
        };
        readings.into_iter().zip(self.points()).map(value).collect()
    }

    /// Asks `reading` for each point in the parallelogram that has the corner `first` and its two neighbours.
    ///
    /// `reading` is given the point's place from 0 to 1 along each side.
    fn fill(&self, [first, second, third]: [DVec2; 3], readings: &mut [f64], reading: impl Fn(DVec2) -> Option<f64>) {
        let to_sides = DMat2::from_cols(second - first, third - first).inverse();
        let fourth = second + third - first;
        let low = (first.min(second).min(third).min(fourth) - 0.01).ceil().as_uvec2();
        let end = (first.max(second).max(third).max(fourth) + 1.01).as_uvec2().min(self.size.into());
        for (row, column) in (low.y..end.y).flat_map(|row| (low.x..end.x).map(move |column| (row, column))) {
            let at = to_sides * (DVec2::new(column.into(), row.into()) - first);
            if at.cmpge(DVec2::splat(-MARGIN)).all()
                && at.cmple(DVec2::splat(1.0 + MARGIN)).all()
                && let Some(reading) = reading(at.clamp(DVec2::ZERO, DVec2::ONE))
            {
                readings[row as usize * self.size[0] as usize + column as usize] = reading;
            }
        }
    }
}
