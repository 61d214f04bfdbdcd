//! What is contoured: one volume at one isovalue.

use std::sync::Arc;

use glam::{DVec3, Mat3};
use isostream_hierarchy::{Diamond, Tetrahedron};
use isostream_protocol::{AxisScale, Moment, Simd, Spread};
use isostream_store::survey::spread_of_volume;
use isostream_store::{ErrorCode, Gauge, Reader, Store, StoreError, Volume};

use crate::diamonds::{Cursor, Detail};
use crate::view::{Colouring, Field, LevelSet, SourceId, digest_scale, outside_range};

/// The boundary between the samples below an isovalue and those at or above it.
#[derive(Clone)]
pub struct Surface {
    pub(crate) volume: Arc<Volume>,
    pub(crate) iso: f64,
    /// The lowest key that is inside. Zero stands for no surface, as no key is below it.
    pub(crate) threshold: u64,
    /// Reads the isovalue as zero.
    pub(crate) gauge: Gauge,
    /// Takes a gradient from even space to the space that it is shown in.
    pub(crate) normal_matrix: Mat3,
    scale: AxisScale,
    /// At most how much larger its errors are in that space than where they were measured.
    error_gain: f64,
    pub(crate) simd: Simd,
}

impl Surface {
    /// The surface of `volume` at the finite value `iso`.
    pub fn new(volume: Arc<Volume>, iso: f64) -> Self {
        let [low, high] = volume.range().unwrap_or_default();
        let sample_type = volume.sample_type();
        let threshold = sample_type.threshold(iso).filter(|_| low < iso).unwrap_or(0);
        Self {
            iso,
            threshold,
            gauge: Gauge::new(sample_type, iso, high - low),
            normal_matrix: volume.grid().normal_matrix().as_mat3(),
            scale: AxisScale::ONE,
            error_gain: 1.0,
            simd: Simd::chosen(),
            volume,
        }
    }

    /// The same surface, computed with `simd`.
    pub fn with_simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// The same surface in the space of `scale`. Its volume's errors were measured for cells of `measured_shape`.
    pub(crate) fn scaled(self, scale: AxisScale, measured_shape: DVec3) -> Self {
        let grid = scale.grid(self.volume.grid());
        let error_gain = (grid.spacing() / grid.spacing().max_element() / measured_shape).max_element().max(1.0);
        Self { normal_matrix: grid.normal_matrix().as_mat3(), scale, error_gain, ..self }
    }

    /// The same surface with all levels of its volume.
    pub(crate) fn whole(&self) -> Self {
        Self { volume: self.volume.whole().unwrap_or(&self.volume).clone(), ..self.clone() }
    }

    /// `error` in the longest side of a cell.
    #[inline]
    pub(crate) fn error_cells(&self, error: ErrorCode) -> f64 {
        (error.cells() * self.error_gain).min(1.0)
    }

    /// Takes a gradient in index space to a chunk's normal. Those of a stretched grid stay in index space.
    pub(crate) fn chunk_normal_matrix(&self) -> Mat3 {
        if self.volume.stretch().is_some() { Mat3::IDENTITY } else { self.normal_matrix }
    }

    /// Its volume.
    pub fn volume(&self) -> &Arc<Volume> {
        &self.volume
    }

    pub(crate) fn cursor(&self) -> SurfaceCursor<'_> {
        SurfaceCursor { surface: self, reader: Reader::new(&self.volume) }
    }
}

impl Field for Volume {
    fn open(store: &Store, field: usize, moment: Moment) -> Result<Arc<Self>, StoreError> {
        store.viewed_volume(field, moment)
    }

    fn id(&self) -> u64 {
        self.id()
    }

    fn range(&self) -> Option<[f64; 2]> {
        self.range()
    }

    fn spread(&self) -> Result<Spread, StoreError> {
        spread_of_volume(self)
    }
}

impl Colouring<Volume> {
    /// Gives the readings of its coding.
    pub fn gauge(&self) -> Gauge {
        Gauge::new(self.field.sample_type(), self.coding.origin, self.coding.span)
    }
}

impl LevelSet for Surface {
    type Field = Volume;

    fn id(&self) -> SourceId {
        SourceId { data: self.volume.id(), cut: self.iso.to_bits() ^ digest_scale(self.scale) }
    }

    fn why_empty(&self) -> Option<String> {
        let is_line = self.volume.grid().dims.contains(&1) && self.volume.grid().flat_axes().is_none();
        outside_range(self.volume.range(), self.iso)
            .or(is_line.then(|| "No surface: the volume is one sample thick.".into()))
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
    fn has_detail(&mut self, diamond: Diamond) -> Result<bool, StoreError> {
        self.reader.has_detail(diamond)
    }

    #[inline]
    fn error(&mut self, leaf: &Tetrahedron, diamond: Diamond) -> Result<(f64, Detail), StoreError> {
        let error = self.reader.error(diamond, self.surface.iso)?;
        Ok((self.surface.error_cells(error), Detail::in_full(leaf, error)))
    }
}
