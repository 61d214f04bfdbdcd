//! The step log: one line for each step, appended after the step's files are on disk.
//!
//! A line counts once it ends, so adding a step is atomic, and a reader catches up by reading the tail.
//! The order of the steps is a function of the lines alone, so all readers agree on it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::DVec3;
use isostream_files::{WriteOptions, write_atomically};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::json_line::{from_line, to_line};
use crate::manifest::Manifest;
use crate::natural::{natural_order, same_series};
use crate::{StoreError, limits};

pub const FILE_NAME: &str = "steps.jsonl";
/// Says how long the log has been. That tells a log which has lost its end from one whose writer was killed.
pub(crate) const MARK_NAME: &str = "steps.mark";
pub(crate) const MOST_LINE_BYTES: u64 = 1 << 20;

/// Keeps all other writers of the log at `path` waiting, until the file that it returns is dropped.
///
/// On Windows a lock also keeps readers out, its own process among them. There it is on an empty file beside the log.
pub(crate) fn lock(path: &Path) -> Result<File, StoreError> {
    let path = &if cfg!(windows) { path.with_extension("lock") } else { path.into() };
    let file = File::options().write(true).create(cfg!(windows)).truncate(false).open(path);
    let file = file.map_err(StoreError::io("write", path))?;
    file.lock().map(|()| file).map_err(StoreError::io("lock", path))
}

/// A volume's random id, which is also its file's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct VolumeId(pub u64);

impl VolumeId {
    pub fn file_name(self) -> String {
        format!("{}.vol", String::from(self))
    }
}

impl From<VolumeId> for String {
    fn from(id: VolumeId) -> Self {
        format!("{:016x}", id.0)
    }
}

impl TryFrom<String> for VolumeId {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        u64::from_str_radix(&text, 16).map(Self)
    }
}

/// One field of one step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VolumeRecord {
    pub id: VolumeId,
    pub bytes: u64,
    pub range: Option<[f64; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept: Option<PartialSize>,
    /// More files with its bricks, one for each part of its ingest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub segments: Vec<FileRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sparse: Option<SparseRecord>,
    /// Whether it is a flat grid in tiles.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub tiled: bool,
}

/// The volumes of a step's derived fields, by the names of those.
pub type DerivedVolumes = BTreeMap<String, VolumeRecord>;

/// What a volume has if it was made of an adaptive grid.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SparseRecord {
    /// The samples along each axis of its own finest level. Other steps may have more levels, or fewer.
    pub dims: [u32; 3],
    /// The level of its coarsest cells.
    pub coarsest_level: u8,
    /// The cells of all its boxes, covered ones included.
    pub cells: u64,
    /// Whether it was made of values on cells. A sample on the domain's side then has the value of half a cell further in.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub on_cells: bool,
}

impl VolumeRecord {
    pub fn new(id: VolumeId, bytes: u64, range: Option<[f64; 2]>) -> Self {
        Self { id, bytes, range, kept: None, segments: Vec::new(), sparse: None, tiled: false }
    }
}

/// What a pruned volume keeps, counted down to single samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartialSize {
    pub diamonds: u64,
    pub supercubes: u64,
}

impl std::ops::Add for PartialSize {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            diamonds: self.diamonds.saturating_add(other.diamonds),
            supercubes: self.supercubes.saturating_add(other.supercubes),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileRecord {
    pub id: VolumeId,
    pub bytes: u64,
}

impl From<(VolumeId, u64)> for FileRecord {
    fn from((id, bytes): (VolumeId, u64)) -> Self {
        Self { id, bytes }
    }
}

/// One group of the materials of a step.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MaterialRecord {
    /// Those of an adaptive grid are computed from its volumes, and have no file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vertices: Option<FileRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub summaries: Option<FileRecord>,
    /// The interfaces of a mesh, in place of those two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interfaces: Option<FileRecord>,
    /// For the labels of an adaptive grid: the volume fraction of each.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<VolumeRecord>,
    /// Whether vertices are left out that their neighbours predict.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub pruned: bool,
    /// From number 1 on.
    pub present: Vec<Present>,
}

/// A material, and how many samples or cells are of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Present {
    pub id: i64,
    pub samples: u64,
}

/// The points and cells of a mesh. Steps that have the same name one file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MeshRecord {
    pub id: VolumeId,
    pub bytes: u64,
    /// A hash of the file's content.
    pub fingerprint: String,
    /// A hash of its cells alone. Meshes with the same differ only in where their points are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub topology: Option<String>,
    /// The lowest and the highest corner of its box.
    pub bounds: [[f64; 3]; 2],
    pub points: u64,
    pub cells: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StepRecord {
    /// The input's file name.
    pub source: String,
    /// Tells this version of this step of the input from all others, so that ingest can resume.
    pub stamp: Option<String>,
    pub time: Option<f64>,
    /// The id of the first volume of the step that this one is predicted from.
    pub key_step: Option<VolumeId>,
    /// One for each field.
    pub volumes: Vec<VolumeRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mesh: Option<MeshRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub materials: Option<MaterialRecord>,
    /// The groups of materials after the first, if one cannot hold them all. Each takes the others for void.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub more_materials: Vec<MaterialRecord>,
    /// What may be wrong with the way that the input was read, unless an earlier step says the same.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

impl StepRecord {
    pub fn material_groups(&self) -> impl Iterator<Item = &MaterialRecord> {
        self.materials.iter().chain(&self.more_materials)
    }

    pub fn add_material_group(&mut self, group: MaterialRecord) {
        if self.materials.is_none() { self.materials = Some(group) } else { self.more_materials.push(group) }
    }

    /// The ids of its materials.
    pub fn material_ids(&self) -> impl Iterator<Item = i64> {
        self.material_groups().flat_map(|group| &group.present).map(|material| material.id)
    }

    /// The files that no other step names.
    pub fn own_files(&self) -> impl Iterator<Item = FileRecord> {
        let materials = self.material_groups().flat_map(|group| [group.vertices, group.summaries, group.interfaces]);
        let volumes = self.volumes.iter().chain(self.material_groups().flat_map(|group| &group.shares));
        let segments = self.volumes.iter().flat_map(|volume| volume.segments.iter().copied());
        volumes.map(|volume| (volume.id, volume.bytes).into()).chain(segments).chain(materials.flatten())
    }

    /// Whether it belongs before `other` although it arrived later.
    fn precedes(&self, other: &Self) -> bool {
        match (self.time, other.time) {
            (Some(mine), Some(theirs)) if mine != theirs => mine < theirs,
            _ => natural_order(&self.source, &other.source).is_lt() && same_series(&self.source, &other.source),
        }
    }
}

/// A line of the log. Derived fields have a key of their own, so a build that lacks them sees only the others.
#[derive(Serialize, Deserialize)]
struct Line {
    #[serde(flatten)]
    step: StepRecord,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    derived: DerivedVolumes,
}

#[derive(Serialize, Deserialize)]
struct Mark {
    log_bytes: u64,
}

/// The steps read so far.
#[derive(Default)]
pub struct StepLog {
    path: PathBuf,
    input_fields: usize,
    /// The names of the derived fields that all steps have.
    derived_fields: Vec<String>,
    /// While the store is opened: the derived volumes that lines do not list themselves, by each step's first volume.
    pub(crate) added: FxHashMap<VolumeId, DerivedVolumes>,
    /// The length of the whole lines.
    read_bytes: u64,
    pub steps: Vec<Arc<StepRecord>>,
    /// For each key step, itself and how many steps are predicted from it.
    pub key_steps: FxHashMap<VolumeId, (Arc<StepRecord>, usize)>,
    pub newest_key_step: Option<VolumeId>,
    pub stamps: FxHashSet<String>,
    /// For each field, over all steps.
    pub ranges: Vec<Option<[f64; 2]>>,
    /// By id, and the box around them all.
    pub meshes: FxHashMap<VolumeId, MeshRecord>,
    pub bounds: Option<[DVec3; 2]>,
    /// The largest dims among its sparse volumes.
    pub finest_dims: Option<[u32; 3]>,
    /// The ids of the materials of all steps.
    pub materials: BTreeSet<i64>,
    /// The first warnings of all steps.
    pub warnings: Vec<String>,
}

impl StepLog {
    pub fn new(store: &Path, manifest: &Manifest) -> Self {
        Self {
            path: store.join(FILE_NAME),
            input_fields: manifest.input_fields().len(),
            derived_fields: manifest.derived_fields().iter().map(|field| field.name.clone()).collect(),
            ranges: vec![None; manifest.fields.len()],
            ..Self::default()
        }
    }

    /// How many fields all steps have.
    pub(crate) fn fields(&self) -> usize {
        self.input_fields + self.derived_fields.len()
    }

    /// Reads the lines added since the last call, and says whether there were any.
    pub fn catch_up(&mut self) -> Result<bool, StoreError> {
        let path = self.path.clone();
        let before = self.read_bytes;
        let failed = StoreError::io("read", &path);
        if fs::metadata(&path).map_err(failed)?.len() == before {
            return Ok(false);
        }
        let least_bytes = self.read_mark()?;
        let mut file = BufReader::new(File::open(&path).map_err(failed)?);
        let mut line = Vec::new();
        file.seek(SeekFrom::Start(before)).map_err(failed)?;
        while file.by_ref().take(MOST_LINE_BYTES).read_until(b'\n', &mut line).map_err(failed)? > 0 {
            if line.last() != Some(&b'\n') && (line.len() as u64) < MOST_LINE_BYTES {
                break;
            }
            let step = from_line(&line).and_then(|line| self.with_derived(line, before == 0));
            step.and_then(|step| self.insert(step)).map_err(|cause| StoreError::damaged(&path, cause))?;
            self.read_bytes += line.len() as u64;
            line.clear();
        }
        if self.read_bytes < least_bytes {
            return Err(StoreError::damaged(&path, "it has lost its end, and some steps with that"));
        }
        Ok(self.read_bytes > before)
    }

    fn read_mark(&self) -> Result<u64, StoreError> {
        let path = self.path.with_file_name(MARK_NAME);
        let mut line = Vec::new();
        match File::open(&path).and_then(|file| file.take(MOST_LINE_BYTES).read_to_end(&mut line)) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(0),
            Err(cause) => Err(StoreError::io("read", &path)(cause)),
            Ok(_) => {
                from_line(&line).map(|Mark { log_bytes }| log_bytes).map_err(|cause| StoreError::damaged(&path, cause))
            }
        }
    }

    /// An older mark stays true, so a failure here loses nothing.
    fn write_mark(&self, log_bytes: u64) {
        let path = self.path.with_file_name(MARK_NAME);
        let write = |file: &mut File| file.write_all(&to_line(&Mark { log_bytes })).and_then(|()| file.sync_all());
        write_atomically(&path, WriteOptions { is_locked: true, ..WriteOptions::default() }, write).ok();
    }

    /// The step of a line, with a volume for each derived field after the others.
    ///
    /// An older build that was appending while a field was derived leaves a step without that. If the store `is_opening`,
    /// it then does without the field.
    fn with_derived(&mut self, Line { mut step, mut derived }: Line, is_opening: bool) -> Result<StepRecord, String> {
        if step.volumes.len() != self.input_fields {
            return Err("a step does not match the manifest".into());
        }
        derived.extend(self.added.get(&step.volumes[0].id).cloned().unwrap_or_default());
        step.volumes.extend(self.derived_fields.iter().map_while(|name| derived.remove(name)));
        let found = step.volumes.len() - self.input_fields;
        if let Some(name) = self.derived_fields.get(found) {
            let cause = format!("a step lacks the derived field {name:?}");
            if !is_opening {
                return Err(cause);
            }
            self.warnings.insert(0, format!("{cause}, so that and all later ones are left out. Derive them again."));
            self.warnings.truncate(limits::WARNINGS);
            self.derived_fields.truncate(found);
        }
        Ok(step)
    }

    fn insert(&mut self, step: StepRecord) -> Result<(), String> {
        let is_overfull = step.material_groups().any(|group| group.present.len() > limits::MATERIALS);
        if self.steps.len() >= limits::STEPS || is_overfull {
            return Err("a step does not match the manifest".into());
        }
        if let Some(mesh) = &step.mesh {
            let [low, high] = mesh.bounds.map(DVec3::from);
            if !(low.cmple(high).all() && low.abs().max(high.abs()).max_element() <= 4.0 * limits::COORDINATE) {
                return Err("a mesh has no box".into());
            }
            self.bounds = Some(self.bounds.map_or([low, high], |[least, most]| [least.min(low), most.max(high)]));
            self.meshes.insert(mesh.id, mesh.clone());
        }
        for SparseRecord { dims, .. } in step.volumes.iter().filter_map(|volume| volume.sparse) {
            if !dims.iter().all(|samples| (2..=limits::ADAPTIVE_AXIS_CELLS + 1).contains(samples)) {
                return Err("an adaptive grid has no cells, or too many".into());
            }
            self.finest_dims = self.finest_dims.max(Some(dims));
        }
        self.materials.extend(step.material_ids());
        self.warnings.extend(step.warnings.iter().take(limits::WARNINGS - self.warnings.len()).cloned());
        let step = Arc::new(step);
        if let Some(key_step) = step.key_step {
            self.key_steps.get_mut(&key_step).ok_or("a step's key step is missing")?.1 += 1;
        } else {
            self.newest_key_step = Some(step.volumes[0].id);
            self.key_steps.insert(step.volumes[0].id, (step.clone(), 0));
        }
        for (range, [low, high]) in self.ranges.iter_mut().zip(&step.volumes).filter_map(|(r, v)| Some((r, v.range?))) {
            *range = Some(range.map_or([low, high], |[least, most]| [least.min(low), most.max(high)]));
        }
        self.stamps.extend(step.stamp.clone());
        let later = self.steps.iter().rev().take_while(|other| step.precedes(other)).count();
        self.steps.insert(self.steps.len() - later, step);
        Ok(())
    }

    /// Catches up, and appends what `prepare` returns. If the log `is_shared`, other writers are locked out meanwhile.
    pub fn append(
        &mut self,
        is_shared: bool,
        prepare: impl FnOnce(&Self) -> Result<Option<StepRecord>, StoreError>,
    ) -> Result<(), StoreError> {
        let path = self.path.clone();
        let failed = StoreError::io("write", &path);
        let mut file = File::options().write(true).open(&path).map_err(failed)?;
        let _lock = is_shared.then(|| lock(&path)).transpose()?;
        self.catch_up()?;
        if self.steps.len() >= limits::STEPS {
            return Err(StoreError::input(&path, format!("a store holds at most {} steps", limits::STEPS)));
        }
        if let Some(mut step) = prepare(self)? {
            // Drops the unfinished line of a writer that was killed or ran out of space.
            file.set_len(self.read_bytes).and_then(|()| file.seek(SeekFrom::End(0))).map_err(failed)?;
            let derived = self.derived_fields.iter().cloned().zip(step.volumes.split_off(self.input_fields)).collect();
            let line = to_line(&Line { step, derived });
            file.write_all(&line).and_then(|()| file.sync_all()).map_err(failed)?;
            self.write_mark(self.read_bytes + line.len() as u64);
        }
        self.catch_up().map(drop)
    }
}
