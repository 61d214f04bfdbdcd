//! `isostream export`

use std::path::PathBuf;

use super::volume::Choice;
use crate::progress::with_bar;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The file to write: .nrrd, or .raw for little-endian samples with x fastest
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub fn run(Arguments { choice, output }: Arguments) -> anyhow::Result<()> {
    let store = choice.store()?;
    let volume = choice.volume(&store)?;
    Ok(with_bar("Exporting", |progress| isostream_store::export(&volume, store.space(), &output, progress))?)
}
