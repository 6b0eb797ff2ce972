//! A run of any method, which can be paused and resumed.

use super::cg::Cg;
use super::cg_sweeps::Sweeps;
use super::companion::{Accompanied, Companion};
use super::gradient::Gradient;
use super::mixed::{Replacements, Single};
use super::nonlinear::Nonlinear;
use super::spec::Algorithm;
use super::{Monitor, Stop, System, Workspace};
use crate::kernel::multivector::WIDTH;
use crate::kernel::pack::Real;

/// What a method remembers beside its vectors, which stay in the workspace.
pub(crate) enum Run<'a> {
    /// x = M⁻¹r for a complete factor M, on this many columns. It takes no product with A.
    Substitution(usize),
    Linear(Linear<'a>),
    Mixed(Linear<'a>, Replacements),
    Multivector(Box<Cg<WIDTH>>),
    Nonlinear(Nonlinear),
}

/// A method that can iterate in either precision.
pub(crate) enum Linear<'a> {
    Cg(Cg<1>),
    Gradient(Gradient<'a>),
}

impl<'a> Run<'a> {
    /// Starts from x = 0, with the right-hand side in `work`. Only CG takes several `columns`.
    pub(crate) fn new(
        algorithm: Algorithm<'a>,
        columns: usize,
        system: &System,
        work: &mut Workspace,
        single: &mut Single,
    ) -> Self {
        let x = work.named().correction;
        system.a.partition().over(x.len()).update(x, |_, x| x.fill(0.0));
        let linear = match algorithm {
            Algorithm::Nonlinear(search) => return Self::Nonlinear(Nonlinear::new(search)),
            Algorithm::Cg if columns > 1 => return Self::Multivector(Cg::new(columns).into()),
            Algorithm::Cg => Linear::Cg(Cg::new(1)),
            Algorithm::Gradient(rule) => Linear::Gradient(Gradient::new(rule, system.m.is_some())),
        };
        match single.start(system, work) {
            Some(replacements) => Self::Mixed(linear, replacements),
            None => Self::Linear(linear),
        }
    }

    /// Iterates until the `monitor` stops or pauses every column, and says why each has stopped.
    /// A companion takes part where it can, and otherwise waits.
    pub(crate) fn advance(
        &mut self,
        mut system: System,
        work: &mut Workspace,
        (single, companion): (&mut Single, Option<&mut Companion>),
        monitor: &mut dyn Monitor,
    ) -> [Stop; WIDTH] {
        if let (Self::Linear(Linear::Cg(cg)), Some(companion), Some(pairs), None) =
            (&mut *self, companion, system.a.by_pairs(), &system.m)
        {
            let sweeps = &mut Accompanied { system, pairs, companion, alpha: 0.0 };
            return [cg.advance(sweeps, work, monitor)[0]; WIDTH];
        }
        let stop = match self {
            Self::Substitution(1) => substitute::<1>(&mut system, work),
            Self::Substitution(_) => substitute::<WIDTH>(&mut system, work),
            Self::Linear(linear) => linear.advance(system, work, monitor),
            Self::Mixed(linear, replacements) => {
                single.advance(system, work, monitor, replacements, |system, work, monitor| {
                    linear.advance(system, work, monitor)
                })
            }
            Self::Multivector(cg) => return cg.advance(&mut system, work, monitor),
            Self::Nonlinear(nonlinear) => nonlinear.advance(system, work, monitor).unwrap_err(),
        };
        [stop; WIDTH]
    }

    /// Whether this is CG on one vector in double precision.
    pub(crate) fn is_cg_in_double(&self) -> bool {
        matches!(self, Self::Linear(Linear::Cg(_)))
    }

    /// Lets such a run go on in mixed precision with its present direction, if `single` is ready.
    pub(crate) fn narrow(&mut self, system: &System, work: &mut Workspace, single: &mut Single) {
        let Self::Linear(Linear::Cg(cg)) = self else { return };
        if let Some(replacements) = single.start(system, work) {
            cg.finish(system, work);
            single.take_direction(work);
            *self = Self::Mixed(Linear::Cg(*cg), replacements);
        }
    }

    /// Ends the run, and leaves its whole correction in `work`.
    pub(crate) fn finish(self, system: System, work: &mut Workspace, single: &mut Single) {
        match self {
            Self::Linear(linear) => linear.finish(system, work),
            Self::Mixed(linear, _) => {
                single.finish(system, work, |system, work| linear.finish(system, work));
            }
            Self::Multivector(mut cg) => cg.finish(&system, work),
            Self::Substitution(_) | Self::Nonlinear(_) => {}
        }
    }
}

impl Linear<'_> {
    fn advance<T: Real>(
        &mut self,
        mut system: System<T>,
        work: &mut Workspace<T>,
        monitor: &mut dyn Monitor<T>,
    ) -> Stop {
        match self {
            Self::Cg(cg) => cg.advance(&mut system, work, monitor)[0],
            Self::Gradient(gradient) => gradient.advance(system, work, monitor),
        }
    }

    fn finish<T: Real>(self, system: System<T>, work: &mut Workspace<T>) {
        match self {
            Self::Cg(mut cg) => cg.finish(&system, work),
            Self::Gradient(gradient) => gradient.finish(system.a, work),
        }
    }
}

fn substitute<const W: usize>(system: &mut impl Sweeps<f64, W>, work: &mut Workspace) -> Stop {
    let [x, r] = work.vectors(2);
    system.project(r);
    system.precondition(r, x);
    Stop::Reached
}
