//! Estimates the relative error in an x, with any further work on vectors that this takes.

use super::column::{Column, Quality};
use super::setup::Setup;
use crate::accuracy::estimate::{Estimate, NullVectors, Searched};
use crate::method::spectral_runs::InverseEstimate;
use crate::operator::residual::Arithmetic;
use crate::precond::recipe::Factored;
use crate::system::dominance::Dominance;
use crate::system::norms::Norms;

pub(super) fn of(column: &mut Column, setup: &mut Setup) -> Estimate {
    if setup.options.skips_error_estimate {
        return Estimate::Unknown;
    }
    let (limit, factored) =
        (column.verifier.criterion.error_limit(), setup.runner.preconditioner.factored);
    let has_large_null_space = setup.least.null_vectors == Some(NullVectors::TooMany);
    let search = if has_large_null_space { Some(Searched::Singular) } else { column.least.search };
    if factored.is_some() && search == Some(Searched::Singular) {
        let (r, _) = column.take_residual(setup, Arithmetic::Compensated);
        let error = setup.runner.energy_norm(
            column.problem(&setup.system),
            &r,
            (column.verifier.b, column.x),
        );
        setup.runner.work.take_back(Some(r));
        return Estimate::Determined(error);
    }
    let bound = match factored {
        Some(Factored::Exactly) => from_condition(column, setup),
        _ => from_dominance(column, setup),
    };
    if let Some(bound) = bound.filter(|&bound| bound <= limit) {
        // Under an incomplete preconditioner, the iteration's own estimate is far closer.
        let own = column
            .quality
            .preconditioned_norm
            .zip(column.least.value)
            .map(|(norm, least)| norm / least);
        let is_incomplete = factored.is_none() && setup.runner.preconditioner.inverse.is_some();
        return Estimate::About(
            own.filter(|_| is_incomplete).map_or(bound, |own| own.max(f64::EPSILON).min(bound)),
        );
    }
    // Under a complete factor the eigenvalues of M⁻¹A are 1, but for those that a perturbation hides.
    column.least.lower(factored.map(|_| 1.0));
    let error = from_preconditioned_residual(column, setup);
    // While the error is known to be too large, the solve goes on first and searches later.
    let is_postponed = error > limit && setup.pursues_accuracy() && factored.is_none();
    match search {
        _ if !error.is_finite() => Estimate::Unknown,
        Some(Searched::Singular) => Estimate::Determined(error),
        Some(Searched::Indefinite) => Estimate::Indefinite,
        Some(Searched::CutShort) => Estimate::AtLeast(error),
        None if factored.is_none_or(|how| how == Factored::Perturbed) && !is_postponed => {
            Estimate::Provisional(error)
        }
        _ => Estimate::About(error),
    }
}

/// ‖A⁻¹‖‖r‖ / ‖x‖ in the scaled variables, for an exact factor. The norm of the inverse is estimated
/// once for each factor, as LAPACK does, so that this takes no further solve.
fn from_condition(column: &Column, setup: &mut Setup) -> Option<f64> {
    let applies = setup.system.repaired.is_none() && column.quality.change.is_none();
    let (r, inverse) = (column.residual.as_ref().filter(|_| applies)?, inverse(column, setup));
    let norms = Norms::new(&setup.system, column.verifier.ranks);
    Some(
        f64::EPSILON
            + inverse.norm * norms.of_scaled_residual(&setup.system.equilibration, r, column.x),
    )
}

/// What inverse iteration shows of the present factor. It takes one solve the first time.
pub(super) fn inverse(
    column: &Column,
    Setup { system, runner, least, .. }: &mut Setup,
) -> InverseEstimate {
    *least.inverse.get_or_insert_with(|| runner.inverse_iteration(column.problem(system)))
}

/// Whether the diagonal dominates so well that a bound will probably spare the search.
pub(super) fn expects_a_bound(column: &Column, setup: &Setup) -> bool {
    /// The bound is mostly some way below the tolerance over the margin.
    const ALLOWANCE: f64 = 10.0;
    let criterion = &column.verifier.criterion;
    let suffices = |margin: f64| criterion.tolerance < ALLOWANCE * margin * criterion.error_limit();
    setup.system.structure.as_ref().is_some_and(|known| suffices(known.parts.dominance.typical))
}

/// For a diagonal that dominates every row, the lesser of two bounds over ‖x‖: Varah's ‖D⁻¹r‖ / δ for
/// the relative margin δ, and ‖r‖ / m for the absolute margin m, which is far less if there are hubs.
fn from_dominance(column: &Column, setup: &Setup) -> Option<f64> {
    let Dominance { relative, absolute, .. } =
        Some(setup.system.structure.as_ref()?.parts.dominance).filter(|it| it.relative > 0.0)?;
    let norms = Norms::new(&setup.system, column.verifier.ranks);
    let [jacobi, plain] =
        norms.of_steps(&setup.system, absolute, column.residual.as_ref()?, column.x);
    Some(f64::EPSILON / relative + (jacobi / relative).min(plain))
}

/// What the iteration has left undone, ‖M⁻¹r‖ / (μ‖x‖), and what rounding has added.
fn from_preconditioned_residual(column: &mut Column, setup: &mut Setup) -> f64 {
    /// Where rounding may cost half the digits, its effect is measured and not guessed.
    const WORTH_MEASURING: f64 = 1e-8;
    /// The condition number that has been seen can be this far short of the true one.
    const SHORTFALL: f64 = 100.0;
    let (system, curvature, least) =
        (&setup.system, column.log.curvature, column.least.value.unwrap_or(1.0));
    let of_iteration = column
        .log
        .eigenvalue_range
        .map_or(1.0, |range| range.1 * setup.runner.operator_unit(system) / least);
    let rounding =
        f64::EPSILON * of_iteration.max(curvature.greatest / curvature.least).max(system.contrast);
    let Quality { preconditioned_norm, is_measured, change, residual, .. } = column.quality;
    // A correction from an accurate residual is itself wrong by about ε·κ of its size.
    let is_faithful = system.has_true_entries && system.repaired.is_none();
    let drift = change.map(|change| match is_faithful {
        true => f64::EPSILON + change * (SHORTFALL * rounding).clamp(SHORTFALL.recip(), 1.0),
        false => change,
    });
    match preconditioned_norm.map(|norm| norm / least) {
        Some(undone) if drift.is_some() || is_measured => undone + drift.unwrap_or(f64::EPSILON),
        Some(undone) if rounding < WORTH_MEASURING.max(undone / SHORTFALL) => rounding.max(undone),
        _ => {
            let compensates = residual.at_rounding || rounding >= WORTH_MEASURING;
            let norm = measure(
                column,
                setup,
                if compensates { Arithmetic::Compensated } else { Arithmetic::Plain },
            );
            (column.quality.preconditioned_norm, column.quality.is_measured) = (Some(norm), true);
            norm / least + drift.unwrap_or(f64::EPSILON)
        }
    }
}

/// ‖M⁻¹r‖ / ‖x‖ for the true residual, which this uses up.
fn measure(column: &mut Column, setup: &mut Setup, arithmetic: Arithmetic) -> f64 {
    let ((mut r, _), Setup { system, runner, .. }) =
        (column.take_residual(setup, arithmetic), setup);
    if !system.unit_diagonal && runner.preconditioner.inverse.is_none() {
        // Nothing else would divide the residual of a penalty row by its penalty.
        system.structure.iter().flat_map(|known| &known.pinned).for_each(|&i| r[i as usize] = 0.0);
    }
    let norm = runner.preconditioned_norm(column.problem(system), &r, column.x);
    runner.work.take_back(Some(r));
    norm
}
