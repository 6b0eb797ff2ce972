//! Mixed precision: a method iterates in single precision, and its residual is kept true in double.
//!
//! Now and then the steps so far move into the correction in double precision, and the residual that
//! they really leave replaces the recurrence's (van der Vorst and Ye, 2000). The method itself goes
//! on, so a rule keeps its memory and CG its direction.

use super::{Lagging, Monitor, Stop, System, Vectors, Workspace};
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::kernel::vector::{combine, combine_two, dot};
use crate::operator::product::Product;
use crate::sparse::Stored;

/// The residual is replaced once it has fallen from its peak by this factor, which is about as far
/// as a recurrence in single precision can be trusted.
const FALL: f64 = 1e-3;
/// It is also replaced after this many steps, because rounding errors in x grow with the steps even
/// while the residual stalls. A replacement costs about a twentieth of this many.
const STEPS: usize = 192;
/// Below this share of the first residual its squares would leave the range of single precision.
const DEEPEST: f64 = 1e-12;
/// Single precision is given up when the true residual has been this many times the recurrence's at
/// `MISSES` replacements.
const TOO_FAR_OFF: f64 = 2.0;
const MISSES: usize = 3;

/// The single-precision matrix and vectors that a solver keeps.
pub(crate) enum Single {
    Unused,
    Ready {
        a: Box<dyn Stored<f32>>,
        work: Workspace<f32>,
    },
    /// Why the iteration is in double precision after all.
    Declined(&'static str),
}

/// When the residual of a run is next to be replaced. The norms are those of the recurrence.
pub(crate) struct Replacements {
    steps: usize,
    first_norm: f64,
    norm: f64,
    /// The step of the last replacement, and the highest norm since.
    last_step: usize,
    peak: f64,
    misses: usize,
}

impl Single {
    /// Makes the single-precision copy of `a`, which is absent if mixed precision does not apply.
    pub(crate) fn prepare(&mut self, a: Option<&dyn Stored<f64>>) {
        *self = match (std::mem::replace(self, Self::Unused), a) {
            (_, None) => Self::Declined(
                "it takes cg or a gradient rule, a stored matrix in one process, and jacobi or none; or a heavy and well-conditioned cholesky factor",
            ),
            (Self::Unused, Some(a)) => {
                Self::of(a).unwrap_or(Self::Declined("it would not fit in memory"))
            }
            (known, _) => known,
        };
    }

    fn of(a: &dyn Stored<f64>) -> Result<Self, OutOfMemory> {
        let (a, work) = (a.narrowed()?, Workspace::new(a.partition().len()));
        work.memory(false, false).check()?;
        Ok(Self::Ready { a, work })
    }

    pub(crate) fn note(&self) -> Option<String> {
        let Self::Declined(why) = self else { return None };
        Some(format!("mixed precision gave way to double: {why}"))
    }

    /// Rounds the residual in `double` for a new run. `None` if the run is to be in double precision.
    pub(super) fn start(
        &mut self,
        system: &System,
        double: &mut Workspace,
    ) -> Option<Replacements> {
        let Self::Ready { a, work } = self else { return None };
        let (Vectors { correction: x, residual: r, .. }, weights) = (work.named(), system.weights);
        let residual = &*double.named().residual;
        let [square, _] = a.partition().sweep((x, r), |rows, (x, r)| {
            x.fill(0.0);
            combine(r, &residual[rows.clone()], |_, r| r as f32);
            weights.read(rows, r, || dot(r, r))
        });
        let norm = square.sqrt();
        Some(Replacements { steps: 0, first_norm: norm, norm, last_step: 0, peak: norm, misses: 0 })
    }

    /// Rounds CG's direction in `double`, for a run that began in double precision.
    pub(super) fn take_direction(&mut self, double: &mut Workspace) {
        let Self::Ready { a, work } = self else { return };
        let ([_, _, p], [_, _, narrow]) = (double.vectors(3), work.vectors(3));
        let p = &*p;
        a.partition().update(narrow, |rows, narrow| combine(narrow, &p[rows], |_, p| p as f32));
    }

    /// Lets a `method` iterate in single precision. If that fails, the correction in `double` keeps
    /// what was gained up to the last replacement, and later runs are in double precision.
    pub(super) fn advance(
        &mut self,
        system: System,
        double: &mut Workspace,
        outer: &mut dyn Monitor,
        replacements: &mut Replacements,
        method: impl FnOnce(System<f32>, &mut Workspace<f32>, &mut dyn Monitor<f32>) -> Stop,
    ) -> Stop {
        let Self::Ready { a, work } = self else { return Stop::Restart };
        let mut monitor = Mixed { outer, a: system.a, vectors: double.vectors(4), replacements };
        let stop = method(narrowed(&system, &**a), work, &mut monitor);
        let broke_down = matches!(stop, Stop::Stalled | Stop::Halt(_)) && !stop.is_limit();
        if broke_down || replacements.misses >= MISSES {
            outer.forget_spectrum();
            *self = Self::Declined("single precision made no headway on this matrix");
            return Stop::Restart;
        }
        stop
    }

    /// Lets a method `finish`, and adds its steps since the last replacement to the correction.
    pub(super) fn finish(
        &mut self,
        system: System,
        double: &mut Workspace,
        finish: impl FnOnce(System<f32>, &mut Workspace<f32>),
    ) {
        let Self::Ready { a, work } = self else { return };
        finish(narrowed(&system, &**a), work);
        let x = &*work.named().correction;
        a.partition().update(double.named().correction, |rows, sum| {
            combine(sum, &x[rows], |sum, x| sum + f64::from(x))
        });
    }
}

pub(super) fn narrowed<'a>(
    system: &System<'a, '_>,
    a: &'a dyn Product<f32>,
) -> System<'a, 'static, f32> {
    let System { null_space, weights, ranks, .. } = *system;
    System { a, m: None, null_space, weights, ranks }
}

/// Stands between a method in single precision and the solver's own monitor.
struct Mixed<'m> {
    outer: &'m mut dyn Monitor,
    a: &'m dyn Product,
    /// The correction and its residual as of the last replacement, and two spare vectors.
    vectors: [&'m mut [f64]; 4],
    replacements: &'m mut Replacements,
}

impl Monitor<f32> for Mixed<'_> {
    fn count_products(&mut self, products: usize) {
        self.outer.count_products(products);
    }

    fn lanczos(&mut self) -> &mut Tridiagonal {
        self.outer.lanczos()
    }

    fn curvature(&mut self, vv: f64, vav: f64) -> Result<(), Stop> {
        self.outer.curvature(vv, vav)
    }

    fn record(&mut self, alpha: f64, squares: [f64; 2]) {
        self.outer.record(alpha, squares);
        let Replacements { steps, norm, peak, .. } = self.replacements;
        (*steps, *norm) = (*steps + 1, squares[0].sqrt());
        *peak = peak.max(*norm);
    }

    fn replace_residual(&mut self, Lagging { x, owed, .. }: Lagging<f32>, r: &mut [f32]) -> bool {
        let Replacements { steps: step, norm, last_step, peak, .. } = *self.replacements;
        if step < last_step + STEPS && norm > FALL * peak || !norm.is_finite() {
            return false;
        }
        let (a, [correction, residual, steps, image]) = (self.a, &mut self.vectors);
        a.partition().update(
            (x, (&mut **steps, &mut **correction)),
            |rows, (x, (steps, correction))| {
                // What is left of x cancels the step that the method still owes it.
                let (alpha, v) =
                    owed.map_or((0.0, &r[rows.clone()]), |(alpha, v)| (alpha as f32, &v[rows]));
                combine_two(steps, x, v, move |_, x, v| f64::from(x) + f64::from(alpha * v));
                combine(x, v, move |_, v| -(alpha * v));
                combine(correction, steps, |sum, step| sum + step);
            },
        );
        let [recurrence, truth] =
            a.fused(steps, image, (&mut **residual, r), |_, image, (residual, r)| {
                let recurrence = dot(r, r);
                combine(residual, image, |r, image| r - image);
                combine(r, residual, |_, r| r as f32);
                [recurrence, dot(r, r)]
            });
        self.outer.count_products(1);
        self.replacements.misses += usize::from(truth.sqrt() > TOO_FAR_OFF * recurrence.sqrt());
        (self.replacements.last_step, self.replacements.peak) = (step, norm);
        true
    }

    fn check(&mut self, iterate: Lagging<f32>) -> Result<(), Stop> {
        let Replacements { steps, first_norm, norm, last_step, misses, .. } = *self.replacements;
        let pending = (last_step < steps).then(|| iterate.as_sum());
        let checked = self.outer.check_in_parts(Lagging::new(self.vectors[0], None), pending);
        match checked {
            Ok(()) | Err(Stop::Paused) if misses >= MISSES || norm < DEEPEST * first_norm => {
                Err(Stop::Restart)
            }
            checked => checked,
        }
    }

    fn steps_allowed(&self) -> usize {
        self.outer.steps_allowed()
    }
}
