//! A complete Cholesky factor as a preconditioner, so that CG refines its solution.
//!
//! Each floating part is tied to the ground at one unknown, which changes only the null part of a
//! solution. Any other semidefinite matrix gets a tiny shift, which the refinement removes.

use std::sync::Arc;

use super::preconditioner::Preconditioner;
use super::recipe::{Built, Entry, Forecast, Outlook, Recipe};
use crate::error::Error;
use crate::factor::{Numeric, Part, Symbolic, ordering};
use crate::kernel::bundle::{self, WIDTH};
use crate::kernel::room::{Need, Shortage};
use crate::sparse::locality;
use crate::system::scaled_matrix::ScaledMatrix;
use crate::system::structure::Structure;

pub(super) const ENTRY: Entry =
    Entry { parameters: &[], recipe: |_| Box::new(Cholesky::Unexamined) };

/// Tried in turn. A matrix that needs more is not semidefinite, even in single precision.
const SHIFTS: [f64; 4] = [0.0, 1e-13, 1e-10, 1e-7];
/// The work of factoring and refining, for each nanosecond that the symbolic factor predicts.
const WORK_PER_NANOSECOND: f64 = 1.5;
/// The work of a solve for each entry of the factor, which it reads twice from memory.
const SUBSTITUTION: f64 = 4.5;
/// One for x, and one for its error.
const SOLVES: f64 = 2.0;

/// How far the work on the pattern has come.
enum Cholesky {
    Unexamined,
    /// It is not a thin band, so an ordering takes a search.
    NeedsSearch {
        is_flat: bool,
    },
    Analysed(Arc<Symbolic>),
}

impl Cholesky {
    /// Analyses a thin band, which costs next to nothing.
    fn examine(&mut self, matrix: ScaledMatrix) -> Result<(), Error> {
        if matches!(self, Self::Unexamined) {
            // An order and its inverse.
            let order = Need::of(matrix.structure.rows, 8).check();
            order.map_err(|Shortage(bytes)| Error::FactorTooLarge { bytes })?;
            *self = match ordering::thin(matrix.entries) {
                Some(order) => Self::Analysed(analyse_in(order, matrix)?),
                None => Self::NeedsSearch {
                    is_flat: locality::is_flat(matrix.entries, matrix.structure.block),
                },
            };
        }
        Ok(())
    }

    fn symbolic(&mut self, matrix: ScaledMatrix) -> Result<Arc<Symbolic>, Error> {
        self.examine(matrix)?;
        let symbolic = match self {
            Self::Analysed(symbolic) => Arc::clone(symbolic),
            _ => analyse_in(
                ordering::search_renumbered(&matrix.rows(), matrix.equilibration)?,
                matrix,
            )?,
        };
        *self = Self::Analysed(Arc::clone(&symbolic));
        Ok(symbolic)
    }
}

/// The `order` is of the user's own rows, which are the quickest to read out of turn.
fn analyse_in(order: Vec<u32>, matrix: ScaledMatrix) -> Result<Arc<Symbolic>, Error> {
    let symbolic = Symbolic::new(matrix.entries, order)?;
    Ok(Arc::new(symbolic.renumbered(|row| matrix.equilibration.place(row))))
}

/// The work of ordering and factoring, before anything is known of the fill.
fn guess(&Structure { rows, entries, .. }: &Structure, is_flat: bool) -> f64 {
    // All are rounded from timings of meshes, structures and circuits.
    const PER_ENTRY: f64 = 60.0;
    const PER_ROW: f64 = 2000.0;
    // On a larger mesh the arithmetic counts more, and grows as n^1.5 on a plane and n² on a solid.
    const PLANE: f64 = 0.9;
    const SOLID: f64 = 0.012;
    // The cap lets a long solve of any size come to a count.
    const MOST_GROWTH: f64 = 25.0;
    let (rows, entries) = (rows as f64, entries as f64);
    let least = PER_ENTRY * entries + PER_ROW * rows;
    let arithmetic = entries * if is_flat { PLANE * rows.sqrt() } else { SOLID * rows };
    arithmetic.clamp(least, MOST_GROWTH * least)
}

impl Recipe for Cholesky {
    fn forecast(&mut self, matrix: ScaledMatrix, _: Outlook) -> Option<Forecast> {
        self.examine(matrix).ok()?;
        let (work, application) = match self {
            Self::Analysed(symbolic) => {
                (WORK_PER_NANOSECOND * symbolic.work, SUBSTITUTION * symbolic.entries as f64)
            }
            other => {
                (guess(matrix.structure, matches!(other, Self::NeedsSearch { is_flat: true })), 0.0)
            }
        };
        Some(Forecast { work, steps: SOLVES, application, risk: 1.0 })
    }

    fn analyse(&mut self, matrix: ScaledMatrix) -> Result<(), Error> {
        self.symbolic(matrix).map(drop)
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        let (symbolic, anchors) = (self.symbolic(matrix)?, matrix.anchors());
        for shift in SHIFTS {
            let diagonal = |i| 1.0 + shift + f64::from(anchors.binary_search(&i).is_ok());
            if let Some(factor) = Numeric::new(&matrix.rows(), &symbolic, &diagonal)? {
                let note = (shift > 0.0).then(|| format!(
                    "the matrix is singular to working precision, so cholesky shifted its diagonal by {shift:.0e} of itself"
                ));
                let application = SUBSTITUTION * symbolic.entries as f64;
                return Ok(Built { note, shift: Some(shift), ..Built::new(factor, application) });
            }
        }
        Ok(Built::refuted(Some("the Cholesky factorisation met a negative pivot".into())))
    }

    fn is_direct(&self) -> bool {
        true
    }
}

impl Preconditioner for Numeric {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(r, z);
    }

    fn apply_to_bundle(&mut self, r: &[f64], z: &mut [f64]) {
        self.substitute::<WIDTH>(Part::Whole, bundle::rows(r), bundle::rows_mut(z));
    }
}
