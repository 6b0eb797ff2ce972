//! The tentative interpolation T, which holds each aggregate's orthonormalised modes.
//!
//! T is stored in B × K blocks, each of which interpolates a node's B unknowns from an aggregate's
//! K.

use super::across_ranks::add_blocks;
use super::aggregate::NONE;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::operator::ranks::Halo;
use crate::sparse::nodal::Block;

/// The tentative interpolation T, with at most one block in a row. It includes the rows of the
/// ghost nodes.
pub(super) struct Tentative<const B: usize, const K: usize> {
    /// Each node's aggregate.
    pub labels: Vec<u32>,
    pub values: Vec<Block<B, K>>,
}

impl<const B: usize, const K: usize> Tentative<B, K> {
    /// T, and the modes on the coarse level. The `labels` are indices among the `aggregates`.
    pub(super) fn new(
        (labels, own_nodes): (Vec<u32>, usize),
        aggregates: &Halo,
        modes: &[[f64; K]],
    ) -> (Self, Vec<[f64; K]>) {
        let modes = modes.as_chunks::<B>().0;
        let factors = triangular_factors(&labels[..own_nodes], aggregates, modes);
        let values = parallel::tabulate(labels.len(), 4 * B * K * labels.len(), |i| {
            let factor = factors.get(labels[i] as usize);
            factor.map_or([[0.0; K]; B], |factor| modes[i].map(|mode| divide(mode, factor)))
        });
        (Self { labels, values }, factors.into_flattened())
    }

    pub(super) fn unsmoothed(self, own_nodes: usize) -> CsrArrays<'static, Block<B, K>> {
        let Self { mut labels, mut values } = self;
        labels.truncate(own_nodes);
        values.truncate(own_nodes);
        // The row of an unaggregated node is zero, so any column will do. It takes the previous
        // row's.
        labels.iter_mut().fold(0, |last, label| {
            *label = if *label == NONE { last } else { *label };
            *label
        });
        let offsets = parallel::tabulate(labels.len() + 1, labels.len(), |i| i);
        CsrArrays { offsets: offsets.into(), columns: labels.into(), values: values.into() }
    }
}

/// For each aggregate, the R of the QR factorisation of its rows of the modes.
///
/// A mode that depends on the earlier ones there gets a zero row.
fn triangular_factors<const B: usize, const K: usize>(
    labels: &[u32],
    aggregates: &Halo,
    modes: &[Block<B, K>],
) -> Vec<[[f64; K]; K]> {
    let mut grams = vec![[[0.0; K]; K]; aggregates.len()];
    for (&label, node) in labels.iter().zip(modes) {
        let Some(gram) = grams.get_mut(label as usize) else { continue };
        for mode in node {
            (0..K).for_each(|r| (r..K).for_each(|c| gram[r][c] += mode[r] * mode[c]));
        }
    }
    aggregates.combine(&mut grams, add_blocks);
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
#[inline(always)]
pub(super) fn divide<const K: usize>(mode: [f64; K], factor: &[[f64; K]; K]) -> [f64; K] {
    let mut t = [0.0; K];
    for c in (0..K).filter(|&c| factor[c][c] > 0.0) {
        t[c] = (mode[c] - (0..c).map(|r| t[r] * factor[r][c]).sum::<f64>()) / factor[c][c];
    }
    t
}
