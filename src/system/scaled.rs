//! The system that the methods iterate on, derived from the user's operator.

use std::ops::Range;
use std::sync::OnceLock;

use super::diagonal::{Extremes, least_magnitude, refute};
use super::equilibration::{Equilibration, tame};
use super::matrix_free::MatrixFree;
use super::near_null_space::NearNullSpace;
use super::norm_weights::{NormWeights, Weights};
use super::null_space::{self, NullSpace};
use super::scaled_matrix::ScaledMatrix;
use super::structure::{Examined, Structure};
use super::unconverted::{self, Unconverted};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::partition::Partition;
use crate::operator::communicator::Communicator;
use crate::operator::kept_entries::Given;
use crate::operator::product::Product;
use crate::operator::ranks::Coupling;
use crate::operator::{Csr, LinearOperator};
use crate::sparse::{Footprint, MainDiagonal, Stored, locality, store, with_coupling};

/// Which changes of variables the preconditioner allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Freedom {
    /// The preconditioner is the user's, and acts on the user's own unknowns.
    Neither,
    /// The user asked for no preconditioner, and a diagonal scaling would be one.
    Reorder,
    ReorderAndScale,
}

/// A matrix starts out scaled but otherwise as the user stores it. [`convert`](Self::convert)
/// reorders it and copies it to a tuned format.
pub(crate) struct ScaledSystem {
    pub equilibration: Equilibration,
    pub freedom: Freedom,
    /// A has been scaled to a unit diagonal, so no preconditioner means Jacobi.
    pub unit_diagonal: bool,
    /// What the survey found, if the operator has entries.
    pub structure: Option<Structure>,
    /// The operator's entries are its own and not probed, so an accurate residual can be had.
    pub has_true_entries: bool,
    /// The entries that the methods use in place of the operator's, if those needed repair.
    pub repaired: Option<Csr<'static>>,
    repaired_coupling: Option<Coupling>,
    /// The rows of a matrix that is stored by columns and is not exactly symmetric, once asked for.
    transpose: OnceLock<CsrArrays<'static>>,
    /// The known part of the null space, in the user's variables and in the scaled ones.
    pub null_space: NullSpace,
    pub scaled_null_space: NullSpace,
    /// How many of its vectors were found during solves. They come last among the dense ones.
    pub found_null_vectors: usize,
    /// [`Parts::contrast`](super::parts::Parts), or without entries the range of the diagonal.
    pub contrast: f64,
    /// The matrix in a tuned format, once it has been converted.
    pub stored: Option<Box<dyn Stored<f64>>>,
    /// The scaled entries, if they were reordered.
    pub(super) reordered: Option<CsrArrays<'static>>,
    pub partition: Partition,
    /// The weights that turn the scaled residual's norm into the user's, unless all are equal.
    weights: Option<Weights>,
    /// The weights that turn it into ‖D⁻¹r‖, once asked for.
    row_scaled_weights: OnceLock<Option<Weights>>,
    /// A's diagonal, unless it is unknown or constant.
    pub diagonal: Option<Vec<f64>>,
    /// The diagonal entry of largest magnitude.
    pub(super) largest_diagonal: f64,
    /// A lower bound on the norm of the scaled matrix. Unknown until a product has shown it.
    pub norm: Option<f64>,
    /// The least nonzero entry on the scaled diagonal, where that is known to vary.
    pub least_diagonal: f64,
    /// Why A cannot be definite, if its diagonal already shows that.
    pub refutation: Option<String>,
}

impl ScaledSystem {
    /// Surveys and scales the operator. Its entries are not copied unless they need repair.
    pub(crate) fn new(
        Given { a, entries }: Given,
        (near_null_space, null_vectors): (&NearNullSpace, &[Vec<f64>]),
        freedom: Freedom,
    ) -> Result<Self, Error> {
        let (dim, ranks) = (a.dim(), a.internals().ranks);
        let block = ranks.agree(near_null_space.check(dim))?;
        // The diagonal, the scale, the weights, the parts and a permutation with its search.
        ranks.agree(
            MemoryEstimate::of(dim, 56).check().map_err(Error::out_of_memory_for("the set-up")),
        )?;
        let alone = Coupling::none();
        let outside = a.internals().coupling.unwrap_or(&alone);
        let examined =
            entries.map(|entries| Examined::new((entries, outside), block)).transpose()?;
        null_space::check(a, null_vectors)?;
        let mut system = Self::unscaled(dim, freedom);
        match entries.zip(examined) {
            None => system.equilibrate(a, a.diagonal(), None)?,
            Some((given, examined)) => {
                let Examined { repaired, repaired_coupling, structure, diagonal, hollow_row } =
                    examined;
                (system.repaired, system.repaired_coupling) = (repaired, repaired_coupling);
                system.structure = Some(structure);
                system.equilibrate(a, Some(diagonal), hollow_row)?;
                system.has_true_entries = !a.internals().is_probed;
                system.partition = Partition::weighted(dim, |row| given.rows.offsets[row]);
            }
        }
        let floating = system.structure.as_ref().map_or(0, |known| known.parts.floating.len());
        let bases = 2 * (null_vectors.len() + floating.min(null_space::MOST_DENSE));
        ranks.agree(
            MemoryEstimate::of(dim, 8 * bases)
                .check()
                .map_err(Error::out_of_memory_for("the null space")),
        )?;
        system.null_space = system.null_space_in(&Equilibration::IDENTITY, null_vectors, ranks);
        system.scaled_null_space = system.null_space_in(&system.equilibration, null_vectors, ranks);
        Ok(system)
    }

    /// Renumbers the unknowns if that uses the cache better, and copies the matrix to the format
    /// with the fastest product. A converted system `before` with the same pattern lends its numbering.
    /// After an error nothing has changed.
    pub(crate) fn convert(
        &mut self,
        Given { a, entries }: Given,
        before: Option<&Self>,
    ) -> Result<(), Error> {
        let Some((entries, structure)) = entries.zip(self.structure.as_ref()) else {
            return Ok(());
        };
        let (rows, block) = (&self.repaired.as_ref().unwrap_or(entries).rows, structure.block);
        let order = match before {
            _ if self.freedom == Freedom::Neither => None,
            Some(before) => before.equilibration.order.clone(),
            None => locality::improved_if_poor(rows, block),
        };
        let renumbered = order.map(|order| self.equilibration.with_order(order));
        let equilibration = renumbered.as_ref().unwrap_or(&self.equilibration);
        let main = if self.unit_diagonal { MainDiagonal::Unit } else { MainDiagonal::Stored };
        let mut reordered = None;
        let mut stored = equilibration.reordered(rows).and_then(|copy| {
            reordered = copy;
            store(&equilibration.rows(rows, reordered.as_ref()), main, block)
        });
        let ranks = a.internals().ranks;
        let outside = self.repaired_coupling.as_ref().or(a.internals().coupling);
        if let Some(outside) = outside.filter(|outside| outside.ranks().is_distributed()) {
            let (place, scale) = (|i| equilibration.place(i), |i| equilibration.scale(i));
            let coupling = outside.transformed(equilibration.factor, place, scale);
            stored = stored.and_then(|block| with_coupling(block, coupling.into()));
        }
        let stored =
            ranks.agree_on_memory(stored).map_err(Error::out_of_memory_for("the set-up"))?;
        self.partition = stored.partition().clone();
        (self.stored, self.reordered, self.repaired_coupling) = (Some(stored), reordered, None);
        if ranks.any(renumbered.is_some()) {
            renumbered.into_iter().for_each(|renumbered| self.equilibration = renumbered);
            self.scaled_null_space =
                self.null_space_in(&self.equilibration, self.null_space.dense(), ranks);
            self.set_weights();
        }
        Ok(())
    }

    fn null_space_in(
        &self,
        variables: &Equilibration,
        null_vectors: &[Vec<f64>],
        ranks: &dyn Communicator,
    ) -> NullSpace {
        let parts = self.structure.as_ref().map(|known| &known.parts);
        NullSpace::new(parts, null_vectors, (variables, self.dim()), ranks)
    }

    fn equilibrate(
        &mut self,
        a: &dyn LinearOperator,
        diagonal: Option<Vec<f64>>,
        hollow_row: Option<usize>,
    ) -> Result<(), Error> {
        let (dim, ranks) = (a.dim(), a.internals().ranks);
        let Some(diagonal) = diagonal else { return Ok(()) };
        ranks.agree(Error::check_vector("the diagonal", &diagonal, dim))?;
        let extremes = Extremes::of(&diagonal, &self.partition, ranks);
        self.refutation = refute(&diagonal, extremes, hollow_row, ranks);
        let range = || extremes.largest().abs() / least_magnitude(&diagonal, ranks);
        self.contrast = self.structure.as_ref().map_or_else(range, |known| known.parts.contrast);
        self.scale(diagonal, extremes.largest(), ranks);
        Ok(())
    }

    fn unscaled(dim: usize, freedom: Freedom) -> Self {
        Self {
            equilibration: Equilibration::IDENTITY,
            freedom,
            unit_diagonal: false,
            structure: None,
            has_true_entries: false,
            repaired: None,
            repaired_coupling: None,
            transpose: OnceLock::new(),
            null_space: NullSpace::default(),
            scaled_null_space: NullSpace::default(),
            found_null_vectors: 0,
            contrast: 1.0,
            stored: None,
            reordered: None,
            partition: Partition::uniform(dim, 1),
            weights: None,
            row_scaled_weights: OnceLock::new(),
            diagonal: None,
            largest_diagonal: 1.0,
            norm: None,
            least_diagonal: f64::INFINITY,
            refutation: None,
        }
    }

    /// Scales to a unit diagonal where that makes Jacobi free. Otherwise A keeps its units, unless
    /// they are extreme.
    fn scale(&mut self, diagonal: Vec<f64>, largest: f64, ranks: &dyn Communicator) {
        let constant =
            !ranks.any(diagonal.iter().any(|&entry| entry != largest)) && largest.is_normal();
        self.unit_diagonal =
            self.freedom == Freedom::ReorderAndScale && (constant || self.structure.is_some());
        self.equilibration = match (self.unit_diagonal, constant) {
            (true, true) => Equilibration { order: None, scale: None, factor: largest.recip() },
            (true, false) => Equilibration::unit_diagonal(&diagonal, largest, None),
            (false, _) => Equilibration { order: None, scale: None, factor: tame(largest) },
        };
        let factor = self.equilibration.factor;
        self.norm = Some(if self.unit_diagonal { 1.0 } else { largest * factor });
        if !self.unit_diagonal {
            self.least_diagonal = least_magnitude(&diagonal, ranks) * factor.abs();
        }
        (self.diagonal, self.largest_diagonal) = ((!constant).then_some(diagonal), largest);
        self.set_weights();
    }

    fn set_weights(&mut self) {
        self.row_scaled_weights = OnceLock::new();
        self.weights = self.equilibration.scale.as_ref().map(|scale| {
            let weight = |i: usize| if scale[i] > 0.0 { scale[i].recip() } else { 0.0 };
            Weights::new(scale.len(), self.largest_diagonal.abs().sqrt(), weight)
        });
    }

    pub(crate) fn dim(&self) -> usize {
        self.partition.len()
    }

    pub(crate) fn pattern(&self) -> Option<u64> {
        self.structure.as_ref().map(|structure| structure.pattern)
    }

    /// What a product costs, if the operator has entries.
    pub(crate) fn footprint(&self) -> Option<Footprint> {
        let unconverted = || self.structure.as_ref().map(unconverted::footprint);
        self.stored.as_ref().map(|stored| stored.footprint()).or_else(unconverted)
    }

    /// The operator's `entries`, as a preconditioner is built from them.
    pub(crate) fn matrix<'a>(
        &'a self,
        entries: &'a Csr,
        near_null_space: &'a NearNullSpace,
    ) -> Option<ScaledMatrix<'a>> {
        let (structure, equilibration) = (self.structure.as_ref()?, &self.equilibration);
        let entries = &self.repaired.as_ref().unwrap_or(entries).rows;
        let (reordered, stored) = (self.reordered.as_ref(), self.stored.as_deref());
        Some(ScaledMatrix { entries, equilibration, structure, near_null_space, reordered, stored })
    }

    /// Whether some of x follows from the structure, and is kept out of the iteration.
    pub(crate) fn is_reduced(&self) -> bool {
        self.null_space.dim() > 0 || self.eliminates()
    }

    /// Whether some unknowns are fixed by their own rows, and eliminated.
    pub(crate) fn eliminates(&self) -> bool {
        self.structure.as_ref().is_some_and(|structure| structure.eliminated.total > 0)
    }

    /// Sets the eliminated unknowns, and takes the null space out of x.
    pub(crate) fn constrain(&self, b: &[f64], x: &mut [f64], ranks: &dyn Communicator) {
        self.structure.iter().for_each(|structure| structure.eliminated.impose(b, x));
        self.null_space.remove_from(x, ranks);
    }

    /// Removes from a residual what no correction can change: the rows of eliminated unknowns, and
    /// its part in the null space. Returns the length of that part.
    pub(crate) fn reduce(&self, r: &mut [f64], ranks: &dyn Communicator) -> f64 {
        self.structure
            .iter()
            .flat_map(|known| known.eliminated.unknowns())
            .for_each(|i| r[i] = 0.0);
        self.null_space.remove_from(r, ranks).length(ranks)
    }

    /// The weights with which a method follows ‖r‖ and, if `row_scaled`, ‖D⁻¹r‖ too.
    pub(crate) fn norm_weights(
        &self,
        row_scaled: bool,
        ranks: &dyn Communicator,
    ) -> NormWeights<'_> {
        let row_scaled =
            row_scaled.then(|| self.row_scaled_weights.get_or_init(|| self.weigh_rows(ranks)));
        NormWeights {
            plain: self.weights.as_ref(),
            row_scaled: row_scaled.and_then(Option::as_ref),
        }
    }

    fn weigh_rows(&self, ranks: &dyn Communicator) -> Option<Weights> {
        let (equilibration, diagonal) = (&self.equilibration, self.diagonal.as_ref()?);
        let weight = |i: usize| {
            let weight = (equilibration.scale(i) * diagonal[equilibration.original(i)]).recip();
            if weight.is_finite() { weight.abs() } else { 0.0 }
        };
        let largest = |rows: Range<usize>, ()| [rows.map(weight).fold(0.0, f64::max)];
        let [largest] = ranks.maxima(self.partition.fold((), largest, f64::max));
        Some(Weights::new(diagonal.len(), largest, weight))
    }

    /// See [`Structure::rounding`].
    pub(crate) fn rounding(&self) -> f64 {
        self.structure.as_ref().map_or(f64::EPSILON, |known| known.rounding)
    }

    /// Whether the arrays of these `entries` are the rows of A, and not only its columns.
    pub(crate) fn are_rows(&self, entries: &Csr) -> bool {
        !entries.transposed || self.structure.as_ref().is_some_and(|known| known.exactly_symmetric)
    }

    /// The rows of A. If that takes a transposition of the `entries`, it is made once.
    pub(crate) fn rows<'a>(&'a self, entries: &'a Csr) -> &'a CsrArrays<'a> {
        match self.are_rows(entries) {
            true => &entries.rows,
            false => self.transpose.get_or_init(|| entries.rows.transpose(self.dim())),
        }
    }

    /// Calls `work` with the scaled operator.
    pub(crate) fn with_product<R>(
        &self,
        Given { a, entries }: Given,
        work: impl FnOnce(&(dyn Product + '_)) -> R,
    ) -> R {
        let Self { equilibration, partition, .. } = self;
        match (&self.stored, self.repaired.as_ref().or(entries)) {
            (Some(stored), _) => work(&**stored),
            (None, Some(a)) => work(&Unconverted { a: &a.rows, equilibration, partition }),
            (None, None) => work(&MatrixFree::new(a, equilibration.factor, partition)),
        }
    }
}
