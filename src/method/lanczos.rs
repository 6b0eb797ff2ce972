//! Runs of CG that learn about the operator's spectrum and leave the solution alone.

use super::cg::Cg;
use super::stop::Curvature;
use super::{Lagging, Monitor, Stop, System, Workspace};
use crate::kernel::pack::Real;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::report::Status;

/// The most steps spent on the extreme eigenvalues.
const MAX_STEPS: usize = 1000;

/// Says from what a run has seen whether to stop or to pause.
pub(crate) type Ending<'a> = &'a mut dyn FnMut(&Observations) -> Result<(), Stop>;

/// CG on the right-hand side in a workspace, for what it shows of A. It finds a
/// null or a negative direction far sooner than a gradient rule does.
pub(crate) struct Lanczos {
    pub(super) cg: Cg<1>,
    pub seen: Observations,
}

/// What a Lanczos run has shown so far.
pub(crate) struct Observations {
    pub products: usize,
    /// The norm of the residual.
    pub residual: f64,
    /// Σ 1/‖r‖² over the steps.
    inverse_squares: f64,
    pub(super) curvature: Curvature,
    pub(super) tridiagonal: Tridiagonal,
}

impl Observations {
    /// Notes the square of the residual after a step.
    pub(super) fn record(&mut self, square: f64) {
        self.residual = square.sqrt();
        self.inverse_squares += square.recip();
    }

    /// Whether a Ritz value is below this `level`.
    pub(crate) fn shows_less_than(&self, level: f64) -> bool {
        self.tridiagonal.count_below(level) > 0
    }

    /// The norm of the least combination of the residuals so far, which is MINRES's residual. They
    /// are nearly orthogonal, so it is (Σ 1/‖r‖²)^−½.
    pub(crate) fn least_residual(&self) -> f64 {
        self.inverse_squares.sqrt().recip()
    }
}

impl Lanczos {
    /// `curvature` is what is known of A's size, against which a direction is judged flat.
    pub(crate) fn new(curvature: Curvature) -> Self {
        let tridiagonal = Tridiagonal::with_capacity(Tridiagonal::LONG_RUN);
        Self {
            cg: Cg::without_solution(),
            seen: Observations {
                products: 0,
                residual: 0.0,
                inverse_squares: 0.0,
                curvature,
                tridiagonal,
            },
        }
    }

    /// A run that also solves its system. The solution in `work` starts from zero.
    pub(super) fn solving(curvature: Curvature, work: &mut Workspace) -> Self {
        work.named().correction.fill(0.0);
        Self { cg: Cg::new(1), ..Self::new(curvature) }
    }

    pub(crate) fn advance<T: Real>(
        &mut self,
        mut system: System<T>,
        work: &mut Workspace<T>,
        ending: Ending,
    ) -> Stop {
        let mut observer = Observer { seen: &mut self.seen, is_flat: false, ending };
        self.cg.advance(&mut system, work, &mut observer)[0]
    }

    /// Completes the solution of a [`solving`](Self::solving) run.
    pub(super) fn finish(mut self, system: System, work: &mut Workspace) {
        self.cg.finish(&system, work);
    }

    /// The extreme Ritz values of M⁻¹A, to this relative `precision`.
    pub(crate) fn spectrum(&self, precision: f64) -> Option<(f64, f64)> {
        self.seen.tridiagonal.extremes(precision)
    }

    /// A run from a seeded random vector, long enough to show the extreme eigenvalues of M⁻¹A.
    pub(crate) fn of_random_vector(
        system: System,
        work: &mut Workspace,
        curvature: Curvature,
    ) -> Self {
        let System { a, mut m, null_space, weights, ranks } = system;
        let mut from_random = |in_range: bool| {
            let mut random = ranks.random();
            let [x, r] = work.vectors(2);
            r.fill_with(|| random.f64() - 0.5);
            if in_range {
                x.copy_from_slice(r);
                a.apply(x, r);
            }
            null_space.remove_from(r, ranks);
            let system = System { a, m: m.as_deref_mut(), null_space, weights, ranks };
            let mut run = Self::new(curvature);
            // A residual this small has met every eigenvalue that a random vector contains.
            (run.advance(system, work, &mut until(MAX_STEPS, 1e-6)), run)
        };
        let (stop, first) = from_random(false);
        if stop != Stop::Halt(Status::Singular) {
            return first;
        }
        // The least eigenvalue that matters to a singular system is the least that is not zero.
        let (_, mut second) = from_random(true);
        second.seen.products += first.seen.products + 1;
        second
    }
}

/// Ends a run after that many `steps`, or when the residual has fallen by `reduction`.
pub(crate) fn until(steps: usize, reduction: f64) -> impl FnMut(&Observations) -> Result<(), Stop> {
    let mut first = None;
    move |&Observations { products: taken, residual, .. }| match *first.get_or_insert(residual) {
        first if residual <= reduction * first => Err(Stop::Reached),
        _ if taken >= steps => Err(Stop::Halt(Status::MaxIterations)),
        _ => Ok(()),
    }
}

struct Observer<'a> {
    seen: &'a mut Observations,
    is_flat: bool,
    ending: Ending<'a>,
}

impl<T> Monitor<T> for Observer<'_> {
    fn lanczos(&mut self) -> &mut Tridiagonal {
        &mut self.seen.tridiagonal
    }

    fn count_products(&mut self, products: usize) {
        self.seen.products += products;
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.is_flat = self.seen.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn record(&mut self, _: f64, [square, _]: [f64; 2]) {
        self.seen.record(square);
    }

    fn check(&mut self, _: Lagging<T>) -> Result<(), Stop> {
        match self.is_flat {
            true => Err(Stop::Halt(Status::Singular)),
            false => (self.ending)(self.seen),
        }
    }

    fn steps_allowed(&self) -> usize {
        1
    }
}
