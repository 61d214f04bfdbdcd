//! Whole isolines at full resolution, with no view.

use glam::DVec3;
use isostream_files::lines::Polylines;
use isostream_store::StoreError;
use isostream_store::mesh::Span;

use super::chain::chain;
use super::sheet::Sheet;
use crate::measure::{Effort, Measurement, Sampled, measure_parts};
use crate::watching;
use crate::welding::in_order;

/// The parts that are traced at a time.
const BATCH: usize = 512;
/// How many parts an estimate reads.
const SAMPLED_PARTS: usize = 256;

pub(super) fn polylines(sheet: &dyn Sheet, iso: f64) -> Result<Polylines, StoreError> {
    let parts = sheet.parts(&|span| span.is_crossed_by(iso), None)?;
    let mut pieces = Polylines::default();
    for (number, batch) in parts.chunks(BATCH).enumerate() {
        watching::report(number * BATCH, parts.len())?;
        let traced = in_order(batch, || (), |(), part| Ok(sheet.facets(part.number)?.lines(&[iso], sheet.normal())))?;
        for line in traced.iter().flatten() {
            pieces.points.extend_from_slice(line);
            pieces.end_line();
        }
    }
    let bits = |point: &DVec3| (point + 0.0).to_array().map(f64::to_bits);
    let ends = (0..pieces.ends.len())
        .map(|number| pieces.line(number))
        .map(|line| [&line[0], &line[line.len() - 1]].map(bits));
    let mut joined = Polylines { iso, ..Polylines::default() };
    chain(ends, |entries| {
        for (number, entry) in entries.iter().enumerate() {
            let piece = pieces.line(entry / 2).iter().copied();
            let shared = usize::from(number > 0);
            if entry % 2 == 0 {
                joined.points.extend(piece.skip(shared))
            } else {
                joined.points.extend(piece.rev().skip(shared))
            }
        }
        joined.end_line();
    });
    Ok(joined)
}

pub(super) fn measure(sheet: &dyn Sheet, iso: f64, effort: Effort) -> Result<Measurement, StoreError> {
    let sample = |is_wanted: &dyn Fn(Span) -> bool| {
        let parts = sheet.parts(is_wanted, None)?.into_iter().map(|part| Sampled { part: part.number, factor: 1.0 });
        Ok::<_, StoreError>(parts.collect::<Vec<_>>())
    };
    let crossed = sample(&|span| span.is_crossed_by(iso))?;
    let known: rustc_hash::FxHashSet<u64> = crossed.iter().map(|sampled| sampled.part).collect();
    let mut inside = sample(&|span| span.high >= iso)?;
    inside.retain(|sampled| !known.contains(&sampled.part));
    let parts = [crossed, inside].map(|parts| effort.sample(parts, SAMPLED_PARTS, |_| 1.0)).concat();
    measure_parts(&parts, |&part| Ok(sheet.facets(part)?.measure(iso)))
}

/// How many cells `iso` crosses, and whether that is an estimate.
pub(super) fn count(sheet: &dyn Sheet, iso: f64, effort: Effort) -> Result<(u64, bool), StoreError> {
    let parts = sheet.parts(&|span| span.is_crossed_by(iso), None)?;
    let all = parts.iter().map(|part| Sampled { part: part.number, factor: 1.0 }).collect();
    let sampled = effort.sample(all, SAMPLED_PARTS, |_| 1.0);
    let counts = in_order(&sampled, || (), |(), own| Ok(sheet.facets(own.part)?.count(iso) as f64 * own.factor))?;
    Ok((counts.iter().sum::<f64>().round() as u64, sampled.len() < parts.len()))
}
