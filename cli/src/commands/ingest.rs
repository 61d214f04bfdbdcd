//! `isostream ingest`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::HumanBytes;
use isostream_extract::Dataset;
use isostream_formats::Joined;
use isostream_ingest::input::Input;
use isostream_ingest::{Existing, Options, Part, ingest};
use isostream_store::{Cache, StoreError, limits};

use crate::inputs::Inputs;
use crate::progress::with_bar;
use crate::reading::Reading;
use crate::{output, values};

#[derive(clap::Args)]
pub struct Arguments {
    /// Volume or mesh files, or folders of DICOM, TIFF, Zarr, AMReX or OpenFOAM. Several are time steps, in natural order,
    /// or the ranks' parts of steps
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The store to write, by custom NAME.isostore
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// A field or array to keep; may be repeated. Those that --derive uses are kept too [default: all that share
    /// the main grid]
    #[arg(long, value_name = "NAME")]
    field: Vec<String>,
    /// The most memory to use. What does not fit goes to scratch files beside the store [default: 1G, or what the
    /// process's limits allow]
    #[arg(long, value_name = "SIZE", value_parser = values::memory)]
    memory: Option<u64>,
    /// Keep each sample only to within E, in its field's unit, for a much smaller store [default: lossless]
    #[arg(long, value_name = "E", value_parser = values::tolerance, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Do share I of N, from 0. Run all N with the same inputs and flags, anywhere and in any order. The last completes
    /// the store
    #[arg(long, value_name = "I/N", value_parser = values::part)]
    part: Option<Part>,
    /// Add the steps that the store lacks, one by one, and create it if need be
    #[arg(long)]
    append: bool,
    /// Replace the store, once the new one is complete
    #[arg(long, conflicts_with = "append")]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { inputs, output: path, field, memory, tolerance, part, append, force, reading } = arguments;
    let existing = match (append, force) {
        (true, _) => Existing::Append,
        (_, true) => Existing::Replace,
        _ => Existing::Refuse,
    };
    let options = reading.ingest_options(Options { memory, existing, tolerance, part, ..Options::default() });
    let (sources, options) = open_files(&inputs, &field, &reading, &path, options)?;
    let outcome = with_bar("Ingesting", |progress| ingest(sources, &path, &options, progress))?;

    if let (Some(Part { number, count }), [first, others @ ..]) = (part, &outcome.missing_parts[..]) {
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        output::note(&format!("Part {number} of {count} is done. {} waits for part {first}{more}.", path.display()));
        return Ok(());
    }
    if outcome.skipped_steps > 0 {
        output::note(&format!(
            "Skipped {} that the store already has from the same files",
            counted(outcome.skipped_steps, "step")
        ));
    }
    let dataset = open_dataset(&path)?;
    let store = dataset.store();
    let mut shape = dataset.describe(0, 0)?.size;
    let size = HumanBytes(store.bytes());
    shape.extend(store.has_materials().then(|| format!(", {}", counted(store.material_list().len(), "material"))));
    output::note(&format!("Wrote {}: {shape}, {}, {size}", path.display(), counted(store.steps(), "step")));
    Ok(())
}

fn open_dataset(path: &Path) -> Result<Arc<dyn Dataset>, StoreError> {
    isostream_extract::open(path, &Cache::new(limits::LEAST_MEMORY), Default::default())
}

/// Opens the fields `wanted` of `inputs` for the store at `path`. Returns them with the `options` that keep those fields.
pub fn open_files(
    inputs: &[PathBuf],
    wanted: &[String],
    reading: &Reading,
    path: &Path,
    options: Options,
) -> Result<(Input, Options), StoreError> {
    // A later step must be read as the first was.
    let before = (options.existing == Existing::Append).then(|| open_dataset(path)).and_then(Result::ok);
    let manifest = before.as_ref().map(|dataset| &dataset.store().manifest);
    let has_materials = options.materials.is_some() || manifest.is_some_and(|manifest| manifest.materials.is_some());
    let joins = manifest.and_then(|manifest| match manifest.grid {
        Some(_) => manifest.positions.is_none().then_some(Joined::EvenGrids),
        None => Some(Joined::Meshes),
    });
    let derived_fields = manifest.into_iter().flat_map(|manifest| manifest.derived_fields());
    let as_before = reading.clone().with_derived(derived_fields.filter_map(|own| own.definition.clone()).collect());
    drop(before);
    let sources = Inputs { paths: inputs, reading: &as_before, has_materials, joins }.open(wanted)?;
    // The name of a vector stands for several fields.
    let fields = sources.fields().iter().filter(|_| !wanted.is_empty()).map(|own| own.name.clone()).collect();
    Ok((sources, Options { fields, ..options }))
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
