//! The entries that tie one rank's rows to the unknowns of other ranks.
//!
//! A rank's rows are [B C]: a square block B on its own unknowns, and C on *ghosts*, the copies of
//! others' unknowns that it needs. A product works on B while the ghosts are on their way.

#![cfg_attr(not(feature = "mpi"), allow(dead_code))]

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::pack::Real;
use crate::kernel::partition::BLOCK;

/// The messages between neighbouring ranks.
pub(crate) trait Halo {
    /// Sends `outgoing` and fills `ghosts`, and calls `meanwhile` once while they travel.
    fn exchange(&self, outgoing: &[f64], ghosts: &mut [f64], meanwhile: &mut dyn FnMut());
}

pub(crate) struct Coupling {
    /// The unknowns that other ranks need, in the order of the messages.
    sent: Vec<u32>,
    /// The rows of C that have entries, ascending.
    rows: Vec<u32>,
    /// Those rows, with a column for each ghost.
    entries: CsrArrays<'static>,
    /// For each block of a sweep, whether it has such a row.
    pub(super) waits: Vec<bool>,
    /// The outgoing values and the ghosts.
    buffers: Mutex<[Vec<f64>; 2]>,
}

impl Coupling {
    pub(crate) fn new(
        [dim, ghosts]: [usize; 2],
        sent: Vec<u32>,
        rows: Vec<u32>,
        entries: CsrArrays<'static>,
    ) -> Self {
        let mut waits = vec![false; dim.div_ceil(BLOCK)];
        rows.iter().for_each(|&row| waits[row as usize / BLOCK] = true);
        let buffers = Mutex::new([vec![0.0; sent.len()], vec![0.0; ghosts]]);
        Self { sent, rows, entries, waits, buffers }
    }

    /// The coupling of φ·SΠAΠᵀS, where Π moves row i to `place(i)` and S is `scale` of that place.
    pub(crate) fn transformed(
        &self,
        halo: &dyn Halo,
        dim: usize,
        factor: f64,
        place: impl Fn(usize) -> usize,
        scale: impl Fn(usize) -> f64,
    ) -> Self {
        let place = |&row: &u32| place(row as usize) as u32;
        let mut rows: Vec<_> = self.rows.iter().map(place).zip(0..).collect();
        rows.sort_unstable();
        let own_scale = |row| scale(place(&(row as u32)) as usize);
        let ghost_scales = self.with_ghosts(halo, own_scale, || (), |(), ghosts| ghosts.to_vec());
        let row_scales: Vec<_> = rows.iter().map(|&(row, _)| scale(row as usize)).collect();
        let entries = CsrArrays::build(rows.len(), [self.entries.nnz(); 2], || {
            |k: usize, row: &mut Vec<_>| {
                let scaled = |(j, value): (u32, f64)| {
                    (j, factor * value * (row_scales[k] * ghost_scales[j as usize]))
                };
                row.extend(self.entries.row(rows[k].1).map(scaled));
            }
        });
        let rows = rows.into_iter().map(|(row, _)| row).collect();
        Self::new([dim, ghost_scales.len()], self.sent.iter().map(place).collect(), rows, entries)
    }

    /// The first row that has a zero on the diagonal and a nonzero here.
    pub(crate) fn hollow_row(&self, diagonal: &[f64]) -> Option<usize> {
        let rows = self.rows.iter().map(|&row| row as usize).enumerate();
        rows.filter(|&(_, row)| diagonal[row] == 0.0)
            .find(|&(k, _)| self.entries.row(k).any(|(_, value)| value != 0.0))
            .map(|(_, row)| row)
    }

    /// Fetches the ghosts of the vector `x` while `meanwhile` runs, and hands both to `then`.
    pub(crate) fn with_ghosts<M, R>(
        &self,
        halo: &dyn Halo,
        x: impl Fn(usize) -> f64,
        meanwhile: impl FnOnce() -> M,
        then: impl FnOnce(M, &[f64]) -> R,
    ) -> R {
        let mut buffers = self.buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let [outgoing, ghosts] = &mut *buffers;
        outgoing.iter_mut().zip(&self.sent).for_each(|(value, &row)| *value = x(row as usize));
        let (mut meanwhile, mut done) = (Some(meanwhile), None);
        halo.exchange(outgoing, ghosts, &mut || done = meanwhile.take().map(|work| work()));
        then(done.expect("an exchange calls `meanwhile` once"), ghosts)
    }

    /// Adds those `rows` of C times the ghosts to `y`.
    pub(crate) fn add<T: Real>(&self, rows: Range<usize>, ghosts: &[f64], y: &mut [T]) {
        let CsrArrays { offsets, columns, values } = &self.entries;
        let (offsets, columns, values) = (&**offsets, &**columns, &**values);
        let [from, to] =
            [rows.start, rows.end].map(|end| self.rows.partition_point(|&i| (i as usize) < end));
        for (&row, span) in self.rows[from..to].iter().zip(offsets[from..].windows(2)) {
            let entries = columns[span[0]..span[1]].iter().zip(&values[span[0]..span[1]]);
            let sum = entries.fold(0.0, |sum, (&j, value)| sum + value * ghosts[j as usize]);
            y[row as usize - rows.start] += T::of(sum);
        }
    }
}
