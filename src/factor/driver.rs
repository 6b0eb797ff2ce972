//! The Cholesky driver: the analysis of a pattern, and then the factorisation of its values.

use std::sync::Arc;

use super::cancellation::too_large;
use super::counts::Counts;
use super::envelope::{Envelope, EnvelopeFactor};
use super::level_sets::System;
use super::numeric::{Numeric, Workspace};
use super::pivots::Pivots;
use super::symbolic::Symbolic;
use super::{inversion, ordering};
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::sparse::{Matrix, block_size, locality};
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

    fn rows(self) -> ScaledRows<'a> {
        self.equilibration.rows(self.entries, self.reordered)
    }

    /// A fill-reducing ordering of the user's rows, or `None` if factoring would take more than
    /// that many `flops`.
    ///
    /// The search is faster where neighbours are numbered close together. So a badly numbered
    /// matrix is searched in a renumbered copy, unless the caller has made one already.
    fn fill_reducing_order(self, flops: f64) -> Result<Option<Vec<u32>>, Error> {
        let search = |a: Input| {
            let mut order = ordering::search(&a.rows(), flops)?;
            let original = |row: &mut u32| *row = a.equilibration.original(*row as usize) as u32;
            order.iter_mut().flatten().for_each(original);
            Ok(order)
        };
        let entries = self.entries;
        if self.reordered.is_some() || !locality::is_poor(entries) {
            return search(self);
        }
        // The breadth-first search, its queue, and the permutation that it gives.
        MemoryEstimate::of(entries.height(), 16).check().map_err(too_large)?;
        let order = locality::improved(entries, block_size(entries));
        let equilibration = &Equilibration { order, ..Equilibration::IDENTITY };
        let reordered = equilibration.reordered(entries).map_err(too_large)?;
        search(Input { entries, equilibration, reordered: reordered.as_ref() })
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
                    Self::Multifrontal(Symbolic::new(a.entries, envelope.order())?.into())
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
            *self = Self::Multifrontal(Symbolic::new(a.entries, order)?.into());
        }
        Ok(true)
    }

    /// The size of the factor, once the analysis is complete.
    #[allow(dead_code)]
    pub(crate) fn counts(&self) -> Option<Counts> {
        match self {
            Self::NotStarted | Self::NeedsOrdering => None,
            Self::Envelope(envelope) => Some(envelope.counts()),
            Self::Multifrontal(symbolic) => Some(symbolic.counts()),
        }
    }

    /// Factors Â with the diagonal of these `pivots`. `None` if they refuse a pivot.
    pub(crate) fn factor(&mut self, a: Input, pivots: &Pivots) -> Result<Option<Factor>, Error> {
        /// Below this diagonal entry, a pivot that is more than rounding can be subnormal.
        const TINY: f64 = f64::MIN_POSITIVE / f64::EPSILON;
        self.complete(a, f64::INFINITY)?;
        let (rows, renumbering) = (&a.rows(), a.equilibration.order.as_ref());
        let symbolic = match self {
            Self::NotStarted | Self::NeedsOrdering => return Ok(None),
            Self::Multifrontal(symbolic) => Arc::clone(symbolic),
            Self::Envelope(envelope) => {
                // Only the multifrontal factor can follow a renumbering or hold a subnormal pivot.
                if renumbering.is_none() {
                    let factor = EnvelopeFactor::new(rows, envelope, pivots)?;
                    if factor.is_some() || (0..envelope.rows()).all(|i| pivots.diagonal(i) >= TINY)
                    {
                        return Ok(factor.map(Factor::Envelope));
                    }
                }
                Symbolic::new(a.entries, envelope.order())?.into()
            }
        };
        Ok(Numeric::new(rows, symbolic, renumbering, pivots)?.map(Factor::Multifrontal))
    }
}

/// The factorisation PÂPᵀ = LLᵀ. A solve does not change it, so threads can share one.
pub(crate) enum Factor {
    Envelope(EnvelopeFactor),
    Multifrontal(Numeric),
}

impl Factor {
    /// The scratch arrays for one solve at a time with this factor.
    pub(crate) fn workspace(&self) -> Result<Workspace, OutOfMemory> {
        match self {
            Self::Envelope(_) => Ok(Workspace::default()),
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
            Self::Multifrontal(factor) => factor.solve(system, b, x, workspace),
        }
    }

    /// The row of Â that each row of L stands for.
    pub(super) fn permutation(&self) -> Vec<u32> {
        match self {
            Self::Envelope(factor) => factor.envelope.order(),
            Self::Multifrontal(factor) => factor.order().old_of_new.clone(),
        }
    }

    pub(super) fn logdet(&self) -> f64 {
        match self {
            Self::Envelope(factor) => factor.logdet(),
            Self::Multifrontal(factor) => factor.logdet(),
        }
    }

    /// A copy of L without its zeros, stored by columns.
    pub(super) fn l(&self) -> Result<Matrix, OutOfMemory> {
        match self {
            Self::Envelope(factor) => factor.l(),
            Self::Multifrontal(factor) => factor.l(),
        }
    }

    /// The diagonal of Â⁻¹.
    pub(super) fn inverse_diagonal(&self) -> Result<Vec<f64>, Error> {
        match self {
            Self::Envelope(factor) => {
                factor.inverse_diagonal().map_err(Error::out_of_memory_for("the inversion"))
            }
            Self::Multifrontal(factor) => {
                let permuted = inversion::diagonal(&factor.symbolic, &factor.values)?;
                Ok(factor.order().new_of_old.iter().map(|&k| permuted[k as usize]).collect())
            }
        }
    }
}
