//! A method with its parameters, and the rule that it stands for.

use std::fmt;
use std::str::FromStr;

use super::armijo::{Armijo, Search};
use super::catalog::Method;
use super::step::arcsine::Arcsine;
use super::step::new1::{Negligible, new1};
use super::step::{StepRule, barzilai_borwein as bb, relaxed, yuan};
use crate::error::Error;
use crate::parameter::{self, Kind, Settings};

/// A [`Method`] with some of its parameters set. It parses from and displays as
/// `name:key=value,key=value`.
///
/// ```
/// use spgrad::{Method, MethodSpec};
///
/// assert_eq!(Method::Ss1.with("gamma", 0.7)?, "ss1:gamma=0.7".parse::<MethodSpec>()?);
/// # Ok::<(), spgrad::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MethodSpec {
    method: Method,
    settings: Settings,
}

/// How to run a method.
pub(crate) enum Algorithm<'a> {
    Cg,
    Gradient(Box<dyn StepRule + 'a>),
    Nonlinear(Search),
}

/// What a rule must know of the scaled system.
#[derive(Clone, Copy)]
pub(crate) struct Units {
    /// The scaled M⁻¹A over the user's.
    pub operator: f64,
    /// The scaled Ag over the user's.
    pub product: f64,
    /// Estimates of the extreme eigenvalues of the scaled M⁻¹A, if they were asked for.
    pub spectrum: Option<(f64, f64)>,
}

impl Method {
    /// This method with one parameter set.
    ///
    /// # Errors
    /// If the method has no such parameter, or the value is out of its range.
    pub fn with(self, key: &str, value: impl fmt::Display) -> Result<MethodSpec, Error> {
        MethodSpec::from(self).with(key, value)
    }
}

impl MethodSpec {
    /// The method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Sets a further parameter.
    ///
    /// # Errors
    /// If the method has no such parameter, or the value is out of its range.
    pub fn with(mut self, key: &str, value: impl fmt::Display) -> Result<Self, Error> {
        let parameter =
            self.settings.set(self.method.name(), self.method.declared(), key, value)?;
        if parameter.kind == Kind::Deferred {
            self.search(1.0)?;
        }
        Ok(self)
    }

    /// A fresh copy of the step rule, to wrap in a rule of your own or to drive yourself.
    ///
    /// `None` if the method is not a gradient rule, or needs an eigenvalue that is not set.
    pub fn rule(&self) -> Option<Box<dyn StepRule>> {
        match self.algorithm(Units { operator: 1.0, product: 1.0, spectrum: None }) {
            Ok(Algorithm::Gradient(rule)) if !self.needs_spectrum() => Some(rule),
            _ => None,
        }
    }

    fn values(&self) -> Settings {
        self.settings.or_defaults(self.method.declared())
    }

    fn search(&self, unit: f64) -> Result<Search, Error> {
        let base =
            if self.method == Method::Armijo { Armijo::classic() } else { Armijo::modified() };
        let set = self.settings.iter().try_fold(base, |rule, (key, value)| rule.set(key, value));
        let scaled = set.map(|rule| {
            self.settings.number("lipschitz").map_or(rule, |first| rule.lipschitz(unit * first))
        });
        scaled
            .and_then(Search::new)
            .map_err(|why| Error::InvalidOption(format!("{}: {why}", self.method)))
    }

    /// Whether the rule needs an eigenvalue that the user did not give.
    pub(crate) fn needs_spectrum(&self) -> bool {
        let values = self.values();
        ["lambda_min", "lambda_max"]
            .iter()
            .any(|key| values.text(key).is_some() && values.number(key).is_none())
    }

    pub(crate) fn algorithm(&self, units: Units) -> Result<Algorithm<'static>, Error> {
        // A Ritz value lies below λ_max, and `opt1` diverges if it is too low by λ_min.
        const MARGIN: f64 = 1.001;
        let values = self.values();
        let number = |key| values.number(key).unwrap_or(f64::NAN);
        let count = |key| number(key) as usize;
        let (least, greatest) = units.spectrum.unwrap_or((f64::NAN, f64::NAN));
        let lambda_min = values.number("lambda_min").map_or(least, |given| given * units.operator);
        let lambda_max =
            values.number("lambda_max").map_or(MARGIN * greatest, |given| given * units.operator);
        let negligible = match values.number("epsilon") {
            Some(epsilon) => Negligible::Absolute(epsilon * units.product * units.product),
            None => Negligible::Relative(number("tau")),
        };
        let (gamma, period) = (number("gamma"), count("cauchy") + 1);
        Ok(Algorithm::Gradient(match self.method {
            Method::Auto | Method::Cg | Method::Cholesky => return Ok(Algorithm::Cg),
            Method::Cghgn => return self.search(units.operator).map(Algorithm::Nonlinear),
            Method::Sd => Box::new(relaxed::scaled(|_| 1.0)),
            Method::Mg => Box::new(relaxed::exact(|_| true)),
            Method::Am => {
                let parity = usize::from(values.text("start") == Some("mg"));
                Box::new(relaxed::exact(move |k| k % 2 == parity))
            }
            Method::Bb1 => Box::new(bb::long()),
            Method::Bb2 => Box::new(bb::short()),
            Method::As => Box::new(bb::alternate()),
            Method::Abbmin => Box::new(bb::abbmin(number("tau"), count("memory"))),
            Method::Bbq => Box::new(bb::bbq(number("tau"), gamma)),
            Method::YuanA => Box::new(yuan::cyclic(|k| k % 2 == 0, yuan::y)),
            Method::YuanB => Box::new(yuan::cyclic(move |k| k % period == 0, yuan::y)),
            Method::Yuan22 => Box::new(yuan::cyclic(|k| k % 2 == 0, yuan::from_trial_gradient)),
            Method::YuanMg => Box::new(yuan::minimal_gradient()),
            Method::Dy => Box::new(yuan::cyclic(|k| matches!(k % 4, 3 | 0), yuan::v)),
            Method::Swg1 => Box::new(yuan::cyclic(|k| matches!(k % 4, 2 | 3), yuan::y)),
            Method::Swg2 => Box::new(yuan::cyclic(|k| matches!(k % 4, 3 | 0), yuan::y)),
            Method::Sdc => Box::new(yuan::Sdc::new(count("cauchy"), count("repeat"))),
            Method::Arcsine => Box::new(Arcsine::new()),
            Method::Opt1 => Box::new(relaxed::Constant(2.0 / (lambda_min + lambda_max))),
            Method::Opt2 => Box::new(relaxed::geometric_mean()),
            Method::Ss1 => Box::new(relaxed::scaled(move |_| gamma)),
            Method::Ss2 => Box::new(relaxed::scaled(move |k| if k % 2 == 1 { gamma } else { 1.0 })),
            Method::Rand => {
                let mut random = fastrand::Rng::with_seed(number("seed") as u64);
                Box::new(relaxed::scaled(move |_| 2.0 * random.f64()))
            }
            Method::New1a => Box::new(new1(Some(lambda_min), negligible)),
            Method::New1b => Box::new(new1(None, negligible)),
            Method::Armijo | Method::ArmijoMod => {
                Box::new(relaxed::armijo(self.search(units.operator)?))
            }
        }))
    }
}

impl From<Method> for MethodSpec {
    fn from(method: Method) -> Self {
        Self { method, settings: Settings::default() }
    }
}

impl fmt::Display for MethodSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}{}", self.method, self.settings))
    }
}

impl FromStr for MethodSpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = |name: &str| name.parse::<Method>().map(Self::from);
        parameter::parse(text, named, |spec, key, value| spec.with(key, value))
    }
}
