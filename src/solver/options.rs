//! The options of a solver, and their checks.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::accuracy::criterion::Tolerances;
use crate::error::Error;
use crate::method::catalog::Method;
use crate::method::precision::Precision;
use crate::method::spec::MethodSpec;
use crate::method::step::StepRule;
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::precond::{Precond, PrecondSpec, Preconditioner};
use crate::system::near_null_space::NearNullSpace;

type RuleFactory<'a> = Box<dyn Fn() -> Box<dyn StepRule + 'a> + Send + 'a>;

/// What the user gave to precondition with, in place of the operator's own entries.
pub(super) enum Supplied<'a> {
    Preconditioner(Box<dyn Preconditioner + Send + 'a>),
    Matrix(Box<dyn LinearOperator + 'a>),
}

#[derive(Default)]
pub(super) struct Options<'a> {
    pub method: MethodSpec,
    pub rule: Option<RuleFactory<'a>>,
    pub precond: PrecondSpec,
    /// `None` leaves it to the method `auto`, and means double for any other.
    pub precision: Option<Precision>,
    pub near_null_space: NearNullSpace,
    pub null_space: Vec<Vec<f64>>,
    pub tolerances: Tolerances,
    pub max_iter: Option<usize>,
    pub max_time: Option<Duration>,
    pub skips_error_estimate: bool,
    pub history: bool,
    pub threads: usize,
}

impl Options<'_> {
    /// Checks the options on every rank, and fills in what follows from them.
    pub(super) fn settle(
        &mut self,
        supplied: Option<&Supplied>,
        ranks: &dyn Communicator,
    ) -> Result<(), Error> {
        let objection = self.objection(supplied, ranks.is_distributed());
        ranks.agree(objection.map_or(Ok(()), |message| Err(Error::InvalidOption(message))))?;
        ranks.agree(Error::check_threads(self.threads))?;
        self.set_tolerances(self.tolerances, ranks)?;
        self.threads = ranks.threads(self.threads);
        if self.method.method() == Method::Cholesky {
            self.precond = Precond::Cholesky.into();
        }
        let (method, precond) = (self.method.to_string(), self.precond.to_string());
        let others = (
            self.rule.is_some(),
            supplied.is_some(),
            self.null_space.len(),
            self.max_iter,
            self.skips_error_estimate,
        );
        check_alike((method, precond, others), ranks)
    }

    /// Changes nothing if they are not valid on every rank.
    pub(super) fn set_tolerances(
        &mut self,
        tolerances: Tolerances,
        ranks: &dyn Communicator,
    ) -> Result<(), Error> {
        let Tolerances { rtol, atol, row_scaled_test, named, least_squares } = tolerances;
        let check = |(name, value): (&str, f64)| match value >= 0.0 && value.is_finite() {
            true => Ok(()),
            false => Err(format!("{name} must be finite and not negative, not {value}")),
        };
        let checked = [("rtol", rtol), ("atol", atol)].into_iter().try_for_each(check);
        ranks.agree(checked.map_err(Error::InvalidOption))?;
        check_alike(
            ([rtol, atol].map(f64::to_bits), row_scaled_test, named, least_squares),
            ranks,
        )?;
        self.tolerances = tolerances;
        Ok(())
    }

    fn objection(&self, supplied: Option<&Supplied>, distributed: bool) -> Option<String> {
        let precond = self.precond.precond();
        let direct = self.method.method() == Method::Cholesky;
        let unnamed = matches!(precond, Precond::Auto | Precond::None | Precond::Cholesky);
        Some(match supplied {
            Some(Supplied::Preconditioner(_)) if precond != Precond::Auto => {
                format!("choose either your own preconditioner or {precond}")
            }
            _ if direct && distributed => {
                "the cholesky method needs the whole matrix on one rank; \
                use cg, which takes cholesky on each rank's block as a preconditioner"
                    .into()
            }
            _ if direct && (supplied.is_some() || !unnamed) => {
                "cholesky is a direct method; leave out the preconditioner, or use cg".into()
            }
            _ => return None,
        })
    }
}

/// Options that differ would lead the ranks down different paths.
fn check_alike(options: impl Hash, ranks: &dyn Communicator) -> Result<(), Error> {
    let mut hasher = DefaultHasher::new();
    options.hash(&mut hasher);
    // Cut to the bits that a double holds.
    let mark = (hasher.finish() >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64;
    if ranks.maxima([mark, -mark]) == [mark, -mark] {
        return Ok(());
    }
    Err(Error::InvalidOption(
        "every rank must ask for the same method, preconditioner, tolerances and iteration limit"
            .into(),
    ))
}
