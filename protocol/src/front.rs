//! What a front shows, and how it changes. It is part of the wire format.

use serde::{Deserialize, Serialize};

use crate::extensions::{ExtensionList, Extensions};
use crate::scales::{Scale, Spread};
use crate::splats::Raster;
use crate::{AxisScale, Clip, WireError};

/// One surface of a front.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShownSurface {
    pub field: String,
    pub iso: f64,
    pub colouring: Option<Scale>,
}

/// The materials of a front.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ShownMaterials {
    /// The id of each material from number 1 on: all of the step, or of an atlas as many as a view may have.
    pub ids: Vec<i64>,
    pub colouring: Option<Scale>,
}

/// What a front shows.
#[derive(Clone, Debug, PartialEq)]
pub struct Subject {
    pub dataset: String,
    pub step: u32,
    /// How far past that step it lies.
    pub fraction: f64,
    /// Its physical time, where the input stated it.
    pub time: Option<f64>,
    /// One for each surface of the view.
    pub surfaces: Vec<ShownSurface>,
    /// One for each slice of the view. One with no scale shows materials: each value is a material's number over 255.
    pub slices: Vec<Option<Scale>>,
    pub materials: ShownMaterials,
    /// The space of its normals and its splats.
    pub axis_scale: AxisScale,
}

impl Subject {
    /// The scales of its surfaces, its slices and its materials.
    pub fn scales(&self) -> impl Iterator<Item = &Scale> {
        let of_surfaces = self.surfaces.iter().flat_map(|surface| &surface.colouring);
        of_surfaces.chain(self.slices.iter().flatten()).chain(&self.materials.colouring)
    }

    /// The same scales, in the same order.
    fn scales_mut(&mut self) -> impl Iterator<Item = &mut Scale> {
        let of_surfaces = self.surfaces.iter_mut().flat_map(|surface| &mut surface.colouring);
        of_surfaces.chain(self.slices.iter_mut().flatten()).chain(&mut self.materials.colouring)
    }
}

/// How far a view has come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "SentStatus", into = "SentStatus")]
pub struct Status {
    /// The view that this front answers.
    pub sequence: u64,
    pub subject: Subject,
    /// False for the rough front that comes first.
    pub complete: bool,
    /// The largest estimated error of the visible chunks, in pixels.
    pub error_px: f32,
    /// Something that the user should know, such as why the view is empty.
    pub notice: Option<String>,
    /// Present if some surfaces come as pixel splats.
    pub splats: Option<ShownSplats>,
    /// The clip of the view that it answers. A server of version 1 leaves it empty.
    pub clip: Clip,
}

/// The pixel splats of a front.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShownSplats {
    /// It places all tiles of splats that the front shows.
    pub raster: Raster,
    /// The surfaces that come as splats, wholly hidden ones too. Their triangles are only a backdrop for other cameras.
    pub roles: Vec<Role>,
}

/// A [`Status`] as it lies on the wire.
#[derive(Serialize, Deserialize)]
struct SentStatus {
    sequence: u64,
    dataset: String,
    step: u32,
    time: Option<f64>,
    surfaces: Vec<ShownSurface>,
    /// The scale of the first slice, if that shows a field.
    slice: Option<Scale>,
    materials: ShownMaterials,
    /// Whether the first slice shows the materials.
    are_materials_sliced: bool,
    complete: bool,
    error_px: f32,
    notice: Option<String>,
    #[serde(with = "crate::extensions")]
    extensions: StatusExtensions,
}

struct StatusExtensions {
    splats: Option<ShownSplats>,
    /// One for each of the subject's scales.
    spreads: Option<Vec<Spread>>,
    axis_scale: AxisScale,
    clip: Clip,
    later_slices: Vec<Option<Scale>>,
    fraction: f64,
}

impl StatusExtensions {
    const SPLATS_TAG: u32 = 0;
    const SPREADS_TAG: u32 = 1;
    const AXIS_SCALE_TAG: u32 = 2;
    const CLIP_TAG: u32 = 3;
    const LATER_SLICES_TAG: u32 = 4;
    const FRACTION_TAG: u32 = 5;
}

impl Extensions for StatusExtensions {
    fn to_list(&self) -> ExtensionList {
        ExtensionList::default()
            .with(Self::SPLATS_TAG, self.splats.as_ref())
            .with(Self::SPREADS_TAG, self.spreads.as_ref())
            .with(Self::AXIS_SCALE_TAG, self.axis_scale.if_any().as_ref())
            .with(Self::CLIP_TAG, Some(&self.clip).filter(|clip| !clip.is_empty()))
            .with(Self::LATER_SLICES_TAG, Some(&self.later_slices).filter(|all| !all.is_empty()))
            .with(Self::FRACTION_TAG, Some(&self.fraction).filter(|&&fraction| fraction != 0.0))
    }

    fn from_list(list: &ExtensionList) -> Result<Self, WireError> {
        let axis_scale: AxisScale = list.get(Self::AXIS_SCALE_TAG)?.unwrap_or_default();
        axis_scale.check().map_err(WireError)?;
        let clip: Clip = list.get(Self::CLIP_TAG)?.unwrap_or_default();
        clip.check().map_err(WireError)?;
        Ok(Self {
            splats: list.get(Self::SPLATS_TAG)?,
            spreads: list.get(Self::SPREADS_TAG)?,
            axis_scale,
            clip,
            later_slices: list.get(Self::LATER_SLICES_TAG)?.unwrap_or_default(),
            fraction: list.get(Self::FRACTION_TAG)?.unwrap_or(0.0),
        })
    }
}

impl From<Status> for SentStatus {
    fn from(Status { sequence, subject, complete, error_px, notice, splats, clip }: Status) -> Self {
        let spreads =
            subject.scales().map(|scale| scale.spread).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty());
        let Subject { dataset, step, fraction, time, surfaces, slices, materials, axis_scale } = subject;
        let mut slices = slices.into_iter();
        let first_slice = slices.next();
        Self {
            sequence,
            dataset,
            step,
            time,
            surfaces,
            are_materials_sliced: first_slice == Some(None),
            slice: first_slice.flatten(),
            materials,
            complete,
            error_px,
            notice,
            extensions: StatusExtensions {
                splats,
                spreads,
                axis_scale,
                clip,
                later_slices: slices.collect(),
                fraction,
            },
        }
    }
}

impl From<SentStatus> for Status {
    fn from(sent: SentStatus) -> Self {
        let SentStatus { sequence, dataset, step, time, surfaces, materials, complete, error_px, notice, .. } = sent;
        let StatusExtensions { mut splats, spreads, axis_scale, clip, later_slices, fraction } = sent.extensions;
        let first_slice = (sent.slice.is_some() || sent.are_materials_sliced).then_some(sent.slice);
        let slices = first_slice.into_iter().chain(later_slices).collect();
        let mut subject = Subject { dataset, step, fraction, time, surfaces, slices, materials, axis_scale };
        subject.scales_mut().zip(spreads.into_iter().flatten()).for_each(|(scale, spread)| scale.spread = Some(spread));
        splats.iter_mut().filter(|_| !clip.is_empty()).for_each(|splats| splats.raster.clip = clip);
        Self { sequence, subject, complete, error_px, notice, splats, clip }
    }
}

/// What some geometry is a part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "SentRole", into = "SentRole")]
pub enum Role {
    /// The subject's surface of this number.
    Surface(u8),
    /// The subject's slice of this number.
    Slice(u8),
    Outline,
    /// The surface of the subject's material of this number.
    Material(u8),
    /// The faces that bound a mesh. Only a view that asks for them gets them.
    Boundary,
    /// The isolines on the subject's slice of this number. On flat data, each of its surfaces is an isoline too.
    Isolines(u8),
}

impl Role {
    pub fn is_slice(self) -> bool {
        matches!(self, Self::Slice(_))
    }
}

/// A [`Role`] as it lies on the wire.
#[derive(Serialize, Deserialize)]
enum SentRole {
    Surface(u8),
    FirstSlice,
    Outline,
    Material(u8),
    Boundary,
    LaterSlice(u8),
    Isolines(u8),
}

impl From<Role> for SentRole {
    fn from(role: Role) -> Self {
        match role {
            Role::Surface(number) => Self::Surface(number),
            Role::Slice(0) => Self::FirstSlice,
            Role::Slice(number) => Self::LaterSlice(number),
            Role::Outline => Self::Outline,
            Role::Material(number) => Self::Material(number),
            Role::Boundary => Self::Boundary,
            Role::Isolines(number) => Self::Isolines(number),
        }
    }
}

impl From<SentRole> for Role {
    fn from(sent: SentRole) -> Self {
        match sent {
            SentRole::Surface(number) => Self::Surface(number),
            SentRole::FirstSlice => Self::Slice(0),
            SentRole::LaterSlice(number) => Self::Slice(number),
            SentRole::Outline => Self::Outline,
            SentRole::Material(number) => Self::Material(number),
            SentRole::Boundary => Self::Boundary,
            SentRole::Isolines(number) => Self::Isolines(number),
        }
    }
}

/// The chunks or tiles of one batch that are drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    pub batch: u64,
    pub role: Role,
    /// One bit a chunk, lowest bit first. Missing bytes are zero.
    #[serde(with = "serde_bytes")]
    pub chunks: Vec<u8>,
}

/// One atomic change of what is drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrontChange {
    /// The batches whose shown chunks change. The others stay as they are.
    pub shown: Vec<Shown>,
    pub status: Status,
}
