//! The system that the methods iterate on, derived from the user's operator.

use super::diagonal::{Extremes, refute};
use super::equilibration::{Equilibration, tame};
use super::matrix_free::MatrixFree;
use super::near_null_space::NearNullSpace;
use super::norm_weights::Weights;
use super::scaled_matrix::ScaledMatrix;
use super::structure::Structure;
use super::survey::Survey;
use crate::error::Error;
use crate::kernel::partition::Partition;
use crate::kernel::room::Need;
use crate::operator::communicator::Communicator;
use crate::operator::coupling::Coupling;
use crate::operator::internals::Internals;
use crate::operator::product::{Coupled, Product};
use crate::operator::{Csr, LinearOperator};
use crate::sparse::{Footprint, MainDiagonal, Stored, locality, store};

/// What the preconditioner leaves the solver free to do to A.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Freedom {
    /// It comes from elsewhere, and acts on the user's own unknowns.
    Neither,
    /// There is none, and a scaling would be one.
    Reorder,
    ReorderAndScale,
}

pub(crate) struct ScaledSystem {
    pub equilibration: Equilibration,
    /// A has been scaled to a unit diagonal, so no preconditioner means Jacobi.
    pub unit_diagonal: bool,
    /// Known if the operator has entries.
    pub structure: Option<Structure>,
    /// The tuned matrix, if the operator has entries.
    pub stored: Option<Box<dyn Stored<f64>>>,
    /// What ties the stored block to other ranks.
    coupling: Option<Coupling>,
    pub partition: Partition,
    /// Those that turn the scaled residual's norm into the user's, unless all are equal.
    pub weights: Option<Weights>,
    /// A's diagonal, unless it is unknown or constant.
    pub diagonal: Option<Vec<f64>>,
    /// A lower bound on the norm of the scaled matrix. Unknown until a product has shown it.
    pub norm: Option<f64>,
    /// The least nonzero entry on the scaled diagonal, where that is known to vary.
    pub softest: f64,
    /// Why A cannot be definite, if its diagonal already shows that.
    pub refutation: Option<String>,
}

impl ScaledSystem {
    /// Takes the ordering from `before` if the pattern is the same.
    pub(crate) fn new(
        a: &dyn LinearOperator,
        entries: Option<&Csr>,
        near_null_space: &NearNullSpace,
        freedom: Freedom,
        before: Option<&Self>,
    ) -> Result<Self, Error> {
        let (dim, Internals { ranks, coupling, .. }) = (a.dim(), a.internals());
        let block = ranks.agree(near_null_space.check(dim))?;
        // The diagonal, the scale, the weights and a permutation with its search.
        ranks.agree(Need::of(dim, 40).check().map_err(Error::no_room_for("the set-up")))?;
        let survey = ranks.agree(entries.map(Survey::new).transpose())?;
        let mut system = Self::unscaled(dim);
        let (diagonal, hollow_row) = match entries.zip(survey) {
            None => (a.diagonal(), None),
            Some((entries, survey)) => {
                let structure = Structure::new(&entries.rows, &survey, block);
                system.equilibration.order = match before {
                    Some(before) if before.pattern() == Some(structure.pattern) => {
                        before.equilibration.order.clone()
                    }
                    _ if freedom == Freedom::Neither => None,
                    _ => locality::improve(&entries.rows, structure.block),
                };
                system.structure = Some(structure);
                (Some(survey.diagonal), survey.hollow_row)
            }
        };
        let Some(diagonal) = diagonal else { return Ok(system) };
        ranks.agree(Error::check_vector("the diagonal", &diagonal, dim))?;
        let extremes = Extremes::of(&diagonal, &system.partition, ranks);
        let hollow_border = coupling.and_then(|(coupling, _)| coupling.hollow_row(&diagonal));
        let hollow_row = hollow_row.into_iter().chain(hollow_border).min();
        system.refutation = refute(&diagonal, extremes, hollow_row, ranks);
        system.scale(diagonal, extremes.largest(), freedom, ranks);
        if let Some(entries) = entries {
            system.store(a, entries)?;
        }
        Ok(system)
    }

    fn unscaled(dim: usize) -> Self {
        Self {
            equilibration: Equilibration { order: None, scale: None, factor: 1.0 },
            unit_diagonal: false,
            structure: None,
            stored: None,
            coupling: None,
            partition: Partition::uniform(dim, 1),
            weights: None,
            diagonal: None,
            norm: None,
            softest: f64::INFINITY,
            refutation: None,
        }
    }

    /// Scales to a unit diagonal where that makes Jacobi free. Otherwise A keeps its units, unless
    /// they are extreme.
    fn scale(
        &mut self,
        diagonal: Vec<f64>,
        largest: f64,
        freedom: Freedom,
        ranks: &dyn Communicator,
    ) {
        let constant =
            !ranks.any(diagonal.iter().any(|&entry| entry != largest)) && largest.is_normal();
        self.unit_diagonal =
            freedom == Freedom::ReorderAndScale && (constant || self.structure.is_some());
        let order = self.equilibration.order.take();
        self.equilibration = match (self.unit_diagonal, constant) {
            (true, true) => Equilibration { order, scale: None, factor: largest.recip() },
            (true, false) => Equilibration::unit_diagonal(&diagonal, largest, order),
            (false, _) => Equilibration { order, scale: None, factor: tame(largest) },
        };
        let Equilibration { scale, factor, .. } = &self.equilibration;
        self.norm = Some(if self.unit_diagonal { 1.0 } else { largest * factor });
        if !self.unit_diagonal {
            let nonzero = diagonal.iter().filter(|&&entry| entry != 0.0);
            let least = nonzero.fold(f64::INFINITY, |least, entry| least.min(entry.abs()));
            self.softest = -ranks.maxima([-least])[0] * factor.abs();
        }
        self.weights = scale.as_ref().map(|scale| {
            let weight = |i: usize| if scale[i] > 0.0 { scale[i].recip() } else { 0.0 };
            Weights::new(scale.len(), largest.abs().sqrt(), weight)
        });
        self.diagonal = (!constant).then_some(diagonal);
    }

    fn store(&mut self, a: &dyn LinearOperator, entries: &Csr) -> Result<(), Error> {
        let (dim, equilibration) = (self.dim(), &self.equilibration);
        let main = if self.unit_diagonal { MainDiagonal::Unit } else { MainDiagonal::Stored };
        let block = self.structure.as_ref().map_or(1, |structure| structure.block);
        let stored = store(&equilibration.rows(&entries.rows), main, block);
        let stored = a.internals().ranks.agree(stored.map_err(Error::no_room_for("the set-up")))?;
        self.partition = stored.partition().clone();
        self.stored = Some(stored);
        self.coupling = a.internals().coupling.map(|(coupling, halo)| {
            let (place, scale) = (|i| equilibration.place(i), |i| equilibration.scale(i));
            coupling.transformed(halo, dim, equilibration.factor, place, scale)
        });
        Ok(())
    }

    pub(crate) fn dim(&self) -> usize {
        self.partition.len()
    }

    pub(crate) fn pattern(&self) -> Option<u64> {
        self.structure.as_ref().map(|structure| structure.pattern)
    }

    pub(crate) fn footprint(&self) -> Option<Footprint> {
        self.stored.as_ref().map(|stored| stored.footprint())
    }

    /// The operator's `entries`, as a preconditioner is built from them.
    pub(crate) fn matrix<'a>(
        &'a self,
        entries: &'a Csr,
        near_null_space: &'a NearNullSpace,
    ) -> Option<ScaledMatrix<'a>> {
        let (structure, equilibration) = (self.structure.as_ref()?, &self.equilibration);
        Some(ScaledMatrix { entries: &entries.rows, equilibration, structure, near_null_space })
    }

    /// Those that turn the scaled residual's norm into ‖D⁻¹r‖, if the diagonal varies.
    pub(crate) fn row_scaled_weights(&self, ranks: &dyn Communicator) -> Option<Weights> {
        let (equilibration, diagonal) = (&self.equilibration, self.diagonal.as_ref()?);
        let weight = |i: usize| {
            let weight = (equilibration.scale(i) * diagonal[equilibration.original(i)]).recip();
            if weight.is_finite() { weight.abs() } else { 0.0 }
        };
        let [largest] = ranks.maxima([(0..diagonal.len()).map(weight).fold(0.0, f64::max)]);
        Some(Weights::new(diagonal.len(), largest, weight))
    }

    /// Calls `work` with the scaled operator.
    pub(crate) fn with_product<R>(
        &self,
        a: &dyn LinearOperator,
        work: impl FnOnce(&(dyn Product + '_)) -> R,
    ) -> R {
        match (&self.stored, self.coupling.as_ref().zip(a.internals().coupling)) {
            (Some(block), Some((coupling, (_, halo)))) => {
                work(&Coupled { block: &**block, coupling, halo })
            }
            (Some(stored), None) => work(&**stored),
            (None, _) => work(&MatrixFree::new(a, self.equilibration.factor, &self.partition)),
        }
    }
}
