//! `isostream prune`

use std::path::PathBuf;

use indicatif::HumanBytes;
use isostream_ingest::{PruneOptions, prune};
use isostream_protocol::Pruning;
use isostream_store::{Cache, Store, limits};

use crate::progress::with_bar;
use crate::{output, values};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("goal").required(true).multiple(true))]
pub struct Arguments {
    /// The whole store
    store: PathBuf,
    /// The store to write
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// Keep the surfaces at these isovalues exactly
    #[arg(long, group = "goal", value_name = "V,V…", value_delimiter = ',', value_parser = values::finite, allow_hyphen_values = true)]
    iso: Vec<f64>,
    /// Keep every sample to within E, in the field's units. 0 loses nothing
    #[arg(long, group = "goal", value_name = "E", value_parser = values::tolerance, allow_negative_numbers = true)]
    error: Option<f64>,
    /// Keep the interfaces of materials to within D, in world units [default: 0]. Alone, it keeps the fields whole
    #[arg(long, group = "goal", value_name = "D", value_parser = values::tolerance, allow_negative_numbers = true)]
    interface_error: Option<f64>,
    /// The field to judge. The others keep the same diamonds [default: with --iso the first, and otherwise each]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// The one step to keep, from 0 [default: all]
    #[arg(long, value_name = "T")]
    time: Option<usize>,
    /// The most memory to use. The rest goes to scratch files beside the new store [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,
    /// Replace the store at --output, once the new one is complete
    #[arg(long)]
    force: bool,
}

pub fn run(
    Arguments { store, output: path, iso, error, interface_error, field, time, memory, force }: Arguments,
) -> anyhow::Result<()> {
    let memory = memory.unwrap_or_else(|| crate::machine::affordable(isostream_ingest::DEFAULT_MEMORY));
    crate::machine::start_pool(None, memory);
    let options = PruneOptions {
        pruning: Pruning { field, isovalues: iso, error },
        interface_error,
        step: time,
        memory: Some(memory),
        replaces: force,
    };
    with_bar("Pruning", |progress| prune(&store, &path, &options, progress))?;
    let cache = Cache::new(limits::LEAST_MEMORY);
    let whole = Store::open(&store, &cache)?;
    let pruned = Store::open(&path, &cache)?;
    let kept = super::info::kept(&pruned).unwrap_or_default();
    let share = 100.0 * pruned.bytes() as f64 / whole.bytes() as f64;
    output::note(&format!(
        "Wrote {}: {kept}, {}, {share:.0}% of the whole store",
        path.display(),
        HumanBytes(pruned.bytes())
    ));
    Ok(())
}
