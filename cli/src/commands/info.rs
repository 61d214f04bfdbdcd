//! `isostream info`

use indicatif::HumanBytes;
use isostream_extract::{Surface, count_active_cells};
use isostream_store::{FORMAT_VERSION, FieldSpec, Scaling, Store};
use serde_json::json;

use super::volume::Choice;
use crate::progress::with_bar;
use crate::{output, values};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Check every checksum
    #[arg(long)]
    verify: bool,
    /// Count the cells that isovalue V crosses, at --time and --field
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true)]
    count: Option<f64>,
}

pub fn run(Arguments { choice, json, verify, count }: Arguments) -> anyhow::Result<()> {
    let store = choice.store()?;
    let volume = choice.volume(&store)?;
    if verify {
        with_bar("Verifying", |progress| store.verify(progress))?;
    }
    let active_cells = count.map(|iso| count_active_cells(&Surface::new(volume, iso))).transpose()?;
    if json {
        let mut described = to_json(&store);
        active_cells.into_iter().for_each(|cells| described["active_cells"] = cells.into());
        return output::result(&described.to_string());
    }
    let mut rows = to_rows(&store);
    rows.extend(active_cells.map(|cells| ("Active cells", cells.to_string())));
    rows.extend(verify.then(|| ("Checksums", "all hold".into())));
    rows.iter().try_for_each(|(name, value)| output::result(&format!("{name:13}{value}")))
}

fn to_json(store: &Store) -> serde_json::Value {
    let field = |(number, field): (usize, &FieldSpec)| {
        let [min, max] = [0, 1].map(|end| store.range(number).map(|range| range[end]));
        let mut described = json!(field);
        (described["min"], described["max"]) = (json!(min), json!(max));
        described
    };
    let [x, y, z] = store.grid().world_from_index;
    json!({
        "kind": "volume",
        "format_version": FORMAT_VERSION,
        "bytes": store.bytes(),
        "steps": store.steps(),
        "times": (0..store.steps()).map(|step| store.time(step)).collect::<Vec<_>>(),
        "fields": store.fields().iter().enumerate().map(field).collect::<Vec<_>>(),
        "unit": store.unit(),
        "dims": store.grid().dims,
        "world_from_index": [x, y, z, [0.0, 0.0, 0.0, 1.0]],
    })
}

fn to_rows(store: &Store) -> Vec<(&'static str, String)> {
    let (grid, steps) = (store.grid(), store.steps());
    let listed = |values: [f64; 3], between: &str| values.map(|value| (value as f32).to_string()).join(between);
    let times = store.time(0).zip(store.time(steps - 1)).map(|(first, last)| format!(", at times {first} to {last}"));
    let unit = suffix(store.unit());
    let mut rows = vec![
        ("Store", format!("{} (format {FORMAT_VERSION}, {})", store.path().display(), HumanBytes(store.bytes()))),
        ("Samples", listed(grid.dims.map(f64::from), " × ")),
        ("Spacing", listed(grid.spacing().into(), " × ") + &unit),
        ("Origin", listed(grid.affine().translation.into(), ", ") + &unit),
        ("Steps", format!("{steps}{}", times.unwrap_or_default())),
    ];
    rows.extend(store.space().map(|space| ("Space", space.into())));
    rows.extend(store.fields().iter().enumerate().map(|(number, field)| {
        let range = store.range(number).map_or("no finite samples".into(), |[low, high]| format!("{low} to {high}"));
        let mut row = format!("{}: {}, {range}{}", field.name, field.dtype, suffix(field.unit.as_deref()));
        row.extend(
            field
                .scaling
                .map(|Scaling { slope, intercept }| format!(", after slope {slope:?} and intercept {intercept:?}")),
        );
        row.extend(field.fill.map(|fill| format!(", without fill value {fill:?}")));
        ("Field", row)
    }));
    rows
}

fn suffix(unit: Option<&str>) -> String {
    unit.map(|unit| format!(" {unit}")).unwrap_or_default()
}
