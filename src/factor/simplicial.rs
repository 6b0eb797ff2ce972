//! LDLᵀ for a light factor, one row at a time (the up-looking method; Davis, 2005).
//!
//! Row k of L solves a sparse triangular system with the rows before it. Its pattern is the union
//! of the paths in the elimination tree from the entries of row k of A up to k. Where the columns
//! have only a few entries, this costs less than setting up a dense front for each supernode.

use std::ops::Range;
use std::sync::Arc;

use super::cancellation::{check_interrupt, too_large};
use super::counts::Counts;
use super::level_sets::System;
use super::pivots::Pivots;
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::sparse::{Matrix, Permutation, Rows};

const NONE: u32 = u32::MAX;
/// The rows between two checks for an interrupt, which take about a millisecond.
const POLL_EVERY: usize = 4096;

/// The pattern of L below its diagonal.
pub(crate) struct Simplicial {
    pub(super) order: Permutation,
    /// The columns of each row, every one of them before its ancestors in the elimination tree.
    columns: Vec<u32>,
    row_offsets: Vec<u32>,
    column_offsets: Vec<u32>,
    flops: f64,
}

impl Simplicial {
    /// The pattern in this `order`. `None` once factoring is known to take over `most_flops`.
    pub(super) fn new(
        a: &impl Rows,
        order: &[u32],
        most_flops: f64,
    ) -> Result<Option<Self>, Error> {
        let n = a.height();
        (MemoryEstimate::of(n, 28) + MemoryEstimate::of(a.nnz(), 4)).check().map_err(too_large)?;
        let order = Permutation::new(memory::copied(order));
        // For each column, its parent in the elimination tree and the last row that has reached it.
        let mut nodes = vec![[NONE; 2]; n];
        let [mut row_offsets, mut lengths] = [n + 1; 2].map(memory::zeroed::<u32>);
        let (mut columns, mut flops) = (memory::with_capacity(a.nnz()), n as u64);
        let mut earlier = Vec::new();
        for k in 0..n {
            if k % POLL_EVERY == 0 {
                check_interrupt()?;
            }
            earlier.resize(earlier.len().max(a.length(order.old_of_new[k] as usize)), 0);
            let mut len = 0;
            a.visit_in_order(
                &order.old_of_new,
                k,
                #[inline(always)]
                |j, _| {
                    // Every column is written, and only an earlier one is kept. That avoids an
                    // unpredictable branch.
                    earlier[len] = order.new_of_old[j];
                    len += usize::from(order.new_of_old[j] < k as u32);
                },
            );
            nodes[k][1] = k as u32;
            let start = columns.len();
            for &first in &earlier[..len] {
                let (mut j, path) = (first, columns.len());
                while nodes[j as usize][1] != k as u32 {
                    memory_check::reserve(&mut columns, 1).map_err(too_large)?;
                    columns.push(j);
                    let length = &mut lengths[j as usize + 1];
                    *length += 1;
                    flops += 2 * u64::from(*length) + 1;
                    let parent = nodes[j as usize][0].min(k as u32);
                    nodes[j as usize] = [parent, k as u32];
                    j = parent;
                }
                columns[path..].reverse();
            }
            // A later path may lead into an earlier one, so the paths are taken last to first.
            columns[start..].reverse();
            match u32::try_from(columns.len()) {
                Ok(end) if flops as f64 <= most_flops => row_offsets[k + 1] = end,
                _ => return Ok(None),
            }
        }
        (0..n).for_each(|j| lengths[j + 1] += lengths[j]);
        let (column_offsets, flops) = (lengths, flops as f64);
        Ok(Some(Self { order, columns, row_offsets, column_offsets, flops }))
    }

    pub(super) fn counts(&self) -> Counts {
        let rows = self.order.old_of_new.len() as f64;
        let entries = rows + self.columns.len() as f64;
        Counts { rows, entries, flops: self.flops, ..Counts::default() }
    }

    #[inline(always)]
    fn row(&self, k: usize) -> &[u32] {
        &self.columns[self.row_offsets[k] as usize..self.row_offsets[k + 1] as usize]
    }

    #[inline(always)]
    fn span(&self, j: usize) -> Range<usize> {
        self.column_offsets[j] as usize..self.column_offsets[j + 1] as usize
    }
}

/// The factorisation LDLᵀ, where L has a unit diagonal. The Cholesky factor is L√D.
pub(crate) struct SimplicialFactor {
    pattern: Arc<Simplicial>,
    /// P, if the matrix was renumbered after its analysis. Otherwise P is the pattern's.
    renumbered_order: Option<Permutation>,
    /// The entries of L below the diagonal, column by column and with ascending rows.
    rows: Vec<u32>,
    values: Vec<f64>,
    inverse_pivots: Vec<f64>,
}

impl SimplicialFactor {
    /// Factors `a` with the diagonal of these `pivots`. `None` if they refuse a pivot, or if one is
    /// subnormal.
    pub(super) fn new(
        a: &impl Rows,
        pattern: &Arc<Simplicial>,
        renumbered_order: Option<Permutation>,
        pivots: &Pivots,
    ) -> Result<Option<Self>, Error> {
        let (n, entries) = (a.height(), pattern.columns.len());
        (MemoryEstimate::of(n, 20) + MemoryEstimate::of(entries, 12)).check().map_err(too_large)?;
        let order = renumbered_order.as_ref().unwrap_or(&pattern.order);
        let (mut rows, mut ends) =
            (memory::zeroed(entries), memory::copied(&pattern.column_offsets));
        let [mut values, mut inverse_pivots, mut y] = [entries, n, n].map(memory::zeroed::<f64>);
        for k in 0..n {
            if k % POLL_EVERY == 0 {
                check_interrupt()?;
            }
            // Entries from the diagonal on are written to y[k], which is cleared afterwards.
            let i = order.old_of_new[k] as usize;
            a.visit_in_order(
                &order.old_of_new,
                k,
                #[inline(always)]
                |j, value| y[k.min(order.new_of_old[j] as usize)] = a.scaled(i, j, value),
            );
            y[k] = 0.0;
            let mut pivot = pivots.diagonal(i);
            for j in pattern.row(k).iter().map(|&j| j as usize) {
                let ld = std::mem::take(&mut y[j]);
                let known = pattern.column_offsets[j] as usize..ends[j] as usize;
                for (&row, l) in rows[known.clone()].iter().zip(&values[known.clone()]) {
                    y[row as usize] -= l * ld;
                }
                let l = ld * inverse_pivots[j];
                pivot -= l * ld;
                (rows[known.end], values[known.end]) = (k as u32, l);
                ends[j] += 1;
            }
            let Some(pivot) = pivots.accept(pivot).filter(|pivot| pivot.is_normal()) else {
                return Ok(None);
            };
            inverse_pivots[k] = pivot.recip();
        }
        let pattern = Arc::clone(pattern);
        Ok(Some(Self { pattern, renumbered_order, rows, values, inverse_pivots }))
    }

    /// The permutation P.
    pub(super) fn order(&self) -> &Permutation {
        self.renumbered_order.as_ref().unwrap_or(&self.pattern.order)
    }

    #[inline(always)]
    fn column(&self, j: usize) -> impl DoubleEndedIterator<Item = (usize, f64)> {
        let span = self.pattern.span(j);
        self.rows[span.clone()].iter().zip(&self.values[span]).map(|(&i, &l)| (i as usize, l))
    }

    /// Overwrites y, which is in L's order, with the solution of the `system`.
    pub(super) fn solve<const W: usize>(&self, system: System, y: &mut [Pack<f64, W>]) {
        let root = |j: usize| Pack::splat(self.inverse_pivots[j].sqrt());
        if system == System::Lt {
            y.iter_mut().enumerate().for_each(|(j, y)| *y = root(j) * *y);
        } else {
            for (j, &inverse) in self.inverse_pivots.iter().enumerate() {
                let known = y[j];
                self.column(j).for_each(|(i, l)| y[i] = y[i] - Pack::splat(l) * known);
                y[j] = known * if system == System::A { Pack::splat(inverse) } else { root(j) };
            }
        }
        if system != System::L {
            // The nearest row was computed last, so its term comes last.
            for j in (0..y.len()).rev() {
                y[j] = self.column(j).rfold(y[j], |rest, (i, l)| rest - Pack::splat(l) * y[i]);
            }
        }
    }

    pub(super) fn logdet(&self) -> f64 {
        self.inverse_pivots.iter().map(|inverse| inverse.recip().ln()).sum()
    }

    /// The Cholesky factor L√D without its zeros, stored by columns.
    pub(super) fn l(&self) -> Result<Matrix, OutOfMemory> {
        let (dim, most) = (self.inverse_pivots.len(), self.inverse_pivots.len() + self.rows.len());
        (MemoryEstimate::of(dim, 8) + MemoryEstimate::of(most, 12)).check()?;
        let mut offsets = memory::zeroed(dim + 1);
        let (mut rows, mut values) = (memory::with_capacity(most), memory::with_capacity(most));
        for (j, inverse) in self.inverse_pivots.iter().enumerate() {
            let root = inverse.recip().sqrt();
            for (i, l) in
                [(j, 1.0)].into_iter().chain(self.column(j).filter(|entry| entry.1 != 0.0))
            {
                rows.push(i as u32);
                values.push(l * root);
            }
            offsets[j + 1] = rows.len();
        }
        Ok(Matrix::new_csc((dim, dim), offsets, rows, values))
    }

    /// The diagonal of Z = (LDLᵀ)⁻¹, by selected inversion from the last column to the first. With
    /// i and j among the rows of column k:
    ///
    /// ```text
    /// z_ik = −Σ z_ij l_jk        z_kk = 1/d_k − Σ z_jk l_jk
    /// ```
    pub(super) fn inverse_diagonal(&self) -> Result<Vec<f64>, OutOfMemory> {
        let Self { pattern, rows, values, inverse_pivots, .. } = self;
        MemoryEstimate::of(values.len() + inverse_pivots.len(), 8).check()?;
        let (mut z, mut diagonal) =
            (memory::zeroed::<f64>(values.len()), memory::copied(inverse_pivots));
        for k in (0..diagonal.len()).rev() {
            let span = pattern.span(k);
            for p in span.clone() {
                let j = rows[p] as usize;
                z[p] -= diagonal[j] * values[p];
                // The later rows of column k are all in column j too, and in the same order.
                let mut of_j = pattern.span(j);
                for q in p + 1..span.end {
                    let z_ij =
                        of_j.find(|&place| rows[place] == rows[q]).map_or(0.0, |place| z[place]);
                    z[q] -= z_ij * values[p];
                    z[p] -= z_ij * values[q];
                }
            }
            diagonal[k] -= span.map(|p| z[p] * values[p]).sum::<f64>();
        }
        Ok(diagonal)
    }
}
