//! Symbolic elimination: the pattern of L, found from the indices of A alone.
//!
//! Column k of L has the rows of column k of A, and those of its children in the elimination tree.
//! A child is an earlier column whose first row below the diagonal is k. Consecutive columns often
//! have the same rows. They then form a *run*, which is a supernode before amalgamation, and share
//! one list.
//!
//! The two halves of a dissection share no entry, so their columns are found in parallel.

use std::ops::Range;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};
use crate::kernel::parallel;
use crate::sparse::Permutation;

const NONE: u32 = u32::MAX;

/// Consecutive columns of L with the same rows below them.
pub(super) struct Run {
    pub columns: Range<u32>,
    /// The range of its piece's lists that holds the run's rows. They are unsorted, and may
    /// include some of the run's own columns.
    list: Range<usize>,
    piece: u8,
    /// The number of rows below the run's columns.
    pub below: u32,
    /// The first of those rows, which is the run's parent in the elimination tree.
    pub parent_column: Option<u32>,
    /// The previous run with the same parent, or [`NONE`].
    sibling: u32,
}

pub(super) struct Pattern {
    pub runs: Vec<Run>,
    /// The lists of rows of each piece.
    lists: Vec<Vec<u32>>,
    /// For each column, the latest run of an earlier piece that is its child.
    last_child: Vec<u32>,
}

impl Pattern {
    /// The `halves` are consecutive ranges of columns. The result is right even if they do share an
    /// entry, which a zero that is stored in only one triangle can cause.
    pub(super) fn new(
        a: &CsrArrays,
        order: &Permutation,
        halves: &[Range<usize>],
    ) -> Result<Self, OutOfMemory> {
        let n = a.height();
        (MemoryEstimate::of(n, 2 * size_of::<Run>() + 16)
            + MemoryEstimate::untouched(a.nnz() + 4 * n, 8))
        .check()?;
        let mut pattern = Self { runs: Vec::new(), lists: Vec::new(), last_child: vec![NONE; n] };
        let start = halves.first().map_or(n, |half| half.start);
        let end = halves.last().map_or(n, |half| half.end);
        for ranges in [std::slice::from_ref(&(0..start)), halves, std::slice::from_ref(&(end..n))] {
            let ranges = ranges.iter().filter(|columns| !columns.is_empty());
            let stage_end = ranges.clone().next_back().map_or(0, |columns| columns.end);
            for piece in
                parallel::map(ranges, |columns| Piece::new(a, order, columns.clone(), &pattern))
            {
                if !pattern.append(piece?, stage_end) {
                    drop(pattern);
                    return Self::new(a, order, &[]);
                }
            }
        }
        Ok(pattern)
    }

    /// Returns `false` if the piece has a row among the later columns before `stage_end`, which
    /// were found without it.
    fn append(&mut self, Piece { columns, mut runs, lists, .. }: Piece, stage_end: usize) -> bool {
        for (own, run) in (self.runs.len() as u32..).zip(&mut runs) {
            run.piece = self.lists.len() as u8;
            match run.parent_column.map(|parent| parent as usize) {
                Some(parent) if parent >= stage_end => {
                    run.sibling = std::mem::replace(&mut self.last_child[parent], own);
                }
                Some(parent) if parent >= columns.end => return false,
                _ => {}
            }
        }
        match self.runs.is_empty() {
            true => self.runs = runs,
            false => self.runs.append(&mut runs),
        }
        self.lists.push(lists);
        true
    }

    fn list(&self, run: &Run) -> &[u32] {
        &self.lists[usize::from(run.piece)][run.list.clone()]
    }

    /// The rows below a run, in no order.
    pub(super) fn below(&self, run: &Run) -> impl Iterator<Item = u32> {
        let end = run.columns.end;
        self.list(run).iter().copied().filter(move |&i| i >= end)
    }
}

/// The runs of a range of columns.
struct Piece {
    columns: Range<usize>,
    runs: Vec<Run>,
    lists: Vec<u32>,
    /// How much of `lists` is in use.
    len: usize,
    /// For each of the columns, the latest run of this piece that is its child.
    last_child: Vec<u32>,
}

impl Piece {
    fn new(
        a: &CsrArrays,
        Permutation { old_of_new, new_of_old }: &Permutation,
        columns: Range<usize>,
        earlier: &Pattern,
    ) -> Result<Self, OutOfMemory> {
        let n = a.height();
        let mut piece = Self {
            // The first piece's runs become those of the whole pattern.
            runs: memory::with_capacity(if columns.start == 0 { n } else { columns.len() }),
            lists: memory::with_capacity((a.nnz() / n + 8) * columns.len()),
            len: 0,
            last_child: vec![NONE; columns.len()],
            columns: columns.clone(),
        };
        // A chain is a sequence of runs whose lists each extend the one before. For each column,
        // this holds the last chain that listed it as a row.
        let mut listed_by = vec![NONE; n];
        let (mut chain, mut first, mut start) = (columns.start as u32, columns.start as u32, 0);
        let (mut checked_up_to, mut previous) = (0, &[][..]);
        for k in columns.start as u32..columns.end as u32 {
            // The ordering has checked that the factor fits in memory, but it did not count the
            // dense rows.
            if piece.len > checked_up_to {
                checked_up_to = 2 * piece.len;
                MemoryEstimate::of(piece.len, 8).check()?;
            }
            if first < k && listed_by[k as usize] != chain {
                piece.close(first..k, start..piece.len);
                (chain, first, start, previous) = (k, k, piece.len, &[]);
            }
            let ahead = |by: usize| old_of_new[(k as usize + by).min(n - 1)] as usize;
            prefetch(&a.offsets, ahead(16));
            prefetch(&a.columns, a.offsets[ahead(8)]);
            prefetch(&a.columns, a.offsets[ahead(8) + 1].wrapping_sub(1));
            let (known, row) = (piece.len, a.columns(ahead(0)));
            let mut is_new =
                |i: u32| (std::mem::replace(&mut listed_by[i as usize], chain) != chain) & (i > k);
            // The unknowns of a mesh node have one pattern, which is listed for the first of them.
            if row.first() != previous.first() || row != previous {
                piece.add(row.iter().map(|&j| new_of_old[j as usize]), &mut is_new)?;
            }
            previous = row;
            let mut child = earlier.last_child[k as usize];
            while let Some(run) = earlier.runs.get(child as usize) {
                child = run.sibling;
                piece.add(earlier.list(run).iter().copied(), &mut is_new)?;
            }
            let mut child = piece.last_child[k as usize - columns.start];
            while let Some(run) = piece.runs.get(child as usize) {
                child = run.sibling;
                piece.copy(run.list.clone(), &mut is_new)?;
            }
            // A column with new rows starts a run, which inherits the rows of the one before.
            if first < k && piece.len > known {
                piece.copy(start..known, |i| i > k)?;
                piece.close(first..k, start..known);
                (first, start) = (k, known);
            }
        }
        piece.close(first..columns.end as u32, start..piece.len);
        Ok(piece)
    }

    /// The lists, with space for at least `more` rows after those in use.
    #[inline(always)]
    fn reserve(&mut self, more: usize) -> Result<&mut [u32], OutOfMemory> {
        if self.lists.len() < self.len + more {
            let growth = self.len + more + 4096 - self.lists.len();
            memory_check::reserve(&mut self.lists, growth)?;
            self.lists.resize(self.lists.len() + growth, 0);
        }
        Ok(&mut self.lists)
    }

    /// Appends the `rows` that are `wanted`.
    #[inline(always)]
    fn add(
        &mut self,
        rows: impl ExactSizeIterator<Item = u32>,
        wanted: impl FnMut(u32) -> bool,
    ) -> Result<(), OutOfMemory> {
        let len = self.len;
        self.len += select(&mut self.reserve(rows.len())?[len..], rows, wanted);
        Ok(())
    }

    /// Appends the rows of an earlier list that are `wanted`.
    #[inline(always)]
    fn copy(
        &mut self,
        list: Range<usize>,
        wanted: impl FnMut(u32) -> bool,
    ) -> Result<(), OutOfMemory> {
        let len = self.len;
        let (earlier, free) = self.reserve(list.len())?.split_at_mut(len);
        self.len += select(free, earlier[list].iter().copied(), wanted);
        Ok(())
    }

    /// Records a finished run, and links it to its parent's children.
    fn close(&mut self, columns: Range<u32>, list: Range<usize>) {
        let (below, next) =
            self.lists[list.clone()].iter().fold((0, NONE), |(count, least), &i| {
                let is_below = i >= columns.end;
                (count + u32::from(is_below), least.min(if is_below { i } else { NONE }))
            });
        let own = self.runs.len() as u32;
        let head = self.last_child.get_mut(next as usize - self.columns.start);
        let sibling = head.map_or(NONE, |head| std::mem::replace(head, own));
        let parent_column = (below > 0).then_some(next);
        self.runs.push(Run { columns, list, piece: 0, below, parent_column, sibling });
    }
}

/// Writes the `rows` that are `wanted` to the start of `free`, and returns their number.
#[inline(always)]
fn select(
    free: &mut [u32],
    rows: impl Iterator<Item = u32>,
    mut wanted: impl FnMut(u32) -> bool,
) -> usize {
    // Every row is written, and only a wanted one is kept. That avoids an unpredictable branch.
    let mut count = 0;
    for i in rows {
        free[count] = i;
        count += usize::from(wanted(i));
    }
    count
}
