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
    let System { a, mut m, null_space, weights, ranks } = system;
    let mut from_random = |in_range: bool| {
        let mut random = ranks.random();
        let [x, r] = work.vectors(2);
        r.fill_with(|| random.f64() - 0.5);
        if in_range {
            x.copy_from_slice(r);
            a.apply(x, r);
        }
        x.fill(0.0);
        null_space.remove_from(r, ranks);
        let system = System { a, m: m.as_deref_mut(), null_space, weights, ranks };
        // A residual this small has met every eigenvalue that a random vector contains.
        run(system, work, curvature, &mut until(MAX_STEPS, 1e-6))
    };
    let first = from_random(false);
    if first.stop != Stop::Halt(Status::Singular) {
        return first;
    }
    // The least eigenvalue that matters to a singular system is the least that is not zero.
    let second = from_random(true);
    Probe { products: first.products + 1 + second.products, ..second }
}

/// Says from the steps taken and the norm of the residual whether a side run is over.
pub(crate) type Ending<'a> = &'a mut dyn FnMut(usize, f64) -> Result<(), Stop>;

/// Ends a run after that many `steps`, or when the residual has fallen by `reduction`.
pub(crate) fn until(steps: usize, reduction: f64) -> impl FnMut(usize, f64) -> Result<(), Stop> {
    let mut first = None;
    move |taken, residual| match *first.get_or_insert(residual) {
        first if residual <= reduction * first => Err(Stop::Reached),
        _ if taken >= steps => Err(Stop::Halt(Status::MaxIterations)),
        _ => Ok(()),
    }
}

/// Runs CG on the right-hand side in `work`. It finds a null or negative direction far sooner than
/// a gradient rule.
pub(crate) fn run(
    system: System,
    work: &mut Workspace,
    curvature: Curvature,
    ending: Ending,
) -> Probe {
    let lanczos = Tridiagonal::with_capacity(Tridiagonal::LONG_RUN);
    let mut watch = Watch { products: 0, curvature, flat: false, residual: 0.0, ending, lanczos };
    let stop = cg::run(system, work, &mut watch);
    Probe { products: watch.products, stop, spectrum: watch.lanczos.extremes(1e-14) }
}

struct Watch<'a> {
    products: usize,
    curvature: Curvature,
    flat: bool,
    residual: f64,
    ending: Ending<'a>,
    lanczos: Tridiagonal,
}

impl Monitor for Watch<'_> {
    fn lanczos(&mut self) -> &mut Tridiagonal {
        &mut self.lanczos
    }

    fn count_products(&mut self, products: usize) {
        self.products += products;
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.flat = self.curvature.judge(vv, vav)?;
        Ok(())
    }

    fn record(&mut self, _: f64, [square, _]: [f64; 2]) {
        self.residual = square.sqrt();
    }

    fn check(&mut self, _: Lagging) -> Result<(), Stop> {
        match self.flat {
            true => Err(Stop::Halt(Status::Singular)),
            false => (self.ending)(self.products, self.residual),
        }
    }

    fn steps_allowed(&self) -> usize {
        1
    }
}
