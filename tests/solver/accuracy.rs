//! Success speaks of x: the error is estimated, pursued, and warned of.

use crate::problems::*;
use crate::*;

/// Layers that conduct well and poorly in turn, between two plates. The middle one floats at 0.5.
fn floating_layer(shape: &[usize], contrast: f64) -> (Sparse, Vec<f64>) {
    let n = shape.iter().product();
    let k: Vec<_> = (0..n).map(|i| if 5 * i / n % 2 == 0 { contrast } else { 1.0 }).collect();
    penalize(&conductor(shape, &k), &vec![0.0; n], &plates(shape), 1.0)
}

#[test]
fn a_good_conductor_between_poor_ones_floats_at_half_the_potential() {
    let shapes = [&[50][..], &[49, 50], &[9, 9, 25]];
    for_all(pairs(pairs(shapes, [1e6, 1e9, 1e11]), preconds()), |((shape, contrast), precond)| {
        let (a, b) = floating_layer(shape, contrast);
        let (x, report) = attempt(with(Method::Auto, precond), &a, &b);
        let is_right = (x[x.len() / 2] - 0.5).abs() < 1e-3;
        assert!(is_right || precond != Precond::Auto, "{report}");
        assert!(is_right || report.warning().is_some() || report.criterion().is_none(), "{report}");
        assert!(report.warning().is_none() || precond != Precond::Auto, "{report:?}");
    });
}

#[test]
fn a_named_method_keeps_its_stop_and_is_warned() {
    let (a, b) = floating_layer(&[20, 50], 1e10);
    for_all([Method::Cg, Method::Abbmin, Method::New1b], |method| {
        let (x, report) = solved(with(method, Precond::Jacobi), &a, &b);
        assert!(x[500] < 0.01 && report.warning().is_some(), "{report:?}");
        assert!(report.error_estimate().is_none_or(|estimate| estimate > 0.1), "{report:?}");
    });
    let closure = opaque(&a).with_diagonal(diagonal_of(&a));
    assert!(attempt(Solver::builder(), closure, &b).1.warning().is_some());
}

#[test]
fn an_interrupted_probe_leaves_a_warning_and_no_estimate() {
    let (a, b) = floating_layer(&[20, 50], 1e10);
    let solve = || solved(with(Method::Cg, Precond::Jacobi), &a, &b).1;
    let (whole, cut_short) = (solve(), spgrad::interruptible(|| true, solve));
    assert!(cut_short.matvecs() < whole.matvecs() / 2 && whole.error_estimate().is_some());
    assert!(cut_short.warning().is_some() && cut_short.error_estimate().is_none());
}

#[test]
fn a_solve_that_is_cut_short_claims_no_accuracy() {
    let a = poisson(&[100, 100]);
    let b = times(&a, &plus(&random_vector(10_000, 1), 1.0, &[1.0; 10_000]));
    let (_, report) = attempt(with(Method::Cg, Precond::Jacobi).max_iter(5), &a, &b);
    assert_eq!((report.status(), report.error_estimate()), (Status::MaxIterations, None));
}

#[test]
fn a_wrong_start_that_passes_the_residual_test_is_mended() {
    let (a, b) = floating_layer(&[20, 50], 1e10);
    let (mut x, _) = solved(with(Method::Cg, Precond::Jacobi), &a, &b);
    Solver::builder().build(&a).unwrap().solve(&b, &mut x).unwrap();
    assert!((x[500] - 0.5).abs() < 1e-3);
}

#[test]
fn the_estimate_is_close_above_the_error() {
    let matrices =
        [poisson(&[400]), poisson(&[20, 60]), diffusion(&[8, 8, 20]), truss(&[6, 40], 1.0).0];
    let mut choices = pairs([Method::Cg, Method::Abbmin], preconds());
    choices.push((Method::Auto, Precond::Auto));
    let mut ratios = Vec::new();
    for a in &matrices {
        for b in [vec![1.0; a.rows()], times(a, &random_vector(a.rows(), 1))] {
            let exact = exact_solution(a, &b);
            for &(method, precond) in &choices {
                let (x, report) = solved(with(method, precond), a, &b);
                let ratio = report.error_estimate().unwrap() / distance(&x, &exact).max(1e-16);
                assert!(ratio > 0.1, "{ratio:e} for {report:?}");
                ratios.push(ratio);
            }
        }
    }
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[ratios.len() * 3 / 4] < 100.0, "{ratios:?}");
}

#[test]
fn auto_goes_on_until_the_error_is_the_root_of_the_tolerance() {
    let (a, exact) = (poisson(&[3000]), plus(&random_vector(3000, 1), 1.0, &[1.0; 3000]));
    let b = times(&a, &exact);
    let error = |method| {
        let (x, report) = attempt(with(method, Precond::Jacobi).rtol(1e-4), &a, &b);
        (distance(&x, &exact) > 1e-2, report.warning().is_some())
    };
    assert_eq!([Method::Cg, Method::Auto].map(error), [(true, true), (false, false)]);
}

#[test]
fn the_backward_error_is_that_of_oettli_and_prager() {
    let (a, b) = (diffusion(&[9, 7]), random_vector(63, 1));
    let operators: [&dyn LinearOperator; 3] =
        [&a, &a.to_csc(), &spgrad::operator::Shifted::new(&a, 0.0)];
    for operator in operators {
        let (x, report) = attempt(with(Method::Cg, Precond::None).rtol(1e-4), operator, &b);
        let magnitudes = |v: &[f64]| v.iter().map(|v| v.abs()).collect::<Vec<_>>();
        let terms = plus(&times(&a.map(|v| v.abs()), &magnitudes(&x)), 1.0, &magnitudes(&b));
        let r = magnitudes(&plus(&b, -1.0, &times(&a, &x)));
        let worst = r.iter().zip(terms).map(|(r, terms)| r / terms).fold(0.0, f64::max);
        assert!((report.backward_error().unwrap() / worst - 1.0).abs() < 1e-9);
    }
    assert_eq!(attempt(Solver::builder(), opaque(&a), &b).1.backward_error(), None);
}

/// A cantilever of cubic beam elements, whose tip moves by 1/3 under its load.
fn cantilever(elements: usize) -> (Sparse, Vec<f64>) {
    let (h, n) = (1.0 / elements as f64, 2 * elements);
    let element = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]];
    let entry = |(e, (p, q)): (usize, (usize, usize))| {
        let value = f64::from(element[p][q]) * h.powi((p % 2 + q % 2) as i32 - 3);
        Some(((2 * e + p).checked_sub(2)?, (2 * e + q).checked_sub(2)?, value))
    };
    let a = assemble(n, pairs(0..elements, pairs(0..4, 0..4)).into_iter().filter_map(entry));
    (a, (0..n).map(|i| f64::from(i == n - 2)).collect())
}

#[test]
fn an_answer_right_to_working_precision_succeeds_unless_a_tolerance_is_named() {
    let (a, b) = cantilever(200);
    for_all([Method::Auto, Method::Cg, Method::Cholesky], |method| {
        for a in [a.clone(), a.to_csc()] {
            let (x, report) = attempt(Solver::builder().method(method), &a, &b);
            assert_eq!(report.criterion(), Some(Criterion::WorkingPrecision), "{report}");
            assert!(report.relative_residual() > 1e-8 && report.warning().is_none());
            assert!((x[398] - 1.0 / 3.0).abs() < 1e-5, "{}", x[398]);
            assert!(distance(&x, &exact_solution(&a, &b)) <= report.error_estimate().unwrap());
        }
        let (_, report) = attempt(Solver::builder().method(method).rtol(1e-8), &a, &b);
        assert_eq!((report.status(), report.criterion()), (Status::Stagnated, None));
    });
}

#[test]
fn a_long_string_hangs_in_a_parabola() {
    let n = 100_000;
    let exact: Vec<_> = (1..=n).map(|i| 0.05 * (i * (n + 1 - i)) as f64).collect();
    let solution = spgrad::solve(poisson(&[n]), &vec![0.1; n]).unwrap();
    assert_eq!(solution.report.criterion(), Some(Criterion::WorkingPrecision));
    assert!(distance(&solution.x, &exact) < 1e-10);
}
