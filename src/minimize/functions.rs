//! Test functions with known minima.
//!
//! They are the ones that Z. Fitriah and S. Anam name in *Modified Armijo rule on gradient descent
//! and conjugate gradient*, in their standard definitions and with that paper's starting points.
//!
//! ```
//! use spgrad::minimize::functions::Function;
//!
//! let f = Function::PenaltyI;
//! let solution = spgrad::minimize(f, f.starts()[0])?;
//! assert!((solution.report.value() - 2.25e-5).abs() < 1e-7);
//! # Ok::<(), spgrad::minimize::Error>(())
//! ```

use std::fmt;

use super::Objective;

/// A test function. It takes any number n of variables unless it says otherwise; i counts from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Function {
    /// Σ (x₁ + … + xᵢ)². Minimum 0 at 0.
    Quadric,
    /// Σ xᵢ² + s² + s⁴ with s = ½ Σ i xᵢ. Minimum 0 at 0.
    Zakharov,
    /// Σ xᵢ². Minimum 0 at 0.
    DeJong,
    /// (x² + y − 11)² + (x + y² − 7)², for n = 2. Minimum 0 at (3, 2) and three other points.
    Himmelblau,
    /// sin(x + y) + (x − y)² − 1.5x + 2.5y + 1, for n = 2. Not bounded below; a local minimum is
    /// −√3/2 − π/3 at (½ − π/3, −½ − π/3).
    McCormick,
    /// Powell's quartic, for n = 4. Minimum 0 at 0, where the Hessian is singular.
    PowellSingular,
    /// Watson's polynomial fit to y′ = 1 + y², y(0) = 0. Minimum 2.28767·10⁻³ for n = 6.
    Watson,
    /// 10⁻⁵ Σ (xᵢ − 1)² + (Σ xᵢ² − ¼)². Minimum 2.24997·10⁻⁵ for n = 4.
    PenaltyI,
    /// The second penalty function, with exponential terms. Minimum 9.37629·10⁻⁶ for n = 4.
    PenaltyII,
    /// Σ (xᵢ − 1)² + s² + s⁴ with s = Σ i (xᵢ − 1). Minimum 0 at (1, …, 1).
    VariablyDimensioned,
    /// Σ (n − Σ cos xⱼ + i (1 − cos xᵢ) − sin xᵢ)². Minimum 0 at 0, among other local minima.
    Trigonometric,
}

impl Function {
    /// Every function.
    pub const ALL: &[Self] = &[
        Self::Quadric,
        Self::Zakharov,
        Self::DeJong,
        Self::Himmelblau,
        Self::McCormick,
        Self::PowellSingular,
        Self::Watson,
        Self::PenaltyI,
        Self::PenaltyII,
        Self::VariablyDimensioned,
        Self::Trigonometric,
    ];

    /// The paper's starting points: one in 2 or 4 variables, and for two functions a second in 8.
    pub fn starts(self) -> &'static [&'static [f64]] {
        match self {
            Self::Quadric | Self::Zakharov | Self::DeJong => &[&[1.0, 2.0]],
            Self::Himmelblau | Self::McCormick => &[&[0.0; 2]],
            Self::PowellSingular => &[&[1.0; 4]],
            Self::Watson => &[&[0.0; 4], &[0.0; 8]],
            Self::PenaltyI => &[&[1.0, 2.0, 3.0, 4.0]],
            Self::PenaltyII => &[&[1.0; 4], &[1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0]],
            Self::VariablyDimensioned => &[&[0.0; 4]],
            Self::Trigonometric => &[&[0.25; 4]],
        }
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Quadric => "Quadric",
            Self::Zakharov => "Zakharov",
            Self::DeJong => "De Jong",
            Self::Himmelblau => "Himmelblau",
            Self::McCormick => "McCormick",
            Self::PowellSingular => "Powell singular",
            Self::Watson => "Watson",
            Self::PenaltyI => "Penalty I",
            Self::PenaltyII => "Penalty II",
            Self::VariablyDimensioned => "Variably dimensioned",
            Self::Trigonometric => "Trigonometric",
        })
    }
}

impl Objective for Function {
    /// The value is NaN if the lengths do not fit the function or each other.
    fn evaluate(&mut self, x: &[f64], g: &mut [f64]) -> f64 {
        if x.len() != g.len() || self.dimension().is_some_and(|n| n != x.len()) {
            return f64::NAN;
        }
        g.fill(0.0);
        if x.is_empty() {
            return 0.0;
        }
        match self {
            Self::Quadric => quadric(x, g),
            Self::Zakharov => sphere_and_quartic(x, g, 0.0, 0.5),
            Self::DeJong => sphere_and_quartic(x, g, 0.0, 0.0),
            Self::Himmelblau => himmelblau(x, g),
            Self::McCormick => mccormick(x, g),
            Self::PowellSingular => powell_singular(x, g),
            Self::Watson => watson(x, g),
            Self::PenaltyI => penalty_1(x, g),
            Self::PenaltyII => penalty_2(x, g),
            Self::VariablyDimensioned => sphere_and_quartic(x, g, 1.0, 1.0),
            Self::Trigonometric => trigonometric(x, g),
        }
    }

    fn dimension(&self) -> Option<usize> {
        match self {
            Self::Himmelblau | Self::McCormick => Some(2),
            Self::PowellSingular => Some(4),
            _ => None,
        }
    }
}

/// The weight of the small terms in both penalty functions.
const PENALTY: f64 = 1e-5;

/// Returns w·r², and adds its gradient to `g` from the nonzero partial derivatives of r.
fn square(g: &mut [f64], w: f64, r: f64, partials: impl IntoIterator<Item = (usize, f64)>) -> f64 {
    for (j, partial) in partials {
        g[j] += 2.0 * w * r * partial;
    }
    w * r * r
}

/// The entries with their indices, counted from 1.
fn numbered(x: &[f64]) -> impl Iterator<Item = (f64, f64)> + Clone {
    x.iter().enumerate().map(|(i, &x)| ((i + 1) as f64, x))
}

fn quadric(x: &[f64], g: &mut [f64]) -> f64 {
    let (mut prefix, mut value, mut suffix) = (0.0, 0.0, 0.0);
    for (g, x) in g.iter_mut().zip(x) {
        prefix += x;
        value += prefix * prefix;
        *g = 2.0 * prefix;
    }
    for g in g.iter_mut().rev() {
        suffix += *g;
        *g = suffix;
    }
    value
}

/// Σ (xᵢ − centre)² + s² + s⁴ with s = weight · Σ i (xᵢ − centre).
fn sphere_and_quartic(x: &[f64], g: &mut [f64], centre: f64, weight: f64) -> f64 {
    let s: f64 = numbered(x).map(|(i, x)| weight * i * (x - centre)).sum();
    let mut value = s * s + s.powi(4);
    for (g, (i, x)) in g.iter_mut().zip(numbered(x)) {
        value += (x - centre).powi(2);
        *g = 2.0 * (x - centre) + weight * i * (2.0 * s + 4.0 * s.powi(3));
    }
    value
}

fn himmelblau(v: &[f64], g: &mut [f64]) -> f64 {
    let (x, y) = (v[0], v[1]);
    square(g, 1.0, x * x + y - 11.0, [(0, 2.0 * x), (1, 1.0)])
        + square(g, 1.0, x + y * y - 7.0, [(0, 1.0), (1, 2.0 * y)])
}

fn mccormick(v: &[f64], g: &mut [f64]) -> f64 {
    let (x, y) = (v[0], v[1]);
    let (sin, cos) = (x + y).sin_cos();
    g.copy_from_slice(&[cos - 1.5, cos + 2.5]);
    sin + square(g, 1.0, x - y, [(0, 1.0), (1, -1.0)]) - 1.5 * x + 2.5 * y + 1.0
}

fn powell_singular(x: &[f64], g: &mut [f64]) -> f64 {
    let (p, q) = (x[1] - 2.0 * x[2], x[0] - x[3]);
    square(g, 1.0, x[0] + 10.0 * x[1], [(0, 1.0), (1, 10.0)])
        + square(g, 5.0, x[2] - x[3], [(2, 1.0), (3, -1.0)])
        + square(g, 1.0, p * p, [(1, 2.0 * p), (2, -4.0 * p)])
        + square(g, 10.0, q * q, [(0, 2.0 * q), (3, -2.0 * q)])
}

/// y(0)² + Σ (y′ − y² − 1)² over t = 0, 1/29, …, 1, where y(t) = Σ xⱼ tʲ⁻¹.
fn watson(x: &[f64], g: &mut [f64]) -> f64 {
    let mut value = square(g, 1.0, x[0], [(0, 1.0)]);
    for t in (0..30).map(|i| f64::from(i) / 29.0) {
        // Each monomial with its derivative.
        let basis = std::iter::successors(Some((1.0, 0.0)), |&(p, dp)| Some((p * t, dp * t + p)))
            .take(x.len());
        let (y, dy) =
            basis.clone().zip(x).fold((0.0, 0.0), |(y, dy), ((p, dp), x)| (y + x * p, dy + x * dp));
        let partials = basis.map(|(p, dp)| dp - 2.0 * y * p).enumerate();
        value += square(g, 1.0, dy - y * y - 1.0, partials);
    }
    value
}

fn penalty_1(x: &[f64], g: &mut [f64]) -> f64 {
    let pull: f64 = (0..x.len()).map(|j| square(g, PENALTY, x[j] - 1.0, [(j, 1.0)])).sum();
    let excess = x.iter().map(|x| x * x).sum::<f64>() - 0.25;
    pull + square(g, 1.0, excess, x.iter().map(|x| 2.0 * x).enumerate())
}

fn penalty_2(x: &[f64], g: &mut [f64]) -> f64 {
    let e = |x: f64| (x / 10.0).exp();
    let mut value = square(g, 1.0, x[0] - 0.2, [(0, 1.0)]);
    for j in 1..x.len() {
        let (this, last) = (e(x[j]), e(x[j - 1]));
        let target = e(j as f64 + 1.0) + e(j as f64);
        value += square(g, PENALTY, this + last - target, [(j, this / 10.0), (j - 1, last / 10.0)]);
        value += square(g, PENALTY, this - e(-1.0), [(j, this / 10.0)]);
    }
    let weighted = numbered(x).map(|(i, v)| (x.len() as f64 - i + 1.0, v));
    let excess = weighted.clone().map(|(w, x)| w * x * x).sum::<f64>() - 1.0;
    value + square(g, 1.0, excess, weighted.map(|(w, x)| 2.0 * w * x).enumerate())
}

fn trigonometric(x: &[f64], g: &mut [f64]) -> f64 {
    let shared: f64 = x.iter().map(|x| 1.0 - x.cos()).sum();
    let (mut value, mut total) = (0.0, 0.0);
    for (j, (i, x)) in numbered(x).enumerate() {
        let (sin, cos) = x.sin_cos();
        let r = shared + i * (1.0 - cos) - sin;
        value += square(g, 1.0, r, [(j, i * sin - cos)]);
        total += r;
    }
    for (g, x) in g.iter_mut().zip(x) {
        *g += 2.0 * total * x.sin();
    }
    value
}
