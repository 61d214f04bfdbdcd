//! The manifest: what all steps of a store have in common. Only its derived fields ever change.
//!
//! The types here are the file's layout. They are kept apart from the wire's types, so that either format can grow alone.

mod marking;

use std::fs;
use std::io::{Read, Write};
use std::path::Path;

use glam::DVec3;
use isostream_files::{WriteOptions, write_atomically};
use isostream_protocol::{AxisScale, Flatness, Grid, Pruning};
use serde::{Deserialize, Serialize};

use crate::codec::rounded::Rounding;
use crate::error::grouped;
use crate::json_line::{from_line, to_line};
use crate::{Clock, SampleType, StoreError, limits, stretch};
pub use marking::Marking;

/// The newest store format. A store is written in it only if it names a feature, and otherwise in version 1.
pub const FORMAT_VERSION: u64 = 2;

/// The feature of a store whose steps may have more materials than one group holds.
pub const MATERIAL_GROUPS: &str = "material-groups";
/// The feature of a store whose bricks may be coded as whole numbers of a step.
pub const ROUNDED_SAMPLES: &str = "rounded-samples";
/// The feature of a store whose volumes may have their bricks in several files.
pub const SEGMENTS: &str = "segments";
/// The feature of a store whose volumes have bricks only where an adaptive grid has cells.
pub const SPARSE_VOLUMES: &str = "sparse-volumes";
/// The feature of a store whose samples are unevenly spaced.
pub const STRETCHED_AXES: &str = "stretched-axes";
/// The feature of a store of meshes whose normals are those of scaled space.
pub const SCALED_NORMALS: &str = "scaled-normals";
/// The feature of a store whose new steps must get derived fields. It is one for appenders.
pub const DERIVED_FIELDS: &str = "derived-fields";

/// The feature of a store whose flat grids may be held in tiles.
pub const FLAT_TILES: &str = "flat-tiles";
/// The feature of a store of meshes whose cells are triangles and quadrilaterals.
pub const FLAT_CELLS: &str = "flat-cells";
/// The feature of a store that has materials on a mesh, a stretched grid or an adaptive grid.
pub const UNEVEN_MATERIALS: &str = "uneven-materials";
/// The feature of a store whose materials lack the vertices that their neighbours predict.
pub const PRUNED_MATERIALS: &str = "pruned-materials";
/// The features that this build knows, among those that a manifest may name. `docs/store.md` says how to add one.
const KNOWN_FEATURES: [&str; 11] = [
    DERIVED_FIELDS,
    FLAT_CELLS,
    FLAT_TILES,
    MATERIAL_GROUPS,
    PRUNED_MATERIALS,
    ROUNDED_SAMPLES,
    SCALED_NORMALS,
    SEGMENTS,
    SPARSE_VOLUMES,
    STRETCHED_AXES,
    UNEVEN_MATERIALS,
];

pub(crate) const FILE_NAME: &str = "manifest.json";
const MOST_BYTES: u64 = 16 << 20;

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
    /// What the first input calls some of its values, if they are labels. Their ids rise.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<Label>,
    /// The `NAME=EXPRESSION` that gives it, if it is derived. The four fields of a vector have the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub definition: Option<String>,
}

/// One segment of a segmentation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Label {
    /// The value of its samples.
    pub id: i64,
    pub name: String,
    /// Red, green and blue in sRGB.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub colour: Option<[u8; 3]>,
}

impl FieldSpec {
    /// A field of plain numbers.
    pub fn new(name: impl Into<String>, dtype: SampleType) -> Self {
        Self { name: name.into(), dtype, unit: None, scaling: None, fill: None, labels: Vec::new(), definition: None }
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

/// What a store holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Samples on a regular grid.
    Volume,
    /// Unstructured cells.
    Mesh,
}

/// Where the samples of a volume lie.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GridRecord {
    dims: [u32; 3],
    world_from_index: [[f64; 4]; 3],
}

/// What a store was pruned for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PruningRecord {
    field: Option<String>,
    isovalues: Vec<f64>,
    error: Option<f64>,
}

/// What all steps have in common.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub format_version: u64,
    /// A build must know each of these to open the store.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reader_features: Vec<String>,
    /// A build must know each of these too to add a step.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub appender_features: Vec<String>,
    pub kind: Kind,
    /// A volume has one.
    #[serde(flatten)]
    pub grid: Option<GridRecord>,
    /// Where the samples lie among those of `grid`, if they are not evenly spaced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub positions: Option<stretch::Positions>,
    /// The factors for x, y and z that a view starts with. Errors, and the normals of meshes, are measured with them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub axis_scale: Option<[f64; 3]>,
    /// The normal of the plane that a mesh of flat cells lies in, if its first step does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub normal: Option<[f64; 3]>,
    /// The name of the world's coordinate system, where the input gave one.
    pub space: Option<String>,
    /// The unit of length of world coordinates, where the input gave one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// What the steps' times count, where the first input said so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<Clock>,
    /// Those that are read from the inputs, and then those that are derived.
    pub fields: Vec<FieldSpec>,
    /// How far a sample may be from the input's, in its field's unit. Without one, it is the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub materials: Option<Marking>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pruned: Option<PruningRecord>,
    /// How far the interfaces of a pruned store's materials may be from the whole store's, in world units.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interface_error: Option<f64>,
}

/// The content of `manifest.json`. Derived fields have a key of their own, so a build that lacks them sees only the others.
#[derive(Serialize, Deserialize)]
struct ManifestFile {
    #[serde(flatten)]
    manifest: Manifest,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    derived: Vec<FieldSpec>,
}

impl Manifest {
    /// The manifest of a volume if there is a `grid`, and otherwise of a mesh.
    pub fn new(grid: Option<Grid>, space: Option<String>, unit: Option<String>, fields: Vec<FieldSpec>) -> Self {
        Self {
            format_version: 1,
            reader_features: Vec::new(),
            appender_features: Vec::new(),
            kind: if grid.is_some() { Kind::Volume } else { Kind::Mesh },
            grid: grid.map(|Grid { dims, world_from_index }| GridRecord { dims, world_from_index }),
            positions: None,
            axis_scale: None,
            normal: None,
            space,
            unit,
            clock: None,
            fields,
            tolerance: None,
            materials: None,
            pruned: None,
            interface_error: None,
        }
    }

    /// The manifest of a copy that is pruned for `pruning`, and any materials for `interface_error`. It takes no more steps.
    pub fn pruned_for(&self, Pruning { field, isovalues, error }: Pruning, interface_error: f64) -> Self {
        let pruned = Some(PruningRecord { field, isovalues, error });
        let interface_error = self.materials.as_ref().map(|_| interface_error);
        let mut copy = Self { pruned, interface_error, appender_features: Vec::new(), ..self.clone() };
        interface_error.inspect(|_| copy.allow(PRUNED_MATERIALS));
        copy
    }

    /// Lets its steps use `feature`, so that a build without that refuses the store.
    pub fn allow(&mut self, feature: &str) {
        self.reader_features.extend((!self.allows(feature)).then(|| feature.into()));
        self.format_version = FORMAT_VERSION;
    }

    /// Says that new steps need derived fields, so that a build without those refuses to append.
    pub fn allow_derived(&mut self) {
        if self.appender_features.iter().all(|feature| feature != DERIVED_FIELDS) {
            self.appender_features.push(DERIVED_FIELDS.into());
        }
        self.format_version = FORMAT_VERSION;
    }

    /// The fields that are read from the inputs. They come first.
    pub fn input_fields(&self) -> &[FieldSpec] {
        &self.fields[..self.fields.iter().take_while(|field| field.definition.is_none()).count()]
    }

    pub fn derived_fields(&self) -> &[FieldSpec] {
        &self.fields[self.input_fields().len()..]
    }

    pub fn allows(&self, feature: &str) -> bool {
        self.reader_features.iter().any(|known| known == feature)
    }

    /// Whether it holds an adaptive grid.
    pub fn is_sparse(&self) -> bool {
        self.allows(SPARSE_VOLUMES)
    }

    /// How it lies in space, if it has two dimensions.
    pub fn flatness(&self) -> Option<Flatness> {
        let Some(grid) = self.grid() else {
            return self.allows(FLAT_CELLS).then(|| self.normal.map_or(Flatness::Curved, Flatness::Planar));
        };
        let [across, down] = grid.flat_axes()?.map(|axis| grid.affine().matrix3.col(axis).normalize());
        Some(Flatness::Planar(across.cross(down).normalize().into()))
    }

    pub fn axis_scale(&self) -> AxisScale {
        self.axis_scale.map(AxisScale).unwrap_or_default()
    }

    /// The sides of a cell over its longest, as a volume's errors were measured. A stretched grid's cells count as cubes.
    pub fn cell_shape(&self) -> DVec3 {
        let even = self.grid().filter(|_| self.positions.is_none());
        let spacing = even.map_or(DVec3::ONE, |grid| self.axis_scale().grid(&grid).spacing());
        (spacing / spacing.max_element()).max(DVec3::splat(1e-6))
    }

    /// The most materials that its steps may have together.
    pub fn most_materials(&self) -> usize {
        if self.allows(MATERIAL_GROUPS) { limits::LABELS } else { limits::MATERIALS }
    }

    /// How the samples of a field are rounded, if they are. A derived field has a unit of its own, and is not.
    pub fn rounding(&self, field: usize) -> Option<Rounding> {
        Rounding::within(self.tolerance?, self.input_fields().get(field)?.dtype)
    }

    /// What the input says of the label `id`, if the materials are labels.
    pub fn label(&self, id: i64) -> Option<&Label> {
        let Some(Marking::Labels { field, .. }) = &self.materials else { return None };
        let labels = &self.fields.iter().find(|known| known.name == *field)?.labels;
        labels.get(labels.binary_search_by_key(&id, |label| label.id).ok()?)
    }

    pub fn grid(&self) -> Option<Grid> {
        self.grid.map(|GridRecord { dims, world_from_index }| Grid { dims, world_from_index })
    }

    pub fn pruning(&self) -> Option<Pruning> {
        self.pruned.clone().map(|PruningRecord { field, isovalues, error }| Pruning { field, isovalues, error })
    }

    /// Says so, if adding a step takes a feature that this build lacks.
    pub fn check_appendable(&self) -> Result<(), String> {
        check_features(&self.appender_features, "adding steps to it")
    }

    /// Reads the manifest of the store at `store`, if this build can open that store.
    pub(crate) fn read(store: &Path) -> Result<Self, StoreError> {
        let path = store.join(FILE_NAME);
        let mut bytes = Vec::new();
        fs::metadata(store).map_err(StoreError::io("open", store))?;
        if !path.is_file() {
            let cause = format!("it is not a store, as it has no {FILE_NAME}. Build one with `isostream ingest`.");
            return Err(StoreError::input(store, cause));
        }
        let read = fs::File::open(&path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes));
        read.map_err(StoreError::io("read", &path))?;
        let version = serde_json::from_slice::<serde_json::Value>(&bytes).map(|json| json["format_version"].as_u64());
        if let Ok(Some(found)) = version
            && found > FORMAT_VERSION
        {
            return Err(StoreError::Version { path: store.into(), found, newest: FORMAT_VERSION });
        }
        let damaged = |cause: String| StoreError::damaged(&path, cause);
        // An unknown kind or feature may change the other keys, so these two are looked at first.
        let keys: serde_json::Value = from_line(&bytes).map_err(damaged)?;
        let features = Vec::<String>::deserialize(&keys["reader_features"]).unwrap_or_default();
        check_features(&features, "reading it").map_err(|cause| StoreError::input(store, cause))?;
        let kind = &keys["kind"];
        if Kind::deserialize(kind).is_err() {
            let cause = format!("it holds a {kind}, which this build cannot read. Update Isostream.");
            return Err(StoreError::input(store, cause));
        }
        let ManifestFile { mut manifest, derived } = from_line(&bytes).map_err(damaged)?;
        let inputs = manifest.fields.len();
        manifest.fields.extend(derived);
        if inputs == 0 || manifest.input_fields().len() != inputs {
            return Err(damaged("it has no fields, or takes derived ones for others".into()));
        }
        manifest.check().map_err(damaged)?;
        Ok(manifest)
    }

    /// Writes it into the folder `store`, and waits until it is on disk.
    pub fn write(&self, store: &Path) -> std::io::Result<()> {
        let mut file = fs::File::create(store.join(FILE_NAME))?;
        let manifest = Self { fields: self.input_fields().into(), ..self.clone() };
        let line = to_line(&ManifestFile { manifest, derived: self.derived_fields().into() });
        file.write_all(&line).and_then(|()| file.sync_all())
    }

    /// Gives the store at `store` these derived fields, atomically. The keys that this build does not know stay.
    pub fn replace_derived(&self, store: &Path) -> Result<(), StoreError> {
        let path = store.join(FILE_NAME);
        let bytes = fs::read(&path).map_err(StoreError::io("read", &path))?;
        let mut keys: serde_json::Map<_, _> = from_line(&bytes).map_err(|cause| StoreError::damaged(&path, cause))?;
        keys.remove("crc32");
        keys.insert("format_version".into(), self.format_version.into());
        keys.insert("appender_features".into(), self.appender_features.clone().into());
        keys.insert("derived".into(), serde_json::json!(self.derived_fields()));
        let line = to_line(&keys);
        if line.len() as u64 > MOST_BYTES {
            return Err(StoreError::input(&path, "it has no room for more fields"));
        }
        write_atomically(&path, WriteOptions { is_locked: true, ..WriteOptions::default() }, |file| {
            file.write_all(&line).and_then(|()| file.sync_all()).map_err(StoreError::io("write", &path))
        })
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
        self.pruning().iter().try_for_each(Pruning::check)?;
        self.axis_scale().check()?;
        if self.normal.is_some_and(|normal| !DVec3::from(normal).is_normalized()) {
            return Err("the normal of its plane has not unit length".into());
        }
        let grid = match (self.kind, self.grid()) {
            (Kind::Mesh, None) => return Ok(()),
            (Kind::Volume, Some(grid)) => grid,
            _ => return Err("its grid does not match its kind".into()),
        };
        let most = if self.is_sparse() { limits::ADAPTIVE_AXIS_CELLS + 1 } else { limits::AXIS_SAMPLES };
        if !grid.dims.iter().all(|samples| (1..=most).contains(samples)) {
            let [x, y, z] = grid.dims;
            let most = grouped(most);
            return Err(format!("it has {x}×{y}×{z} samples, but each axis must have 1 to {most}"));
        }
        let affine = grid.affine();
        let spacing = grid.spacing();
        let in_range = spacing.min_element() > 1e-60 && spacing.max_element() < 1e60 && affine.is_finite();
        if !(in_range && affine.matrix3.determinant().abs() > 1e-9 * spacing.element_product()) {
            return Err("its spacings or directions are zero, not finite, or lie in one plane".into());
        }
        self.positions.iter().try_for_each(|positions| stretch::check(positions, grid.dims))
    }
}

/// Says so, if `purpose` needs one of `features` that this build lacks.
fn check_features(features: &[String], purpose: &str) -> Result<(), String> {
    match features.iter().find(|feature| !KNOWN_FEATURES.contains(&feature.as_str())) {
        Some(feature) => {
            Err(format!("{purpose} needs the feature {feature:?}, which this build lacks. Update Isostream."))
        }
        None => Ok(()),
    }
}
