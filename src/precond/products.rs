//! An operator without entries as the preconditioners see it: with a unit diagonal, if that is known.

use std::cell::{Cell, OnceCell};

use crate::kernel::memory;
use crate::kernel::vector::{combine, dot, scale};
use crate::operator::LinearOperator;
use crate::system::equilibration::tame;
use crate::system::scaled::ScaledSystem;

/// What a run of CG says about the rest of the solve.
#[derive(Clone, Copy)]
pub(crate) struct Prospect {
    /// The steps taken so far, with those of earlier solves.
    pub taken: f64,
    /// Those still to come, with those of earlier solves.
    pub steps: f64,
    /// The natural logarithm of the reduction still to be made.
    pub distance: f64,
    /// A quarter of the top of the spectrum that holds CG up, which leaves out a few outliers.
    pub level: f64,
}

/// φSAS, where S is the identity unless A has a diagonal that varies.
pub(crate) struct Products<'a> {
    a: &'a dyn LinearOperator,
    system: &'a ScaledSystem,
    factor: f64,
    scale: OnceCell<Option<Vec<f64>>>,
    count: Cell<usize>,
}

impl<'a> Products<'a> {
    pub(crate) fn new(a: &'a dyn LinearOperator, system: &'a ScaledSystem) -> Self {
        let (factor, scale, count) = (system.equilibration.factor, OnceCell::new(), Cell::new(0));
        let mut products = Self { a, system, factor, scale, count };
        if system.norm.is_none() {
            // No solve has found the sign and the units yet.
            products.factor *= tame(products.mean_eigenvalue());
        }
        products
    }

    pub(crate) fn dim(&self) -> usize {
        self.a.dim()
    }

    pub(crate) fn has_block_product(&self) -> bool {
        self.a.has_block_product()
    }

    /// The vectors that have been multiplied.
    pub(crate) fn count(&self) -> usize {
        self.count.get()
    }

    pub(crate) fn scale(&self) -> Option<Vec<f64>> {
        // A zero belongs to an empty row, which is left alone.
        let of =
            |&entry: &f64| if entry == 0.0 { 0.0 } else { (self.factor * entry).sqrt().recip() };
        Some(self.system.diagonal.as_ref()?.iter().map(of).collect())
    }

    pub(crate) fn apply_block(&self, x: &[f64], y: &mut [f64]) {
        let dim = self.dim();
        match self.scale.get_or_init(|| self.scale()) {
            None => self.a.apply_block(x, y),
            Some(s) => {
                let rescale = |v: &mut [f64]| {
                    v.chunks_mut(dim).for_each(|v| combine(v, s, |v, s| v * s));
                };
                let mut scaled = x.to_vec();
                rescale(&mut scaled);
                self.a.apply_block(&scaled, y);
                rescale(y);
            }
        }
        scale(self.factor, y);
        self.count.set(self.count() + x.len() / dim);
    }

    /// The trace over the dimension: 1 for a unit diagonal, or else Hutchinson's estimate.
    pub(crate) fn mean_eigenvalue(&self) -> f64 {
        /// With one, a dominant eigenvalue can make the estimate several times too large.
        const SAMPLES: usize = 4;
        if self.system.unit_diagonal || self.system.diagonal.is_some() {
            return 1.0;
        }
        let (mut random, len) = (fastrand::Rng::with_seed(0), SAMPLES * self.dim());
        let signs: Vec<_> = (0..len).map(|_| if random.bool() { 1.0 } else { -1.0 }).collect();
        let mut image = memory::zeroed(len);
        self.apply_block(&signs, &mut image);
        scale((len as f64).recip(), &mut image);
        dot(&signs, &image)
    }

    /// The mean over a few columns, which hints at what a product costs. `None` if they are full.
    pub(crate) fn entries_per_column(&self) -> Option<f64> {
        const COLUMNS: usize = 4;
        let (mut random, dim) = (fastrand::Rng::with_seed(0), self.dim());
        let (mut picks, mut image) = (memory::zeroed(dim), memory::zeroed(dim));
        (0..COLUMNS).for_each(|_| picks[random.usize(..dim)] = 1.0 + random.f64());
        self.a.apply(&picks, &mut image);
        self.count.set(self.count() + 1);
        let entries = image.iter().filter(|&&entry| entry != 0.0).count();
        (2 * entries < dim).then(|| entries as f64 / COLUMNS as f64)
    }
}
