//! The options of a solver, and their checks.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use crate::accuracy::criterion::Tolerances;
use crate::error::Error;
use crate::method::catalog::Method;
use crate::method::spec::MethodSpec;
use crate::method::step::StepRule;
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::precond::{Precond, PrecondSpec, Preconditioner};
use crate::system::near_null_space::NearNullSpace;

/// More than any machine has cores, so a larger number is a slip.
const MAX_THREADS: usize = 1024;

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
    pub near_null_space: NearNullSpace,
    pub null_space: Vec<Vec<f64>>,
    pub tolerances: Tolerances,
    pub max_iter: Option<usize>,
    pub max_time: Option<Duration>,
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
        if self.threads == 0 {
            self.threads = ranks.cores().unwrap_or(0);
        }
        if self.method.method() == Method::Cholesky {
            self.precond = Precond::Cholesky.into();
        }
        // Options that differ would lead the ranks down different paths.
        let mark = self.fingerprint(supplied.is_some());
        if ranks.maxima([mark, -mark]) == [mark, -mark] {
            return Ok(());
        }
        Err(Error::InvalidOption(
            "every rank must ask for the same method, preconditioner, tolerances and iteration limit"
                .into(),
        ))
    }

    fn objection(&self, supplied: Option<&Supplied>, distributed: bool) -> Option<String> {
        let (precond, threads) = (self.precond.precond(), self.threads);
        let direct = self.method.method() == Method::Cholesky;
        let unnamed = matches!(precond, Precond::Auto | Precond::None | Precond::Cholesky);
        let mut tolerances =
            [("rtol", self.tolerances.rtol), ("atol", self.tolerances.atol)].into_iter();
        Some(match tolerances.find(|&(_, value)| !(value >= 0.0 && value.is_finite())) {
            Some((name, value)) => format!("{name} must be finite and not negative, not {value}"),
            _ if threads > MAX_THREADS => {
                format!("threads must be at most {MAX_THREADS}, not {threads}")
            }
            _ if matches!(supplied, Some(Supplied::Preconditioner(_)))
                && precond != Precond::Auto =>
            {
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

    /// A hash, cut to the bits that a double holds.
    fn fingerprint(&self, supplied: bool) -> f64 {
        let mut hasher = DefaultHasher::new();
        let Tolerances { rtol, atol, row_scaled_test, named, least_squares } = self.tolerances;
        (named, least_squares, self.null_space.len()).hash(&mut hasher);
        (self.method.to_string(), self.rule.is_some(), self.precond.to_string()).hash(&mut hasher);
        (supplied, self.max_iter, row_scaled_test, [rtol, atol].map(f64::to_bits))
            .hash(&mut hasher);
        (hasher.finish() >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64
    }
}
