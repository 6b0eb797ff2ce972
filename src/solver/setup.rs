//! What is made once for an operator, and serves every solve.

use std::time::{Duration, Instant};

use super::mixed::Single;
use super::options::{Options, Supplied};
use crate::accuracy::estimate::LowEnd;
use crate::error::Error;
use crate::kernel::tridiagonal::Tridiagonal;
use crate::method::Workspace;
use crate::method::catalog::Method;
use crate::operator::LinearOperator;
use crate::planner::{Planner, Request};
use crate::precond::Precond;
use crate::precond::recipe::Built;
use crate::system::scaled::{Freedom, ScaledSystem};

pub(super) struct Setup<'a> {
    pub options: Options<'a>,
    pub system: ScaledSystem,
    pub planner: Planner,
    pub preconditioner: Built<'a>,
    pub work: Workspace,
    pub single: Single,
    pub lanczos: Tridiagonal,
    /// What earlier solves have learnt under this preconditioner.
    pub low_end: LowEnd,
    /// How often the automatic choice has replaced it.
    pub changes: usize,
    pub time: Duration,
    freedom: Freedom,
}

impl<'a> Setup<'a> {
    pub(super) fn new(
        a: &dyn LinearOperator,
        options: Options<'a>,
        supplied: Option<Supplied<'a>>,
        start: Instant,
    ) -> Result<Self, Error> {
        let (ranks, near_null_space) = (a.internals().ranks, &options.near_null_space);
        let freedom = match options.precond.precond() {
            _ if supplied.is_some() => Freedom::Neither,
            Precond::None => Freedom::Reorder,
            _ => Freedom::ReorderAndScale,
        };
        let entries = ranks.agree(a.entries())?;
        let modes = (near_null_space, &options.null_space[..]);
        let system = ScaledSystem::new(a, entries.as_ref(), modes, freedom, None)?;
        let mut planner = Planner::new(Request {
            method: options.rule.is_none().then(|| options.method.clone()),
            precond: options.precond.clone(),
            supplied: supplied.is_some(),
            distributed: ranks.is_distributed(),
        });
        let built = match supplied {
            None => planner.build(a, &system, entries.as_ref(), near_null_space),
            Some(Supplied::Matrix(matrix)) => {
                planner.build_from(&*matrix, a.dim(), near_null_space, ranks)
            }
            Some(Supplied::Preconditioner(own)) => {
                Ok(Built { inverse: Some(own), factor: None, ..Built::identity() })
            }
        };
        let preconditioner = Built::agreed(built, ranks)?;
        let (work, lanczos) =
            (Workspace::new(a.dim()), Tridiagonal::with_capacity(Tridiagonal::LONG_RUN));
        Ok(Self {
            options,
            system,
            planner,
            preconditioner,
            work,
            single: Single::Unused,
            lanczos,
            low_end: LowEnd::default(),
            changes: 0,
            time: start.elapsed(),
            freedom,
        })
    }

    /// Takes another operator, and changes nothing if that fails. A supplied preconditioner stays.
    pub(super) fn update(&mut self, a: &dyn LinearOperator) -> Result<(), Error> {
        let (start, expected, ranks) = (Instant::now(), self.system.dim(), a.internals().ranks);
        Self::check_dim(a, expected)?;
        let entries = ranks.agree(a.entries())?;
        let (entries, near_null_space) = (entries.as_ref(), &self.options.near_null_space);
        let modes = (near_null_space, &self.options.null_space[..]);
        let system = ScaledSystem::new(a, entries, modes, self.freedom, Some(&self.system))?;
        let new_pattern = ranks.any(entries.is_none() || system.pattern() != self.system.pattern());
        if self.freedom == Freedom::Neither {
            self.preconditioner.factor = None;
        } else {
            let mut fresh = new_pattern.then(|| self.planner.restarted());
            let planner = fresh.as_mut().unwrap_or(&mut self.planner);
            let built = planner.build(a, &system, entries, near_null_space);
            self.preconditioner = Built::agreed(built, ranks)?;
            fresh.into_iter().for_each(|fresh| self.planner = fresh);
        }
        (self.system, self.work, self.time) = (system, Workspace::new(expected), start.elapsed());
        (self.low_end, self.single) = (LowEnd::default(), Single::Unused);
        Ok(())
    }

    pub(super) fn check_dim(a: &dyn LinearOperator, expected: usize) -> Result<(), Error> {
        let wrong = Error::WrongLength { what: "the new operator", expected, found: a.dim() };
        a.internals().ranks.agree(if a.dim() == expected { Ok(()) } else { Err(wrong) })
    }

    pub(super) fn runs_cg(&self) -> bool {
        self.planner
            .method()
            .is_some_and(|spec| matches!(spec.method(), Method::Cg | Method::Cholesky))
    }

    /// Whether a solve goes on past a small residual until the error is small too.
    pub(super) fn pursues_accuracy(&self) -> bool {
        self.planner.chooses_method() && self.system.stored.is_some()
    }

    pub(super) fn accepts_working_precision(&self) -> bool {
        !self.options.tolerances.named && self.system.has_true_entries
    }

    /// The scaled M⁻¹A over the user's.
    pub(super) fn operator_unit(&self) -> f64 {
        let Built { inverse, factor, .. } = &self.preconditioner;
        let from_the_operator =
            self.system.unit_diagonal || inverse.is_some() && self.freedom != Freedom::Neither;
        match from_the_operator {
            true => 1.0,
            false => (self.system.equilibration.factor * factor.unwrap_or(1.0)).abs(),
        }
    }
}
