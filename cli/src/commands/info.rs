//! `isostream info`

use indicatif::HumanBytes;
use isostream_extract::mesh::count_crossed_cells;
use isostream_extract::{Surface, count_active_cells};
use isostream_protocol::{Grid, Kind, Material};
use isostream_store::{FORMAT_VERSION, FieldSpec, Scaling, Store, StoreError, grouped};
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
    let is_mesh = store.kind() == Kind::Mesh;
    // Opening what was chosen says if there is no such step or field.
    if is_mesh { choice.mesh_surface(&store, 0.0).map(drop) } else { choice.volume(&store).map(drop) }?;
    if verify {
        with_bar("Verifying", |progress| store.verify(progress))?;
    }
    let count_at = |iso: f64| match is_mesh {
        true => count_crossed_cells(&choice.mesh_surface(&store, iso)?).map(|[cells, _]| cells),
        false => count_active_cells(&Surface::new(choice.volume(&store)?, iso)),
    };
    let active_cells = count.map(count_at).transpose()?;
    count
        .and_then(|iso| store.why_inexact(choice.field_number(&store).ok()?, iso))
        .inspect(|notice| output::note(notice));
    if json {
        let mut described = to_json(&store, choice.time)?;
        active_cells.into_iter().for_each(|cells| described["active_cells"] = cells.into());
        return output::result(&described.to_string());
    }
    let mut rows = to_rows(&store, choice.time)?;
    rows.extend(active_cells.map(|cells| ("Active cells", cells.to_string())));
    rows.extend(verify.then(|| ("Checksums", "all hold".into())));
    rows.iter().try_for_each(|(name, value)| output::result(&format!("{name:13}{value}")))
}

/// The size of a volume, or of a mesh at `step`, in a few words.
pub fn shape(store: &Store, step: usize) -> Result<String, StoreError> {
    if store.kind() == Kind::Mesh {
        let [points, cells] = store.geometry(step)?.size().map(grouped);
        return Ok(format!("{cells} cells, {points} points"));
    }
    Ok(store.grid().dims.map(|side| side.to_string()).join("×"))
}

/// What a pruned store keeps, in a few words.
pub fn kept(store: &Store) -> Option<String> {
    store
        .partial_size()
        .map(|size| format!("{} diamonds in {} supercubes", grouped(size.diamonds), grouped(size.supercubes)))
}

fn to_json(store: &Store, step: usize) -> Result<serde_json::Value, StoreError> {
    let field = |(number, field): (usize, &FieldSpec)| {
        let [min, max] = [0, 1].map(|end| store.range(number).map(|range| range[end]));
        let mut described = json!(field);
        (described["min"], described["max"]) = (json!(min), json!(max));
        described
    };
    let mut described = json!({
        "kind": store.kind(),
        "format_version": FORMAT_VERSION,
        "bytes": store.bytes(),
        "steps": store.steps(),
        "times": (0..store.steps()).map(|step| store.time(step)).collect::<Vec<_>>(),
        "fields": store.fields().iter().enumerate().map(field).collect::<Vec<_>>(),
        "unit": store.unit(),
    });
    if store.kind() == Kind::Mesh {
        let geometry = store.geometry(step)?;
        [described["points"], described["cells"]] = geometry.size().map(Into::into);
        described["bounds"] = json!(geometry.bounds().map(|corner| corner.to_array()));
    } else {
        let Grid { dims, world_from_index: [x, y, z] } = store.grid();
        (described["dims"], described["world_from_index"]) = (json!(dims), json!([x, y, z, [0.0, 0.0, 0.0, 1.0]]));
    }
    if let Some((pruning, size)) = store.pruning().zip(store.partial_size()) {
        (described["diamonds"], described["supercubes"]) = (size.diamonds.into(), size.supercubes.into());
        described["pruned"] = json!(pruning);
    }
    if !store.material_list().is_empty() {
        let materials = store.materials(step)?;
        let samples = |id: i64| materials.number(id).map_or(0, |number| materials.samples(number));
        let describe = |Material { id, name }| json!({ "id": id, "name": name, "samples": samples(id) });
        described["materials"] = store.material_list().into_iter().map(describe).collect();
    }
    Ok(described)
}

fn to_rows(store: &Store, step: usize) -> Result<Vec<(&'static str, String)>, StoreError> {
    let (grid, steps) = (store.grid(), store.steps());
    let listed = |values: [f64; 3], between: &str| values.map(|value| (value as f32).to_string()).join(between);
    let times = store.time(0).zip(store.time(steps - 1)).map(|(first, last)| format!(", at times {first} to {last}"));
    let unit = suffix(store.unit());
    let size = HumanBytes(store.bytes());
    let mut rows = vec![("Store", format!("{} (format {FORMAT_VERSION}, {size})", store.path().display()))];
    if store.kind() == Kind::Mesh {
        let [low, high] = store.geometry(step)?.bounds().map(|corner| listed(corner.into(), ", "));
        rows.extend([("Mesh", shape(store, step)?), ("Bounds", format!("{low} to {high}"))]);
    } else {
        rows.extend([
            ("Samples", listed(grid.dims.map(f64::from), " × ")),
            ("Spacing", listed(grid.spacing().into(), " × ") + &unit),
            ("Origin", listed(grid.affine().translation.into(), ", ") + &unit),
        ]);
    }
    rows.push(("Steps", format!("{steps}{}", times.unwrap_or_default())));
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
    let names: Vec<_> = store.material_list().into_iter().map(|material| material.name).collect();
    rows.extend((!names.is_empty()).then(|| ("Materials", names.join("; "))));
    rows.extend(store.pruning().zip(kept(store)).map(|(pruning, kept)| ("Pruned", format!("for {pruning}: {kept}"))));
    Ok(rows)
}

fn suffix(unit: Option<&str>) -> String {
    unit.map(|unit| format!(" {unit}")).unwrap_or_default()
}
