//! Tests of `spgrad::minimize` through its public API.

mod black_box;
mod functions;
mod methods;
mod names;
mod published;
mod stops;

use spgrad::minimize::{Error, Method, Minimizer, Objective, Report, Solution};

fn norm(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |norm, v| v.hypot(norm))
}

fn rosenbrock(x: &[f64], g: &mut [f64]) -> f64 {
    let (a, b) = (1.0 - x[0], x[1] - x[0] * x[0]);
    g.copy_from_slice(&[-2.0 * a - 400.0 * x[0] * b, 200.0 * b]);
    a * a + 100.0 * b * b
}

/// Every method, under both line searches where it has one.
fn every_method() -> impl Iterator<Item = Method> {
    let classic = Method::all().filter_map(|m| format!("{m}:search=classic").parse().ok());
    Method::all().chain(classic)
}

fn run(method: Method, gtol: f64, f: impl Objective, x: &mut [f64]) -> Result<Report, Error> {
    Minimizer::builder().method(method).gtol(gtol).history(true).build(f)?.minimize(x)
}

#[track_caller]
fn failure(result: Result<Report, Error>) -> Solution {
    match result {
        Err(Error::NotConverged(best)) => *best,
        other => panic!("expected a failure to converge, got {other:?}"),
    }
}

/// The gradient of ½xᵀAx − bᵀx for A = diag(d).
fn diagonal<'a>(d: &'a [f64], b: &'a [f64]) -> impl Fn(&[f64], &mut [f64]) + Copy + 'a {
    move |x, g| (0..x.len()).for_each(|i| g[i] = d[i] * x[i] - b[i])
}

/// The first steps of Yuan's Algorithm 2.1 on diag(d) from x = 0, with the Hessian in hand.
fn yuan_a_steps(d: &[f64], b: &[f64], count: usize) -> Vec<f64> {
    let mut g: Vec<f64> = b.iter().map(|b| -b).collect();
    let (mut steps, mut last_cauchy, mut last_gg) = (Vec::new(), 0.0_f64, 0.0);
    for k in 1..=count {
        let gg: f64 = g.iter().map(|g| g * g).sum();
        let cauchy = gg / g.iter().zip(d).map(|(g, d)| g * d * g).sum::<f64>();
        let (p, q) = (last_cauchy.recip(), cauchy.recip());
        let yuan = 2.0 / (((p - q).powi(2) + 4.0 * gg * p * p / last_gg).sqrt() + p + q);
        let step = if k % 2 == 1 { cauchy } else { yuan };
        g.iter_mut().zip(d).for_each(|(g, d)| *g *= 1.0 - step * d);
        steps.push(step);
        (last_cauchy, last_gg) = (cauchy, gg);
    }
    steps
}

/// A seeded diagonal system with entries from 1 to 100.
fn random_system(n: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..n).map(|_| (1.0 + 99.0 * rng.f64(), rng.f64() - 0.5)).unzip()
}
