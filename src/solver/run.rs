//! One solve: rounds of a method, each started from and judged by the true residual.
//!
//! A round solves for a correction to x, on a residual scaled to about 1. So the units of A and b
//! never reach a method, and drift in its recurrence is wiped out at the next round.

use std::time::Instant;

use super::Core;
use super::auto::Advisor;
use super::monitor::{Callback, Course, Log, Round, Saving};
use super::norms::{Norms, Ruler, Target};
use super::summary::{Outcome, summarize};
use super::working::{Basis, tame};
use crate::error::Error;
use crate::kernel::vector::{combine, dot, normalizer};
use crate::method::spec::{Algorithm, Units};
use crate::method::stop::Curvature;
use crate::method::{Stop, System, cg, gradient, lanczos, nonlinear};
use crate::operator::LinearOperator;
use crate::operator::ranks::Ranks;
use crate::precond::Preconditioner;
use crate::report::{Progress, Report, Status};

/// Rounds in a row that may fail to halve the residual.
const MAX_FRUITLESS: usize = 3;

pub(super) fn solve(
    core: &mut Core,
    a: &dyn LinearOperator,
    b: &[f64],
    x: &mut [f64],
    callback: Option<Callback>,
) -> Result<Report, Error> {
    let (start, dim, ranks) = (Instant::now(), core.working.dim(), a.internals().ranks);
    Error::check_vector("b", b, dim)?;
    Error::check_vector("the starting x", x, dim)?;
    let total_dim = ranks.sums([dim as f64])[0] as usize;
    let log = Log {
        start,
        now: Progress::default(),
        history: Vec::new(),
        max_iter: core.options.max_iter.unwrap_or(total_dim.saturating_mul(10).max(100_000)),
        curvature: Curvature::new(0.0),
        flat: false,
    };
    core.lanczos.clear();
    core.preconditioning.planner.begin_solve();
    let Some(target) = Target::new(b, core.ruler(ranks), &core.options) else {
        x.fill(0.0);
        let norms = Norms { plain: 0.0, row_scaled: 0.0 };
        return Ok(summarize(
            core,
            log,
            Outcome { status: Status::Converged, norms, target: None, spectrum: None },
        ));
    };
    let norms = target.of_zero();
    let mut run = Run {
        core,
        a,
        ranks,
        b,
        x,
        callback,
        log,
        target,
        norms,
        total_dim,
        patience: 500,
        spectrum: None,
        seen: None,
    };
    let status = run.rounds()?;
    let Run { core, log, target, norms, seen, .. } = run;
    Ok(summarize(core, log, Outcome { status, norms, target: Some(target), spectrum: seen }))
}

impl Core<'_> {
    fn ruler<'r>(&'r self, ranks: &'r dyn Ranks) -> Ruler<'r> {
        Ruler {
            partition: &self.working.partition,
            diagonal: self.working.diagonal.as_deref(),
            ranks,
        }
    }

    /// The working M⁻¹A over the user's.
    fn operator_unit(&self) -> f64 {
        let stage = &self.preconditioning.stage;
        let from_the_operator = self.working.basis == Basis::UnitDiagonal
            || stage.inner.is_some() && !self.options.supplied;
        if from_the_operator {
            1.0
        } else {
            (self.working.frame.factor * stage.factor.unwrap_or(1.0)).abs()
        }
    }
}

/// Between rounds, the workspace's second vector holds the true residual of x.
struct Run<'r, 'a, 'c> {
    core: &'r mut Core<'a>,
    a: &'r dyn LinearOperator,
    ranks: &'r dyn Ranks,
    b: &'r [f64],
    x: &'r mut [f64],
    callback: Option<Callback<'c>>,
    log: Log,
    target: Target,
    /// Those of the true residual of x.
    norms: Norms,
    total_dim: usize,
    /// Steps without headway after which a gradient rule is suspected of an impossible task.
    patience: usize,
    /// Estimates for a rule that needs them, under the present preconditioner.
    spectrum: Option<(f64, f64)>,
    /// The eigenvalues that the iteration itself has shown, in the user's units.
    seen: Option<(f64, f64)>,
}

/// How a round ended.
struct Ending {
    stop: Stop,
    steps: usize,
    /// The monitor moved x, so its norms are out of date.
    saved: bool,
    units: [f64; 2],
}

impl Run<'_, '_, '_> {
    fn rounds(&mut self) -> Result<Status, Error> {
        self.begin();
        let (mut fruitless, mut refining) = (0, false);
        let mut verdict = None;
        loop {
            if self.target.is_met(self.norms) {
                return Ok(Status::Converged);
            }
            if let Some(status) = verdict.or_else(|| self.obstacle()) {
                return Ok(status);
            }
            let before = self.target.merit(self.norms);
            // No recurrence is trusted beyond its rounding. After a miss, aim a little lower.
            let (aim, deepest) =
                if refining { (0.5_f64.powi(1 + fruitless as i32), 1e-6) } else { (1.0, 1e-15) };
            let goal = (aim * self.target.tolerance).max(deepest * before);
            let ending = self.round(goal, refining)?;
            let finite = self.judge(&ending, refining);
            let gained = self.target.merit(self.norms) < 0.5 * before;

            verdict = match ending.stop {
                Stop::Switch => None,
                Stop::Reached if !finite => Some(Status::NotFinite),
                Stop::Reached => {
                    // A round that ends at once, on a few huge rows, says nothing about rounding.
                    refining =
                        self.core.working.gauge.row_scaled.is_some() || !self.fails_on_rows();
                    fruitless = if gained { 0 } else { fruitless + 1 };
                    (fruitless >= MAX_FRUITLESS).then_some(Status::Stagnated)
                }
                Stop::Stalled => self.diagnose(ending.steps, refining),
                Stop::Halt(Status::Singular) if gained => None,
                Stop::Halt(Status::Singular) if refining => Some(Status::Stagnated),
                Stop::Halt(status) => Some(status),
            };
            if self.load_on_empty_rows() > self.target.tolerance {
                verdict = Some(Status::Singular);
            }
            if self.change_course(ending.stop, verdict) {
                (verdict, fruitless) = (None, 0);
            }
            let on = self.fails_on_rows();
            self.core.working.track_row_scaled(on, self.ranks);
        }
    }

    fn begin(&mut self) {
        if self.core.ruler(self.ranks).largest(self.x) == 0.0 {
            let ([_, r], b) = (self.core.work.vectors(2), self.b);
            self.core.working.partition.update(r, |rows, r| r.copy_from_slice(&b[rows]));
        } else {
            self.norms = self.verify(false);
        }
        self.log.now.relative_residual = self.norms.plain;
        if self.core.options.history {
            self.log.history.push(self.log.now);
        }
        let only_rows_fail = self.norms.plain <= self.target.tolerance && self.fails_on_rows();
        self.core.working.track_row_scaled(only_rows_fail, self.ranks);
    }

    /// What rules out another round.
    fn obstacle(&self) -> Option<Status> {
        if self.core.working.refutation.is_some() || self.core.preconditioning.stage.refuted {
            Some(Status::NotPositiveDefinite)
        } else if !self.target.merit(self.norms).is_finite() {
            Some(Status::NotFinite)
        } else {
            (self.log.now.iteration >= self.log.max_iter).then_some(Status::MaxIterations)
        }
    }

    fn fails_on_rows(&self) -> bool {
        self.norms.row_scaled > 0.0 && !self.target.is_met(Norms { plain: 0.0, ..self.norms })
    }

    /// Leaves b − Ax in the second vector, for the solution or for a candidate in the third.
    fn verify(&mut self, candidate: bool) -> Norms {
        let Core { work, working, .. } = &mut *self.core;
        let ([_, r, third], b) = (work.vectors(3), self.b);
        self.a.apply(if candidate { third } else { self.x }, r);
        self.log.now.matvecs += 1;
        working.partition.update(&mut *r, |rows, r| combine(r, &b[rows], |ax, b| b - ax));
        let ruler = Ruler {
            partition: &working.partition,
            diagonal: working.diagonal.as_deref(),
            ranks: self.ranks,
        };
        self.target.measure(r, ruler)
    }

    /// Turns the true residual into the working right-hand side, and zeroes the correction.
    /// Returns the two units of the frame.
    fn enter(&mut self) -> [f64; 2] {
        let Core { work, working, .. } = &mut *self.core;
        let [correction, r, entered] = work.vectors(3);
        let ruler = Ruler { partition: &working.partition, diagonal: None, ranks: self.ranks };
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
        let norm = self.log.curvature.greatest;
        let probe = working.with_product(self.a, |a| {
            let m = preconditioning.stage.as_preconditioner();
            let system = System { a, m, gauge: &working.gauge, ranks: self.ranks };
            match steps {
                Some(steps) => lanczos::run(system, work, norm, steps, 1e-8),
                None => lanczos::spectrum(system, work, norm),
            }
        });
        self.log.now.matvecs += probe.products;
        probe
    }

    fn algorithm(&self, units: [f64; 2]) -> Result<Algorithm, Error> {
        let Core { options, working, preconditioning, .. } = &*self.core;
        let (operator, factor) = (self.core.operator_unit(), working.frame.factor.abs());
        let basis = match working.basis {
            Basis::UnitDiagonal => factor.sqrt().recip(),
            Basis::Users => operator * preconditioning.stage.factor.unwrap_or(1.0).abs().sqrt(),
        };
        let units =
            Units { operator, product: units[0] * units[1] * basis, spectrum: self.spectrum };
        preconditioning.planner.method(options).algorithm(units)
    }

    fn round(&mut self, goal: f64, refining: bool) -> Result<Ending, Error> {
        let mut units = self.enter();
        self.calibrate();
        if self.core.options.method.needs_spectrum() && self.spectrum.is_none() {
            self.spectrum = self.probe(None).spectrum;
            self.verify(false);
            units = self.enter();
        }
        let (algorithm, operator_unit) = (self.algorithm(units)?, self.core.operator_unit());
        let Core { options, working, preconditioning, work, lanczos, .. } = &mut *self.core;
        let mut custom = options.rule.as_ref().map(|fresh| fresh());
        let is_cg = custom.is_none() && matches!(algorithm, Algorithm::Cg);
        let monotone = preconditioning.planner.is_monotone(options);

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
        let ending = Ending { stop, steps: round.course.steps(), saved: round.course.saved, units };
        advisor.end_round(ending.steps);

        let Curvature { least, greatest } = self.log.curvature;
        let quotients = (stage.inner.is_none() && least <= greatest).then_some((least, greatest));
        if let Some((low, high)) = if is_cg { lanczos.extremes(1e-3) } else { quotients } {
            let (low, high) = (low / operator_unit, high / operator_unit);
            self.seen =
                Some(self.seen.map_or((low, high), |seen| (seen.0.min(low), seen.1.max(high))));
        }
        Ok(ending)
    }

    /// Keeps the better of x and x plus the round's correction, with its true residual.
    /// Returns whether the latter was finite.
    fn judge(&mut self, ending: &Ending, refining: bool) -> bool {
        let Core { work, working, preconditioning, options, .. } = &mut *self.core;
        // A monotone method's last iterate has the least error in the norm of A, whatever its
        // residual, so that is the one to go on from.
        let cut_short = matches!(
            ending.stop,
            Stop::Switch
                | Stop::Halt(Status::MaxIterations | Status::MaxTime | Status::Interrupted)
        );
        let trusted = cut_short && !refining && preconditioning.planner.is_monotone(options);
        let ([correction, _, candidate], x, frame) = (work.vectors(3), &*self.x, &working.frame);
        working.partition.update(candidate, |rows, candidate| {
            candidate.copy_from_slice(&x[rows.clone()]);
            frame.leave(rows, |i| correction[i], ending.units, candidate);
        });
        let norms = self.verify(true);
        let merit = self.target.merit(norms);
        let settled = self.target.is_met(norms) || trusted && merit.is_finite();
        if !settled && (ending.saved || merit >= self.target.merit(self.norms)) {
            self.norms = self.verify(false);
            if merit >= self.target.merit(self.norms) {
                return merit.is_finite();
            }
            self.verify(true);
        }
        let [_, _, candidate] = self.core.work.vectors(3);
        self.core
            .working
            .partition
            .update(&mut *self.x, |rows, x| x.copy_from_slice(&candidate[rows]));
        self.norms = norms;
        true
    }

    /// After a stall: why, or `None` to go on.
    fn diagnose(&mut self, steps: usize, refining: bool) -> Option<Status> {
        if refining || self.core.preconditioning.planner.is_cg(&self.core.options) {
            return Some(Status::Stagnated);
        }
        self.patience = 4 * steps;
        self.enter();
        let stop = self.probe(Some(steps)).stop;
        self.verify(false);
        match stop {
            Stop::Halt(status) if status != Status::MaxIterations => Some(status),
            _ => None,
        }
    }

    /// The part of ‖b‖ in rows that A leaves empty, which no x can meet.
    fn load_on_empty_rows(&self) -> f64 {
        let ruler = self.core.ruler(self.ranks);
        match ruler.diagonal {
            Some(diagonal)
                if !self.target.is_met(self.norms)
                    && self.ranks.maxima([f64::from(diagonal.contains(&0.0))])[0] > 0.0 =>
            {
                let load: Vec<_> = self
                    .b
                    .iter()
                    .zip(diagonal)
                    .map(|(&b, &d)| if d == 0.0 { b } else { 0.0 })
                    .collect();
                self.target.measure(&load, ruler).plain
            }
            _ => 0.0,
        }
    }

    /// Lets the automatic choice act on a switch that it asked for, or on a failure.
    fn change_course(&mut self, stop: Stop, verdict: Option<Status>) -> bool {
        let Core { options, working, preconditioning, .. } = &mut *self.core;
        let stage = &mut preconditioning.stage;
        if let Some(status) =
            verdict.filter(|_| stop != Stop::Reached && !self.target.is_met(self.norms))
        {
            Advisor::new(&mut preconditioning.planner, self.a, working, options, stage)
                .rescue(status);
        }
        let changed = preconditioning.planner.take_change(stage);
        if changed {
            (self.spectrum, self.seen) = (None, None);
        }
        changed
    }
}
