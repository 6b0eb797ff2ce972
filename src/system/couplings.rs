//! How each row's couplings compare with its diagonal entry.
//!
//! Most rows are settled by their first entry, a strong link to an earlier row. Only the others are
//! summed, so this costs a fraction of a product.

use std::ops::Range;

use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::ranks::Coupling;

/// A coupling, or a tie to the ground, below this share of the diagonal is weak. Only weak ones
/// let a mode hide, as the residual test is a thousand times tighter than the one on the error.
pub(super) const WEAK: f64 = 1e-3;

pub(super) struct Couplings {
    /// Ascending rows that are empty, or whose couplings are all weak together.
    pub detached: Vec<u32>,
    /// Rows without a strong link to an earlier one, unless they hold only a diagonal entry. Each
    /// cluster has one.
    pub seeds: usize,
    /// Those of them that are not tied to the ground themselves.
    pub loose_seeds: usize,
    /// The least diagonal entry of a row with couplings.
    pub softest: f64,
}

impl Default for Couplings {
    fn default() -> Self {
        Self { detached: Vec::new(), seeds: 0, loose_seeds: 0, softest: f64::MAX }
    }
}

impl Couplings {
    /// Adds these rows, which have this `diagonal`.
    pub(super) fn absorb(
        &mut self,
        (a, outside): (&CsrArrays, &Coupling),
        rows: Range<usize>,
        diagonal: &[f64],
    ) {
        for (i, &pivot) in rows.zip(diagonal) {
            let is_link = |(j, value): (usize, f64)| {
                outside.is_earlier(j) && value.abs() > WEAK * pivot.abs()
            };
            if strong_earlier_link(a, i, pivot).is_none() && !outside.row(i).any(is_link) {
                let RowSum { excess, couplings } = RowSum::of((a, outside), i, pivot);
                if couplings <= WEAK {
                    self.detached.push(i as u32);
                }
                if couplings == 0.0 && pivot != 0.0 {
                    continue;
                }
                self.seeds += 1;
                self.loose_seeds += usize::from(excess < WEAK);
            }
            if pivot.abs() < self.softest && pivot != 0.0 {
                self.softest = pivot.abs();
            }
        }
    }

    pub(super) fn is_detached(&self, row: usize) -> bool {
        self.detached.binary_search(&(row as u32)).is_ok()
    }

    pub(super) fn followed_by(mut self, mut later: Self) -> Self {
        self.detached.append(&mut later.detached);
        Self {
            seeds: self.seeds + later.seeds,
            loose_seeds: self.loose_seeds + later.loose_seeds,
            softest: self.softest.min(later.softest),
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

/// Sums over a row, as shares of its diagonal entry. Both are zero for an empty row.
pub(super) struct RowSum {
    /// Of all entries: the row's tie to the ground.
    pub excess: f64,
    /// Of the magnitudes off the diagonal.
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
