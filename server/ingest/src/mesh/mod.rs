//! The steps of an unstructured mesh. A step's arrays go to scratch files where memory is short.

mod blocks;
mod derived;
mod faces;
mod field;
mod flatness;
mod flux;
mod materials;
mod outline;
mod pages;
mod pairing;
mod smoothing;
mod stored;

use std::path::Path;

use glam::DVec3;
use isostream_files::scratch;
use isostream_store::codec::{columns, seal};
use isostream_store::file::FileWriter;
use isostream_store::manifest::{Manifest, SCALED_NORMALS};
use isostream_store::steps::{MeshRecord, StepRecord};
use isostream_store::{Progress, Store, StoreError};

use super::destination::Destination;
use super::{Options, Outcome};
use crate::expression::derive_step;
use crate::input::{MeshDescription, MeshSource, Site};
use crate::plan;
use blocks::Layout;
use derived::MeshDomain;
use pages::write_pages;
pub(super) use stored::derive_stored;

use rayon::prelude::*;

/// How many fields of a changing mesh get Z-Diamonds. Each holds the geometry again, about four times over.
const PAIRED_FIELDS: usize = 4;
/// Two parts of one mesh overlap by less than this share of their size along some axis.
const PART_OVERLAP: f64 = 0.3;

/// Progress counts a step's geometry as much as two of its fields.
pub(super) fn ingest(
    sources: &[Box<dyn MeshSource>],
    path: &Path,
    options: &Options,
    progress: Progress,
) -> Result<Outcome, StoreError> {
    let first = sources[0].describe();
    let mut destination = Destination::new(path, options, (&first.path, sources.len()), || {
        let fields = plan::chosen(&first.path, &first.fields, &options.fields)?;
        let mut manifest = Manifest::new(None, None, first.unit.clone(), fields);
        if first.axis_scale.is_some() {
            manifest.allow(SCALED_NORMALS);
        }
        Ok(Manifest { clock: first.clock.clone(), axis_scale: first.axis_scale, ..manifest })
    })?;
    let folder = destination.folder().to_owned();
    // The other half is for the readers, the blocks in work, and what the allocator has not yet given back.
    scratch::within(&folder, options.memory() / 2, || add_steps(sources, &mut destination, options, progress))?;
    destination.finish()
}

fn add_steps(
    sources: &[Box<dyn MeshSource>],
    destination: &mut Destination,
    options: &Options,
    progress: Progress,
) -> Result<(), StoreError> {
    let fields = sources.iter().map(|source| match_fields(source.describe(), &destination.store.manifest));
    let fields = fields.collect::<Result<Vec<_>, _>>()?;
    let mut last = None::<Layout>;
    for (step, (source, fields)) in sources.iter().zip(fields).enumerate() {
        let described = source.describe();
        let parts = destination.store.fields().len() as u64 + 2;
        let time = plan::time(&described.path, described.time, described.clock.as_ref(), &destination.store.manifest)?;
        let Some(mut record) =
            destination.begin_step(&described.path, described.stamp, 0, time, described.is_in_growing_file)?
        else {
            continue;
        };
        // Only the second step can tell whether the first is of a changing mesh.
        let second = sources.get(1).filter(|_| destination.store.steps() == 0 && !described.is_structured);
        let second = second.map(|second| second.read().map(|(mesh, _)| blocks::digest(&mesh))).transpose()?;
        let (mesh, values) = source.read()?;
        options.check_cancelled()?;
        if mesh.cells.count() == 0 {
            return Err(StoreError::input(
                &described.path,
                "it has no 2-D or 3-D cells, so there is nothing to contour",
            ));
        }
        flatness::settle(&described.path, &mesh, destination)?;
        let digest = blocks::digest(&mesh);
        let layout = match last.take().filter(|layout| layout.digest.cells == digest.cells) {
            Some(same) if same.digest == digest => same,
            Some(alike) => alike.moved(mesh.points, digest),
            None => Layout::of(mesh, digest, destination.store.manifest.axis_scale())?,
        };
        let layout = last.insert(layout);
        let known =
            destination.store.log().meshes.values().find(|known| known.fingerprint == layout.fingerprint).cloned();
        let is_changing = known.is_none() && second.map_or(destination.store.steps() > 0, |second| second != digest);
        record.mesh = Some(known.map_or_else(|| write_geometry(layout, destination), Ok)?);
        record.warnings = described.warnings.clone();
        check_is_step(described, &record, &destination.store)?;
        let manifest = &destination.store.manifest;
        let all_parts = sources.len() as u64 * parts;
        let report = |fields_done: usize| {
            progress(step as u64 * parts + 2 + fields_done as u64, all_parts);
            options.check_cancelled()
        };
        let read = |number: usize| {
            let mut values = values(fields[number], Site::Points)?;
            if let Some(rounding) = manifest.rounding(number) {
                values.par_iter_mut().for_each(|value| *value = rounding.round_value(*value));
            }
            Ok(values)
        };
        let axis_scale = manifest.axis_scale();
        let staging = destination.folder();
        for number in 0..fields.len() {
            report(number)?;
            let has_pairs = is_changing && !described.is_structured && !layout.is_flat() && number < PAIRED_FIELDS;
            record.volumes.push(field::write(layout, &read(number)?, has_pairs, axis_scale, staging)?);
        }
        let domain = MeshDomain { layout, read: &read, axis_scale, staging };
        let report = |share: f64| report(fields.len() + (share * manifest.derived_fields().len() as f64) as usize);
        record.volumes.extend(derive_step(&domain, &destination.definitions, &report)?);
        if options.materials.is_some() || destination.store.has_materials() {
            let input = materials::Input { layout, described, values: &values, fields: &fields };
            materials::add(destination, input, &options.materials.clone().unwrap_or_default(), &mut record)?;
        }
        destination.add(record, |manifest| Ok(match_fields(described, manifest)? == fields))?;
    }
    Ok(())
}

/// Refuses a mesh that seems to be another part of the last step: it lies against that step's box, at no other time.
fn check_is_step(described: &MeshDescription, record: &StepRecord, store: &Store) -> Result<(), StoreError> {
    let last = store.log().steps.last().filter(|last| last.time == record.time).cloned();
    let Some((own, other)) = record.mesh.as_ref().zip(last.as_ref().and_then(|last| last.mesh.as_ref())) else {
        return Ok(());
    };
    let [[low, high], [other_low, other_high]] = [own, other].map(|mesh| mesh.bounds.map(DVec3::from));
    let overlap = (high.min(other_high) - low.max(other_low)) / (high - low).min(other_high - other_low);
    // A flat mesh has no extent along one axis.
    let overlap = DVec3::select(overlap.is_nan_mask(), DVec3::ONE, overlap);
    // Parts meet exactly, or share a few layers of ghost cells.
    if (-1e-9..PART_OVERLAP).contains(&overlap.min_element()) && overlap.max_element() > 0.5 {
        let cause = format!(
            "it lies beside {:?} at no other time, so both seem to be parts of one step, with a file for each rank. Name all parts of a step in one run, or the .pvtu that lists them. If they are steps, give their times in a .pvd.",
            last.map(|last| last.source.clone()).unwrap_or_default()
        );
        return Err(StoreError::input(&described.path, cause));
    }
    Ok(())
}

/// Which field of an input fills each field of `manifest`.
fn match_fields(described: &MeshDescription, manifest: &Manifest) -> Result<Vec<usize>, StoreError> {
    if manifest.grid.is_some() {
        let cause = "it is a mesh, but the other steps have a regular grid. Put it in a store of its own.";
        return Err(StoreError::input(&described.path, cause));
    }
    manifest
        .input_fields()
        .iter()
        .map(|field| plan::counterpart(&described.path, &described.fields, manifest, field))
        .collect()
}

fn write_geometry(layout: &Layout, destination: &Destination) -> Result<MeshRecord, StoreError> {
    let heads = &layout.heads;
    let mut file = FileWriter::create(destination.folder())?;
    let mut outline = columns::Writer::default();
    outline.points(outline::of(layout, destination.store.manifest.axis_scale()).into_iter());
    file.write_page(&seal(bytemuck::cast_slice(heads)))?;
    file.write_page(&seal(&outline.0))?;
    write_pages(&mut file, &layout.blocks(), |&block| layout.part(block).block.encode())?;
    let bounds = blocks::bounds(heads.iter().flat_map(|head| head.bounds).map(Into::into)).map(Into::into);
    let points = layout.points.len() as u64;
    let cells = heads.iter().map(|head| u64::from(head.cells)).sum();
    let fingerprint = layout.fingerprint.clone();
    let topology = Some(layout.topology.clone());
    file.finish().map(|(id, bytes)| MeshRecord { id, bytes, fingerprint, topology, bounds, points, cells })
}
