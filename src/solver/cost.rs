//! What the automatic choice expects things to cost.
//!
//! The unit is one entry of a product in the general storage format. The constants are rounded
//! from timings of meshes, structures and circuits. After changing one, run the benchmark's
//! `auto` section.

use super::auto::Trend;
use super::preconditioning::Source;
use super::working::Working;
use crate::method::catalog::Method;
use crate::precond::cholesky::Analysis;
use crate::sparse::Format;
use crate::sparse::survey::Signs;

/// The early rate of CG flatters, by about this factor.
pub(super) const SLOWING: f64 = 1.4;
/// The remaining steps are never put at more than this many times those already taken.
pub(super) const FORESIGHT: f64 = 6.0;
/// An iteration that moves more bytes than this is bound by main memory.
const CACHE: usize = 32 << 20;

fn outgrows_cache(working: &Working) -> bool {
    working.stored.as_ref().is_some_and(|a| a.footprint().bytes + 48 * working.dim() > CACHE)
}

/// Whether the arcsine rule should finish before CG would.
///
/// Its steps cost under half of CG's on a large grid. It needs about 1.7 times as many when
/// the right-hand side is rough, which shows in a fast early fall, but 4 times when it is smooth.
pub(super) fn favours_arcsine(working: &Working, trend: Trend) -> bool {
    let on_grid = matches!(working.format(), Some(Format::Stencil | Format::Diagonals));
    let rough = trend.covered > (trend.steps as f64).ln();
    on_grid
        && working.is_laplacian
        && outgrows_cache(working)
        && layers(working) >= 64
        && (12..24).contains(&trend.steps)
        && rough
        && trend.distance > 2.0 * trend.covered
}

/// How many times the band's width goes into the dimension.
fn layers(working: &Working) -> usize {
    let reach = working.stored.as_ref().and_then(|a| Some(a.by_rows()?.reach()));
    reach.map_or(0, |reach| working.dim() / reach.max(1))
}

/// One iteration, without the preconditioner.
pub(super) fn iteration(working: &Working, method: Method) -> f64 {
    let product = working.stored.as_ref().map_or(0.0, |a| a.footprint().work);
    let in_cache = product + 3.0 * working.dim() as f64;
    500.0
        + in_cache
            * match outgrows_cache(working) {
                true if method == Method::Arcsine => 0.6,
                true => 1.4,
                false => 0.6,
            }
}

/// An iteration's reductions, each of a round for every doubling of the ranks.
pub(super) fn messages(ranks: usize) -> f64 {
    4000.0 * (ranks as f64).log2()
}

/// Applying IC once.
pub(super) fn ic(source: Source) -> f64 {
    2.0 * source.entries.rows.nnz() as f64 + 20.0 * source.entries.rows.height() as f64
}

/// Applying a Cholesky factor once.
pub(super) fn substitution(analysis: &Analysis) -> f64 {
    6.0 * analysis.entries as f64
}

/// How much dearer any stronger preconditioner is on a graph with no narrow band, where every
/// access misses the cache and factors fill in.
pub(super) fn scatter_penalty(working: &Working) -> f64 {
    if working.format() == Some(Format::Tiles) { 4.0 } else { 1.0 }
}

/// No stronger preconditioner can be set up for less.
pub(super) fn least_upgrade(working: &Working) -> f64 {
    60.0 * working.nnz as f64
}

/// The steps that Jacobi needs to carry information across a Laplacian's graph, which the early
/// rate of convergence hides. `distance` is the logarithm of the reduction wanted.
pub(super) fn steps_to_cross(working: &Working, distance: f64) -> f64 {
    let layers = if working.is_laplacian { layers(working) } else { 0 };
    // A modest reduction needs only the short waves.
    2.5 * layers as f64 * (distance / 16.0).min(1.0).powi(3)
}

/// The facts about a matrix that the costs of its stronger preconditioners follow from.
#[derive(Clone, Copy)]
pub(super) struct Character {
    rows: f64,
    entries: f64,
    block: usize,
    /// Nearly all couplings are negative, as in diffusion, where multigrid is at its best.
    diffusive: bool,
}

impl Character {
    pub(super) fn of(source: Source) -> Self {
        let a = &source.entries.rows;
        let diffusive = Signs::of(a).mostly_negative;
        Self { rows: a.height() as f64, entries: a.nnz() as f64, block: source.block, diffusive }
    }

    pub(super) fn ic_set_up(self) -> f64 {
        80.0 * self.entries
    }

    /// Setting up multigrid and converging with it.
    pub(super) fn amg(self) -> f64 {
        let (set_up, cycle, cycles) = self.amg_figures();
        // The coarsest level is dense, whatever the size of the matrix.
        1e6 + self.entries * (set_up + cycle * cycles)
    }

    pub(super) fn amg_cycle(self) -> f64 {
        self.entries * self.amg_figures().1
    }

    /// The set-up and a cycle, for each entry, and the number of cycles.
    fn amg_figures(self) -> (f64, f64, f64) {
        match (self.block, self.diffusive) {
            (1, true) => (160.0, 6.0, 15.0),
            (1, false) => (220.0, 8.0, 50.0),
            // The coarse levels have a block for each pair of nodes, however sparse A's own are.
            _ => {
                let coarse = 1.0 + 20.0 * self.rows / self.entries.max(1.0);
                (70.0 * coarse, 2.4 * coarse, 45.0)
            }
        }
    }

    /// By how much multigrid must look cheaper than a factorisation to be preferred.
    pub(super) fn amg_risk(self) -> f64 {
        match (self.diffusive, self.block) {
            (true, _) => 1.0,
            (false, 1) => 3.0,
            (false, _) => 1.5,
        }
    }

    /// What is left of factoring and solving: a guess before the analysis, a count after it.
    pub(super) fn cholesky(self, analysis: Option<&Analysis>) -> f64 {
        match analysis {
            None => {
                let size = (self.entries + 10.0 * self.rows) / 800_000.0;
                (60.0 * self.entries + 2000.0 * self.rows) * size.powf(0.6).clamp(1.0, 10.0)
            }
            Some(known) => 1.5 * known.work,
        }
    }
}
