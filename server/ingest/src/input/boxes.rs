//! The boxes of a block-structured adaptive grid.

use std::sync::Arc;

use glam::UVec3;

/// A box of cells of one level. It has at least one, and lies within the grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellBox {
    /// Its cells are `2^level` cells of the finest grid wide.
    pub level: u32,
    /// Its first cell, counted in cells of its level.
    pub first: UVec3,
    pub cells: UVec3,
}

impl CellBox {
    /// The samples along each axis of a field on it.
    pub fn dims(&self, is_on_points: bool) -> UVec3 {
        self.cells + u32::from(is_on_points)
    }
}

/// The boxes of all levels at one step. A coarse box may go on under finer ones, or leave room for them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nest {
    pub boxes: Arc<[CellBox]>,
    /// For each field, whether its values are at the corners of the cells and not at their centres.
    pub is_on_points: Vec<bool>,
    /// For each field, whether its file has integers. They are read as floats.
    pub is_integer: Vec<bool>,
}

impl Nest {
    pub fn cells(&self) -> u64 {
        self.boxes.iter().map(|own| own.cells.as_u64vec3().element_product()).fold(0, u64::saturating_add)
    }
}
