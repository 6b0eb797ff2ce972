//! Step rules: small state machines from a step's moments to its length.
//!
//! Notation: g = Ax − b, a step is x ← x − αg, and k counts from 1. The Cauchy step is
//! cₖ = gᵀg / gᵀAg and the minimal-gradient step is mₖ = gᵀAg / ‖Ag‖².

pub(super) mod arcsine;
pub(super) mod barzilai_borwein;
pub(super) mod new1;
pub(super) mod relaxed;
pub(super) mod yuan;

/// Chooses the step lengths α of a gradient method, x ← x − αg.
///
/// A rule sees only scalars. The driver owns the vectors, the preconditioner and the stop test,
/// and starts from a fresh clone of the rule whenever it restarts.
///
/// ```
/// use spgrad::{Moments, Solver, StepRule};
///
/// /// Nine tenths of the Cauchy step.
/// #[derive(Clone)]
/// struct Cautious;
///
/// impl StepRule for Cautious {
///     fn step(&mut self, now: &Moments) -> f64 {
///         0.9 * now.cauchy()
///     }
/// }
///
/// let a = spgrad::operator::GridLaplacian::new(&[10, 10])?;
/// Solver::builder().custom_rule(Cautious).build(a)?.solve(&[1.0; 100], &mut [0.0; 100])?;
/// # Ok::<(), spgrad::Error>(())
/// ```
pub trait StepRule {
    /// The highest moment that [`step`](Self::step) reads.
    fn needs(&self) -> Needs {
        Needs::Cauchy
    }

    /// The length of this step. One that is not positive and finite becomes the Cauchy step.
    fn step(&mut self, now: &Moments) -> f64;

    /// What `step` will return `ahead` calls after the next one, if that is already certain.
    ///
    /// The driver may then take the step in one sweep. It still calls `step` afterwards.
    fn plan(&self, ahead: usize) -> Option<f64> {
        let _ = ahead;
        None
    }
}

/// The moments that a rule reads. Each level costs vector operations, but no further product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Needs {
    /// gᵀg and gᵀAg.
    Cauchy,
    /// Also ‖Ag‖².
    MinimalGradient,
    /// Also gᵀA³g and gᵀA⁴g.
    FourthMoment,
}

impl Needs {
    pub(super) fn count(self) -> usize {
        match self {
            Self::Cauchy => 2,
            Self::MinimalGradient => 3,
            Self::FourthMoment => 5,
        }
    }
}

/// The moments gᵀAʲg of the gradient at one step.
///
/// With a preconditioner they are those of the transformed system M^(−½) A M^(−½). The solver
/// scales g to keep them in range, so use their ratios. It scales A too if its entries lie
/// outside 10^±19.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    k: usize,
    mu: [f64; 5],
}

impl Moments {
    /// The moments gᵀg, gᵀAg, … of step `k`, for driving a rule yourself.
    pub fn new(k: usize, moments: &[f64]) -> Self {
        Self { k, mu: std::array::from_fn(|j| moments.get(j).copied().unwrap_or(f64::NAN)) }
    }

    /// The number of this step, from 1.
    pub fn k(&self) -> usize {
        self.k
    }

    /// gᵀAʲg, or NaN if j is beyond what the rule [needs](StepRule::needs).
    pub fn moment(&self, j: usize) -> f64 {
        self.mu.get(j).copied().unwrap_or(f64::NAN)
    }

    /// gᵀg / gᵀAg, the step that minimises f along −g.
    pub fn cauchy(&self) -> f64 {
        self.mu[0] / self.mu[1]
    }

    /// gᵀAg / ‖Ag‖², the step that minimises ‖g‖ along −g.
    pub fn minimal_gradient(&self) -> f64 {
        self.mu[1] / self.mu[2]
    }
}

/// A rule with no memory.
pub(super) struct Formula<F>(pub Needs, pub F);

impl<F: FnMut(&Moments) -> f64> StepRule for Formula<F> {
    fn needs(&self) -> Needs {
        self.0
    }

    fn step(&mut self, now: &Moments) -> f64 {
        self.1(now)
    }
}
