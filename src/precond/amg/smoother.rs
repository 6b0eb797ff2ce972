//! Chebyshev smoothing: Jacobi steps whose weights damp the upper part of the spectrum.
//!
//! A polynomial in A needs only products, so it runs on the tuned kernels and in parallel.

use std::f64::consts::PI;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::Buffer;
use crate::kernel::parallel;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::{combine, combine_two, dot};
use crate::operator::product::Product;

/// The smoother damps the eigenvalues down to the largest over this.
const SPAN: f64 = 5.5;
/// Enough to bring the largest Ritz value within a tenth of the eigenvalue.
const LANCZOS_STEPS: usize = 10;

pub(super) struct Chebyshev {
    /// The reciprocals of the polynomial's roots, at least two.
    weights: Vec<f32>,
}

impl Chebyshev {
    pub(super) fn new(degree: usize, radius: f64) -> Self {
        let low = radius / SPAN;
        let (centre, half_width) = ((radius + low) / 2.0, (radius - low) / 2.0);
        let root = |k: usize| centre + half_width * (PI * (k as f64 + 0.5) / degree as f64).cos();
        Self { weights: (0..degree).map(|k| root(k).recip() as f32).collect() }
    }

    /// The products of smoothing before and after.
    pub(super) fn products(&self) -> usize {
        2 * self.weights.len() - 1
    }

    /// Overwrites x with the result of smoothing Ax = b from zero.
    pub(super) fn before(
        &self,
        a: &dyn Product<f32>,
        b: &[f32],
        x: &mut Buffer<f32>,
        spare: &mut Buffer<f32>,
    ) {
        // Two steps from zero make one product.
        let (first, second) = (self.weights[0], self.weights[1]);
        let (sum, product) = (first + second, first * second);
        a.fused(b, x, (), |rows, x, ()| {
            combine(x, &b[rows], move |ab, b| sum * b - product * ab);
            []
        });
        self.weights[2..].iter().for_each(|&weight| step(weight, a, b, x, spare));
    }

    /// Smooths x, by the adjoint of [`before`](Self::before).
    pub(super) fn after(
        &self,
        a: &dyn Product<f32>,
        b: &[f32],
        x: &mut Buffer<f32>,
        spare: &mut Buffer<f32>,
    ) {
        self.weights.iter().rev().for_each(|&weight| step(weight, a, b, x, spare));
    }
}

fn step(
    weight: f32,
    a: &dyn Product<f32>,
    b: &[f32],
    x: &mut Buffer<f32>,
    spare: &mut Buffer<f32>,
) {
    a.fused(x, spare, (), |rows, next, ()| {
        combine_two(next, &x[rows.clone()], &b[rows], move |ax, x, b| x + weight * (b - ax));
        []
    });
    std::mem::swap(x, spare);
}

/// A bound on the largest eigenvalue: Gershgorin's where that is tight, else from Lanczos.
pub(super) fn spectral_radius<const K: usize>(
    a: &CsrArrays,
    modes: &[[f64; K]],
    stored: &dyn Product<f32>,
) -> f64 {
    // Any positive weights give a bound, and a Laplacian's mode gives 2.
    let weight = |i: usize| if K == 1 { modes[i][0].abs().max(f64::MIN_POSITIVE) } else { 1.0 };
    let disc = |i: usize| {
        a.row(i).map(|(j, value)| value.abs() * weight(j as usize)).sum::<f64>() / weight(i)
    };
    let discs = parallel::map(a.shares(), |rows| rows.map(disc).fold(1.0, f64::max));
    let bound = discs.into_iter().fold(1.0, f64::max);
    if bound < 2.001 && a.nnz() <= 7 * a.height() {
        return bound;
    }
    lanczos(stored).map_or(bound, |estimate| bound.min(1.1 * estimate))
}

/// The largest Ritz value of a few CG steps on a random vector.
fn lanczos(a: &dyn Product<f32>) -> Option<f64> {
    let (rows, mut random) = (a.partition(), fastrand::Rng::with_seed(0));
    let [mut r, mut p, mut q] = [(); 3].map(|()| Buffer::<f32>::new(rows.len()));
    r.fill_with(|| random.f32() - 0.5);
    let mut lanczos = Tridiagonal::with_capacity(LANCZOS_STEPS);
    let ([first], mut beta) = (rows.sweep((), |i, ()| [dot(&r[i.clone()], &r[i])]), 0.0);
    let mut rr = first;
    for _ in 0..LANCZOS_STEPS {
        rows.update(&mut *p, |i, p| combine(p, &r[i], |p, r| r + beta as f32 * p));
        let [pq] = a.fused(&p, &mut q, (), |i, q, ()| [dot(&p[i], q)]);
        if !(pq > 0.0 && rr > 1e-10 * first) {
            break;
        }
        let alpha = rr / pq;
        lanczos.push(alpha, beta);
        let [next] = rows.sweep(&mut *r, |i, r| {
            combine(r, &q[i], |r, q| r - alpha as f32 * q);
            [dot(r, r)]
        });
        (beta, rr) = (next / rr, next);
    }
    lanczos.extremes(1e-3).map(|(_, largest)| largest)
}
