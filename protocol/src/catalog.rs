//! What a server says of each of its data sets. It is part of the wire format.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::extensions::{ExtensionList, Extensions};
use crate::text::is_bookkeeping;
use crate::{AxisScale, Grid, LengthUnit, Pruning, WireError};

/// A store that the server offers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DatasetInfo {
    pub name: String,
    /// Whether its samples lie anywhere, as a mesh's do. `grid` is then only a box around all steps, which gives
    /// positions their index space.
    pub is_gridless: bool,
    pub grid: Grid,
    /// The unit of world coordinates, where the input stated it.
    pub unit: Option<String>,
    pub steps: u32,
    pub fields: Vec<Field>,
    /// The size of the store.
    pub bytes: u64,
    /// Those of all steps, by rising id. Without any, its fields are taken not to jump.
    pub materials: Vec<Material>,
    pub pruning: Option<Pruning>,
    #[serde(with = "crate::extensions")]
    pub notes: DatasetNotes,
}

/// What version 1 does not say of a data set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DatasetNotes {
    /// What may be wrong with the way that its files were read.
    pub warnings: Vec<String>,
    /// The colours that its files give to materials, by rising id, in sRGB.
    pub colours: Vec<(i64, [u8; 3])>,
    /// What the times of its steps count.
    pub time_unit: Option<String>,
    /// The scale that a view of it should start with. Only a server of version 1 gives none.
    pub axis_scale: Option<AxisScale>,
    /// The step that a viewer should start at. A simulation often starts from a constant field, which has no surface.
    pub first_step: u32,
    /// Present if it has two dimensions. Its surfaces are then isolines.
    pub flatness: Option<Flatness>,
    /// The physical time of each step, if those are uneven, rise, and are at most [`crate::limits::LISTED_TIMES`].
    pub uneven_times: Vec<f64>,
}

/// How data of two dimensions lies in space.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Flatness {
    /// In a plane with this unit normal.
    Planar([f64; 3]),
    /// On a curved surface, as a shell does.
    Curved,
}

impl Flatness {
    pub fn normal(self) -> Option<DVec3> {
        if let Self::Planar(normal) = self { DVec3::from(normal).try_normalize() } else { None }
    }
}

impl DatasetNotes {
    const WARNINGS_TAG: u32 = 0;
    const COLOURS_TAG: u32 = 1;
    const TIME_UNIT_TAG: u32 = 2;
    const AXIS_SCALE_TAG: u32 = 3;
    const FIRST_STEP_TAG: u32 = 4;
    const FLATNESS_TAG: u32 = 5;
    const UNEVEN_TIMES_TAG: u32 = 6;
}

impl Extensions for DatasetNotes {
    fn to_list(&self) -> ExtensionList {
        ExtensionList::default()
            .with(Self::WARNINGS_TAG, Some(&self.warnings).filter(|all| !all.is_empty()))
            .with(Self::COLOURS_TAG, Some(&self.colours).filter(|all| !all.is_empty()))
            .with(Self::TIME_UNIT_TAG, self.time_unit.as_ref())
            .with(Self::AXIS_SCALE_TAG, self.axis_scale.as_ref())
            .with(Self::FIRST_STEP_TAG, Some(&self.first_step).filter(|&&step| step > 0))
            .with(Self::FLATNESS_TAG, self.flatness.as_ref())
            .with(Self::UNEVEN_TIMES_TAG, Some(&self.uneven_times).filter(|all| !all.is_empty()))
    }

    fn from_list(list: &ExtensionList) -> Result<Self, WireError> {
        Ok(Self {
            warnings: list.get(Self::WARNINGS_TAG)?.unwrap_or_default(),
            colours: list.get(Self::COLOURS_TAG)?.unwrap_or_default(),
            time_unit: list.get(Self::TIME_UNIT_TAG)?,
            axis_scale: list.get(Self::AXIS_SCALE_TAG)?,
            first_step: list.get(Self::FIRST_STEP_TAG)?.unwrap_or(0),
            flatness: list.get(Self::FLATNESS_TAG)?,
            uneven_times: list.get(Self::UNEVEN_TIMES_TAG)?.unwrap_or_default(),
        })
    }
}

impl DatasetInfo {
    /// The field for a user who names none: the first that varies and is no solver's bookkeeping.
    pub fn first_field(&self) -> Option<&Field> {
        let is_constant = |field: &Field| field.range.is_none_or(|[low, high]| low == high);
        self.fields.iter().min_by_key(|field| (is_constant(field), is_bookkeeping(&field.name)))
    }

    /// Whether it has more materials than one view can show.
    pub fn is_atlas(&self) -> bool {
        self.materials.len() > crate::limits::MATERIALS
    }

    /// The samples along each axis, if it has axes.
    pub fn dims(&self) -> Option<[u32; 3]> {
        (!self.is_gridless).then_some(self.grid.dims)
    }

    /// Whether the server has an outline of it. Without one, the box of its grid is its outline.
    pub fn has_outline(&self) -> bool {
        self.is_gridless
    }

    /// Whether its server speaks version 2, and so takes the extensions of a view and gives measures.
    pub fn takes_extensions(&self) -> bool {
        self.notes.axis_scale.is_some()
    }

    /// Whether it has two dimensions.
    pub fn is_flat(&self) -> bool {
        self.notes.flatness.is_some()
    }

    /// The normal of the plane that it lies in, if it does.
    pub fn normal(&self) -> Option<DVec3> {
        self.notes.flatness?.normal()
    }

    /// Whether the server can send the faces that bound it.
    pub fn has_boundary(&self) -> bool {
        self.is_gridless && self.takes_extensions() && !self.is_flat()
    }

    /// Whether the server can smooth the normals of its isosurfaces.
    pub fn has_smooth_normals(&self) -> bool {
        !self.is_gridless && self.takes_extensions() && !self.is_flat()
    }

    /// Whether it seems to be a scan: one field on a grid, which has whole numbers or is measured in millimetres or less.
    pub fn is_scan(&self) -> bool {
        /// A field with fewer whole values than this holds labels or fractions.
        const LEAST_GREYS: f64 = 32.0;
        let [Field { range: Some([low, high]), .. }] = self.fields[..] else { return false };
        let has_greys = low.fract() == 0.0 && high.fract() == 0.0 && (LEAST_GREYS..65_536.0).contains(&(high - low));
        let is_small = self.unit.as_deref().and_then(LengthUnit::named).is_some_and(|unit| unit.metres <= 1e-3);
        !self.is_gridless && (has_greys || is_small)
    }

    /// Whether the server counts the cells of its surfaces quickly enough to follow a drag.
    pub fn counts_quickly(&self) -> bool {
        self.is_gridless
    }
}

/// A material of a data set.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Material {
    /// Its label, or its place among the volume fractions, from 1.
    pub id: i64,
    pub name: String,
}

impl Material {
    /// The one of `all` that has `name` as its name in any case, or else as its id.
    pub fn find<'a>(all: &'a [Self], name: &str) -> Result<&'a Self, String> {
        let exact = all.iter().find(|known| known.name == name);
        let found = exact.or_else(|| all.iter().find(|known| known.name.eq_ignore_ascii_case(name)));
        found.or_else(|| all.iter().find(|known| name.parse() == Ok(known.id))).ok_or_else(|| {
            let names: Vec<_> = all.iter().map(|known| &known.name).take(crate::limits::MATERIALS).collect();
            let more = if names.len() < all.len() { " and more" } else { "" };
            format!("there is no material {name:?}. The materials are {names:?}{more}.")
        })
    }
}

/// A scalar field of a data set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub unit: Option<String>,
    /// Its lowest and highest finite value over all steps, if it has any.
    pub range: Option<[f64; 2]>,
}
