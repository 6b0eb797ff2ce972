//! What the planner knows of a system before any iteration.

use super::laws::{FITTED, Laws};
use super::{graph, sample};
use crate::method::catalog::Method;
use crate::operator::communicator::Communicator;
use crate::precond::Precond;
use crate::precond::recipe::Built;
use crate::quantity::Quantities;
use crate::quantity::Quantity::*;
use crate::sparse::{Footprint, Format};
use crate::system::scaled::ScaledSystem;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;

/// What the user has decided.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    /// `None` for the user's own step rule.
    pub method: Option<Method>,
    pub precond: Precond,
    /// The preconditioner is not built from the operator.
    pub supplied: bool,
    pub distributed: bool,
    pub mixed_precision: bool,
    pub estimates_error: bool,
    /// The preconditioner that a [trial](super::trial) is to take, and the nanoseconds allowed.
    pub trial: Option<(Precond, f64)>,
}

impl Request {
    pub(crate) fn chooses_method(self) -> bool {
        self.method == Some(Method::Auto)
    }

    /// Whether the first solve may start on the user's arrays. When both the method and an
    /// iterative preconditioner are named, the matrix is converted during the set-up, so that every
    /// solve with that solver rounds alike.
    pub(crate) fn defers_conversion(self, system: &ScaledSystem) -> bool {
        let runs_cg = matches!(self.method, Some(Method::Auto | Method::Cg | Method::Cholesky));
        let precond_can_wait = match self.precond {
            Precond::Auto | Precond::Cholesky => true,
            Precond::Jacobi | Precond::None => self.chooses_method() || is_diagonal(system),
            _ => false,
        };
        runs_cg && precond_can_wait && !(self.supplied || self.distributed || self.mixed_precision)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub request: Request,
    pub has_entries: bool,
    /// The products run on the user's arrays, and a tuned format would be faster.
    pub may_convert: bool,
    /// The preconditioner that a solve starts with.
    pub first: Precond,
    pub ranks: usize,
    /// What the survey and the conversion have counted, on the rank that has most.
    pub sizes: Quantities,
    /// The work of one iteration without a preconditioner, on that rank.
    pub iteration: f64,
    /// The least share by which the diagonal dominates a row, or 0 unless it dominates every row.
    pub dominance: f64,
    /// The coefficients vary so much that a definite matrix can look singular under Jacobi.
    pub high_contrast: bool,
    /// Laws to use in place of the fitted ones, as a replay of the record does.
    pub other_laws: Option<&'static Laws>,
}

impl Facts {
    pub(crate) fn new(request: Request, system: &ScaledSystem, ranks: &dyn Communicator) -> Self {
        /// The work of an iteration besides its product: a fixed part, and a part for each row.
        const OVERHEAD: [f64; 2] = [500.0, 2.0];
        const HIGH_CONTRAST: f64 = 1e6;

        let (structure, rows) = (system.structure.as_ref(), system.dim());
        let tuned = system.stored.as_ref().map(|stored| stored.footprint());
        let sizes = structure.map_or_else(Quantities::default, |it| sizes(it, system.contrast));
        let work = tuned.map_or(structure.map_or(0, |known| known.entries) as f64, |a| a.work);
        Self {
            request,
            has_entries: structure.is_some(),
            may_convert: structure.is_some() && tuned.is_none() && !is_diagonal(system),
            first: match request.precond {
                Precond::Auto if system.unit_diagonal || system.diagonal.is_some() => {
                    Precond::Jacobi
                }
                Precond::Auto => Precond::None,
                named => named,
            },
            ranks: ranks.count(),
            sizes: sizes.with(tuned.map(|a| (Product, a.work.max(1.0)))).agreed(ranks),
            iteration: ranks.maxima([OVERHEAD[0] + OVERHEAD[1] * rows as f64 + 0.6 * work])[0],
            dominance: structure.map_or(0.0, |known| known.parts.dominance.relative),
            high_contrast: structure.is_some() && system.contrast > HIGH_CONTRAST,
            other_laws: None,
        }
    }

    /// The facts of a matrix that the user gives to build a preconditioner from.
    pub(crate) fn of_approximation(structure: &Structure, ranks: &dyn Communicator) -> Self {
        let sizes = sizes(structure, structure.parts.contrast).agreed(ranks);
        Self { has_entries: true, ranks: 1, sizes, ..Self::default() }
    }

    pub(super) fn laws(&self) -> &'static Laws {
        self.other_laws.unwrap_or_else(|| &FITTED)
    }
}

fn sizes(&Structure { rows, entries, block, .. }: &Structure, contrast: f64) -> Quantities {
    /// Beyond this, a higher contrast makes no solve in the record longer.
    const HIGHEST_CONTRAST: f64 = 1e8;
    let counts = [(Rows, rows), (Entries, entries), (Block, block)];
    Quantities::of(counts.map(|(quantity, count)| (quantity, count.max(1) as f64)))
        .with([(Contrast, contrast.clamp(1.0, HIGHEST_CONTRAST))])
}

/// Measures a sample of the matrix's rows, and its graph. That takes about three iterations' time.
pub(crate) fn shape(matrix: ScaledMatrix, ranks: &dyn Communicator) -> Quantities {
    /// An error that the excess ε damps extends over about this many levels, divided by √ε.
    const REACH: f64 = 3.0;
    /// An excess on the boundary alone damps less: a square of k levels has it in 4/k of its rows.
    const SIDES: f64 = 4.0;
    let own = Quantities::of(sample::measure(matrix))
        .with(graph::measure(matrix.entries, matrix.structure.block));
    // Each rank sees only the levels of its own rows.
    let (shape, [depth]) = (own.agreed(ranks), ranks.sums([own.get(Depth).unwrap_or(1.0)]));
    let by_excess = shape.get(Excess).map_or(1.0, |excess| REACH / excess.sqrt());
    let damped = shape.get(Grounded).map_or(1.0, |share| by_excess.max(SIDES / share));
    shape.with([(Depth, depth), (Layers, depth.min(damped))])
}

fn is_diagonal(system: &ScaledSystem) -> bool {
    system.unit_diagonal && system.structure.as_ref().is_some_and(|a| a.entries <= a.rows)
}

/// Whether a step on a multivector costs less than one on each of its columns. On a grid the vectors
/// are most of what a step reads, so there it pays only if the columns share a complete factor.
pub(crate) fn multivectors_pay(system: &ScaledSystem, preconditioner: &Built) -> bool {
    /// The shared work for each row must outweigh a multivector's trips to memory, since a single
    /// vector may stay in cache.
    const PER_ROW: f64 = 30.0;
    let is_heavy =
        |a: Footprint| a.work + preconditioner.application > PER_ROW * system.dim() as f64;
    let can_share = |a: Footprint| !a.format.is_grid() && a.format != Format::Csr;
    system
        .footprint()
        .is_some_and(|a| is_heavy(a) && (preconditioner.factored.is_some() || can_share(a)))
}
