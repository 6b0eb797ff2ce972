//! Runs methods on the user's system: it holds the preconditioner and the vectors, and translates
//! between the user's variables and the scaled ones.
//!
//! A right-hand side is scaled to entries near 1, so the units of A and b never reach a method.

use super::companion::Companion;
use super::mixed::Single;
use super::precision::Precision;
use super::run::Run;
use super::spec::{Algorithm, Units};
use super::{Monitor, Stop, System, Vectors, Workspace};
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{self, WIDTH};
use crate::kernel::vector::{dot, normalizer};
use crate::operator::communicator::Communicator;
use crate::operator::kept_entries::Given;
use crate::precond::recipe::{Built, Factored, Inverse};
use crate::system::equilibration::tame;
use crate::system::norms::Norms;
use crate::system::scaled::{Freedom, ScaledSystem};

/// The system that a run is on.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'p> {
    pub system: &'p ScaledSystem,
    pub given: Given<'p>,
    pub ranks: &'p dyn Communicator,
    /// The run follows ‖D⁻¹r‖ as well as ‖r‖.
    pub follows_rows: bool,
    /// The number of right-hand sides. Several are the columns of one multivector.
    pub columns: usize,
}

pub(crate) struct Runner<'a> {
    pub preconditioner: Built<'a>,
    pub work: Workspace,
    /// The vectors of CG on several right-hand sides, while there are several.
    pub multivectors: Option<Workspace>,
    pub single: Single,
    /// A Lanczos run that goes on alongside CG. It holds for one solve, null space and preconditioner.
    pub companion: Option<Companion>,
}

impl<'a> Runner<'a> {
    pub(crate) fn new(preconditioner: Built<'a>, dim: usize) -> Self {
        Self {
            preconditioner,
            work: Workspace::new(dim),
            multivectors: None,
            single: Single::Unused,
            companion: None,
        }
    }

    /// Makes the workspace for multivectors if it fits in memory, and returns whether it is there.
    pub(crate) fn provide_multivectors(&mut self, dim: usize) -> bool {
        /// CG has five multivectors, a preconditioner about three, and a product and the true
        /// residuals one each.
        const ALL: usize = 10;
        if self.multivectors.is_none() && MemoryEstimate::of(dim, ALL * WIDTH * 8).check().is_ok() {
            self.multivectors = Some(Workspace::new(WIDTH * dim));
        }
        self.multivectors.is_some()
    }

    /// Learns the sign and the size of an operator or a preconditioner that told nothing of them, by
    /// applying it to b. Returns the number of products with A.
    pub(crate) fn calibrate(
        &mut self,
        system: &mut ScaledSystem,
        (given, b): (Given, &[f64]),
        ranks: &dyn Communicator,
    ) -> usize {
        if system.norm.is_some() && self.preconditioner.factor.is_some() {
            return 0;
        }
        let products = usize::from(system.norm.is_none());
        self.set_rhs(Problem { system, given, ranks, follows_rows: false, columns: 1 }, 0, b);
        let Vectors { residual: r, spare: image, .. } = self.work.named();
        let norms = Norms { partition: &system.partition, diagonal: None, ranks };
        let signed_size = |image: &[f64]| {
            let [along] =
                ranks.sums(norms.partition.sweep((), |i, ()| [dot(&r[i.clone()], &image[i])]));
            let size = norms.largest(image) / norms.largest(r);
            if along < 0.0 { -size } else { size }
        };
        let factor = &mut system.equilibration.factor;
        if system.norm.is_none() {
            given.a.apply(r, image);
            // A NaN is left for the method to meet, and the next solve looks again.
            let size = Some(signed_size(image)).filter(|size| size.is_finite());
            *factor = size.map_or(1.0, tame);
            // The ratio of the maximum norms overstates the 2-norm by at most √n.
            let root = (ranks.total(r.len()) as f64).sqrt();
            system.norm = size.map(|size| size * *factor / root);
        }
        if self.preconditioner.factor.is_none() {
            self.preconditioner.apply(r, image);
            let size = signed_size(image);
            // Only the preconditioner of a negative definite matrix may be negative.
            let size = if *factor < 0.0 { size } else { size.abs() };
            self.preconditioner.factor = size.is_finite().then(|| tame(size));
        }
        products
    }

    /// The ratio of the scaled M⁻¹A, which the methods see, to the user's.
    pub(crate) fn operator_unit(&self, system: &ScaledSystem) -> f64 {
        let Built { inverse, factor, .. } = &self.preconditioner;
        match system.unit_diagonal || inverse.is_some() && system.freedom != Freedom::Neither {
            true => 1.0,
            false => (system.equilibration.factor * factor.unwrap_or(1.0)).abs(),
        }
    }

    /// What a step rule needs to bring its parameters to a right-hand side with these `units`.
    pub(crate) fn rule_units(
        &self,
        system: &ScaledSystem,
        units: [f64; 2],
        spectrum: Option<(f64, f64)>,
    ) -> Units {
        let operator = self.operator_unit(system);
        let basis = match system.unit_diagonal {
            true => system.equilibration.factor.abs().sqrt().recip(),
            false => operator * self.preconditioner.factor.unwrap_or(1.0).abs().sqrt(),
        };
        Units { operator, product: units[0] * units[1] * basis, spectrum }
    }

    /// Makes the user's residual r the right-hand side of one `column`. Returns the two powers of two
    /// by which it was scaled, and its two weighted squares.
    pub(crate) fn set_rhs(
        &mut self,
        problem: Problem,
        column: usize,
        r: &[f64],
    ) -> ([f64; 2], [f64; 2]) {
        let Problem { system, ranks, .. } = problem;
        // The columns of a multivector first lie one after another in its spare vector.
        let scaled = match self.multivectors.as_mut().filter(|_| problem.columns > 1) {
            Some(shared) => &mut shared.named().spare[column * r.len()..][..r.len()],
            None => self.work.named().residual,
        };
        let unit = normalizer(Norms::new(system, ranks).largest(r));
        let agree = |largest| ranks.maxima([largest])[0];
        let second_unit =
            system.equilibration.scale_residual(&system.partition, r, unit, scaled, agree);
        let (weights, scaled) = (system.norm_weights(problem.follows_rows, ranks), &*scaled);
        let squares = system.partition.sweep((), |i, ()| {
            weights.read(i.clone(), &scaled[i.clone()], || dot(&scaled[i.clone()], &scaled[i]))
        });
        ([unit, second_unit], ranks.sums(squares))
    }

    /// Starts a run on the right-hand sides that were set. Without an `algorithm` it is one solve
    /// with the preconditioner.
    pub(crate) fn start<'r>(
        &mut self,
        problem: Problem,
        algorithm: Option<Algorithm<'r>>,
        precision: Precision,
    ) -> Run<'r> {
        let Problem { system, ranks, columns, .. } = problem;
        if let Some(shared) = self.multivectors.as_mut().filter(|_| columns > 1) {
            let Vectors { residual, spare, .. } = shared.named();
            multivector::interleave(&spare[..columns * system.dim()], residual);
        }
        if precision == Precision::Mixed && self.preconditioner.factored != Some(Factored::InSingle)
        {
            let is_linear = matches!(algorithm, Some(Algorithm::Cg | Algorithm::Gradient(_)));
            let applies =
                is_linear && self.preconditioner.inverse.is_none() && !ranks.is_distributed();
            self.single.prepare(system.stored.as_deref().filter(|_| applies));
        } else if self.preconditioner.inverse.is_some() {
            self.single = Single::Unused;
        }
        let Some(algorithm) = algorithm else { return Run::Substitution(columns) };
        self.with_system(problem, |system, work, single| {
            Run::new(algorithm, columns, &system, work, single)
        })
    }

    /// Lets a `run` of CG without M⁻¹ go on in mixed precision, unless that has failed before or
    /// does not fit in memory.
    pub(crate) fn narrow(&mut self, run: &mut Run, problem: Problem) {
        self.single.prepare(problem.system.stored.as_deref());
        self.with_system(problem, |system, work, single| run.narrow(&system, work, single));
    }

    /// See [`Run::advance`].
    pub(crate) fn advance(
        &mut self,
        run: &mut Run,
        problem: Problem,
        monitor: &mut dyn Monitor,
    ) -> [Stop; WIDTH] {
        let mut companion = self.companion.take();
        let stops = self.with_system(problem, |system, work, single| {
            run.advance(system, work, (single, companion.as_mut()), monitor)
        });
        self.companion = companion;
        stops
    }

    /// Ends a run, after which [`corrected`](Self::corrected) can be had for each of its columns.
    pub(crate) fn finish(&mut self, run: Run, problem: Problem) {
        self.with_system(problem, |system, work, single| run.finish(system, work, single));
        if let Some(shared) = self.multivectors.as_mut().filter(|_| problem.columns > 1) {
            let Vectors { correction, spare, .. } = shared.named();
            multivector::separate(correction, &mut spare[..problem.columns * problem.system.dim()]);
        }
    }

    /// x + d in the user's variables, for the correction d of one `column` and its `units`.
    pub(crate) fn corrected(
        &mut self,
        problem: Problem,
        (column, units): (usize, [f64; 2]),
        x: &[f64],
    ) -> &mut [f64] {
        let Vectors { correction, spare: sum, .. } = self.work.named();
        let d = match self.multivectors.as_mut().filter(|_| problem.columns > 1) {
            Some(shared) => &shared.named().spare[column * x.len()..][..x.len()],
            None => &*correction,
        };
        let ScaledSystem { partition, equilibration, .. } = problem.system;
        partition.update(&mut *sum, |rows, sum| {
            sum.copy_from_slice(&x[rows.clone()]);
            equilibration.add_correction(rows, d.into(), units, sum);
        });
        sum
    }

    /// ‖M⁻¹r‖ / ‖x‖ for the user's residual r.
    pub(crate) fn preconditioned_norm(&mut self, problem: Problem, r: &[f64], x: &[f64]) -> f64 {
        let (Problem { system, ranks, .. }, (units, _)) = (problem, self.set_rhs(problem, 0, r));
        let [_, z] = self.precondition(problem);
        Norms::new(system, ranks).of_correction(&system.equilibration, z, units, x)
    }

    /// √(rᵀM⁻¹r / bᵀx). For a complete factor this is the relative error in the norm of A, to which
    /// the null space contributes nothing.
    pub(crate) fn energy_norm(
        &mut self,
        problem: Problem,
        r: &[f64],
        (b, x): (&[f64], &[f64]),
    ) -> f64 {
        let (Problem { system, ranks, .. }, ([first, second], _)) =
            (problem, self.set_rhs(problem, 0, r));
        let ([r, z], norms) = (self.precondition(problem), Norms::new(system, ranks));
        let [of_b, of_x] = [b, x].map(|v| normalizer(norms.largest(v)));
        let work = b.iter().zip(x).map(|(b, x)| (of_b * b) * (of_x * x)).sum();
        let [error, work] = ranks.sums([dot(r, z), work]);
        let units = of_b / first * (of_x * system.equilibration.factor / first / second / second);
        (error / work * units).abs().sqrt()
    }

    /// The right-hand side r, and M⁻¹r.
    pub(super) fn precondition(&mut self, Problem { system, ranks, .. }: Problem) -> [&[f64]; 2] {
        let Vectors { residual: r, spare: z, .. } = self.work.named();
        let Some(m) = self.preconditioner.unless_identity() else { return [r, r] };
        m.apply(r, z);
        system.scaled_null_space.remove_from(z, ranks);
        [r, z]
    }

    pub(super) fn with_system<R>(
        &mut self,
        problem: Problem,
        run: impl FnOnce(System, &mut Workspace, &mut Single) -> R,
    ) -> R {
        let Problem { system, given, ranks, follows_rows, columns } = problem;
        let work = self.multivectors.as_mut().filter(|_| columns > 1).unwrap_or(&mut self.work);
        let (null_space, weights) =
            (&system.scaled_null_space, system.norm_weights(follows_rows, ranks));
        system.with_product(given, |a| {
            let m = self.preconditioner.unless_identity();
            run(System { a, m, null_space, weights, ranks }, work, &mut self.single)
        })
    }
}
