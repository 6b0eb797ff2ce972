//! The V-cycle and the W-cycle. Post-smoothing is the adjoint of pre-smoothing, so both cycles are
//! symmetric.

use std::iter::once;
use std::ops::Range;

use super::coarsest::Dense;
use super::smoother::Smoother;
use super::transfer::Transfer;
use crate::kernel::memory::Buffer;
use crate::kernel::multivector::WIDTH;
use crate::kernel::vector::{combine, largest, normalizer};
use crate::operator::product::Product;
use crate::operator::ranks::Layout;
use crate::precond::preconditioner::Preconditioner;

/// The work of a product in single precision, over that of one in double.
const SINGLE_PRECISION: f64 = 0.7;

/// A level as the cycle uses it: its operators and its work vectors.
pub(super) struct CycleLevel {
    smoother: Box<dyn Smoother>,
    transfer: Option<Transfer>,
    dense: Option<Dense>,
    b: Buffer<f32>,
    x: Buffer<f32>,
    spare: Buffer<f32>,
    /// x from the first visit of a W-cycle.
    earlier: Buffer<f32>,
}

impl CycleLevel {
    /// A level that only smooths.
    pub(super) fn new(smoother: Box<dyn Smoother>) -> Self {
        let [b, x, spare, earlier] = Default::default();
        Self { smoother, transfer: None, dense: None, b, x, spare, earlier }
    }

    pub(super) fn with_transfer(self, transfer: Transfer) -> Self {
        Self { transfer: Some(transfer), ..self }
    }

    pub(super) fn with_dense_solver(self, dense: Dense) -> Self {
        Self { dense: Some(dense), ..self }
    }

    /// Approximates x = A⁻¹b.
    fn cycle(&mut self, below: &mut [CycleLevel], visits: usize) {
        let Self { smoother, b, x, spare, .. } = self;
        if let Some(dense) = &mut self.dense {
            return dense.solve(b, x);
        }
        smoother.pre_smooth(b, x, spare);
        if let (Some(transfer), [coarse, below @ ..]) = (&mut self.transfer, below) {
            transfer.restrict(spare, &mut coarse.b);
            coarse.cycle(below, visits);
            for _ in 1..visits {
                coarse.improve(below, visits);
            }
            transfer.prolong(&coarse.x, smoother.matrix().partition(), x);
        }
        smoother.post_smooth(b, x, spare);
    }

    /// Runs a cycle on the residual b − Ax and adds the result to x. It overwrites b.
    fn improve(&mut self, below: &mut [CycleLevel], visits: usize) {
        self.smoother.matrix().fused(&self.x, &mut self.spare, &mut *self.b, |_, ax, b| {
            combine(b, ax, |b, ax| b - ax);
            []
        });
        std::mem::swap(&mut self.x, &mut self.earlier);
        self.cycle(below, visits);
        let earlier = &*self.earlier;
        self.smoother
            .matrix()
            .partition()
            .over(earlier.len())
            .update(&mut *self.x, |rows, x| combine(x, &earlier[rows], |x, y| x + y));
    }
}

pub(super) struct Cycle {
    finest: CycleLevel,
    coarser: Vec<CycleLevel>,
    /// How often each level visits the next coarser one: 1 for a V-cycle, 2 for a W-cycle.
    visits: usize,
    layout: Layout,
}

impl Cycle {
    pub(super) fn new(mut levels: Vec<CycleLevel>, visits: usize, layout: Layout) -> Self {
        let mut cycle = Self { finest: levels.remove(0), coarser: levels, visits, layout };
        cycle.set_width(1);
        cycle
    }

    /// Sizes the work vectors for `width` columns: 1 for a vector, [`WIDTH`] for a multivector.
    fn set_width(&mut self, width: usize) {
        for (depth, level) in once(&mut self.finest).chain(&mut self.coarser).enumerate() {
            let len = width * level.smoother.matrix().partition().len();
            if level.x.len() != len {
                [level.b, level.x, level.spare] = [len; 3].map(Buffer::new);
                level.earlier = Buffer::new(if depth > 0 && self.visits > 1 { len } else { 0 });
            }
        }
    }

    pub(super) fn levels(&self) -> usize {
        1 + self.coarser.len()
    }

    pub(super) fn matrix(&self) -> &dyn Product<f32> {
        self.finest.smoother.matrix()
    }

    /// Replaces a right-hand side in single precision by the result of a cycle on it.
    pub(super) fn apply_in_place(&mut self, r: &mut [f32]) {
        self.finest.b.copy_from_slice(r);
        self.finest.cycle(&mut self.coarser, self.visits);
        r.copy_from_slice(&self.finest.x);
    }

    fn precondition(&mut self, width: usize, r: &[f64], z: &mut [f64]) {
        self.set_width(width);
        let level = &mut self.finest;
        if let Some(dense) = &mut level.dense {
            return dense.solve(r, z);
        }
        let mut narrow = |unit: f64| {
            let block = |rows: Range<usize>, b: &mut [f32]| {
                combine(b, &r[rows.clone()], move |_, r| (unit * r) as f32);
                [largest(&r[rows])]
            };
            level.smoother.matrix().partition().over(r.len()).fold(&mut *level.b, block, f64::max)
                [0]
        };
        // With penalty rows, the residual can fall by more orders of magnitude than single
        // precision spans. It is rescaled if it nears the ends of that range.
        let ([size], mut unit) = (self.layout.ranks().maxima([narrow(1.0)]), 1.0);
        if !(1e-15..1e15).contains(&size) {
            unit = normalizer(size);
            narrow(unit);
        }
        level.cycle(&mut self.coarser, self.visits);
        let (x, undo) = (&*level.x, unit.recip());
        level
            .smoother
            .matrix()
            .partition()
            .over(r.len())
            .update(z, |rows, z| combine(z, &x[rows], move |_, x| undo * f64::from(x)));
    }

    /// What a cycle costs, in the units of [`Footprint::work`](crate::sparse::Footprint::work).
    pub(super) fn work(&self) -> f64 {
        self.coarser.iter().rev().chain([&self.finest]).fold(0.0, |below, level| {
            let transfer = level.transfer.as_ref().map_or(0.0, Transfer::work);
            SINGLE_PRECISION * level.smoother.work() + transfer + self.visits as f64 * below
        })
    }
}

impl Preconditioner for Cycle {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.precondition(1, r, z);
    }

    fn apply_to_multivector(&mut self, r: &[f64], z: &mut [f64]) {
        self.precondition(WIDTH, r, z);
    }
}
