//! How a surface, a slice or the materials are painted.

use std::collections::BTreeMap;

use isostream_protocol::{Axis, DatasetInfo, Field};

use super::colour::ColourMap;
use super::scales::Scales;

/// Colours by the values of a field.
#[derive(Clone, Debug, PartialEq)]
pub struct Colouring {
    pub field: String,
    pub map: ColourMap,
    /// The values at the map's ends. `None` takes the field's range over all steps.
    pub range: Option<[f64; 2]>,
}

impl Colouring {
    pub(crate) fn axis(&self, dataset: &DatasetInfo, scales: &Scales) -> Axis {
        scales.axis(&self.field, self.range.unwrap_or_else(|| range_of(dataset, &self.field)))
    }
}

/// Gives different fields different colour maps, and one field the same map wherever it shows.
#[derive(Clone, Default)]
pub(crate) struct MapChooser(Vec<(String, ColourMap)>);

impl MapChooser {
    /// Neighbours in this list are easy to tell apart.
    const ORDER: [ColourMap; 5] =
        [ColourMap::Viridis, ColourMap::Inferno, ColourMap::Cividis, ColourMap::BlueRed, ColourMap::Plasma];

    /// A chooser that knows of the colourings `in_use`.
    pub fn beside<'a>(in_use: impl IntoIterator<Item = &'a Colouring>) -> Self {
        Self(in_use.into_iter().map(|colouring| (colouring.field.clone(), colouring.map)).collect())
    }

    /// A colouring by `field`, with the map that is `given` or else one of its own choice.
    pub fn colouring(&mut self, field: String, given: Option<ColourMap>, range: Option<[f64; 2]>) -> Colouring {
        let known = self.0.iter().find(|(name, _)| *name == field).map(|&(_, map)| map);
        let free = Self::ORDER.into_iter().find(|map| self.0.iter().all(|(_, taken)| taken != map));
        let map = given.or(known).or(free).unwrap_or_default();
        self.0.push((field.clone(), map));
        Colouring { field, map, range }
    }
}

pub(super) fn checked_opacity(opacity: f32) -> Result<f32, String> {
    (0.0..=1.0).contains(&opacity).then_some(opacity).ok_or_else(|| format!("opacity is {opacity}, but must be 0 to 1"))
}

/// The range of `field` over all steps.
pub(crate) fn range_of(dataset: &DatasetInfo, field: &str) -> [f64; 2] {
    dataset.fields.iter().find(|known| known.name == field).and_then(usable_range).unwrap_or([0.0, 1.0])
}

/// The range of each field that has one.
pub(super) fn ranges_of(dataset: &DatasetInfo) -> BTreeMap<String, [f64; 2]> {
    dataset.fields.iter().filter_map(|field| Some((field.name.clone(), usable_range(field)?))).collect()
}

fn usable_range(field: &Field) -> Option<[f64; 2]> {
    field.range.filter(|&[low, high]| low <= high && (high - low).is_finite())
}
