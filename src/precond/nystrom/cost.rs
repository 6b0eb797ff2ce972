//! Whether a sketch pays, and whether another block of it does.
//!
//! Work is counted for each row, in entries of a dense product with one vector. CG's steps go with
//! the square root of the [level](Sketch::levels) that is left.

use super::sketch::Sketch;
use crate::precond::recipe::Baseline;

/// A multiplication in a product of dense matrices, which is not held up by memory.
const IN_A_BLOCK: f64 = 0.125;
/// One in a product of two narrow panels, which faer runs at about half that speed.
const IN_A_PANEL: f64 = 0.25;
/// An entry of a sparse product, with its index.
pub(super) const SPARSE_ENTRY: f64 = 5.0;
/// A product whose columns are full. Nothing tells a kernel matrix, at n or more, from a fast
/// transform, at about a hundred, so this lies between them.
pub(super) const DENSE_PRODUCT: f64 = 1000.0;
/// CG's own passes over its vectors.
const VECTOR_WORK: f64 = 15.0;
/// The random block, and the two that show whether the levels fall.
pub(super) const LEAST_BLOCKS: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Costs {
    pub product: f64,
    pub has_block_product: bool,
    /// The vectors of a block.
    pub width: usize,
    pub most_rank: usize,
}

impl Costs {
    /// A step of CG under a sketch of this rank, which reads the basis twice.
    fn step(self, rank: usize) -> f64 {
        let basis = if rank == 0 { 0 } else { rank + self.width };
        self.product + VECTOR_WORK + 2.0 * basis as f64
    }

    /// Adding a block to a sketch of this rank.
    fn block(self, rank: usize) -> f64 {
        /// Products of two panels, apart from the two with each earlier block.
        const PANEL_PRODUCTS: usize = 10;
        let product = self.product * if self.has_block_product { IN_A_BLOCK } else { 1.0 };
        let orthogonalisation = IN_A_PANEL * (2 * rank + PANEL_PRODUCTS * self.width) as f64;
        self.width as f64 * (product + orthogonalisation)
    }

    /// The work of a first sketch and the solve with it, over that of the `baseline`'s steps without.
    /// The trace is that of `effective_rank` eigenvalues at CG's level. `None` if the sketch would
    /// not pay.
    ///
    /// No more than r eigenvalues can exceed the trace over r, and on a decaying spectrum far fewer
    /// do. So twice that rank should leave a third of the steps at most. That bound is useless where
    /// a few eigenvalues make up most of the trace. So the least sketch is also tried once CG has
    /// cost as much, and its own levels then show whether to go on.
    pub(super) fn share_with_sketch(self, baseline: Baseline, effective_rank: f64) -> Option<f64> {
        const GAIN: f64 = 3.0;
        let set_up = |rank| (0..rank).step_by(self.width).map(|rank| self.block(rank)).sum::<f64>();
        let (least, steps) = (LEAST_BLOCKS * self.width, baseline.steps);
        let is_overdue = baseline.steps_taken * self.step(0) >= set_up(least);
        let rank = if is_overdue { least } else { least.max((2.0 * effective_rank) as usize) };
        let share = || (set_up(rank) + steps / GAIN * self.step(rank)) / (steps * self.step(0));
        (rank <= self.most_rank).then(share).filter(|&share| share < 1.0)
    }

    /// Whether another block should save `margin` times its cost, if the levels fall as they did.
    pub(super) fn block_pays(self, sketch: &Sketch, baseline: Baseline, margin: f64) -> bool {
        let ([mean, second, ..], [_, .., before, level]) = (&sketch.levels[..], &sketch.levels[..])
        else {
            return true;
        };
        // The random block shows the mean eigenvalue. Levels well above that may be flat for a
        // while, but must fall once the rank passes the trace over them.
        let (rank, effective_rank) = (sketch.rank(), sketch.dim as f64 * mean / second);
        let is_in_reach = 2.0 * effective_rank <= self.most_rank as f64;
        if *level > 2.0 * mean && is_in_reach && (rank as f64) < effective_rank {
            return true;
        }
        // An early forecast of the steps is far too low. But levels that fall fast are still well
        // above the least eigenvalue, and CG takes the root of that ratio for each unit of distance.
        let fall = before / level;
        let least_steps = baseline.distance * (fall * fall).clamp(1.5, 10.0);
        let steps = (baseline.steps * (level / baseline.level).sqrt()).max(least_steps);
        let later = self.step(rank + self.width) / fall.sqrt();
        steps * (self.step(rank) - later) > margin * self.block(rank)
    }

    /// Whether CG should finish sooner with the sketch, now that it is there.
    pub(super) fn use_pays(self, sketch: &Sketch, baseline: Baseline) -> bool {
        let share = |level: &f64| (level / baseline.level).sqrt();
        let steps = sketch.levels.last().map_or(1.0, share);
        sketch.rank() == sketch.dim || steps * self.step(sketch.rank()) < self.step(0)
    }
}
