//! The choice of method, and its name.

use std::{fmt, str::FromStr};

use super::barzilai_borwein::BarzilaiBorwein;
use super::descent::Descent;
use super::line::Stepper;
use super::yuan::Yuan;
use super::{Armijo, Conjugacy, Error};
use crate::method::armijo::Search;

const BB_MEMORY: usize = 100;

/// A way to descend. It parses from and displays as `name` or `name:key=value,key=value`.
///
/// ```
/// use spgrad::minimize::{Armijo, Conjugacy, Method};
///
/// let method = Method::Cg(Conjugacy::PolakRibiere, Armijo::modified().mu(1.5).memory(3));
/// assert_eq!(method.to_string(), "cg-prp:mu=1.5,memory=3");
/// assert_eq!("sd:search=classic".parse(), Ok(Method::Sd(Armijo::classic())));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// `sd`: steepest descent under an Armijo search.
    Sd(Armijo),
    /// `cg-fr`, `cg-prp`, `cg-dy`, `cg-hs`, `cg-cd`, `cg-ls` and `cg-gn`: nonlinear conjugate
    /// gradients under an Armijo search, restarted with −g when the direction hardly descends.
    Cg(Conjugacy, Armijo),
    /// `yuan-2.2`: line minimisations alternate with Yuan's shortened step. Monotone.
    Yuan22,
    /// `bb`: the Barzilai–Borwein step sᵀs / sᵀy, shortened until f is below the largest of its
    /// last `memory` values. This is the default.
    Bb {
        /// From 1, which makes the method monotone, to 1000. The name alone means 100.
        memory: usize,
    },
}

impl Default for Method {
    fn default() -> Self {
        Self::Bb { memory: BB_MEMORY }
    }
}

impl Method {
    /// Every method with its default parameters, which include the modified Armijo search.
    pub fn all() -> impl Iterator<Item = Self> {
        use Conjugacy::*;
        let formulas = [
            FletcherReeves,
            PolakRibiere,
            DaiYuan,
            HestenesStiefel,
            ConjugateDescent,
            LiuStorey,
            GilbertNocedal,
        ];
        [Self::default(), Self::Yuan22, Self::Sd(Armijo::modified())]
            .into_iter()
            .chain(formulas.map(|formula| Self::Cg(formula, Armijo::modified())))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Sd(_) => "sd",
            Self::Cg(Conjugacy::FletcherReeves, _) => "cg-fr",
            Self::Cg(Conjugacy::PolakRibiere, _) => "cg-prp",
            Self::Cg(Conjugacy::DaiYuan, _) => "cg-dy",
            Self::Cg(Conjugacy::HestenesStiefel, _) => "cg-hs",
            Self::Cg(Conjugacy::ConjugateDescent, _) => "cg-cd",
            Self::Cg(Conjugacy::LiuStorey, _) => "cg-ls",
            Self::Cg(Conjugacy::GilbertNocedal, _) => "cg-gn",
            Self::Yuan22 => "yuan-2.2",
            Self::Bb { .. } => "bb",
        }
    }

    /// The method's state before its first step, if its parameters are valid.
    pub(super) fn stepper(self) -> Result<Box<dyn Stepper>, Error> {
        let search = |rule| Search::new(rule).map_err(|why| self.invalid(&why));
        Ok(match self {
            Self::Sd(rule) => Box::new(Descent::new(None, search(rule)?)),
            Self::Cg(formula, rule) => Box::new(Descent::new(Some(formula), search(rule)?)),
            Self::Yuan22 => Box::new(Yuan::default()),
            Self::Bb { memory: memory @ 1..=1000 } => Box::new(BarzilaiBorwein::new(memory)),
            Self::Bb { memory } => {
                return Err(self.invalid(&format!("memory must be from 1 to 1000, not {memory}")));
            }
        })
    }

    fn invalid(self, why: &str) -> Error {
        Error::Invalid(format!("method {}: {why}", self.name()))
    }

    fn set(&mut self, parameter: &str) -> Result<(), String> {
        let (key, value) =
            parameter.split_once('=').ok_or_else(|| format!("write `{parameter}` as key=value"))?;
        match (self, key.trim(), value.trim()) {
            (Self::Sd(rule) | Self::Cg(_, rule), key, value) => {
                *rule = match (key, value) {
                    ("search", "classic") => Armijo::classic(),
                    ("search", "modified") => Armijo::modified(),
                    ("search", _) => {
                        return Err(format!("search must be classic or modified, not `{value}`"));
                    }
                    _ => rule.set(key, value)?,
                }
            }
            (Self::Bb { memory }, "memory", value) => {
                *memory = value
                    .parse()
                    .map_err(|_| format!("memory must be a whole number, not `{value}`"))?;
            }
            (Self::Bb { .. }, key, _) => {
                return Err(format!("unknown parameter `{key}`; use memory"));
            }
            (Self::Yuan22, ..) => return Err("it has no parameters".to_owned()),
        }
        Ok(())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (name, parameters) = text.split_once(':').unwrap_or((text, ""));
        let mut method =
            Self::all().find(|method| method.name() == name.trim()).ok_or_else(|| {
                let names: Vec<_> = Self::all().map(Self::name).collect();
                Error::Invalid(format!("unknown method `{name}`; use one of {}", names.join(", ")))
            })?;
        // `search` sets all the others, so it goes first wherever it was written.
        let mut parameters: Vec<_> = parameters.split_terminator(',').map(str::trim).collect();
        parameters.sort_by_key(|parameter| !parameter.starts_with("search"));
        for parameter in parameters {
            method.set(parameter).map_err(|why| method.invalid(&why))?;
        }
        method.stepper().map(|_| method)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())?;
        match *self {
            Self::Sd(rule) | Self::Cg(_, rule) if rule == Armijo::classic() => {
                f.write_str(":search=classic")
            }
            Self::Sd(rule) | Self::Cg(_, rule) => rule.write_changes(&Armijo::modified(), f),
            Self::Bb { memory } if memory != BB_MEMORY => write!(f, ":memory={memory}"),
            Self::Bb { .. } | Self::Yuan22 => Ok(()),
        }
    }
}
