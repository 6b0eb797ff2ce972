//! Every recipe, and which of them should finish soonest.

use crate::error::Error;
use crate::operator::communicator::Communicator;
use crate::precond::recipe::{Built, Forecast, Outlook, Recipe};
use crate::precond::{Precond, PrecondSpec};
use crate::system::scaled_matrix::ScaledMatrix;

pub(super) struct Candidate {
    pub spec: PrecondSpec,
    pub recipe: Box<dyn Recipe>,
    /// It was built for the automatic choice, or could not be.
    pub tried: bool,
    analysed: bool,
}

impl Candidate {
    /// One for each of [`Precond::ALL`], in that order, with any parameters of the `named` one.
    pub(super) fn all(named: &PrecondSpec) -> Vec<Self> {
        let candidate = |&precond: &Precond| {
            let spec = if precond == named.precond() { named.clone() } else { precond.into() };
            Self { recipe: spec.recipe(), spec, tried: false, analysed: false }
        };
        Precond::ALL.iter().map(candidate).collect()
    }

    pub(super) fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        if matrix.structure.rows == 0 { Ok(Built::identity()) } else { self.recipe.build(matrix) }
    }
}

/// The terms on which candidates compete.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// The work of going on as before.
    pub budget: f64,
    pub outlook: Outlook,
    /// The steps that any of them needs on top of its own.
    pub extra_steps: f64,
}

/// The untried candidate that should finish soonest, if that is within the budget.
///
/// Each cost is that of the slowest rank, so that all choose alike.
pub(super) fn cheapest(
    candidates: &mut [Candidate],
    matrix: ScaledMatrix,
    ranks: &dyn Communicator,
    Terms { budget, outlook, extra_steps }: Terms,
) -> Option<Precond> {
    let cost_and_stake = |Forecast { work, application, risk }| {
        let cost = work + extra_steps * (outlook.iteration + application);
        [cost, cost * risk]
    };
    loop {
        let bids = candidates.iter_mut().filter(|candidate| !candidate.tried).map(|candidate| {
            let forecast = candidate.recipe.forecast(matrix, outlook);
            (ranks.maxima(forecast.map_or([f64::INFINITY; 2], cost_and_stake)), candidate)
        });
        let best = bids.min_by(|([_, a], _), ([_, b], _)| a.total_cmp(b));
        let (_, best) = best.filter(|([cost, _], _)| *cost < budget)?;
        if best.analysed {
            return Some(best.spec.precond());
        }
        // A guess looks promising, so it is worth the count.
        (best.analysed, best.tried) = (true, ranks.any(best.recipe.analyse(matrix).is_err()));
    }
}
