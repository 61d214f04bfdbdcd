//! From a store to one that has only the diamonds needed for some isovalues, or for an error in the field.
//!
//! One pass from the finest level up chooses the diamonds. A second encodes what they leave of the volume as ingest
//! would, so the new store's ranges and errors are its own. Both go brick by brick, with their state in scratch files.

mod choose;
pub(crate) mod pruner;
mod shelf;

use std::path::Path;
use std::sync::Arc;

use isostream_files::scratch;
use isostream_protocol::Pruning;
use isostream_store::manifest::Kind;
use isostream_store::steps::{StepRecord, VolumeRecord};
use isostream_store::{Cache, Progress, Store, StoreError, with_key};

use super::destination::Destination;
use super::materials::{Step, write_pruned};
use super::volume::{Encoder, rebuild, staged_volumes};
use super::{Existing, Options};
use choose::Choice;
use pruner::Pruner;

/// How to prune.
#[derive(Clone, Debug, Default)]
pub struct PruneOptions {
    /// With isovalues and no field, the first field is judged.
    pub pruning: Pruning,
    /// How far the interfaces of any materials may move, in world units. Without it they stay as they are.
    pub interface_error: Option<f64>,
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
    let (pruning, judged) = checked(&store, path, options)?;
    let interface_error = options.interface_error.unwrap_or(0.0);
    let steps = options.step.map_or(0..store.steps(), |step| step..step.saturating_add(1));
    store.step(steps.start)?;
    let manifest = store.manifest.pruned_for(pruning.clone(), interface_error);
    let mut destination = Destination::new(path, &writing, (source, steps.len()), || Ok(manifest))?;

    let fields = store.fields().len();
    let volumes = (steps.len() * store.fields().len()) as f64;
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
        let mut record = StepRecord {
            source: old.source.clone(),
            time: old.time,
            warnings: store.warnings(),
            ..StepRecord::default()
        };
        for field in 0..fields {
            let choice = shared.clone().map_or_else(|| choose(field, field).map(Arc::new), Ok)?;
            let pruner = Pruner { whole: store.volume(field, step)?, choice };
            let report = |share: f64| report(field, 0.5 + share / 2.0);
            record.volumes.push(write_volume(&pruner, &destination, writing.memory() / 8, &report)?);
        }
        if let Some(marking) = &store.manifest.materials {
            let volumes = staged_volumes(&destination, &record, writing.memory())?;
            let pruned = Step { path: source, fields: store.manifest.input_fields(), volumes: &volumes };
            let folder = destination.folder();
            for whole in store.material_groups(step)? {
                let write = || write_pruned((&whole, interface_error), (pruned, marking), folder);
                record.add_material_group(scratch::within(folder, writing.memory() / 2, write)?);
            }
        }
        destination.add(record, |_| Ok(true))?;
    }
    destination.finish().map(drop)
}

/// `pruning` as the new store states it, and the field that it judges if that is not each for itself.
fn checked(store: &Store, path: &Path, options: &PruneOptions) -> Result<(Pruning, Option<usize>), StoreError> {
    let mut pruning = options.pruning.clone();
    let refuse = |cause: &str| Err(StoreError::input(store.path(), cause));
    if store.manifest.kind == Kind::Mesh {
        return refuse("it holds a mesh, which has no diamonds to prune. Take its surfaces with `isostream extract`.");
    } else if store.manifest.is_sparse() {
        return refuse("it holds an adaptive grid, which is sparse already. `ingest --tolerance` makes it smaller.");
    } else if store.pruning().is_some_and(|before| !before.is_lossless()) || store.manifest.interface_error > Some(0.0)
    {
        return refuse("it is pruned already, so the errors would add up. Prune the store that it came from.");
    } else if options.interface_error.is_some() && !store.has_materials() {
        return refuse("it has no materials, so it has no interfaces. Leave out --interface-error.");
    } else if path.canonicalize().is_ok_and(|path| store.path().canonicalize().is_ok_and(|own| own.starts_with(path))) {
        return refuse("the pruned store would take its place. Choose another name.");
    }
    if options.interface_error.is_some() && pruning.isovalues.is_empty() {
        pruning.error = pruning.error.or(Some(0.0));
    }
    pruning.isovalues.sort_by(f64::total_cmp);
    pruning.isovalues.dedup();
    pruning.check().map_err(StoreError::Request)?;
    let is_one = pruning.field.is_some() || !pruning.isovalues.is_empty();
    let judged = is_one.then(|| store.field_number(pruning.field.as_deref())).transpose()?;
    pruning.field = judged.map(|field| store.fields()[field].name.clone());
    Ok((pruning, judged))
}

/// Encodes the samples of `pruner` into a file of `destination`.
fn write_volume(
    pruner: &Pruner,
    destination: &Destination,
    memory: u64,
    report: &dyn Fn(f64),
) -> Result<VolumeRecord, StoreError> {
    let folder = destination.folder();
    let plain = Encoder::new(&destination.store.manifest, pruner.whole.grid(), pruner.whole.sample_type());
    let encoder = Encoder { pruner: Some(pruner), ..plain };
    let record = with_key!(pruner.whole.sample_type(), K => rebuild::<K>(encoder, folder, memory, report))?;
    // Crossings are rounded in units of the range, so the same surfaces need the same one.
    Ok(VolumeRecord { range: pruner.whole.range(), kept: Some(pruner.choice.size), ..record })
}
