//! The sum of sparse rows, as a sparse matrix product forms it (Gustavson, 1978).

use bytemuck::Zeroable;

use crate::kernel::memory_check::MemoryEstimate;

/// A sparse row being summed, in dense arrays that are cleared as the row is read.
pub(super) struct Accumulator<V> {
    sums: Vec<V>,
    seen: Vec<bool>,
    /// The columns seen, in the first `len` places.
    columns: Vec<u32>,
    len: usize,
}

impl<V: Zeroable + Copy> Accumulator<V> {
    pub(super) fn new(width: usize) -> Self {
        Self {
            sums: bytemuck::zeroed_vec(width),
            seen: vec![false; width],
            columns: vec![0; width + 1],
            len: 0,
        }
    }

    /// The memory of `copies` accumulators. Each touches only the columns near its own rows, so
    /// together they fill about one copy.
    pub(super) fn memory(width: usize, copies: usize) -> MemoryEstimate {
        let column = size_of::<V>() + size_of::<bool>() + size_of::<u32>();
        MemoryEstimate::of(width, column) + MemoryEstimate::untouched(width, column * (copies - 1))
    }

    /// Calls `add(sum, value)` for each entry, with the sum in that entry's column.
    #[inline(always)]
    pub(super) fn add<T>(
        &mut self,
        entries: impl Iterator<Item = (u32, T)>,
        add: impl Fn(&mut V, T),
    ) {
        let (sums, columns, mut len) = (&mut self.sums[..], &mut self.columns[..], self.len);
        let seen = &mut self.seen[..sums.len()];
        for (column, value) in entries {
            // Written in any case and kept only if new, to spare an unpredictable branch.
            columns[len] = column;
            len += usize::from(!std::mem::replace(&mut seen[column as usize], true));
            add(&mut sums[column as usize], value);
        }
        self.len = len;
    }

    /// The columns that have been added to.
    #[inline(always)]
    pub(super) fn columns(&self) -> &[u32] {
        &self.columns[..self.len]
    }

    #[inline(always)]
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (u32, V)> {
        self.columns[..std::mem::take(&mut self.len)].iter().map(|&column| {
            self.seen[column as usize] = false;
            (column, std::mem::replace(&mut self.sums[column as usize], V::zeroed()))
        })
    }
}
