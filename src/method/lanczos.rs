//! Side runs of CG that learn about the operator and leave the solution alone.

use super::stop::Curvature;
use super::{Lagging, Monitor, Stop, System, Workspace, cg};
use crate::kernel::tridiagonal::Tridiagonal;
use crate::report::Status;

/// The most steps spent on the extreme eigenvalues.
const MAX_STEPS: usize = 1000;

/// What a side run found.
pub(crate) struct Probe {
    pub products: usize,
    pub stop: Stop,
    /// The extreme Ritz values of M⁻¹A.
    pub spectrum: Option<(f64, f64)>,
}

/// Estimates the extreme eigenvalues of M⁻¹A from a seeded random vector.
pub(crate) fn spectrum(system: System, work: &mut Workspace, curvature: Curvature) -> Probe {
    let System { a, mut m, weights, ranks } = system;
    let mut from_random = |in_range: bool| {
        let mut random = fastrand::Rng::with_seed(ranks.first_row() as u64);
        let [x, r] = work.vectors(2);
        r.fill_with(|| random.f64() - 0.5);
        if in_range {
            x.copy_from_slice(r);
            a.apply(x, r);
        }
        x.fill(0.0);
        // A residual this small has met every eigenvalue that a random vector contains.
        run(System { a, m: m.as_deref_mut(), weights, ranks }, work, curvature, MAX_STEPS, 1e-6)
    };
    let first = from_random(false);
    if first.stop != Stop::Halt(Status::Singular) {
        return first;
    }
    // The least eigenvalue that matters to a singular system is the least that is not zero.
    let second = from_random(true);
    Probe { products: first.products + 1 + second.products, ..second }
}

/// Runs at most `steps` steps of CG on the right-hand side in `work`, or until the residual has
/// fallen by `reduction`. CG finds a null or negative direction far sooner than a gradient rule.
pub(crate) fn run(
    system: System,
    work: &mut Workspace,
    curvature: Curvature,
    steps: usize,
    reduction: f64,
) -> Probe {
    let mut watch =
        Watch { products: 0, steps, curvature, flat: false, reduction, first: None, last: 0.0 };
    let mut lanczos = Tridiagonal::with_capacity(MAX_STEPS);
    let stop = cg::run(system, work, &mut watch, &mut lanczos);
    Probe { products: watch.products, stop, spectrum: lanczos.extremes(1e-14) }
}

struct Watch {
    products: usize,
    steps: usize,
    curvature: Curvature,
    flat: bool,
    reduction: f64,
    first: Option<f64>,
    last: f64,
}

impl Monitor for Watch {
    fn count_products(&mut self, products: usize) {
        self.products += products;
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.flat = self.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn record(&mut self, _: f64, [square, _]: [f64; 2]) {
        self.last = square.sqrt();
        self.first.get_or_insert(self.last);
    }

    fn check(&mut self, _: Lagging) -> Result<(), Stop> {
        if self.flat {
            Err(Stop::Halt(Status::Singular))
        } else if self.first.is_some_and(|first| self.last <= self.reduction * first) {
            Err(Stop::Reached)
        } else if self.products >= self.steps {
            Err(Stop::Halt(Status::MaxIterations))
        } else {
            Ok(())
        }
    }

    fn steps_allowed(&self) -> usize {
        1
    }
}
