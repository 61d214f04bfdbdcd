//! A plane through a grid, or a flat grid itself, as quadrilaterals for isolines.
//!
//! A part is a square of a quadtree. Its points stand on the columns of samples of one level.

use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, UVec3};
use isostream_hierarchy::CHUNK_CELLS;
use isostream_protocol::Plane;
use isostream_store::mesh::{Block, Shape, Span};
use isostream_store::pyramid::positions;
use isostream_store::{BrickId, Reader, StoreError, Volume};

use super::slice::Heights;
use crate::isolines::{Facets, Part, Sheet};
use crate::view::{Criteria, SourceId};

/// A part has `2^LEVELS_UP` times as many cells along a side as a cube that knows its range.
const LEVELS_UP: u32 = 2;
const PART_CELLS: u32 = (CHUNK_CELLS as u32) << LEVELS_UP;
/// A point within this many cells of a sample's plane is on it.
const SNAP: f64 = 1e-6;

pub(super) struct GridSheet {
    volume: Arc<Volume>,
    heights: Heights,
}

impl GridSheet {
    pub fn new(volume: Arc<Volume>, plane: Option<&Plane>) -> Result<Self, StoreError> {
        let heights = Heights::of(plane, volume.grid());
        let heights =
            heights.ok_or_else(|| StoreError::Request("the data is not flat, so isolines need a slice".into()))?;
        Ok(Self { volume, heights })
    }

    /// The last sample along the plane's two axes.
    fn last(&self) -> UVec2 {
        self.heights.along(self.volume.grid().last().as_dvec3()).as_uvec2()
    }

    /// The point of the plane on the column of samples `column`, in even space.
    #[inline]
    fn point(&self, column: UVec2) -> DVec3 {
        let [across, down, _] = self.heights.axes;
        let at = column.as_dvec2();
        let even = self
            .volume
            .stretch()
            .map(|own| DVec2::new(own.position_along(across, at.x), own.position_along(down, at.y)));
        self.heights.point(even.unwrap_or(at))
    }

    /// The height of the point `even` in index space.
    #[inline]
    fn height(&self, even: DVec3) -> f64 {
        let height = self.volume.stretch().map_or(even, |stretch| stretch.index(even))[self.heights.axes[2]];
        let nearest = (height + 0.5) as u32 as f64;
        if (height - nearest).abs() < SNAP { nearest } else { height }
    }

    /// The first and the last column of a square, which is named like a brick.
    fn columns(&self, BrickId { level, at }: BrickId) -> [UVec2; 2] {
        [at.truncate(), at.truncate() + 1].map(|corner| ((corner * PART_CELLS) << level).min(self.last()))
    }

    /// The range of the samples around the `square`, which has `bounds` in even space.
    fn span(&self, reader: &mut Reader, square: BrickId, bounds: [DVec3; 2]) -> Result<Span, StoreError> {
        let level = square.level + LEVELS_UP;
        let [across, down, up] = self.heights.axes;
        let last = self.volume.grid().last()[up];
        let [low, high] = bounds.map(|corner| self.height(corner));
        if high < 0.0 || low > last.into() {
            return Ok(Span::EMPTY);
        } else if level > self.volume.pyramid().top() {
            return Ok(self.volume.range().map_or(Span::EMPTY, |[low, high]| Span { low, high }));
        }
        let [first, end] =
            [low, high].map(|height| ((height as u32).min(last.saturating_sub(1)) >> level) / CHUNK_CELLS as u32);
        (first..=end).try_fold(Span::EMPTY, |span, layer| {
            let mut cube = UVec3::ZERO;
            (cube[across], cube[down], cube[up]) = (square.at.x, square.at.y, layer);
            let keys @ [least, most] = reader.cube_range(level, cube)?;
            let [low, high] = keys.map(|key| self.volume.sample_type().value(key));
            Ok(if least <= most { span.join(Span { low, high }) } else { span })
        })
    }

    /// Whether the cells of a `square` with `bounds` are too wide for `view`.
    fn is_too_coarse(&self, square: BrickId, [low, high]: [DVec3; 2], view: &Criteria) -> bool {
        let widest = self.volume.stretch().map_or(1.0, |stretch| {
            self.heights.along(stretch.widths([low, high].map(|corner| stretch.index(corner)))[1]).max_element()
        });
        let cell_px = view.voxel_px(low.midpoint(high), (high - low) / 2.0) * widest * f64::from(1 << square.level);
        cell_px > 2.0 * view.tolerance_px.max(0.5)
            && !view.lens.misses_box([low, high].map(DVec3::as_vec3), view.screen, 2.0)
    }
}

impl Sheet for GridSheet {
    fn id(&self) -> SourceId {
        SourceId { data: self.volume.id(), cut: self.heights.digest() }
    }

    fn normal(&self) -> Option<DVec3> {
        let along = |way: DVec2| {
            self.volume.grid().affine().transform_vector3(self.heights.point(way) - self.heights.point(DVec2::ZERO))
        };
        let normal = along(DVec2::X).normalize().cross(along(DVec2::Y).normalize()).try_normalize()?;
        Some(Plane::picture_axes(normal)[2])
    }

    fn parts(&self, is_wanted: &dyn Fn(Span) -> bool, view: Option<&Criteria>) -> Result<Vec<Part>, StoreError> {
        let mut reader = Reader::new(&self.volume);
        let mut parts = Vec::new();
        let mut open = vec![BrickId { level: self.volume.pyramid().top().saturating_sub(1), at: UVec3::ZERO }];
        while let Some(square) = open.pop() {
            let [first, last] = self.columns(square);
            let corners = [first, first.with_x(last.x), first.with_y(last.y), last].map(|column| self.point(column));
            let bounds = corners.iter().fold([DVec3::MAX, DVec3::MIN], |[low, high], &at| [low.min(at), high.max(at)]);
            if first.cmpeq(last).any() || !is_wanted(self.span(&mut reader, square, bounds)?) {
                continue;
            } else if square.level > 0 && view.is_none_or(|view| self.is_too_coarse(square, bounds, view)) {
                open.extend((0..4).rev().map(|quarter| square.child(quarter)));
            } else {
                parts.push(Part { number: square.packed(), bounds });
            }
        }
        Ok(parts)
    }

    fn facets(&self, part: u64) -> Result<Facets, StoreError> {
        let square = BrickId::unpacked(part);
        let [first, last] = self.columns(square);
        let size = (last - first).map(|cells| cells.div_ceil(1 << square.level)) + 1;
        let [across, down, up] = self.heights.axes;
        let top = f64::from(self.volume.grid().last()[up]);
        let to_world = self.volume.grid().affine();
        let mut reader = Reader::new(&self.volume);
        let mut block = Block::default();
        let mut values = Vec::with_capacity(size.element_product() as usize);
        for within in positions(size.extend(1)).map(UVec3::truncate) {
            let number = (first >> square.level) + within;
            let even = self.point((number << square.level).min(last));
            let height = self.height(even);
            let mut sample = DVec3::ZERO;
            (sample[across], sample[down], sample[up]) =
                (number.x.into(), number.y.into(), height / f64::from(1 << square.level));
            values.push(if (0.0..=top).contains(&height) {
                reader.interpolate(square.level, sample)?
            } else {
                f64::NAN
            });
            block.points.push(to_world.transform_point3(even));
        }
        let row = size.x as u16;
        for corner in (0..size.y as u16 - 1).flat_map(|y| y * row..(y + 1) * row - 1) {
            block.cells.push(Shape::Quadrilateral, [corner, corner + 1, corner + row + 1, corner + row]);
        }
        Ok(Facets::new(block, values))
    }
}
