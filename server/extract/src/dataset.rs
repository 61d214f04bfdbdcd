//! What every kind of data set offers. A field is given by its number in the store, and so is a step.
//!
//! A [`Moment`] may lie between two steps. [`Store::shown_moment`] says where the data keeps to whole ones.

use std::sync::Arc;

use glam::DVec3;
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{Count, Distribution, Moment, Plane, View};
use isostream_store::{Progress, Store, StoreError};

use crate::isolines::Isolines;
use crate::measure::{Estimate, Measurement};
use crate::view::Plan;

/// An open store, with the algorithms that suit its kind.
pub trait Dataset: Send + Sync {
    /// What all kinds have in common: fields, steps, times and units.
    fn store(&self) -> &Store;

    /// Whether its samples lie anywhere, so that the store's grid is only a box around them.
    fn is_gridless(&self) -> bool;

    /// What `isostream info` says of this kind alone. It fails if the field cannot be opened at that step.
    fn describe(&self, field: usize, step: usize) -> Result<Description, StoreError>;

    /// Checks every checksum of every step.
    fn verify(&self, progress: Progress) -> Result<(), StoreError>;

    /// How the values of a field are spread, if it has any.
    fn distribution(&self, field: usize, step: usize) -> Result<Option<Distribution>, StoreError>;

    /// The isovalue for a user who has named none.
    fn suggest_iso(&self, field: usize, step: usize) -> Result<f64, StoreError>;

    /// The exact number of cells that the surface at the finite value `iso` crosses.
    fn count(&self, field: usize, moment: Moment, iso: f64) -> Result<u64, StoreError>;

    /// The same count, or an estimate if the exact count would keep a viewer waiting.
    fn quick_count(&self, field: usize, step: usize, iso: f64) -> Result<Count, StoreError> {
        Ok(Count { cells: self.count(field, step.into(), iso)?, is_estimate: false })
    }

    /// The size of the surface at the finite value `iso`, at full resolution. It holds none of that surface in memory.
    fn measure(&self, field: usize, moment: Moment, iso: f64) -> Result<Measurement, StoreError>;

    /// The same from a sample of the data, which does not keep a viewer waiting.
    fn quick_measure(&self, field: usize, step: usize, iso: f64) -> Result<Estimate, StoreError>;

    /// All of the surface at the finite value `iso`.
    fn surface(
        &self,
        field: usize,
        moment: Moment,
        iso: f64,
        options: SurfaceOptions,
    ) -> Result<WholeSurface, StoreError>;

    /// The isolines of a field on `plane`. Flat data needs none, and has them on itself.
    fn isolines(&self, field: usize, moment: Moment, plane: Option<&Plane>) -> Result<Isolines, StoreError>;

    /// The whole closed surface of the material `id`, facing outwards: at full resolution, or to within `distance`.
    fn material_surface(&self, id: i64, step: usize, distance: Option<f64>) -> Result<SurfaceMesh, StoreError>;

    /// Measures each of the materials `ids`. Their bounds include their caps where the data ends.
    fn measure_materials(&self, ids: &[i64], step: usize) -> Result<Vec<Measurement>, StoreError>;

    /// A field's values at `points` of the world, at full resolution, with NaN outside the data.
    ///
    /// It is `None` for a kind that cannot look up a point. A slice in a view then gives the values.
    fn values_at(&self, _field: usize, _moment: Moment, _points: &[DVec3]) -> Result<Option<Vec<f64>>, StoreError> {
        Ok(None)
    }

    /// Opens what `view` names. The view must have passed [`View::check`].
    fn plan(&self, view: &View) -> Result<Arc<dyn Plan>, StoreError>;

    /// Says that playback has left a step behind, and that the cache is too small to keep it until playback returns.
    fn release(&self, _field: usize, _step: usize) -> Result<(), StoreError> {
        Ok(())
    }
}

/// The shape of a data set at one step.
pub struct Description {
    /// Its size in a few words, such as `256×256×128`.
    pub size: String,
    /// A name and a text for each line of `isostream info`.
    pub rows: Vec<(&'static str, String)>,
    /// A key and a value for each entry of `isostream info --json`.
    pub keys: Vec<(&'static str, serde_json::Value)>,
}

/// How a whole surface is made.
#[derive(Clone, Copy, Debug, Default)]
pub struct SurfaceOptions {
    /// How far off it may be, in world units.
    pub distance: Option<f64>,
    /// Whether it is closed where the data ends, so that it bounds all that is at or above its isovalue.
    pub is_capped: bool,
}

/// A surface that no view has culled.
pub struct WholeSurface {
    pub mesh: SurfaceMesh,
    /// What the user should know, such as why it is empty.
    pub notice: Option<String>,
}

/// Three numbers as text, with the digits of an `f32`.
pub(crate) fn listed(numbers: [f64; 3], between: &str) -> String {
    numbers
        .map(|number| {
            isostream_protocol::text::number(if number.fract() == 0.0 && number.abs() < 1e9 {
                number
            } else {
                (number as f32).into()
            })
        })
        .join(between)
}
