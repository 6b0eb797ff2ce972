//! What it should cost to go on with the present preconditioner, and to change to another.

use super::facts::Facts;
use super::history::{History, STEPS_OF_A_FAILURE};
use super::trend::Trend;
use crate::precond::Precond;
use crate::precond::recipe::Baseline;
use crate::quantity::Quantities;
use crate::quantity::Quantity::*;

/// The natural logarithm of the default reduction in the residual.
const FULL_DISTANCE: f64 = 18.4;
/// The search for hidden eigenvalues takes about as long as a further reduction by exp(this).
const SEARCH_DISTANCE: f64 = 6.0;
/// The share of a first solve's time that a later one takes, since it needs no search.
const WITHOUT_SEARCH: f64 = FULL_DISTANCE / (FULL_DISTANCE + SEARCH_DISTANCE);
/// The time of an iteration's two reductions, each an assumed 2 µs, for every doubling of the ranks.
const MESSAGES: f64 = 4000.0;

/// The predictions at one point of a solve.
pub(super) struct Prices<'p> {
    facts: &'p Facts,
    history: &'p History,
    /// What holds for the system, whatever its preconditioner.
    system: Quantities,
    /// The steps that the present run should still take.
    pub remaining: f64,
    /// Going on with the present preconditioner, in this solve and the later ones.
    pub baseline: Baseline,
}

impl<'p> Prices<'p> {
    pub(super) fn new(facts: &'p Facts, history: &'p History, trend: &Trend) -> Self {
        let present = history.present.unwrap_or_default();
        let system = facts.sizes.with(history.shape.iter().flat_map(Quantities::iter));
        let own = system
            .with(trend.shown().iter())
            .with([(Application, history.application.unwrap_or(0.0))]);
        let own = facts.laws().predict(present, own);
        let (taken, predicted) = (trend.steps as f64, remaining_steps(facts, present, &own));
        let will_search = facts.request.estimates_error && history.earlier_steps == 0.0;
        let share = trend.distance.max(0.0) / (trend.distance.max(0.0) + SEARCH_DISTANCE);
        let remaining = predicted * if will_search || trend.is_search { 1.0 } else { share };
        // The steps of the solves so far are taken as a sign of as many to come.
        let later = history.later_solves * WITHOUT_SEARCH * (taken + predicted);
        let steps = remaining + history.earlier_steps + later;
        let step = own.get(StepTime).unwrap_or(1.0) + MESSAGES * (facts.ranks as f64).log2();
        let baseline = Baseline {
            time: steps * step,
            steps,
            steps_taken: taken + history.earlier_steps,
            distance: trend.distance,
            level: trend.level,
        };
        let system =
            system.with([(JacobiSteps, history.jacobi_steps.unwrap_or(taken + predicted))]);
        Self { facts, history, system, remaining, baseline }
    }

    /// The prices when going on is not possible, so that any other preconditioner is worth having.
    pub(super) fn without_baseline(facts: &'p Facts, history: &'p History) -> Self {
        let prices = Self::new(facts, history, &Trend::ahead(FULL_DISTANCE));
        let failed = [(JacobiSteps, history.jacobi_steps.unwrap_or(STEPS_OF_A_FAILURE))];
        let baseline = Baseline { time: f64::INFINITY, ..prices.baseline };
        Self { system: prices.system.with(failed), baseline, ..prices }
    }

    /// The time of converting the matrix, or 0 if that is done.
    fn conversion(&self) -> f64 {
        let predicted =
            || self.facts.laws().predict(Precond::Auto, self.system).get(ConversionTime);
        self.facts.may_convert.then(predicted).flatten().unwrap_or(0.0)
    }

    /// The time of setting up a candidate and of finishing all solves with it, given that of the best
    /// `rival`. `None` if it does not apply, or has been tried.
    ///
    /// Before an ordering, the time of a factor is a poor guess. But a factor that then proves dear is
    /// left for the rival, and only its ordering is lost. So its price is the mean over a range of
    /// outcomes, none above the rival's.
    pub(super) fn of(&self, precond: Precond, rival: f64) -> Option<f64> {
        /// The guess may be wrong by these factors.
        const OUTCOMES: [f64; 3] = [0.3, 1.0, 3.0];
        let (facts, history) = (self.facts, self.history);
        let candidate = Some(&history.candidates.each[precond as usize]).filter(|it| !it.tried)?;
        let known = facts.laws().predict(precond, self.system.with(candidate.counts?.iter()));
        let analysis = if candidate.analysed { 0.0 } else { known.get(AnalysisTime)? };
        // Even an exact solve on each rank's block leaves about the square root of Jacobi's steps,
        // and more as the blocks multiply.
        let between_blocks = match candidate.spans_ranks || facts.ranks == 1 {
            true => 0.0,
            false => 2.5 * known.get(JacobiSteps)?.sqrt() * (facts.ranks as f64).powf(0.25),
        };
        let solves = 1.0 + WITHOUT_SEARCH * history.later_solves;
        let steps = solves * (known.get(WholeSteps)? + between_blocks);
        let step = known.get(StepTime)? + MESSAGES * (facts.ranks as f64).log2();
        // Going on needs the conversion too, so a factor is credited with sparing it.
        let spared = if precond == Precond::Cholesky { self.conversion().min(rival) } else { 0.0 };
        let set_up = known.get(SetUpTime)?;
        let is_guess = precond == Precond::Cholesky && analysis > 0.0;
        let outcome = |factor: &f64| (factor * set_up + steps * step - spared).min(rival);
        let mean = OUTCOMES.iter().map(outcome).sum::<f64>() / OUTCOMES.len() as f64;
        Some(analysis + if is_guess { mean } else { set_up + steps * step - spared })
    }
}

/// The steps that the present run should still take. Two bounds limit the harm of a wrong law.
fn remaining_steps(facts: &Facts, present: Precond, known: &Quantities) -> f64 {
    // A run is taken to last as long again, unless its rate shows that it is about to end. So no run
    // costs much more than its alternative before it is left.
    let least = known.get(Steps).zip(known.get(StepsByRate));
    let least = least.map_or(0.0, |(taken, by_rate)| taken.min(2.0 * by_rate));
    // A diagonal that dominates by the share δ bounds the condition number by 2/δ, and Chebyshev's
    // bound then limits Jacobi's steps.
    let distance = known.get(Distance).unwrap_or(FULL_DISTANCE);
    let margin = if present == Precond::Jacobi { facts.dominance } else { 0.0 };
    known.get(Remaining).unwrap_or(0.0).max(least).min(distance / (2.0 * margin).sqrt())
}
