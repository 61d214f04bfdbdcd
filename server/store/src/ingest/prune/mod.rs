//! From a store to one that has only the diamonds needed for some isovalues, or for an error in the field.
//!
//! One pass from the finest level up chooses the diamonds. A second encodes what they leave of the volume as ingest
//! would, so the new store's ranges and errors are its own. Both go brick by brick, with their state in scratch files.

mod choose;
mod shelf;

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::{Kind, Pruning};

use super::destination::Destination;
use super::volume::{Encoder, rebuild};
use super::{Existing, Options};
use crate::codec::supercubes::Kept;
use crate::manifest::Manifest;
use crate::pyramid::SAMPLES;
use crate::steps::{StepRecord, VolumeRecord};
use crate::{BrickId, Cache, Key, Keys, Progress, Store, StoreError, Volume, with_key};
use choose::Choice;

/// How to prune.
#[derive(Clone, Debug, Default)]
pub struct PruneOptions {
    /// With isovalues and no field, the first field is judged.
    pub pruning: Pruning,
    /// The one step to keep. None means all.
    pub step: Option<usize>,
    /// The most memory to use, in bytes. Without it, 1 GiB.
    pub memory: Option<u64>,
    /// Whether to replace a store that is there.
    pub replaces: bool,
}

/// Writes what `options` keep of the store at `source` to `path`.
pub fn prune(source: &Path, path: &Path, options: &PruneOptions, progress: Progress) -> Result<(), StoreError> {
    let existing = if options.replaces { Existing::Replace } else { Existing::Refuse };
    let writing = Options { memory: options.memory, existing, ..Options::default() };
    let store = Store::open(source, &Cache::new(writing.memory() / 8))?;
    let (pruning, judged) = checked(&store, path, options.pruning.clone())?;
    let steps = options.step.map_or(0..store.steps(), |step| step..step.saturating_add(1));
    store.step(steps.start)?;
    let manifest = Manifest { pruned: Some(pruning.clone()), materials: None, ..store.manifest.clone() };
    let mut destination = Destination::new(path, &writing, (source, steps.len()), || Ok(manifest))?;

    let (fields, volumes) = (store.fields().len(), (steps.len() * store.fields().len()) as f64);
    for (before, step) in steps.enumerate() {
        let report = |field: usize, share: f64| {
            progress((((before * fields + field) as f64 + share) / volumes * 1e6) as u64, 1_000_000);
        };
        let choose = |field: usize, shown: usize| {
            Choice::new(&*store.volume(field, step)?, &pruning, destination.folder(), &|share| {
                report(shown, share / 2.0)
            })
        };
        // The other fields keep the diamonds of the one that is judged, so that they can colour its surfaces.
        let shared = judged.map(|field| choose(field, 0).map(Arc::new)).transpose()?;
        let old = store.step(step)?;
        let mut record = StepRecord { source: old.source.clone(), time: old.time, ..StepRecord::default() };
        for field in 0..fields {
            let choice = shared.clone().map_or_else(|| choose(field, field).map(Arc::new), Ok)?;
            let pruner = Pruner { whole: store.volume(field, step)?, choice };
            let report = |share: f64| report(field, 0.5 + share / 2.0);
            record.volumes.push(pruner.write(destination.folder(), writing.memory() / 8, &report)?);
        }
        destination.add(record, |_| Ok(true))?;
    }
    destination.finish().map(drop)
}

/// `pruning` as the new store states it, and the field that it judges if that is not each for itself.
fn checked(store: &Store, path: &Path, mut pruning: Pruning) -> Result<(Pruning, Option<usize>), StoreError> {
    let refuse = |cause: &str| Err(StoreError::input(store.path(), cause));
    if store.kind() == Kind::Mesh {
        return refuse("it holds a mesh, which has no diamonds to prune. Take its surfaces with `isostream extract`.");
    } else if store.pruning().is_some_and(|before| !before.is_lossless()) {
        return refuse("it is pruned already, so the errors would add up. Prune the store that it came from.");
    } else if path.canonicalize().is_ok_and(|path| store.path().canonicalize().is_ok_and(|own| own.starts_with(path))) {
        return refuse("the pruned store would take its place. Choose another name.");
    }
    pruning.isovalues.sort_by(f64::total_cmp);
    pruning.isovalues.dedup();
    pruning.check().map_err(StoreError::Request)?;
    let is_one = pruning.field.is_some() || !pruning.isovalues.is_empty();
    let judged = is_one.then(|| store.field_number(pruning.field.as_deref())).transpose()?;
    pruning.field = judged.map(|field| store.fields()[field].name.clone());
    if store.manifest.materials.is_some() {
        tracing::warn!("the pruned store has the fields, but not the materials. Take those with `extract --material`.");
    }
    Ok((pruning, judged))
}

/// What a choice of diamonds leaves of a volume.
pub(super) struct Pruner {
    whole: Arc<Volume>,
    choice: Arc<Choice>,
}

impl Pruner {
    fn write(&self, folder: &Path, memory: u64, report: &dyn Fn(f64)) -> Result<VolumeRecord, StoreError> {
        let encoder = Encoder { pruner: Some(self), ..Encoder::new(self.whole.grid(), self.whole.sample_type()) };
        let record = with_key!(self.whole.sample_type(), K => rebuild::<K>(encoder, folder, memory, report))?;
        // Crossings are rounded in units of the range, so the same surfaces need the same one.
        Ok(VolumeRecord { range: self.whole.range(), kept: Some(self.choice.size), ..record })
    }

    pub fn kept(&self, brick: BrickId) -> Result<Kept, StoreError> {
        self.choice.kept(brick)
    }

    pub fn samples<K: Key>(&self, brick: BrickId, samples: &mut [K]) -> Result<(), StoreError> {
        let parent = || {
            // The complement of its id tells these samples from the whole volume's.
            self.whole.cache().get_or_load([!self.whole.id(), brick.parent().packed(), 0], || {
                let mut keys = Keys::zeroed::<K>(SAMPLES);
                self.samples::<K>(brick.parent(), keys.get_mut(SAMPLES)).map(|()| keys)
            })
        };
        let parent = (brick.level < self.whole.pyramid().top()).then(parent).transpose()?;
        let (whole, is_float) = (self.whole.decode_samples(brick)?, self.whole.sample_type().is_float());
        self.kept(brick)?.apply(whole.get(), parent.as_ref().map(|keys| (keys.get(), brick.at % 2)), is_float, samples);
        if brick.at.x == 0 {
            self.whole.release_pages();
        }
        Ok(())
    }
}
