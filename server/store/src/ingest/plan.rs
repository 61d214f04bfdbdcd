//! Deciding, from the headers alone, what a store will hold, and refusing inputs that do not fit together.

use crate::error::grouped;
use crate::input::Source;
use crate::manifest::Manifest;
use crate::{FieldSpec, StoreError, limits};

/// The manifest for the fields `wanted` of `source`, or for all of its fields.
pub(super) fn manifest_for(source: &dyn Source, wanted: &[String]) -> Result<Manifest, StoreError> {
    let described = source.describe();
    let mut fields: Vec<FieldSpec> = Vec::new();
    for name in wanted {
        if !fields.iter().any(|field| field.name == *name) {
            fields.push(described.fields[field_number(source, name)?].clone());
        }
    }
    let fields = if wanted.is_empty() { described.fields.clone() } else { fields };
    let manifest = Manifest::new(described.grid, described.space.clone(), described.unit.clone(), fields);
    manifest.check().map_err(|cause| StoreError::input(&described.path, cause))?;
    Ok(manifest)
}

fn field_number(source: &dyn Source, name: &str) -> Result<usize, StoreError> {
    let described = source.describe();
    described.fields.iter().position(|field| field.name == name).ok_or_else(|| {
        let names: Vec<_> = described.fields.iter().map(|field| &field.name).collect();
        StoreError::input(&described.path, format!("it has no field {name:?}. Its fields are {names:?}."))
    })
}

/// Which field of `source` fills `field`. A lone field is the same field whatever it is called.
fn counterpart(source: &dyn Source, manifest: &Manifest, field: &FieldSpec) -> Result<usize, StoreError> {
    let is_lone = source.describe().fields.len() == 1 && manifest.fields.len() == 1;
    if is_lone { Ok(0) } else { field_number(source, &field.name) }
}

/// Asks `source` for the types that the store has, where scaling or fill values have set them apart.
pub(super) fn widen(source: &mut dyn Source, manifest: &Manifest) {
    for field in &manifest.fields {
        if let Ok(number) = counterpart(source, manifest, field)
            && (field.is_converted() || source.describe().fields[number].is_converted())
        {
            source.widen(number, field.dtype);
        }
    }
}

/// Which field of `source` fills each field of `manifest`, if its steps fit among the others.
pub(super) fn match_fields(source: &dyn Source, manifest: &Manifest) -> Result<Vec<usize>, StoreError> {
    let described = source.describe();
    let refuse = |has: String, needs: String| {
        let cause = format!("it has {has}, but the other steps have {needs}. Put it in a store of its own.");
        Err(StoreError::input(&described.path, cause))
    };
    let (grid, other) = (described.grid, manifest.grid);
    if grid.dims != other.dims {
        let size = |[x, y, z]: [u32; 3]| format!("{x}×{y}×{z} samples");
        return refuse(size(grid.dims), size(other.dims));
    }
    // Headers round their numbers, so corners within a hundredth of a voxel count as the same.
    let moved = |corner: glam::DVec3| grid.affine().transform_point3(corner) - other.affine().transform_point3(corner);
    let corners = [glam::DVec3::ZERO].into_iter().chain(glam::DVec3::AXES).map(|axis| axis * grid.last().as_dvec3());
    if !corners.map(moved).all(|moved| moved.length() <= other.spacing().min_element() / 100.0) {
        let placement = |rows| format!("the spacing, directions and origin {rows:?}");
        return refuse(placement(grid.world_from_index), placement(other.world_from_index));
    }
    let number = |field: &FieldSpec| {
        let number = counterpart(source, manifest, field)?;
        let dtype = described.fields[number].dtype;
        if dtype == field.dtype {
            Ok(number)
        } else {
            refuse(format!("{dtype} samples"), field.dtype.to_string()).map(|_| 0)
        }
    };
    manifest.fields.iter().map(number).collect()
}

/// How many steps `sources` hold, if a store with `existing` steps has room for them.
pub(super) fn count_steps(sources: &[Box<dyn Source>], existing: usize) -> Result<usize, StoreError> {
    let steps: usize = sources.iter().map(|source| source.describe().times.len()).sum();
    if existing + steps > limits::STEPS {
        let (all, most) = (grouped((existing + steps) as u64), grouped(limits::STEPS as u64));
        return Err(StoreError::Request(format!("that makes {all} steps, but a store holds at most {most}")));
    }
    Ok(steps)
}
