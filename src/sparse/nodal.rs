//! A matrix by nodes: each entry is the dense block between two nodes of `B` unknowns.

use std::borrow::Cow;
use std::ops::Range;

use super::Rows;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::parallel;

pub(crate) type Block<const R: usize, const C: usize> = [[f64; C]; R];
pub(crate) type Nodal<'a, const B: usize> = CsrArrays<'a, Block<B, B>>;

/// Fills the blocks of a matrix up with zeros. Its columns belong to `width` nodes.
pub(crate) fn by_nodes<const B: usize>(
    a: &impl Rows,
    width: usize,
) -> Result<Nodal<'static, B>, OutOfMemory> {
    let nodes = a.height() / B;
    if B == 1 {
        return CsrArrays::with_lengths(
            nodes,
            |i| a.length(i),
            |rows, columns, values| {
                let mut end = 0;
                for i in rows {
                    a.visit(i, |j, value| {
                        (columns[end], values[end]) = (j as u32, [[value; B]; B]);
                        end += 1;
                    });
                }
            },
        );
    }
    let tasks = parallel::shares(nodes, a.nnz());
    let marks = MemoryEstimate::untouched(width, 4 * tasks.len());
    (MemoryEstimate::of(nodes, 4) + marks).check()?;
    // Counting the blocks first spares a second copy of them.
    let mut lengths = vec![0_u32; nodes];
    let pieces = parallel::split(&mut lengths, tasks.iter().map(Range::len));
    parallel::map(tasks.into_iter().zip(pieces), |(nodes, lengths)| {
        let mut seen_by = vec![0_u32; width];
        for (node, length) in nodes.zip(lengths) {
            let (mark, mut count) = (node as u32 + 1, 0);
            for i in node * B..(node + 1) * B {
                a.visit_unscaled(i, |j, _| {
                    count += u32::from(std::mem::replace(&mut seen_by[j / B], mark) != mark);
                });
            }
            *length = count;
        }
    });
    let blocks = lengths.iter().map(|&length| length as usize).sum();
    (MemoryEstimate::of(nodes, 8) + MemoryEstimate::of(blocks, 4 + 8 * B * B) + marks).check()?;
    let fill = |nodes: Range<usize>, columns: &mut [u32], values: &mut [Block<B, B>]| {
        let (mut place_of, mut end) = (vec![0_u32; width], 0);
        for node in nodes {
            let start = end;
            for (r, row) in (node * B..(node + 1) * B).enumerate() {
                a.visit(
                    row,
                    #[inline(always)]
                    |j, value| {
                        let (other, place) = ((j / B) as u32, &mut place_of[j / B]);
                        if columns[start..end].get(*place as usize) != Some(&other) {
                            (*place, columns[end]) = ((end - start) as u32, other);
                            end += 1;
                        }
                        values[start + *place as usize][r][j % B] = value;
                    },
                );
            }
        }
    };
    CsrArrays::with_lengths(nodes, |node| lengths[node] as usize, fill)
}

/// A matrix as one of 1 × 1 blocks, without a copy. R and C must be 1.
pub(crate) fn from_scalars<const R: usize, const C: usize>(
    CsrArrays { offsets, columns, values }: CsrArrays,
) -> CsrArrays<Block<R, C>> {
    let values = match values {
        Cow::Borrowed(values) => Cow::Borrowed(bytemuck::cast_slice(values)),
        Cow::Owned(values) => Cow::Owned(bytemuck::cast_vec(values)),
    };
    CsrArrays { offsets, columns, values }
}

impl<const B: usize> Nodal<'_, B> {
    /// The matrix itself, if its nodes are single unknowns.
    pub(crate) fn scalars(&self) -> Option<CsrArrays<'_>> {
        let CsrArrays { offsets, columns, .. } = self.view();
        (B == 1).then(|| CsrArrays {
            offsets,
            columns,
            values: bytemuck::cast_slice(&self.values).into(),
        })
    }

    /// The nodes with [dense](Rows::longest_sparse) rows.
    pub(crate) fn dense_nodes(&self) -> impl Iterator<Item = usize> {
        let longest = self.longest_sparse() / B;
        parallel::filter(self.height(), |node| self.span(node).len() > longest).into_iter()
    }
}

/// By unknowns.
impl<const B: usize> Rows for Nodal<'_, B> {
    fn height(&self) -> usize {
        B * CsrArrays::height(self)
    }

    fn nnz(&self) -> usize {
        B * B * CsrArrays::nnz(self)
    }

    #[inline(always)]
    fn length(&self, i: usize) -> usize {
        B * self.span(i / B).len()
    }

    #[inline(always)]
    fn visit_unscaled(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        for (node, block) in self.row_by_reference(i / B) {
            (0..B).for_each(|c| visit(node as usize * B + c, block[i % B][c]));
        }
    }
}
