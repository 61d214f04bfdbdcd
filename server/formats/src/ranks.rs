//! Telling a file for each rank of a parallel run from a file for each step.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use glam::DVec3;
use isostream_ingest::input::Description;

use crate::fault::{Result, within};
use crate::files;
use crate::names::{Counter, Numbered, varying};
use crate::variable::{Contents, Variable};

/// Opens one file, or gives nothing if it cannot be opened. A file that says it is one rank's part has an objection.
pub(crate) type Probe<'a> = &'a dyn Fn(&Path) -> Option<Contents>;

/// The files of each step, or of each run of steps. A number in their names counts ranks if the word before it says so.
///
/// With a `probe`, it also does if the files that differ in it lie side by side at one time.
pub(crate) fn group(paths: &[PathBuf], probe: Option<Probe>) -> Result<Vec<Vec<PathBuf>>> {
    if let Some(sets) = paths.iter().map(|path| exodus_set(path)).collect::<Option<Vec<_>>>() {
        let mut sets: Vec<_> = sets.into_iter().collect::<Result<_>>()?;
        sets.dedup();
        return Ok(sets);
    }
    let texts: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
    let names: Vec<Numbered> = texts.iter().map(|text| Numbered::of(text)).collect();
    let places = if names.iter().all(|name| name.texts == names[0].texts) { varying(&names) } else { Vec::new() };
    let grouped_by = |place: usize| {
        let others = |file: usize| [&names[file].numbers[..place], &names[file].numbers[place + 1..]].concat();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        let mut numbers = std::collections::HashMap::new();
        for file in 0..paths.len() {
            let number = *numbers.entry(others(file)).or_insert(groups.len());
            groups.resize(groups.len().max(number + 1), Vec::new());
            groups[number].push(file);
        }
        groups
    };
    let files_of = |group: &[usize]| group.iter().map(|&file| paths[file].clone()).collect::<Vec<_>>();
    let by_word = places.iter().find(|&&place| names[0].counter(place) == Some(Counter::Rank));
    let by_content = || {
        let mut unnamed = places.iter().rev().filter(|&&place| names[0].counter(place) != Some(Counter::Time));
        unnamed.find(|&&place| probe.is_some_and(|probe| are_parts(&files_of(&grouped_by(place)[0]), probe)))
    };
    let Some(&place) = by_word.or_else(by_content) else {
        return Ok(paths.iter().map(|path| vec![path.clone()]).collect());
    };
    let groups = grouped_by(place);
    if probe.is_none() {
        refuse_parts(&paths[0], &paths[1], &format!("their names count {:?}", names[0].word_before(place)))?;
    }
    let rank = |file: &usize| names[*file].numbers[place].parse::<u64>().unwrap_or(u64::MAX);
    let most = groups.iter().map(Vec::len).max().unwrap_or(0);
    // A file that says how many there are needs no check, and the ranks that had only land may have written none.
    let is_counted = probe.and_then(|probe| probe(&paths[0])).is_some_and(|first| first.objection.is_some());
    for group in &groups {
        let gap = group.windows(2).find(|pair| rank(&pair[1]) - rank(&pair[0]) > 1).filter(|_| !is_counted);
        if let Some(&file) = gap.map(|pair| &pair[0]).or(group.last().filter(|_| group.len() < most)) {
            return within(&paths[file], || {
                refuse!("it is one rank's part of a step, and the file of another rank is missing")
            });
        }
    }
    tracing::info!(
        "the files are the parts of {} ranks, and are joined. If they are steps, add each with --append.",
        most
    );
    Ok(groups.iter().map(|group| files_of(group)).collect())
}

/// All files of a decomposed Exodus database, if `path` is called like one of them: `out.e.16.03`.
fn exodus_set(path: &Path) -> Option<Result<Vec<PathBuf>>> {
    let name = files::name_of(path);
    let [rank, count, ending, stem] = name.rsplitn(4, '.').collect::<Vec<_>>()[..] else { return None };
    let ranks = count.parse::<u32>().ok().filter(|&ranks| rank.parse::<u32>().is_ok_and(|own| own < ranks))?;
    let file = |own: u32| {
        within(path, || files::beside(path, &format!("{stem}.{ending}.{count}.{own:0width$}", width = rank.len())))
    };
    let is_exodus =
        matches!(ending.split('-').next(), Some("e" | "ex" | "ex2" | "exo" | "exoII" | "g" | "gen" | "par"));
    is_exodus.then(|| (0..ranks).map(file).collect())
}

/// Whether `paths` are in different places at one time.
fn are_parts(paths: &[PathBuf], probe: Probe) -> bool {
    let Some((first, second)) = paths.get(..2).and_then(|pair| probe(&pair[0]).zip(probe(&pair[1]))) else {
        return false;
    };
    let samples = |own: &&Variable| own.grid.dims.map(f64::from).iter().product::<f64>() as u64;
    let Some(own) = first.variables.iter().max_by_key(samples) else { return false };
    let Some(other) = second.variables.iter().find(|other| other.name == own.name) else { return false };
    if (first.listed_time, &own.times, &own.clock) != (second.listed_time, &other.times, &other.clock) {
        false
    } else if first.objection.as_ref().is_some_and(|objection| objection.cause.contains("one rank")) {
        true
    } else if first.pieces.is_empty() {
        let apart = own.grid.affine().inverse().transform_point3(other.grid.affine().translation).abs();
        // Tiles share a few samples at most, but a window that moves with a flow overlaps itself.
        apart.cmpgt(own.grid.last().as_dvec3().min(other.grid.last().as_dvec3()) * 0.5).any()
    } else {
        are_adjacent(&first, &second, paths[2..].iter().filter_map(|path| probe(path))).unwrap_or(false)
    }
}

/// Whether the mesh `first` lies elsewhere than `second`, and shares a face with that or one of `others`.
fn are_adjacent(first: &Contents, second: &Contents, others: impl Iterator<Item = Contents>) -> Option<bool> {
    /// A part with more points is told by its box alone, as a set of them would take too much memory.
    const MOST_POINTS: usize = 1 << 20;
    let points = |contents: &Contents| Some(contents.pieces.first()?.checked_read().ok()?.points);
    let bounds = |points: &[DVec3]| {
        points.iter().fold([DVec3::MAX, DVec3::MIN], |[low, high], &point| [low.min(point), high.max(point)])
    };
    let (own, next) = (points(first)?, points(second)?);
    let ([low, high], [other_low, other_high]) = (bounds(&own), bounds(&next));
    // Flat meshes have no extent along one axis, and are compared by area.
    let is_flat = (high.max(other_high) - low.min(other_low)).cmpeq(DVec3::ZERO);
    let size = |sides: DVec3| DVec3::select(is_flat, DVec3::ONE, sides.max(DVec3::ZERO)).element_product();
    if size(high.min(other_high) - low.max(other_low)) > 0.5 * size(high - low).max(size(other_high - other_low)) {
        return Some(false);
    } else if own.len() > MOST_POINTS {
        return Some(true);
    }
    let bits = |point: &DVec3| point.to_array().map(|own| (own + 0.0).to_bits());
    let known: HashSet<_> = own.iter().map(bits).collect();
    let touches = |other: &[DVec3]| {
        (3..=other.len() / 2).contains(&other.iter().filter(|point| known.contains(&bits(point))).count())
    };
    Some(touches(&next) || others.take(256).any(|other| points(&other).is_some_and(|other| touches(&other))))
}

fn refuse_parts(first: &Path, second: &Path, sign: &str) -> Result<()> {
    within(second, || {
        refuse!(
            "it and {:?} seem to be parts of one step, with a file for each rank: {sign}. Such files are joined if they are VTK, NetCDF or Exodus, and numbered. If they are steps, add each with --append.",
            files::name_of(first)
        )
    })
}

/// Refuses neighbours among `steps` that lie in different places at the same time.
pub(crate) fn check_places<'a>(steps: impl Iterator<Item = &'a Description> + Clone) -> Result<()> {
    for (first, second) in steps.clone().zip(steps.skip(1)) {
        let apart = first.grid.affine().translation.distance(second.grid.affine().translation);
        let is_alike = (&first.times, &first.clock) == (&second.times, &second.clock) && first.path != second.path;
        if is_alike && apart > first.grid.spacing().min_element() {
            return refuse_parts(&first.path, &second.path, "they lie in different places, and state no other time");
        }
    }
    Ok(())
}
