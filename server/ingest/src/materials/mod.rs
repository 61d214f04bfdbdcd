//! From a step's labels or volume fractions to its interfaces and their bounds.
//!
//! It works brick by brick on the step's finished volumes, so it needs no more of the input than ingest does.

mod bounds;
mod coarse;
mod distances;
mod labels;
mod marking;
mod measure;
mod pruned;
mod shares;
mod step;

use std::path::Path;

use glam::UVec3;
use isostream_store::codec::seal;
use isostream_store::file::FileWriter;
use isostream_store::manifest::Marking;
use isostream_store::materials::Vertices;
use isostream_store::pyramid::positions;
use isostream_store::steps::{FileRecord, MaterialRecord, Present};
use isostream_store::{BrickId, FieldSpec, StoreError};

use super::rows::by_rows;
use bounds::Table;
use coarse::{Coarse, Contribution};
pub(super) use labels::{LabelCounts, looks_like_labels};
pub use marking::MaterialOptions;
pub(super) use marking::Overview;
use measure::Field;
pub(super) use pruned::write_pruned;
use shares::Shares;
pub(super) use shares::{Census, groups};
pub(super) use step::Step;

use rayon::prelude::*;

/// Writes the two files of one group of materials into `folder`. `report` hears of the share that is done.
pub(super) fn write(
    step: Step,
    marking: &Marking,
    shares: &Shares,
    folder: &Path,
    report: &dyn Fn(f64),
) -> Result<MaterialRecord, StoreError> {
    let first = &step.volumes[0];
    let pyramid = *first.pyramid();
    let mut file = FileWriter::create(folder)?;
    let mut census = Census::default();
    let mut coarse = Coarse::new(pyramid)?;
    let mut table = Table::new(step)?;
    let fine = |at: UVec3| {
        let (block, census) = shares.block(at)?;
        let vertices = distances::vertices(block);
        let page = seal(&Vertices::encode(&vertices));
        Ok((page, Contribution::new(pyramid, at, &vertices), bounds::octants(&vertices), census))
    };
    by_rows(pyramid.bricks(0), fine, &|share| report(0.6 * share), |at, (page, contribution, octants, counted)| {
        coarse.add(at, contribution);
        table.set_octants(at, octants);
        census.add(&counted);
        file.write_page(&page)
    })?;
    census.remark(step.path, marking);
    for level in 1..=pyramid.top().max(1) {
        for row in positions(pyramid.bricks(level).with_x(1)) {
            let page = |x| seal(&Vertices::encode(&coarse.brick(BrickId { level, at: row.with_x(x) })));
            let pages: Vec<_> = (0..pyramid.bricks(level).x).into_par_iter().map(page).collect();
            pages.iter().try_for_each(|page| file.write_page(page))?;
        }
    }
    drop(coarse);
    let present = shares.ids().into_iter().zip(&census.samples[1..]).map(|(id, &samples)| Present { id, samples });
    let record = MaterialRecord { present: present.collect(), ..MaterialRecord::default() };
    with_bounds(record, (file, table), (step, marking), folder, &|share| report(0.6 + 0.4 * share))
}

/// Finishes the `file` of vertices, measures their bounds into `table`, and writes that. Gives `record` both files.
fn with_bounds(
    record: MaterialRecord,
    (file, mut table): (FileWriter, Table),
    (step, marking): (Step, &Marking),
    folder: &Path,
    report: &dyn Fn(f64),
) -> Result<MaterialRecord, StoreError> {
    let first = &step.volumes[0];
    let written = FileRecord::from(file.finish()?);
    let vertices = Vertices::open(folder, (written, record.pruned), *first.grid(), first.cache())?;
    let known = |(spec, volume): (&FieldSpec, _)| match marking {
        Marking::Labels { field, .. } if *field == spec.name && !record.pruned => Field::Labels,
        _ if marking.fractions().any(|name| *name == spec.name) => Field::Fraction,
        _ => Field::Other(volume),
    };
    let fields: Vec<_> = step.fields.iter().zip(step.volumes).map(known).collect();
    let measure = |at| measure::errors(&vertices, &fields, at);
    by_rows(first.pyramid().bricks(0), measure, report, |at, errors| {
        table.set_errors(at, &errors);
        Ok(())
    })?;
    Ok(MaterialRecord { vertices: Some(written), summaries: Some(table.write(folder)?), ..record })
}
