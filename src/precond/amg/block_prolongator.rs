//! The smoothed interpolation P = (I − ωA)T for several modes, in blocks of B × K.
//!
//! A dense row stays as it is in T. Smoothed, it would couple every aggregate to every other.

use std::array::from_fn;

use super::accumulator::Accumulator;
use super::aggregate::NONE;
use super::prolongator::DAMPING;
use super::tentative::{Tentative, divide};
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::pack::Pack;
use crate::kernel::parallel;
use crate::kernel::simd::vectorized;
use crate::sparse::Rows;
use crate::sparse::nodal::{Block, Nodal};

/// A block of P below this fraction of its row's largest is dropped. That halves the coarse matrices
/// of an unstructured solid, and costs few cycles.
const SMALL: f64 = 0.08;

/// (I − ωA)T, where A has the given spectral `radius`. `factors` holds the modes on each aggregate,
/// as a triangular matrix.
pub(super) fn smoothed<const B: usize, const K: usize>(
    a: &Nodal<B>,
    Tentative { labels, values: tentative }: &Tentative<B, K>,
    factors: &[Block<K, K>],
    radius: f64,
) -> Result<CsrArrays<'static, Block<B, K>>, OutOfMemory> {
    let (n, omega, longest) = (a.height(), DAMPING / radius, a.longest_sparse() / B);
    let (entries, work) = (a.nnz().min(4 * n), B * K * a.nnz());
    let sums = Accumulator::<Block<B, K>>::memory(factors.len(), parallel::shares(n, work).len());
    (CsrArrays::<Block<B, K>>::memory(n, entries) + sums).check()?;
    CsrArrays::try_build(n, [entries, work], || {
        let mut sums = Accumulator::<Block<B, K>>::new(factors.len());
        move |i: usize, row: &mut Vec<(u32, Block<B, K>)>| {
            let (sums, own) =
                (&mut sums, (labels[i] != NONE).then_some((labels[i], &tentative[i])));
            if a.span(i).len() > longest {
                return row.extend(own.map(|(label, t)| (label, *t)));
            }
            vectorized!(without gathers: {
                let terms = a.row_by_reference(i).map(|(j, a)| (labels[j as usize], (a, &tentative[j as usize])));
                sums.add(terms.filter(|term| term.0 != NONE), #[inline(always)] |sum, (a, t)| {
                    for r in 0..B {
                        let term = |c: usize| Pack::splat(a[r][c]) * Pack(t[c]);
                        sum[r] = (Pack(sum[r]) - Pack::splat(omega) * (1..B).fold(term(0), |sum, c| sum + term(c))).0;
                    }
                });
                sums.add(own.into_iter(), |sum, t| (0..B).for_each(|r| sum[r] = (Pack(sum[r]) + Pack(t[r])).0));
                row.extend(sums.drain());
                if row.len() > 1 {
                    truncate(row, factors);
                }
            });
        }
    })
}

/// Drops the small blocks of a row of P, and changes the largest so that the row still interpolates
/// the modes exactly.
#[inline(always)]
fn truncate<const B: usize, const K: usize>(
    row: &mut Vec<(u32, Block<B, K>)>,
    factors: &[Block<K, K>],
) {
    /// The largest block may change by this share of its squared norm. An aggregate that is too
    /// small to hold all the modes would need more.
    const MAX_CHANGE: f64 = 1.0;
    let square = |block: &Block<B, K>| block.as_flattened().iter().map(|x| x * x).sum::<f64>();
    // The columns of T have unit norm on each aggregate. Multiplying by the norm of the first mode
    // there undoes that, so that blocks of large and small aggregates can be compared.
    let size = |(aggregate, block): &(u32, Block<B, K>)| {
        let factor = &factors[*aggregate as usize];
        square(block) * factor[0][0] * factor[0][0]
    };
    let (largest, most) = row
        .iter()
        .map(size)
        .enumerate()
        .fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best });
    let (is_small, mut lost) = (|entry: &_| size(entry) < SMALL * SMALL * most, [[0.0; K]; B]);
    for (aggregate, block) in row.iter().filter(|entry| is_small(entry)) {
        let factor = &factors[*aggregate as usize];
        for (lost, block) in lost.iter_mut().zip(block) {
            (0..K).for_each(|r| (0..K).for_each(|c| lost[c] += block[r] * factor[r][c]));
        }
    }
    let (aggregate, block) = row[largest];
    let factor = &factors[aggregate as usize];
    let change = lost.map(|lost| divide(lost, factor));
    let holds_modes = (0..K).all(|k| factor[k][k] > 0.0 || lost.iter().all(|lost| lost[k] == 0.0));
    if holds_modes && square(&change) <= MAX_CHANGE * square(&block) {
        row.retain(|entry| !is_small(entry));
        if let Some(entry) = row.iter_mut().find(|entry| entry.0 == aggregate) {
            entry.1 = from_fn(|r| from_fn(|k| entry.1[r][k] + change[r][k]));
        }
    }
}
