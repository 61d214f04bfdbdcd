//! The manifest: what all steps of a store have in common. It is written once and never changes.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;

use isostream_protocol::{Grid, Kind, Pruning};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::grouped;
use crate::materials::Marking;
use crate::{SampleType, StoreError, limits};

/// The store format that this build writes, and the newest that it reads.
pub const FORMAT_VERSION: u64 = 1;

pub(crate) const FILE_NAME: &str = "manifest.json";
const MOST_BYTES: u64 = 1 << 20;

/// A scalar field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldSpec {
    pub name: String,
    pub dtype: SampleType,
    /// The unit of its values.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// What was applied to the numbers in the first input.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scaling: Option<Scaling>,
    /// The number that stood for a missing sample in the first input, and became NaN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fill: Option<f64>,
}

impl FieldSpec {
    /// A field of plain numbers.
    pub fn new(name: impl Into<String>, dtype: SampleType) -> Self {
        Self { name: name.into(), dtype, unit: None, scaling: None, fill: None }
    }

    /// Whether its type comes from a scaling or a fill value, and so may differ between files of one stored type.
    pub fn is_converted(&self) -> bool {
        self.scaling.is_some() || self.fill.is_some()
    }
}

/// A value is `slope` times the number in the file, plus `intercept`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    pub slope: f64,
    pub intercept: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub format_version: u64,
    pub kind: Kind,
    /// A volume has one.
    #[serde(flatten)]
    pub grid: Option<Grid>,
    /// The name of the world's coordinate system, where the input gave one.
    pub space: Option<String>,
    /// The unit of length of world coordinates, where the input gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    pub fields: Vec<FieldSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub materials: Option<Marking>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pruned: Option<Pruning>,
}

impl Manifest {
    pub fn new(grid: Option<Grid>, space: Option<String>, unit: Option<String>, fields: Vec<FieldSpec>) -> Self {
        let kind = if grid.is_some() { Kind::Volume } else { Kind::Mesh };
        Self { format_version: FORMAT_VERSION, kind, grid, space, unit, fields, materials: None, pruned: None }
    }

    pub fn read(store: &Path) -> Result<Self, StoreError> {
        let (path, mut bytes) = (store.join(FILE_NAME), Vec::new());
        fs::metadata(store).map_err(StoreError::io("open", store))?;
        if !path.is_file() {
            let cause = format!("it is not a store, as it has no {FILE_NAME}. Build one with `isostream ingest`.");
            return Err(StoreError::input(store, cause));
        }
        let read = fs::File::open(&path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes));
        read.map_err(StoreError::io("read", &path))?;
        let version = serde_json::from_slice::<serde_json::Value>(&bytes).map(|json| json["format_version"].as_u64());
        if let Ok(Some(found)) = version
            && found != FORMAT_VERSION
        {
            return Err(StoreError::Version { path: store.into(), found });
        }
        let damaged = |cause: String| StoreError::damaged(&path, cause);
        let kind = &from_line::<serde_json::Value>(&bytes).map_err(damaged)?["kind"];
        if Kind::deserialize(kind).is_err() {
            let cause = format!("it holds a {kind}, which this build cannot read. Update Isostream.");
            return Err(StoreError::input(store, cause));
        }
        let manifest: Self = from_line(&bytes).map_err(damaged)?;
        manifest.check().map_err(damaged)?;
        Ok(manifest)
    }

    /// Writes it into the folder `store`, and waits until it is on disk.
    pub fn write(&self, store: &Path) -> std::io::Result<()> {
        let mut file = fs::File::create(store.join(FILE_NAME))?;
        file.write_all(&to_line(self)).and_then(|()| file.sync_all())
    }

    /// Says what is wrong, if it is past a limit or has no volume in space.
    pub fn check(&self) -> Result<(), String> {
        if !(1..=limits::FIELDS).contains(&self.fields.len()) {
            return Err(format!("it has {} fields, but a store holds 1 to {}", self.fields.len(), limits::FIELDS));
        }
        let mut names = self.fields.iter().flat_map(|field| field.unit.iter().chain([&field.name])).chain(&self.unit);
        if names.any(|name| name.len() > limits::NAME_BYTES) {
            return Err(format!("the name of a field or unit is longer than {} bytes", limits::NAME_BYTES));
        }
        self.pruned.iter().try_for_each(Pruning::check)?;
        let grid = match (self.kind, self.grid) {
            (Kind::Mesh, None) => return Ok(()),
            (Kind::Volume, Some(grid)) => grid,
            _ => return Err("its grid does not match its kind".into()),
        };
        if !grid.dims.iter().all(|samples| (1..=limits::AXIS_SAMPLES).contains(samples)) {
            let ([x, y, z], most) = (grid.dims, grouped(limits::AXIS_SAMPLES));
            return Err(format!("it has {x}×{y}×{z} samples, but each axis must have 1 to {most}"));
        }
        let (affine, spacing) = (grid.affine(), grid.spacing());
        let in_range = spacing.min_element() > 1e-60 && spacing.max_element() < 1e60 && affine.is_finite();
        if !(in_range && affine.matrix3.determinant().abs() > 1e-9 * spacing.element_product()) {
            return Err("its spacings or directions are zero, not finite, or lie in one plane".into());
        }
        Ok(())
    }
}

const CHECKSUM_KEY: &str = ",\"crc32\":";

/// A record as one line of JSON, whose last key is the checksum of the bytes before it.
pub(crate) fn to_line(record: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(record).expect("records are plain data");
    line.pop();
    line.extend(format!("{CHECKSUM_KEY}{}}}\n", crc32fast::hash(&line)).bytes());
    line
}

/// Reads what [`to_line`] wrote.
pub(crate) fn from_line<T: DeserializeOwned>(line: &[u8]) -> Result<T, String> {
    let parts = str::from_utf8(line).ok().and_then(|text| text.strip_suffix("}\n")?.rsplit_once(CHECKSUM_KEY));
    let (body, checksum) = parts.ok_or("a record is cut short")?;
    if checksum.parse() != Ok(crc32fast::hash(body.as_bytes())) {
        return Err("the checksum of a record fails".into());
    }
    serde_json::from_slice(line).map_err(|cause| format!("a record cannot be read ({cause})"))
}
