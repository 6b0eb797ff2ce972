//! The iterative methods and the scalar rules that steer them.
//!
//! A method sees a [`System`] that is already scaled and reordered, starts from x = 0, and runs
//! until its [`Monitor`] stops it. Verifying and restarting are the solver's business.

pub(crate) mod armijo;
pub(crate) mod catalog;
pub(crate) mod cg;
pub(crate) mod conjugacy;
pub(crate) mod gauge;
pub(crate) mod gradient;
pub(crate) mod lanczos;
pub(crate) mod nonlinear;
pub(crate) mod spec;
pub(crate) mod step;
pub(crate) mod stop;

use crate::kernel::memory::Buffer;
use crate::kernel::vector::axpy;
use crate::operator::product::Product;
use crate::operator::ranks::Ranks;
use crate::precond::Preconditioner;
use crate::sparse::frame::Sum;
use gauge::Gauge;
pub(crate) use stop::{Monitor, Stop};

/// What a method iterates on.
pub(crate) struct System<'a, 'm> {
    pub a: &'a dyn Product,
    pub m: Option<&'a mut (dyn Preconditioner + 'm)>,
    pub gauge: &'a Gauge,
    pub ranks: &'a dyn Ranks,
}

/// A method's vectors. On entry the first, x, is zero and the second holds the right-hand side.
pub(crate) struct Workspace {
    len: usize,
    vectors: Vec<Buffer<f64>>,
}

impl Workspace {
    pub(crate) fn new(len: usize) -> Self {
        Self { len, vectors: Vec::new() }
    }

    /// The first `count` vectors, then empty slices.
    pub(crate) fn vectors<const N: usize>(&mut self, count: usize) -> [&mut [f64]; N] {
        while self.vectors.len() < count {
            self.vectors.push(Buffer::new(self.len));
        }
        let mut vectors = self.vectors[..count].iter_mut();
        std::array::from_fn(|_| vectors.next().map_or(&mut [][..], |vector| vector))
    }

    pub(crate) fn swap(&mut self, i: usize, j: usize) {
        self.vectors.swap(i, j);
    }
}

/// The iterate x + αv. Methods put off an update of x until v is in cache anyway.
pub(crate) struct Lagging<'a> {
    pub x: &'a mut [f64],
    pub owed: Option<(f64, &'a [f64])>,
}

impl Lagging<'_> {
    pub(crate) fn as_sum(&self) -> Sum<'_> {
        self.owed.map_or(Sum::from(&*self.x), |(alpha, v)| Sum(self.x, alpha, v))
    }

    fn settle(self, a: &dyn Product) {
        if let Some((alpha, v)) = self.owed {
            a.partition().update(self.x, |i, x| axpy(alpha, &v[i], x));
        }
    }
}
