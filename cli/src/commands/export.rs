//! `isostream export`

use std::path::PathBuf;

use isostream_store::{Labels, export};

use super::choice::Choice;
use crate::progress::with_bar;
use crate::reading::Reading;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The file to write: .nrrd, or .raw for little-endian samples with x fastest
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(Arguments { choice, output, reading }: Arguments) -> anyhow::Result<()> {
    let dataset = choice.dataset(reading, false)?;
    let store = dataset.store();
    let number = choice.field_number(store)?;
    let volume = store.volume(number, choice.moment(store, false)?)?;
    let field = &store.fields()[number];
    let labels = Labels { space: store.space(), length_unit: store.unit(), sample_unit: field.unit.as_deref() };
    if let Some(pruning) = store.pruning().filter(|pruning| pruning.error_of(&field.name) != Some(0.0)) {
        crate::output::note(&format!(
            "The store is pruned for {pruning}. The samples that it dropped are interpolated."
        ));
    }
    if store.stretch().is_some() {
        crate::output::note(
            "Its samples are unevenly spaced, which the file cannot say. `info --json` has their positions.",
        );
    } else if store.manifest.is_sparse() {
        crate::output::note("The file has the corners of the finest cells. Coarser levels are interpolated.");
    }
    if let Some(tolerance) = store.manifest.tolerance.map(isostream_protocol::text::number) {
        crate::output::note(&format!("The store keeps each sample only to within {tolerance}."));
    }
    Ok(with_bar("Exporting", |progress| export(&volume, Some(labels), &output, progress))?)
}
