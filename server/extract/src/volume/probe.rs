//! What a view of some isosurfaces would cost as splats and as triangles, from a few thousand rays.

use glam::{DVec2, DVec3, UVec2};
use isostream_hierarchy::CHUNK_CELLS;
use isostream_protocol::splats::TILE_SIDE;
use isostream_store::{Reader, StoreError};

use super::cast::Caster;
use super::surface::Surface;
use crate::splat::{Frame, Framing, places};
use crate::turns::share_out;
use crate::view::{Layer, largest_cell_px};

/// The rays over the whole picture.
const RAYS: f64 = 3000.0;
/// The triangles that a view sends for each cell's area of its picture. They include slanted and partly hidden ones.
const TRIANGLES_PER_CELL: f64 = 8.0;

/// The expected size of a view.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    /// The pixels that the surfaces cover, each counted by itself.
    pub covered_px: f64,
    /// The splats and the triangles that keep the error.
    pub splats: f64,
    pub triangles: f64,
}

pub(crate) fn probe<'a>(
    framing: &Framing,
    layers: impl Iterator<Item = &'a Layer<Surface>>,
) -> Result<Estimate, StoreError> {
    let splat_px = ((framing.pixels() / RAYS).sqrt() as f32).max(framing.finest_px());
    let frame = Frame { tolerance_px: splat_px, ..framing.frame(splat_px) };
    let mut estimate = Estimate::default();
    for layer in layers {
        let start = || (Caster::new(layer, &frame), Reader::new(&layer.surface.volume), Hits::default());
        let cast = |(caster, reader, hits): &mut (Caster, Reader, Hits), &place: &UVec2| {
            caster.cast(place)?;
            for at in caster.splats.covered() {
                let within = DVec2::new((at % TILE_SIDE) as f64, (at / TILE_SIDE) as f64);
                let distance = caster.splats.distances[at];
                let point = frame.rays.point(place.as_dvec2() * TILE_SIDE as f64 + within + 0.5, distance.into());
                hits.add(chunk_cell_px(
                    layer,
                    reader,
                    point,
                    frame.voxel_px(distance).into(),
                    framing.error_px.into(),
                )?);
            }
            Ok::<_, StoreError>(())
        };
        let hits = share_out(&places(&frame), start, cast, |worker| worker.2)?;
        let sum = |part: fn(&Hits) -> f64| hits.iter().map(part).sum::<f64>();
        let covered_px = sum(|hits| hits.all) * f64::from(splat_px).powi(2);
        // Where no hit could be judged, the surface is thinner than the probe's cells.
        let cells_per_px = (sum(|hits| hits.cells_per_px) + 1.0) / (sum(|hits| hits.judged) + 1.0);
        estimate.covered_px += covered_px;
        estimate.splats += framing.finest_splats(covered_px);
        estimate.triangles += covered_px * cells_per_px * TRIANGLES_PER_CELL * slimness(layer);
    }
    Ok(estimate)
}

/// How many of a cell's largest faces fill a square of its longest side, by which cells are measured on screen.
fn slimness(layer: &Layer<Surface>) -> f64 {
    let spacing = layer.surface.volume.grid().spacing();
    let middle = spacing.element_sum() - spacing.min_element() - spacing.max_element();
    spacing.max_element() / middle.max(spacing.min_element())
}

/// Sums over some of the probe's hits.
#[derive(Default)]
struct Hits {
    all: f64,
    /// Those whose chunk is known.
    judged: f64,
    /// The cells of that chunk in a pixel's area.
    cells_per_px: f64,
}

impl Hits {
    fn add(&mut self, cell_px: Option<f64>) {
        self.all += 1.0;
        if let Some(cell_px) = cell_px {
            self.judged += 1.0;
            self.cells_per_px += cell_px.powi(-2);
        }
    }
}

/// The size on screen of the cells that a chunk at `point` would have. It is `None` if the probe's own error has put
/// the point where that chunk has no surface.
fn chunk_cell_px(
    layer: &Layer<Surface>,
    reader: &mut Reader,
    point: DVec3,
    voxel_px: f64,
    error_px: f64,
) -> Result<Option<f64>, StoreError> {
    let surface = &layer.surface;
    let (point, voxel_px) = surface.volume.stretch().map_or((point, voxel_px), |stretch| {
        let index = stretch.index(point);
        (index, voxel_px * stretch.width_around(index, 1.0).max_element())
    });
    let sample = point.as_uvec3().min(surface.volume.grid().last().saturating_sub(glam::UVec3::ONE));
    let cube_at = |level: u32| (sample >> level) / CHUNK_CELLS as u32;
    let cell_px = |level: u32| f64::from(1 << level) * voxel_px;
    let mut level = surface.volume.pyramid().top();
    while reader.is_refined(level, cube_at(level))?
        && (cell_px(level) > largest_cell_px(error_px)
            || surface.error_cells(reader.cube_error(level, cube_at(level), surface.iso)?) * cell_px(level) > error_px)
    {
        level -= 1;
    }
    Ok(reader.cube_crosses(level, cube_at(level), surface.threshold)?.then(|| cell_px(level)))
}
