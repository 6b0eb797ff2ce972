//! One recipe for each built-in preconditioner, applied to a matrix or to an operator's products.
//!
//! Every result here is agreed across the ranks, so that all of them go on to choose alike.

use super::products::Products;
use super::recipe::{Baseline, Built, Recipe};
use super::{Precond, PrecondSpec};
use crate::error::Error;
use crate::kernel::interrupt;
use crate::kernel::memory_check::MemoryEstimate;
use crate::operator::communicator::{Alone, Communicator};
use crate::operator::kept_entries::Given;
use crate::quantity::Quantities;
use crate::quantity::Quantity::{AnalysisTime, SetUpTime, StepTime, WholeSteps};
use crate::report::Timings;
use crate::system::near_null_space::NearNullSpace;
use crate::system::scaled::ScaledSystem;
use crate::system::scaled_matrix::ScaledMatrix;

/// A set-up whose analysis has given up is taken to cost this many times the budget. So the next
/// analysis waits for a budget that is several times as large.
const RETRY: f64 = 8.0;

/// What a preconditioner is built from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Entries(ScaledMatrix<'a>),
    Products(&'a Products<'a>),
}

/// Calls `work` with the operator's entries, or else with its products. Also returns how many
/// products it made.
pub(crate) fn with_source<R>(
    system: &ScaledSystem,
    Given { a, entries }: Given,
    near_null_space: &NearNullSpace,
    work: impl FnOnce(Source) -> R,
) -> (R, usize) {
    let products = Products::new(a, system);
    let matrix = entries.and_then(|entries| system.matrix(entries, near_null_space));
    (work(matrix.map_or(Source::Products(&products), Source::Entries)), products.count())
}

/// What the automatic choice has learnt of the preconditioners, in the order of [`Precond::ALL`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Candidates {
    pub each: [Candidate; Precond::ALL.len()],
    /// The counts were taken in the present state of the solve.
    pub is_counted: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Candidate {
    /// The greatest on any rank. `None` unless the recipe applies on every rank.
    pub counts: Option<Quantities>,
    /// All ranks build it together, so it needs no extra steps for the entries between them.
    pub spans_ranks: bool,
    pub analysed: bool,
    /// The budget at which its last analysis gave up, on any rank.
    pub exceeded: Option<f64>,
    /// It was built for the automatic choice, or could not be.
    pub tried: bool,
    /// It would not fit in memory.
    pub too_large: bool,
}

impl Candidates {
    /// The names of those that would not fit in memory.
    pub(crate) fn too_large(&self) -> Vec<&'static str> {
        let too_large = Precond::ALL.iter().zip(&self.each).filter(|(_, known)| known.too_large);
        too_large.map(|(precond, _)| precond.name()).collect()
    }

    /// Records an error in a candidate's set-up. An interrupt is no fault of the candidate, so it
    /// only withdraws the present counts, and is handed back.
    fn fail(&mut self, precond: Precond, error: Error) -> Result<(), Error> {
        if matches!(error, Error::Interrupted) {
            self.each.iter_mut().for_each(|candidate| candidate.counts = None);
            self.is_counted = true;
            return Err(error);
        }
        let candidate = &mut self.each[precond as usize];
        (candidate.tried, candidate.too_large) = (true, error.is_lack_of_memory());
        Ok(())
    }
}

/// The recipes in the same order. They keep their analyses as long as the matrix keeps its pattern.
pub(crate) struct Recipes(Vec<Box<dyn Recipe>>);

impl Recipes {
    /// The `named` recipe gets its parameters, and the others their defaults.
    pub(crate) fn new(named: &PrecondSpec) -> Self {
        let recipe = |&precond: &Precond| match precond == named.precond() {
            true => named.recipe(),
            false => PrecondSpec::from(precond).recipe(),
        };
        Self(Precond::ALL.iter().map(recipe).collect())
    }

    /// Records the counts of each untried candidate.
    pub(crate) fn count(
        &mut self,
        known: &mut Candidates,
        source: Source,
        baseline: Baseline,
        ranks: &dyn Communicator,
    ) {
        for (recipe, candidate) in
            self.0.iter_mut().zip(&mut known.each).filter(|(_, it)| !it.tried)
        {
            let as_times = |share: f64| {
                let all = (SetUpTime, share * baseline.time);
                Quantities::of([(AnalysisTime, 0.0), all, (WholeSteps, 0.0), (StepTime, 0.0)])
            };
            let own = match source {
                Source::Entries(matrix) => recipe.counts(matrix),
                Source::Products(a) => recipe.share_from_products(a, baseline).map(as_times),
            };
            let at_least = candidate.exceeded.map(|budget| (SetUpTime, RETRY * budget));
            let agreed = || own.unwrap_or_default().agreed(ranks).with(at_least);
            candidate.counts = ranks.all(own.is_some()).then(agreed);
            candidate.spans_ranks = recipe.spans_ranks();
        }
        known.is_counted = true;
    }

    /// Has a candidate [analysed](Recipe::analyse) within a budget. The only error is an interrupt.
    pub(crate) fn analyse(
        &mut self,
        known: &mut Candidates,
        source: Source,
        (precond, budget): (Precond, f64),
        ranks: &dyn Communicator,
    ) -> Result<(), Error> {
        if ranks.any(interrupt::is_requested()) {
            return known.fail(precond, Error::Interrupted);
        }
        let recipe = &mut self.0[precond as usize];
        let is_complete = match source {
            Source::Entries(matrix) => recipe.analyse(matrix, budget),
            Source::Products(a) => Ok(recipe.analyse_products(a)),
        };
        known.is_counted = false;
        match ranks.agree(is_complete) {
            Ok(is_complete) => {
                let candidate = &mut known.each[precond as usize];
                candidate.analysed = ranks.all(is_complete);
                // An operator's analysis goes in stages, and has no budget to exceed.
                let gave_up = !candidate.analysed && matches!(source, Source::Entries(_));
                candidate.exceeded = gave_up.then_some(budget);
            }
            Err(error) => known.fail(precond, error)?,
        }
        Ok(())
    }

    /// Frees what the analyses hold of the present values, but for that of the one to `keep`.
    pub(crate) fn discard_values(&mut self, known: &mut Candidates, keep: Precond) {
        let all = Precond::ALL.iter().zip(self.0.iter_mut().zip(&mut known.each));
        for (_, (recipe, candidate)) in all.filter(|&(&precond, _)| precond != keep) {
            recipe.discard_values();
            (candidate.analysed, known.is_counted) = (false, false);
        }
    }

    /// Builds a candidate. `None` if that fails, or if the result is of no use. The only error is
    /// an interrupt.
    pub(crate) fn build(
        &mut self,
        known: &mut Candidates,
        source: Source,
        (precond, allows_single): (Precond, bool),
        ranks: &dyn Communicator,
    ) -> Result<Option<Built<'static>>, Error> {
        self.discard_values(known, precond);
        self.0[precond as usize].allow_single_precision(allows_single);
        match self.build_on_all_ranks(precond, source, ranks) {
            Ok(built) => {
                known.each[precond as usize].tried = !built.can_grow;
                Ok(built.worthwhile.then_some(built))
            }
            Err(error) => known.fail(precond, error).map(|()| None),
        }
    }

    /// Analyses and builds a preconditioner whatever it costs, and records the time of each part.
    pub(crate) fn build_named(
        &mut self,
        (precond, allows_single): (Precond, bool),
        source: Source,
        ranks: &dyn Communicator,
        timings: &mut Timings,
    ) -> Result<Built<'static>, Error> {
        self.0[precond as usize].allow_single_precision(allows_single);
        if let Source::Entries(matrix) = source {
            let analyse = || self.0[precond as usize].analyse(matrix, f64::INFINITY);
            ranks.agree(Timings::add(&mut timings.ordering, analyse))?;
        }
        Timings::add(&mut timings.preconditioner, || {
            self.build_on_all_ranks(precond, source, ranks)
        })
    }

    fn build_on_all_ranks(
        &mut self,
        precond: Precond,
        source: Source,
        ranks: &dyn Communicator,
    ) -> Result<Built<'static>, Error> {
        let recipe = &mut *self.0[precond as usize];
        let own = match source {
            Source::Entries(matrix) => from_entries(recipe, matrix, precond.name()),
            Source::Products(a) if a.dim() == 0 && !a.is_distributed() => Ok(Built::identity()),
            Source::Products(a) => recipe.build_from_products(a).unwrap_or_else(|| {
                let lacking = if precond == Precond::Jacobi { "diagonal" } else { "matrix of entries" };
                Err(Error::InvalidOption(format!(
                    "{precond} needs the operator's {lacking}; supply it or its pattern, or give an approximate matrix as `precond_matrix`"
                )))
            }),
        };
        Built::agreed(own, ranks)
    }
}

fn from_entries(
    recipe: &mut dyn Recipe,
    matrix: ScaledMatrix,
    name: &'static str,
) -> Result<Built<'static>, Error> {
    /// The vectors that a method may add to its own once it has a preconditioner.
    const VECTORS: usize = 4;
    let rows = matrix.structure.rows;
    let ranks = if recipe.spans_ranks() { matrix.ranks() } else { &Alone };
    if ranks.total(rows) == 0 {
        return Ok(Built::identity());
    }
    ranks.agree_on_memory(recipe.memory(matrix).check()).map_err(Error::out_of_memory_for(name))?;
    let built = recipe.build(matrix)?;
    if built.inverse.is_some() {
        MemoryEstimate::untouched(rows, 8 * VECTORS)
            .check()
            .map_err(Error::out_of_memory_for("the iteration"))?;
    }
    Ok(built)
}
