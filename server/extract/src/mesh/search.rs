//! Finding the cells of a mesh that a surface crosses, by the quickest way that is at hand.
//!
//! Without an index, the blocks whose spans are crossed are scanned. An index costs many scans to build, so it is made
//! only while the user is idle, and lives in the cache. Each covers a region: a run of blocks that suits the cache's
//! size. A changing mesh has Z-Diamonds on disk in its place.

use std::ops::Range;
use std::sync::{Arc, Weak};

use glam::DVec3;
use isostream_store::mesh::{BLOCK_CELLS, BlockValues, Cells, MeshField, PairBlock, Span};
use isostream_store::{StoreError, Weigh};

use super::MeshSurface;
use super::kernel::Kernel;
use super::span::{Found, IndexKind, Point, SpanIndex, Value};
use crate::turns::share_out;

use rayon::prelude::*;

/// Up to this share of a field's range, moving what was found costs less than finding it anew.
const SMALL_CHANGE: f64 = 0.002;
/// About what a block of Z-Diamonds takes in memory.
const PAIR_BLOCK_BYTES: u64 = 32 << 10;

struct Index(Box<dyn SpanIndex>);

impl Weigh for Index {
    fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

/// At most what an index takes for a cell.
fn cell_bytes(field: &MeshField) -> u64 {
    (if field.is_single() { size_of::<Point<f32>>() } else { size_of::<Point<f64>>() }) as u64
}

/// The blocks in a region. An index must be small beside the cache.
fn region_blocks(field: &MeshField) -> usize {
    let fitting = field.geometry().cache().capacity() / 24 / cell_bytes(field) / BLOCK_CELLS as u64;
    1 << fitting.clamp(1, 512).ilog2()
}

fn regions(field: &MeshField) -> impl Iterator<Item = Range<usize>> {
    let blocks = field.spans().len();
    let size = region_blocks(field);
    (0..blocks).step_by(size).map(move |first| first..blocks.min(first + size))
}

fn index_key(field: &MeshField, region: &Range<usize>) -> [u64; 3] {
    [field.id(), region.start as u64, 0]
}

/// Builds the indexes that `field` lacks, on this thread alone, if they take at most a third of the cache.
///
/// It stops between two regions once `is_cancelled`.
pub fn index_field(field: &MeshField, kind: IndexKind, is_cancelled: &dyn Fn() -> bool) -> Result<(), StoreError> {
    let cache = field.geometry().cache();
    if !field.pair_spans().is_empty()
        || field.is_blend()
        || field.geometry().size()[1].saturating_mul(cell_bytes(field)) > cache.capacity() / 3
    {
        return Ok(());
    }
    regions(field).take_while(|_| !is_cancelled()).try_for_each(|region| {
        let build = || match field.is_single() {
            true => points(field, region.clone(), |value| value as f32).map(|points| kind.build(points)),
            false => points(field, region.clone(), |value| value).map(|points| kind.build(points)),
        };
        cache.get_or_load(index_key(field, &region), || build().map(Index)).map(drop)
    })
}

/// The cells of `region` that some isovalue crosses. Each block has the same room among their numbers.
fn points<V: Value>(
    field: &MeshField,
    region: Range<usize>,
    narrow: impl Fn(f64) -> V,
) -> Result<Vec<Point<V>>, StoreError> {
    let heads = &field.geometry().blocks()[region.clone()];
    let mut points = Vec::with_capacity(heads.iter().map(|head| head.cells as usize).sum());
    for (first, number) in (0..).step_by(BLOCK_CELLS).zip(region) {
        let block = field.geometry().block(number)?;
        let own = field.values(number)?;
        let spans = (first..).zip(block.cells.iter().map(|(_, nodes)| Span::of(nodes, &own.values)));
        let spans = spans.filter(|(_, span)| span.low < span.high);
        points.extend(spans.map(|(cell, span)| Point { ends: [span.low, span.high].map(&narrow), cell }));
    }
    Ok(points)
}

/// The exact number of cells that `surface` crosses, and how many nodes or intervals of indexes were looked at.
pub fn count_crossed_cells(surface: &MeshSurface) -> Result<[u64; 2], StoreError> {
    let MeshSurface { field, iso } = surface;
    let mut unindexed = Vec::new();
    let [mut cells, mut visited] = [0; 2];
    if let Some(blocks) = crossed_pairs(surface)? {
        let count = |block: &Arc<PairBlock>| crossed_in(block, *iso).count() as u64;
        return Ok([blocks.iter().map(count).sum(), 0]);
    }
    for region in regions(field) {
        let mut crossed = region.clone().filter(|&block| field.spans()[block].is_crossed_by(*iso)).peekable();
        let index = crossed.peek().and_then(|_| field.geometry().cache().get::<Index>(index_key(field, &region)));
        let Some(tally) = index.map(|index| index.0.count(*iso)) else {
            unindexed.extend(crossed);
            continue;
        };
        (cells, visited) = (cells + tally.certain, visited + tally.visited);
        for cell in tally.doubtful.into_iter().map(|cell| cell as usize) {
            let number = region.start + cell / BLOCK_CELLS;
            let block = field.geometry().block(number)?;
            let own = field.values(number)?;
            cells += u64::from(Span::of(block.cells.get(cell % BLOCK_CELLS).1, &own.values).is_crossed_by(*iso));
        }
    }
    let scan = |(kernel, count): &mut (Kernel, u64), &number: &usize| {
        *count +=
            kernel.classify(&field.geometry().block(number)?.cells, &field.values(number)?.values, *iso, None) as u64;
        Ok::<_, StoreError>(())
    };
    Ok([cells + share_out(&unindexed, Default::default, scan, |worker| worker.1)?.iter().sum::<u64>(), visited])
}

/// The blocks of Z-Diamonds that `surface` may cross, if its field has them and they fit a quarter of the cache.
fn crossed_pairs(MeshSurface { field, iso }: &MeshSurface) -> Result<Option<Vec<Arc<PairBlock>>>, StoreError> {
    let spans = field.pair_spans();
    let crossed: Vec<_> = (0..spans.len()).filter(|&number| spans[number].is_crossed_by(*iso)).collect();
    if spans.is_empty() || crossed.len() as u64 * PAIR_BLOCK_BYTES > field.geometry().cache().capacity() / 4 {
        return Ok(None);
    }
    let read = |blocks: &mut Vec<_>, &number: &usize| field.pairs(number).map(|block| blocks.push((number, block)));
    let mut blocks = share_out(&crossed, Vec::new, read, |blocks| blocks)?.concat();
    blocks.sort_unstable_by_key(|block| block.0);
    Ok(Some(blocks.into_iter().map(|block| block.1).collect()))
}

/// Each crossed cell's spatial block, and its number in `block`.
fn crossed_in(block: &PairBlock, iso: f64) -> impl Iterator<Item = (u32, u16)> {
    let cells = (0..)
        .zip(block.cells.iter())
        .filter(move |(_, cell)| Span::of(cell.1, &block.values.values).is_crossed_by(iso));
    cells.map(|(number, (_, nodes))| (block.homes[usize::from(nodes[0])], number))
}

/// What the indexes of one field have found. A search for a nearby isovalue starts from it.
#[derive(Default)]
pub(super) struct Findings {
    field: u64,
    /// By region, each with the index that found it.
    regions: Vec<Option<(Weak<Index>, Found)>>,
}

/// The way to the crossed cells of each block.
pub(super) enum Route {
    Blocks(Arc<Findings>),
    /// Blocks of Z-Diamonds, and their crossed cells as spatial block, block and cell, in that order.
    Pairs(Vec<Arc<PairBlock>>, Vec<(u32, u32, u16)>),
}

/// The cells of a block that may be crossed. Points that none of them has may be missing.
pub(super) struct Candidates<'a> {
    pub points: &'a [DVec3],
    pub values: &'a BlockValues,
    pub cells: &'a Cells<u16>,
    pub chosen: Option<&'a [u64]>,
}

impl Route {
    /// Scans each block.
    pub fn plain() -> Self {
        Self::Blocks(Arc::default())
    }

    pub fn to(surface: &MeshSurface, earlier: &[Arc<Findings>]) -> Result<Self, StoreError> {
        let MeshSurface { field, iso } = surface;
        if let Some(blocks) = crossed_pairs(surface)? {
            let own = |(number, block): (u32, &Arc<PairBlock>)| {
                crossed_in(block, *iso).map(|(home, cell)| (home, number, cell)).collect::<Vec<_>>()
            };
            let mut cells: Vec<_> = (0..).zip(&blocks).flat_map(own).collect();
            cells.sort_by_key(|cell| cell.0);
            return Ok(Self::Pairs(blocks, cells));
        }
        let [low, high] = field.range().unwrap_or_default();
        let earlier = earlier.iter().find(|findings| findings.field == field.id());
        let search = |region: &Range<usize>| {
            field.spans()[region.clone()].iter().find(|span| span.is_crossed_by(*iso))?;
            let index = field.geometry().cache().get::<Index>(index_key(field, region))?;
            let before = earlier.and_then(|earlier| earlier.regions.get(region.start / region_blocks(field))?.as_ref());
            let is_near = |(own, found): &&(Weak<Index>, Found)| {
                own.as_ptr() == Arc::as_ptr(&index) && (found.iso() - iso).abs() <= SMALL_CHANGE * (high - low)
            };
            let mut found =
                before.filter(is_near).map_or_else(|| Found::nothing(region.len() * BLOCK_CELLS), |b| b.1.clone());
            index.0.search(&mut found, *iso);
            Some((Arc::downgrade(&index), found))
        };
        let regions = regions(field).collect::<Vec<_>>().par_iter().map(search).collect();
        Ok(Self::Blocks(Arc::new(Findings { field: field.id(), regions })))
    }

    pub fn findings(&self) -> Option<Arc<Findings>> {
        if let Self::Blocks(findings) = self { Some(findings.clone()) } else { None }
    }

    /// What `work` makes of the candidates in block `number` of `field`.
    pub fn visit<T>(
        &self,
        field: &MeshField,
        number: usize,
        work: impl FnOnce(Candidates) -> T,
    ) -> Result<T, StoreError> {
        match self {
            Self::Blocks(findings) => {
                let size = region_blocks(field);
                let words = BLOCK_CELLS / 64;
                let found = findings.regions.get(number / size).and_then(Option::as_ref);
                let chosen = found.map(|(_, found)| &found.bits[number % size * words..][..words]);
                let block = field.geometry().block(number)?;
                let values = field.values(number)?;
                Ok(work(Candidates { points: &block.points, values: &values, cells: &block.cells, chosen }))
            }
            Self::Pairs(blocks, all) => {
                let own = &all[all.partition_point(|cell| cell.0 < number as u32)
                    ..all.partition_point(|cell| cell.0 <= number as u32)];
                let count = field.geometry().blocks()[number].points as usize;
                let mut cells = Cells::default();
                let mut points = vec![DVec3::ZERO; count];
                let mut values = BlockValues { values: vec![0.0; count], normals: vec![[0; 3]; count] };
                for &(_, from, cell) in own.iter().take(field.geometry().blocks()[number].cells as usize) {
                    let block = &blocks[from as usize];
                    let (shape, nodes) = block.cells.get(cell.into());
                    let bring_home = |&node: &u16| {
                        let (from, to) = (usize::from(node), usize::from(block.numbers[usize::from(node)]));
                        (points[to], values.values[to]) = (block.points[from], block.values.values[from]);
                        values.normals[to] = block.values.normals[from];
                        to as u16
                    };
                    cells.push(shape, nodes.iter().map(bring_home));
                }
                Ok(work(Candidates { points: &points, values: &values, cells: &cells, chosen: None }))
            }
        }
    }
}
