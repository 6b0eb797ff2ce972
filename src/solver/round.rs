//! One round: a method run from zero on the scaled true residual, until something stops it.

use super::Core;
use super::auto::Advisor;
use super::monitor::{Course, Round, Saving};
use super::norms::Ruler;
use super::run::Run;
use super::working::{Basis, tame};
use crate::error::Error;
use crate::kernel::vector::{dot, normalizer};
use crate::method::spec::{Algorithm, Units};
use crate::method::stop::Curvature;
use crate::method::{Stop, System, cg, gradient, lanczos, nonlinear};
use crate::precond::Preconditioner;
use crate::report::Status;

/// How a round ended.
pub(super) struct Ending {
    pub stop: Stop,
    pub steps: usize,
    pub monotone: bool,
    /// The monitor moved x, so its norms are out of date.
    pub saved: bool,
    pub units: [f64; 2],
}

impl Run<'_, '_, '_> {
    /// Turns the true residual into the working right-hand side, and zeroes the correction.
    /// Returns the two units of the frame.
    fn enter(&mut self) -> [f64; 2] {
        let Core { work, working, .. } = &mut *self.core;
        let [correction, r, entered] = work.vectors(3);
        let ruler = working.ruler(self.ranks);
        let unit = normalizer(ruler.largest(r));
        let agree = |largest| self.ranks.maxima([largest])[0];
        let second_unit = working.frame.enter(&working.partition, r, unit, entered, agree);
        working.partition.update(correction, |_, correction| correction.fill(0.0));
        work.swap(1, 2);
        [unit, second_unit]
    }

    /// Learns the sign and the size of an operator or a preconditioner that told nothing of them.
    fn calibrate(&mut self) {
        let Core { work, working, preconditioning, .. } = &mut *self.core;
        let [_, r, image] = work.vectors(3);
        let ruler = Ruler { partition: &working.partition, diagonal: None, ranks: self.ranks };
        let signed_size = |image: &[f64]| {
            let [along] = ruler
                .ranks
                .sums(ruler.partition.sweep((), |i, ()| [dot(&r[i.clone()], &image[i])]));
            let size = ruler.largest(image) / ruler.largest(r);
            if along < 0.0 { -size } else { size }
        };
        if working.norm.is_none() {
            self.a.apply(r, image);
            self.log.now.matvecs += 1;
            let size = signed_size(image);
            // A NaN is left for the method to meet, and the next solve looks again.
            working.frame.factor = if size.is_finite() { tame(size) } else { 1.0 };
            // The ratio of the maximum norms overstates the 2-norm by at most √n.
            working.norm = size
                .is_finite()
                .then(|| size * working.frame.factor / (self.total_dim as f64).sqrt());
        }
        let stage = &mut preconditioning.stage;
        if stage.factor.is_none() {
            stage.apply(r, image);
            let size = signed_size(image);
            // Only the preconditioner of a negative definite matrix may be negative.
            let size = if working.frame.factor < 0.0 { size } else { size.abs() };
            stage.factor = size.is_finite().then(|| tame(size));
        }
        self.log.curvature.greatest = self.log.curvature.greatest.max(working.norm.unwrap_or(0.0));
    }

    /// A side run of CG. It uses up the workspace.
    fn probe(&mut self, steps: Option<usize>) -> lanczos::Probe {
        let Core { work, working, preconditioning, .. } = &mut *self.core;
        let curvature = self.log.curvature;
        let probe = working.with_product(self.a, |a| {
            let m = preconditioning.stage.as_preconditioner();
            let system = System { a, m, gauge: &working.gauge, ranks: self.ranks };
            match steps {
                Some(steps) => lanczos::run(system, work, curvature, steps, 1e-8),
                None => lanczos::spectrum(system, work, curvature),
            }
        });
        self.log.now.matvecs += probe.products;
        probe
    }

    fn algorithm(&self, units: [f64; 2]) -> Result<Algorithm, Error> {
        let Core { working, preconditioning, .. } = &*self.core;
        let (operator, factor) = (self.core.operator_unit(), working.frame.factor.abs());
        let basis = match working.basis {
            Basis::UnitDiagonal => factor.sqrt().recip(),
            Basis::Users => operator * preconditioning.stage.factor.unwrap_or(1.0).abs().sqrt(),
        };
        let units =
            Units { operator, product: units[0] * units[1] * basis, spectrum: self.spectrum };
        self.core.method().algorithm(units)
    }

    pub(super) fn round(&mut self, goal: f64, refining: bool) -> Result<Ending, Error> {
        let mut units = self.enter();
        self.calibrate();
        if self.core.options.method.needs_spectrum() && self.spectrum.is_none() {
            self.spectrum = self.probe(None).spectrum;
            self.verify(false);
            units = self.enter();
        }
        let (algorithm, operator_unit) = (self.algorithm(units)?, self.core.operator_unit());
        let is_cg = self.core.is_cg();
        let monotone =
            self.core.options.rule.is_none() && self.core.method().method().is_monotone();
        let Core { options, working, preconditioning, work, lanczos, .. } = &mut *self.core;
        let mut custom = options.rule.as_ref().map(|fresh| fresh());

        let ([_, r], gauge) = (work.vectors(2), &working.gauge);
        let reading = working
            .partition
            .sweep((), |i, ()| gauge.read(i.clone(), &r[i.clone()], || dot(&r[i.clone()], &r[i])));
        let stage = &mut preconditioning.stage;
        let mut advisor =
            Advisor::new(&mut preconditioning.planner, self.a, working, options, stage);
        let mut round = Round {
            log: &mut self.log,
            options,
            callback: self.callback.as_mut(),
            poll: self.poll,
            advisor: &mut |trend| !refining && advisor.review(trend),
            working,
            target: &self.target,
            x: self.x,
            units,
            start: (self.norms, self.ranks.sums(reading)),
            goal,
            saving: if refining {
                Saving::Never
            } else if monotone {
                Saving::Rarely
            } else {
                Saving::Often
            },
            // CG can dwell on a plateau for several times n steps, and then converge.
            patience: if is_cg { 1000 + 5 * self.total_dim } else { self.patience },
            step_unit: operator_unit.recip(),
            course: Course::from(self.target.merit(self.norms)),
        };
        let stop = working.with_product(self.a, |a| {
            let system = System { a, m: stage.as_preconditioner(), gauge, ranks: self.ranks };
            match (&mut custom, algorithm) {
                (Some(rule), _) => gradient::run(system, work, &mut round, &mut **rule),
                (None, Algorithm::Gradient(mut rule)) => {
                    gradient::run(system, work, &mut round, &mut *rule)
                }
                (None, Algorithm::Cg) => cg::run(system, work, &mut round, lanczos),
                (None, Algorithm::Nonlinear(search)) => {
                    nonlinear::run(system, work, &mut round, search).unwrap_err()
                }
            }
        });
        let ending = Ending {
            stop,
            steps: round.course.steps(),
            monotone,
            saved: round.course.saved,
            units,
        };
        let next = advisor.finish(ending.steps);

        let Curvature { least, greatest, .. } = self.log.curvature;
        let quotients = (stage.inner.is_none() && least <= greatest).then_some((least, greatest));
        if let Some((low, high)) = if is_cg { lanczos.extremes(1e-3) } else { quotients } {
            let (low, high) = (low / operator_unit, high / operator_unit);
            self.seen =
                Some(self.seen.map_or((low, high), |seen| (seen.0.min(low), seen.1.max(high))));
        }
        self.adopt(next);
        Ok(ending)
    }

    /// After a stall: why, or `None` to go on.
    pub(super) fn diagnose(&mut self, steps: usize, refining: bool) -> Option<Status> {
        if self.core.is_cg() {
            return Some(Status::Stagnated);
        }
        self.patience = 4 * steps;
        self.enter();
        let stop = self.probe(Some(steps)).stop;
        self.verify(false);
        match stop {
            Stop::Halt(Status::MaxIterations) => None,
            // Near the level of rounding, noise in a null space looks like an inconsistency.
            Stop::Halt(Status::Singular) if refining => Some(Status::Stagnated),
            Stop::Halt(status) => Some(status),
            // CG has solved the system, so the rule is merely slow.
            _ => {
                self.patience = usize::MAX;
                None
            }
        }
    }
}
