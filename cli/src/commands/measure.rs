//! `isostream measure`

use isostream_extract::{Dataset, Measurement};
use isostream_protocol::{Material, Moment, text};
use isostream_store::{Store, StoreError};
use serde_json::{Value, json};

use super::choice::Choice;
use crate::reading::Reading;
use crate::{output, values};

const CSV_BOUNDS: &str = "x_min,y_min,z_min,x_max,y_max,z_max";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    choice: Choice,
    /// The isovalue. Samples at or above it are inside. Without --iso and --material, all materials are measured
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true)]
    iso: Option<f64>,
    /// In place of an isosurface, this material: its label, name or number
    #[arg(long, value_name = "M", conflicts_with_all = ["iso", "field"], allow_negative_numbers = true)]
    material: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Measure at all steps, and print a table of comma-separated values
    #[arg(long, conflicts_with_all = ["json", "time"])]
    csv: bool,
    #[command(flatten)]
    reading: Reading,
}

/// A size of one, two or three dimensions.
#[derive(Clone, Copy)]
struct Size {
    key: &'static str,
    heading: &'static str,
    /// It follows the unit of length.
    power: &'static str,
}

const SIZES: [Size; 3] = [
    Size { key: "length", heading: "Length", power: "" },
    Size { key: "area", heading: "Area", power: "²" },
    Size { key: "volume", heading: "Volume", power: "³" },
];

/// What is measured.
enum Subject {
    Isosurface { field: usize, iso: f64 },
    Materials(Vec<Material>),
}

pub fn run(Arguments { choice, iso, material, json, csv, reading }: Arguments) -> anyhow::Result<()> {
    let dataset = choice.dataset(reading, iso.is_none())?;
    let store = dataset.store();
    let subject = if let Some(iso) = iso {
        let field = choice.field_number(store)?;
        store.why_inexact(field, iso).inspect(|notice| output::note(notice));
        Subject::Isosurface { field, iso }
    } else {
        let id = material.as_deref().map(|name| store.material_id(name)).transpose()?;
        anyhow::ensure!(store.has_materials(), "it has no materials. Give an isovalue with --iso.");
        Subject::Materials(store.material_list().into_iter().filter(|own| id.is_none_or(|id| id == own.id)).collect())
    };
    if csv {
        return print_csv(&*dataset, &subject);
    }
    let moment = choice.moment(store, iso.is_none())?;
    let measurements = subject.measure(&*dataset, moment)?;
    if json {
        let mut objects = subject.to_json(store, &measurements);
        let is_single = iso.is_some() || material.is_some();
        let mut whole = objects.pop_if(|_| is_single).unwrap_or_else(|| json!({ "materials": objects }));
        whole["step"] = json!(moment);
        whole["time"] = json!(store.time_at(moment));
        whole["unit"] = json!(store.unit());
        return output::result(&whole.to_string());
    }
    for (heading, measurement) in subject.headings(store).into_iter().zip(measurements) {
        for (name, value) in [heading].into_iter().chain(to_rows(measurement, subject.sizes(store), store.unit())) {
            output::result(&format!("{name:13}{value}"))?;
        }
    }
    Ok(())
}

impl Subject {
    /// A measurement for the isosurface, or one for each material. The other methods give their results in that order.
    fn measure(&self, dataset: &dyn Dataset, moment: Moment) -> Result<Vec<Measurement>, StoreError> {
        match self {
            Self::Isosurface { field, iso } => Ok(vec![dataset.measure(*field, moment, *iso)?]),
            Self::Materials(materials) => {
                let ids: Vec<i64> = materials.iter().map(|material| material.id).collect();
                dataset.measure_materials(&ids, moment.index())
            }
        }
    }

    /// What the two sizes of a measurement are. Flat data has isolines in place of a surface.
    fn sizes(&self, store: &Store) -> [Size; 2] {
        let first = usize::from(store.manifest.flatness().is_none() || matches!(self, Self::Materials(_)));
        [SIZES[first], SIZES[first + 1]]
    }

    /// The two keys that tell surfaces apart: one for a name, and one for a number.
    fn keys(&self) -> [&'static str; 2] {
        match self {
            Self::Isosurface { .. } => ["field", "iso"],
            Self::Materials(_) => ["name", "id"],
        }
    }

    /// Each surface's name and number.
    fn labels(&self, store: &Store) -> Vec<(String, Value)> {
        match self {
            Self::Isosurface { field, iso } => vec![(store.fields()[*field].name.clone(), json!(iso))],
            Self::Materials(materials) => materials.iter().map(|own| (own.name.clone(), json!(own.id))).collect(),
        }
    }

    fn headings(&self, store: &Store) -> Vec<(&'static str, String)> {
        let heading = |(name, _)| match self {
            Self::Isosurface { iso, .. } if store.manifest.flatness().is_some() => {
                ("Isolines", format!("{name} at {}", text::number(*iso)))
            }
            Self::Isosurface { iso, .. } => ("Surface", format!("{name} at {}", text::number(*iso))),
            Self::Materials(_) => ("Material", name),
        };
        self.labels(store).into_iter().map(heading).collect()
    }

    fn to_json(&self, store: &Store, measurements: &[Measurement]) -> Vec<Value> {
        let [name_key, number_key] = self.keys();
        let [outer, inner] = self.sizes(store);
        let object = |((name, number), Measurement { area, volume, bounds }): ((String, Value), &Measurement)| {
            let bounds = bounds.map(|corners| corners.map(|corner| corner.to_array()));
            // Flat data has a volume too, which is zero.
            let mut object = json!({ name_key: name, number_key: number, "volume": 0.0, "bounds": bounds });
            (object[outer.key], object[inner.key]) = (json!(area), json!(volume));
            object
        };
        self.labels(store).into_iter().zip(measurements).map(object).collect()
    }
}

fn to_rows(
    Measurement { area, volume, bounds }: Measurement,
    [outer, inner]: [Size; 2],
    unit: Option<&str>,
) -> [(&'static str, String); 3] {
    let with_unit = |text: String, power: &str| unit.map_or(text.clone(), |unit| format!("{text} {unit}{power}"));
    // More digits than these seven would only be noise.
    let rounded = |value: f64| text::number(format!("{value:.6e}").parse().unwrap_or(value));
    let corners = bounds.map(|corners| corners.map(|corner| corner.to_array().map(rounded).join(", ")).join(" to "));
    [
        (outer.heading, with_unit(rounded(area), outer.power)),
        (inner.heading, with_unit(rounded(volume), inner.power)),
        ("Bounds", corners.map_or("none, as there is no surface".into(), |corners| with_unit(corners, ""))),
    ]
}

/// Each step's rows are printed as soon as they are known.
fn print_csv(dataset: &dyn Dataset, subject: &Subject) -> anyhow::Result<()> {
    let store = dataset.store();
    let labels = subject.labels(store);
    let sizes = subject.sizes(store).map(|size| size.key).join(",");
    output::result(&format!("step,time,{},{sizes},{CSV_BOUNDS}", subject.keys().join(",")))?;
    for step in 0..store.steps() {
        let time = store.time(step).map(text::number).unwrap_or_default();
        for ((name, number), Measurement { area, volume, bounds }) in
            labels.iter().zip(subject.measure(dataset, step.into())?)
        {
            let corner =
                |end: usize| bounds.map_or(",,".into(), |corners| corners[end].to_array().map(text::number).join(","));
            let [area, volume] = [area, volume].map(text::number);
            output::result(&format!(
                "{step},{time},{},{number},{area},{volume},{},{}",
                csv_text(name),
                corner(0),
                corner(1)
            ))?;
        }
    }
    Ok(())
}

/// `name` as a cell that a spreadsheet takes for text. An apostrophe goes before one that would start a formula.
///
/// A spreadsheet that splits at semicolons ignores these quotes, so the same goes for what follows a semicolon.
fn csv_text(name: &str) -> String {
    let defused = |part: &str| {
        let start = part.trim_start_matches(|character: char| character.is_whitespace() || character == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{}", if is_formula { "'" } else { "" }, part.replace('"', "\"\""))
    };
    format!("\"{}\"", name.split(';').map(defused).collect::<Vec<_>>().join(";"))
}
