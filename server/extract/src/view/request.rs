//! From the names in a view to open fields. All kinds of data set do that in the same way.

use std::sync::Arc;

use isostream_protocol::{
    Coding, Grid, Moment, Role, Scale, ShownMaterials, ShownSurface, Spread, Subject, View, limits, text,
};
use isostream_store::{Passage, Store, StoreError, Stretch};
use rustc_hash::FxHashSet;

use super::criteria::Criteria;
use super::key::SourceId;
use crate::dataset::Dataset;

/// One field of a data set at one moment.
pub(crate) trait Field: Send + Sync {
    fn open(store: &Store, field: usize, moment: Moment) -> Result<Arc<Self>, StoreError>;
    /// A random number that tells it from all other data.
    fn id(&self) -> u64;
    /// Its lowest and highest valid value, if it has any.
    fn range(&self) -> Option<[f64; 2]>;
    fn spread(&self) -> Result<Spread, StoreError>;
}

/// A field whose values go to a client, with the way that they are sent.
pub(crate) struct Colouring<F> {
    pub field: Arc<F>,
    pub coding: Coding,
}

impl<F> Clone for Colouring<F> {
    fn clone(&self) -> Self {
        Self { field: self.field.clone(), coding: self.coding }
    }
}

impl<F: Field> Colouring<F> {
    /// Tells its values from all others. A field has only one warp, but not every client gets it.
    pub fn id(&self) -> u64 {
        self.field.id().rotate_left(self.coding.curve.is_some().into())
    }
}

/// The boundary between the values of a field that are below an isovalue and those that are not.
pub(crate) trait LevelSet: Send + Sync {
    type Field: Field;

    /// Tells it from all other surfaces.
    fn id(&self) -> SourceId;
    /// Why it is empty, if that is known without a search.
    fn why_empty(&self) -> Option<String>;
}

/// One isosurface of a view.
pub(crate) struct Layer<S: LevelSet> {
    /// Its place among the view's surfaces.
    pub number: u8,
    pub surface: S,
    /// A field of the same step, whose values go with the vertices.
    pub colour_by: Option<Colouring<S::Field>>,
    pub is_opaque: bool,
    pub has_smooth_normals: bool,
}

impl<S: LevelSet> Layer<S> {
    pub fn role(&self) -> Role {
        Role::Surface(self.number)
    }

    /// Tells its chunks from those of all other surfaces, colourings and normals.
    pub fn id(&self) -> SourceId {
        let id = self.surface.id().coloured_by(self.colour_by.as_ref().map(Colouring::id));
        SourceId { data: id.data.rotate_left(if self.has_smooth_normals { 29 } else { 0 }), ..id }
    }
}

/// A view of one moment, with its fields opened.
pub(crate) struct Request<S: LevelSet> {
    /// It has passed [`View::check`]. Its moment is the one that is shown.
    pub view: View,
    /// In the view's scaled space.
    pub grid: Grid,
    pub stretch: Option<Arc<Stretch>>,
    /// The view's surfaces, without those that repeat an earlier one. A client shows a chunk in one role only.
    /// Flat data has none: its surfaces are isolines.
    pub layers: Vec<Layer<S>>,
    /// The field that each slice shows, unless it shows the materials.
    pub sliced: Vec<Option<Colouring<S::Field>>>,
    /// The field that colours the materials.
    pub material_colouring: Option<Colouring<S::Field>>,
    pub subject: Subject,
    /// Why a surface is empty, or why it may be off.
    pub notice: Option<String>,
}

impl<S: LevelSet> Request<S> {
    /// `surface_of` makes the surface of a field at an isovalue.
    pub fn open(
        dataset: &dyn Dataset,
        view: &View,
        surface_of: impl Fn(Arc<S::Field>, f64) -> S,
    ) -> Result<Self, StoreError> {
        let store = dataset.store();
        if view.moment().number() > (store.steps() - 1) as f64 {
            store.refresh()?;
        }
        let has_materials =
            view.slices.iter().any(|slice| slice.field.is_none()) || !view.materials.surfaces.is_empty();
        let (moment, why_whole) = store.shown_moment(view.moment(), has_materials)?;
        let view = &view.clone().at(moment);
        let is_flat = store.manifest.flatness().is_some();
        let mut layers: Vec<Layer<S>> = Vec::new();
        let mut surfaces = Vec::new();
        for (number, asked) in (0..).zip(&view.surfaces) {
            let field = store.field_number(Some(&asked.field))?;
            let contoured = S::Field::open(store, field, moment)?;
            let colour_by = asked.colour_by.as_ref().filter(|_| !is_flat);
            let (colour_by, colouring) = open_scaled(store, view, colour_by, Carrier::Vertices)?.unzip();
            let iso = asked.iso.map_or_else(|| dataset.suggest_iso(field, moment.rounded().index()), Ok)?;
            surfaces.push(ShownSurface { field: asked.field.clone(), iso, colouring });
            let layer = Layer {
                number,
                surface: surface_of(contoured, iso),
                colour_by,
                is_opaque: asked.is_opaque,
                has_smooth_normals: view.options.smooth_normals,
            };
            if layers.iter().all(|earlier| earlier.id() != layer.id()) {
                layers.push(layer);
            }
        }

        let carrier = if dataset.is_gridless() { Carrier::Vertices } else { Carrier::Tiles };
        let opened = view.slices.iter().map(|slice| open_scaled(store, view, slice.field.as_ref(), carrier));
        let (sliced, slices): (Vec<_>, _) = opened.map(|found| found.map(Option::unzip)).collect::<Result<_, _>>()?;
        let (material_colouring, colouring) =
            open_scaled(store, view, view.materials.colour_by.as_ref(), Carrier::Vertices)?.unzip();
        let ids = if has_materials { numbered_materials(store, view)? } else { Vec::new() };
        let subject = Subject {
            dataset: view.dataset.clone(),
            step: view.step,
            fraction: moment.fraction,
            time: store.time_at(moment),
            surfaces,
            slices,
            materials: ShownMaterials { ids, colouring },
            axis_scale: view.options.axis_scale,
        };
        let why_unseen = (is_flat && !view.takes_isolines && !layers.is_empty())
            .then(|| "No surface: the data is flat. Update this viewer to see its isolines.".into());
        // Isolines that move between two meshes may exist although the nearer step has none.
        let is_morphed = store.passage(moment)? == Passage::Morph;
        let notice = why_unseen
            .or_else(|| layers.iter().filter(|_| !is_morphed).find_map(|layer| layer.surface.why_empty()))
            .or(why_whole)
            .or_else(|| why_inexact(store, &subject))
            .or_else(|| why_partial(store, view));
        layers.retain(|_| !is_flat);
        let grid = view.options.axis_scale.grid(&store.viewed_grid());
        let stretch = store.stretch().cloned();
        Ok(Self { view: view.clone(), grid, stretch, layers, sliced, material_colouring, subject, notice })
    }

    /// The most primitives that its final front may have.
    pub fn budget(&self) -> u64 {
        self.view.budget.affordable_primitives()
    }

    /// The criteria for a tolerance that is `tolerance_scale` times the view's error.
    pub fn criteria(&self, tolerance_scale: f64) -> Criteria {
        let tolerance_px = f64::from(self.view.error_px) * tolerance_scale;
        Criteria::new(self.view.camera.projection(&self.grid), &self.grid, self.stretch.clone(), tolerance_px)
    }
}

/// What carries a field's values to a client.
#[derive(Clone, Copy, PartialEq)]
enum Carrier {
    /// Vertices and splats have a byte for a value, which a warp would spread too thin unless the field needs it.
    Vertices,
    Tiles,
}

/// A field, and what a client is told of its values.
type Scaled<F> = (Colouring<F>, Scale);

/// The field called `name`, if there is a name.
fn open_scaled<F: Field>(
    store: &Store,
    view: &View,
    name: Option<&String>,
    carrier: Carrier,
) -> Result<Option<Scaled<F>>, StoreError> {
    let Some(name) = name else { return Ok(None) };
    let field = F::open(store, store.field_number(Some(name))?, view.moment())?;
    let spread = view.takes_spreads.then(|| field.spread()).transpose()?;
    let spread = spread
        .map(|spread| Spread { warp: spread.warp.filter(|_| spread.is_wide || carrier == Carrier::Tiles), ..spread });
    let scale = Scale { field: name.clone(), range: field.range().unwrap_or_default(), spread };
    Ok(Some((Colouring { field, coding: scale.coding() }, scale)))
}

/// The ids of the materials that a front numbers from 1. Of an atlas, those that `view` asks for come first.
fn numbered_materials(store: &Store, view: &View) -> Result<Vec<i64>, StoreError> {
    let mut ids: Vec<i64> = store.present_materials(view.step as usize)?.iter().map(|present| present.id).collect();
    if ids.len() > limits::MATERIALS {
        let asked: FxHashSet<i64> = view.materials.surfaces.iter().map(|surface| surface.id).collect();
        ids.sort_by_key(|id| !asked.contains(id));
        ids.truncate(limits::MATERIALS);
    }
    Ok(ids)
}

/// Says so, if `view` has as many materials of an atlas as it can.
fn why_partial(store: &Store, view: &View) -> Option<String> {
    let shown = view.materials.surfaces.len();
    let all = (shown == limits::MATERIALS).then(|| store.material_list().len()).filter(|&all| all > shown)?;
    Some(format!("A view shows at most {shown} of the {all} materials. Hide some to show others."))
}

/// Says so, if a pruned store does not have a surface or a slice of `subject` as the whole store did.
fn why_inexact(store: &Store, subject: &Subject) -> Option<String> {
    let pruning = store.pruning()?;
    let of_surface = |shown: &ShownSurface| store.why_inexact(store.field_number(Some(&shown.field)).ok()?, shown.iso);
    let of_slice = || {
        let is_unbounded = subject.slices.iter().flatten().any(|scale| pruning.error_of(&scale.field).is_none());
        is_unbounded.then(|| format!("The store is pruned for {pruning}. The slice is interpolated away from that."))
    };
    subject.surfaces.iter().find_map(of_surface).or_else(of_slice)
}

/// Says so, if values in `range` have no surface at `iso`.
pub(crate) fn outside_range(range: Option<[f64; 2]>, iso: f64) -> Option<String> {
    let Some([low, high]) = range else { return Some("No surface: this step has no finite samples.".into()) };
    (iso <= low || iso > high).then(|| {
        let [iso, low, high] = [iso, low, high].map(text::number);
        format!("No surface: the isovalue {iso} is outside the range of this step, above {low} up to {high}.")
    })
}
