//! Going through the steps and fields of the inputs: storing them, or encoding one part's share of them.

use std::ffi::OsStr;
use std::sync::Arc;

use isostream_files::scratch::Array;
use isostream_store::manifest::Manifest;
use isostream_store::pyramid::count;
use isostream_store::steps::{StepRecord, VolumeRecord};
use isostream_store::{Progress, Pyramid, Store, StoreError, with_key};

use super::brick::Encoder;
use super::builder::Builder;
use super::derived::GridDomain;
use super::materials::{add_materials, offer_materials, seems_labelled};
use super::parts::Parts;
use super::slabs::{self, ReadPlanes};
use super::{adaptive, tiles};
use crate::destination::Destination;
use crate::expression::{Report, derive_step};
use crate::input::{Description, Source};
use crate::options::{Options, Outcome};
use crate::plan;

/// One step in this many is a key step. Each of the others is predicted from one, so any costs two decodes.
const KEY_INTERVAL: usize = 8;

/// About how much longer finding the materials takes than storing the fields.
const MATERIAL_WORK: u64 = 8;

/// Deriving a field takes about as long as storing this many bytes for each sample.
const DERIVING_WORK: u64 = 8;

/// An input that fits the store.
struct Matched {
    source: Box<dyn Source>,
    /// Its number for each field of the store.
    fields: Vec<usize>,
    /// As the store counts them.
    times: Vec<Option<f64>>,
}

pub(super) struct Steps<'a> {
    inputs: Vec<Matched>,
    destination: Destination<'a>,
    options: &'a Options,
    progress: Progress<'a>,
}

impl<'a> Steps<'a> {
    /// Fails unless all `sources` fit the store.
    pub fn new(
        sources: Vec<Box<dyn Source>>,
        destination: Destination<'a>,
        options: &'a Options,
        progress: Progress<'a>,
    ) -> Result<Self, StoreError> {
        let manifest = &destination.store.manifest;
        let matched = |mut source: Box<dyn Source>| {
            plan::widen(&mut *source, manifest);
            let fields = plan::match_fields(&*source, manifest)?;
            let Description { path, times, clock, .. } = source.describe();
            let times = times.iter().map(|&time| plan::time(path, time, clock.as_ref(), manifest));
            Ok(Matched { times: times.collect::<Result<_, _>>()?, fields, source })
        };
        let inputs = sources.into_iter().map(matched).collect::<Result<_, StoreError>>()?;
        Ok(Self { inputs, destination, options, progress })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.destination.store.manifest
    }

    /// The file names of the inputs.
    pub fn names(&self) -> Vec<Option<&OsStr>> {
        self.inputs.iter().map(|input| input.source.describe().path.file_name()).collect()
    }

    fn count(&self) -> u64 {
        self.inputs.iter().map(|input| input.times.len() as u64).sum()
    }

    /// The samples of one step. The steps of an adaptive grid differ, and it is their mean.
    fn samples(&self) -> u64 {
        let samples: u128 = self.inputs.iter().map(|input| u128::from(input.source.describe().samples())).sum();
        (samples / self.inputs.len() as u128) as u64
    }

    /// The bytes of all fields that are read for one step.
    fn field_bytes(&self) -> u64 {
        let sample_bytes: usize = self.manifest().input_fields().iter().map(|field| field.dtype.bytes()).sum();
        self.samples().saturating_mul(sample_bytes as u64)
    }

    /// Gives `source` its share of the memory, and returns what is left for encoding.
    fn share_memory(&self, source: &mut dyn Source) -> u64 {
        let memory = self.options.memory();
        // Decoders take and free many buffers, which the allocator holds on to for a while.
        let spare = memory - self.destination.cache.capacity() - (memory / 4).min(32 << 20);
        spare.saturating_sub(source.allow(memory / 8, self.destination.folder()))
    }

    fn encoder<'e>(&self, field: usize) -> Encoder<'e> {
        let store = &self.destination.store;
        let plain = Encoder::new(&store.manifest, &store.grid(), store.fields()[field].dtype);
        Encoder { rounding: store.manifest.rounding(field), ..plain }
    }

    /// Encodes one part's slabs of every field of every step, and hands them in.
    pub fn build_part(&mut self, parts: &Parts) -> Result<(), StoreError> {
        let slabs = Pyramid::new(self.destination.store.grid().dims).bricks(0).z;
        let all_bytes =
            (self.field_bytes() / u64::from(slabs) * parts.slabs(slabs).len() as u64).saturating_mul(self.count());
        let mut inputs = std::mem::take(&mut self.inputs);
        let (options, progress, folder) = (self.options, self.progress, self.destination.folder());
        let mut shares = Vec::new();
        let mut done = 0;
        for Matched { source, fields, times } in &mut inputs {
            let memory = self.share_memory(&mut **source);
            for (step, field) in (0..times.len()).flat_map(|step| (0..fields.len()).map(move |field| (step, field))) {
                let mut read = |first_plane: usize, bytes: &mut [u8]| {
                    options.check_cancelled()?;
                    done = all_bytes.min(done + bytes.len() as u64);
                    source.read(step, fields[field], first_plane, bytes).map(|()| progress(done, all_bytes))
                };
                let encoder = self.encoder(field);
                shares.push(with_key!(encoder.sample_type, K => {
                    slabs::within::<K, _>(folder, memory, || parts.build::<K>(encoder, &mut read, folder))
                })?);
            }
            source.close();
        }
        self.inputs = inputs;
        parts.hand_in(shares, folder)
    }

    /// Stores the steps: from their samples, or from what all `parts` have made of those.
    pub fn add_all(mut self, parts: Option<&Parts>) -> Result<Outcome, StoreError> {
        let (options, progress) = (self.options, self.progress);
        let field_bytes = self.field_bytes();
        let has_materials = options.materials.is_some() || self.destination.store.has_materials();
        let material_bytes = field_bytes.saturating_mul(MATERIAL_WORK * u64::from(has_materials));
        let derived_bytes =
            self.samples().saturating_mul(DERIVING_WORK * self.manifest().derived_fields().len() as u64);
        let step_bytes = field_bytes.saturating_add(material_bytes).saturating_add(derived_bytes);
        let all_bytes = step_bytes.saturating_mul(self.count());
        let mut materials = options.materials.clone().unwrap_or_default();
        for Matched { mut source, fields, times } in std::mem::take(&mut self.inputs) {
            let memory = self.share_memory(&mut *source);
            for (step, time) in times.into_iter().enumerate() {
                let described = source.describe();
                let before = self.destination.steps_done();
                let record = self.destination.begin_step(
                    &described.path,
                    described.stamp,
                    step,
                    time,
                    described.is_in_growing_file,
                )?;
                let Some(mut record) = record else { continue };
                record.warnings = described.warnings.clone();
                let mut done = step_bytes.saturating_mul(before as u64);
                let is_predicted = parts.is_none() && described.nest.is_none() && self.encoder(0).tiling.is_none();
                let key_step = key_step(&self.destination.store).filter(|_| is_predicted);
                record.key_step = key_step.as_ref().map(|key_step| key_step.volumes[0].id);
                let is_even_solid = described.positions.is_none() && described.grid.flat_axes().is_none();
                let nest = described.nest.clone().map(|nest| (nest, described.grid.dims));
                let mut count = |bytes: &[u8]| {
                    done = done.saturating_add(bytes.len() as u64);
                    progress(done.min(all_bytes), all_bytes);
                    options.check_cancelled()
                };
                for (field, &own) in fields.iter().enumerate() {
                    record.volumes.push(if let Some(parts) = parts {
                        self.assemble(parts, before * fields.len(), field, memory)?
                    } else if let Some((nest, dims)) = &nest {
                        let mut read = |number: usize, first_plane: usize, bytes: &mut [u8]| {
                            count(bytes).and_then(|()| source.read_box(own, number, first_plane, bytes))
                        };
                        let boxes = adaptive::Boxes::new(*dims, &nest.boxes, nest.is_on_points[own]);
                        adaptive::build(self.encoder(field), &boxes, &mut read, self.destination.folder(), memory)?
                    } else {
                        let mut read = |first_plane: usize, bytes: &mut [u8]| {
                            count(bytes).and_then(|()| source.read(step, own, first_plane, bytes))
                        };
                        self.build(key_step.as_deref(), field, &mut read, memory)?
                    });
                }
                let destination = &mut self.destination;
                let is_first = destination.store.steps() == 0;
                if !has_materials && is_first && nest.is_none() && seems_labelled(destination, memory, &record)? {
                    let field = &destination.store.fields()[0].name;
                    if options.takes_labels && is_even_solid {
                        materials.labels = Some(field.clone());
                    } else {
                        offer_materials(&source.describe().path, field, &mut record);
                    }
                }
                if has_materials || materials.labels.is_some() {
                    let report =
                        |share| progress(done.saturating_add((share * material_bytes as f64) as u64), all_bytes);
                    add_materials(destination, &mut *source, &fields, (&materials, memory), &report, &mut record)?;
                }
                let report = |share: f64| {
                    let derived = material_bytes.saturating_add((share * derived_bytes as f64) as u64);
                    progress(done.saturating_add(derived).min(all_bytes), all_bytes);
                    options.check_cancelled()
                };
                add_derived(destination, options.memory(), &report, &mut record)?;
                destination.add(record, |manifest| Ok(plan::match_fields(&*source, manifest)? == fields))?;
            }
        }
        self.destination.finish()
    }

    fn build(
        &self,
        key_step: Option<&StepRecord>,
        field: usize,
        read: ReadPlanes,
        memory: u64,
    ) -> Result<VolumeRecord, StoreError> {
        let folder = self.destination.folder();
        let key_step = key_step.map(|key_step| self.destination.store.volume_of(key_step, field)).transpose()?;
        let encoder = Encoder { key_step: key_step.as_deref(), ..self.encoder(field) };
        with_key!(encoder.sample_type, K => slabs::within::<K, _>(folder, memory, || {
            if let Some(tiling) = encoder.tiling {
                let mut samples = Array::<K>::zeroed(count(encoder.pyramid.dims()))?;
                read(0, bytemuck::cast_slice_mut(&mut samples))?;
                return tiles::write((encoder, tiling), &samples, folder, &|_| self.options.check_cancelled());
            }
            let mut builder = Builder::<K, _>::whole(encoder, folder)?;
            slabs::feed(&mut builder, read)?;
            builder.finish()
        }))
    }

    /// `before` counts the volumes of the earlier steps.
    fn assemble(&self, parts: &Parts, before: usize, field: usize, memory: u64) -> Result<VolumeRecord, StoreError> {
        let (folder, encoder) = (self.destination.folder(), self.encoder(field));
        with_key!(encoder.sample_type, K => {
            slabs::within::<K, _>(folder, memory, || parts.assemble::<K>(before + field, encoder, folder))
        })
    }
}

/// Derives the store's fields for the step whose other volumes `record` has.
fn add_derived(
    destination: &Destination,
    memory: u64,
    report: Report,
    record: &mut StepRecord,
) -> Result<(), StoreError> {
    let staging = destination.folder();
    let domain = GridDomain { store: &destination.store, step: record, source: staging, staging, memory };
    let derived = derive_step(&domain, &destination.definitions, report)?;
    record.volumes.extend(derived);
    Ok(())
}

/// The step to predict the next one from, unless the next one should be a key step.
fn key_step(store: &Store) -> Option<Arc<StepRecord>> {
    let log = store.log();
    let (key_step, dependants) = log.key_steps.get(&log.newest_key_step?)?;
    (dependants + 1 < KEY_INTERVAL).then(|| key_step.clone())
}
