//! Algebraic multigrid. A coarsening makes each level from the one above, a smoother damps the
//! errors that the next level cannot represent, and a cycle visits the levels.
//!
//! Set-up is in double precision, and the cycle in single.

mod abort;
mod accumulator;
mod across_ranks;
mod aggregate;
mod analysis;
mod block_prolongator;
mod chebyshev;
mod coarsening;
mod coarsest;
mod counts;
mod cycle;
mod galerkin;
mod gauss_seidel;
mod hierarchy;
mod level;
mod prolongator;
mod radius;
mod rotations;
mod slow_modes;
mod smoother;
mod sparsify;
mod tentative;
mod transfer;

use super::recipe::{Baseline, Built, Entry, Forecast, Recipe, scaled_copy};
use crate::error::Error;
use crate::kernel::memory_check::MemoryEstimate;
use crate::parameter::{Kind, Parameter, Settings, parameter};
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;
use analysis::Analysis;
use coarsening::{Aggregation, Prolongation};
pub(crate) use counts::Counts;
use hierarchy::{Hierarchy, Options};

pub(super) const ENTRY: Entry =
    Entry { parameters: PARAMETERS, recipe: |settings| Box::new(Amg::new(settings)) };

pub(super) const PARAMETERS: &[Parameter] = &[
    parameter("strength", "auto", Kind::Between(0.0, 1.0)),
    parameter("prolongation", "auto", Kind::OneOf(&["auto", "smoothed", "plain"])),
    // The first two steps of Chebyshev's smoother share one product.
    parameter("degree", "auto", Kind::Whole(2, 8)),
    parameter("cycle", "v", Kind::OneOf(&["v", "w"])),
    // A dense solve of this size costs about as much as the fixed part of another level.
    parameter("coarsest", "160", Kind::Whole(2, 2000)),
];

/// The work of the coarsest level, which is dense whatever the size of the matrix.
const DENSE_LEVEL: f64 = 1e6;
/// The work of the set-up and of a cycle. These four constants are rounded from timings of meshes,
/// structures and circuits. Short rows give small aggregates and so large coarse levels, which is
/// why part of the work is counted per row.
const SET_UP_PER_ENTRY: f64 = 80.0;
const SET_UP_PER_ROW: f64 = 450.0;
const FINE_ITERATIONS: f64 = 2.0;
const COARSE_PER_ROW: f64 = 12.0;

/// If the coarse levels do not represent the near-null space, a cycle reduces the error no more
/// than this many Jacobi steps do.
const GAIN_WITHOUT_MODES: f64 = 3.0;
/// The number of Jacobi steps that is assumed once another preconditioner has failed. It is so
/// large that AMG is then chosen only as a last resort.
const ASSUMED_JACOBI_STEPS: f64 = 1e6;

pub(super) struct Amg {
    options: Options,
    /// What [`Recipe::analyse`] has left for the next build.
    analysis: Option<Analysis>,
}

impl Amg {
    pub(super) fn new(settings: &Settings) -> Self {
        let count = |key| settings.number(key).unwrap_or_default() as usize;
        let prolongation = match settings.text("prolongation") {
            Some("smoothed") => Prolongation::Smoothed,
            Some("plain") => Prolongation::Unsmoothed,
            _ => Prolongation::Auto,
        };
        let options = Options {
            coarsening: Aggregation { strength: settings.number("strength"), prolongation },
            smoother_degree: settings.number("degree").map(|degree| degree as usize),
            coarse_visits: if settings.text("cycle") == Some("w") { 2 } else { 1 },
            coarsest: count("coarsest"),
        };
        Self { options, analysis: None }
    }

    /// What the first aggregation has counted, from an analysis until the next build.
    #[allow(dead_code)]
    pub(super) fn counts(&self) -> Option<Counts> {
        self.analysis.as_ref().map(|analysis| analysis.counts)
    }

    /// Builds the preconditioner. If `extra_modes` is positive, a first hierarchy finds that many
    /// near-null-space vectors, which are added to the known ones. That is left out if the
    /// rotations of an elastic body have been recovered.
    pub(super) fn build_with(
        &mut self,
        matrix: ScaledMatrix,
        extra_modes: usize,
    ) -> Result<Built<'static>, Error> {
        let (options, analysis) = (&self.options, self.analysis.take());
        let analysed = |modes| Analysis::new(options, matrix, modes);
        let analysis = analysis.map_or_else(|| analysed(matrix.modes()), Ok)?;
        let mut hierarchy = analysis.finish(options, matrix)?;
        let has_found_rotations = rotations::are_sought(matrix)
            && matrix.ranks().any(hierarchy.modes > matrix.structure.block);
        if extra_modes > 0 && !has_found_rotations {
            let found = slow_modes::find(&mut hierarchy.cycle, matrix, extra_modes)?;
            drop(hierarchy);
            hierarchy = analysed(matrix.modes().joined(&found))?.finish(options, matrix)?;
        }
        let Hierarchy { cycle, stalled, .. } = hierarchy;
        let (levels, application) = (cycle.levels(), cycle.work());
        Ok(Built {
            note: stalled
                .map(|why| format!("amg stops at level {levels}, where it only smooths: {why}")),
            worthwhile: levels > 1 || stalled.is_none(),
            ..Built::new(cycle, application)
        })
    }
}

impl Recipe for Amg {
    fn forecast(&mut self, matrix: ScaledMatrix, baseline: Baseline) -> Option<Forecast> {
        let &Structure { rows, entries, block, signs, .. } = matrix.structure;
        let (rows, entries) = (rows as f64, entries as f64);
        let set_up = DENSE_LEVEL + SET_UP_PER_ENTRY * entries + SET_UP_PER_ROW * rows;
        let application = FINE_ITERATIONS * baseline.iteration + COARSE_PER_ROW * rows;
        let (cycles, risk) = match (block, signs.diffusive) {
            (1, true) => (20.0, 1.0),
            (_, true) => (45.0, 1.0),
            // A structure, whose rotations may be missed.
            (2.., false) => (60.0, 1.5),
            // An equation of fourth order.
            _ if matrix.has_known_slow_modes() => (100.0, 1.0),
            // A last resort, which must not stand in the way of the others.
            _ => (baseline.jacobi_steps.unwrap_or(ASSUMED_JACOBI_STEPS) / GAIN_WITHOUT_MODES, 4.0),
        };
        let work = set_up + cycles * (baseline.iteration + application);
        Some(Forecast { work, steps: cycles, application, risk })
    }

    /// Aggregates the finest level. The next build must be for the same values and numbering.
    fn analyse(&mut self, matrix: ScaledMatrix, _budget: f64) -> Result<bool, Error> {
        self.analysis = None;
        let ranks = matrix.ranks();
        if ranks.total(matrix.structure.rows) > 0 {
            let fits = ranks.agree_on_memory(self.memory(matrix).check());
            fits.map_err(Error::out_of_memory_for("amg"))?;
            self.analysis = Some(Analysis::new(&self.options, matrix, matrix.modes())?);
        }
        Ok(true)
    }

    /// The finest level's matrix and its modes, which may be copied once. Each level checks the rest.
    fn memory(&self, matrix: ScaledMatrix) -> MemoryEstimate {
        if self.analysis.is_some() {
            return MemoryEstimate::default();
        }
        let &Structure { rows, block, .. } = matrix.structure;
        let copy = if block == 1 { scaled_copy(matrix) } else { MemoryEstimate::default() };
        copy + MemoryEstimate::of(rows, 2 * 8 * matrix.near_null_space.count(block))
    }

    fn spans_ranks(&self) -> bool {
        true
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        self.build_with(matrix, 0)
    }
}
