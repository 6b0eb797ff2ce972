//! Warm starts, callbacks, the history and the limits.

use std::ops::ControlFlow;
use std::time::Duration;

use spgrad::Progress;

use crate::problems::*;
use crate::*;

fn system() -> (Sparse, Vec<f64>) {
    (shifted(&neumann(&[12, 9]), 0.1), random_vector(108, 4))
}

#[test]
fn a_warm_start_saves_iterations_and_a_wild_one_does_no_harm() {
    let (a, b) = system();
    let exact = dense_solution(&a, &b);
    for_all(iterative(), |method| {
        let mut solver = with(method, Precond::Jacobi).build(&a).unwrap();
        let mut from = |mut x: Vec<f64>| {
            let report = report_of(solver.solve(&b, &mut x));
            assert_solves(&a, &b, &x, &report);
            report.iterations()
        };
        assert!(from(scaled(1.0 + 1e-6, &exact)) < from(vec![0.0; 108]));
        from(scaled(1e30, &random_vector(108, 1)));
    });
}

#[test]
fn a_solver_gives_the_same_bits_again_after_another_right_hand_side() {
    let (a, b) = system();
    for_all(pairs(named(), [Precond::Jacobi, Precond::Amg]), |(method, precond)| {
        let mut solver = with(method, precond).build(&a).unwrap();
        let [first, _, again] = [&b, &vec![1e9; 108], &b].map(|b| {
            let mut x = vec![0.0; 108];
            solver.solve(b, &mut x).unwrap();
            x
        });
        assert_eq!(first, again);
    });
}

#[test]
fn the_callback_and_the_history_show_every_iterate() {
    let (a, b) = system();
    for_all(
        pairs(iterative(), [Precond::None, Precond::Jacobi, Precond::Ic]),
        |(method, precond)| {
            let mut solver = with(method, precond).history(true).build(&a).unwrap();
            let (mut x, mut seen, mut last) = (vec![0.5; 108], Vec::new(), Vec::new());
            let at_start = residual(&a, &b, &x);
            let report = report_of(solver.solve_with(&b, &mut x, |now, iterate| {
                last = iterate.to_vec();
                let truth = residual(&a, &b, &last);
                assert!((now.relative_residual() - truth).abs() < 1e-5 * truth + 1e-10, "{now:?}");
                seen.push(*now);
                ControlFlow::Continue(())
            }));
            let history = report.history();
            assert!(distance(&last, &x) < 1e-14 && history[1..] == seen);
            assert!((history[0].relative_residual() / at_start - 1.0).abs() < 1e-12);
            assert!(history.iter().map(Progress::iteration).eq(0..=report.iterations()));
            assert!(
                history.is_sorted_by_key(Progress::matvecs)
                    && history.is_sorted_by_key(Progress::elapsed)
            );
        },
    );
    assert!(solved(Solver::builder(), &a, &b).1.history().is_empty());
}

#[test]
fn an_interrupted_solve_resumes_from_its_x() {
    let (a, b) = system();
    for_all(iterative(), |method| {
        let (mut solver, mut x) =
            (with(method, Precond::Jacobi).build(&a).unwrap(), vec![0.0; 108]);
        let outcome = solver.solve_with(&b, &mut x, |now, _| match now.iteration() {
            25 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        let Error::NotConverged(best) = refusal(outcome) else { panic!("another error") };
        assert_eq!((best.report.status(), best.report.iterations()), (Status::Interrupted, 25));
        assert!(best.x == x && residual(&a, &b, &x) < 1.0);
        let report = report_of(solver.solve(&b, &mut x));
        assert_solves(&a, &b, &x, &report);
    });
}

#[test]
fn at_the_iteration_limit_x_is_the_best_iterate() {
    let (a, b) = system();
    for_all(pairs(named(), [1, 20, 41]), |(method, limit)| {
        let mut solver = with(method, Precond::None).max_iter(limit).build(&a).unwrap();
        let (mut x, mut least, mut last) = (vec![0.0; 108], 1.0_f64, Vec::new());
        let report = report_of(solver.solve_with(&b, &mut x, |_, iterate| {
            last = iterate.to_vec();
            least = least.min(residual(&a, &b, &last));
            ControlFlow::Continue(())
        }));
        assert_eq!((report.status(), report.iterations()), (Status::MaxIterations, limit));
        assert!((report.relative_residual() / residual(&a, &b, &x) - 1.0).abs() < 1e-6);
        // The last iterate of a monotone method has the least f.
        if method.is_monotone() {
            assert!(distance(&x, &last) < 1e-14);
        } else {
            assert!(report.relative_residual() <= 1.0001 * least, "{report}, not {least:e}");
        }
    });
}

#[test]
fn limits_of_zero() {
    let (a, b) = system();
    let (x, report) = attempt(Solver::builder().max_iter(0), &a, &b);
    assert_eq!((report.status(), report.iterations(), norm(&x)), (Status::MaxIterations, 0, 0.0));
    let (_, report) = attempt(Solver::builder().max_time(Duration::ZERO), &a, &b);
    assert!(report.status() == Status::MaxTime && report.iterations() <= 1);
    solved(Solver::builder().max_iter(usize::MAX).max_time(Duration::MAX), &a, &b);
}
