//! Orders of elimination that keep the factor sparse.

mod buckets;
mod minimum_fill;

pub(super) use minimum_fill::minimum_fill;

use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::room::Need;

/// Searches for an order of elimination, until it is clear that the factor would not fit.
pub(crate) fn search(a: &CsrArrays) -> Result<Vec<u32>, Error> {
    minimum_fill(a, |entries| Need::of(entries as usize, 8).check())
}

/// The order of elimination for a thin band or an arrow, which hardly fills in as it stands or in
/// reverse. That takes one look at each of its sorted rows, and saves the search.
pub(crate) fn thin(a: &CsrArrays) -> Option<Vec<u32>> {
    let n = a.height();
    [false, true].into_iter().find_map(|reversed| {
        let place = |i: usize| if reversed { n - 1 - i } else { i };
        // Row i of the factor lies between its first entry in A and the diagonal.
        let first = |i: usize| {
            let columns = a.columns(place(i));
            let outermost = if reversed { columns.last() } else { columns.first() };
            outermost.map_or(i, |&j| place(j as usize).min(i))
        };
        (0..n).try_fold(n, |sum, i| Some(sum + i - first(i)).filter(|&sum| sum <= a.nnz()))?;
        Some((0..n).map(|i| place(i) as u32).collect())
    })
}
