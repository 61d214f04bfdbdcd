//! The steps of a volume, each field in one pass over its samples.

mod adaptive;
mod brick;
mod builder;
mod coarsen;
mod derived;
mod deviations;
mod journal;
mod materials;
mod measure;
mod parts;
mod real;
mod slabs;
mod steps;
mod table;
mod tiles;

use std::path::Path;

use isostream_store::manifest::{FLAT_TILES, Manifest, SPARSE_VOLUMES, STRETCHED_AXES};
use isostream_store::{Cache, Progress, Store, StoreError, limits};

use super::destination::Destination;
use super::options::{Existing, Options, Outcome, Part};
use crate::input::Source;
use crate::plan;
pub(super) use brick::Encoder;
pub(super) use derived::{GridDomain, check_smoothing};
pub(super) use materials::staged_volumes;
use parts::Parts;
pub(super) use slabs::rebuild;
use steps::Steps;

/// Progress is in bytes of samples.
pub(super) fn ingest(
    sources: Vec<Box<dyn Source>>,
    path: &Path,
    options: &Options,
    progress: Progress,
) -> Result<Outcome, StoreError> {
    let first = sources[0].describe();
    if first.nest.is_some() && options.part.is_some() {
        return Err(StoreError::input(&first.path, "it is an adaptive grid, which is not ingested with --part"));
    }
    let Some(part) = options.part else {
        return open(sources, path, options, progress)?.add_all(None);
    };
    let stamps = stamps(&sources);
    let is_stored = || {
        let has_all =
            |store: Store| stamps.iter().all(|stamp| stamp.as_ref().is_some_and(|it| store.log().stamps.contains(it)));
        Store::open(path, &Cache::new(limits::LEAST_MEMORY)).is_ok_and(has_all)
    };
    let done_before = Outcome { skipped_steps: stamps.len(), ..Outcome::default() };
    let is_replacing = options.existing == Existing::Replace;
    // Whether the store is there is asked after the failure, as another part may finish it at any moment.
    let mut steps = match open(sources, path, options, progress) {
        Err(StoreError::Exists(_)) if is_stored() => return Ok(done_before),
        opened => opened?,
    };
    let mut parts = parts_of(&steps, path, part, &stamps)?;
    let outcome = if !is_replacing && is_stored() {
        Ok(done_before.clone())
    } else {
        if !parts.is_done() {
            steps.build_part(&parts)?;
        }
        let missing_parts = parts.collect();
        if missing_parts.is_empty() {
            steps.add_all(Some(&parts))
        } else {
            Ok(Outcome { missing_parts, ..Outcome::default() })
        }
    };
    let is_done_by_another = || is_stored() && !(is_replacing && parts.folder().exists());
    let outcome = match outcome {
        Ok(outcome) if outcome.missing_parts.is_empty() => outcome,
        _ if is_done_by_another() => done_before,
        unfinished => return unfinished,
    };
    parts.clear(path);
    Ok(outcome)
}

fn open<'a>(
    sources: Vec<Box<dyn Source>>,
    path: &'a Path,
    options: &'a Options,
    progress: Progress<'a>,
) -> Result<Steps<'a>, StoreError> {
    let first = sources[0].describe();
    let steps = sources.iter().map(|source| source.describe().times.len()).sum();
    let destination = Destination::new(path, options, (&first.path, steps), || {
        let fields = plan::chosen(&first.path, &first.fields, &options.fields)?;
        let mut manifest = Manifest::new(Some(first.grid), first.space.clone(), first.unit.clone(), fields);
        if first.nest.is_some() {
            manifest.allow(SPARSE_VOLUMES);
        } else if first.positions.is_some() {
            manifest.allow(STRETCHED_AXES);
        }
        // Parts share out layers of bricks.
        if first.grid.flat_axes().is_some() && options.part.is_none() {
            manifest.allow(FLAT_TILES);
        }
        let positions = first.positions.as_deref().cloned();
        Ok(Manifest { clock: first.clock.clone(), positions, axis_scale: first.axis_scale, ..manifest })
    })?;
    check_smoothing(&destination.store.manifest, &destination.definitions)?;
    Steps::new(sources, destination, options, progress)
}

/// What tells each step of `sources` from all others.
fn stamps(sources: &[Box<dyn Source>]) -> Vec<Option<String>> {
    let described = sources.iter().map(|source| source.describe());
    described
        .flat_map(|it| (0..it.times.len()).map(|step| it.stamp.map(|stamp| plan::step_stamp(stamp, step))))
        .collect()
}

fn parts_of(steps: &Steps, path: &Path, part: Part, stamps: &[Option<String>]) -> Result<Parts, StoreError> {
    let manifest = steps.manifest();
    let hash = |text: String| crc32fast::hash(text.as_bytes());
    // With --append, a part that comes late may find the store made, and its materials marked.
    let layout = (manifest.grid(), &manifest.fields, manifest.tolerance);
    let job = format!("{:08x}-{:08x}", hash(format!("{stamps:?}")), hash(format!("{layout:?}")));
    Parts::new(path, part, hash(format!("{:?}", steps.names())), job, manifest.input_fields().len())
}
