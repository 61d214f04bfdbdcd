//! The two materials that a cell or a vertex has most of.

use bytemuck::{Pod, Zeroable};

use super::VOID;

/// The two largest of the shares entered so far. It starts as void with no share.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Rank {
    /// These are wider than a material's number, so that there is no padding.
    materials: [u16; 2],
    pub shares: [f32; 2],
    /// The sum of all shares.
    pub sum: f32,
}

impl Rank {
    pub fn enter(&mut self, material: u8, share: f32) {
        self.sum += share;
        if share > self.shares[1] {
            (self.materials[1], self.shares[1]) = (material.into(), share);
        }
        if share > self.shares[0] {
            self.materials.reverse();
            self.shares.reverse();
        }
    }

    /// Enters as void what the shares leave of the whole.
    pub fn enter_remainder(&mut self) {
        self.enter(VOID, (1.0 - self.sum).max(0.0));
    }

    /// The leader, and its rival.
    pub fn materials(&self) -> [u8; 2] {
        self.materials.map(|material| material as u8)
    }
}
