//! A data set of two dimensions. What it is asked of a surface, it answers for its isolines.

use std::sync::Arc;

use glam::DVec3;
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{Count, Distribution, Moment, Plane, View};
use isostream_store::{Progress, Store, StoreError};

use super::{Isolines, whole};
use crate::dataset::{Dataset, Description, SurfaceOptions, WholeSurface};
use crate::measure::{Effort, Estimate, Measurement};
use crate::view::Plan;

/// A flat grid or mesh, around the data set of its kind.
pub(crate) struct FlatDataset(pub Arc<dyn Dataset>);

impl Dataset for FlatDataset {
    fn store(&self) -> &Store {
        self.0.store()
    }

    fn is_gridless(&self) -> bool {
        self.0.is_gridless()
    }

    fn describe(&self, field: usize, step: usize) -> Result<Description, StoreError> {
        let mut description = self.0.describe(field, step)?;
        description.keys.push(("flat", true.into()));
        Ok(description)
    }

    fn verify(&self, progress: Progress) -> Result<(), StoreError> {
        self.0.verify(progress)
    }

    fn distribution(&self, field: usize, step: usize) -> Result<Option<Distribution>, StoreError> {
        self.0.distribution(field, step)
    }

    fn suggest_iso(&self, field: usize, step: usize) -> Result<f64, StoreError> {
        self.0.suggest_iso(field, step)
    }

    fn count(&self, field: usize, moment: Moment, iso: f64) -> Result<u64, StoreError> {
        Ok(whole::count(self.isolines(field, moment, None)?.nearest_sheet(), iso, Effort::Exact)?.0)
    }

    fn quick_count(&self, field: usize, step: usize, iso: f64) -> Result<Count, StoreError> {
        let (cells, is_estimate) =
            whole::count(self.isolines(field, step.into(), None)?.nearest_sheet(), iso, Effort::Quick)?;
        Ok(Count { cells, is_estimate })
    }

    fn measure(&self, field: usize, moment: Moment, iso: f64) -> Result<Measurement, StoreError> {
        self.isolines(field, moment, None)?.measure(iso)
    }

    fn quick_measure(&self, field: usize, step: usize, iso: f64) -> Result<Estimate, StoreError> {
        whole::measure(self.isolines(field, step.into(), None)?.nearest_sheet(), iso, Effort::Quick).map(Estimate::from)
    }

    fn surface(&self, _: usize, moment: Moment, _: f64, _: SurfaceOptions) -> Result<WholeSurface, StoreError> {
        self.store().passage(moment)?;
        let notice = "No surface: the data is flat, and has isolines. Write those as .obj or .svg.";
        Ok(WholeSurface { mesh: SurfaceMesh::default(), notice: Some(notice.into()) })
    }

    fn isolines(&self, field: usize, moment: Moment, _: Option<&Plane>) -> Result<Isolines, StoreError> {
        self.0.isolines(field, moment, None)
    }

    fn material_surface(&self, id: i64, step: usize, distance: Option<f64>) -> Result<SurfaceMesh, StoreError> {
        self.0.material_surface(id, step, distance)
    }

    fn measure_materials(&self, ids: &[i64], step: usize) -> Result<Vec<Measurement>, StoreError> {
        self.0.measure_materials(ids, step)
    }

    fn values_at(&self, field: usize, moment: Moment, points: &[DVec3]) -> Result<Option<Vec<f64>>, StoreError> {
        self.0.values_at(field, moment, points)
    }

    fn plan(&self, view: &View) -> Result<Arc<dyn Plan>, StoreError> {
        self.0.plan(view)
    }

    fn release(&self, field: usize, step: usize) -> Result<(), StoreError> {
        self.0.release(field, step)
    }
}
