//! What is measured once about a matrix, for the storage, the preconditioners and the planner.

use super::fixed::{Eliminated, pinned_rows};
use super::parts::Parts;
use super::survey::Survey;
use super::{repair, rounding};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::operator::Csr;
use crate::operator::ranks::Coupling;
use crate::sparse::{WholeRows, block_size};

/// Rows that the signs are judged from. A prime, so that the sample keeps out of step with a grid.
const SAMPLES: usize = 101;

/// Across ranks, the counts and lists are those of this rank's square block.
pub(crate) struct Structure {
    pub rows: usize,
    pub entries: usize,
    /// Unknowns to a node.
    pub block: usize,
    pub signs: Signs,
    pub parts: Parts,
    pub eliminated: Eliminated,
    /// The identity rows and penalty rows, eliminated or not.
    pub pinned: Vec<u32>,
    /// Equal for matrices with the same pattern, and almost surely different otherwise.
    pub pattern: u64,
    /// The matrix as the user gave it equals its transpose to the last bit.
    pub exactly_symmetric: bool,
    /// The relative error with which its entries were rounded; ε for a matrix in double precision.
    pub rounding: f64,
}

impl Structure {
    /// Notes for the report on what the structure has settled without iterating.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        let (fixed, floating) = (self.eliminated.total, self.parts.shared.layout.total());
        let eliminated = match fixed {
            0 => None,
            1 => Some("1 unknown is fixed by its own row, and was eliminated".into()),
            _ => Some(format!("{fixed} unknowns are fixed by their own rows, and were eliminated")),
        };
        let centred = match floating {
            0 => None,
            1 => Some(
                "the matrix is singular: it has a floating part, on which x has zero mean".into(),
            ),
            _ => Some(format!(
                "the matrix is singular: it has {floating} floating parts, and x has zero mean on each"
            )),
        };
        eliminated.into_iter().chain(centred)
    }
}

/// A matrix that has been checked and measured.
pub(super) struct Examined {
    /// The matrix to iterate on, if the given one needed repair. The other fields then describe it.
    pub repaired: Option<Csr<'static>>,
    pub repaired_coupling: Option<Coupling>,
    pub structure: Structure,
    pub diagonal: Vec<f64>,
    pub hollow_row: Option<usize>,
}

impl Examined {
    /// `block` is the number of unknowns to a node, if that is known already.
    pub(super) fn new(
        (given, outside): (&Csr, &Coupling),
        block: Option<usize>,
    ) -> Result<Self, Error> {
        let (mut survey, mut eliminated) = (Survey::new(given, outside)?, Eliminated::default());
        let exactly_symmetric = survey.exactly_symmetric;
        let (mut repaired, mut repaired_coupling) = (None, None);
        if let Some((symmetric, coupling, fixed)) = repair::symmetrize((given, outside), &survey)? {
            (survey, eliminated) = (Survey::new(&symmetric, &coupling)?, fixed);
            (repaired, repaired_coupling) = (Some(symmetric), Some(coupling));
        }
        let a = repaired.as_ref().unwrap_or(given);
        let whole @ (_, outside) = (&a.rows, repaired_coupling.as_ref().unwrap_or(outside));
        let block = unknowns_to_a_node(whole, block);
        let parts = Parts::of(whole, &survey);
        let balanced = repair::balance((a, outside), &mut survey, &parts)?;
        let structure = Structure {
            rows: a.rows.height(),
            entries: a.rows.nnz(),
            block,
            signs: Signs::of(whole),
            parts,
            eliminated,
            pinned: pinned_rows(whole, &survey),
            pattern: survey.pattern,
            exactly_symmetric,
            rounding: outside.ranks().maxima([rounding::of_entries(&given.rows)])[0],
        };
        let (Survey { diagonal, hollow_row, .. }, repaired) = (survey, balanced.or(repaired));
        Ok(Self { repaired, repaired_coupling, structure, diagonal, hollow_row })
    }
}

/// The number of unknowns at each node: the `known` one, or else the block size of the pattern.
/// Across ranks, the rank with most entries decides, provided that every rank holds whole nodes.
pub(super) fn unknowns_to_a_node(
    (a, outside): (&CsrArrays, &Coupling),
    known: Option<usize>,
) -> usize {
    /// This exceeds any block size, so one maximum can carry the entry count and the block size.
    const BASE: usize = 8;
    let own = known.unwrap_or_else(|| {
        let columns: Vec<_> =
            outside.halo.ghosts().iter().map(|&j| a.height() + j as usize).collect();
        block_size(&WholeRows { block: a, coupling: outside, columns: &columns })
    });
    let block = outside.ranks().maxima([(BASE * a.nnz() + own) as f64])[0] as usize % BASE;
    if outside.ranks().all(a.height().is_multiple_of(block)) { block } else { 1 }
}

/// How much a sample of rows looks like a diffusion problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Signs {
    /// Few couplings have the diagonal's sign, as in a second-order diffusion problem.
    pub diffusive: bool,
    /// Most rows nearly sum to zero, so a constant has little energy.
    pub balanced: bool,
}

impl Signs {
    fn of((a, outside): (&CsrArrays, &Coupling)) -> Self {
        /// With a larger excess on the diagonal, Jacobi converges in a hundred steps or so.
        const NEARLY_ZERO: f64 = 1e-2;
        /// The share of a row's couplings that may be positive. Higher-order elements and slivers
        /// have up to a fifth, and a fourth-order equation over a quarter.
        const FEW: [f64; 2] = [0.1, 0.23];
        let (mut positive, mut nearly, mut rows) = (0.0, 0, 0);
        for i in (0..a.height()).step_by((a.height() / SAMPLES) | 1) {
            let diagonal =
                a.row(i).find(|entry| entry.0 as usize == i).map_or(0.0, |entry| entry.1);
            let within = a.row(i).filter(|entry| entry.0 as usize != i).map(|entry| entry.1);
            let couplings = within.chain(outside.row(i).map(|entry| entry.1)).map(|c| c / diagonal);
            let (sum, size) =
                couplings.fold((0.0, 0.0), |(sum, size), c| (sum + c, size + c.abs()));
            if size > 0.0 {
                positive += (size + sum) / (2.0 * size);
                nearly += usize::from((1.0 + sum).abs() < NEARLY_ZERO);
                rows += 1;
            }
        }
        let [nearly, rows] = [nearly, rows].map(|n| outside.ranks().total(n));
        let [positive] = outside.ranks().sums([positive]);
        let balanced = 2 * nearly > rows;
        let diffusive = positive < FEW[usize::from(balanced)] * rows as f64;
        Self { diffusive, balanced }
    }
}
