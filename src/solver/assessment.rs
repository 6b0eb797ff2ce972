//! Estimates the error in x, with any further work on vectors that this takes.

use super::correction::Corrector;
use super::incumbent::Known;
use super::setup::Setup;
use crate::accuracy::estimate::{Estimate, Probed};
use crate::accuracy::norms::Norms;
use crate::accuracy::residual::Verifier;
use crate::method::Vectors;
use crate::operator::residual::Arithmetic;
use crate::precond::recipe::Inverse;

/// What the last step of refinement has left to go by.
#[derive(Clone, Copy)]
pub(super) struct Clues<'a> {
    pub x: &'a [f64],
    pub known: Known,
    /// That of CG, unless the true residual belies the recurrence.
    pub leftover: Option<f64>,
}

impl Corrector<'_, '_, '_> {
    /// This may use up the residual. Unless it is to be `thorough`, it looks for no hidden modes.
    pub(super) fn assess(
        &mut self,
        verifier: &Verifier,
        mut clues: Clues,
        thorough: bool,
    ) -> Estimate {
        let limit = verifier.criterion.error_limit();
        loop {
            let shift = self.setup.preconditioner.shift;
            self.low_end.lower(shift.map(|_| 1.0));
            let contrast = match shift {
                Some(0.0) => 1.0,
                Some(_) => f64::INFINITY,
                None => self.setup.system.contrast,
            };
            // Without a step under this preconditioner, only a probe could tell anything.
            let is_blind = self.low_end.least.is_none();
            if is_blind && !self.low_end.needs_probe(1.0, contrast, limit) {
                return Estimate::Unknown;
            }
            let error = self.error(verifier, &mut clues);
            let undone = clues.leftover.unwrap_or(error) / self.low_end.least.unwrap_or(1.0);
            let hides = is_blind || self.low_end.needs_probe(undone, contrast, limit);
            // While the error is known to be too large, it is too early to ask what else is wrong.
            let postponed = error > limit && self.setup.pursues_accuracy() && contrast.is_finite();
            let probed = self.low_end.probe;
            match probed {
                _ if !error.is_finite() => return Estimate::Unknown,
                Some(Probed::Singular) => return Estimate::Undefined,
                Some(Probed::CutShort) => return Estimate::AtLeast(error),
                _ if hides && !thorough => return Estimate::AtLeast(error),
                _ if postponed || !hides => return Estimate::About(error),
                _ if self.probe_or_move_up() => clues.leftover = None,
                _ => {}
            }
        }
    }

    /// What the iteration has left undone, and what rounding has added.
    fn error(&mut self, verifier: &Verifier, clues: &mut Clues) -> f64 {
        /// Where rounding may cost half the digits, it is measured and not guessed.
        const WORTH_MEASURING: f64 = 1e-8;
        /// The condition number that has been seen can be this far short of the true one.
        const SHORTFALL: f64 = 100.0;
        let (system, curvature) = (&self.setup.system, self.log.curvature);
        let least = self.low_end.least.unwrap_or(1.0);
        let of_iteration =
            self.seen.map_or(1.0, |seen| seen.1 * self.setup.operator_unit() / least);
        let condition = of_iteration.max(curvature.greatest / curvature.least).max(system.contrast);
        let rounding = f64::EPSILON * condition;
        let is_faithful = system.has_true_entries && system.repaired.is_none();
        let drift = clues.known.change.map(|change| match is_faithful {
            true => f64::EPSILON + change * (SHORTFALL * rounding).clamp(SHORTFALL.recip(), 1.0),
            false => change,
        });
        match (clues.leftover, drift) {
            (Some(leftover), Some(drift)) => leftover / least + drift,
            (Some(leftover), None)
                if rounding < WORTH_MEASURING.max(leftover / least / SHORTFALL) =>
            {
                rounding.max(leftover / least)
            }
            _ => {
                let compensates = clues.known.residual.at_rounding || rounding >= WORTH_MEASURING;
                let leftover = self.leftover(verifier, clues.x, compensates);
                // Rounding has had its say in the true residual.
                (clues.leftover, clues.known.change) =
                    (Some(leftover), clues.known.change.or(Some(0.0)));
                leftover / least + drift.unwrap_or(f64::EPSILON)
            }
        }
    }

    /// ‖M⁻¹r‖ / ‖x‖ for the true residual.
    fn leftover(&mut self, verifier: &Verifier, x: &[f64], compensates: bool) -> f64 {
        if compensates || !self.holds_residual {
            let arithmetic = if compensates { Arithmetic::Compensated } else { Arithmetic::Plain };
            self.true_residual(verifier, x, arithmetic);
        }
        let Setup { system, work, preconditioner, .. } = &mut *self.setup;
        if !system.unit_diagonal && preconditioner.inverse.is_none() {
            // Nothing else would divide the residual of a penalty row by its penalty.
            let (r, pinned) =
                (work.named().residual, system.structure.iter().flat_map(|known| &known.pinned));
            pinned.for_each(|&i| r[i as usize] = 0.0);
        }
        let (units, ranks) = (self.scale_residual(), self.ranks());
        let Setup { system, work, preconditioner, .. } = &mut *self.setup;
        let Vectors { residual: mut z, spare, .. } = work.named();
        if preconditioner.inverse.is_some() {
            preconditioner.apply(z, spare);
            system.scaled_null_space.remove_from(spare, ranks);
            z = spare;
        }
        Norms::new(system, ranks).of_correction(&system.equilibration, z, units, x)
    }
}
