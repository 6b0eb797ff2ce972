//! The storage of dense columns from the diagonal down.
//!
//! The columns are grouped into strips. A strip is a column-major rectangle that starts at its own
//! first diagonal entry. It suits the dense kernels, is one parallel task within a front, and
//! wastes only the small triangle above the diagonal.

use std::ops::Range;

use faer::{MatMut, MatRef};

/// The columns of a strip. More would waste more above the diagonal, and fewer would slow the products.
pub(super) const STRIP: usize = 64;

/// The leading `width` columns of a lower triangle with `height` rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Trapezoid {
    pub height: usize,
    pub width: usize,
}

impl Trapezoid {
    /// The index of the first stored entry of column `c`, which may lie above the diagonal.
    #[inline(always)]
    fn top(self, c: usize) -> usize {
        let first = c / STRIP * STRIP;
        first * (2 * self.height + STRIP - first) / 2 + (c - first) * (self.height - first)
    }

    pub(super) fn len(self) -> usize {
        self.top(self.width)
    }

    /// Where column `c` is stored, from the diagonal down.
    #[inline(always)]
    pub(super) fn column(self, c: usize) -> Range<usize> {
        let diagonal = self.top(c) + c % STRIP;
        diagonal..diagonal + self.height - c
    }

    /// The strip of `values` that starts at column `first`.
    pub(super) fn strip<T>(self, first: usize, values: &[T]) -> MatRef<'_, T> {
        let (height, width) = (self.height - first, STRIP.min(self.width - first));
        MatRef::from_column_major_slice(&values[self.top(first)..][..height * width], height, width)
    }

    /// The strips of `values`, for a trapezoid that begins in row and column `corner` of a front.
    pub(super) fn strips<T>(
        self,
        corner: usize,
        mut values: &mut [T],
    ) -> impl Iterator<Item = Strip<'_, T>> {
        (0..self.width).step_by(STRIP).map(move |first| {
            let (height, width) = (self.height - first, STRIP.min(self.width - first));
            let own;
            (own, values) = std::mem::take(&mut values).split_at_mut(height * width);
            Strip { columns: corner + first..corner + first + width, height, values: own }
        })
    }
}

pub(super) struct Strip<'a, T> {
    /// The strip's columns in the front. Its first row has the same index as its first column.
    pub columns: Range<usize>,
    pub height: usize,
    pub values: &'a mut [T],
}

impl<T> Strip<'_, T> {
    pub(super) fn matrix(&mut self) -> MatMut<'_, T> {
        MatMut::from_column_major_slice_mut(self.values, self.height, self.columns.len())
    }

    /// The strip's rows, from row `first` of the front down.
    pub(super) fn rows_from(&self, first: usize) -> MatRef<'_, T> {
        MatRef::from_column_major_slice(self.values, self.height, self.columns.len())
            .get(first - self.columns.start.., ..)
    }
}
