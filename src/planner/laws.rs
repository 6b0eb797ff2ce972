//! The fitted laws that predict steps and times, and how they are read from their table.
//!
//! A law is a sum of products of powers, such as 4000 + 0.5·Rows + 0.3·Product^1.02. The table is
//! `laws.txt`, whose constants `benches/planner/fit.py` fits to recorded solves.

use std::sync::LazyLock;

use crate::precond::Precond;
use crate::quantity::{Quantities, Quantity};

pub(super) static FITTED: LazyLock<Laws> =
    LazyLock::new(|| Laws::parse(include_str!("laws.txt")).unwrap_or_default());

#[derive(Default)]
pub(crate) struct Laws(Vec<Law>);

struct Law {
    /// `Auto` for a law that holds under every preconditioner.
    precond: Precond,
    predicts: Quantity,
    terms: Vec<Term>,
}

struct Term {
    coefficient: f64,
    powers: Vec<(Quantity, f64)>,
}

impl Laws {
    /// Reads lines such as `amg SetUpTime 0.5 = 6e5 + 20 Entries^1.1`. The third word matters only
    /// to the fit, and `any` stands for every preconditioner.
    pub(super) fn parse(table: &str) -> Option<Self> {
        let lines = table.lines().filter(|line| !(line.is_empty() || line.starts_with('#')));
        lines.map(Law::parse).collect::<Option<_>>().map(Self)
    }

    /// Adds what the laws predict under this preconditioner to what is `known`.
    ///
    /// They apply in order. A law is passed over if one of its inputs is unknown, or if its own
    /// quantity is known already. So a count takes the place of a guess, and a law with fewer
    /// inputs stands in for an earlier one.
    pub(super) fn predict(&self, precond: Precond, known: Quantities) -> Quantities {
        let applicable =
            self.0.iter().filter(|law| [precond, Precond::Auto].contains(&law.precond));
        applicable.fold(known, |known, law| match known.get(law.predicts) {
            Some(_) => known,
            None => known.with(law.value(&known).map(|value| (law.predicts, value))),
        })
    }
}

impl Law {
    fn parse(line: &str) -> Option<Self> {
        let (subject, sum) = line.split_once('=')?;
        let mut words = subject.split_whitespace();
        let precond = match words.next()? {
            "any" => Precond::Auto,
            name => name.parse().ok()?,
        };
        let terms = sum.split(" + ").map(Term::parse).collect::<Option<_>>()?;
        Some(Self { precond, predicts: Quantity::named(words.next()?)?, terms })
    }

    fn value(&self, known: &Quantities) -> Option<f64> {
        let term = |Term { coefficient, powers }: &Term| {
            let times = |product: f64, &(base, power): &(_, f64)| {
                Some(product * known.get(base)?.powf(power))
            };
            powers.iter().try_fold(*coefficient, times)
        };
        self.terms.iter().map(term).sum()
    }
}

impl Term {
    fn parse(text: &str) -> Option<Self> {
        let power = |word: &str| {
            let (base, power) = word.split_once('^').unwrap_or((word, "1"));
            Some((Quantity::named(base)?, power.parse().ok()?))
        };
        let mut words = text.split_whitespace();
        let coefficient = words.next()?.parse().ok()?;
        Some(Self { coefficient, powers: words.map(power).collect::<Option<_>>()? })
    }
}
