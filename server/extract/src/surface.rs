//! What is contoured: one volume at one isovalue.

use std::sync::Arc;

use glam::Mat3;
use isostream_hierarchy::{Diamond, Tetrahedron};
use isostream_protocol::Simd;
use isostream_store::{Gauge, Reader, StoreError, Volume};

use crate::contour::Detail;
use crate::walk::Cursor;

/// The boundary between the samples below an isovalue and those at or above it.
#[derive(Clone)]
pub struct Surface {
    pub(crate) volume: Arc<Volume>,
    pub(crate) iso: f64,
    /// The lowest key that is inside. Zero stands for no surface, as no key is below it.
    pub(crate) threshold: u64,
    /// Reads the isovalue as zero.
    pub(crate) gauge: Gauge,
    /// Takes a gradient from index space to world space.
    pub(crate) normal_matrix: Mat3,
    pub(crate) simd: Simd,
}

impl Surface {
    /// The surface of `volume` at the finite value `iso`.
    pub fn new(volume: Arc<Volume>, iso: f64) -> Self {
        let ([low, high], sample_type) = (volume.range().unwrap_or_default(), volume.sample_type());
        let threshold = sample_type.threshold(iso).filter(|_| low < iso).unwrap_or(0);
        Self {
            iso,
            threshold,
            gauge: Gauge::new(sample_type, iso, high - low),
            normal_matrix: volume.grid().normal_matrix().as_mat3(),
            simd: Simd::chosen(),
            volume,
        }
    }

    /// The same surface, computed with `simd`.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// Its volume.
    pub fn volume(&self) -> &Arc<Volume> {
        &self.volume
    }

    /// Why it is empty, if that follows from the volume's range or size.
    pub fn why_empty(&self) -> Option<String> {
        let is_flat = self.volume.grid().dims.contains(&1);
        outside_range(self.volume.range(), self.iso)
            .or(is_flat.then(|| "No surface: the volume is one sample thick.".into()))
    }

    /// The start of its chunks' keys in the cache.
    pub(crate) fn identity(&self) -> [u64; 2] {
        [self.volume.id(), self.iso.to_bits()]
    }

    /// The cache key of part `id` of this surface.
    pub(crate) fn cache_key(&self, id: u64) -> [u64; 3] {
        [self.volume.id(), self.iso.to_bits(), id]
    }

    pub(crate) fn cursor(&self) -> SurfaceCursor<'_> {
        SurfaceCursor { surface: self, reader: Reader::new(&self.volume) }
    }
}

pub(crate) struct SurfaceCursor<'a> {
    pub surface: &'a Surface,
    pub reader: Reader<'a>,
}

impl Cursor for SurfaceCursor<'_> {
    #[inline]
    fn may_cross(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, StoreError> {
        self.reader.may_cross(tetrahedron, self.surface.threshold)
    }

    #[inline]
    fn error(&mut self, leaf: &Tetrahedron, diamond: Diamond) -> Result<(f64, Detail), StoreError> {
        self.reader.error(diamond, self.surface.iso).map(|error| (error.cells(), Detail::in_full(leaf, error)))
    }
}

/// Says so, if values in `range` have no surface at `iso`.
pub(crate) fn outside_range(range: Option<[f64; 2]>, iso: f64) -> Option<String> {
    let short =
        |value: f64| if f64::from(value as f32) == value { (value as f32).to_string() } else { value.to_string() };
    let Some([low, high]) = range else { return Some("No surface: this step has no finite samples.".into()) };
    (iso <= low || iso > high).then(|| {
        let (low, high) = (short(low), short(high));
        format!("No surface: the isovalue {iso} is outside the range of this step, above {low} up to {high}.")
    })
}
