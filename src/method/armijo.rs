//! The Armijo line search, classic and modified.
//!
//! Along a descent direction d it tries α = s, βs, β²s, … from s = −gᵀd / (L‖d‖²) until
//!
//! ```text
//! f(x + αd) − f(x) ≤ σα (gᵀd + ½αμL‖d‖²).
//! ```
//!
//! The classic rule has μ = 0 and a fixed L. The modified rule, as Z. Fitriah and S. Anam give it
//! in *Modified Armijo rule on gradient descent and conjugate gradient*, estimates the gradient's
//! Lipschitz constant L from the last steps.

use std::fmt;

const MAX_MEMORY: usize = 1000;
/// After this many trials a step is at least halved, so a β near 1 cannot stall the search.
const PATIENT_TRIALS: usize = 200;

/// How L follows from the last step δ and the change y of the gradient over it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lipschitz {
    /// L keeps its first value.
    Fixed,
    /// ‖y‖ / ‖δ‖
    Ratio,
    /// δᵀy / ‖δ‖², the inverse of the long Barzilai–Borwein step.
    Bb1,
    /// ‖y‖² / δᵀy, the inverse of the short Barzilai–Borwein step.
    Bb2,
}

impl Lipschitz {
    const ALL: [Self; 4] = [Self::Fixed, Self::Ratio, Self::Bb1, Self::Bb2];

    fn name(self) -> &'static str {
        match self {
            Self::Fixed => "fixed",
            Self::Ratio => "ratio",
            Self::Bb1 => "bb1",
            Self::Bb2 => "bb2",
        }
    }
}

/// The parameters of an Armijo search. Their ranges are checked before a run starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Armijo {
    beta: f64,
    sigma: f64,
    mu: f64,
    lipschitz: Option<f64>,
    estimate: Lipschitz,
    memory: usize,
}

impl Armijo {
    /// The classic rule: β = 0.87, σ = 0.38, μ = 0 and a fixed L.
    pub const fn classic() -> Self {
        Self {
            beta: 0.87,
            sigma: 0.38,
            mu: 0.0,
            lipschitz: None,
            estimate: Lipschitz::Fixed,
            memory: 1,
        }
    }

    /// The modified rule: β = 0.87, σ = 0.38, μ = 1 and L = ‖y‖ / ‖δ‖ of the last step.
    pub const fn modified() -> Self {
        Self::classic().mu(1.0).estimate(Lipschitz::Ratio)
    }

    /// The factor β in (0, 1) that shortens a rejected step.
    #[must_use]
    pub const fn beta(self, beta: f64) -> Self {
        Self { beta, ..self }
    }

    /// The share σ in (0, ½) of the predicted decrease that a step has to reach.
    #[must_use]
    pub const fn sigma(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }

    /// The weight μ in [0, 2) of the curvature term. A larger μ accepts longer steps.
    #[must_use]
    pub const fn mu(self, mu: f64) -> Self {
        Self { mu, ..self }
    }

    /// The first L. Unless set, it is 1 on a general function, and a Rayleigh quotient of A on a
    /// linear system.
    #[must_use]
    pub const fn lipschitz(self, first: f64) -> Self {
        Self { lipschitz: Some(first), ..self }
    }

    /// How L is updated after each step.
    #[must_use]
    pub const fn estimate(self, estimate: Lipschitz) -> Self {
        Self { estimate, ..self }
    }

    /// Takes for L the largest of this many last estimates, from 1 to 1000.
    #[must_use]
    pub const fn memory(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// Says which parameter is out of its range, if one is.
    pub(crate) fn check(&self) -> Result<(), String> {
        let Self { beta, sigma, mu, .. } = *self;
        let (l, memory) = (self.lipschitz.unwrap_or(1.0), self.memory);
        let ranges = [
            ("beta", beta, 0.0 < beta && beta < 1.0, "in (0, 1)"),
            ("sigma", sigma, 0.0 < sigma && sigma < 0.5, "in (0, 0.5)"),
            ("mu", mu, (0.0..2.0).contains(&mu), "in [0, 2)"),
            ("lipschitz", l, is_usable(l), "positive and finite"),
            ("memory", memory as f64, (1..=MAX_MEMORY).contains(&memory), "from 1 to 1000"),
        ];
        match ranges.into_iter().find(|&(_, _, valid, _)| !valid) {
            Some((key, value, _, range)) => Err(format!("{key} must be {range}, not {value}")),
            None => Ok(()),
        }
    }

    /// Sets the parameter that has the name of its setter, and checks it.
    pub(crate) fn set(self, key: &str, value: &str) -> Result<Self, String> {
        let expected = |kind| format!("{key} must be {kind}, not `{value}`");
        let number = || value.parse().map_err(|_| expected("a number"));
        let changed = match key {
            "beta" => self.beta(number()?),
            "sigma" => self.sigma(number()?),
            "mu" => self.mu(number()?),
            "lipschitz" => self.lipschitz(number()?),
            "memory" => self.memory(value.parse().map_err(|_| expected("a whole number"))?),
            "estimate" => {
                let named = Lipschitz::ALL.into_iter().find(|e| e.name() == value);
                self.estimate(named.ok_or_else(|| expected("fixed, ratio, bb1 or bb2"))?)
            }
            _ => {
                return Err(format!(
                    "unknown parameter `{key}`; use beta, sigma, mu, lipschitz, estimate or memory"
                ));
            }
        };
        changed.check().map(|()| changed)
    }

    /// Writes `:key=value,key=value` for the parameters that differ from `base`, if any do.
    pub(crate) fn write_changes(&self, base: &Self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = ':';
        for (ours, theirs) in self.parameters().into_iter().zip(base.parameters()) {
            if ours != theirs
                && let (key, Some(value)) = ours
            {
                write!(f, "{separator}{key}={value}")?;
                separator = ',';
            }
        }
        Ok(())
    }

    fn parameters(&self) -> [(&'static str, Option<String>); 6] {
        [
            ("beta", Some(self.beta.to_string())),
            ("sigma", Some(self.sigma.to_string())),
            ("mu", Some(self.mu.to_string())),
            ("lipschitz", self.lipschitz.map(|l| l.to_string())),
            ("estimate", Some(self.estimate.name().to_owned())),
            ("memory", Some(self.memory.to_string())),
        ]
    }
}

/// The state of the searches of one run. Only `new` and `clone` allocate.
#[derive(Clone, Debug)]
pub(crate) struct Search {
    rule: Armijo,
    lipschitz: Option<f64>,
    /// The last estimates of L, newest first, and zero where there is none yet.
    recent: Vec<f64>,
}

impl Search {
    pub fn new(rule: Armijo) -> Result<Self, String> {
        rule.check()?;
        Ok(Self { rule, lipschitz: rule.lipschitz, recent: vec![0.0; rule.memory] })
    }

    /// Offers a first L, which is ignored once L has a value.
    pub fn suggest_lipschitz(&mut self, first: f64) {
        if is_usable(first) {
            self.lipschitz.get_or_insert(first);
        }
    }

    /// The first acceptable α, from `slope` = gᵀd, `dd` = ‖d‖² and `change(α)` = f(x + αd) − f(x).
    ///
    /// The last call of `change` is with the α returned. `None` means that no step lowers f.
    pub fn step(&self, slope: f64, dd: f64, mut change: impl FnMut(f64) -> f64) -> Option<f64> {
        let Armijo { beta, sigma, mu, .. } = self.rule;
        let first = (-slope / dd / self.lipschitz.unwrap_or(1.0)).clamp(0.0, f64::MAX);
        let (mut alpha, mut trials) = (first, 0);
        while alpha > 0.0 {
            let actual = change(alpha);
            // The rule's right side, with −gᵀd / s written for L‖d‖².
            let required = sigma * alpha * slope * (1.0 - 0.5 * mu * (alpha / first));
            if actual.is_finite() && actual < 0.0 && actual <= required {
                return Some(alpha);
            }
            trials += 1;
            let patient = actual.is_finite() && trials < PATIENT_TRIALS;
            alpha *= if patient { beta } else { beta.min(0.5) };
        }
        None
    }

    /// Learns L from `ss` = ‖δ‖², `sy` = δᵀy and `yy` = ‖y‖², which may share any positive factor.
    ///
    /// An estimate that is not positive, as on a concave stretch, leaves L as it is.
    pub fn update(&mut self, ss: f64, sy: f64, yy: f64) {
        let estimate = match self.rule.estimate {
            Lipschitz::Fixed => return,
            Lipschitz::Ratio => yy.sqrt() / ss.sqrt(),
            Lipschitz::Bb1 => sy / ss,
            Lipschitz::Bb2 => yy / sy,
        };
        if is_usable(estimate) {
            self.recent.rotate_right(1);
            self.recent[0] = estimate;
            self.lipschitz = self.recent.iter().copied().reduce(f64::max);
        }
    }
}

fn is_usable(lipschitz: f64) -> bool {
    lipschitz > 0.0 && lipschitz.is_finite()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The step on f = x² from x = 1 along −g.
    fn parabola_step(rule: Armijo) -> Option<f64> {
        Search::new(rule).unwrap().step(-4.0, 4.0, |a| 4.0 * a * (a - 1.0))
    }

    #[test]
    fn steps_match_the_closed_form() {
        // Acceptable are α ≤ (1 − σ) / (1 − σμ/2): 0.62 for μ = 0 and 0.765 for μ = 1.
        assert_eq!(parabola_step(Armijo::classic()), Some(0.87 * 0.87 * 0.87 * 0.87));
        assert_eq!(parabola_step(Armijo::modified()), Some(0.87 * 0.87));
        assert_eq!(parabola_step(Armijo::classic().lipschitz(2.0)), Some(0.5));
    }

    #[test]
    fn a_hopeless_search_ends() {
        let search = Search::new(Armijo::classic().beta(1.0 - f64::EPSILON)).unwrap();
        for change in [0.0, 1.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            assert_eq!(search.step(-1.0, 0.0, |_| change), None);
        }
        for slope in [0.0, 1.0, f64::NAN] {
            assert_eq!(search.step(slope, 1.0, |_| -1.0), None);
        }
    }

    #[test]
    fn estimates_are_remembered_for_m_steps() {
        use Lipschitz::*;
        for (estimate, l) in [(Fixed, 7.0), (Ratio, 4.0), (Bb1, 2.0), (Bb2, 8.0)] {
            let mut search = Search::new(Armijo::modified().estimate(estimate).memory(2)).unwrap();
            search.suggest_lipschitz(7.0);
            search.update(1.0, 2.0, 16.0);
            search.suggest_lipschitz(9.0);
            search.update(1.0, 0.0, 0.0);
            search.update(1.0, 1.0, 1.0);
            assert_eq!(search.lipschitz, Some(l));
            search.update(1.0, 1.0, 1.0);
            assert_eq!(search.lipschitz, Some(if estimate == Fixed { 7.0 } else { 1.0 }));
        }
    }
}
