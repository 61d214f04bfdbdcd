//! The flags that say how to read input files. Every command that opens files has them, and `ssh://` passes them on.

use serde::{Deserialize, Serialize};

use crate::values;

#[derive(clap::Args, Clone, Default, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Reading files")]
#[serde(default, deny_unknown_fields)]
pub struct Reading {
    /// The distance between samples [default: what the file states, or 1,1,1]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    spacing: Option<[f64; 3]>,
    /// The DICOM series to read, by its number, description or UID. NUMBER@N is its acquisition N
    #[arg(long, value_name = "NAME")]
    series: Option<String>,
    /// Interpolate unevenly spaced samples, such as slices with a gap, onto an even grid
    #[arg(long)]
    resample: bool,
    /// Take the planes of a stack for the steps of a flat data set, as for an array of time, y and x
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    flat: bool,
    /// Add a computed field, such as 'speed=sqrt(u^2 + v^2)' or 'q=q_criterion(velocity)'; may be repeated
    #[arg(long, value_name = "NAME=EXPRESSION")]
    // The far end of `ssh://` refuses a key that it does not know.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    derive: Vec<String>,
    #[command(flatten)]
    raw: Raw,
    #[command(flatten)]
    materials: Materials,
}

#[derive(clap::Args, Clone, Default, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Materials")]
#[serde(default, deny_unknown_fields)]
struct Materials {
    /// Find materials in a field of labels, or in fields of volume fractions
    #[arg(long)]
    materials: bool,
    /// The field of labels [default: found by its name and values]
    #[arg(long, value_name = "FIELD", requires = "materials", conflicts_with = "fraction")]
    labels: Option<String>,
    /// A field of one material's volume fractions; may be repeated [default: found by their names and values]
    #[arg(long, value_name = "FIELD", requires = "materials")]
    fraction: Vec<String>,
    /// The label of empty space [default: 0]
    #[arg(
        long,
        value_name = "LABEL",
        requires = "materials",
        conflicts_with = "fraction",
        allow_negative_numbers = true
    )]
    void: Option<i64>,
}

#[derive(clap::Args, Clone, Default, PartialEq, Serialize, Deserialize)]
#[command(next_help_heading = "Raw files")]
#[serde(default, deny_unknown_fields)]
struct Raw {
    /// Samples along each axis, fastest first [default: from a name like a_256x256x128_uint8.raw]
    #[arg(long, value_name = "X,Y[,Z]", value_parser = values::dims)]
    dims: Option<[u32; 3]>,
    /// u8, i8, u16, i16, u32, i32, u64, i64, f32 or f64 [default: from the name]
    #[arg(long, value_name = "TYPE", value_parser = values::dtype)]
    dtype: Option<String>,
    /// The byte order [default: little]
    #[arg(long, value_parser = ["little", "big"])]
    endian: Option<String>,
    /// Bytes before the first sample [default: 0]
    #[arg(long, value_name = "BYTES")]
    skip: Option<u64>,
}

/// How to open a target that turns out to be files.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Opening {
    pub reading: Reading,
    /// The field that the view starts with. It is read even if it is not among those that are read unasked.
    pub field: Option<String>,
    /// Whether a volume of labels gets its materials unasked.
    pub takes_labels: bool,
    /// Whether a coarse copy of a large volume is shown until the whole is read.
    pub takes_preview: bool,
    /// The fields that the view wants derived. Unlike those of `reading`, they are no fault if the target is a store.
    pub derive: Vec<String>,
}

impl Opening {
    /// The same, with the view's derived fields among the flags.
    #[cfg(feature = "server")]
    pub fn for_plain_file(&self) -> Self {
        Self { reading: self.reading.clone().with_derived(self.derive.clone()), ..self.clone() }
    }

    /// Fails if it has flags for files, as `target` is no file.
    pub fn check_unneeded(&self, target: &str) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.reading == Reading::default(),
            "{target} is read already. Give flags such as --series, --spacing and --materials to `isostream ingest`, and add fields with `isostream derive`."
        );
        Ok(())
    }
}

impl Reading {
    /// Each is `NAME=EXPRESSION`.
    pub fn definitions(&self) -> &[String] {
        &self.derive
    }

    /// The same, with those of `definitions` that it lacks after its own.
    pub fn with_derived(mut self, mut definitions: Vec<String>) -> Self {
        definitions.retain(|definition| !self.derive.contains(definition));
        self.derive.extend(definitions);
        self
    }
}

#[cfg(feature = "server")]
impl Reading {
    /// What it says of materials, if it asks for them.
    pub fn materials(&self) -> Option<isostream_ingest::MaterialOptions> {
        let Materials { materials, labels, fraction: fractions, void } = self.materials.clone();
        materials.then_some(isostream_ingest::MaterialOptions { labels, fractions, void })
    }

    /// `options` with its materials and derived fields, and with the memory to use. It starts the pool for that memory.
    pub fn ingest_options(&self, options: isostream_ingest::Options) -> isostream_ingest::Options {
        let memory = options.memory.unwrap_or_else(|| crate::machine::affordable(isostream_ingest::DEFAULT_MEMORY));
        crate::machine::start_pool(None, memory);
        let definitions = self.definitions().into();
        isostream_ingest::Options { memory: Some(memory), materials: self.materials(), definitions, ..options }
    }

    /// The options to read `fields`, or else those that the readers choose. `has_materials` may hold without its flag.
    pub fn options(&self, mut fields: Vec<String>, has_materials: bool) -> isostream_formats::Options {
        let Self { spacing, series, resample, flat, raw: Raw { dims, dtype, endian, skip }, materials, .. } =
            self.clone();
        if !fields.is_empty() {
            fields.extend(materials.labels.into_iter().chain(materials.fraction));
        }
        let has_materials = has_materials || materials.materials;
        let dtype = dtype.and_then(|name| name.parse().ok());
        let raw = isostream_formats::RawLayout { dims, dtype, big_endian: endian.map(|endian| endian == "big"), skip };
        isostream_formats::Options { fields, spacing, series, resample, is_flat: flat, has_materials, joins: None, raw }
    }
}
