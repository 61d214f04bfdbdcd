//! A store of volumes as a data set.

use std::sync::Arc;

use glam::{DVec3, UVec3};
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{Count, Distribution, Grid, Moment, Plane, Simd, View};
use isostream_store::steps::SparseRecord;
use isostream_store::survey::Survey;
use isostream_store::{Progress, Store, StoreError, grouped};
use serde_json::json;

use super::count::{count_active_cells, estimate_active_cells};
use super::measure::measure;
use super::plan::VolumePlan;
use super::points::values_at;
use super::sheet::GridSheet;
use super::surface::Surface;
use super::whole::{capped_mesh_of, front_within, mesh_of};
use crate::dataset::{Dataset, Description, SurfaceOptions, WholeSurface, listed};
use crate::isolines::{Isolines, with_isolines};
use crate::materials::{material_mesh, measure_group, measure_groups};
use crate::measure::{Effort, Estimate, Measurement};
use crate::view::{Field, LevelSet, Plan, Request};

pub(crate) struct VolumeDataset {
    pub store: Store,
    pub simd: Simd,
}

impl VolumeDataset {
    fn level_set(&self, field: usize, moment: Moment, iso: f64) -> Result<Surface, StoreError> {
        Ok(Surface::new(self.store.volume(field, moment)?, iso).with_simd(self.simd))
    }
}

impl Dataset for VolumeDataset {
    fn store(&self) -> &Store {
        &self.store
    }

    fn is_gridless(&self) -> bool {
        false
    }

    fn describe(&self, field: usize, step: usize) -> Result<Description, StoreError> {
        let grid = *self.store.volume(field, step)?.grid();
        let Grid { dims, world_from_index: [x, y, z] } = grid;
        let unit = self.store.unit().map(|unit| format!(" {unit}")).unwrap_or_default();
        let mut size = listed(dims.map(f64::from), "×");
        let mut samples = listed(dims.map(f64::from), " × ");
        let mut spacing = listed(grid.spacing().into(), " × ") + &unit;
        let mut keys = vec![("dims", json!(dims)), ("world_from_index", json!([x, y, z, [0.0, 0.0, 0.0, 1.0]]))];
        if let Some(SparseRecord { cells, .. }) = self.store.step(step)?.volumes[field].sparse {
            size = format!("{} cells of an adaptive grid", grouped(cells));
            samples = format!("{size}, whose finest level would have {samples}");
            spacing += " at the finest level";
            keys.push(("cells", json!(cells)));
        }
        if let Some((stretch, positions)) = self.store.stretch().zip(self.store.manifest.positions.as_ref()) {
            let widths = stretch.widths([DVec3::ZERO, grid.last().as_dvec3()]);
            let [least, most] = widths.map(|widths| listed((widths * grid.spacing()).into(), " × "));
            spacing = format!("uneven, from {least} to {most}{unit}");
            let ends = [DVec3::ZERO, grid.last().as_dvec3()].map(|corner| grid.affine().transform_point3(corner));
            keys.extend([
                ("positions", json!(positions)),
                ("points", json!(UVec3::from(dims).as_u64vec3().element_product())),
                ("cells", json!(grid.last().as_u64vec3().element_product())),
                ("bounds", json!([ends[0].min(ends[1]).to_array(), ends[0].max(ends[1]).to_array()])),
            ]);
        }
        let origin = listed(grid.affine().translation.into(), ", ") + &unit;
        Ok(Description { size, rows: vec![("Samples", samples), ("Spacing", spacing), ("Origin", origin)], keys })
    }

    fn verify(&self, progress: Progress) -> Result<(), StoreError> {
        let steps = self.store.steps();
        for step in 0..steps {
            progress(step as u64, steps as u64);
            if self.store.has_materials() {
                self.store.material_groups(step)?.iter().try_for_each(|group| group.verify())?;
            }
            (0..self.store.fields().len()).try_for_each(|field| self.store.volume(field, step)?.verify())?;
        }
        Ok(())
    }

    fn distribution(&self, field: usize, step: usize) -> Result<Option<Distribution>, StoreError> {
        let volume = self.store.volume(field, step)?;
        volume.range().map(|_| Ok(Survey::of_volume(&volume)?.distribution(volume.spread()?))).transpose()
    }

    fn suggest_iso(&self, field: usize, step: usize) -> Result<f64, StoreError> {
        let spec = &self.store.fields()[field];
        let pruning = self.store.pruning().filter(|pruning| pruning.field.as_ref() == Some(&spec.name));
        if let Some(kept) = pruning.and_then(|pruning| pruning.isovalues.first().copied()) {
            return Ok(kept);
        }
        let volume = self.store.volume(field, step)?;
        Ok(Survey::of_volume(&volume)?.first_iso(volume.spread()?))
    }

    fn count(&self, field: usize, moment: Moment, iso: f64) -> Result<u64, StoreError> {
        count_active_cells(&self.level_set(field, moment, iso)?)
    }

    fn quick_count(&self, field: usize, step: usize, iso: f64) -> Result<Count, StoreError> {
        estimate_active_cells(&self.level_set(field, step.into(), iso)?)
    }

    fn measure(&self, field: usize, moment: Moment, iso: f64) -> Result<Measurement, StoreError> {
        measure(&*self.store.volume(field, moment)?, iso, Effort::Exact)
    }

    fn quick_measure(&self, field: usize, step: usize, iso: f64) -> Result<Estimate, StoreError> {
        measure(&*self.store.volume(field, step)?, iso, Effort::Quick).map(Estimate::from)
    }

    fn surface(
        &self,
        field: usize,
        moment: Moment,
        iso: f64,
        options: SurfaceOptions,
    ) -> Result<WholeSurface, StoreError> {
        let surface = self.level_set(field, moment, iso)?;
        let mesh = if options.is_capped {
            capped_mesh_of(&surface, options.distance)?
        } else {
            mesh_of(&surface, options.distance.map(|distance| front_within(&surface, distance)).transpose()?.as_ref())?
        };
        let why_empty = surface.why_empty().filter(|_| mesh.triangles.is_empty());
        Ok(WholeSurface { mesh, notice: why_empty.or_else(|| self.store.why_inexact(field, iso)) })
    }

    fn isolines(&self, field: usize, moment: Moment, plane: Option<&Plane>) -> Result<Isolines, StoreError> {
        GridSheet::new(self.store.viewed_volume(field, moment)?, plane).map(Isolines::on)
    }

    fn material_surface(&self, id: i64, step: usize, distance: Option<f64>) -> Result<SurfaceMesh, StoreError> {
        let groups = self.store.material_groups(step)?;
        let group = groups.iter().find(|group| group.roster().number(id).is_some());
        group.map_or_else(|| Ok(SurfaceMesh::default()), |group| material_mesh(group, id, distance))
    }

    fn measure_materials(&self, ids: &[i64], step: usize) -> Result<Vec<Measurement>, StoreError> {
        let groups = self.store.material_groups(step)?;
        measure_groups(ids, groups.iter().map(|group| (group.roster(), |numbers: &[u8]| measure_group(group, numbers))))
    }

    fn values_at(&self, field: usize, moment: Moment, points: &[DVec3]) -> Result<Option<Vec<f64>>, StoreError> {
        values_at(&*self.store.volume(field, moment)?, points).map(Some)
    }

    fn plan(&self, view: &View) -> Result<Arc<dyn Plan>, StoreError> {
        let shape = self.store.manifest.cell_shape();
        let surface_of =
            |volume, iso| Surface::new(volume, iso).with_simd(self.simd).scaled(view.options.axis_scale, shape);
        with_isolines(self, view, |view| {
            Ok(Arc::new(VolumePlan::new(&self.store, Request::open(self, view, surface_of)?)?))
        })
    }

    fn release(&self, field: usize, step: usize) -> Result<(), StoreError> {
        self.store.volume(field, step).map(|volume| volume.forget())
    }
}
