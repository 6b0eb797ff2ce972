//! The parameters of methods and preconditioners, written `name:key=value,key=value`.

use std::fmt;

use crate::error::{Error, look_up};

/// The values that a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// A number strictly between these.
    Between(f64, f64),
    /// A whole number from one to the other.
    Whole(u32, u32),
    OneOf(&'static [&'static str]),
    /// Left to its owner to check.
    Deferred,
}

impl Kind {
    /// What was expected, unless `text` is that.
    fn objection(self, text: &str) -> Option<String> {
        match self {
            Self::Between(low, high) => {
                let fits = text.parse().is_ok_and(|value: f64| low < value && value < high);
                (!fits).then(|| format!("a number in ({low}, {high})"))
            }
            Self::Whole(low, high) => {
                let fits = text.parse().is_ok_and(|value| (low..=high).contains(&value));
                (!fits).then(|| format!("a whole number from {low} to {high}"))
            }
            Self::OneOf(choices) => (!choices.contains(&text)).then(|| choices.join(" or ")),
            Self::Deferred => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter {
    pub name: &'static str,
    /// A value, or a word for what happens without one.
    pub default: &'static str,
    pub kind: Kind,
}

pub(crate) const fn parameter(name: &'static str, default: &'static str, kind: Kind) -> Parameter {
    Parameter { name, default, kind }
}

/// The parameters that the user has set. They display as `:key=value,key=value`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Settings(Vec<(&'static str, String)>);

impl Settings {
    /// Checks and sets one of the parameters that `owner` has `declared`.
    pub(crate) fn set(
        &mut self,
        owner: &str,
        declared: &[Parameter],
        key: &str,
        value: impl fmt::Display,
    ) -> Result<Parameter, Error> {
        let text = value.to_string().trim().to_owned();
        let parameter = look_up(&format!("{owner} parameter"), key, declared, |p| p.name)?;
        if let Some(expected) =
            parameter.kind.objection(&text).filter(|_| text != parameter.default)
        {
            return Err(Error::InvalidOption(format!(
                "{owner}: {key} must be {expected}, not `{text}`"
            )));
        }
        self.0.retain(|setting| setting.0 != parameter.name);
        self.0.push((parameter.name, text));
        Ok(parameter)
    }

    /// These settings, followed by the defaults.
    pub(crate) fn or_defaults(&self, declared: &[Parameter]) -> Self {
        let defaults = declared.iter().map(|parameter| (parameter.name, parameter.default.into()));
        Self(self.0.iter().cloned().chain(defaults).collect())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().map(|(key, value)| (*key, value.as_str()))
    }

    pub(crate) fn text(&self, key: &str) -> Option<&str> {
        self.iter().find(|setting| setting.0 == key).map(|setting| setting.1)
    }

    pub(crate) fn number(&self, key: &str) -> Option<f64> {
        self.text(key)?.parse().ok()
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().enumerate().try_for_each(|(index, (key, value))| {
            write!(f, "{}{key}={value}", if index == 0 { ':' } else { ',' })
        })
    }
}

/// Reads `name:key=value,key=value`, by `named` and then `with` for each setting.
pub(crate) fn parse<Spec>(
    text: &str,
    named: impl FnOnce(&str) -> Result<Spec, Error>,
    with: impl Fn(Spec, &str, &str) -> Result<Spec, Error>,
) -> Result<Spec, Error> {
    let mut parts = text.split([':', ',']);
    let name = parts.next().unwrap_or_default();
    parts.try_fold(named(name)?, |spec, setting| match setting.split_once('=') {
        Some((key, value)) => with(spec, key, value),
        None => Err(Error::InvalidOption(format!("{name}: write `{setting}` as key=value"))),
    })
}
