//! The precision that a method iterates in.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, look_up};
use crate::sparse::Format;

/// The precision that a method iterates in. It parses from and displays as `double` or `mixed`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// Double precision throughout.
    #[default]
    Double,
    /// CG or a gradient rule steps in single precision, while x and its residual are kept in double.
    ///
    /// That takes a stored matrix in one process, with Jacobi or no preconditioner. Under Cholesky,
    /// a heavy factor is computed in single precision instead. Otherwise, and
    /// where single precision stalls, the solve goes on in double and a note says so.
    Mixed,
}

/// Whether Jacobi-CG should finish sooner in mixed precision, on a matrix of this `format`, number of
/// `rows` and [`contrast`](crate::system::scaled::ScaledSystem::contrast).
///
/// A product on a grid needs no indices, so single precision halves nearly all that a step reads.
/// Grids of 14,000 to 2 million rows were solved 1.6 to 1.8 times as fast, in at most 5% more steps.
/// In the other formats a step gains 5% to 35%, and graphs with hubs took up to 65% more steps.
pub(crate) fn mixed_pays(format: Format, rows: usize, contrast: f64) -> bool {
    /// A smaller system is solved within about a millisecond in either precision.
    const LEAST_ROWS: usize = 10_000;
    /// A higher contrast gives eigenvalues that rounding the matrix to single precision would lose.
    const HIGHEST_CONTRAST: f64 = 1e3;
    format.is_grid() && rows >= LEAST_ROWS && contrast <= HIGHEST_CONTRAST
}

impl Precision {
    fn name(self) -> &'static str {
        match self {
            Self::Double => "double",
            Self::Mixed => "mixed",
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        look_up("precision", text, &[Self::Double, Self::Mixed], Self::name)
    }
}
