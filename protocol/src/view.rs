//! What a client asks to see. It is part of the wire format.

use serde::{Deserialize, Serialize};

use crate::extensions::{ExtensionList, Extensions};
use crate::{AxisScale, Camera, Clip, Moment, Plane, WireError, limits};

/// Which primitives a view's surfaces may come as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DrawAs {
    /// Pixel splats or triangles, whichever the server finds cheaper.
    #[default]
    Auto,
    /// Triangles, as in version 1.
    Triangles,
}

/// What version 1 cannot ask of a view.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ViewOptions {
    pub draw_as: DrawAs,
    pub axis_scale: AxisScale,
    /// Whether to send the faces that bound a mesh.
    pub boundary: bool,
    /// Whether the isosurfaces of a grid get their normals from smoothed gradients.
    pub smooth_normals: bool,
    /// How far its time lies past its step. [`View::moment`] has both.
    pub fraction: f64,
}

impl From<DrawAs> for ViewOptions {
    fn from(draw_as: DrawAs) -> Self {
        Self { draw_as, ..Self::default() }
    }
}

/// How hidden surface is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Scan conversion into a hierarchical mask of the screen.
    #[default]
    Sage,
    /// Precomputed edge masks, top down, in a sheared projection.
    Wise,
    /// No occlusion culling.
    None,
}

/// How the surface that a view cannot see is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Backdrop {
    /// In few triangles, which do not meet the visible ones exactly.
    #[default]
    Sparse,
    /// Without a crack from any side, for a camera that moves. It takes up to twice the primitives.
    Seamless,
}

/// What a client can afford.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Budget {
    /// Triangles and splats in a front. The server raises the screen error to stay below it.
    pub primitives: u64,
    /// Decoded bytes held, shown or not. The server evicts batches to stay below it.
    pub bytes: u64,
}

impl Budget {
    /// What a primitive takes on the client at most, doubled to leave room for the next front.
    const BYTES_PER_PRIMITIVE: u64 = 40;

    /// A budget of `primitives`, with the memory that they need.
    pub fn for_primitives(primitives: u64) -> Self {
        Self { primitives, bytes: primitives.saturating_mul(Self::BYTES_PER_PRIMITIVE).max(64 << 20) }
    }

    /// The most primitives that both of its limits allow.
    pub fn affordable_primitives(&self) -> u64 {
        self.primitives.min(self.bytes / Self::BYTES_PER_PRIMITIVE).max(*limits::PRIMITIVES.start())
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::for_primitives(8_000_000)
    }
}

/// One isosurface of a view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Isosurface {
    pub field: String,
    /// `None` lets the server choose from the histogram.
    pub iso: Option<f64>,
    /// One that is not opaque hides nothing.
    pub is_opaque: bool,
    /// A field whose values are sent with the vertices.
    pub colour_by: Option<String>,
}

/// The surface of one material.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MaterialSurface {
    pub id: i64,
    /// One that is not opaque hides nothing.
    pub is_opaque: bool,
}

/// The materials of a view.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MaterialView {
    /// Those that the step lacks are left out.
    pub surfaces: Vec<MaterialSurface>,
    /// A field whose values, each from its own material's side, are sent with the vertices.
    pub colour_by: Option<String>,
}

/// A field's values on a plane.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    /// `None` shows the materials.
    pub field: Option<String>,
    pub plane: Plane,
    /// The values of its field at which it has isolines. They travel among the extensions of the view.
    #[serde(skip)]
    pub isolines: Vec<f64>,
}

/// Everything that decides a picture's geometry. The client owns it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "SentView", into = "SentView")]
pub struct View {
    pub dataset: String,
    pub step: u32,
    pub surfaces: Vec<Isosurface>,
    pub materials: MaterialView,
    /// A client also makes the caps of a clipped solid from slices.
    pub slices: Vec<Slice>,
    /// The surface that it removes is not drawn. It leaves the slices alone.
    pub clip: Clip,
    /// Whether to send the outline of a mesh.
    pub outline: bool,
    pub camera: Camera,
    pub error_px: f32,
    pub method: Method,
    pub backdrop: Backdrop,
    pub budget: Budget,
    /// Whether a new subject is first sent as a rough front.
    pub coarse_first: bool,
    pub options: ViewOptions,
    /// Whether its client knows spreads. It is not sent: the server sets it from the client's capabilities.
    pub takes_spreads: bool,
    /// The same for isolines.
    pub takes_isolines: bool,
}

impl View {
    pub fn moment(&self) -> Moment {
        Moment { step: self.step, fraction: self.options.fraction }
    }

    /// The same view at another `moment`.
    pub fn at(self, Moment { step, fraction }: Moment) -> Self {
        Self { step, options: ViewOptions { fraction, ..self.options }, ..self }
    }

    /// Says what is wrong, if a value is past a limit.
    pub fn check(&self) -> Result<(), String> {
        self.camera.check()?;
        self.options.axis_scale.check()?;
        if self.surfaces.len() > limits::SURFACES {
            return Err(format!("it has {} surfaces, but the limit is {}", self.surfaces.len(), limits::SURFACES));
        }
        if self.materials.surfaces.len() > limits::MATERIALS {
            return Err(format!(
                "it has {} materials, but the limit is {}",
                self.materials.surfaces.len(),
                limits::MATERIALS
            ));
        }
        if self.surfaces.iter().filter_map(|surface| surface.iso).any(|iso| !iso.is_finite()) {
            return Err("iso must be a finite number".into());
        }
        if self.slices.len() > limits::SLICES {
            return Err(format!("it has {} slices, but the limit is {}", self.slices.len(), limits::SLICES));
        }
        let isolines = || self.slices.iter().flat_map(|slice| &slice.isolines);
        if isolines().count() > limits::ISOLINES {
            return Err(format!("it has {} isolines, but the limit is {}", isolines().count(), limits::ISOLINES));
        } else if !isolines().all(|iso| iso.is_finite()) {
            return Err("the values of isolines must be finite numbers".into());
        } else if !(0.0..1.0).contains(&self.options.fraction) {
            return Err("the fraction of its time must be at least 0 and less than 1".into());
        }
        self.clip.check()?;
        self.slices.iter().try_for_each(|slice| slice.plane.check("slice"))?;
        if !limits::ERROR_PX.contains(&self.error_px) {
            let (low, high) = limits::ERROR_PX.into_inner();
            return Err(format!("error_px is {}, but must be {low} to {high}", self.error_px));
        }
        if !limits::PRIMITIVES.contains(&self.budget.primitives) {
            let (low, high) = limits::PRIMITIVES.into_inner();
            return Err(format!("the budget is {} primitives, but must be {low} to {high}", self.budget.primitives));
        }
        Ok(())
    }

    /// The same for views that ask for just the same.
    pub fn to_bytes(&self) -> Vec<u8> {
        crate::bytes::encode(&(self, self.takes_spreads, self.takes_isolines))
    }

    /// Whether both ask for the same geometry, from whatever camera and at whatever detail.
    pub fn has_subject_of(&self, other: &Self) -> bool {
        let is_same =
            |(a, b): (&Isosurface, &Isosurface)| (&a.field, a.iso, &a.colour_by) == (&b.field, b.iso, &b.colour_by);
        (&self.dataset, self.moment(), &self.slices) == (&other.dataset, other.moment(), &other.slices)
            && self.options.axis_scale == other.options.axis_scale
            && self.options.smooth_normals == other.options.smooth_normals
            && self.materials == other.materials
            && self.surfaces.len() == other.surfaces.len()
            && self.surfaces.iter().zip(&other.surfaces).all(is_same)
    }
}

/// A [`View`] as it lies on the wire. Version 1 has only its first slice and its first clipping plane.
#[derive(Serialize, Deserialize)]
struct SentView {
    dataset: String,
    step: u32,
    surfaces: Vec<Isosurface>,
    materials: MaterialView,
    slice: Option<Slice>,
    clip: Option<Plane>,
    outline: bool,
    camera: Camera,
    error_px: f32,
    method: Method,
    backdrop: Backdrop,
    budget: Budget,
    coarse_first: bool,
    #[serde(with = "crate::extensions")]
    extensions: ViewExtensions,
}

struct ViewExtensions {
    options: ViewOptions,
    /// The whole clip, if it has several planes.
    clip: Option<Clip>,
    later_slices: Vec<Slice>,
    /// Those of each slice.
    isolines: Vec<Vec<f64>>,
}

impl ViewExtensions {
    /// It allows pixel splats, and has no bytes.
    const AUTO_TAG: u32 = 0;
    const AXIS_SCALE_TAG: u32 = 1;
    /// It has no bytes.
    const BOUNDARY_TAG: u32 = 2;
    const CLIP_TAG: u32 = 3;
    const LATER_SLICES_TAG: u32 = 4;
    /// It has no bytes.
    const SMOOTH_NORMALS_TAG: u32 = 5;
    const FRACTION_TAG: u32 = 6;
    const ISOLINES_TAG: u32 = 7;
}

impl Extensions for ViewExtensions {
    fn to_list(&self) -> ExtensionList {
        let ViewOptions { draw_as, axis_scale, boundary, smooth_normals, fraction } = self.options;
        ExtensionList::default()
            .with(Self::AUTO_TAG, (draw_as == DrawAs::Auto).then_some(&()))
            .with(Self::AXIS_SCALE_TAG, axis_scale.if_any().as_ref())
            .with(Self::BOUNDARY_TAG, boundary.then_some(&()))
            .with(Self::CLIP_TAG, self.clip.as_ref())
            .with(Self::LATER_SLICES_TAG, Some(&self.later_slices).filter(|all| !all.is_empty()))
            .with(Self::SMOOTH_NORMALS_TAG, smooth_normals.then_some(&()))
            .with(Self::FRACTION_TAG, (fraction != 0.0).then_some(&fraction))
            .with(Self::ISOLINES_TAG, Some(&self.isolines).filter(|all| all.iter().any(|own| !own.is_empty())))
    }

    fn from_list(list: &ExtensionList) -> Result<Self, WireError> {
        let options = ViewOptions {
            draw_as: list.get::<()>(Self::AUTO_TAG)?.map_or(DrawAs::Triangles, |()| DrawAs::Auto),
            axis_scale: list.get(Self::AXIS_SCALE_TAG)?.unwrap_or_default(),
            boundary: list.get::<()>(Self::BOUNDARY_TAG)?.is_some(),
            smooth_normals: list.get::<()>(Self::SMOOTH_NORMALS_TAG)?.is_some(),
            fraction: list.get(Self::FRACTION_TAG)?.unwrap_or(0.0),
        };
        let later_slices = list.get(Self::LATER_SLICES_TAG)?.unwrap_or_default();
        let isolines = list.get(Self::ISOLINES_TAG)?.unwrap_or_default();
        Ok(Self { options, clip: list.get(Self::CLIP_TAG)?, later_slices, isolines })
    }
}

impl From<View> for SentView {
    fn from(view: View) -> Self {
        let isolines = view.slices.iter().map(|slice| slice.isolines.clone()).collect();
        let mut slices = view.slices.into_iter();
        Self {
            dataset: view.dataset,
            step: view.step,
            surfaces: view.surfaces,
            materials: view.materials,
            slice: slices.next(),
            clip: view.clip.planes().next(),
            outline: view.outline,
            camera: view.camera,
            error_px: view.error_px,
            method: view.method,
            backdrop: view.backdrop,
            budget: view.budget,
            coarse_first: view.coarse_first,
            extensions: ViewExtensions {
                options: view.options,
                clip: Some(view.clip).filter(|clip| clip.planes().count() > 1),
                later_slices: slices.collect(),
                isolines,
            },
        }
    }
}

impl From<SentView> for View {
    fn from(sent: SentView) -> Self {
        let ViewExtensions { options, clip, later_slices, isolines } = sent.extensions;
        let mut slices: Vec<Slice> = sent.slice.into_iter().chain(later_slices).collect();
        slices.iter_mut().zip(isolines).for_each(|(slice, own)| slice.isolines = own);
        Self {
            dataset: sent.dataset,
            step: sent.step,
            surfaces: sent.surfaces,
            materials: sent.materials,
            slices,
            clip: clip.unwrap_or(sent.clip.into()),
            outline: sent.outline,
            camera: sent.camera,
            error_px: sent.error_px,
            method: sent.method,
            backdrop: sent.backdrop,
            budget: sent.budget,
            coarse_first: sent.coarse_first,
            options,
            takes_spreads: false,
            takes_isolines: false,
        }
    }
}
