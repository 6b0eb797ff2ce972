//! A matrix that must be symmetric as it stands, because nothing will refine against it.

use super::survey::Survey;
use super::symmetry::{self, SYMMETRY_TOLERANCE};
use crate::error::Error;
use crate::operator::Csr;
use crate::operator::ranks::Coupling;

/// Its diagonal and the hash of its pattern, if it is finite and symmetric.
pub(crate) fn check(a: &Csr) -> Result<(Vec<f64>, u64), Error> {
    let alone = &Coupling::none();
    let survey = Survey::new(a, alone)?;
    if !survey.symmetric {
        symmetry::check((a, alone), &survey.diagonal, SYMMETRY_TOLERANCE, |_| false)?;
    }
    Ok((survey.diagonal, survey.pattern))
}
