//! `isostream ingest`

use std::path::PathBuf;

use indicatif::HumanBytes;
use isostream_store::ingest::{Existing, Options, ingest};
use isostream_store::input::{self, RawLayout};
use isostream_store::{Cache, SampleType, Store, limits, natural_order};

use crate::progress::with_bar;
use crate::{output, values};

#[derive(clap::Args)]
pub struct Arguments {
    /// NRRD, NHDR or raw files. Several are time steps, in natural order
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The store to write, by custom NAME.isostore
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// A field to keep; may be repeated [default: all]
    #[arg(long, value_name = "NAME")]
    field: Vec<String>,
    /// The most memory to use. What does not fit goes to scratch files beside the store
    #[arg(long, value_name = "SIZE", default_value = "1G", value_parser = values::memory)]
    memory: u64,
    /// Add the steps that the store lacks, one by one, and create it if need be
    #[arg(long)]
    append: bool,
    /// Replace the store, once the new one is complete
    #[arg(long, conflicts_with = "append")]
    force: bool,
    #[command(flatten)]
    raw: Raw,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Raw files")]
struct Raw {
    /// Samples along each axis, fastest first
    #[arg(long, value_name = "X,Y,Z", requires = "dtype", value_parser = values::list::<u32, 3>)]
    dims: Option<[u32; 3]>,
    /// u8, i8, u16, i16, u32, i32, u64, i64, f32 or f64
    #[arg(long, value_name = "TYPE", requires = "dims")]
    dtype: Option<SampleType>,
    /// The byte order [default: little]
    #[arg(long, requires = "dims", value_parser = ["little", "big"])]
    endian: Option<String>,
    /// Bytes before the first sample [default: 0]
    #[arg(long, value_name = "BYTES", requires = "dims")]
    skip: Option<u64>,
    /// The distance between samples [default: 1,1,1]
    #[arg(long, value_name = "X,Y,Z", requires = "dims", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    spacing: Option<[f64; 3]>,
}

pub fn run(Arguments { mut inputs, output: path, field, memory, append, force, raw }: Arguments) -> anyhow::Result<()> {
    let layout = raw.dims.zip(raw.dtype).map(|(dims, dtype)| RawLayout {
        dims,
        dtype,
        big_endian: raw.endian.as_deref() == Some("big"),
        skip: raw.skip.unwrap_or(0),
        spacing: raw.spacing.unwrap_or([1.0; 3]),
    });
    inputs.sort_by(|a, b| natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
    let sources = inputs.iter().map(|input| input::open(input, layout.as_ref())).collect::<Result<_, _>>()?;
    let existing = match (append, force) {
        (true, _) => Existing::Append,
        (_, true) => Existing::Replace,
        _ => Existing::Refuse,
    };
    let options = Options { fields: field, memory, existing };
    let outcome = with_bar("Ingesting", |progress| ingest(sources, &path, &options, progress))?;

    if outcome.skipped_steps > 0 {
        output::note(&format!(
            "Skipped {} that the store already has from the same files",
            steps(outcome.skipped_steps)
        ));
    }
    let store = Store::open(&path, &Cache::new(limits::LEAST_MEMORY))?;
    let ([x, y, z], size) = (store.grid().dims, HumanBytes(store.bytes()));
    output::note(&format!("Wrote {}: {x}×{y}×{z}, {}, {size}", path.display(), steps(store.steps())));
    Ok(())
}

fn steps(count: usize) -> String {
    format!("{count} step{}", if count == 1 { "" } else { "s" })
}
