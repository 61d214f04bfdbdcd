//! Which fields say where the materials are: those that the user names, or else those that look like it.

use std::path::Path;

use isostream_store::manifest::{Manifest, Marking};
use isostream_store::steps::VolumeRecord;
use isostream_store::{FieldSpec, SampleType, StoreError, limits};

use crate::plan;

/// How far past 0 and 1 a simulation's rounding may take a fraction.
const SLACK: f64 = 0.05;
/// A field that goes further from one half than this holds something other than fractions.
const WIDEST: f64 = 1.0;

/// What the user has said about the materials.
#[derive(Clone, Debug, Default)]
pub struct MaterialOptions {
    /// The field of labels.
    pub labels: Option<String>,
    /// The fields of volume fractions.
    pub fractions: Vec<String>,
    /// The label of empty space, which is 0 at first.
    pub void: Option<i64>,
}

impl MaterialOptions {
    /// Whether all that it says is true of `marking`.
    pub(crate) fn agrees_with(&self, marking: &Marking) -> bool {
        match marking {
            Marking::Labels { field, void } => {
                self.fractions.is_empty()
                    && self.labels.as_ref().is_none_or(|own| own == field)
                    && self.void.is_none_or(|own| own == *void)
            }
            Marking::Fractions { fields, .. } => {
                let is_known = |own: &String| marking.fractions().any(|field| field == own);
                self.labels.is_none()
                    && self.void.is_none()
                    && self.fractions.iter().all(is_known)
                    && (self.fractions.is_empty() || fields.iter().all(|field| self.fractions.contains(field)))
            }
        }
    }
}

fn has_word(name: &str, words: &[&str]) -> bool {
    name.to_ascii_lowercase().split(|c: char| !c.is_ascii_alphabetic()).any(|word| words.contains(&word))
}

/// What is known of the fields of one step without reading them again.
pub(crate) struct Overview<'a> {
    /// The input, for messages.
    pub path: &'a Path,
    pub fields: &'a [FieldSpec],
    ranges: Vec<[f64; 2]>,
    /// Whether each has integers in the input.
    is_integer: Vec<bool>,
}

impl<'a> Overview<'a> {
    pub fn new(path: &'a Path, fields: &'a [FieldSpec], stored: &[VolumeRecord], is_integer: Vec<bool>) -> Self {
        Self { path, fields, ranges: stored.iter().map(|own| own.range.unwrap_or_default()).collect(), is_integer }
    }

    pub fn number(&self, name: &str) -> Result<usize, StoreError> {
        plan::field_number(self.path, self.fields, name)
    }

    /// Makes the error for a cause that lies in the field `name`.
    pub fn refusal(&self, name: &str) -> impl Fn(String) -> StoreError + Sync {
        move |cause| StoreError::input(self.path, format!("its field {name:?} {cause}"))
    }

    /// The marking of `manifest`, or else one that suits this step. It refuses fields that cannot be fractions.
    pub fn marking(&self, manifest: &Manifest, options: &MaterialOptions) -> Result<Marking, StoreError> {
        let marking = manifest.materials.clone().map_or_else(|| first_marking(self, options), Ok)?;
        let &Marking::Fractions { full, .. } = &marking else { return Ok(marking) };
        for name in marking.fractions() {
            let range @ [low, high] = self.ranges[self.number(name)?];
            if range.iter().any(|end| (end / full - 0.5).abs() > WIDEST) {
                let advice = "Scale it, or name the right fields with --fraction.";
                let cause = format!("runs from {low} to {high}, but a volume fraction runs from 0 to {full}. {advice}");
                return Err(self.refusal(name)(cause));
            }
        }
        Ok(marking)
    }
}

/// The marking of a store whose first step is `step`.
fn first_marking(step: &Overview, options: &MaterialOptions) -> Result<Marking, StoreError> {
    let fields = |test: &dyn Fn(&str, bool, [f64; 2]) -> bool| -> Vec<usize> {
        let is_met = |&number: &usize| {
            let field = &step.fields[number];
            !field.name.ends_with("magnitude") && test(&field.name, !step.is_integer[number], step.ranges[number])
        };
        (0..step.fields.len()).filter(is_met).collect()
    };
    let is_unit = |[low, high]: [f64; 2]| low >= -SLACK && high <= 1.0 + SLACK;
    let is_whole = |range: [f64; 2]| range.iter().all(|end| (end - end.round()).abs() < 0.01);
    let named_fractions = fields(&|name, _, _| {
        let lower = name.to_ascii_lowercase();
        (lower.contains("frac") || has_word(name, &["vf", "vof"]))
            && !["mass", "fractur"].iter().any(|part| lower.contains(part))
    });
    let label_words = ["label", "labels", "material", "materials", "mat", "matid", "region", "segmentation", "tissue"];
    let named_labels = fields(&|name, is_float, range| {
        has_word(name, &label_words) && (!is_float || is_whole(range)) && !is_unit(range)
    });
    let integers = fields(&|_, is_float, _| !is_float);
    let units = fields(&|_, _, range| is_unit(range));
    let unnamed_labels = integers.iter().find(|number| integers.len() == 1 || !units.contains(number));

    let labels =
        |number: usize| Marking::Labels { field: step.fields[number].name.clone(), void: options.void.unwrap_or(0) };
    let marking = if let Some(name) = &options.labels {
        labels(step.number(name)?)
    } else if !options.fractions.is_empty() {
        fractions(step, options.fractions.iter().map(|name| step.number(name)).collect::<Result<_, _>>()?)?
    } else if let Some(number) = step.fields.iter().position(|field| !field.labels.is_empty()) {
        labels(number)
    } else if named_fractions.len() > usize::from(!named_labels.is_empty()) {
        fractions(step, named_fractions)?
    } else if let Some(&number) = named_labels.first().or(unnamed_labels) {
        labels(number)
    } else if !units.is_empty() {
        fractions(step, units)?
    } else if step.fields.len() == 1 {
        labels(0)
    } else {
        let names: Vec<_> = step.fields.iter().map(|field| &field.name).collect();
        let cause = format!(
            "none of its fields {names:?} holds whole numbers, or fractions from 0 to 1. Name them with --labels or --fraction."
        );
        return Err(StoreError::input(step.path, cause));
    };
    if matches!(marking, Marking::Fractions { .. }) && options.void.is_some() {
        return Err(StoreError::input(step.path, "it holds volume fractions, and --void is for labels"));
    }
    tracing::info!("the materials are {marking}");
    Ok(marking)
}

fn fractions(step: &Overview, numbers: Vec<usize>) -> Result<Marking, StoreError> {
    let is_byte = |&number: &usize| {
        let dtype = step.fields[number].dtype;
        // Integers on cells are stored as floats.
        dtype == SampleType::U8 || step.is_integer[number] && dtype.is_float()
    };
    let passes_one = |&number: &usize| step.ranges[number][1] > 1.0;
    let full = if numbers.iter().all(is_byte) && numbers.iter().any(passes_one) { 255.0 } else { 1.0 };
    let mut fields: Vec<String> = Vec::new();
    for name in numbers.into_iter().map(|number| &step.fields[number].name) {
        fields.extend((!fields.contains(name)).then(|| name.clone()));
    }
    let void = fields.iter().position(|name| has_word(name, &["void"])).map(|place| fields.remove(place));
    if !(1..=limits::MATERIALS).contains(&fields.len()) {
        let cause =
            format!("it has the fractions of {} materials, but a store holds 1 to {}", fields.len(), limits::MATERIALS);
        return Err(StoreError::input(step.path, cause));
    }
    Ok(Marking::Fractions { fields, void, full })
}
