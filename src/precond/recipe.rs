//! A preconditioner as a recipe: it says whether it applies and counts its size, then builds.
//!
//! Work is counted in entries of a product in the general storage format.

use super::preconditioner::{Preconditioner, from_fn};
use super::products::Products;
use crate::error::Error;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::vector::scale;
use crate::operator::communicator::Communicator;
use crate::parameter::{Parameter, Settings};
use crate::quantity::Quantities;
use crate::system::scaled_matrix::ScaledMatrix;

/// What a preconditioner's module gives the catalogue.
pub(super) struct Entry {
    pub parameters: &'static [Parameter],
    /// The settings include the defaults.
    pub recipe: fn(&Settings) -> Box<dyn Recipe>,
}

/// A recipe lasts as long as the matrix's pattern does, and may keep what depends on that alone.
pub(crate) trait Recipe: Send {
    /// What it has counted so far, from which the planner's laws predict its cost. `None` if it does
    /// not apply to the matrix.
    fn counts(&mut self, _matrix: ScaledMatrix) -> Option<Quantities> {
        Some(Quantities::default())
    }

    /// Does the part of the set-up that turns guesses into counts, such as an ordering. Returns
    /// `false` if it gave up, because the set-up would take more nanoseconds than the `budget`.
    fn analyse(&mut self, _matrix: ScaledMatrix, _budget: f64) -> Result<bool, Error> {
        Ok(true)
    }

    /// Frees the part of an analysis that depends on the values.
    fn discard_values(&mut self) {}

    /// Whether the next build may be in single precision, which is set up sooner but takes more steps.
    fn allow_single_precision(&mut self, _is_allowed: bool) {}

    /// The memory that building takes, as far as the structure tells. `build` is called only if
    /// that can be had, and itself checks for whatever depends on the fill, which for a complete
    /// factor is everything.
    fn memory(&self, _matrix: ScaledMatrix) -> MemoryEstimate {
        MemoryEstimate::default()
    }

    /// Whether all ranks build it together. If not, each builds it for its own square block.
    fn spans_ranks(&self) -> bool {
        false
    }

    /// The matrix has at least one row, on some rank if it spans them.
    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error>;

    /// For an operator without entries, in one process: the time of the set-up and of all solves,
    /// as a share of the `baseline`. `None` if it does not apply.
    fn share_from_products(&mut self, _a: &Products, _baseline: Baseline) -> Option<f64> {
        None
    }

    /// [`analyse`](Self::analyse) for such an operator.
    fn analyse_products(&mut self, _a: &Products) -> bool {
        true
    }

    /// [`build`](Self::build) for an operator without entries. `None` if it cannot do without them.
    fn build_from_products(&mut self, _a: &Products) -> Option<Result<Built<'static>, Error>> {
        None
    }
}

/// The memory that [`ScaledMatrix::to_arrays`] takes.
pub(super) fn scaled_copy(matrix: ScaledMatrix) -> MemoryEstimate {
    MemoryEstimate::of(if matrix.reordered.is_some() { 0 } else { matrix.structure.entries }, 8)
}

/// What the solve would take if it went on with the present preconditioner.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Baseline {
    /// The time of going on, in this solve and the later ones. A new preconditioner must cost less.
    pub time: f64,
    /// The steps taken so far, and the steps that `time` stands for. Both include earlier solves.
    pub steps_taken: f64,
    pub steps: f64,
    /// The natural logarithm of the reduction in the residual that is still to be made.
    pub distance: f64,
    /// For an operator without entries: a quarter of the greatest eigenvalue that holds CG up,
    /// which leaves out a few outliers. Zero if it is unknown.
    pub level: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Factored {
    Exactly,
    /// In single precision. A trial has shown that every eigenvalue of M⁻¹A is close to 1.
    InSingle,
    /// Some pivots were replaced, or the diagonal was shifted.
    Perturbed,
}

/// A preconditioner, ready to apply.
pub(crate) struct Built<'a> {
    /// M⁻¹, or `None` if the scaling leaves nothing to do.
    pub inverse: Option<Box<dyn Preconditioner + Send + 'a>>,
    /// A number that multiplies M⁻¹, to fit its sign and units to the scaled matrix. For the
    /// user's own preconditioner it is unknown until that has been applied once.
    pub factor: Option<f64>,
    /// The work of applying M⁻¹ once.
    pub application: f64,
    /// How often M⁻¹ has been applied, to a vector or to a multivector.
    pub applications: usize,
    pub note: Option<String>,
    /// Set if M is a complete factor of the matrix.
    pub factored: Option<Factored>,
    /// Building it showed that the matrix is not positive definite.
    pub refuted: bool,
    /// It does more than Jacobi could in the same time.
    pub worthwhile: bool,
    /// Its recipe can make a stronger one later.
    pub can_grow: bool,
}

impl<'a> Built<'a> {
    pub(crate) fn identity() -> Self {
        let (inverse, factor, note, factored) = (None, Some(1.0), None, None);
        Self {
            inverse,
            factor,
            application: 0.0,
            applications: 0,
            note,
            factored,
            refuted: false,
            worthwhile: true,
            can_grow: false,
        }
    }

    pub(crate) fn new(inverse: impl Preconditioner + Send + 'a, application: f64) -> Self {
        Self { inverse: Some(Box::new(inverse)), application, ..Self::identity() }
    }

    pub(super) fn refuted(note: Option<String>) -> Self {
        Self { note, refuted: true, ..Self::identity() }
    }

    /// Gives all ranks one view of what each has built for its own block.
    pub(crate) fn agreed(
        own: Result<Self, Error>,
        ranks: &dyn Communicator,
    ) -> Result<Self, Error> {
        let mut built = ranks.agree(own)?;
        if ranks.any(built.inverse.is_some()) {
            built.inverse.get_or_insert_with(|| Box::new(from_fn(|r, z| z.copy_from_slice(r))));
        }
        [built.application] = ranks.maxima([built.application]);
        built.note = ranks.first_text(built.note);
        built.factored = built.factored.filter(|_| !ranks.is_distributed());
        built.refuted = ranks.any(built.refuted);
        built.worthwhile = ranks.all(built.worthwhile);
        Ok(built)
    }

    /// The work of applying it, or `None` if it is the identity.
    pub(crate) fn work(&self) -> Option<f64> {
        self.inverse.as_ref().map(|_| self.application)
    }

    fn apply_factor(&mut self, z: &mut [f64]) {
        self.applications += 1;
        if let Some(factor) = self.factor.filter(|&factor| factor != 1.0) {
            scale(factor, z);
        }
    }

    /// M⁻¹ in the form that a method takes.
    pub(crate) fn unless_identity(&mut self) -> Option<&mut dyn Inverse<f64>> {
        if self.inverse.is_some() { Some(self) } else { None }
    }
}

impl Inverse<f64> for Built<'_> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.inverse.iter_mut().for_each(|inverse| inverse.apply(r, z));
        self.apply_factor(z);
    }

    fn apply_to_multivector(&mut self, r: &[f64], z: &mut [f64]) {
        self.inverse.iter_mut().for_each(|inverse| inverse.apply_to_multivector(r, z));
        self.apply_factor(z);
    }
}

/// M⁻¹ as a method sees it, in the precision of its vectors.
pub(crate) trait Inverse<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]);

    fn apply_to_multivector(&mut self, r: &[T], z: &mut [T]);
}
