//! The margins by which a diagonal dominates its rows. By Gershgorin's theorem they bound the least
//! eigenvalue from below.

use super::couplings::{ASSEMBLY_ROUNDING, RowSum};
use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::operator::ranks::Coupling;

/// All margins are 0 unless every row is dominant.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Dominance {
    /// The least 1 − Σⱼ|aᵢⱼ|/|aᵢᵢ| over j ≠ i. D⁻¹A has no eigenvalue of smaller magnitude.
    pub relative: f64,
    /// The least |aᵢᵢ| − Σⱼ|aᵢⱼ| over j ≠ i, which is the same for A itself.
    pub absolute: f64,
    /// The relative margin, or the absolute one over the median diagonal entry if that is more. It
    /// says how well A is conditioned apart from a few hubs.
    pub typical: f64,
}

impl Dominance {
    /// All rows are read only if the `sampled` ones are dominant.
    pub(super) fn of(
        (a, outside): (&CsrArrays, &Coupling),
        Survey { diagonal, max_coupling, .. }: &Survey,
        sampled: impl Iterator<Item = usize> + Clone,
    ) -> Self {
        let ranks = outside.ranks();
        let margin = |i: usize| match diagonal[i] {
            0.0 => 0.0,
            _ if *max_coupling == 0.0 => 1.0,
            pivot => (1.0 - RowSum::of((a, outside), i, pivot).couplings).max(0.0),
        };
        if !ranks.all(sampled.clone().all(|i| margin(i) > ASSEMBLY_ROUNDING)) {
            return Self::default();
        }
        let least = |one: [f64; 2], other: [f64; 2]| [one[0].min(other[0]), one[1].min(other[1])];
        let both = |i: usize| {
            let margin = margin(i);
            [margin, margin * diagonal[i].abs()]
        };
        let start = [1.0, f64::MAX];
        let of_shares = parallel::map(a.shares(), |rows| rows.map(both).fold(start, least));
        let [relative, absolute] =
            of_shares.into_iter().fold(start, least).map(|own| ranks.least(own));
        let mut pivots: Vec<_> = sampled.map(|i| diagonal[i].abs()).collect();
        let middle = pivots.len() / 2;
        let median =
            (!pivots.is_empty()).then(|| *pivots.select_nth_unstable_by(middle, f64::total_cmp).1);
        let [median] = ranks.maxima([median.unwrap_or(0.0)]);
        Self { relative, absolute, typical: relative.max(absolute / median) }
    }
}
