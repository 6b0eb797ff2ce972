//! The conjugate gradient method (Hestenes and Stiefel, 1952).
//!
//! ```text
//! z = M⁻¹r    p = z + βp    q = Ap    α = rᵀz / pᵀq    x = x + αp    r = r − αq
//! ```
//!
//! With a preconditioner β has Polak and Ribière's form, zᵀ(r − r′) / z′ᵀr′. That equals the
//! usual rᵀz / r′ᵀz′, but tolerates the rounding of a single-precision M.
//!
//! The vectors may have several columns, one for each right-hand side. The columns share the passes
//! over A and M, but each has its own α and β. So a repeated or a converged column cannot upset
//! the others, as it does in block CG.

use std::array::from_fn;

use super::cg_sweeps::Sweeps;
use super::stop::check_preconditioner;
use super::{Lagging, Monitor, Stop, Workspace};
use crate::kernel::pack::Real;
use crate::report::Status;

/// Steps after which rounding may have put some of the null space back into the residual.
const STEPS_BETWEEN_PROJECTIONS: usize = 32;

/// The scalars of CG on `W` columns. With the workspace, they let a paused run resume exactly.
#[derive(Clone, Copy)]
pub(crate) struct Cg<const W: usize> {
    steps: usize,
    rr: [f64; W],
    old_rz: [f64; W],
    /// The last step length. x still lacks that step, which is added in the next sweep over p.
    alpha: [f64; W],
    /// Why each column has stopped, or `None` while it runs.
    stops: [Option<Stop>; W],
    /// x is not wanted, and is left as it is.
    skips_x: bool,
}

impl Cg<1> {
    /// A run that is wanted only for its residuals and coefficients. It cannot be finished.
    pub(super) fn without_solution() -> Self {
        Self { skips_x: true, ..Self::new(1) }
    }
}

impl<const W: usize> Cg<W> {
    /// A run on the first `columns` columns. The others must be zero.
    pub(crate) fn new(columns: usize) -> Self {
        let stops = from_fn(|k| (k >= columns).then_some(Stop::Reached));
        Self {
            steps: 0,
            rr: [0.0; W],
            old_rz: [f64::INFINITY; W],
            alpha: [0.0; W],
            stops,
            skips_x: false,
        }
    }

    /// Iterates until every column has stopped or is paused.
    pub(crate) fn advance<T: Real>(
        &mut self,
        system: &mut impl Sweeps<T, W>,
        work: &mut Workspace<T>,
        monitor: &mut dyn Monitor<T>,
    ) -> [Stop; W] {
        let has_m = system.is_preconditioned();
        let [x, r, p, q, z] = work.vectors(if has_m { 5 } else { 4 });
        let x = if self.skips_x { &mut [] } else { x };
        if self.steps == 0 {
            self.rr = system.start(r, p, q);
        }
        self.stops = self.stops.map(|stop| stop.filter(|&stop| stop != Stop::Paused));
        while self.running() > 0 {
            // M⁻¹ may magnify the null space without bound.
            if has_m || self.projects_next() {
                system.project(r);
            }
            self.steps += 1;
            let (z, rz, beta) = if has_m {
                system.precondition(r, z);
                let [rz, zq] = system.dots(z, [r, q]);
                if !self.test_each(monitor, |k, _| check_preconditioner(rz[k])) {
                    break;
                }
                (&*z, rz, self.coefficients(|k| -self.alpha[k] * zq[k] / self.old_rz[k]))
            } else {
                (&*r, self.rr, self.plain_beta())
            };
            system.advance_and_turn(std::mem::replace(&mut self.alpha, [0.0; W]), beta, z, p, x);

            let [pp, pq] = system.product(p, q);
            let is_curved = |k: usize, monitor: &mut dyn Monitor<T>| {
                monitor.count_products(1);
                monitor.curvature(pp[k], pq[k])
            };
            if !self.test_each(monitor, is_curved) {
                break;
            }
            let alpha = self.coefficients(|k| rz[k] / pq[k]);
            let [mut rr, plain, row_scaled] = system.descend(alpha, q, r);
            (self.alpha, self.old_rz) = (alpha, rz);

            self.test_each(monitor, |k, monitor| {
                monitor.lanczos().push(alpha[k], beta[k]);
                monitor.record(alpha[k], [plain[k], row_scaled[k]]);
                let (owed, column) = (Some((alpha[k], &*p)), (W > 1).then_some(k));
                if monitor.replace_residual(Lagging { x, owed, column }, r) {
                    [rr, _] = system.dots(r, [r, r]);
                }
                monitor.check(Lagging { x, owed, column })
            });
            self.rr = rr;
            // A single column is quicker outside a multivector, though it then starts afresh.
            if W > 1 && (self.running() == 1 || !rr.iter().all(|square| square.is_finite())) {
                self.end_unfinished_columns();
            }
        }
        self.stops.map(|stop| stop.unwrap_or(Stop::Paused))
    }

    /// Adds to x the last step, which it still lacks.
    pub(crate) fn finish<T: Real>(&mut self, system: &impl Sweeps<T, W>, work: &mut Workspace<T>) {
        let [x, _, p] = work.vectors(3);
        if self.alpha != [0.0; W] {
            system.add_multiples(std::mem::replace(&mut self.alpha, [0.0; W]), p, x);
        }
    }

    /// Whether the next step begins by taking the null space out of r, in a run without M.
    pub(super) fn projects_next(&self) -> bool {
        (self.steps + 1).is_multiple_of(STEPS_BETWEEN_PROJECTIONS)
    }

    /// β for the next step of a run without M.
    pub(super) fn plain_beta(&self) -> [f64; W] {
        self.coefficients(|k| self.rr[k] / self.old_rz[k])
    }

    /// α for that step, from pᵀAp.
    pub(super) fn plain_alpha(&self, pq: [f64; W]) -> [f64; W] {
        self.coefficients(|k| self.rr[k] / pq[k])
    }

    /// Sets the first rᵀr, for a run whose sweeps are made by a [companion](super::companion).
    pub(super) fn start_from(&mut self, rr: [f64; W]) {
        self.rr = rr;
    }

    /// Notes a step of such a run, and the rᵀr that it has left.
    pub(super) fn count_plain_step(&mut self, rr: [f64; W]) {
        (self.steps, self.old_rz, self.rr) = (self.steps + 1, self.rr, rr);
    }

    fn running(&self) -> usize {
        self.stops.iter().filter(|stop| stop.is_none()).count()
    }

    /// A column that has stopped gets zeros for coefficients, which leave its x as it is.
    fn coefficients(&self, of_column: impl Fn(usize) -> f64) -> [f64; W] {
        from_fn(|k| if self.stops[k].is_none() { of_column(k) } else { 0.0 })
    }

    /// Stops each running column that fails the `test`. Returns whether any still runs.
    fn test_each<T>(
        &mut self,
        monitor: &mut dyn Monitor<T>,
        mut test: impl FnMut(usize, &mut dyn Monitor<T>) -> Result<(), Stop>,
    ) -> bool {
        for (k, stop) in self.stops.iter_mut().enumerate().filter(|(_, stop)| stop.is_none()) {
            monitor.select(k);
            *stop = test(k, monitor).err();
        }
        // M⁻¹ scales all columns alike, so one that has overflowed would spoil the rest.
        if self.stops.contains(&Some(Stop::Halt(Status::NotFinite))) {
            self.end_unfinished_columns();
        }
        self.running() > 0
    }

    fn end_unfinished_columns(&mut self) {
        let unfinished =
            self.stops.iter_mut().filter(|stop| matches!(stop, None | Some(Stop::Paused)));
        unfinished.for_each(|stop| *stop = Some(Stop::Restart));
    }
}
