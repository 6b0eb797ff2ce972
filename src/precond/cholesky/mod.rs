//! A complete Cholesky factor as a preconditioner, so that CG refines its solution.

mod build;
mod single;

use super::recipe::{Built, Entry, Recipe};
use crate::error::Error;
use crate::factor::{Analysis, Counts};
use crate::quantity::Quantities;
use crate::quantity::Quantity::*;
use crate::system::scaled_matrix::ScaledMatrix;
use build::input;

pub(super) const ENTRY: Entry = Entry { parameters: &[], recipe: |_| Box::<Cholesky>::default() };

/// No factorisation in the planner's record does more flops in a nanosecond.
const PEAK_SPEED: f64 = 100.0;
/// The work of a solve for each entry of the factor, which it reads twice from memory.
const SUBSTITUTION: f64 = 4.5;

#[derive(Default)]
struct Cholesky {
    analysis: Analysis,
    allows_single: bool,
}

impl Recipe for Cholesky {
    fn counts(&mut self, matrix: ScaledMatrix) -> Option<Quantities> {
        self.analysis.try_given_order(input(matrix)).ok()?;
        let Some(Counts { entries, flops, update_entries, tries_single, .. }) =
            self.analysis.counts()
        else {
            return Some(Quantities::default());
        };
        Some(Quantities::of([
            (AnalysisTime, 0.0),
            (FactorEntries, entries.max(1.0)),
            (Flops, flops.max(1.0) * if tries_single { 0.5 } else { 1.0 }),
            (UpdateEntries, update_entries.max(1.0)),
        ]))
    }

    fn analyse(&mut self, matrix: ScaledMatrix, budget: f64) -> Result<bool, Error> {
        self.analysis.complete(input(matrix), PEAK_SPEED * budget)
    }

    fn allow_single_precision(&mut self, is_allowed: bool) {
        self.allows_single = is_allowed;
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        self.analysis.complete(input(matrix), f64::INFINITY)?;
        let application = SUBSTITUTION * self.analysis.counts().unwrap_or_default().entries;
        build::factor(&mut self.analysis, matrix, application, self.allows_single)
    }
}
