//! The budget controller: it searches for the most detail that a client can afford.
//!
//! A client's budget is a number of primitives. How many primitives a view has is known only once it has been made. So
//! each way of drawing has one setting that trades detail for primitives:
//!
//! | Way of drawing | Setting |
//! |---|---|
//! | Chunks of a diamond hierarchy | The tolerance on screen |
//! | Patches of a mesh | The step that vertices are rounded to |
//! | Pixel splats | The width of a splat |
//! | Isolines | The tolerance on screen |
//! | A rough front | The size of its tetrahedra |
//!
//! [`fit`] makes the view, and looks at its *load*: the share of the budget that it takes. Above 1, the setting gets
//! coarser and the view is made again. Far below 1, it gets finer again, up to the error that the view asked for. Each
//! search starts from an estimate or from the last view's setting, so most views take one attempt.

use super::sink::Stop;

/// A view at one setting.
pub(crate) struct Attempt<T> {
    pub result: T,
    /// The share of the budget that it takes.
    pub load: f64,
}

/// A way of drawing whose detail can be adjusted.
pub(crate) trait Adjustable {
    type Result;

    /// An attempt with a smaller load wastes enough of the budget to be made again with more detail.
    const LEAST_LOAD: f64;

    /// Makes the view at the current setting.
    fn attempt(&mut self) -> Result<Attempt<Self::Result>, Stop>;

    /// Takes a coarser setting after an attempt with `load`. Returns false if there is none.
    fn coarsen(&mut self, load: f64) -> bool;

    /// Takes a finer setting after an attempt with `load`. Returns false if the view asks for none.
    fn sharpen(&mut self, _load: f64) -> Result<bool, Stop> {
        Ok(false)
    }

    /// Withdraws what the last attempt has sent.
    fn discard(&mut self) {}
}

/// The first attempt that keeps the budget and uses it well. Its load is above 1 only if no setting is coarse enough.
pub(crate) fn fit<A: Adjustable>(drawing: &mut A) -> Result<Attempt<A::Result>, Stop> {
    // After an overrun the setting only gets coarser, so the search cannot swing between two settings.
    let mut has_overrun = false;
    loop {
        let attempt = drawing.attempt()?;
        let has_changed = if attempt.load > 1.0 {
            has_overrun = true;
            drawing.coarsen(attempt.load)
        } else {
            attempt.load < A::LEAST_LOAD && !has_overrun && drawing.sharpen(attempt.load)?
        };
        if !has_changed {
            return Ok(attempt);
        }
        drawing.discard();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Settings from the finest to the coarsest, each with its load.
    struct Ladder {
        loads: Vec<f64>,
        setting: usize,
        discarded: usize,
    }

    impl Adjustable for Ladder {
        type Result = usize;
        const LEAST_LOAD: f64 = 0.5;

        fn attempt(&mut self) -> Result<Attempt<usize>, Stop> {
            Ok(Attempt { result: self.setting, load: self.loads[self.setting] })
        }

        fn coarsen(&mut self, _: f64) -> bool {
            let has_coarser = self.setting + 1 < self.loads.len();
            self.setting += usize::from(has_coarser);
            has_coarser
        }

        fn sharpen(&mut self, _: f64) -> Result<bool, Stop> {
            let has_finer = self.setting > 0;
            self.setting -= usize::from(has_finer);
            Ok(has_finer)
        }

        fn discard(&mut self) {
            self.discarded += 1;
        }
    }

    /// The setting that is chosen, and how many attempts were discarded.
    fn search(loads: &[f64], start: usize) -> (usize, usize) {
        let mut ladder = Ladder { loads: loads.into(), setting: start, discarded: 0 };
        (fit(&mut ladder).unwrap().result, ladder.discarded)
    }

    #[test]
    fn it_finds_the_setting_that_fills_the_budget_from_either_side() {
        let loads = [3.0, 1.4, 0.7, 0.3, 0.1];
        assert_eq!([0, 2, 4].map(|start| search(&loads, start)), [(2, 2), (2, 0), (2, 2)]);
    }

    #[test]
    fn it_ends_where_no_setting_fills_the_budget() {
        assert_eq!(search(&[1.2, 0.2], 1), (1, 2));
        assert_eq!(search(&[0.2, 0.1], 1), (0, 1));
        assert_eq!(search(&[9.0, 2.0], 0), (1, 1));
    }
}
