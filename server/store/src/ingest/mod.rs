//! From inputs to a store.
//!
//! Files are written in a staging folder and renamed into place, and a step exists once its line is in the
//! log. So whenever ingest stops, and however, what was stored before is whole.

mod brick;
mod buffer;
mod coarsen;
mod measure;
mod plan;
mod slabs;
mod staging;
mod table;

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, PoisonError};

use brick::Encoder;
use staging::{Staging, sync_folder};

use crate::input::Source;
use crate::manifest::{self, Manifest};
use crate::steps::{self, StepRecord};
use crate::store::VOLUMES;
use crate::{Cache, Progress, Pyramid, Store, StoreError, limits, parent_of, with_key};

/// One step in this many is a key step. Each of the others is predicted from one, so any costs two decodes.
const KEY_INTERVAL: usize = 8;

/// What to do about a store that is already there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Existing {
    /// Fail.
    #[default]
    Refuse,
    /// Replace it once the new one is complete.
    Replace,
    /// Add to it step by step, and skip the steps that it has from the same files.
    Append,
}

/// How to ingest.
#[derive(Clone, Debug)]
pub struct Options {
    /// The fields to keep. None means all.
    pub fields: Vec<String>,
    /// The most memory to use for samples, in bytes.
    pub memory: u64,
    pub existing: Existing,
}

impl Default for Options {
    fn default() -> Self {
        Self { fields: Vec::new(), memory: 1 << 30, existing: Existing::Refuse }
    }
}

/// What an ingest did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub added_steps: usize,
    /// Steps that the store already had.
    pub skipped_steps: usize,
}

/// Stores the steps of `sources` at `path`. Progress is in bytes of samples.
pub fn ingest(
    mut sources: Vec<Box<dyn Source>>,
    path: &Path,
    options: &Options,
    progress: Progress,
) -> Result<Outcome, StoreError> {
    let first = sources.first().ok_or_else(|| StoreError::Request("there is no input".into()))?;
    let (exists, memory) = (path.symlink_metadata().is_ok(), options.memory.max(limits::LEAST_MEMORY));
    match options.existing {
        Existing::Refuse if exists => return Err(StoreError::Exists(path.into())),
        Existing::Replace if exists && !Store::is_at(path) => {
            return Err(StoreError::input(path, "it is not a store, so it is not replaced. Choose another name."));
        }
        _ => {}
    }
    let cache = Cache::new(memory / 8);
    let in_place = exists && options.existing == Existing::Append;
    let opened = in_place.then(|| Store::open(path, &cache)).transpose()?;
    let manifest = match &opened {
        Some(store) => store.manifest.clone(),
        None => plan::manifest_for(&**first, &options.fields)?,
    };
    if let Some(name) = options.fields.iter().find(|&name| !manifest.fields.iter().any(|field| field.name == *name)) {
        return Err(StoreError::input(path, format!("it has no field {name:?}, and appending adds only steps")));
    }
    sources.iter_mut().for_each(|source| plan::widen(&mut **source, &manifest));
    let fields = sources.iter().map(|source| plan::match_fields(&**source, &manifest));
    let fields = fields.collect::<Result<Vec<_>, _>>()?;
    let steps = plan::count_steps(&sources, opened.as_ref().map_or(0, Store::steps))?;

    let staging = Staging::new(path, in_place)?;
    let store = opened.map_or_else(|| create(&staging.path().join("store"), manifest, &cache), Ok)?;
    let sample_bytes: usize = store.fields().iter().map(|field| field.dtype.bytes()).sum();
    let step_bytes = store.grid().dims.iter().fold(sample_bytes as u64, |bytes, &side| bytes * u64::from(side));
    // Decoders take and free many buffers, which the allocator holds on to for a while.
    let spare = memory - cache.capacity() - (memory / 4).min(32 << 20);
    let mut run = Run { store, staging: &staging, memory: spare };
    let mut outcome = Outcome::default();
    for (mut source, fields) in sources.into_iter().zip(fields) {
        run.memory = spare.saturating_sub(source.allow(memory / 8, staging.path()));
        for step in 0..source.describe().times.len() {
            let before = step_bytes.saturating_mul((outcome.added_steps + outcome.skipped_steps) as u64);
            let report = |bytes: u64| progress(before.saturating_add(bytes), step_bytes.saturating_mul(steps as u64));
            let added = run.add_step(&mut *source, step, &fields, options.existing == Existing::Append, &report)?;
            *(if added { &mut outcome.added_steps } else { &mut outcome.skipped_steps }) += 1;
            if options.existing == Existing::Append && run.store.path() != path {
                run.publish_or_join(path, &*source, &fields, &cache)?;
            }
        }
    }
    if run.store.path() != path {
        run.publish(path, options.existing)?;
    }
    Ok(outcome)
}

/// Makes a store with no steps.
fn create(path: &Path, manifest: Manifest, cache: &Cache) -> Result<Store, StoreError> {
    let write = |name: &str, bytes: &[u8]| {
        File::create_new(path.join(name)).and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
    };
    fs::create_dir_all(path.join(VOLUMES))
        .and_then(|()| write(manifest::FILE_NAME, &manifest::to_line(&manifest)))
        .and_then(|()| write(steps::FILE_NAME, &[]))
        .map_err(StoreError::io("write", path))?;
    sync_folder(path)?;
    Ok(Store::with_manifest(path, manifest, cache))
}

struct Run<'a> {
    /// The store that steps go to: the real one, or a new one in the staging folder.
    store: Store,
    staging: &'a Staging,
    memory: u64,
}

impl Run<'_> {
    /// Returns false if `resume` is set and the store has the step already.
    fn add_step(
        &self,
        source: &mut dyn Source,
        step: usize,
        fields: &[usize],
        resume: bool,
        report: &(dyn Fn(u64) + Sync),
    ) -> Result<bool, StoreError> {
        let described = source.describe();
        let name = described.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let (stamp, time) = (described.stamp.map(|stamp| format!("{stamp:016x}-{step}")), described.times[step]);
        self.store.refresh()?;
        if resume && stamp.as_ref().is_some_and(|stamp| self.store.log().stamps.contains(stamp)) {
            return Ok(false);
        }
        let key_step = self.key_step();
        let (mut volumes, mut done) = (Vec::new(), 0);
        for (number, (spec, &field)) in self.store.fields().iter().zip(fields).enumerate() {
            let key_step = key_step.as_ref().map(|key_step| self.store.volume_of(key_step, number)).transpose()?;
            let (pyramid, spacing) = (Pyramid::new(self.store.grid().dims), self.store.grid().spacing());
            let shape = (spacing / spacing.max_element()).as_vec3().max(glam::Vec3::splat(1e-6));
            let encoder = Encoder { pyramid, sample_type: spec.dtype, shape, key_step: key_step.as_deref() };
            let mut read = |first_plane: usize, bytes: &mut [u8]| {
                source.read(step, field, first_plane, bytes)?;
                done += bytes.len() as u64;
                report(done);
                Ok(())
            };
            volumes.push(
                with_key!(spec.dtype, K => slabs::build::<K>(encoder, &mut read, self.staging.path(), self.memory))?,
            );
        }
        let record = StepRecord { source: name, stamp, time, key_step: key_step.map(|k| k.volumes[0].id), volumes };
        commit(&self.store, self.staging.path(), record, resume)
    }

    /// The step to predict the next one from, unless the next one should be a key step.
    fn key_step(&self) -> Option<Arc<StepRecord>> {
        let log = self.store.log();
        let (key_step, dependants) = log.key_steps.get(&log.newest_key_step?)?;
        (dependants + 1 < KEY_INTERVAL).then(|| key_step.clone())
    }

    /// Gives the staged store its name.
    fn publish(&self, path: &Path, existing: Existing) -> Result<(), StoreError> {
        // The old store waits under a name that no sweep removes, so a kill between the renames loses nothing.
        let aside = path.with_added_extension(format!("replaced-{}", std::process::id()));
        let replacing = existing == Existing::Replace && Store::is_at(path);
        if replacing {
            fs::rename(path, &aside).map_err(StoreError::io("replace", path))?;
        }
        if let Err(cause) = fs::rename(self.store.path(), path) {
            if replacing {
                fs::rename(&aside, path).map_err(StoreError::io("restore the old store from", &aside))?;
            }
            return Err(if path.exists() && !replacing {
                StoreError::Exists(path.into())
            } else {
                StoreError::io("create", path)(cause)
            });
        }
        sync_folder(parent_of(path))?;
        if replacing {
            fs::remove_dir_all(&aside).map_err(StoreError::io("remove the old store", &aside))?;
        }
        Ok(())
    }

    /// Publishes a staged store of one step. If another process was first, the step joins its store.
    fn publish_or_join(
        &mut self,
        path: &Path,
        source: &dyn Source,
        fields: &[usize],
        cache: &Cache,
    ) -> Result<(), StoreError> {
        let lost_the_race = match self.publish(path, Existing::Append) {
            Err(StoreError::Exists(_)) => true,
            other => other.map(|()| false)?,
        };
        let staged = std::mem::replace(&mut self.store, Store::open(path, cache)?);
        if lost_the_race {
            if plan::match_fields(source, &self.store.manifest)? != fields {
                return Err(StoreError::input(path, "another process has just created it with other fields"));
            }
            let record = StepRecord::clone(&staged.log().steps[0]);
            commit(&self.store, &staged.path().join(VOLUMES), record, true)?;
        }
        Ok(())
    }
}

/// Moves a step's files from `folder` into `store` and logs it. With `once`, a known step is dropped.
fn commit(store: &Store, folder: &Path, record: StepRecord, once: bool) -> Result<bool, StoreError> {
    let (volumes, mut added) = (store.path().join(VOLUMES), false);
    store.log.write().unwrap_or_else(PoisonError::into_inner).append(|log| {
        added = !(once && record.stamp.as_ref().is_some_and(|stamp| log.stamps.contains(stamp)));
        for name in record.volumes.iter().map(|volume| volume.id.file_name()) {
            let staged = folder.join(&name);
            let moved = if added { fs::rename(&staged, volumes.join(name)) } else { fs::remove_file(&staged) };
            moved.map_err(StoreError::io("move", &staged))?;
        }
        sync_folder(&volumes)?;
        Ok(added.then_some(record))
    })?;
    Ok(added)
}
