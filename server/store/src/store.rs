//! An open store: its manifest, its steps so far, and the way to each volume.

use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use isostream_protocol::Grid;

use crate::manifest::{self, Manifest};
use crate::steps::{self, StepLog, StepRecord};
use crate::{Cache, FieldSpec, Progress, StoreError, Volume, Weigh};

/// The folder of volume files within a store.
pub(crate) const VOLUMES: &str = "volumes";

/// A store on disk. Opening it reads no samples.
pub struct Store {
    path: PathBuf,
    pub(crate) manifest: Manifest,
    pub(crate) log: RwLock<StepLog>,
    cache: Cache,
}

/// A mapped file takes little memory, but a process may hold only so many.
struct OpenVolume(Arc<Volume>);

impl Weigh for OpenVolume {
    fn bytes(&self) -> usize {
        (self.0.cache().capacity() / 8192) as usize
    }
}

impl Store {
    /// Whether `path` looks like a store, sound or not.
    pub fn is_at(path: &Path) -> bool {
        path.join(manifest::FILE_NAME).is_file() && path.join(VOLUMES).is_dir()
    }

    /// Opens the store at `path`, which decodes into `cache`.
    pub fn open(path: &Path, cache: &Cache) -> Result<Self, StoreError> {
        let store = Self::with_manifest(path, Manifest::read(path)?, cache);
        if !store.refresh()? {
            return Err(StoreError::damaged(&path.join(steps::FILE_NAME), "it lists no step"));
        }
        Ok(store)
    }

    pub(crate) fn with_manifest(path: &Path, manifest: Manifest, cache: &Cache) -> Self {
        let log = RwLock::new(StepLog::new(path, manifest.fields.len()));
        Self { path: path.into(), manifest, log, cache: cache.clone() }
    }

    /// Reads the steps appended since it was opened or refreshed, and says whether there were any.
    pub fn refresh(&self) -> Result<bool, StoreError> {
        self.log.write().unwrap_or_else(PoisonError::into_inner).catch_up()
    }

    /// Whether its folder still holds this store, and not another or none.
    pub fn is_in_place(&self) -> bool {
        self.log()
            .steps
            .first()
            .is_some_and(|step| self.path.join(VOLUMES).join(step.volumes[0].id.file_name()).exists())
    }

    pub(crate) fn log(&self) -> RwLockReadGuard<'_, StepLog> {
        self.log.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Its folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where its samples lie.
    pub fn grid(&self) -> &Grid {
        &self.manifest.grid
    }

    /// The name of the world's coordinate system, where the input gave one.
    pub fn space(&self) -> Option<&str> {
        self.manifest.space.as_deref()
    }

    /// The unit of length of world coordinates, such as `mm`, where the input gave one.
    pub fn unit(&self) -> Option<&str> {
        self.manifest.unit.as_deref()
    }

    /// Its fields.
    pub fn fields(&self) -> &[FieldSpec] {
        &self.manifest.fields
    }

    /// The number of the field called `name`, or of the first.
    pub fn field_number(&self, name: Option<&str>) -> Result<usize, StoreError> {
        name.map_or(Ok(0), |name| {
            self.fields().iter().position(|field| field.name == name).ok_or_else(|| {
                let names: Vec<_> = self.fields().iter().map(|field| &field.name).collect();
                StoreError::Request(format!("there is no field {name:?}. The fields are {names:?}."))
            })
        })
    }

    /// The lowest and highest valid value of a field over all steps, if it has any.
    pub fn range(&self, field: usize) -> Option<[f64; 2]> {
        self.log().ranges[field]
    }

    /// How many steps it has.
    pub fn steps(&self) -> usize {
        self.log().steps.len()
    }

    /// The physical time of `step`, where the input stated it.
    pub fn time(&self, step: usize) -> Option<f64> {
        self.log().steps.get(step)?.time
    }

    /// The size of its files.
    pub fn bytes(&self) -> u64 {
        let size = |name| self.path.join(name).metadata().map_or(0, |file| file.len());
        let volumes =
            self.log().steps.iter().flat_map(|step| &step.volumes).fold(0, |sum, v| v.bytes.saturating_add(sum));
        volumes.saturating_add(size(manifest::FILE_NAME) + size(steps::FILE_NAME))
    }

    /// One field at one step.
    pub fn volume(&self, field: usize, step: usize) -> Result<Arc<Volume>, StoreError> {
        let record = self.log().steps.get(step).cloned();
        let record = record.ok_or_else(|| {
            StoreError::Request(format!("there is no step {step}. The steps are 0 to {}.", self.steps() - 1))
        })?;
        self.volume_of(&record, field)
    }

    pub(crate) fn volume_of(&self, step: &StepRecord, field: usize) -> Result<Arc<Volume>, StoreError> {
        let (record, place) = (&step.volumes[field], rustc_hash::FxBuildHasher.hash_one(&self.path));
        let key_step = step.key_step.and_then(|id| Some(self.log().key_steps.get(&id)?.0.clone()));
        let key_step = key_step.map(|key_step| self.volume_of(&key_step, field)).transpose()?;
        let open = self.cache.get_or_load([record.id.0, place, 0], || {
            let (folder, dtype) = (self.path.join(VOLUMES), self.fields()[field].dtype);
            Volume::open(&folder, record, *self.grid(), dtype, key_step, &self.cache).map(Arc::new).map(OpenVolume)
        })?;
        Ok(open.0.clone())
    }

    /// Checks every checksum of every step.
    pub fn verify(&self, progress: Progress) -> Result<(), StoreError> {
        let steps = self.steps();
        (0..steps).try_for_each(|step| {
            progress(step as u64, steps as u64);
            (0..self.fields().len()).try_for_each(|field| self.volume(field, step)?.verify())
        })
    }
}
