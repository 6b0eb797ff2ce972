//! The automatic choice across ranks, where a preconditioner sees only its own rank's block.
//!
//! Even an exact solve on each block leaves about the square root of Jacobi's iterations, and more
//! as the blocks multiply. Each cost is that of the slowest rank, so that all choose alike.

use std::sync::Arc;

use super::cost::{self, Character};
use super::preconditioning::Source;
use crate::operator::ranks::Ranks;
use crate::precond::Precond;
use crate::precond::cholesky::Analysis;

/// No solve is taken to be harder than this many steps of Jacobi.
const MOST_STEPS: f64 = 1e6;

/// What going on as before would take.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    pub budget: f64,
    /// The cost of an iteration without its preconditioner.
    pub iteration: f64,
}

/// The untried preconditioner that should finish soonest, if that is within the budget.
pub(super) fn cheapest(
    source: Source,
    ranks: &dyn Ranks,
    Outlook { budget, iteration }: Outlook,
    tried: &[Precond],
    analysis: &mut Option<Arc<Analysis>>,
) -> Option<Precond> {
    let (character, is_empty) = (Character::of(source), source.entries.rows.height() == 0);
    let jacobi_steps = (budget / iteration).min(MOST_STEPS);
    let block_steps = 2.5 * jacobi_steps.sqrt() * (ranks.count() as f64).powf(0.25);
    let agreed = |kind, own: f64| match tried.contains(&kind) {
        true => f64::INFINITY,
        false => ranks.maxima([if is_empty { 0.0 } else { own }])[0],
    };
    let steps = |count: f64, work: f64| count * (iteration + work);

    // IC is the weakest, so it is of no use after anything else.
    let ic_steps = if tried.is_empty() { (jacobi_steps / 3.0).max(block_steps) } else { f64::MAX };
    let ic = agreed(Precond::Ic, character.ic_set_up() + steps(ic_steps, cost::ic(source)));
    let amg = agreed(Precond::Amg, character.amg() + steps(block_steps, character.amg_cycle()));
    let factored = |analysis: Option<&Analysis>| {
        let work = analysis.map_or(0.0, cost::substitution);
        character.cholesky(analysis) + steps(block_steps, work)
    };
    let mut cholesky = agreed(Precond::Cholesky, factored(analysis.as_deref()));
    if cholesky < budget.min(ic).min(amg) {
        if analysis.is_none() && !is_empty {
            *analysis = source.analysis().ok();
        }
        let own = analysis.as_deref().map_or(f64::INFINITY, |known| factored(Some(known)));
        cholesky = agreed(Precond::Cholesky, own);
    }
    let costs = [(Precond::Ic, ic), (Precond::Amg, amg), (Precond::Cholesky, cholesky)];
    let affordable = costs.into_iter().filter(|&(_, cost)| cost < budget);
    affordable.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(kind, _)| kind)
}
