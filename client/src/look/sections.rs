//! What is drawn on planes: the user's slices, and the caps that close clipped solids.
//!
//! A cap is made of slices too. One slice of the solid's own field says where the plane is inside the solid, and
//! another may give the colours. So a view asks for the user's slices, and then for these on each clipping plane.

use isostream_protocol::{DatasetInfo, Role, Slice, Subject};

use super::colour::{Paint, Rgb};
use super::colouring::Colouring;
use super::cuts::SliceLook;
use super::model::Look;

/// A region whose values equal the isovalue is inside, although rounding may lower its readings by this share.
const ROUNDING: f64 = 1e-5;

/// A slice or a cap, ready to draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Section {
    /// The slice whose values it shows.
    pub role: Role,
    /// `None` gives each material its own colour.
    pub paint: Option<Paint>,
    pub cap: Option<Cap>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cap {
    /// The number of its clipping plane.
    pub plane: usize,
    /// The slice that says where the solid is.
    pub mask: Role,
    /// The least reading of that slice inside an isosurface. `None` stands for the opaque materials.
    pub least_reading: Option<f64>,
}

/// An opaque isosurface, or all opaque materials.
struct Solid<'a> {
    /// An isosurface's number among the visible ones, its field and its colour.
    surface: Option<(usize, &'a str, Rgb)>,
    colouring: Option<&'a Colouring>,
}

impl Look {
    /// The solids that get caps.
    fn solids(&self) -> Vec<Solid<'_>> {
        if !self.cuts.has_caps || self.cuts.clips.is_empty() {
            return Vec::new();
        }
        let for_all = self.cuts.cap_colouring.as_ref();
        let has_materials = self.materials.visible().any(|material| material.opacity >= 1.0);
        let materials = Solid { surface: None, colouring: for_all.or(self.materials.colouring.as_ref()) };
        let opaque = self.visible().enumerate().filter(|(_, surface)| surface.opacity >= 1.0);
        let surfaces = opaque.map(|(number, surface)| Solid {
            surface: Some((number, &surface.field, surface.colour)),
            colouring: for_all.or(surface.colouring.as_ref()),
        });
        has_materials.then_some(materials).into_iter().chain(surfaces).collect()
    }

    /// The fields that are sliced on each clipping plane. `None` is the materials.
    fn cap_fields(&self) -> Vec<Option<&str>> {
        let mut fields = Vec::new();
        for Solid { surface, colouring } in self.solids() {
            let own = surface.map(|(_, field, _)| field);
            for field in [own, colouring.map_or(own, |colouring| Some(&colouring.field))] {
                fields.extend((!fields.contains(&field)).then_some(field));
            }
        }
        fields
    }

    /// The slices to ask the server for.
    pub(super) fn slices_to_ask(&self) -> Vec<Slice> {
        let of_user = self.cuts.slices.iter().map(|SliceLook { plane, colouring }| Slice {
            field: colouring.as_ref().map(|colouring| colouring.field.clone()),
            plane: self.axis_scale.plane(*plane),
            isolines: colouring.as_ref().map(|colouring| self.isoline_values(colouring)).unwrap_or_default(),
        });
        let cap_fields = self.cap_fields();
        let of_caps = self.cuts.clips.iter().flat_map(|&plane| {
            let plane = self.axis_scale.plane(plane);
            cap_fields.iter().map(move |field| Slice { field: field.map(String::from), plane, isolines: Vec::new() })
        });
        of_user.chain(of_caps).collect()
    }

    /// What can be drawn from the slices of `subject`, which may be from before the look changed.
    ///
    /// Where caps overlap, the later one counts. That is the inner one of two surfaces of a field.
    pub(crate) fn sections(&self, subject: &Subject, dataset: &DatasetInfo) -> Vec<Section> {
        let paint = |number: usize, colouring: &Colouring| {
            let mapping = self.mapping(Some(colouring), subject.slices.get(number)?.as_ref(), dataset)?;
            Some(Paint { colour: self.background, opacity: 1.0, mapping: Some(mapping) })
        };
        let mut sections = Vec::new();
        for (number, (slice, sent)) in self.cuts.slices.iter().zip(&subject.slices).enumerate() {
            let paint = slice.colouring.as_ref().and_then(|colouring| paint(number, colouring));
            if paint.is_some() || slice.colouring.is_none() && sent.is_none() {
                sections.push(Section { role: Role::Slice(number as u8), paint, cap: None });
            }
        }

        let sent_fields = subject.slices.iter().map(|scale| scale.as_ref().map(|scale| &scale.field));
        let is_in_step = self.slices_to_ask().iter().map(|slice| slice.field.as_ref()).eq(sent_fields)
            && self.visible().count() == subject.surfaces.len();
        let mut solids = if is_in_step { self.solids() } else { Vec::new() };
        let iso = |solid: &Solid| solid.surface.map_or(f64::MIN, |(number, ..)| subject.surfaces[number].iso);
        solids.sort_by(|one, other| iso(one).total_cmp(&iso(other)));
        let fields = self.cap_fields();
        for (plane, solid) in (0..self.cuts.clips.len()).flat_map(|plane| solids.iter().map(move |it| (plane, it))) {
            let first = self.cuts.slices.len() + plane * fields.len();
            let number_of = |field| first + fields.iter().take_while(|&&known| known != field).count();
            let mask = number_of(solid.surface.map(|(_, field, _)| field));
            let coding = subject.slices[mask].as_ref().map(|scale| scale.coding());
            let reading = coding.map(|coding| (iso(solid) - coding.origin) / coding.span);
            let least_reading = reading.map(|reading| reading - ROUNDING * reading.abs());
            let painted = solid.colouring.map_or(mask, |colouring| number_of(Some(&colouring.field)));
            let plain = solid.surface.map(|(.., colour)| Paint::plain(colour));
            sections.push(Section {
                role: Role::Slice(painted as u8),
                paint: solid.colouring.map_or(plain, |colouring| paint(painted, colouring)),
                cap: Some(Cap { plane, mask: Role::Slice(mask as u8), least_reading }),
            });
        }
        sections
    }
}
