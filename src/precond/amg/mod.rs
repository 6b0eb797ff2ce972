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

use super::recipe::{Built, Entry, Recipe, scaled_copy};
use crate::error::Error;
use crate::kernel::memory_check::MemoryEstimate;
use crate::parameter::{Kind, Parameter, Settings, parameter};
use crate::quantity::Quantities;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;
use analysis::Analysis;
use coarsening::{Aggregation, Prolongation};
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
    fn counts(&mut self, _: ScaledMatrix) -> Option<Quantities> {
        Some(self.analysis.as_ref().map(|analysis| analysis.counts).unwrap_or_default())
    }

    fn discard_values(&mut self) {
        self.analysis = None;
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
