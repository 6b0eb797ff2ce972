//! Chebyshev smoothing: Jacobi steps whose weights damp the upper part of the spectrum.
//!
//! A polynomial in A needs only products, so it runs on the tuned kernels and in parallel.

use crate::kernel::memory::Buffer;
use crate::kernel::parallel;
use crate::kernel::ragged::Ragged;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::{combine, dot};
use crate::operator::product::Product;

/// The smoother damps the eigenvalues down to the largest over this.
const SPAN: f64 = 5.5;
const LANCZOS_STEPS: usize = 10;

/// The reciprocals of the two roots of the Chebyshev polynomial on that part of the spectrum.
pub(super) fn weights(radius: f64) -> [f32; 2] {
    let low = radius / SPAN;
    let (centre, half_width) = ((radius + low) / 2.0, (radius - low) / 2.0);
    [1.0, -1.0].map(|side| (centre + side * half_width * 0.5_f64.sqrt()).recip() as f32)
}

/// A bound on the largest eigenvalue: Gershgorin's where that is tight, else from Lanczos.
pub(super) fn spectral_radius<const K: usize>(
    a: &Ragged,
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
