//! Choosing the lattices that keep a view within its budget, from a sample of its patches.

use std::cell::OnceCell;
use std::sync::Arc;

use isostream_store::StoreError;

use super::Plan;
use crate::mesh::kernel::Kernel;
use crate::mesh::sheet::{MeshPatch, Sheet};
use crate::patch::{Lattice, Rounded};
use crate::turns::share_out;

const SAMPLED_BLOCKS: usize = 32;
/// The share of the budget to aim for, and the most of that for what is off screen.
const AIMED_LOAD: f64 = 0.85;
const OFF_SCREEN_SHARE: f64 = 0.25;

/// Stands for the blocks on screen, or for those off it. Its patches are made when they are first needed.
pub(super) struct Sample<'a> {
    blocks: Vec<(&'a Sheet, usize)>,
    patches: OnceCell<Vec<Arc<MeshPatch>>>,
}

impl<'a> Sample<'a> {
    pub fn new(plans: &'a [Plan], is_off_screen: bool) -> Self {
        let own = |plan: &'a Plan| {
            (if is_off_screen { &plan.off_screen } else { &plan.on_screen }).iter().map(|&block| (&plan.sheet, block))
        };
        Self { blocks: plans.iter().flat_map(own).collect(), patches: OnceCell::new() }
    }

    /// Whether it would have more than `triangles` if every cell had two.
    pub fn may_exceed(&self, triangles: f64) -> bool {
        let cells = self.blocks.iter().map(|(sheet, block)| f64::from(sheet.geometry.blocks()[*block].cells));
        2.0 * cells.sum::<f64>() > triangles
    }

    /// About how many triangles are left on `lattice`.
    pub fn triangles(&self, lattice: Lattice) -> Result<f64, StoreError> {
        if self.patches.get().is_none() {
            let chosen: Vec<_> = self.blocks.iter().step_by(self.blocks.len() / SAMPLED_BLOCKS + 1).collect();
            let make = |(kernel, patches): &mut (Kernel, Vec<_>), &&(sheet, block): &&(&Sheet, usize)| {
                sheet.patch(kernel, block).map(|patch| patches.push(patch))
            };
            self.patches.set(share_out(&chosen, Default::default, make, |worker| worker.1)?.concat()).ok();
        }
        let (patches, mut rounded) = (self.patches.get().map_or(&[][..], Vec::as_slice), Rounded::default());
        let sum: usize = patches.iter().map(|made| rounded.of(&made.patch, lattice).triangles().len()).sum();
        Ok(sum as f64 * self.blocks.len() as f64 / patches.len().max(1) as f64)
    }

    /// The finest lattice from `least` on that leaves at most `triangles`.
    pub fn fitting(&self, least: Lattice, triangles: f64) -> Result<Lattice, StoreError> {
        if !self.may_exceed(triangles) || self.triangles(least)? <= triangles {
            return Ok(least);
        }
        let (mut too_fine, mut fitting) = (least, Lattice::COARSEST);
        while let Some(middle) = Lattice::between(too_fine, fitting) {
            *(if self.triangles(middle)? <= triangles { &mut fitting } else { &mut too_fine }) = middle;
        }
        Ok(fitting)
    }
}

/// The lattice for the screen, of which `share` is seen, and that for the rest. They are the same if all fits.
///
/// A change sends everything again, so the lattice `before` stays if it is only a little too coarse.
pub(super) fn lattices(
    [near, far]: [&Sample; 2],
    share: f64,
    least: Lattice,
    before: Option<Lattice>,
    budget: u64,
) -> Result<[Lattice; 2], StoreError> {
    let aim = AIMED_LOAD * budget as f64;
    let rest = far.fitting(least, OFF_SCREEN_SHARE * aim)?;
    let left = if far.blocks.is_empty() { aim } else { (1.0 - OFF_SCREEN_SHARE) * aim };
    let lattice = near.fitting(least, left / share)?;
    let lattice = before.filter(|&before| lattice > least && before == lattice.coarser()).unwrap_or(lattice);
    let all_fits = rest > lattice && near.triangles(lattice)? + far.triangles(lattice)? <= aim;
    Ok([lattice, if all_fits { lattice } else { rest.max(lattice) }])
}
