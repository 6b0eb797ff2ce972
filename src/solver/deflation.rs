//! Finds a null space that the structure did not show, and takes it out of the system.
//!
//! From then on it is treated like the constants on floating parts: the methods leave it out, and
//! b's part in it decides between a solution, a least-squares answer and a failure.

use super::column::Column;
use super::error_estimate::inverse;
use super::setup::Setup;
use crate::accuracy::estimate::{LeastEigenvalue, NullVectors, Searched};
use crate::accuracy::verdict::Verdict;
use crate::kernel::interrupt;
use crate::kernel::memory_check::MemoryEstimate;
use crate::method::null_vector::NullSearch;
use crate::precond::recipe::Factored;
use crate::report::Status;

/// Whether the solve has shown an eigenvalue so small that the matrix may be singular.
pub(super) fn is_suspect(column: &Column, setup: &mut Setup) -> bool {
    /// An estimate of the least eigenvalue can be a hundred times too high.
    const SMALL: f64 = 1e-13;
    let curvature = column.log.curvature;
    match setup.runner.preconditioner.factored {
        _ if column.verdict == Some(Verdict::Failure(Status::Singular)) => true,
        _ if column.least.search == Some(Searched::Singular) => true,
        Some(Factored::Perturbed) => true,
        Some(Factored::InSingle) => false,
        Some(Factored::Exactly) => inverse(column, setup).eigenvalue <= SMALL,
        None => curvature.least <= SMALL * curvature.greatest.min(curvature.least_diagonal),
    }
}

/// Looks for null vectors on behalf of one column. If it finds any, all columns start again.
pub(super) fn deflate(setup: &mut Setup, columns: &mut [Column], index: usize) {
    /// Enough for two free solids, and one attempt that shows that there are no more. A larger null
    /// space is left in, but for b's part in it.
    const MOST_VECTORS: u64 = 13;
    /// Under a complete factor, CG finds a null vector within a few steps or not at all.
    const STEPS_OF_A_FACTOR: usize = 50;
    setup.runner.companion = None;
    let (column, known) = (&columns[index], setup.system.found_null_vectors);
    let (ranks, log, dim) = (column.verifier.ranks, &column.log, setup.system.dim());
    let max_time = setup.options.max_time;
    let limit = |most: usize| {
        move |steps: usize| {
            steps > most || ranks.any(log.is_late(max_time) || interrupt::is_requested())
        }
    };
    // CG without a preconditioner may be needed here, so the limit grows with the size too.
    let patience = 1000 + 4 * log.now.iteration + log.total_dim / 10;
    let is_factored = setup.runner.preconditioner.factored.is_some();
    let gives_up = &limit(if is_factored { STEPS_OF_A_FACTOR } else { patience });
    let mut search =
        NullSearch { curvature: log.curvature, gives_up, products: 0, was_cut_short: false };
    let has_memory = || ranks.all(MemoryEstimate::of(dim, 4 * 8).check().is_ok());

    let searched = setup.least.null_vectors.unwrap_or_else(|| {
        for seed in (1..=MOST_VECTORS).take_while(|_| has_memory()) {
            match search.random(&mut setup.runner, column.problem(&setup.system), seed) {
                Some(vector) => setup.system.add_null_vector(&vector, ranks),
                None if search.was_cut_short => break,
                None => return NullVectors::All,
            }
        }
        // A few vectors of a large null space are of no use.
        let is_singular = setup.system.found_null_vectors > 0;
        setup.system.withdraw_null_vectors();
        if is_singular { NullVectors::TooMany } else { NullVectors::Unknown }
    });
    let gives_up = &limit(patience);
    if searched == NullVectors::TooMany && !column.is_nearly_solved(setup) && has_memory() {
        search.gives_up = gives_up;
        let vector =
            search.part_of(&mut setup.runner, column.problem(&setup.system), column.verifier.b);
        vector.iter().for_each(|vector| setup.system.add_null_vector(vector, ranks));
    }
    let (products, column) = (search.products, &mut columns[index]);
    (column.log.now.matvecs, column.log.has_deflated) = (column.log.now.matvecs + products, true);
    (column.verdict, setup.least.null_vectors) = (None, Some(searched));
    if setup.system.found_null_vectors != known {
        setup.least = LeastEigenvalue { null_vectors: Some(searched), ..Default::default() };
        columns.iter_mut().for_each(|column| column.restart(setup));
    }
}

/// Undoes a deflation after which a nearly solved column has had no success.
///
/// The vectors then had tiny eigenvalues that b needs, as in the last steps of an interior-point
/// method. They are put back, unless other columns have been solved without them.
pub(super) fn undo_if_harmful(column: &mut Column, setup: &mut Setup) {
    let (now, tolerance) = (column.worst_norm(column.quality), column.verifier.criterion.tolerance);
    let Some((x, old)) = column.undeflated.take().filter(|_| now > tolerance) else { return };
    if column.worst_norm(old) < now {
        column.go_back(&x, old, setup);
    }
    column.least.search = Some(Searched::Singular);
    if column.log.sharers == 1 {
        setup.system.withdraw_null_vectors();
        (setup.least, setup.runner.companion) = (LeastEigenvalue::default(), None);
    }
}
