//! An open store: its manifest, its steps so far, and the way to each volume.

mod materials;
mod moments;

use std::fs::File;
use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};
use std::time::SystemTime;

use isostream_protocol::{Grid, Pruning};

use crate::blend::RecentBlends;
use crate::manifest::Manifest;
use crate::mesh::{Geometry, MeshField, grid_around};
use crate::steps::{StepLog, StepRecord, VolumeId, VolumeRecord};
use crate::volume::sparse;
use crate::{Cache, FieldSpec, PartialSize, SampleType, StoreError, Stretch, Volume, Weigh, added, manifest, steps};

/// The folder of volume files within a store.
pub const VOLUMES: &str = "volumes";

/// A file's length, and its time of change.
type FileStamp = (u64, Option<SystemTime>);

/// A store on disk. Opening it reads no samples.
pub struct Store {
    path: PathBuf,
    pub manifest: Manifest,
    /// That of the manifest when the store was opened. It changes when fields are derived.
    manifest_stamp: Option<FileStamp>,
    pub log: RwLock<StepLog>,
    stretch: Option<Arc<Stretch>>,
    blends: RecentBlends,
    cache: Cache,
}

/// A file, and what it counts for. A mapped file takes little memory, but a process may hold only so many.
struct Open<T>(Arc<T>, usize);

impl<T: Send + Sync + 'static> Weigh for Open<T> {
    fn bytes(&self) -> usize {
        self.1
    }
}

impl Store {
    /// Whether `path` looks like a store, sound or not.
    pub fn is_at(path: &Path) -> bool {
        path.join(manifest::FILE_NAME).is_file() && path.join(VOLUMES).is_dir()
    }

    /// Opens the store at `path`, which decodes into `cache`.
    pub fn open(path: &Path, cache: &Cache) -> Result<Self, StoreError> {
        let manifest_stamp = manifest_stamp(path);
        let mut store = Self { manifest_stamp, ..Self::with_manifest(path, Manifest::read(path)?, cache) };
        let log = store.log.get_mut().unwrap_or_else(PoisonError::into_inner);
        if !store.manifest.derived_fields().is_empty() {
            log.added = added::read(path)?;
        }
        if !log.catch_up()? {
            return Err(StoreError::damaged(&path.join(steps::FILE_NAME), "it lists no step"));
        }
        log.added = Default::default();
        store.manifest.fields.truncate(log.fields());
        Ok(store)
    }

    pub fn with_manifest(path: &Path, manifest: Manifest, cache: &Cache) -> Self {
        let log = RwLock::new(StepLog::new(path, &manifest));
        let stretch = manifest.positions.as_ref().map(|positions| Stretch::new(positions).into());
        Self {
            path: path.into(),
            manifest,
            manifest_stamp: None,
            log,
            stretch,
            blends: RecentBlends::default(),
            cache: cache.clone(),
        }
    }

    /// Reads the steps appended since it was opened or refreshed, and says whether there were any.
    pub fn refresh(&self) -> Result<bool, StoreError> {
        self.log.write().unwrap_or_else(PoisonError::into_inner).catch_up()
    }

    /// Whether its folder still holds this store, with the same fields, and not another or none.
    pub fn is_in_place(&self) -> bool {
        let first_file = self.log().steps.first().map(|step| step.volumes[0].id.file_name());
        first_file.is_some_and(|name| self.path.join(VOLUMES).join(name).exists())
            && self.check_has_same_fields().is_ok()
    }

    /// Fails if fields have been derived since it was opened.
    pub fn check_has_same_fields(&self) -> Result<(), StoreError> {
        if self.manifest_stamp.is_none() || self.manifest_stamp == manifest_stamp(&self.path) {
            return Ok(());
        }
        Err(StoreError::input(&self.path, "another process has changed its fields meanwhile. Run this command again."))
    }

    /// Keeps all other writers waiting, until the file that it returns is dropped.
    pub fn lock(&self) -> Result<File, StoreError> {
        steps::lock(&self.path.join(steps::FILE_NAME))
    }

    /// The cache that it decodes into.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    pub fn log(&self) -> RwLockReadGuard<'_, StepLog> {
        self.log.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Its folder.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where its samples lie. For meshes it is a box around all steps so far, and for adaptive grids their finest level.
    pub fn grid(&self) -> Grid {
        let Some(grid) = self.manifest.grid() else {
            let scale = self.manifest.axis_scale();
            let bounds = self.log().bounds.unwrap_or_default();
            return scale.inverse().grid(&grid_around(bounds.map(|corner| corner * scale.factors())));
        };
        let finest = self.manifest.is_sparse().then(|| self.log().finest_dims).flatten();
        finest.map_or(grid, |dims| sparse::with_dims(&grid, dims))
    }

    /// The grid that a client is given. It lacks the finest levels of a very deep adaptive grid.
    pub fn viewed_grid(&self) -> Grid {
        sparse::viewed(&self.grid())
    }

    /// Where its samples lie within [`Self::grid`], if they are not evenly spaced.
    pub fn stretch(&self) -> Option<&Arc<Stretch>> {
        self.stretch.as_ref()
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
        let log = self.log();
        let files = log.steps.iter().flat_map(|step| step.own_files()).map(|file| file.bytes);
        let volumes = files.chain(log.meshes.values().map(|mesh| mesh.bytes)).fold(0, u64::saturating_add);
        let records = [manifest::FILE_NAME, steps::FILE_NAME, steps::MARK_NAME, added::FILE_NAME];
        records.map(size).into_iter().fold(volumes, u64::saturating_add)
    }

    pub fn step(&self, step: usize) -> Result<Arc<StepRecord>, StoreError> {
        let record = self.log().steps.get(step).cloned();
        record.ok_or_else(|| {
            StoreError::Request(format!("there is no step {step}. The steps are 0 to {}.", self.steps() - 1))
        })
    }

    pub fn key_step_of(&self, step: &StepRecord) -> Option<Arc<StepRecord>> {
        Some(self.log().key_steps.get(&step.key_step?)?.0.clone())
    }

    /// One field of a volume at `step`.
    pub fn volume_of(&self, step: &StepRecord, field: usize) -> Result<Arc<Volume>, StoreError> {
        if self.manifest.grid.is_none() {
            return Err(StoreError::input(&self.path, "it holds a mesh, and this needs a volume on a regular grid"));
        }
        let key_step = self.key_step_of(step).map(|key_step| self.volume_of(&key_step, field)).transpose()?;
        self.volume_on(self.grid(), (&step.volumes[field], self.fields()[field].dtype), key_step, None)
    }

    /// The same on [`Self::viewed_grid`].
    fn viewed_volume_of(&self, step: &StepRecord, field: usize) -> Result<Arc<Volume>, StoreError> {
        let whole = self.volume_of(step, field)?;
        let grid = sparse::viewed(whole.grid());
        if grid.dims == whole.grid().dims {
            return Ok(whole);
        }
        // Only a sparse volume is so deep, and it has no key step.
        self.volume_on(grid, (&step.volumes[field], whole.sample_type()), None, Some(whole))
    }

    fn volume_on(
        &self,
        grid: Grid,
        (record, dtype): (&VolumeRecord, SampleType),
        key_step: Option<Arc<Volume>>,
        whole: Option<Arc<Volume>>,
    ) -> Result<Arc<Volume>, StoreError> {
        self.opened(VolumeId(sparse::id_on(&grid, record)), 1 + record.segments.len(), |folder| {
            let volume = Volume::open(folder, record, grid, dtype, key_step, &self.cache)?;
            Ok(volume.with_stretch(self.stretch.clone()).with_whole(whole))
        })
    }

    /// What may be wrong with the way that its inputs were read.
    pub fn warnings(&self) -> Vec<String> {
        self.log().warnings.clone()
    }

    /// What it was pruned for, if it was.
    pub fn pruning(&self) -> Option<Pruning> {
        self.manifest.pruning()
    }

    /// What it keeps of all its fields and steps, if it was pruned.
    pub fn partial_size(&self) -> Option<PartialSize> {
        self.log().steps.iter().flat_map(|step| &step.volumes).filter_map(|volume| volume.kept).reduce(|a, b| a + b)
    }

    /// Says so, if the surface of `field` at `iso` is not among those that it was pruned for.
    pub fn why_inexact(&self, field: usize, iso: f64) -> Option<String> {
        let pruning = self.pruning()?;
        let FieldSpec { name, dtype, .. } = &self.fields()[field];
        let is_kept = pruning.isovalues.iter().any(|&kept| dtype.threshold(kept) == dtype.threshold(iso));
        (!(is_kept && pruning.field.as_ref() == Some(name)) && pruning.error_of(name).is_none()).then(|| {
            format!("The store is pruned for {pruning}. The surface at {iso} lies outside that, and may be far off.")
        })
    }

    /// The points and cells of a mesh at `step`.
    pub fn geometry_of(&self, step: &StepRecord) -> Result<Arc<Geometry>, StoreError> {
        let record = step.mesh.as_ref().ok_or_else(|| StoreError::input(&self.path, "it holds no mesh"))?;
        self.opened(record.id, 1, |folder| Geometry::open(folder, record, &self.cache))
    }

    /// One field of a mesh at `step`.
    pub fn mesh_field_of(&self, step: &StepRecord, field: usize) -> Result<Arc<MeshField>, StoreError> {
        let geometry = self.geometry_of(step)?;
        self.opened(step.volumes[field].id, 1, |folder| MeshField::open(folder, &step.volumes[field], geometry))
    }

    /// The file `id`, which stays open for as long as the cache has room. Opening it takes `maps` of the process's.
    fn opened<T: Send + Sync + 'static>(
        &self,
        id: VolumeId,
        maps: usize,
        open: impl FnOnce(&Path) -> Result<T, StoreError>,
    ) -> Result<Arc<T>, StoreError> {
        let key = [id.0, rustc_hash::FxBuildHasher.hash_one(&self.path), 0];
        let bytes = self.cache.capacity() / 8192 * maps as u64;
        let load = || open(&self.path.join(VOLUMES)).map(|file| Open(Arc::new(file), bytes as usize));
        Ok(self.cache.get_or_load(key, load)?.0.clone())
    }
}

/// On NFS, only opening a file is sure to see that it was replaced.
fn manifest_stamp(store: &Path) -> Option<FileStamp> {
    let path = store.join(manifest::FILE_NAME);
    // Opening a pipe would wait for its writer.
    let file = File::open(path.is_file().then_some(path)?);
    let metadata = file.and_then(|file| file.metadata()).ok()?;
    Some((metadata.len(), metadata.modified().ok()))
}
