//! The V-cycle and the W-cycle. They smooth alike before and after, so they are symmetric.

use std::ops::Range;

use super::coarsest::Dense;
use super::smoother::Chebyshev;
use crate::kernel::memory::Buffer;
use crate::kernel::vector::{combine, largest, normalizer};
use crate::operator::product::Product;
use crate::precond::preconditioner::Preconditioner;
use crate::sparse::{Sliced, Stored};

/// The work of a product in single precision, over that of one in double.
const SINGLE_PRECISION: f64 = 0.7;

/// The way to the next level and back.
pub(super) struct Transfer {
    pub up: Sliced<f32>,
    pub down: Sliced<f32>,
    /// Multiplies the coarse correction.
    pub boost: f32,
}

pub(super) struct Level {
    a: Box<dyn Stored<f32>>,
    smoother: Chebyshev,
    transfer: Option<Transfer>,
    dense: Option<Dense>,
    b: Buffer<f32>,
    x: Buffer<f32>,
    spare: Buffer<f32>,
    /// x from the first visit of a W-cycle.
    earlier: Buffer<f32>,
}

impl Level {
    /// A level that only smooths.
    pub(super) fn new(a: Box<dyn Stored<f32>>, smoother: Chebyshev) -> Self {
        let [b, x, spare] = [(); 3].map(|()| Buffer::new(a.partition().len()));
        Self { a, smoother, transfer: None, dense: None, b, x, spare, earlier: Buffer::new(0) }
    }

    pub(super) fn corrected_through(self, transfer: Transfer) -> Self {
        Self { transfer: Some(transfer), ..self }
    }

    pub(super) fn solved_by(self, dense: Dense) -> Self {
        Self { dense: Some(dense), ..self }
    }

    /// Approximates x = A⁻¹b.
    fn cycle(&mut self, below: &mut [Level], visits: usize) {
        let Self { smoother, b, x, spare, .. } = self;
        if let Some(dense) = &mut self.dense {
            return dense.solve(b, x);
        }
        let (a, b): (&dyn Product<f32>, &[f32]) = (&*self.a, b);
        smoother.before(a, b, x, spare);
        if let (Some(Transfer { up, down, boost }), [coarse, below @ ..]) = (&self.transfer, below)
        {
            a.fused(x, spare, (), |rows, residual, ()| {
                combine(residual, &b[rows], move |ax, b| boost * (b - ax));
                []
            });
            down.apply(spare, &mut coarse.b);
            coarse.cycle(below, visits);
            for _ in 1..visits {
                coarse.improve(below, visits);
            }
            let correction = &*coarse.x;
            a.partition().update(&mut **x, |rows, x| up.add_product(rows, correction.into(), x));
        }
        smoother.after(a, b, x, spare);
    }

    /// Adds to x a cycle on its residual.
    fn improve(&mut self, below: &mut [Level], visits: usize) {
        let a: &dyn Product<f32> = &*self.a;
        a.fused(&self.x, &mut self.spare, &mut *self.b, |_, ax, b| {
            combine(b, ax, |b, ax| b - ax);
            []
        });
        std::mem::swap(&mut self.x, &mut self.earlier);
        self.cycle(below, visits);
        let earlier = &*self.earlier;
        self.a.partition().update(&mut *self.x, |rows, x| combine(x, &earlier[rows], |x, y| x + y));
    }
}

pub(super) struct Cycle {
    finest: Level,
    coarser: Vec<Level>,
    /// How often each level turns to the next.
    visits: usize,
}

impl Cycle {
    pub(super) fn new(mut levels: Vec<Level>, visits: usize) -> Self {
        for level in levels[1..].iter_mut().filter(|_| visits > 1) {
            level.earlier = Buffer::new(level.x.len());
        }
        Self { finest: levels.remove(0), coarser: levels, visits }
    }

    pub(super) fn levels(&self) -> usize {
        1 + self.coarser.len()
    }

    /// What a cycle costs, in the units of [`Footprint::work`](crate::sparse::Footprint::work).
    pub(super) fn work(&self) -> f64 {
        self.coarser.iter().rev().chain([&self.finest]).fold(0.0, |below, level| {
            let product = SINGLE_PRECISION * level.a.footprint().work + level.b.len() as f64;
            let transfer =
                level.transfer.as_ref().map_or(0.0, |both| 2.0 * both.up.footprint().work);
            let (smoothing, visits) = (level.smoother.products() as f64, self.visits as f64);
            (smoothing + 1.0) * product + transfer + visits * below
        })
    }
}

impl Preconditioner for Cycle {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let level = &mut self.finest;
        if let Some(dense) = &mut level.dense {
            return dense.solve(r, z);
        }
        let mut narrow = |unit: f64| {
            let block = |rows: Range<usize>, b: &mut [f32]| {
                combine(b, &r[rows.clone()], move |_, r| (unit * r) as f32);
                [largest(&r[rows])]
            };
            level.a.partition().fold(&mut *level.b, block, f64::max)[0]
        };
        // Beside penalty rows a residual falls by more orders than single precision has.
        let (size, mut unit) = (narrow(1.0), 1.0);
        if !(1e-15..1e15).contains(&size) {
            unit = normalizer(size);
            narrow(unit);
        }
        level.cycle(&mut self.coarser, self.visits);
        let (x, undo) = (&*level.x, unit.recip());
        level
            .a
            .partition()
            .update(z, |rows, z| combine(z, &x[rows], move |_, x| undo * f64::from(x)));
    }
}
