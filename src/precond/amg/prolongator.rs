//! The smoothed interpolation P = (I − ωA)T for one mode, on a scalar problem.
//!
//! Weak couplings are lumped into the diagonal in a way that preserves A times the mode, and small
//! entries of P are dropped. That keeps P, and so every coarser level, sparse.
//!
//! A dense row stays as it is in T. Smoothed, it would couple every aggregate to every other.

use super::accumulator::Accumulator;
use super::aggregate::NONE;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::parallel;
use crate::sparse::Rows;

/// ω = DAMPING / ρ, where ρ is an upper bound on the spectral radius. The bound is somewhat too
/// large, so this amounts to the usual 4/3 over the radius itself.
pub(super) const DAMPING: f64 = 1.5;

/// A coupling below this share of its row's strongest is left out of the smoothing.
const WEAK: f64 = 0.1;

/// An entry of P below this fraction of its row's largest is dropped. The fill-in that it causes on
/// the coarser levels costs more than the entry gains.
const SMALL: f64 = 0.15;
/// The same for a P that is smoothed twice, whose small entries are what makes it smooth.
const SMALL_IF_SMOOTHED_TWICE: f64 = 0.03;
/// Rows of P with at most this many entries, as on a 2D mesh, cause little fill-in and are not
/// truncated.
const SHORT: usize = 3;

/// A scalar level's matrix, with its mode and that of the next level.
#[derive(Clone, Copy)]
pub(super) struct ScalarLevel<'a> {
    pub a: &'a CsrArrays<'a>,
    pub mode: &'a [f64],
    pub coarse_mode: &'a [f64],
}

/// How one row is smoothed.
#[derive(Clone, Copy)]
struct Step {
    /// Only the couplings aᵢⱼmⱼ outside this open interval take part.
    lumped: [f64; 2],
    /// The row becomes `own` times itself, plus `others` times aᵢⱼ times row j for each coupling.
    own: f64,
    others: f64,
}

/// T as each node's aggregate and value.
type Tentative<'a> = (&'a [u32], &'a [f64]);

impl ScalarLevel<'_> {
    /// (I − ωA)T, where A has the given spectral `radius`.
    pub(super) fn smoothed(
        self,
        t: Tentative,
        radius: f64,
    ) -> Result<CsrArrays<'static>, OutOfMemory> {
        let omega = DAMPING / radius;
        let step = |i: usize| {
            let cutoff = WEAK
                * self
                    .couplings(i)
                    .fold(0.0, |most, c| if c.abs() > most { c.abs() } else { most });
            let lumped: f64 = self.couplings(i).map(|c| f64::from(c.abs() < cutoff) * c).sum();
            let diagonal = 1.0 + lumped / self.mode[i];
            let (cutoff, diagonal) = if diagonal > 0.2 && diagonal.is_finite() {
                (cutoff, diagonal)
            } else {
                (0.0, 1.0)
            };
            Step { lumped: [-cutoff, cutoff], own: 1.0 - omega, others: -omega / diagonal }
        };
        self.smooth(|j| rows_of(t, j), step, SMALL)
    }

    /// T after two steps with the negative couplings alone, for a positive mode.
    ///
    /// A fourth-order operator hardly smooths T, since it has little energy even at middling
    /// frequencies, yet it needs a smoother P than diffusion does. Its negative couplings form a
    /// Laplacian, and two steps with that make P nearly a cubic spline.
    pub(super) fn smoothed_twice(self, t: Tentative) -> Result<CsrArrays<'static>, OutOfMemory> {
        /// The weights of the two steps, for a spectral radius of 2.
        const WEIGHTS: [f64; 2] = [0.7, 0.55];
        let step = |i: usize, omega: f64| {
            let cutoff = WEAK * self.couplings(i).fold(0.0, f64::min);
            let kept: f64 = self.couplings(i).filter(|&c| c <= cutoff).sum();
            let row_sum = self.mode[i] + self.couplings(i).sum::<f64>();
            let diagonal = (row_sum.max(0.0) - kept) / self.mode[i];
            let others = if diagonal > 0.0 { -omega / diagonal } else { 0.0 };
            Step { lumped: [cutoff, f64::INFINITY], own: 1.0 - omega, others }
        };
        let once = self.smooth(|j| rows_of(t, j), |i| step(i, WEIGHTS[0]), 0.0)?;
        self.smooth(|j| once.row(j), |i| step(i, WEIGHTS[1]), SMALL_IF_SMOOTHED_TWICE)
    }

    /// The products aᵢⱼmⱼ along row i, with a zero for the diagonal.
    #[inline(always)]
    fn couplings(&self, i: usize) -> impl Iterator<Item = f64> {
        self.a
            .row(i)
            .map(move |(j, value)| f64::from(j as usize != i) * value * self.mode[j as usize])
    }

    /// One Jacobi step on the interpolation with these `rows`. Entries below the fraction `small` of
    /// their row's largest are then dropped.
    fn smooth<I: Iterator<Item = (u32, f64)>>(
        self,
        rows: impl Fn(usize) -> I + Sync,
        step: impl Fn(usize) -> Step + Sync,
        small: f64,
    ) -> Result<CsrArrays<'static>, OutOfMemory> {
        let Self { a, mode, coarse_mode } = self;
        let (n, longest, entries) = (a.height(), a.longest_sparse(), a.nnz().min(5 * a.height()));
        let tasks = parallel::shares(n, a.nnz()).len();
        (CsrArrays::<f64>::memory(n, entries)
            + Accumulator::<f64>::memory(coarse_mode.len(), tasks))
        .check()?;
        let (rows, step) = (&rows, &step);
        CsrArrays::try_build(n, [entries, a.nnz()], || {
            let (mut sum, mut kept) = (Accumulator::new(coarse_mode.len()), Vec::new());
            move |i: usize, row: &mut Vec<(u32, f64)>| {
                if a.span(i).len() > longest {
                    return row.extend(rows(i));
                }
                let (Step { lumped: [low, high], own, others }, mut len) = (step(i), 0);
                kept.resize(kept.len().max(a.span(i).len() + 1), (0, 0.0));
                for (j, value) in a.row(i) {
                    let coupling = value * mode[j as usize];
                    // Written in any case and kept only if wanted, to spare an unpredictable branch.
                    kept[len] = (j as usize, others * value);
                    len +=
                        usize::from((j as usize != i) & ((coupling <= low) | (coupling >= high)));
                }
                kept[len] = (i, own);
                for &(j, weight) in &kept[..=len] {
                    sum.add(rows(j), |sum: &mut f64, value| *sum += weight * value);
                }
                row.extend(sum.drain());
                if row.len() > SHORT && small > 0.0 {
                    truncate(row, coarse_mode, small);
                }
            }
        })
    }
}

#[inline(always)]
fn rows_of((labels, values): Tentative, j: usize) -> impl Iterator<Item = (u32, f64)> + use<> {
    (labels[j] != NONE).then_some((labels[j], values[j])).into_iter()
}

/// Drops the small entries of a row of P, and scales the rest so that the row still interpolates
/// the mode exactly.
fn truncate(row: &mut Vec<(u32, f64)>, coarse_mode: &[f64], small: f64) {
    let share = |&(aggregate, value): &(u32, f64)| value * coarse_mode[aggregate as usize];
    let least = small * row.iter().fold(0.0, |most, entry| share(entry).abs().max(most));
    let whole: f64 = row.iter().map(share).sum();
    let kept: f64 =
        row.iter().map(share).map(|share| f64::from(share.abs() >= least) * share).sum();
    if (0.5..2.0).contains(&(whole / kept)) {
        let mut len = 0;
        for place in 0..row.len() {
            let entry = row[place];
            row[len] = (entry.0, entry.1 * (whole / kept));
            len += usize::from(share(&entry).abs() >= least);
        }
        row.truncate(len);
    }
}
