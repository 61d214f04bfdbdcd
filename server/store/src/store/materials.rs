//! A store's materials: their names, and the way to those of each step.

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::Material;

use super::Store;
use crate::manifest::Marking;
use crate::materials::{Materials, Shares};
use crate::mesh::MeshMaterials;
use crate::steps::{MaterialRecord, Present, StepRecord};
use crate::{SampleType, StoreError};

impl Store {
    /// Whether it was ingested with materials, even if no step so far shows any.
    pub fn has_materials(&self) -> bool {
        self.manifest.materials.is_some()
    }

    /// The materials of all steps, by rising id.
    pub fn material_list(&self) -> Vec<Material> {
        let Some(marking) = &self.manifest.materials else { return Vec::new() };
        let name = |id: i64| self.manifest.label(id).map_or_else(|| marking.name(id), |label| label.name.clone());
        self.log().materials.iter().map(|&id| Material { id, name: name(id) }).collect()
    }

    /// The id of the material that has `name` as its name, as that of its field, or as its id.
    pub fn material_id(&self, name: &str) -> Result<i64, StoreError> {
        let list = self.material_list();
        let marking = self.manifest.materials.as_ref().ok_or_else(|| self.no_materials())?;
        let by_field = || list.iter().find(|material| marking.field_of(material.id).is_some_and(|field| field == name));
        Ok(by_field().map_or_else(|| Material::find(&list, name), Ok).map_err(StoreError::Request)?.id)
    }

    fn no_materials(&self) -> StoreError {
        StoreError::Request("the store has no materials. Ingest the data with --materials.".into())
    }

    fn step_with_materials(&self, step: usize) -> Result<Arc<StepRecord>, StoreError> {
        Some(self.step(step)?).filter(|step| step.materials.is_some()).ok_or_else(|| self.no_materials())
    }

    /// The materials that `step` has, one group after another.
    pub fn present_materials(&self, step: usize) -> Result<Vec<Present>, StoreError> {
        Ok(self.step_with_materials(step)?.material_groups().flat_map(|group| group.present.clone()).collect())
    }

    /// The materials of a grid at one step, in one group or more.
    pub fn material_groups(&self, step: usize) -> Result<Vec<Arc<Materials>>, StoreError> {
        let step = self.step_with_materials(step)?;
        let grid = self.manifest.grid().ok_or_else(|| self.no_materials())?;
        let fields = self.manifest.input_fields().len();
        let open = |record: &MaterialRecord| {
            let Some(vertices) = record.vertices else {
                return Ok(Arc::new(Materials::of_shares(self.shares(&step, record)?, record, fields)));
            };
            self.opened(vertices.id, 2, |folder| {
                Ok(Materials::open(folder, record, (grid, fields), &self.cache)?.with_stretch(self.stretch.clone()))
            })
        };
        step.material_groups().map(open).collect()
    }

    /// The volume fractions that the materials of an adaptive grid are computed from.
    fn shares(&self, step: &StepRecord, record: &MaterialRecord) -> Result<Shares, StoreError> {
        let first = self.viewed_volume_of(step, 0)?;
        let (volumes, full): (Result<Vec<_>, _>, _) = match &self.manifest.materials {
            Some(Marking::Fractions { fields, full, .. }) => {
                (fields.iter().map(|name| self.viewed_volume_of(step, self.field_number(Some(name))?)).collect(), *full)
            }
            _ => {
                let open = |share| self.volume_on(*first.grid(), (share, SampleType::F32), None, None);
                (record.shares.iter().map(open).collect(), 1.0)
            }
        };
        let volumes = volumes?;
        if volumes.len() != record.present.len() || volumes.iter().any(|own| own.grid().dims != first.grid().dims) {
            return Err(StoreError::damaged(&self.path, "the materials of a step do not match its volumes"));
        }
        Ok(Shares { first, volumes, full })
    }

    /// The materials of a mesh at one step, in one group or more.
    pub fn mesh_materials(&self, step: usize) -> Result<Vec<Arc<MeshMaterials>>, StoreError> {
        let step = self.step_with_materials(step)?;
        let geometry = self.geometry_of(&step)?;
        let open = |record: &MaterialRecord| {
            let file = record.interfaces.ok_or_else(|| self.no_materials())?;
            let open = |folder: &Path| MeshMaterials::open(folder, file, record.present.clone(), geometry.clone());
            self.opened(file.id, 1, open)
        };
        step.material_groups().map(open).collect()
    }

    /// Whether each material has its own part of `field`. A volume fraction belongs to none.
    pub fn is_by_material(&self, field: usize) -> bool {
        let name = &self.fields()[field].name;
        self.manifest.materials.as_ref().is_some_and(|marking| marking.fractions().all(|fraction| fraction != name))
    }
}
