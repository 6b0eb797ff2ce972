//! LDLᵀ for a thin band or an arrow, in the given order or in reverse.
//!
//! Row i of L lies between A's first entry in that row and the diagonal (Jennings, 1966). These
//! ranges are the envelope. Where they are short, an ordering and a tree of supernodes would cost
//! many times as much as the arithmetic.

use std::ops::Range;
use std::sync::Arc;

use super::cancellation::too_large;
use super::counts::Counts;
use super::level_sets::System;
use super::pivots::Pivots;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::sparse::{Matrix, Rows};

/// Up to this many entries on either side, a band gains nothing from an ordering or a dense kernel.
const NARROW: usize = 16;

/// The extent of each row of L, without its diagonal entry.
pub(crate) struct Envelope {
    is_reversed: bool,
    offsets: Vec<usize>,
}

impl Envelope {
    /// The envelope of `a` in its given order, or else in reverse. `None` if both have more entries
    /// than a narrow band and than `a` itself. The rows of `a` must be sorted.
    pub(super) fn of(a: &CsrArrays) -> Result<Option<Self>, Error> {
        let n = a.height();
        MemoryEstimate::of(n, 8).check().map_err(too_large)?;
        let mut offsets = memory::with_capacity(n + 1);
        for is_reversed in [false, true] {
            let length = |k: usize| match is_reversed {
                false => a.columns(k).first().map(|&j| k.saturating_sub(j as usize)),
                true => {
                    a.columns(n - 1 - k).last().map(|&j| (j as usize + k + 1).saturating_sub(n))
                }
            };
            let add = |end: &mut usize, k| {
                *end += length(k).unwrap_or(0);
                (*end <= a.nnz().max(NARROW * n)).then_some(*end)
            };
            offsets.clear();
            offsets.push(0);
            offsets.extend((0..n).scan(0, add));
            if offsets.len() > n {
                return Ok(Some(Self { is_reversed, offsets }));
            }
        }
        Ok(None)
    }

    pub(crate) fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub(crate) fn entries(&self) -> usize {
        self.offsets[self.rows()]
    }

    /// The row of A that each row of L stands for.
    pub(super) fn order(&self) -> Vec<u32> {
        (0..self.rows()).map(|k| self.place(k) as u32).collect()
    }

    /// Whether L has no more entries than both triangles of `a`. No ordering could then save much.
    pub(super) fn hardly_fills(&self, a: &CsrArrays) -> bool {
        self.rows() + self.entries() <= a.nnz()
    }

    /// Whether factoring takes no more multiplications for each entry than in a narrow band.
    pub(super) fn is_narrow(&self) -> bool {
        self.multiplications() <= NARROW / 2 * self.entries()
    }

    pub(super) fn counts(&self) -> Counts {
        let [rows, entries] = [self.rows(), self.rows() + self.entries()].map(|count| count as f64);
        let flops = 2.0 * (self.multiplications() + self.entries()) as f64 + entries;
        Counts { rows, entries, flops, ..Counts::default() }
    }

    /// The terms of the inner products between rows.
    fn multiplications(&self) -> usize {
        let products = |k: usize| {
            let overlap = |(before, j): (usize, usize)| self.span(j).len().min(before);
            self.columns(k).enumerate().map(overlap).sum::<usize>()
        };
        (0..self.rows()).map(products).sum()
    }

    /// The row of L for row `i` of A. The map is its own inverse.
    fn place(&self, i: usize) -> usize {
        if self.is_reversed { self.rows() - 1 - i } else { i }
    }

    fn span(&self, k: usize) -> Range<usize> {
        self.offsets[k]..self.offsets[k + 1]
    }

    fn columns(&self, k: usize) -> Range<usize> {
        k - self.span(k).len()..k
    }
}

/// The factorisation LDLᵀ, where L has a unit diagonal. The Cholesky factor is L√D.
pub(crate) struct EnvelopeFactor {
    pub(super) envelope: Arc<Envelope>,
    /// The entries of L below the diagonal, row by row.
    lower: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

impl EnvelopeFactor {
    /// Factors `a` with the diagonal of these `pivots`. `None` if they refuse a pivot.
    pub(super) fn new(
        a: &impl Rows,
        envelope: &Arc<Envelope>,
        pivots: &Pivots,
    ) -> Result<Option<Self>, Error> {
        MemoryEstimate::of(envelope.entries() + envelope.rows(), 8).check().map_err(too_large)?;
        let [mut lower, mut inverse_pivots] =
            [envelope.entries(), envelope.rows()].map(memory::zeroed::<f64>);
        for k in 0..envelope.rows() {
            let (i, columns, span) = (envelope.place(k), envelope.columns(k), envelope.span(k));
            let (earlier, row) = lower[..span.end].split_at_mut(span.start);
            a.visit_unscaled(i, |j, value| {
                if let Some(entry) = row.get_mut(envelope.place(j).wrapping_sub(columns.start)) {
                    *entry = a.scaled(i, j, value);
                }
            });
            // This computes row k of LD, and the next loop divides it by D. Both rows of each inner
            // product end just before column j, so they are paired from their ends.
            for (c, j) in columns.clone().enumerate().skip(1) {
                let pairs = row[..c].iter().rev().zip(earlier[envelope.span(j)].iter().rev());
                row[c] = pairs.fold(row[c], |rest, (ld, l)| rest - ld * l);
            }
            let mut pivot = pivots.diagonal(i);
            for (entry, inverse) in row.iter_mut().zip(&inverse_pivots[columns]) {
                let l = *entry * inverse;
                pivot -= std::mem::replace(entry, l) * l;
            }
            let Some(pivot) = pivots.accept(pivot).filter(|pivot| pivot.is_normal()) else {
                return Ok(None);
            };
            inverse_pivots[k] = pivot.recip();
        }
        Ok(Some(Self { envelope: Arc::clone(envelope), lower, inverse_pivots }))
    }

    /// Solves for a vector or a multivector. Only [`System::A`] applies the permutation.
    pub(super) fn solve<const W: usize>(
        &self,
        system: System,
        b: &[Pack<f64, W>],
        x: &mut [Pack<f64, W>],
    ) {
        let Self { envelope, lower, inverse_pivots } = self;
        let is_reversed = envelope.is_reversed && system == System::A;
        if system == System::Lt {
            x.copy_from_slice(b);
        } else {
            for k in 0..x.len() {
                let terms = lower[envelope.span(k)].iter().zip(&x[envelope.columns(k)]);
                let given = b[if is_reversed { envelope.place(k) } else { k }];
                x[k] = terms.fold(given, |rest, (&l, &y)| rest - Pack::splat(l) * y);
            }
        }
        let rows = x.iter_mut().zip(inverse_pivots);
        match system {
            System::A => rows.for_each(|(y, &inverse)| *y = Pack::splat(inverse) * *y),
            _ => rows.for_each(|(y, inverse)| *y = Pack::splat(inverse.sqrt()) * *y),
        }
        if system == System::L {
            return;
        }
        for k in (0..x.len()).rev() {
            let known = x[k];
            for (y, &l) in x[envelope.columns(k)].iter_mut().zip(&lower[envelope.span(k)]).rev() {
                *y = *y - Pack::splat(l) * known;
            }
        }
        if is_reversed {
            x.reverse();
        }
    }

    pub(super) fn logdet(&self) -> f64 {
        self.inverse_pivots.iter().map(|inverse| inverse.recip().ln()).sum()
    }

    /// The Cholesky factor L√D without its zeros, stored by columns.
    pub(super) fn l(&self) -> Result<Matrix, OutOfMemory> {
        let Self { envelope, lower, inverse_pivots } = self;
        let (dim, most) = (envelope.rows(), envelope.rows() + envelope.entries());
        // The matrix is built by rows and then transposed, so it is held twice.
        (MemoryEstimate::of(dim, 3 * 8) + MemoryEstimate::of(most, 2 * 12)).check()?;
        let roots: Vec<_> = inverse_pivots.iter().map(|inverse| inverse.recip().sqrt()).collect();
        let mut offsets = memory::zeroed(dim + 1);
        let (mut columns, mut values) = (memory::with_capacity(most), memory::with_capacity(most));
        for k in 0..dim {
            let row = envelope.columns(k).zip(&lower[envelope.span(k)]).chain([(k, &1.0)]);
            for (j, l) in row.filter(|entry| *entry.1 != 0.0) {
                columns.push(j as u32);
                values.push(l * roots[j]);
            }
            offsets[k + 1] = columns.len();
        }
        Ok(Matrix::new((dim, dim), offsets, columns, values).into_csc())
    }

    /// The diagonal of Z = A⁻¹, by selected inversion within the envelope, from the last column to
    /// the first. With the sums over the rows j > k whose envelope includes column k:
    ///
    /// ```text
    /// z_ik = −Σ z_ij l_jk        z_kk = 1/d_k − Σ z_jk l_jk
    /// ```
    pub(super) fn inverse_diagonal(&self) -> Result<Vec<f64>, OutOfMemory> {
        let Self { envelope, lower, inverse_pivots } = self;
        MemoryEstimate::of(lower.len() + 2 * envelope.rows(), 8).check()?;
        let (mut z, mut diagonal) = (memory::zeroed(lower.len()), memory::copied(inverse_pivots));
        let at = |i: usize, j: usize| envelope.span(i.max(j)).end - i.abs_diff(j);
        let mut rows = Vec::new();
        for k in (0..envelope.rows()).rev() {
            rows.retain(|&i| envelope.columns(i).contains(&k));
            for &i in &rows {
                let known = |j: usize| if i == j { diagonal[i] } else { z[at(i, j)] };
                z[at(i, k)] = -rows.iter().map(|&j| known(j) * lower[at(j, k)]).sum::<f64>();
            }
            diagonal[k] -= rows.iter().map(|&j| z[at(j, k)] * lower[at(j, k)]).sum::<f64>();
            rows.push(k);
        }
        if envelope.is_reversed {
            diagonal.reverse();
        }
        Ok(diagonal)
    }
}
