//! The entries that tie one rank's rows to the unknowns of other ranks.
//!
//! A rank's rows are [B C]: a square block B on its own unknowns, and C on its ghosts.

use std::ops::Range;

use super::halo::Halo;
use super::layout::Layout;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::prefetch;
use crate::operator::communicator::Communicator;

/// A row, a column, and the value there.
type Entry = (u32, u32, f64);

pub(crate) struct Coupling {
    pub halo: Halo,
    /// The rows of C that have entries, ascending.
    rows: Vec<u32>,
    /// For each 64 rows, a bit for each of those, and how many came before.
    index: Vec<(u64, usize)>,
    /// Those rows, with a column for each ghost.
    entries: CsrArrays<'static>,
}

impl Coupling {
    /// That of a matrix in one process.
    pub(crate) fn none() -> Self {
        Self::new(Layout::alone(0), Vec::new())
    }

    /// From entries in any order, whose columns count over the whole matrix. Repeats add.
    pub(crate) fn new(layout: Layout, mut entries: Vec<Entry>) -> Self {
        let halo = Halo::new(layout, entries.iter().map(|entry| entry.1));
        let (own, index_of) = (halo.own() as u32, halo.numbering().1);
        entries.iter_mut().for_each(|entry| entry.1 = index_of(entry.1) - own);
        drop(index_of);
        Self::on_ghosts(halo, entries)
    }

    fn on_ghosts(halo: Halo, mut entries: Vec<Entry>) -> Self {
        entries.sort_by_key(|&(row, ghost, _)| (row, ghost));
        entries.dedup_by(|next, kept| {
            let repeats = (next.0, next.1) == (kept.0, kept.1);
            kept.2 += if repeats { next.2 } else { 0.0 };
            repeats
        });
        let (mut rows, mut offsets) = (Vec::new(), vec![0]);
        let mut index = vec![(0, 0); halo.own().div_ceil(64)];
        for run in entries.chunk_by(|one, other| one.0 == other.0) {
            let (row, (marks, before)) = (run[0].0 as usize, &mut index[run[0].0 as usize / 64]);
            *before = if *marks == 0 { rows.len() } else { *before };
            *marks |= 1 << (row % 64);
            offsets.push(offsets[rows.len()] + run.len());
            rows.push(run[0].0);
        }
        let entries = CsrArrays {
            offsets: offsets.into(),
            columns: entries.iter().map(|entry| entry.1).collect(),
            values: entries.iter().map(|entry| entry.2).collect(),
        };
        Self { halo, rows, index, entries }
    }

    /// The coupling of φ·SΠAΠᵀS, where Π moves row i to `place(i)` and S is `scale` of that place.
    pub(crate) fn transformed(
        &self,
        factor: f64,
        place: impl Fn(usize) -> usize,
        scale: impl Fn(usize) -> f64,
    ) -> Self {
        let ghost_scales = self.halo.fetch(|i| scale(place(i)));
        let entries = self.entries().map(|(i, ghost, value)| {
            (
                place(i) as u32,
                ghost as u32,
                factor * value * (scale(place(i)) * ghost_scales[ghost]),
            )
        });
        Self::on_ghosts(self.halo.reordered(&place), entries.collect())
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.halo.layout
    }

    pub(crate) fn ranks(&self) -> &dyn Communicator {
        &self.halo.layout
    }

    pub(crate) fn nnz(&self) -> usize {
        self.entries.nnz()
    }

    /// The ghosts that row `i` is tied to, ascending, with the values.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        self.span(i).map(|k| (self.entries.columns[k] as usize, self.entries.values[k]))
    }

    pub(crate) fn prefetch_row(&self, i: usize) {
        prefetch(&self.entries.columns, self.span(i).start);
    }

    #[inline(always)]
    fn span(&self, i: usize) -> Range<usize> {
        match self.index.get(i / 64) {
            Some(&(marks, before)) if marks >> (i % 64) & 1 == 1 => {
                self.entries.span(before + (marks & !(u64::MAX << (i % 64))).count_ones() as usize)
            }
            _ => 0..0,
        }
    }

    /// Each entry's row, ghost and value.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        self.rows.iter().enumerate().flat_map(|(k, &i)| {
            self.entries.row(k).map(move |(ghost, value)| (i as usize, ghost as usize, value))
        })
    }

    /// Whether a ghost comes before this rank's rows.
    pub(crate) fn is_earlier(&self, ghost: usize) -> bool {
        (self.halo.ghosts()[ghost] as usize) < self.layout().own().start
    }
}
