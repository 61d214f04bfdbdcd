//! A flat mesh, or a plane through a solid one, as cells for isolines. A part is a block.

use std::sync::Arc;

use glam::{DAffine3, DVec3};
use isostream_protocol::Plane;
use isostream_store::mesh::{Block, MeshField, Shape, Span};
use isostream_store::{Store, StoreError};

use super::kernel::{self, Kernel};
use super::section::Section;
use crate::isolines::{Facets, Part, Sheet};
use crate::view::{Criteria, SourceId};

pub(super) struct MeshSheet {
    field: Arc<MeshField>,
    /// A flat mesh has none.
    section: Option<Section>,
    normal: Option<DVec3>,
    index_from_world: DAffine3,
}

impl MeshSheet {
    pub fn new(store: &Store, field: Arc<MeshField>, plane: Option<&Plane>) -> Result<Self, StoreError> {
        let (section, normal) = match (store.manifest.flatness(), plane) {
            (Some(flatness), _) => (None, flatness.normal()),
            (None, Some(plane)) => {
                let section = Section::new(plane, field.geometry());
                (Some(section), Some(Plane::picture_axes(section.normal)[2]))
            }
            (None, None) => return Err(StoreError::Request("the data is not flat, so isolines need a slice".into())),
        };
        Ok(Self { field, section, normal, index_from_world: store.grid().affine().inverse() })
    }
}

impl Sheet for MeshSheet {
    fn id(&self) -> SourceId {
        SourceId { data: self.field.id(), cut: self.section.map_or(0, Section::digest) }
    }

    fn normal(&self) -> Option<DVec3> {
        self.normal
    }

    fn parts(&self, is_wanted: &dyn Fn(Span) -> bool, _: Option<&Criteria>) -> Result<Vec<Part>, StoreError> {
        let blocks = (0..).zip(self.field.geometry().blocks().iter().zip(self.field.spans()));
        let blocks = blocks
            .filter(|(_, (head, span))| is_wanted(**span) && self.section.is_none_or(|own| own.cuts(head.bounds)));
        let placed = |corner: [f64; 3]| self.index_from_world.transform_point3(corner.into());
        Ok(blocks.map(|(number, (head, _))| Part { number, bounds: head.bounds.map(placed) }).collect())
    }

    fn facets(&self, part: u64) -> Result<Facets, StoreError> {
        let block = self.field.geometry().block(part as usize)?;
        let values = self.field.values(part as usize)?;
        let Some(section) = self.section else { return Ok(Facets { block, values }) };
        let (cut, shares) = section.cut(&mut Kernel::default(), &block.points, &block.cells, None);
        let crossings = || cut.edges.iter().zip(&shares);
        let points = crossings().map(|(&edge, &share)| kernel::position(&block.points, edge, share)).collect();
        let value = |(edge, share): (&[u16; 2], &f64)| {
            let [from, to] = edge.map(|point| values.values[usize::from(point)]);
            from + (to - from) * share
        };
        let mut facets = Block { points, ..Block::default() };
        facets.cells.push(Shape::Triangle, cut.triangles.as_flattened().iter().copied());
        Ok(Facets::new(facets, crossings().map(value).collect()))
    }
}
