//! The iterative methods and the scalar rules that steer them.
//!
//! A method sees a [`System`] that is already scaled and reordered, starts from x = 0, and runs
//! until its [`Monitor`] stops or pauses it. Verifying and restarting are the solver's business.

pub(crate) mod armijo;
pub(crate) mod catalog;
mod cg;
mod cg_sweeps;
pub(crate) mod companion;
pub(crate) mod conjugacy;
mod gradient;
pub(crate) mod lanczos;
pub(crate) mod mixed;
mod nonlinear;
pub(crate) mod null_vector;
pub(crate) mod precision;
pub(crate) mod run;
pub(crate) mod runner;
pub(crate) mod spec;
pub(crate) mod spectral_runs;
pub(crate) mod step;
pub(crate) mod stop;
pub(crate) mod trajectory;

use crate::kernel::memory::Buffer;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::pack::Real;
use crate::kernel::vector::axpy;
use crate::operator::communicator::Communicator;
use crate::operator::product::Product;
use crate::precond::recipe::Inverse;
use crate::system::equilibration::Sum;
use crate::system::norm_weights::NormWeights;
use crate::system::null_space::NullSpace;
pub(crate) use stop::{Monitor, Stop};

/// What a method iterates on.
pub(crate) struct System<'a, 'm, T = f64> {
    pub a: &'a dyn Product<T>,
    pub m: Option<&'a mut (dyn Inverse<T> + 'm)>,
    pub null_space: &'a NullSpace,
    pub weights: NormWeights<'a>,
    pub ranks: &'a dyn Communicator,
}

/// A method's vectors, of which the first three are [named](Vectors).
pub(crate) struct Workspace<T = f64> {
    len: usize,
    vectors: Vec<Buffer<T>>,
}

impl<T: Real> Workspace<T> {
    pub(crate) fn new(len: usize) -> Self {
        Self { len, vectors: Vec::new() }
    }

    /// What a method may add to the vectors that are there, with one more for a norm's weights.
    pub(crate) fn memory(&self, is_cg: bool, is_preconditioned: bool) -> MemoryEstimate {
        /// The vectors of CG without a preconditioner.
        const USUAL: usize = 4;
        /// The correction and the longest ladder of a gradient rule.
        const MOST: usize = 7;
        let wanted = if is_cg { USUAL + usize::from(is_preconditioned) } else { MOST };
        let made = self.vectors.len();
        MemoryEstimate::of(self.len, size_of::<T>() * USUAL.saturating_sub(made))
            + MemoryEstimate::untouched(
                self.len,
                size_of::<T>() * (wanted + 1).saturating_sub(made.max(USUAL)),
            )
    }

    /// The first `count` vectors, then empty slices.
    pub(crate) fn vectors<const N: usize>(&mut self, count: usize) -> [&mut [T]; N] {
        while self.vectors.len() < count {
            self.vectors.push(Buffer::new(self.len));
        }
        let mut vectors = self.vectors[..count].iter_mut();
        std::array::from_fn(|_| vectors.next().map_or(&mut [][..], |vector| vector))
    }

    /// The vectors that hold a meaning between the runs of a method.
    pub(crate) fn named(&mut self) -> Vectors<'_, T> {
        let [correction, residual, spare] = self.vectors(3);
        Vectors { correction, residual, spare }
    }

    /// Hands over a vector that only a running method needs, so that the solver can use its memory
    /// between runs.
    pub(crate) fn lend(&mut self) -> Buffer<T> {
        let unnamed = (self.vectors.len() > 3).then(|| self.vectors.pop()).flatten();
        unnamed.unwrap_or_else(|| Buffer::new(self.len))
    }

    /// Takes back a vector from [`lend`](Self::lend).
    pub(crate) fn take_back(&mut self, vector: Option<Buffer<T>>) {
        self.vectors.extend(vector);
    }

    /// Replaces each vector v that a paused CG still needs (x, r, p and q) by the result of `map(v, out)`.
    pub(crate) fn map_cg_vectors(&mut self, map: impl Fn(&[T], &mut [T])) {
        let mut out = Buffer::new(self.len);
        for vector in self.vectors.iter_mut().take(4) {
            map(vector, &mut out);
            std::mem::swap(vector, &mut out);
        }
    }
}

pub(crate) struct Vectors<'a, T = f64> {
    /// A method's unknown.
    pub correction: &'a mut [T],
    /// A method's right-hand side, which it overwrites.
    pub residual: &'a mut [T],
    pub spare: &'a mut [T],
}

/// The iterate x + αv. Methods put off an update of x until v is in cache anyway.
pub(crate) struct Lagging<'a, T = f64> {
    pub x: &'a mut [T],
    pub owed: Option<(f64, &'a [T])>,
    /// The column that is meant, if x and v are multivectors.
    pub column: Option<usize>,
}

impl<'a, T: Real> Lagging<'a, T> {
    fn new(x: &'a mut [T], owed: Option<(f64, &'a [T])>) -> Self {
        Self { x, owed, column: None }
    }

    pub(crate) fn as_sum(&self) -> Sum<'_, T> {
        let (alpha, v) = self.owed.unwrap_or((0.0, self.x));
        Sum { u: self.x, alpha, v, column: self.column }
    }

    fn settle(self, a: &dyn Product<T>) {
        if let Some((alpha, v)) = self.owed {
            a.partition().update(self.x, |i, x| axpy(alpha, &v[i], x));
        }
    }
}
