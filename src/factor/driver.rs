//! The Cholesky driver: the analysis of a pattern, and then the factorisation of its values.

use std::sync::Arc;

use super::cancellation::too_large;
use super::counts::Counts;
use super::envelope::{Envelope, EnvelopeFactor};
use super::level_sets::System;
use super::numeric::Numeric;
use super::ordering::Ordering;
use super::pivots::Pivots;
use super::simplicial::{Simplicial, SimplicialFactor};
use super::symbolic::Symbolic;
use super::workspace::Workspace;
use super::{inversion, ordering};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::sparse::{Matrix, Permutation};
use crate::system::equilibration::{Equilibration, ScaledRows};

/// A symmetric matrix A, and the change of variables that gives the matrix Â to be factored.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    /// A in the user's numbering, with sorted rows.
    pub entries: &'a CsrArrays<'a>,
    pub equilibration: &'a Equilibration,
    /// The entries of Â. They are present exactly if the `equilibration` renumbers the unknowns.
    pub reordered: Option<&'a CsrArrays<'a>>,
}

impl<'a> Input<'a> {
    /// A itself, neither scaled nor renumbered.
    pub(super) fn unscaled(entries: &'a CsrArrays<'a>) -> Self {
        Self { entries, equilibration: const { &Equilibration::IDENTITY }, reordered: None }
    }

    pub(crate) fn rows(self) -> ScaledRows<'a> {
        self.equilibration.rows(self.entries, self.reordered)
    }

    /// A fill-reducing ordering of the user's rows, or `None` if factoring would take more than
    /// that many `flops`. A renumbered copy is searched if there is one, because that is faster.
    fn fill_reducing_order(self, flops: f64) -> Result<Option<Ordering>, Error> {
        let mut ordering = ordering::search(self.reordered.unwrap_or(self.entries), flops)?;
        for row in ordering.iter_mut().flat_map(|ordering| &mut ordering.rows) {
            *row = self.equilibration.original(*row as usize) as u32;
        }
        Ok(ordering)
    }

    /// An `order` of the user's rows as one of Â's rows. `None` if they are numbered alike.
    fn renumbered(self, order: &Permutation) -> Result<Option<Permutation>, Error> {
        let Some(renumbering) = &self.equilibration.order else { return Ok(None) };
        MemoryEstimate::of(self.entries.height(), 8).check().map_err(too_large)?;
        let rows = order.old_of_new.iter().map(|&i| renumbering.new_of_old[i as usize]);
        Ok(Some(Permutation::new(rows.collect())))
    }
}

/// How far the analysis of one pattern has come.
///
/// It refers to the user's numbering, so it stays valid when the values, the scaling or the
/// renumbering of the [`Input`] change. Each method first does whatever earlier steps are missing.
#[derive(Clone, Default)]
pub(crate) enum Analysis {
    #[default]
    NotStarted,
    /// The given order would fill in, so a better one has to be searched for.
    NeedsOrdering,
    /// Complete: a narrow band or an arrow, to be factored row by row.
    Envelope(Arc<Envelope>),
    /// Complete: a factor with short columns, to be factored row by row.
    Simplicial(Arc<Simplicial>),
    /// Complete: a tree of supernodes, to be factored by the multifrontal method.
    Multifrontal(Arc<Symbolic>),
}

impl Analysis {
    /// Completes the analysis if the given order, or its reverse, hardly fills in. Finding that out
    /// costs far less than a search for an ordering.
    pub(crate) fn try_given_order(&mut self, a: Input) -> Result<(), Error> {
        if matches!(self, Self::NotStarted) {
            *self = match Envelope::of(a.entries)? {
                Some(envelope) if envelope.is_narrow() => Self::Envelope(envelope.into()),
                Some(envelope) if envelope.hardly_fills(a.entries) => {
                    let (rows, flops) = (envelope.order(), envelope.counts().flops);
                    Self::in_order(a, Ordering { rows, halves: Vec::new(), flops })?
                }
                _ => Self::NeedsOrdering,
            };
        }
        Ok(())
    }

    /// Finds the ordering and the symbolic factor. Gives up, and returns `false`, once it is clear
    /// that factoring would take more than that many `flops`.
    pub(crate) fn complete(&mut self, a: Input, flops: f64) -> Result<bool, Error> {
        self.try_given_order(a)?;
        if matches!(self, Self::NeedsOrdering) {
            let Some(order) = a.fill_reducing_order(flops)? else { return Ok(false) };
            *self = Self::in_order(a, order)?;
        }
        Ok(true)
    }

    /// The complete analysis for an order: simplicial if the factor is light, else multifrontal.
    fn in_order(a: Input, Ordering { rows, halves, flops }: Ordering) -> Result<Self, Error> {
        /// Scalar code does this many flops in the time that fronts take to set up for one row.
        const LIGHT_PER_ROW: f64 = 150.0;
        let most = LIGHT_PER_ROW * rows.len() as f64;
        if flops <= most
            && let Some(pattern) = Simplicial::new(a.entries, &rows, most)?
        {
            return Ok(Self::Simplicial(pattern.into()));
        }
        Ok(Self::Multifrontal(Symbolic::new(a.entries, rows, &halves)?.into()))
    }

    /// The size of the factor, once the analysis is complete.
    pub(crate) fn counts(&self) -> Option<Counts> {
        match self {
            Self::NotStarted | Self::NeedsOrdering => None,
            Self::Envelope(envelope) => Some(envelope.counts()),
            Self::Simplicial(pattern) => Some(pattern.counts()),
            Self::Multifrontal(symbolic) => Some(symbolic.counts()),
        }
    }

    /// Factors Â with the diagonal of these `pivots`. `None` if they refuse a pivot.
    pub(crate) fn factor(&mut self, a: Input, pivots: &Pivots) -> Result<Option<Factor>, Error> {
        /// Below this diagonal entry, a pivot that is more than rounding can be subnormal.
        const TINY: f64 = f64::MIN_POSITIVE / f64::EPSILON;
        self.complete(a, f64::INFINITY)?;
        let rows = &a.rows();
        // Only the multifrontal factor can hold a subnormal pivot.
        let is_refuted = || (0..a.entries.height()).all(|i| pivots.diagonal(i) >= TINY);
        let symbolic = match self {
            Self::NotStarted | Self::NeedsOrdering => return Ok(None),
            Self::Multifrontal(symbolic) => Arc::clone(symbolic),
            Self::Simplicial(pattern) => {
                let factor =
                    SimplicialFactor::new(rows, pattern, a.renumbered(&pattern.order)?, pivots)?;
                if factor.is_some() || is_refuted() {
                    return Ok(factor.map(Factor::Simplicial));
                }
                Symbolic::new(a.entries, pattern.order.old_of_new.clone(), &[])?.into()
            }
            Self::Envelope(envelope) => {
                // An envelope cannot follow a renumbering.
                if a.equilibration.order.is_none() {
                    let factor = EnvelopeFactor::new(rows, envelope, pivots)?;
                    if factor.is_some() || is_refuted() {
                        return Ok(factor.map(Factor::Envelope));
                    }
                }
                Symbolic::new(a.entries, envelope.order(), &[])?.into()
            }
        };
        let order = a.renumbered(&symbolic.order)?;
        Ok(Numeric::new(rows, symbolic, order, pivots)?.map(Factor::Multifrontal))
    }

    /// Factors Â in single precision, for which its diagonal must be about 1. `None` if the `pivots`
    /// refuse one, or unless the analysis is complete and multifrontal.
    pub(crate) fn factor_in_single(
        &self,
        a: Input,
        pivots: &Pivots,
    ) -> Result<Option<SingleFactor>, Error> {
        let Self::Multifrontal(symbolic) = self else { return Ok(None) };
        Numeric::new(&a.rows(), Arc::clone(symbolic), a.renumbered(&symbolic.order)?, pivots)
    }
}

/// A factor whose entries were computed in single precision, and so only approximate L.
pub(crate) type SingleFactor = Numeric<f32>;

/// The factorisation PÂPᵀ = LLᵀ. A solve does not change it, so threads can share one.
pub(crate) enum Factor {
    Envelope(EnvelopeFactor),
    Simplicial(SimplicialFactor),
    Multifrontal(Numeric),
}

impl Factor {
    /// The scratch arrays for one solve at a time with this factor.
    pub(crate) fn workspace(&self) -> Result<Workspace, OutOfMemory> {
        match self {
            Self::Envelope(_) => Ok(Workspace::default()),
            Self::Simplicial(factor) => Workspace::new(factor.order().old_of_new.len()),
            Self::Multifrontal(factor) => factor.workspace(),
        }
    }

    /// Solves a `system` for a vector or a multivector, in a [`workspace`](Self::workspace) of this
    /// factor. The vectors are in Â's order for [`System::A`], and otherwise in L's.
    pub(crate) fn solve<const W: usize>(
        &self,
        system: System,
        b: &[Pack<f64, W>],
        x: &mut [Pack<f64, W>],
        workspace: &mut Workspace,
    ) {
        match self {
            Self::Envelope(factor) => factor.solve(system, b, x),
            Self::Simplicial(factor) => {
                workspace.solve(factor.order(), system, b, x, |y, _| factor.solve(system, y))
            }
            Self::Multifrontal(factor) => factor.solve(system, b, x, workspace),
        }
    }

    /// The row of Â that each row of L stands for.
    pub(super) fn permutation(&self) -> Vec<u32> {
        match self {
            Self::Envelope(factor) => factor.envelope.order(),
            Self::Simplicial(factor) => factor.order().old_of_new.clone(),
            Self::Multifrontal(factor) => factor.order().old_of_new.clone(),
        }
    }

    pub(super) fn logdet(&self) -> f64 {
        match self {
            Self::Envelope(factor) => factor.logdet(),
            Self::Simplicial(factor) => factor.logdet(),
            Self::Multifrontal(factor) => factor.logdet(),
        }
    }

    /// A copy of L without its zeros, stored by columns.
    pub(super) fn l(&self) -> Result<Matrix, OutOfMemory> {
        match self {
            Self::Envelope(factor) => factor.l(),
            Self::Simplicial(factor) => factor.l(),
            Self::Multifrontal(factor) => factor.l(),
        }
    }

    /// The diagonal of Â⁻¹.
    pub(super) fn inverse_diagonal(&self) -> Result<Vec<f64>, Error> {
        let out_of_memory = Error::out_of_memory_for("the inversion");
        let (permuted, order) = match self {
            Self::Envelope(factor) => return factor.inverse_diagonal().map_err(out_of_memory),
            Self::Simplicial(factor) => {
                (factor.inverse_diagonal().map_err(out_of_memory)?, factor.order())
            }
            Self::Multifrontal(factor) => {
                (inversion::diagonal(&factor.symbolic, &factor.values)?, factor.order())
            }
        };
        Ok(order.new_of_old.iter().map(|&k| permuted[k as usize]).collect())
    }
}
