//! The largest eigenvalue of a level's matrix.

use crate::kernel::memory::Buffer;
use crate::kernel::parallel;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::{combine, dot};
use crate::operator::communicator::Communicator;
use crate::operator::product::Product;
use crate::sparse::Rows;
use crate::sparse::nodal::Nodal;

/// Enough to bring the largest Ritz value within a tenth of the eigenvalue.
const LANCZOS_STEPS: usize = 10;

/// A bound on the largest eigenvalue: Gershgorin's for a Laplacian, where it is nearly tight, else from Lanczos.
pub(super) fn spectral_radius<const B: usize, const K: usize>(
    a: &Nodal<B>,
    modes: &[[f64; K]],
    stored: &dyn Product<f32>,
    ranks: &dyn Communicator,
) -> f64 {
    // Gershgorin's theorem holds for W⁻¹AW with any positive diagonal W. For a Laplacian, taking
    // its mode as W gives the bound 2.
    let weight = |i: usize| if K == 1 { modes[i][0].abs().max(f64::MIN_POSITIVE) } else { 1.0 };
    let disc = |i: usize| {
        let mut sum = 0.0;
        a.visit(i, |j, value| sum += value.abs() * weight(j));
        sum / weight(i)
    };
    let gershgorin = || {
        let shares = parallel::shares(B * a.height(), B * B * a.nnz());
        let bounds = parallel::map(shares, |rows| rows.map(disc).fold(1.0, f64::max));
        ranks.maxima([bounds.into_iter().fold(1.0, f64::max)])[0]
    };
    let bound = (K == 1).then(gershgorin);
    match bound {
        Some(bound) if bound < 2.001 => bound,
        _ => lanczos(stored, ranks)
            .map_or_else(gershgorin, |estimate| bound.unwrap_or(f64::MAX).min(1.1 * estimate)),
    }
}

/// The largest Ritz value of a few CG steps on a random vector.
fn lanczos(a: &dyn Product<f32>, ranks: &dyn Communicator) -> Option<f64> {
    let (rows, mut random) = (a.partition(), ranks.random());
    let [mut r, mut p, mut q] = [(); 3].map(|()| Buffer::<f32>::new(rows.len()));
    r.fill_with(|| random.f32() - 0.5);
    let mut lanczos = Tridiagonal::with_capacity(LANCZOS_STEPS);
    let ([first], mut beta) =
        (ranks.sums(rows.sweep((), |i, ()| [dot(&r[i.clone()], &r[i])])), 0.0);
    let mut rr = first;
    for _ in 0..LANCZOS_STEPS {
        rows.update(&mut *p, |i, p| combine(p, &r[i], |p, r| r + beta as f32 * p));
        let [pq] = ranks.sums(a.fused(&p, &mut q, (), |i, q, ()| [dot(&p[i], q)]));
        if !(pq > 0.0 && rr > 1e-10 * first) {
            break;
        }
        let alpha = rr / pq;
        lanczos.push(alpha, beta);
        let [next] = ranks.sums(rows.sweep(&mut *r, |i, r| {
            combine(r, &q[i], |r, q| r - alpha as f32 * q);
            [dot(r, r)]
        }));
        (beta, rr) = (next / rr, next);
    }
    lanczos.extremes(1e-3).map(|(_, largest)| largest)
}
