//! A sparser matrix Ã for the smoother and the residual of a scalar level.
//!
//! A coupling that is small in both its rows is added to their diagonals, in the way that preserves
//! A times the mode. The coarser levels are still made from A itself, since a few weak couplings
//! may be all that holds a cluster of nodes in place. The cycle stays symmetric and positive
//! definite for any symmetric Ã on which the smoother converges.

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::parallel;

/// A coupling is small below this multiple of the diagonal over the length of its row. So a row
/// loses at most this share of its diagonal, and as a rule a fifth of that.
const SMALL: f64 = 0.19;
/// If more than this share of the entries would stay, the copy costs more than it saves.
const MAX_KEPT: f64 = 0.7;
/// The rows that are sampled. A prime, so that the sample keeps out of step with a grid.
const SAMPLES: usize = 251;

/// Ã with its diagonal, for a matrix with a unit diagonal. `None` if it would not be much sparser.
pub(super) fn sparsified(
    a: &CsrArrays,
    mode: &[f64],
) -> Result<Option<CsrArrays<'static>>, OutOfMemory> {
    let n = a.height();
    // The coupling of i to j is measured by |aᵢⱼ mⱼ / mᵢ|. Nothing is small where the mode is zero.
    let weights = |i: usize| [mode[i], a.span(i).len() as f64 / (SMALL * mode[i].abs())];
    let is_small = |value: f64, [own, other]: [[f64; 2]; 2]| {
        ((value * other[0]).abs() * own[1] < 1.0) & ((value * own[0]).abs() * other[1] < 1.0)
    };
    let (mut kept, mut sampled) = (0, 0);
    for i in (0..n).step_by((n / SAMPLES) | 1) {
        let stays = |&(j, value): &(u32, f64)| !is_small(value, [i, j as usize].map(weights));
        (kept, sampled) = (kept + a.row(i).filter(stays).count(), sampled + a.span(i).len());
    }
    if kept as f64 >= MAX_KEPT * sampled as f64 {
        return Ok(None);
    }
    let entries = (a.nnz() as f64 * kept as f64 / sampled as f64) as usize;
    (MemoryEstimate::of(n, 16) + CsrArrays::<f64>::memory(n, entries)).check()?;
    let weights = parallel::tabulate(n, n, weights);
    let fill = |i: usize, row: &mut Vec<(u32, f64)>| {
        row.resize(a.span(i).len() + 1, (0, 0.0));
        let (own, mut len, mut lumped) = (weights[i], 0, 0.0);
        for (j, value) in a.row(i) {
            let (other, is_coupling) = (weights[j as usize], j as usize != i);
            let is_lumped = is_coupling & is_small(value, [own, other]);
            // Written in any case and kept only if wanted, to spare an unpredictable branch.
            row[len] = (j, value);
            len += usize::from(is_coupling & !is_lumped);
            lumped += f64::from(is_lumped) * value * other[0];
        }
        row[len] = (i as u32, if lumped == 0.0 { 1.0 } else { 1.0 + lumped / own[0] });
        row.truncate(len + 1);
    };
    CsrArrays::try_build(n, [entries, a.nnz()], || fill).map(Some)
}
