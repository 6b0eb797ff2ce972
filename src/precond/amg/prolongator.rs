//! The interpolation P = (I − ωA)T, where T holds each aggregate's orthonormalised modes.
//!
//! P is kept by aggregates: an entry is the K values for one aggregate's K coarse unknowns.

use super::aggregate::{Aggregates, NONE};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::kernel::room::Shortage;
use crate::sparse::Rows;

/// A coupling below this share of its row's strongest is left out of the smoothing.
const WEAK: f64 = 0.1;

/// An entry of P below this share of its row's largest does less than it costs on the coarser levels.
const SMALL: f64 = 0.15;
/// Rows of P that are no longer, as on a plane mesh, cause little fill and are left whole.
const SHORT: usize = 3;

/// A hub's row may list an aggregate twice, rather than be searched in full for each entry.
const SEARCHED: usize = 64;

/// T, with at most one entry in a row.
pub(super) struct Tentative<const K: usize> {
    /// Each row's aggregate.
    labels: Vec<u32>,
    values: Vec<[f64; K]>,
}

impl<const K: usize> Tentative<K> {
    /// T, and the modes on the coarse level.
    pub(super) fn new(
        aggregates: Aggregates,
        block: usize,
        modes: &[[f64; K]],
    ) -> (Self, Vec<[f64; K]>) {
        let labels = match block {
            1 => aggregates.of_node,
            _ => aggregates
                .of_node
                .iter()
                .flat_map(|&label| std::iter::repeat_n(label, block))
                .collect(),
        };
        let factors = triangular_factors(&labels, aggregates.count, modes);
        let values = parallel::tabulate(labels.len(), 4 * K * labels.len(), |i| {
            factors.get(labels[i] as usize).map_or([0.0; K], |factor| divide(modes[i], factor))
        });
        (Self { labels, values }, factors.into_flattened())
    }

    pub(super) fn unsmoothed(self) -> CsrArrays<'static, [f64; K]> {
        let Self { mut labels, values } = self;
        // A row in no aggregate has zeros, which may as well stand in its neighbour's column.
        labels.iter_mut().fold(0, |last, label| {
            *label = if *label == NONE { last } else { *label };
            *label
        });
        let offsets = parallel::tabulate(labels.len() + 1, labels.len(), |i| i);
        CsrArrays { offsets: offsets.into(), columns: labels.into(), values: values.into() }
    }
}

/// (I − ωA)T, where A has the given spectral `radius`.
///
/// A dense row stays as it is in T. Smoothed, it would couple every aggregate to every other.
pub(super) fn smoothed<const K: usize>(
    a: &CsrArrays,
    block: usize,
    Tentative { labels, values: tentative }: &Tentative<K>,
    [modes, coarse_modes]: [&[[f64; K]]; 2],
    radius: f64,
) -> Result<CsrArrays<'static, [f64; K]>, Shortage> {
    let (n, omega, longest) = (a.height(), 4.0 / 3.0 / radius, a.longest_sparse());
    let entries = a.nnz().min(5 * n);
    CsrArrays::<[f64; K]>::need(n, entries).check()?;
    CsrArrays::try_build(n, [entries, a.nnz()], || {
        |i: usize, row: &mut Vec<(u32, [f64; K])>| {
            if a.length(i) > longest {
                return row.extend((labels[i] != NONE).then_some((labels[i], tentative[i])));
            }
            // A scalar problem moves its weak couplings to the diagonal, in a way that keeps
            // the mode's product. That keeps P, and so every coarser level, sparse.
            let pull = |j: u32, value: f64| value * modes[j as usize][0];
            let (mut cutoff, mut diagonal) = (0.0, 1.0);
            if K == 1 && block == 1 && modes[i][0] != 0.0 {
                let others =
                    a.row(i).filter(|entry| entry.0 as usize != i).map(|(j, value)| pull(j, value));
                let strongest = others
                    .clone()
                    .fold(0.0, |most, pull| if pull.abs() > most { pull.abs() } else { most });
                let lumped: f64 =
                    others.map(|pull| if pull.abs() < WEAK * strongest { pull } else { 0.0 }).sum();
                if lumped / modes[i][0] > -0.8 {
                    (cutoff, diagonal) = (WEAK * strongest, 1.0 + lumped / modes[i][0]);
                }
            }
            let damping = -omega / diagonal;
            for (j, value) in a.row(i) {
                let (label, own) = (labels[j as usize], j as usize == i);
                if label == NONE || !own && pull(j, value).abs() < cutoff {
                    continue;
                }
                let weight = if own { 1.0 - omega } else { damping * value };
                let term = tentative[j as usize].map(|t| weight * t);
                match row.iter_mut().rev().take(SEARCHED).find(|entry| entry.0 == label) {
                    Some(entry) => (0..K).for_each(|k| entry.1[k] += term[k]),
                    None => row.push((label, term)),
                }
            }
            if K == 1 && block == 1 && row.len() > SHORT {
                truncate(row, coarse_modes);
            }
        }
    })
}

/// Drops the small entries of a row of P, and scales the rest so that it still gives the mode.
fn truncate<const K: usize>(row: &mut Vec<(u32, [f64; K])>, coarse_modes: &[[f64; K]]) {
    let share =
        |&(aggregate, values): &(u32, [f64; K])| values[0] * coarse_modes[aggregate as usize][0];
    let least = SMALL * row.iter().fold(0.0, |most, entry| share(entry).abs().max(most));
    let whole: f64 = row.iter().map(share).sum();
    let kept: f64 = row.iter().map(share).filter(|share| share.abs() >= least).sum();
    if (0.5..2.0).contains(&(whole / kept)) {
        row.retain(|entry| share(entry).abs() >= least);
        row.iter_mut().for_each(|entry| entry.1[0] *= whole / kept);
    }
}

/// For each aggregate, the R of the QR factorisation of its rows of the modes.
///
/// A mode that depends on the earlier ones there gets a zero row.
fn triangular_factors<const K: usize>(
    labels: &[u32],
    count: usize,
    modes: &[[f64; K]],
) -> Vec<[[f64; K]; K]> {
    let mut grams = vec![[[0.0; K]; K]; count];
    for (&label, mode) in labels.iter().zip(modes) {
        if let Some(gram) = grams.get_mut(label as usize) {
            (0..K).for_each(|r| (r..K).for_each(|c| gram[r][c] += mode[r] * mode[c]));
        }
    }
    for gram in &mut grams {
        for r in 0..K {
            let whole = gram[r][r];
            for c in r..K {
                gram[r][c] -= (0..r).map(|k| gram[k][r] * gram[k][c]).sum::<f64>();
            }
            let inverse = if gram[r][r] > 1e-11 * whole { gram[r][r].sqrt().recip() } else { 0.0 };
            gram[r] = gram[r].map(|entry| entry * inverse);
        }
    }
    grams
}

/// The row t with tR = `mode`.
fn divide<const K: usize>(mode: [f64; K], factor: &[[f64; K]; K]) -> [f64; K] {
    let mut t = [0.0; K];
    for c in (0..K).filter(|&c| factor[c][c] > 0.0) {
        t[c] = (mode[c] - (0..c).map(|r| t[r] * factor[r][c]).sum::<f64>()) / factor[c][c];
    }
    t
}

/// PS, entry by entry, where S scales the coarse level to a unit diagonal.
pub(super) struct Interpolation<'a, const K: usize> {
    pub p: CsrArrays<'static, [f64; K]>,
    pub scale: &'a [f64],
}

impl<const K: usize> Rows for Interpolation<'_, K> {
    fn height(&self) -> usize {
        self.p.height()
    }

    fn nnz(&self) -> usize {
        K * self.p.nnz()
    }

    #[inline(always)]
    fn length(&self, i: usize) -> usize {
        K * self.p.span(i).len()
    }

    #[inline(always)]
    fn visit_unscaled(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for (aggregate, values) in self.p.row(i) {
            (K * aggregate as usize..)
                .zip(values)
                .for_each(|(j, value)| visit(j, value * self.scale[j]));
        }
    }
}

/// The transpose of [`Interpolation`].
pub(super) struct Restriction<'a, const K: usize> {
    pub r: CsrArrays<'static, [f64; K]>,
    pub scale: &'a [f64],
}

impl<const K: usize> Rows for Restriction<'_, K> {
    fn height(&self) -> usize {
        self.scale.len()
    }

    fn nnz(&self) -> usize {
        K * self.r.nnz()
    }

    #[inline(always)]
    fn length(&self, i: usize) -> usize {
        self.r.span(i / K).len()
    }

    #[inline(always)]
    fn visit_unscaled(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let scale = self.scale[i];
        self.r.row(i / K).for_each(|(j, values)| visit(j as usize, values[i % K] * scale));
    }
}
