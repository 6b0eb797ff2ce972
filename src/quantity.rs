//! The numbers from which the automatic choice predicts a cost, and the predictions themselves.
//!
//! Each is positive, so that it can be raised to any power. Times are in nanoseconds on the two
//! cores that the laws were fitted on. Work is in entries of a product in the general format.

use crate::operator::communicator::Communicator;

macro_rules! quantities {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Quantity {
            $($(#[$doc])* $name,)*
        }

        impl Quantity {
            const NAMED: &[(Self, &str)] = &[$((Self::$name, stringify!($name))),*];
        }
    };
}

quantities! {
    // Known from the survey.
    Rows,
    Entries,
    /// The unknowns at a node.
    Block,
    /// The ratio of the greatest coefficient to the least.
    Contrast,

    // Measured on a sample of the rows.
    /// The mean sum of a row's squared couplings, for a unit diagonal. Near 0 the eigenvalues
    /// cluster at 1.
    Coupling,
    /// The share of the couplings, by magnitude, that have the sign of the diagonal.
    Positive,
    /// The mean row sum over the diagonal entry. It is about the Rayleigh quotient of a constant.
    Excess,
    /// The share of the rows that have an excess.
    Grounded,
    /// The share of the rows whose columns are not those of the next node, shifted.
    Irregular,
    /// The share of the rows that differ from the next node's in their columns or their values.
    Varying,

    // Measured on the graph.
    /// The share of the rows with more than two neighbours. The others can be eliminated without fill.
    Core,
    /// The mean square of the rows' lengths, over the square of their mean.
    Unevenness,
    /// The number of levels of a breadth-first search.
    Depth,
    /// The unknowns in its widest level, which is a separator.
    Width,
    /// The power of the radius with which a ball grows: 2 on a plane and 3 in a solid.
    Dimension,
    /// The levels over which a smooth error extends: the depth, unless the excess damps it sooner.
    Layers,

    // Shown by the present run.
    /// The steps that it has taken.
    Steps,
    /// The natural logarithm of the reduction in the residual that is still to be made.
    Distance,
    /// The steps that are left at its recent rate.
    StepsByRate,
    /// The factor by which CG's second least Ritz value has fallen since the last pause. It is 1 once it has
    /// converged, and 2 while it falls with the square of the steps.
    RitzFall,

    // Counted by a conversion, an analysis or a set-up, and predicted until then.
    /// The work of a product in the tuned format.
    Product,
    /// The work of applying the preconditioner.
    Application,
    /// The entries of a complete factor.
    FactorEntries,
    /// Its flops, at half their number if they are in single precision.
    Flops,
    /// The entries of its update matrices.
    UpdateEntries,
    /// The unknowns of AMG's second level.
    CoarseRows,
    /// The multiplications of its first Galerkin product.
    Multiplications,
    /// The share of the entries that join two of its aggregates.
    CutEntries,

    // Predicted.
    /// The steps that the present run still needs, the search for hidden eigenvalues included.
    Remaining,
    /// The steps of a whole solve with this preconditioner.
    WholeSteps,
    /// The same with Jacobi, as last predicted from its own run.
    JacobiSteps,
    ConversionTime,
    AnalysisTime,
    SetUpTime,
    StepTime,
}

const COUNT: usize = Quantity::NAMED.len();

impl Quantity {
    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::NAMED.iter().find(|known| known.1 == name).map(|known| known.0)
    }
}

/// A value for each quantity that is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Quantities([f64; COUNT]);

/// Stands for an unknown value. Being the greatest, it prevails in a maximum over the ranks.
const UNKNOWN: f64 = f64::INFINITY;

impl Default for Quantities {
    fn default() -> Self {
        Self([UNKNOWN; COUNT])
    }
}

impl Quantities {
    pub(crate) fn of(values: impl IntoIterator<Item = (Quantity, f64)>) -> Self {
        Self::default().with(values)
    }

    /// These `values` replace the known ones.
    pub(crate) fn with(mut self, values: impl IntoIterator<Item = (Quantity, f64)>) -> Self {
        values.into_iter().for_each(|(quantity, value)| self.0[quantity as usize] = value);
        self
    }

    pub(crate) fn get(&self, quantity: Quantity) -> Option<f64> {
        Some(self.0[quantity as usize]).filter(|value| value.is_finite())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Quantity, f64)> {
        Quantity::NAMED.iter().filter_map(|&(quantity, _)| Some((quantity, self.get(quantity)?)))
    }

    /// The greatest value on any rank, for each quantity that all of them know.
    pub(crate) fn agreed(self, ranks: &dyn Communicator) -> Self {
        Self(ranks.maxima(self.0.map(|value| if value.is_nan() { UNKNOWN } else { value })))
    }
}
