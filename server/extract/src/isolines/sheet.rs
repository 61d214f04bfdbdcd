//! A field on flat cells, which is all that isolines need of a data set.

use std::sync::Arc;

use glam::DVec3;
use isostream_store::StoreError;
use isostream_store::mesh::{Block, BlockValues, Span};

use crate::view::{Criteria, SourceId};

/// Some of a sheet's cells.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    /// It tells the part from the sheet's others, at all levels of detail.
    pub number: u64,
    /// The lowest and the highest corner of its box, in the index space of the store's viewed grid.
    pub bounds: [DVec3; 2],
}

/// The triangles and quadrilaterals of a part, in world space, and the field at their points.
pub(crate) struct Facets {
    pub block: Arc<Block>,
    pub values: Arc<BlockValues>,
}

impl Facets {
    pub fn new(block: Block, values: Vec<f64>) -> Self {
        Self { block: block.into(), values: BlockValues { values, normals: Vec::new() }.into() }
    }
}

pub(crate) trait Sheet: Send + Sync {
    /// Tells it from all other sheets.
    fn id(&self) -> SourceId;

    /// The unit normal of its plane, unless it is curved.
    fn normal(&self) -> Option<DVec3>;

    /// The parts that may have a span of values which `is_wanted`. They have the detail that the `view` needs, or all.
    fn parts(&self, is_wanted: &dyn Fn(Span) -> bool, view: Option<&Criteria>) -> Result<Vec<Part>, StoreError>;

    /// Neighbouring parts of one level of detail have the same bits for the points and values that they share.
    fn facets(&self, part: u64) -> Result<Facets, StoreError>;
}

/// Whether any of the rising `isovalues` crosses `span`.
pub(super) fn is_crossed(span: Span, isovalues: &[f64]) -> bool {
    isovalues.get(isovalues.partition_point(|&iso| iso <= span.low)).is_some_and(|&iso| iso <= span.high)
}
