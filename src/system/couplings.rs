//! Compares each row's couplings (its off-diagonal entries) with its diagonal entry.
//!
//! In most rows the first entry is a strong coupling to an earlier row, and nothing more is read.
//! Only the other rows are summed, so this costs a fraction of a product.

use std::ops::Range;

use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::ranks::Coupling;

/// A coupling or a row sum is weak if it is below this fraction of the diagonal entry. The
/// tolerance on the residual is a thousand times tighter than that on the error, so only a weak one
/// can give a mode whose error the residual test misses.
pub(super) const WEAK: f64 = 1e-3;
/// Rounding during assembly in double precision can leave a row sum of this size, relative to the
/// diagonal entry.
pub(super) const ASSEMBLY_ROUNDING: f64 = 64.0 * f64::EPSILON;

pub(super) struct Couplings {
    /// The rows that are empty or whose couplings are weak even in sum, in ascending order.
    pub weakly_coupled: Vec<u32>,
    /// The number of rows without a strong coupling to an earlier row, not counting those that hold
    /// only a diagonal entry. Every cluster of strongly coupled rows has at least one such root.
    pub roots: usize,
    /// The number of those roots that are not grounded: their row sum is weak or negative.
    pub ungrounded_roots: usize,
    /// The smallest magnitude of a nonzero diagonal entry in a row with couplings.
    pub min_diagonal: f64,
}

impl Default for Couplings {
    fn default() -> Self {
        Self { weakly_coupled: Vec::new(), roots: 0, ungrounded_roots: 0, min_diagonal: f64::MAX }
    }
}

impl Couplings {
    /// Adds the `rows`, whose diagonal entries are at the start of `diagonal`.
    pub(super) fn add_rows(
        &mut self,
        (a, outside): (&CsrArrays, &Coupling),
        rows: Range<usize>,
        diagonal: &[f64],
    ) {
        for (i, &pivot) in rows.zip(diagonal) {
            if a.columns(i) == [i as u32] && pivot != 0.0 && outside.row(i).next().is_none() {
                self.weakly_coupled.push(i as u32);
                continue;
            }
            let is_link = |(j, value): (usize, f64)| {
                outside.is_earlier(j) && value.abs() > WEAK * pivot.abs()
            };
            if strong_earlier_link(a, i, pivot).is_none() && !outside.row(i).any(is_link) {
                let RowSum { excess, couplings } = RowSum::of((a, outside), i, pivot);
                if couplings <= WEAK {
                    self.weakly_coupled.push(i as u32);
                }
                if couplings == 0.0 && pivot != 0.0 {
                    continue;
                }
                self.roots += 1;
                self.ungrounded_roots += usize::from(excess < WEAK);
            }
            if pivot.abs() < self.min_diagonal && pivot != 0.0 {
                self.min_diagonal = pivot.abs();
            }
        }
    }

    pub(super) fn is_weakly_coupled(&self, row: usize) -> bool {
        self.weakly_coupled.binary_search(&(row as u32)).is_ok()
    }

    pub(super) fn followed_by(mut self, mut later: Self) -> Self {
        self.weakly_coupled.append(&mut later.weakly_coupled);
        Self {
            roots: self.roots + later.roots,
            ungrounded_roots: self.ungrounded_roots + later.ungrounded_roots,
            min_diagonal: self.min_diagonal.min(later.min_diagonal),
            ..self
        }
    }
}

/// The first row before row `i` that it is strongly coupled to.
#[inline(always)]
pub(super) fn strong_earlier_link(a: &CsrArrays, i: usize, pivot: f64) -> Option<u32> {
    let mut earlier = a.row(i).take_while(|entry| (entry.0 as usize) < i);
    earlier.find(|entry| entry.1.abs() > WEAK * pivot.abs()).map(|entry| entry.0)
}

/// Sums over a row, relative to its diagonal entry. Both are zero for an empty row.
pub(super) struct RowSum {
    /// Σⱼ aᵢⱼ / aᵢᵢ. In a Laplacian, this is the row's relative conductance to ground.
    pub excess: f64,
    /// Σ |aᵢⱼ| / |aᵢᵢ| over j ≠ i.
    pub couplings: f64,
}

impl RowSum {
    #[inline(always)]
    pub(super) fn of((a, outside): (&CsrArrays, &Coupling), i: usize, pivot: f64) -> Self {
        let add = |(sum, size): (f64, f64), value: f64| (sum + value, size + value.abs());
        let within = a.values[a.span(i)].iter().copied().fold((0.0, 0.0), add);
        let (sum, size) = outside.row(i).map(|entry| entry.1).fold(within, add);
        match pivot == 0.0 {
            true => Self { excess: 0.0, couplings: 0.0 },
            false => Self { excess: sum / pivot, couplings: size / pivot.abs() - 1.0 },
        }
    }
}
