//! Checks the entries outside the ranks' blocks, which no rank can check alone.

use super::layout::Layout;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::Csr;
use crate::system::survey::{SYMMETRY_TOLERANCE, asymmetry};

/// A row, a column, the entry there, and the row's diagonal entry.
type Claim = [f64; 4];

/// `outside` holds the block's `rows` that have such entries, with ascending global columns.
pub(super) fn check(
    layout: &Layout,
    block: &Csr,
    rows: &[u32],
    outside: &CsrArrays,
) -> Result<(), Error> {
    let (Layout { group, cuts, .. }, first) = (layout, layout.rows().start);
    let not_finite = (0..rows.len()).find(|&k| outside.row(k).any(|entry| !entry.1.is_finite()));
    let fault = not_finite.map(|k| Error::NotFinite { what: "the matrix", row: rows[k] as usize });
    layout.ranks().agree(fault.map_or(Ok(()), Err))?;

    let mut claims = vec![Vec::<Claim>::new(); group.size];
    for (k, &i) in rows.iter().enumerate() {
        let (row, pivot) = (first + i as usize, block.get(i as usize, i as usize));
        for (j, value) in outside.row(k) {
            claims[cuts.owner(j as usize)].push([row as f64, j.into(), value, pivot]);
        }
    }
    let entry = |i: usize, j: usize| {
        let k = rows.binary_search(&(i as u32)).ok()?;
        let place = outside.columns(k).binary_search(&(j as u32)).ok()?;
        Some(outside.values[outside.offsets[k] + place])
    };
    let mut worst = (SYMMETRY_TOLERANCE, Ok(()));
    for [row, column, value, pivot] in group.deal(|rank| &claims[rank]).into_iter().flatten() {
        let (row, column) = (row as usize, column as usize);
        let own = column - first;
        let mirrored = entry(own, row).unwrap_or(0.0);
        let gap = asymmetry([value, mirrored], [pivot, block.get(own, own)]);
        if gap > worst.0 {
            worst = (gap, Err(Error::NotSymmetric { row, column, value, mirrored }));
        }
    }
    group.ranks().agree(worst.1)
}
