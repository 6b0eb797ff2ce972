//! What is measured once about a matrix, for the storage, the preconditioners and the planner.

use super::survey::Survey;
use crate::kernel::csr_arrays::CsrArrays;
use crate::sparse::block_size;

/// Rows that the signs are judged from. A prime, so that the sample keeps out of step with a grid.
const SAMPLES: usize = 101;
/// A row sums to zero if it does so to this share of its diagonal, as data in single precision do.
const BALANCED: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(crate) struct Structure {
    pub rows: usize,
    pub entries: usize,
    /// Unknowns to a node.
    pub block: usize,
    pub signs: Signs,
    /// Equal for matrices with the same pattern, and almost surely different otherwise.
    pub pattern: u64,
}

impl Structure {
    /// `block` is the number of unknowns to a node, if that is known already.
    pub(crate) fn new(a: &CsrArrays, survey: &Survey, block: Option<usize>) -> Self {
        Self {
            rows: a.height(),
            entries: a.nnz(),
            block: block.unwrap_or_else(|| block_size(a)),
            signs: Signs::of(a),
            pattern: survey.pattern,
        }
    }
}

/// How much a sample of rows looks like a diffusion problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signs {
    /// Couplings of the diagonal's sign make up under a tenth of all.
    pub mostly_negative: bool,
    /// Most rows also sum to zero, so nothing damps a smooth error.
    pub laplacian: bool,
}

impl Signs {
    fn of(a: &CsrArrays) -> Self {
        let (mut positive, mut balanced, mut rows) = (0.0, 0, 0);
        for i in (0..a.height()).step_by((a.height() / SAMPLES) | 1) {
            let diagonal =
                a.row(i).find(|entry| entry.0 as usize == i).map_or(0.0, |entry| entry.1);
            let couplings =
                a.row(i).filter(|entry| entry.0 as usize != i).map(|entry| entry.1 / diagonal);
            let (sum, size) =
                couplings.fold((0.0, 0.0), |(sum, size), c| (sum + c, size + c.abs()));
            if size > 0.0 {
                positive += (size + sum) / (2.0 * size);
                balanced += usize::from((1.0 + sum).abs() < BALANCED);
                rows += 1;
            }
        }
        let mostly_negative = positive < 0.1 * rows as f64;
        Self { mostly_negative, laplacian: mostly_negative && 2 * balanced > rows }
    }
}
