//! The V-cycle. It smooths alike before and after, so it is a symmetric operator.

use std::ops::Range;

use super::dense::Dense;
use super::{Bottom, smoother};
use crate::kernel::memory::Buffer;
use crate::kernel::vector::{combine, combine_two, largest, normalizer};
use crate::operator::product::Product;
use crate::precond::Preconditioner;
use crate::sparse::{Sliced, Stored};

pub(super) struct Transfer {
    pub up: Sliced<f32>,
    pub down: Sliced<f32>,
    /// Multiplies the coarse correction.
    pub boost: f32,
}

pub(super) struct Level {
    a: Box<dyn Stored<f32>>,
    weights: [f32; 2],
    pub transfer: Option<Transfer>,
    pub dense: Option<Dense>,
    b: Buffer<f32>,
    x: Buffer<f32>,
    spare: Buffer<f32>,
}

impl Level {
    pub(super) fn new(a: Box<dyn Stored<f32>>, radius: f64) -> Self {
        let [b, x, spare] = [(); 3].map(|()| Buffer::new(a.partition().len()));
        Self { a, weights: smoother::weights(radius), transfer: None, dense: None, b, x, spare }
    }

    /// Approximates x = A⁻¹b.
    fn cycle(&mut self, below: &mut [Level]) {
        let Self { weights: [first, second], b, x, spare, .. } = self;
        if let Some(dense) = &mut self.dense {
            return dense.solve(b, x);
        }
        let (a, b): (&dyn Product<f32>, &[f32]) = (&*self.a, b);
        // Two steps from zero make one product.
        let (sum, product) = (*first + *second, *first * *second);
        a.fused(b, x, (), |rows, x, ()| {
            combine(x, &b[rows], move |ab, b| sum * b - product * ab);
            []
        });
        if let (Some(Transfer { up, down, boost }), [coarse, below @ ..]) = (&self.transfer, below)
        {
            let boost = *boost;
            a.fused(x, spare, (), |rows, residual, ()| {
                combine(residual, &b[rows], move |ax, b| boost * (b - ax));
                []
            });
            down.apply(spare, &mut coarse.b);
            coarse.cycle(below);
            let correction = &*coarse.x;
            a.partition().update(&mut **x, |rows, x| up.add_product(rows, correction.into(), x));
        }
        for weight in [*second, *first] {
            a.fused(x, spare, (), |rows, next, ()| {
                combine_two(next, &x[rows.clone()], &b[rows], move |ax, x, b| {
                    x + weight * (b - ax)
                });
                []
            });
            std::mem::swap(x, spare);
        }
    }
}

pub(crate) struct Amg {
    finest: Level,
    coarser: Vec<Level>,
    bottom: Bottom,
}

impl Amg {
    pub(super) fn assemble(mut levels: Vec<Level>, bottom: Bottom) -> Self {
        Self { finest: levels.remove(0), coarser: levels, bottom }
    }

    pub(crate) fn levels(&self) -> usize {
        1 + self.coarser.len()
    }

    pub(crate) fn bottom(&self) -> Bottom {
        self.bottom
    }

    /// What a cycle costs, in the units of [`Footprint::work`](crate::sparse::Footprint::work).
    pub(crate) fn work(&self) -> f64 {
        self.coarser.iter().rev().chain([&self.finest]).fold(0.0, |below, level| {
            let product = 0.7 * level.a.footprint().work + level.b.len() as f64;
            let transfer =
                level.transfer.as_ref().map_or(0.0, |both| 2.0 * both.up.footprint().work);
            4.0 * product + transfer + below
        })
    }
}

impl Preconditioner for Amg {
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
        level.cycle(&mut self.coarser);
        let (x, undo) = (&*level.x, unit.recip());
        level
            .a
            .partition()
            .update(z, |rows, z| combine(z, &x[rows], move |_, x| undo * f64::from(x)));
    }
}
