//! Edge cases that have an answer, penalty rows, and what the report says of an answer.

use crate::problems::*;
use crate::*;

fn every_choice() -> Vec<(Method, Precond)> {
    let mut choices = pairs(iterative(), preconds());
    choices.push((Method::Cholesky, Precond::Auto));
    choices
}

#[test]
fn every_method_with_every_preconditioner_agrees_with_a_dense_solver() {
    let (a, b) = (shuffled(&diffusion(&[20, 15])), random_vector(300, 1));
    let exact = dense_solution(&a, &b);
    for_all(every_choice(), |(method, precond)| {
        let (x, report) = solved(with(method, precond), &a, &b);
        assert!(distance(&x, &exact) < 1e-6);
        assert!((report.relative_residual() - residual(&a, &b, &x)).abs() < 1e-14);
        assert!((report.residual() / norm(&b) - residual(&a, &b, &x)).abs() < 1e-14);
        assert_eq!((report.warning(), report.advice()), (None, None));
        if method != Method::Auto && precond != Precond::Auto {
            assert_eq!((report.method(), report.preconditioner()), (method.name(), precond.name()));
        }
    });
}

#[test]
fn a_zero_right_hand_side_gives_zero_and_an_exact_start_is_kept() {
    let (a, exact) = (diffusion(&[4, 3]), random_vector(12, 1));
    for_all(every_choice(), |(method, precond)| {
        let (mut solver, mut x) = (with(method, precond).build(&a).unwrap(), exact.clone());
        assert_eq!(solver.solve(&times(&a, &exact), &mut x).unwrap().iterations(), 0);
        assert_eq!(x, exact);
        let report = solver.solve(&[0.0; 12], &mut x).unwrap();
        assert_eq!((report.iterations(), report.relative_residual(), x), (0, 0.0, vec![0.0; 12]));
    });
}

#[test]
fn no_unknowns_one_unknown_and_a_multiple_of_the_identity() {
    for_all(pairs(every_choice(), [0, 1, 5]), |((method, precond), n)| {
        let (a, b) = (diagonal(&vec![4.0; n]), vec![-2.0; n]);
        let (x, report) = attempt(with(method, precond), &a, &b);
        assert_eq!(report.status(), Status::Converged);
        assert!(x.iter().all(|x| (x + 0.5).abs() < 1e-8));
    });
    for_all(pairs(iterative(), [0, 1]), |(method, n)| {
        let a = diagonal(&vec![4.0; n]);
        let (x, _) = attempt(Solver::builder().method(method), opaque(&a), &vec![-2.0; n]);
        assert!(x.iter().all(|x| (x + 0.5).abs() < 1e-8));
    });
}

#[test]
fn an_absolute_tolerance_ends_the_solve_as_soon_as_it_is_met() {
    let (a, b) = (diffusion(&[20, 15]), scaled(1e6, &random_vector(300, 1)));
    let (x, report) = attempt(with(Method::Cg, Precond::Jacobi).rtol(0.0).atol(5.0), &a, &b);
    assert_eq!(report.status(), Status::Converged);
    assert!((1.0..=5.0).contains(&(residual(&a, &b, &x) * norm(&b))));
    assert_eq!(attempt(Solver::builder().atol(1e9), &a, &b).1.iterations(), 0);
}

/// Boundary values imposed by a huge diagonal, with the solution and its right-hand side.
fn penalised(penalty: f64) -> (Sparse, Vec<f64>, Vec<f64>) {
    let a = &poisson(&[16, 12]) + &assemble(192, (0..16).map(|i| (i, i, penalty)));
    let exact = plus(&[2.0; 192], 1.0, &random_vector(192, 1));
    let b = times(&a, &exact);
    (a, exact, b)
}

#[test]
fn penalty_rows_do_not_fake_convergence() {
    let mut choices = pairs([Method::Auto, Method::Cg, Method::Abbmin], preconds());
    choices.retain(|choice| choice.1 != Precond::None);
    choices.extend(pairs(named(), [Precond::Jacobi]));
    for_all(pairs(choices, [1e6, 1e10, 1e16, 1e20, 1e30]), |((method, precond), penalty)| {
        let (a, exact, b) = penalised(penalty);
        let (x, report) = solved(with(method, precond), &a, &b);
        assert!(distance(&x, &exact) < 1e-2, "{report}");
    });
}

#[test]
fn penalty_rows_are_caught_without_entries_or_without_a_preconditioner() {
    for_all([1e6, 1e10, 1e16, 1e20, 1e30], |penalty| {
        let (a, exact, b) = penalised(penalty);
        let (x, report) = attempt(Solver::builder(), opaque(&a).with_diagonal(diagonal_of(&a)), &b);
        assert!(report.status() == Status::Converged && distance(&x, &exact) < 1e-2, "{report}");
        let (x, report) = attempt(with(Method::Cg, Precond::None), &a, &b);
        assert!(report.status() != Status::Converged || distance(&x, &exact) < 1e-2, "{report}");
        assert_ne!(report.status(), Status::NotPositiveDefinite);
    });
}

#[test]
fn the_row_scaled_test_can_be_turned_off_and_costs_ordinary_systems_nothing() {
    let run = |a: &Sparse, b: &[f64], on| {
        solved(with(Method::Cg, Precond::Jacobi).row_scaled_test(on), a, b)
    };
    let (a, exact, b) = penalised(1e20);
    let (x, report) = run(&a, &b, false);
    assert!(report.iterations() == 1 && distance(&x, &exact) > 0.5);

    let (a, b) = (diffusion(&[20, 15]), random_vector(300, 1));
    assert_eq!(run(&a, &b, true).0, run(&a, &b, false).0);
}

#[test]
fn the_eigenvalue_range_is_that_of_the_closed_form() {
    let (least, greatest) = poisson_spectrum(&[30, 20]);
    let b = random_vector(600, 1);
    for_all(pairs([1e-200, 3.0, 1e200], [Precond::None, Precond::Jacobi]), |(unit, precond)| {
        let a = poisson(&[30, 20]).map(|value| unit * value);
        let unit = if precond == Precond::None { unit } else { 0.25 };
        let range = |method| {
            let (_, report) = solved(with(method, precond), &a, &b);
            let (low, high) = report.eigenvalue_range().unwrap();
            assert_eq!(report.condition_estimate(), Some(high / low));
            (low / unit / least, high / unit / greatest)
        };
        let (low, high) = range(Method::Cg);
        assert!((low - 1.0).abs() < 0.01 && (high - 1.0).abs() < 0.01, "{low} {high}");
        let (low, high) = range(Method::Bb1);
        assert!((0.999..2.0).contains(&low) && (0.5..1.001).contains(&high), "{low} {high}");
    });
}

#[test]
fn a_small_residual_that_may_hide_a_large_error_gets_a_warning() {
    let (a, exact) = (poisson(&[2000]), plus(&random_vector(2000, 1), 1.0, &[1.0; 2000]));
    let b = times(&a, &exact);
    let warning = |rtol: f64| {
        let (x, report) = attempt(with(Method::Cg, Precond::Jacobi).rtol(rtol), &a, &b);
        assert_eq!(report.status(), Status::Converged);
        assert_eq!(report.warning().is_some(), distance(&x, &exact) > rtol.sqrt());
        report.warning().map(str::to_owned)
    };
    assert!(warning(1e-4).unwrap().contains("condition number"));
    assert_eq!(warning(1e-10), None);
}
