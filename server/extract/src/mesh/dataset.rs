//! A store of meshes as a data set.

use std::sync::Arc;

use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{Distribution, Moment, Plane, View};
use isostream_store::survey::Survey;
use isostream_store::{Passage, Progress, Store, StoreError, grouped};
use rustc_hash::FxHashSet;
use serde_json::json;

use super::materials::{self, MaterialView};
use super::measure::measure;
use super::plan::MeshPlan;
use super::search::count_crossed_cells;
use super::sheet::MeshSheet;
use super::span::IndexKind;
use super::surface::MeshSurface;
use super::whole::mesh_surface_of;
use crate::dataset::{Dataset, Description, SurfaceOptions, WholeSurface, listed};
use crate::isolines::{Isolines, Morph, Sheet, with_isolines};
use crate::materials::measure_groups;
use crate::measure::{Effort, Estimate, Measurement};
use crate::view::{Field, LevelSet, Plan, Request};

pub(crate) struct MeshDataset {
    pub store: Store,
    pub span_index: IndexKind,
}

impl MeshDataset {
    /// The stored normals are those of scaled space, if the store has a scale.
    fn with_true_normals(&self, mut mesh: SurfaceMesh) -> Result<SurfaceMesh, StoreError> {
        if self.store.manifest.axis_scale.is_some() {
            mesh.take_normals_from_triangles()?;
        }
        Ok(mesh)
    }
}

impl Dataset for MeshDataset {
    fn store(&self) -> &Store {
        &self.store
    }

    fn is_gridless(&self) -> bool {
        true
    }

    fn describe(&self, field: usize, step: usize) -> Result<Description, StoreError> {
        let geometry = self.store.mesh_field(field, step)?.geometry().clone();
        let [points, cells] = geometry.size();
        let [low, high] = geometry.bounds().map(|corner| corner.to_array());
        let size = format!("{} cells, {} points", grouped(cells), grouped(points));
        Ok(Description {
            rows: vec![("Mesh", size.clone()), ("Bounds", format!("{} to {}", listed(low, ", "), listed(high, ", ")))],
            keys: vec![("points", json!(points)), ("cells", json!(cells)), ("bounds", json!([low, high]))],
            size,
        })
    }

    fn verify(&self, progress: Progress) -> Result<(), StoreError> {
        let steps = self.store.steps();
        let mut verified = FxHashSet::default();
        for step in 0..steps {
            progress(step as u64, steps as u64);
            let geometry = self.store.geometry(step)?;
            if verified.insert(geometry.id()) {
                geometry.verify()?;
            }
            if self.store.has_materials() {
                self.store.mesh_materials(step)?.iter().try_for_each(|group| group.verify())?;
            }
            (0..self.store.fields().len()).try_for_each(|field| self.store.mesh_field(field, step)?.verify())?;
        }
        Ok(())
    }

    fn distribution(&self, field: usize, step: usize) -> Result<Option<Distribution>, StoreError> {
        let field = self.store.mesh_field(field, step)?;
        let surveyed = Survey::of_mesh(&field)?.distribution(field.spread()?);
        // The store has counted all points.
        Ok(field.histogram()?.map(|linear| Distribution { linear, ..surveyed }))
    }

    fn suggest_iso(&self, field: usize, step: usize) -> Result<f64, StoreError> {
        let field = self.store.mesh_field(field, step)?;
        field.crossing_near(Survey::of_mesh(&field)?.first_iso(field.spread()?))
    }

    fn count(&self, field: usize, moment: Moment, iso: f64) -> Result<u64, StoreError> {
        let [cells, _visited] =
            count_crossed_cells(&MeshSurface { field: self.store.mesh_field(field, moment)?, iso })?;
        Ok(cells)
    }

    fn measure(&self, field: usize, moment: Moment, iso: f64) -> Result<Measurement, StoreError> {
        measure(&*self.store.mesh_field(field, moment)?, iso, Effort::Exact)
    }

    fn quick_measure(&self, field: usize, step: usize, iso: f64) -> Result<Estimate, StoreError> {
        measure(&*self.store.mesh_field(field, step)?, iso, Effort::Quick).map(Estimate::from)
    }

    fn surface(
        &self,
        field: usize,
        moment: Moment,
        iso: f64,
        options: SurfaceOptions,
    ) -> Result<WholeSurface, StoreError> {
        let surface = MeshSurface { field: self.store.mesh_field(field, moment)?, iso };
        let mesh = self.with_true_normals(mesh_surface_of(&surface, options)?)?;
        Ok(WholeSurface { notice: surface.why_empty().filter(|_| mesh.triangles.is_empty()), mesh })
    }

    fn isolines(&self, field: usize, moment: Moment, plane: Option<&Plane>) -> Result<Isolines, StoreError> {
        let store = &self.store;
        let sheet = |moment: Moment| MeshSheet::new(store, store.mesh_field(field, moment)?, plane);
        let (Passage::Morph, Some(normal)) = (store.passage(moment)?, store.manifest.normal) else {
            return sheet(moment).map(Isolines::on);
        };
        let [before, after] = [0, 1].map(|later| sheet(Moment::whole(moment.step + later)).map(Arc::new));
        let ends: [Arc<dyn Sheet>; 2] = [before?, after?];
        let cache = store.cache().clone();
        Ok(Isolines::moving(Morph {
            ends,
            fraction: moment.fraction,
            normal: normal.into(),
            grid: store.grid(),
            cache,
        }))
    }

    fn material_surface(&self, id: i64, step: usize, distance: Option<f64>) -> Result<SurfaceMesh, StoreError> {
        let groups = self.store.mesh_materials(step)?;
        let found =
            groups.iter().find_map(|group| Some(materials::surface_of(group, group.roster().number(id)?, distance)));
        self.with_true_normals(found.transpose()?.unwrap_or_default())
    }

    fn measure_materials(&self, ids: &[i64], step: usize) -> Result<Vec<Measurement>, StoreError> {
        let groups = self.store.mesh_materials(step)?;
        measure_groups(ids, groups.iter().map(|group| (group.roster(), |_: &[u8]| materials::measure(group))))
    }

    fn plan(&self, view: &View) -> Result<Arc<dyn Plan>, StoreError> {
        with_isolines(self, view, |view| {
            let request = Request::open(self, view, |field, iso| MeshSurface { field, iso })?;
            Ok(Arc::new(MeshPlan {
                geometry: self.store.geometry(request.view.moment())?,
                materials: MaterialView::all_of(&self.store, &request)?,
                is_flat: self.store.manifest.flatness().is_some(),
                request,
                span_index: self.span_index,
                stored_scale: self.store.manifest.axis_scale(),
            }))
        })
    }
}
