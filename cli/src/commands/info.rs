//! `isostream info`

use indicatif::HumanBytes;
use isostream_extract::Description;
use isostream_protocol::{Material, text};
use isostream_store::{FieldSpec, Scaling, Store, StoreError, grouped};
use serde_json::json;

use super::choice::Choice;
use crate::progress::with_bar;
use crate::reading::Reading;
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
    #[command(flatten)]
    reading: Reading,
}

pub fn run(Arguments { choice, json, verify, count, reading }: Arguments) -> anyhow::Result<()> {
    let dataset = choice.dataset(reading, false)?;
    let store = dataset.store();
    let field = choice.field_number(store)?;
    let moment = choice.moment(store, false)?;
    let step = moment.rounded().index();
    let description = dataset.describe(field, step)?;
    if verify {
        with_bar("Verifying", |progress| dataset.verify(progress))?;
    }
    let active_cells = count.map(|iso| dataset.count(field, moment, iso)).transpose()?;
    count.and_then(|iso| store.why_inexact(field, iso)).inspect(|notice| output::note(notice));
    if json {
        let mut described = to_json(store, description, step)?;
        active_cells.into_iter().for_each(|cells| described["active_cells"] = cells.into());
        return output::result(&described.to_string());
    }
    let mut rows = to_rows(store, description);
    rows.extend(active_cells.map(|cells| ("Active cells", cells.to_string())));
    rows.extend(verify.then(|| ("Checksums", "all hold".into())));
    rows.iter().try_for_each(|(name, value)| output::result(&format!("{name:13}{value}")))
}

/// What a pruned store keeps, in a few words.
pub fn kept(store: &Store) -> Option<String> {
    store
        .partial_size()
        .map(|size| format!("{} diamonds in {} supercubes", grouped(size.diamonds), grouped(size.supercubes)))
}

fn to_json(store: &Store, description: Description, step: usize) -> Result<serde_json::Value, StoreError> {
    let field = |(number, field): (usize, &FieldSpec)| {
        let [min, max] = [0, 1].map(|end| store.range(number).map(|range| range[end]));
        let mut described = json!(field);
        (described["min"], described["max"]) = (json!(min), json!(max));
        described
    };
    let mut described = json!({
        "kind": store.manifest.kind,
        "format_version": store.manifest.format_version,
        "bytes": store.bytes(),
        "steps": store.steps(),
        "times": (0..store.steps()).map(|step| store.time(step)).collect::<Vec<_>>(),
        "fields": store.fields().iter().enumerate().map(field).collect::<Vec<_>>(),
        "unit": store.unit(),
        "time_unit": store.manifest.clock.as_ref().map(|clock| &clock.unit),
        "tolerance": store.manifest.tolerance,
        "axis_scale": store.manifest.axis_scale().0,
        "warnings": store.warnings(),
    });
    description.keys.into_iter().for_each(|(key, value)| described[key] = value);
    if let Some((pruning, size)) = store.pruning().zip(store.partial_size()) {
        (described["diamonds"], described["supercubes"]) = (size.diamonds.into(), size.supercubes.into());
        described["pruned"] = json!(pruning);
    }
    if let Some(error) = store.manifest.interface_error {
        described["interface_error"] = error.into();
    }
    if !store.material_list().is_empty() {
        let present = store.present_materials(step)?;
        let samples = |id: i64| present.iter().find(|own| own.id == id).map_or(0, |own| own.samples);
        let describe = |Material { id, name }| {
            let mut described = json!({ "id": id, "name": name, "samples": samples(id) });
            if let Some([red, green, blue]) = store.manifest.label(id).and_then(|label| label.colour) {
                described["colour"] = format!("#{red:02x}{green:02x}{blue:02x}").into();
            }
            described
        };
        described["materials"] = store.material_list().into_iter().map(describe).collect();
    }
    Ok(described)
}

fn to_rows(store: &Store, description: Description) -> Vec<(&'static str, String)> {
    let steps = store.steps();
    let unit = store.manifest.clock.as_ref().map(|clock| &*clock.unit);
    let times = store
        .time(0)
        .zip(store.time(steps - 1))
        .map(|(first, last)| format!(", at times {}{}", from_to([first, last]), suffix(unit)));
    let size = HumanBytes(store.bytes());
    let format = store.manifest.format_version;
    let mut rows = vec![("Store", format!("{} (format {format}, {size})", store.path().display()))];
    rows.extend(description.rows);
    rows.push(("Steps", format!("{steps}{}", times.unwrap_or_default())));
    let scale = store.manifest.axis_scale.map(|factors| factors.map(text::number).join(", "));
    rows.extend(scale.map(|factors| ("Axis scale", format!("a view starts with {factors}"))));
    rows.extend(store.space().map(|space| ("Space", space.into())));
    rows.extend(store.fields().iter().enumerate().map(|(number, field)| {
        let range = store.range(number).map_or("no finite samples".into(), from_to);
        let mut row = format!("{}: {}, {range}{}", field.name, field.dtype, suffix(field.unit.as_deref()));
        row.extend(
            field
                .scaling
                .map(|Scaling { slope, intercept }| format!(", after slope {slope:?} and intercept {intercept:?}")),
        );
        row.extend(field.fill.map(|fill| format!(", without fill value {fill:?}")));
        row.extend(field.definition.as_ref().map(|definition| format!(", derived as {definition}")));
        ("Field", row)
    }));
    rows.extend(
        store
            .manifest
            .tolerance
            .map(|most| ("Tolerance", format!("each sample is within {} of the input's", text::number(most)))),
    );
    let names: Vec<_> = store.material_list().into_iter().map(|material| material.name).collect();
    rows.extend((!names.is_empty()).then(|| ("Materials", names.join("; "))));
    rows.extend(store.pruning().zip(kept(store)).map(|(pruning, kept)| ("Pruned", format!("for {pruning}: {kept}"))));
    let within = |error: f64| format!("within {}{} of the whole store's", text::number(error), suffix(store.unit()));
    rows.extend(store.manifest.interface_error.map(|error| ("Interfaces", within(error))));
    rows.extend(store.warnings().into_iter().map(|warning| ("Warning", warning)));
    rows
}

fn from_to(ends: [f64; 2]) -> String {
    ends.map(text::number).join(" to ")
}

fn suffix(unit: Option<&str>) -> String {
    unit.map(|unit| format!(" {unit}")).unwrap_or_default()
}
