//! The area of an isosurface of a mesh and the volume inside it, block by block.

use glam::DVec3;
use isostream_store::StoreError;
use isostream_store::mesh::{MeshField, Span};

use crate::measure::{Effort, Measurement, Sampled, measure_cell, measure_parts};

/// How many blocks with surface an estimate reads.
const SAMPLED_CROSSED: usize = 96;
/// How many blocks within the surface it reads.
const SAMPLED_INSIDE: usize = 24;

/// Measures the surface of `field` at the finite value `iso`.
pub(super) fn measure(field: &MeshField, iso: f64, effort: Effort) -> Result<Measurement, StoreError> {
    let spans = field.spans();
    let blocks = (0..spans.len()).filter(|&block| spans[block].high >= iso).map(|part| Sampled { part, factor: 1.0 });
    let (crossed, inside) = blocks.partition(|sampled| spans[sampled.part].is_crossed_by(iso));
    let box_volume = |&block: &usize| {
        let [low, high] = field.geometry().blocks()[block].bounds.map(DVec3::from);
        (high - low).element_product()
    };
    let mut blocks = effort.sample(crossed, SAMPLED_CROSSED, box_volume);
    blocks.extend(effort.sample(inside, SAMPLED_INSIDE, box_volume));
    measure_parts(&blocks, |&block| measure_block(field, block, iso))
}

fn measure_block(field: &MeshField, number: usize, iso: f64) -> Result<Measurement, StoreError> {
    let block = field.geometry().block(number)?;
    let own = field.values(number)?;
    let mut measured = Measurement::default();
    for (shape, nodes) in block.cells.iter().filter(|cell| !cell.0.is_flat()) {
        let span = Span::of(nodes, &own.values);
        let number_of = |node: usize| usize::from(nodes[node.min(nodes.len() - 1)]);
        if span.is_crossed_by(iso) {
            let origin = block.points[number_of(0)];
            let offsets = std::array::from_fn(|node| block.points[number_of(node)] - origin);
            let values = std::array::from_fn(|node| own.values[number_of(node)]);
            measured.add(measure_cell(shape, origin, &offsets, &values, iso), 1.0);
        } else if span.high >= iso {
            measured.volume += shape.volume(|node| block.points[number_of(node)]).abs() / 2.0;
        }
    }
    Ok(measured)
}
