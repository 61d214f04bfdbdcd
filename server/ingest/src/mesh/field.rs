//! Writing one field of one step. Each point gets a normal from all cells around it, so that blocks agree on it.

use std::path::Path;

use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_protocol::AxisScale;
use isostream_store::StoreError;
use isostream_store::codec::{columns, seal};
use isostream_store::file::FileWriter;
use isostream_store::limits::BINS;
use isostream_store::mesh::{BlockValues, FieldHead, Span};
use isostream_store::steps::VolumeRecord;
use isostream_store::survey::bin;

use super::blocks::{Layout, Part, gathered};
use super::flux::flux;
use super::pages::{in_groups, write_pages};
use super::pairing;

use rayon::prelude::*;

/// `values` has one for each point of the mesh.
pub(super) fn write(
    layout: &Layout,
    values: &[f64],
    has_pairs: bool,
    scale: AxisScale,
    folder: &Path,
) -> Result<VolumeRecord, StoreError> {
    let normals = normals(layout, values, scale)?;
    let blocks = layout.blocks();
    let span = |&block: &usize| {
        let (cells, numbers) = layout.cells(block);
        let values = gathered(numbers, values);
        cells.iter().fold(Span::EMPTY, |span, (_, nodes)| span.join(Span::of(nodes, &values)))
    };
    let mut spans: Vec<Span> = blocks.par_iter().map(span).collect();

    // Points that no 3-D cell uses count too, as they do in other programs.
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let range = finite().reduce(f64::min).zip(finite().reduce(f64::max)).map(Into::into);
    let mut counts = [0u32; BINS];
    if let Some(Span { low, high }) = range.map(|[low, high]: [f64; 2]| Span { low, high }) {
        finite().for_each(|value| counts[bin(value, [low, high], BINS)] += 1);
    }
    let head = FieldHead { bits: if finite().all(|value| f64::from(value as f32) == value) { 32 } else { 64 } };

    let mut pairs = if has_pairs { pairing::pairs(layout, values) } else { Array::default() };
    let groups = pairing::grouped(&mut pairs);
    spans.extend(groups.iter().map(|group| pairing::span(group)));

    let mut file = FileWriter::create(folder)?;
    file.write_page(&seal(&[bytemuck::bytes_of(&head), bytemuck::cast_slice(&spans)].concat()))?;
    file.write_page(&seal(bytemuck::cast_slice(&counts)))?;
    write_pages(&mut file, &blocks, |&block| {
        let numbers = layout.cells(block).1;
        let mut page = columns::Writer::default();
        BlockValues { values: gathered(numbers, values), normals: gathered(numbers, &normals) }.write(&mut page);
        page.0
    })?;
    write_pages(&mut file, &groups, |group| pairing::block(layout, (values, &normals), group).encode())?;
    file.finish().map(|(id, bytes)| VolumeRecord::new(id, bytes, range))
}

/// They are those of the space of `scale`, in which their few bits are enough.
fn normals(layout: &Layout, values: &[f64], scale: AxisScale) -> Result<Array<[i8; 3]>, StoreError> {
    if layout.is_flat() {
        return Ok(Array::zeroed(layout.points.len())?);
    }
    let sum_within = |&block: &usize| {
        let Part { block, numbers } = layout.part(block);
        let values = gathered(&numbers, values);
        let mut sums = vec![DVec3::ZERO; numbers.len()];
        for cell in block.cells.iter() {
            let flux = flux(&block, &values, cell);
            cell.1.iter().for_each(|&node| sums[usize::from(node)] += flux);
        }
        (numbers, sums)
    };
    let mut sums = Array::<DVec3>::zeroed(layout.points.len())?;
    for (numbers, own) in in_groups(&layout.blocks(), sum_within) {
        numbers.into_iter().zip(own).for_each(|(number, sum)| sums[number as usize] += sum);
    }
    let direction = |sum: &DVec3| ((sum / sum.abs().max_element()).normalize_or_zero() * -127.0).round().as_i8vec3();
    let mut normals = Array::zeroed(sums.len())?;
    normals
        .par_iter_mut()
        .zip(&*sums)
        .for_each(|(normal, sum)| *normal = direction(&(sum * scale.normal_factors())).to_array());
    Ok(normals)
}
