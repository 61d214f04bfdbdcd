//! Where isolines come from: one sheet, or the motion between two.

use std::sync::Arc;

use glam::DVec3;
use isostream_files::lines::Polylines;
use isostream_store::StoreError;

use super::morph::Morph;
use super::sheet::Sheet;
use super::whole::{measure, polylines};
use crate::measure::{Effort, Measurement};

/// The isolines of one field at one moment, at any values.
pub struct Isolines(pub(super) Source);

pub(super) enum Source {
    Sheet(Arc<dyn Sheet>),
    Morph(Morph),
}

impl Isolines {
    pub(crate) fn on(sheet: impl Sheet + 'static) -> Self {
        Self(Source::Sheet(Arc::new(sheet)))
    }

    pub(crate) fn moving(morph: Morph) -> Self {
        Self(Source::Morph(morph))
    }

    /// All lines at the finite value `iso`.
    pub fn at(&self, iso: f64) -> Result<Polylines, StoreError> {
        match &self.0 {
            Source::Sheet(sheet) => polylines(&**sheet, iso),
            Source::Morph(morph) => morph.polylines(iso),
        }
    }

    /// The unit normal of their plane, unless they lie on a curved surface.
    pub fn normal(&self) -> Option<DVec3> {
        self.nearest_sheet().normal()
    }

    /// Their sheet, or that of the nearer step.
    pub(super) fn nearest_sheet(&self) -> &dyn Sheet {
        match &self.0 {
            Source::Sheet(sheet) => &**sheet,
            Source::Morph(morph) => morph.nearer(),
        }
    }

    /// The length of the lines at `iso`, and the area inside them.
    pub fn measure(&self, iso: f64) -> Result<Measurement, StoreError> {
        let sheet = self.nearest_sheet();
        let measured = measure(sheet, iso, Effort::Exact)?;
        if let Source::Morph(morph) = &self.0 { morph.measure(iso, measured.volume) } else { Ok(measured) }
    }
}
