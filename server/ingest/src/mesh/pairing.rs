//! Building Z-Diamonds (Petřík 2011, sections 3.7.2 and 3.7.4).
//!
//! Each cell is paired with the free neighbour that lies most nearly in its level surface, so that a surface which
//! crosses one mostly crosses both. The paper then sorts by lowest value alone, which lets one wide pair keep a block
//! active. Here the pairs are halved by lowest or highest value, whichever is spread wider.

use bytemuck::{Pod, Zeroable};
use glam::DVec3;
use isostream_files::scratch::Array;
use isostream_store::mesh::{Block, PairBlock, Span};
use rustc_hash::FxHashMap;

use super::blocks::{Layout, gathered};
use super::pages::in_groups;
use super::{faces, flux};

const BLOCK_PAIRS: usize = 256;

/// Two cells of one spatial block. A cell with no free neighbour is paired with itself.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Pair {
    span: Span,
    home: u32,
    cells: [u16; 2],
}

/// The pairs of all cells that some isovalue crosses.
pub(super) fn pairs(layout: &Layout, values: &[f64]) -> Array<Pair> {
    let of_block = |&home: &usize| {
        let part = layout.part(home);
        pairs_in(home as u32, &part.block, &gathered(&part.numbers, values))
    };
    in_groups(&layout.blocks(), of_block).flatten().collect()
}

fn pairs_in(home: u32, block: &Block, values: &[f64]) -> Vec<Pair> {
    let mut links = Vec::new();
    faces::match_up(&block.cells, |(one, _), (other, _)| links.extend([(one, other), (other, one)]));
    links.extend((0..block.cells.count() as u16).map(|cell| (cell, cell)));
    links.sort_unstable();
    let spans: Vec<_> = block.cells.iter().map(|(_, nodes)| Span::of(nodes, values)).collect();
    let centre = |(_, nodes): (_, &[u16])| {
        nodes.iter().map(|&node| block.points[usize::from(node)]).sum::<DVec3>() / nodes.len() as f64
    };
    let centres: Vec<_> = block.cells.iter().map(centre).collect();
    let mut is_free: Vec<_> = spans.iter().map(|span| span.low < span.high).collect();
    let mut pairs = Vec::new();
    for (cell, links) in links.chunk_by(|a, b| a.0 == b.0).enumerate() {
        if !std::mem::take(&mut is_free[cell]) {
            continue;
        }
        let gradient = flux::flux(block, values, block.cells.get(cell));
        let slope = |&other: &usize| (centres[other] - centres[cell]).normalize_or_zero().dot(gradient).abs();
        let free = links.iter().map(|link| usize::from(link.1)).filter(|&other| is_free[other]);
        let other = free.min_by(|a, b| slope(a).total_cmp(&slope(b))).unwrap_or(cell);
        is_free[other] = false;
        pairs.push(Pair { span: spans[cell].join(spans[other]), home, cells: [cell as u16, other as u16] });
    }
    pairs
}

pub(super) fn span(pairs: &[Pair]) -> Span {
    pairs.iter().fold(Span::EMPTY, |span, pair| span.join(pair.span))
}

/// Sorts `pairs` into the groups that become blocks.
pub(super) fn grouped(pairs: &mut [Pair]) -> Vec<&[Pair]> {
    if pairs.len() <= BLOCK_PAIRS {
        pairs.sort_unstable_by_key(|pair| (pair.home, pair.cells));
        return if pairs.is_empty() { Vec::new() } else { vec![pairs] };
    }
    let spread = |end: fn(&Pair) -> f64| {
        let span = pairs.iter().map(end).fold(Span::EMPTY, |span, low| span.join(Span { low, high: low }));
        span.high - span.low
    };
    let [low, high]: [fn(&Pair) -> f64; 2] = [|pair| pair.span.low, |pair| pair.span.high];
    let end = if spread(low) >= spread(high) { low } else { high };
    let middle = pairs.len().div_ceil(BLOCK_PAIRS) / 2 * BLOCK_PAIRS;
    pairs.select_nth_unstable_by(middle, |a, b| end(a).total_cmp(&end(b)));
    let (first, second) = pairs.split_at_mut(middle);
    let (first, second) = rayon::join(|| grouped(first), || grouped(second));
    [first, second].concat()
}

pub(super) fn block(layout: &Layout, (values, normals): (&[f64], &[[i8; 3]]), pairs: &[Pair]) -> PairBlock {
    let mut block = PairBlock::default();
    let mut known = FxHashMap::default();
    for &Pair { home, cells, .. } in pairs {
        let (all, numbers) = layout.cells(home as usize);
        for &cell in &cells[..1 + usize::from(cells[0] != cells[1])] {
            let (shape, nodes) = all.get(cell.into());
            let local = |&node: &u16| {
                *known.entry((home, node)).or_insert_with(|| {
                    let number = numbers[usize::from(node)] as usize;
                    block.points.push(layout.points[number]);
                    block.values.values.push(values[number]);
                    block.values.normals.push(normals[number]);
                    block.homes.push(home);
                    block.numbers.push(node);
                    (block.points.len() - 1) as u16
                })
            };
            block.cells.push(shape, nodes.iter().map(local));
        }
    }
    block
}
