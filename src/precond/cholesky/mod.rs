//! A complete Cholesky factor as a preconditioner, so that CG refines its solution.

mod build;
mod single;

use super::recipe::{Baseline, Built, Entry, Forecast, Recipe};
use crate::error::Error;
use crate::factor::Analysis;
use crate::sparse::locality;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;
use build::input;

pub(super) const ENTRY: Entry = Entry { parameters: &[], recipe: |_| Box::<Cholesky>::default() };

/// The work of factoring and refining, for each nanosecond that the symbolic factor predicts.
const WORK_PER_NANOSECOND: f64 = 1.5;
/// The work of a solve for each entry of the factor, which it reads twice from memory.
const SUBSTITUTION: f64 = 4.5;
/// After a search for an ordering has exceeded its budget, the next waits for a budget this many
/// times as large.
const RETRY: f64 = 4.0;

#[derive(Default)]
struct Cholesky {
    analysis: Analysis,
    /// The work of ordering and factoring, for as long as the analysis has not counted it.
    guess: Option<f64>,
}

/// The work of factoring and the work of one solve, if the `analysis` is complete.
fn counted_work(analysis: &Analysis) -> Option<[f64; 2]> {
    match analysis {
        Analysis::NotStarted | Analysis::NeedsOrdering => None,
        // Each row depends on the one before, which makes the cost per row high. The figures are
        // rounded from timings of bands.
        Analysis::Envelope(envelope) => Some([[80, 30], [15, 6]].map(|[per_row, per_entry]| {
            (per_row * envelope.rows() + per_entry * envelope.entries()) as f64
        })),
        Analysis::Simplicial(_) => analysis.counts().map(|counts| {
            [
                60.0 * counts.rows + 15.0 * counts.entries + counts.flops,
                15.0 * counts.rows + 6.0 * counts.entries,
            ]
        }),
        Analysis::Multifrontal(symbolic) => {
            Some([WORK_PER_NANOSECOND * symbolic.work, SUBSTITUTION * symbolic.entries as f64])
        }
    }
}

/// The work of ordering and factoring, before anything is known of the fill.
fn guess(matrix: ScaledMatrix) -> f64 {
    // All are rounded from timings of meshes, structures and circuits.
    const PER_ENTRY: f64 = 60.0;
    const PER_ROW: f64 = 2000.0;
    const PER_ROW_OF_A_TREE: f64 = 650.0;
    // On a larger mesh the arithmetic counts more, and grows as n^1.5 on a plane and n² on a solid.
    const PLANE: f64 = 0.9;
    const SOLID: f64 = 0.012;
    // Without a cap, the guess for a very large matrix could keep it from ever being analysed.
    const MOST_GROWTH: f64 = 25.0;
    let &Structure { rows, entries, block, .. } = matrix.structure;
    // Trees and paths, with three entries a row, do not fill in. Eliminating them leaves about two
    // rows for each cycle of the graph.
    let core = entries.saturating_sub(3 * rows).min(rows);
    let [tree, rows, entries] =
        [rows - core, core, entries.saturating_sub(3 * (rows - core))].map(|count| count as f64);
    let least = PER_ENTRY * entries + PER_ROW * rows;
    let is_flat = locality::is_flat(matrix.entries, block);
    let arithmetic = entries * if is_flat { PLANE * rows.sqrt() } else { SOLID * rows };
    PER_ROW_OF_A_TREE * tree + arithmetic.clamp(least, MOST_GROWTH * least)
}

impl Recipe for Cholesky {
    fn forecast(&mut self, matrix: ScaledMatrix, _: Baseline) -> Option<Forecast> {
        self.analysis.try_given_order(input(matrix)).ok()?;
        let [work, application] = counted_work(&self.analysis)
            .unwrap_or_else(|| [*self.guess.get_or_insert_with(|| guess(matrix)), 0.0]);
        Some(Forecast { work, steps: 1.0, application, risk: 1.0 })
    }

    fn analyse(&mut self, matrix: ScaledMatrix, budget: f64) -> Result<bool, Error> {
        // The dense kernels do 25 flops in a nanosecond.
        let flops = 25.0 * budget / WORK_PER_NANOSECOND;
        let is_complete = self.analysis.complete(input(matrix), flops)?;
        self.guess = (!is_complete).then_some(RETRY * budget);
        Ok(is_complete)
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        self.analysis.complete(input(matrix), f64::INFINITY)?;
        let [_, application] = counted_work(&self.analysis).unwrap_or_default();
        build::factor(&mut self.analysis, matrix, application, true)
    }
}
