//! A built-in preconditioner with its parameters.

use std::fmt;
use std::str::FromStr;

use super::Precond;
use super::recipe::Recipe;
use crate::error::{Error, look_up};
use crate::parameter::{self, Settings};

/// A [`Precond`] with some of its parameters set. It parses from and displays as
/// `name:key=value,key=value`.
///
/// ```
/// use spgrad::{Precond, Solver};
///
/// let amg = Precond::Amg.with("strength", 0.1)?;
/// assert_eq!(amg, "amg:strength=0.1".parse()?);
/// let a = spgrad::gallery::poisson(&[50, 50])?;
/// let solver = Solver::builder().precond_spec(amg).build(&a)?;
/// # Ok::<(), spgrad::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PrecondSpec {
    precond: Precond,
    settings: Settings,
}

impl Precond {
    /// The name and the default of each parameter.
    pub fn parameters(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.entry().parameters.iter().map(|parameter| (parameter.name, parameter.default))
    }

    /// This preconditioner with one parameter set.
    ///
    /// # Errors
    /// If it has no such parameter, or the value is out of its range.
    pub fn with(self, key: &str, value: impl fmt::Display) -> Result<PrecondSpec, Error> {
        PrecondSpec::from(self).with(key, value)
    }
}

impl PrecondSpec {
    /// The preconditioner.
    pub fn precond(&self) -> Precond {
        self.precond
    }

    /// Sets a further parameter.
    ///
    /// # Errors
    /// If the preconditioner has no such parameter, or the value is out of its range.
    pub fn with(mut self, key: &str, value: impl fmt::Display) -> Result<Self, Error> {
        self.settings.set(self.precond.name(), self.precond.entry().parameters, key, value)?;
        Ok(self)
    }

    pub(crate) fn recipe(&self) -> Box<dyn Recipe> {
        let entry = self.precond.entry();
        (entry.recipe)(&self.settings.or_defaults(entry.parameters))
    }
}

impl From<Precond> for PrecondSpec {
    fn from(precond: Precond) -> Self {
        Self { precond, settings: Settings::default() }
    }
}

impl fmt::Display for Precond {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for PrecondSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}{}", self.precond, self.settings))
    }
}

impl FromStr for Precond {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        look_up("preconditioner", name, Self::ALL, Self::name)
    }
}

impl FromStr for PrecondSpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = |name: &str| name.parse::<Precond>().map(Self::from);
        parameter::parse(text, named, |spec, key, value| spec.with(key, value))
    }
}
