//! The [`Runner`]'s runs that learn about the spectrum: Lanczos runs, inverse iteration, and the
//! random right-hand sides that they start from.

use super::companion::Companion;
use super::lanczos::{Ending, Lanczos, Observations};
use super::mixed::{Single, narrowed};
use super::runner::{Problem, Runner};
use super::stop::Curvature;
use super::{Stop, System};
use crate::kernel::memory::Buffer;
use crate::kernel::pack::Real;
use crate::kernel::vector::dot;
use crate::system::norm_weights::NormWeights;
use crate::system::norms::Norms;

/// What one solve y = M⁻¹g, for a complete factor M and a random g, shows of the inverse.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct InverseEstimate {
    /// ‖SM⁻¹‖ for the scaling S, estimated as ‖Sy‖ over the length of g's part along y.
    pub norm: f64,
    /// The Rayleigh quotient of y, which is at least the least eigenvalue of M.
    pub eigenvalue: f64,
}

impl Runner<'_> {
    /// Makes a [random vector](fill_randomly) the right-hand side.
    pub(crate) fn set_random_rhs(&mut self, problem: Problem, seed: u64) {
        fill_randomly(problem, seed, self.work.named().residual);
    }

    /// The same for [`lanczos_in_single`](Self::lanczos_in_single). Returns `false` unless the last
    /// run could be in mixed precision.
    pub(crate) fn set_random_rhs_in_single(&mut self, problem: Problem) -> bool {
        let (Single::Ready { work, .. }, None) = (&mut self.single, &self.preconditioner.inverse)
        else {
            return false;
        };
        fill_randomly(problem, 0, work.named().residual);
        true
    }

    /// Lets a new Lanczos run on a random right-hand side accompany CG from now on, if the matrix
    /// has a product with pairs and the vectors fit in memory. There must be no M⁻¹ to apply.
    pub(crate) fn start_companion(
        &mut self,
        problem: Problem,
        curvature: Curvature,
        is_complete: impl Fn(&Observations) -> bool + Send + 'static,
    ) {
        let Problem { system, ranks, .. } = problem;
        let applies = system.stored.as_ref().is_some_and(|a| a.by_pairs().is_some())
            && !ranks.is_distributed();
        if applies && Companion::memory(system.dim()).check().is_ok() {
            let mut rhs = Buffer::new(system.dim());
            fill_randomly(problem, 0, &mut rhs);
            self.companion = Some(Companion::new(
                Lanczos::new(curvature),
                rhs,
                Box::new(is_complete),
                &system.partition,
            ));
        }
    }

    /// Lets a Lanczos run on the right-hand side go on. Its `ending` sees norms in the scaled variables.
    pub(crate) fn lanczos(&mut self, run: &mut Lanczos, problem: Problem, ending: Ending) -> Stop {
        let weights = NormWeights { plain: None, row_scaled: None };
        self.with_system(problem, |system, work, _| {
            run.advance(System { weights, ..system }, work, ending)
        })
    }

    /// The same in single precision throughout.
    pub(crate) fn lanczos_in_single(
        &mut self,
        run: &mut Lanczos,
        problem: Problem,
        ending: Ending,
    ) -> Stop {
        let weights = NormWeights { plain: None, row_scaled: None };
        self.with_system(problem, |system, _, single| match single {
            Single::Ready { a, work } => {
                run.advance(System { weights, ..narrowed(&system, &**a) }, work, ending)
            }
            _ => Stop::Restart,
        })
    }

    /// Ends a Lanczos run, and gives the solution that it has reached, in the scaled variables.
    pub(super) fn lanczos_solution(&mut self, run: Lanczos, problem: Problem) -> &[f64] {
        self.with_system(problem, |system, work, _| run.finish(system, work));
        self.work.named().correction
    }

    /// See [`Lanczos::of_random_vector`].
    pub(crate) fn spectrum(&mut self, problem: Problem, curvature: Curvature) -> Lanczos {
        self.with_system(problem, |system, work, _| {
            Lanczos::of_random_vector(system, work, curvature)
        })
    }

    /// One step of inverse iteration, y = M⁻¹g for a random g.
    pub(crate) fn inverse_iteration(
        &mut self,
        problem @ Problem { system, ranks, .. }: Problem,
    ) -> InverseEstimate {
        self.set_random_rhs(problem, 0);
        let ([g, y], equilibration) = (self.precondition(problem), &system.equilibration);
        let [length, scaled_length] = Norms::new(system, ranks).of_vectors(|k, rows, v| {
            let scale = |i| if k == 0 { 1.0 } else { equilibration.scale(i) };
            v.iter_mut().zip(rows).for_each(|(v, i)| *v = scale(i) * y[i]);
        });
        let [along] = ranks.sums(system.partition.sweep((), |i, ()| [dot(&g[i.clone()], &y[i])]));
        let part = along.abs() / length;
        InverseEstimate { norm: scaled_length / part, eigenvalue: part / length }
    }
}

/// Overwrites r with a random vector in the scaled variables. Its entries are uniform on an interval
/// of length 1. Their small mean gives a large part to any mode in which a region moves as one.
fn fill_randomly<T: Real>(Problem { system, ranks, .. }: Problem, seed: u64, r: &mut [T]) {
    const MEAN: f64 = 0.03;
    let mut random = ranks.random();
    random.seed(random.get_seed() + (seed << 32));
    for (i, r) in r.iter_mut().enumerate() {
        *r = T::of(if system.equilibration.scale(i) > 0.0 {
            random.f64() - 0.5 + MEAN
        } else {
            0.0
        });
    }
    system.scaled_null_space.remove_from(r, ranks);
}
