use std::ops::ControlFlow;

use spgrad::minimize::{BlackBox, Error, Report, Status};

use crate::{diagonal, failure, norm, random_system, yuan_a_steps};

fn solve(gradient: impl FnMut(&[f64], &mut [f64]), x: &mut [f64]) -> Result<Report, Error> {
    BlackBox::builder().build(gradient)?.solve(x)
}

fn residual(gradient: impl Fn(&[f64], &mut [f64]), x: &[f64]) -> f64 {
    let mut g = vec![0.0; x.len()];
    gradient(x, &mut g);
    norm(&g)
}

/// a·Lx − b·1 for the five-point Laplacian L on a square grid.
fn poisson(a: f64, b: f64) -> impl Fn(&[f64], &mut [f64]) + Copy {
    move |x, g| {
        let m = x.len().isqrt();
        let at = |i: usize, j: usize| if i < m && j < m { x[i * m + j] } else { 0.0 };
        for (k, g) in g.iter_mut().enumerate() {
            let (i, j) = (k / m, k % m);
            let around =
                at(i.wrapping_sub(1), j) + at(i + 1, j) + at(i, j.wrapping_sub(1)) + at(i, j + 1);
            *g = a * (4.0 * x[k] - around) - b;
        }
    }
}

#[test]
fn takes_the_steps_of_yuan_a() {
    for seed in 0..10 {
        let (d, b) = random_system(50, seed);
        let mut expected = yuan_a_steps(&d, &b, 30).into_iter();
        let mut solver = BlackBox::builder().max_iter(30).build(diagonal(&d, &b)).unwrap();
        failure(solver.solve_with(&mut [0.0; 50], |now, _| {
            assert!((now.step() / expected.next().unwrap() - 1.0).abs() < 1e-9, "{now:?}");
            ControlFlow::Continue(())
        }));
        assert_eq!(expected.len(), 0);
    }
}

#[test]
fn ends_in_three_steps_in_two_dimensions() {
    for kappa in [10.0, 100.0, 1e3, 1e4] {
        for mut x in [[0.0, 0.0], [3.0, -4.0]] {
            let report = solve(diagonal(&[1.0, kappa], &[2.0, -3.0]), &mut x).unwrap();
            assert_eq!(report.iterations(), 3, "{kappa}");
        }
    }
}

#[test]
fn solves_poisson_at_two_evaluations_a_step() {
    let (mut x, mut calls) = (vec![0.0; 32 * 32], 0);
    let gradient = poisson(1.0, 1.0);
    let counted = |x: &[f64], g: &mut [f64]| {
        calls += 1;
        gradient(x, g);
    };
    let report = solve(counted, &mut x).unwrap();
    assert!(residual(gradient, &x) <= 1e-8 * 32.0);
    assert_eq!(report.evaluations(), calls);
    assert!(calls <= 2 * report.iterations() + 5);
    // At the solution f = −½bᵀx.
    assert!((report.value() / x.iter().sum::<f64>() + 0.5).abs() < 1e-7);
    assert_eq!(solve(gradient, &mut x).unwrap().iterations(), 0);
}

#[test]
fn powers_of_two_change_no_step() {
    let steps = |a: f64, b: f64| -> Vec<f64> {
        let mut solver = BlackBox::builder().history(true).build(poisson(a, b)).unwrap();
        let report = solver.solve(&mut [0.0; 64]).unwrap();
        report.history().iter().map(|now| now.step() * a).collect()
    };
    for (a, b) in [(600, 0), (-600, 0), (0, 600), (0, -600), (600, 600), (-600, -600), (7, -3)] {
        assert_eq!(steps(2f64.powi(a), 2f64.powi(b)), steps(1.0, 1.0), "2^{a}, 2^{b}");
    }
}

#[test]
fn any_units_converge_unless_the_solution_is_out_of_range() {
    let scales = [1e-200, 1e-100, 1.0, 1e100, 1e200_f64];
    for (a, b) in scales.into_iter().flat_map(|a| scales.map(|b| (a, b))) {
        let mut x = [0.0; 64];
        let result = solve(poisson(a, b), &mut x);
        assert_eq!(result.is_ok(), (b / a).is_normal(), "{a:e}, {b:e}: {result:?}");
        assert_eq!(result.is_ok(), residual(poisson(a, b), &x) <= 8e-8 * b);
    }
}

#[test]
fn the_test_is_relative_to_b_from_a_distant_start() {
    let mut x = [1e12; 64];
    solve(poisson(1.0, 1.0), &mut x).unwrap();
    assert!(residual(poisson(1.0, 1.0), &x) <= 8e-8);
}

#[test]
fn a_zero_b_gives_a_zero_x() {
    let mut x = [1.0; 4];
    solve(poisson(1.0, 0.0), &mut x).unwrap();
    assert_eq!(x, [0.0; 4]);
    solve(|_, _| (), &mut []).unwrap();
}

#[test]
fn stagnates_only_at_rounding_level() {
    let mut solver = BlackBox::builder().rtol(0.0).build(poisson(1.0, 0.1)).unwrap();
    let best = failure(solver.solve(&mut [0.0; 256]));
    assert_eq!(best.report.status(), Status::Stagnated);
    let left = residual(poisson(1.0, 0.1), &best.x);
    assert!(left < 1e-13 && (left / best.report.gradient_norm() - 1.0).abs() < 1e-12, "{left:e}");
}

#[test]
fn a_matrix_that_is_not_positive_definite_is_named() {
    for d in [[1.0, 2.0, -0.5], [-1.0; 3], [0.0; 3]] {
        let best = failure(solve(diagonal(&d, &[1.0; 3]), &mut [0.0; 3]));
        assert_eq!(best.report.status(), Status::NotPositiveDefinite, "{d:?}");
    }
}

#[test]
fn a_nan_at_any_time_is_named_and_x_stays_finite() {
    for good_calls in 0..8 {
        let mut calls = 0;
        let breaking = |x: &[f64], g: &mut [f64]| {
            calls += 1;
            poisson(1.0, if calls > good_calls { f64::NAN } else { 1.0 })(x, g);
        };
        let best = failure(solve(breaking, &mut [0.0; 64]));
        assert_eq!(best.report.status(), Status::NotFinite);
        assert!(residual(poisson(1.0, 1.0), &best.x) <= 8.0 + 1e-12);
    }
    assert_eq!(failure(solve(|_, _| (), &mut [0.0])).report.status(), Status::NotFinite);
}

#[test]
fn the_callback_stops_the_run() {
    let mut solver = BlackBox::builder().build(poisson(1.0, 1.0)).unwrap();
    let report = failure(solver.solve_with(&mut [0.0; 64], |_, _| ControlFlow::Break(()))).report;
    assert_eq!((report.status(), report.iterations()), (Status::Interrupted, 1));
}

#[test]
fn bad_input_is_refused() {
    let bad_rtol = BlackBox::builder().rtol(f64::NAN).build(|_, _| ());
    assert!(matches!(bad_rtol, Err(Error::Invalid(_))));
    assert!(matches!(solve(|_, _| (), &mut [f64::INFINITY]), Err(Error::Invalid(_))));
}
