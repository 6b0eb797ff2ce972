//! The multigrid cycle. It smooths alike before and after, so it is a symmetric operator.

use super::dense::Dense;
use super::{Bottom, smoother, tune};
use crate::kernel::memory::Buffer;
use crate::kernel::vector::{combine, combine_two};
use crate::operator::product::Product;
use crate::precond::Preconditioner;
use crate::sparse::{Sliced, Stored};

pub(super) struct Transfer {
    pub up: Sliced<f32>,
    pub down: Sliced<f32>,
}

pub(super) struct Level {
    a: Box<dyn Stored<f32>>,
    weights: [f32; 2],
    pub transfer: Option<Transfer>,
    pub dense: Option<Dense>,
    /// How many times a cycle goes down from here.
    visits: usize,
    b: Buffer<f32>,
    x: Buffer<f32>,
    spare: Buffer<f32>,
}

impl Level {
    pub(super) fn new(a: Box<dyn Stored<f32>>, radius: f64, depth: usize) -> Self {
        let [b, x, spare] = [(); 3].map(|()| Buffer::new(a.partition().len()));
        let weights = smoother::weights(radius, depth);
        let visits = if depth >= tune("W", 9.0) as usize { 2 } else { 1 };
        Self { a, weights, transfer: None, dense: None, visits, b, x, spare }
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
        for _ in 0..self.visits {
            if let (Some(Transfer { up, down }), Some((coarse, below))) =
                (&self.transfer, below.split_first_mut())
            {
                a.fused(x, spare, (), |rows, residual, ()| {
                    combine(residual, &b[rows], |ax, b| b - ax);
                    []
                });
                down.apply(spare, &mut coarse.b);
                coarse.cycle(below);
                let correction = &*coarse.x;
                a.partition()
                    .update(&mut **x, |rows, x| up.add_product(rows, correction.into(), x));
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
            product + level.visits as f64 * (3.0 * product + transfer + below)
        })
    }
}

impl Preconditioner for Amg {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let level = &mut self.finest;
        level.a.partition().update(&mut *level.b, |rows, b| combine(b, &r[rows], |_, r| r as f32));
        level.cycle(&mut self.coarser);
        let x = &*level.x;
        level.a.partition().update(z, |rows, z| combine(z, &x[rows], |_, x| x.into()));
    }
}
