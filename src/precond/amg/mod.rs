//! Algebraic multigrid, from three parts: a coarsening makes each level from the one above, a
//! smoother damps the errors that the next level cannot see, and a cycle visits the levels.
//!
//! Set-up is in double precision, and the cycle in single.

mod aggregate;
mod coarsening;
mod coarsest;
mod cycle;
mod galerkin;
mod hierarchy;
mod prolongator;
mod smoother;

use super::recipe::{Built, Entry, Forecast, Outlook, Recipe, scaled_copy};
use crate::error::Error;
use crate::kernel::room::Need;
use crate::parameter::{Kind, Parameter, Settings, parameter};
use crate::system::near_null_space::NearNullSpace;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;
use coarsening::{Aggregation, Prolongation};
use hierarchy::Parts;

pub(super) const ENTRY: Entry =
    Entry { parameters: PARAMETERS, recipe: |settings| Box::new(Amg::new(settings)) };

const PARAMETERS: &[Parameter] = &[
    parameter("strength", "auto", Kind::Between(0.0, 1.0)),
    parameter("prolongation", "auto", Kind::OneOf(&["auto", "smoothed", "plain"])),
    // The first two steps of the smoother share one product.
    parameter("degree", "2", Kind::Whole(2, 8)),
    parameter("cycle", "v", Kind::OneOf(&["v", "w"])),
    // A dense solve of this size costs about as much as the fixed part of another level.
    parameter("coarsest", "160", Kind::Whole(2, 2000)),
];

/// The work of the coarsest level, which is dense whatever the size of the matrix.
const DENSE_LEVEL: f64 = 1e6;

/// Where the coarse levels miss the slow modes, a cycle does no more than this many Jacobi steps.
const BLIND_GAIN: f64 = 3.0;
/// Stands for Jacobi's steps once something else has failed, which leaves AMG as a last resort.
const UNTOLD_STEPS: f64 = 1e6;

struct Amg(Parts);

impl Amg {
    fn new(settings: &Settings) -> Self {
        let count = |key| settings.number(key).unwrap_or_default() as usize;
        let prolongation = match settings.text("prolongation") {
            Some("smoothed") => Prolongation::Smoothed,
            Some("plain") => Prolongation::Plain,
            _ => Prolongation::Auto,
        };
        Self(Parts {
            coarsening: Aggregation { strength: settings.number("strength"), prolongation },
            smoother_degree: count("degree"),
            coarse_visits: if settings.text("cycle") == Some("w") { 2 } else { 1 },
            coarsest: count("coarsest"),
        })
    }
}

impl Recipe for Amg {
    /// The figures are rounded from timings of meshes, structures and circuits.
    fn forecast(&mut self, matrix: ScaledMatrix, outlook: Outlook) -> Option<Forecast> {
        let &Structure { rows, entries, block, signs, .. } = matrix.structure;
        let (rows, entries, diffusive) = (rows as f64, entries as f64, signs.diffusive);
        let knows_slow_modes =
            signs.balanced || !matches!(matrix.near_null_space, NearNullSpace::Constants);
        let blind_cycles = outlook.jacobi_steps.unwrap_or(UNTOLD_STEPS) / BLIND_GAIN;
        // The coarse levels have a block for each pair of nodes, however sparse A's own are.
        let coarse = 1.0 + 20.0 * rows / entries.max(1.0);
        // The work of the set-up and of a cycle is for each entry of A.
        let (set_up, cycle, cycles, risk) = match (block, diffusive) {
            (1, true) => (160.0, 6.0, 15.0, 1.0),
            (1, false) if knows_slow_modes => (220.0, 8.0, 50.0, 1.0),
            (1, false) => (220.0, 8.0, blind_cycles, 1.0),
            (_, true) => (70.0 * coarse, 2.4 * coarse, 45.0, 1.0),
            (_, false) => (70.0 * coarse, 2.4 * coarse, 45.0, 1.5),
        };
        let work = DENSE_LEVEL + entries * (set_up + cycle * cycles);
        Some(Forecast { work, application: entries * cycle, risk })
    }

    /// The finest level's matrix and its modes, which may be copied once. Each level checks the rest.
    fn memory(&self, matrix: ScaledMatrix) -> Need {
        let &Structure { rows, block, .. } = matrix.structure;
        scaled_copy(matrix) + Need::of(rows, 2 * 8 * matrix.near_null_space.count(block))
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        let (cycle, impasse) = self.0.build(matrix).map_err(Error::no_room_for("amg"))?;
        let (levels, application) = (cycle.levels(), cycle.work());
        Ok(Built {
            note: impasse
                .map(|why| format!("amg stops at level {levels}, where it only smooths: {why}")),
            worthwhile: levels > 1 || impasse.is_none(),
            ..Built::new(cycle, application)
        })
    }
}
