//! What a view of a volume has: isosurfaces, materials and slices.
//!
//! Each isosurface has its own front and masks, and the materials have theirs, so one never hides another. All share one
//! tolerance and one budget.

use isostream_protocol::tiles::TILE_PRIMITIVES;
use isostream_store::{Store, StoreError};

use super::cast::can_cast;
use super::slice::{Heights, Slice, Sliced};
use super::surface::Surface;
use super::union::Union;
use crate::materials::{Group, MaterialLayer};
use crate::view::{Drawn, Layer, Request, Sink, Stop};

pub(super) struct VolumePlan {
    pub request: Request<Surface>,
    /// One for each group of materials that has some of the view's.
    pub materials: Vec<MaterialLayer>,
    /// The same materials for rays, if nothing of them shows but their outside.
    pub union: Option<Union>,
    pub slices: Vec<Slice>,
}

/// Some of a plan's parts.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Selection {
    /// The numbers of the isosurfaces.
    pub layers: Vec<u8>,
    pub materials: bool,
    pub slices: bool,
}

impl Selection {
    pub fn without(mut self, others: &Self) -> Self {
        self.layers.retain(|number| !others.layers.contains(number));
        self.materials &= !others.materials;
        self.slices &= !others.slices;
        self
    }
}

impl VolumePlan {
    pub fn new(store: &Store, request: Request<Surface>) -> Result<Self, StoreError> {
        let view = &request.view;
        let step = view.step as usize;
        let colourings =
            request.layers.iter().flat_map(|layer| &layer.colour_by).chain(request.sliced.iter().flatten());
        let mut volumes =
            request.layers.iter().map(|layer| &layer.surface.volume).chain(colourings.map(|by| &by.field));
        if volumes.any(|volume| volume.grid().dims != request.grid.dims) {
            return Err(StoreError::Request("the store has just gained a finer level. Ask again.".into()));
        }
        let has_materials = !view.materials.surfaces.is_empty()
            || !view.slices.is_empty() && store.has_materials() && view.moment().is_whole();
        let groups = if has_materials { store.material_groups(step)? } else { Vec::new() };
        let groups: Vec<Group> =
            groups.into_iter().map(|group| Group::new(group, &request.subject.materials.ids)).collect();
        let field = store.field_number(view.materials.colour_by.as_deref())?;
        let colour_by = request.material_colouring.clone().map(|colouring| (field, colouring));
        let materials: Vec<_> =
            groups.iter().filter_map(|group| MaterialLayer::new(group.clone(), view, colour_by.clone())).collect();
        let mut slices = Vec::new();
        for ((number, asked), colouring) in (0..).zip(&view.slices).zip(&request.sliced) {
            let field = store.field_number(asked.field.as_deref())?;
            let sliced = match (colouring.clone(), &groups[..]) {
                (None, _) => Sliced::Materials(groups.clone()),
                (Some(colouring), [only]) if store.is_by_material(field) => {
                    Sliced::ByMaterial(only.materials.clone(), field, colouring)
                }
                (Some(colouring), _) => Sliced::Volume(colouring),
            };
            let heights = Heights::of(Some(&asked.plane), &request.grid);
            slices.extend(
                heights.map(|heights| Slice::new(number, sliced, request.grid, request.stretch.clone(), heights)),
            );
        }
        let union = match &materials[..] {
            [only] if can_cast(&request.grid) => Union::of(only, view, store.manifest.cell_shape()),
            _ => None,
        };
        Ok(Self { request, materials, union, slices })
    }

    pub fn everything(&self) -> Selection {
        let layers = self.request.layers.iter().map(|layer| layer.number).collect();
        Selection { layers, materials: !self.materials.is_empty(), slices: !self.slices.is_empty() }
    }

    pub fn layers_in(&self, selection: &Selection) -> impl Iterator<Item = &Layer<Surface>> {
        self.request.layers.iter().filter(|layer| selection.layers.contains(&layer.number))
    }

    pub fn materials_in(&self, selection: &Selection) -> &[MaterialLayer] {
        if selection.materials { &self.materials } else { &[] }
    }

    /// The tiles of the slices, if `selection` has those. Returns `None`, and sends nothing, if they exceed `budget`.
    pub fn draw_slices(
        &self,
        selection: &Selection,
        tolerance_scale: f64,
        budget: u64,
        sink: &dyn Sink,
    ) -> Result<Option<Drawn>, Stop> {
        let mut drawn = Drawn::default();
        for slice in self.slices.iter().filter(|_| selection.slices) {
            let most = (budget - drawn.primitives) / TILE_PRIMITIVES;
            let Some((keys, error_px)) = slice.tiles(&self.request.criteria(tolerance_scale), most)? else {
                return Ok(None);
            };
            let primitives = keys.len() as u64 * TILE_PRIMITIVES;
            drawn.append(Drawn { parts: vec![(slice.role(), keys)], primitives, error_px, ..Drawn::default() });
        }
        self.slices.iter().zip(&drawn.parts).try_for_each(|(slice, (_, keys))| slice.send(keys, sink))?;
        Ok(Some(drawn))
    }
}
