//! The store that steps go to: the real one, or a new one in the staging folder that gets its name when it is whole.

use std::fs;
use std::fs::File;
use std::path::Path;
use std::sync::PoisonError;

use isostream_files::parent_of;
use isostream_protocol::text::number;
use isostream_store::manifest::{self, Manifest, Marking};
use isostream_store::steps::StepRecord;
use isostream_store::{Cache, Store, StoreError, VOLUMES, limits, steps};

use super::staging::{Staging, sync_folder};
use super::{Existing, Options, Outcome};
use crate::expression::Definition;
use crate::plan;

pub(super) struct Destination<'a> {
    pub store: Store,
    pub cache: Cache,
    /// Those of the store's derived fields.
    pub definitions: Vec<Definition>,
    path: &'a Path,
    existing: Existing,
    staging: Staging,
    pub outcome: Outcome,
}

impl<'a> Destination<'a> {
    /// Makes ready for `steps` steps from the input `first`. A new store gets `manifest`.
    pub fn new(
        path: &'a Path,
        options: &Options,
        (first, steps): (&Path, usize),
        manifest: impl FnOnce() -> Result<Manifest, StoreError>,
    ) -> Result<Self, StoreError> {
        let exists = path.symlink_metadata().is_ok();
        let existing = options.existing;
        match existing {
            Existing::Refuse if exists => return Err(StoreError::Exists(path.into())),
            Existing::Replace if exists && !Store::is_at(path) => {
                return Err(StoreError::input(path, "it is not a store, so it is not replaced. Choose another name."));
            }
            _ => {}
        }
        let cache = Cache::new(options.memory() / 8);
        let in_place = exists && existing == Existing::Append;
        let opened = in_place.then(|| Store::open(path, &cache)).transpose()?;
        let new = || manifest().and_then(|manifest| with_features(manifest, options));
        let manifest = opened.as_ref().map_or_else(new, |store| Ok(store.manifest.clone()))?;
        manifest.check().map_err(|cause| StoreError::input(first, cause))?;
        if let Some(cause) = in_place.then(|| why_no_append(&manifest, options)).flatten() {
            return Err(StoreError::input(path, cause));
        }
        let definitions = Definition::all_of(&manifest)?;
        plan::check_steps(steps, opened.as_ref().map_or(0, Store::steps))?;
        let staging = Staging::new(path, in_place)?;
        if existing == Existing::Append && !staging.has_locks() {
            let cause = "its file system has no locks, which --append needs. Mount it with `flock`, or ingest all steps in one run.";
            return Err(StoreError::input(path, cause));
        }
        let store = opened.map_or_else(|| create(&staging.path().join("store"), manifest, &cache), Ok)?;
        Ok(Self { store, cache, definitions, path, existing, staging, outcome: Outcome::default() })
    }

    /// Whether the store has its name, so that others may have opened it.
    pub fn is_published(&self) -> bool {
        self.store.path() == self.path
    }

    /// Where a step's files are written.
    pub fn folder(&self) -> &Path {
        self.staging.path()
    }

    /// Says where the `materials` of a new store are. That depends on its first step's values, and must precede it.
    pub fn mark(&mut self, marking: &Marking, materials: usize) -> Result<(), StoreError> {
        let own = &mut self.store.manifest;
        if own.materials.is_some() {
            return Ok(());
        } else if materials > limits::MATERIALS {
            own.allow(manifest::MATERIAL_GROUPS);
        }
        if own.grid.is_none() || own.positions.is_some() || own.is_sparse() {
            own.allow(manifest::UNEVEN_MATERIALS);
        }
        own.materials = Some(marking.clone());
        self.write_manifest()
    }

    /// Writes the manifest of a new store again, after its first step has added to it.
    pub fn write_manifest(&self) -> Result<(), StoreError> {
        self.store.manifest.write(self.store.path()).map_err(StoreError::io("write", self.store.path()))
    }

    /// The steps added or skipped so far.
    pub fn steps_done(&self) -> usize {
        self.outcome.added_steps + self.outcome.skipped_steps
    }

    /// The record to fill for step number `step` of the input at `path`, or `None` if appending skips it.
    pub fn begin_step(
        &mut self,
        path: &Path,
        stamp: Option<u64>,
        step: usize,
        time: Option<f64>,
        is_in_growing_file: bool,
    ) -> Result<Option<StepRecord>, StoreError> {
        let source = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let stamp = stamp.map(|stamp| plan::step_stamp(stamp, step));
        self.store.refresh()?;
        let is_known = stamp.as_ref().is_some_and(|stamp| self.store.log().stamps.contains(stamp));
        let has_time =
            || time.is_some() && self.store.log().steps.iter().any(|it| it.time == time && it.source == source);
        let is_skipped = self.existing == Existing::Append && (is_known || is_in_growing_file && has_time());
        self.outcome.skipped_steps += usize::from(is_skipped);
        Ok((!is_skipped).then(|| StepRecord { source, stamp, time, ..StepRecord::default() }))
    }

    /// Adds a step whose files are in [`Self::folder`].
    ///
    /// Appending publishes a new store with its first step. If another process was first, the step joins its store,
    /// provided that `fits` its manifest.
    pub fn add(
        &mut self,
        mut record: StepRecord,
        fits: impl FnOnce(&Manifest) -> Result<bool, StoreError>,
    ) -> Result<(), StoreError> {
        let is_appending = self.existing == Existing::Append;
        let known = self.store.warnings();
        record.warnings.retain(|warning| !known.contains(warning));
        record.warnings.truncate(limits::WARNINGS - known.len());
        let added = commit(&self.store, self.staging.path(), record, is_appending)?;
        *(if added { &mut self.outcome.added_steps } else { &mut self.outcome.skipped_steps }) += 1;
        if !is_appending || self.is_published() {
            return Ok(());
        }
        let lost_the_race = match self.publish() {
            Err(StoreError::Exists(_)) => true,
            other => other.map(|()| false)?,
        };
        let staged = std::mem::replace(&mut self.store, Store::open(self.path, &self.cache)?);
        if lost_the_race {
            self.store.manifest.check_appendable().map_err(|cause| StoreError::input(self.path, cause))?;
            let traits = |store: &Store| {
                let Manifest { materials, tolerance, reader_features, .. } = store.manifest.clone();
                (materials, tolerance, reader_features, store.manifest.derived_fields().to_vec())
            };
            if !fits(&self.store.manifest)? || traits(&self.store) != traits(&staged) {
                return Err(StoreError::input(
                    self.path,
                    "another process has just created it with other fields or flags",
                ));
            }
            let record = StepRecord::clone(&staged.log().steps[0]);
            commit(&self.store, &staged.path().join(VOLUMES), record, true)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Outcome, StoreError> {
        if !self.is_published() {
            self.publish()?;
        }
        Ok(self.outcome.clone())
    }

    /// Gives the staged store its name.
    fn publish(&self) -> Result<(), StoreError> {
        let path = self.path;
        let existing = self.existing;
        // Windows does not rename a folder while a file in it is mapped.
        self.cache.clear();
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
            self.staging.discard(&aside);
        }
        Ok(())
    }
}

impl Drop for Destination<'_> {
    fn drop(&mut self) {
        // On NFS a file that is still mapped would keep the staging folder from being removed.
        self.cache.clear();
    }
}

/// The manifest of a new store, with what `options` ask of it.
fn with_features(mut manifest: Manifest, options: &Options) -> Result<Manifest, StoreError> {
    if let Some(tolerance) = options.tolerance.filter(|&tolerance| tolerance > 0.0) {
        manifest.tolerance = Some(tolerance);
        manifest.allow(manifest::ROUNDED_SAMPLES);
    }
    if options.part.is_some() {
        manifest.allow(manifest::SEGMENTS);
    }
    plan::add_derived(&mut manifest, &options.definitions)?;
    Ok(manifest)
}

/// Why the store of `manifest` cannot take steps as `options` ask.
fn why_no_append(manifest: &Manifest, options: &Options) -> Option<String> {
    if let Err(cause) = manifest.check_appendable() {
        return Some(cause);
    } else if manifest.pruned.is_some() {
        return Some("it is pruned, and takes no more steps. Append to the whole store.".into());
    }
    if options.part.is_some() && !manifest.allows(manifest::SEGMENTS) {
        return Some("it was not ingested in parts, so no step of it can be. Leave out --part, or use --part from its first step.".into());
    } else if options.tolerance.is_some_and(|asked| asked != manifest.tolerance.unwrap_or(0.0)) {
        let own = manifest.tolerance.map_or("it is lossless".into(), |own| format!("its tolerance is {}", number(own)));
        return Some(format!("{own}, and appending adds only steps"));
    }
    if let Some(text) = options.definitions.iter().find(|text| !Definition::is_among(text, &manifest.fields)) {
        return Some(format!("it lacks {text:?}, and appending adds only steps. Add that with `isostream derive`."));
    }
    let unknown = options.fields.iter().find(|&name| manifest.fields.iter().all(|field| field.name != *name));
    let cause = match (unknown, &options.materials, &manifest.materials) {
        (Some(name), ..) => format!("it has no field {name:?}"),
        (_, Some(_), None) => "it has no materials".into(),
        (_, Some(asked), Some(marking)) if !asked.agrees_with(marking) => format!("its materials are {marking}"),
        _ => return None,
    };
    Some(format!("{cause}, and appending adds only steps"))
}

/// Makes a store with no steps.
fn create(path: &Path, manifest: Manifest, cache: &Cache) -> Result<Store, StoreError> {
    fs::create_dir_all(path.join(VOLUMES))
        .and_then(|()| manifest.write(path))
        .and_then(|()| File::create_new(path.join(steps::FILE_NAME))?.sync_all())
        .map_err(StoreError::io("write", path))?;
    sync_folder(path)?;
    Ok(Store::with_manifest(path, manifest, cache))
}

/// Moves a step's files from `folder` into `store` and logs it. With `once`, others may do the same, and a
/// known step is dropped.
fn commit(store: &Store, folder: &Path, record: StepRecord, once: bool) -> Result<bool, StoreError> {
    let volumes = store.path().join(VOLUMES);
    let mut added = false;
    store.log.write().unwrap_or_else(PoisonError::into_inner).append(once, |log| {
        store.check_has_same_fields()?;
        added = !(once && record.stamp.as_ref().is_some_and(|stamp| log.stamps.contains(stamp)));
        let all = log.materials.len() + record.material_ids().filter(|id| !log.materials.contains(id)).count();
        let most = store.manifest.most_materials();
        if all > most {
            let cause = format!("it has too many labels: the steps would have {all} together, but this store holds at most {most} materials");
            return Err(StoreError::input(record.source.as_ref(), cause));
        }
        let mesh = record.mesh.iter().map(|mesh| mesh.id).filter(|id| !log.meshes.contains_key(id));
        for name in record.own_files().map(|file| file.id).chain(mesh).map(|id| id.file_name()) {
            let staged = folder.join(&name);
            let moved = if added { fs::rename(&staged, volumes.join(name)) } else { fs::remove_file(&staged) };
            moved.map_err(StoreError::io("move", &staged))?;
        }
        sync_folder(&volumes)?;
        Ok(added.then_some(record))
    })?;
    Ok(added)
}
