//! Mixed precision gives the answer of double, or gives way to it.

use std::ops::ControlFlow;

use spgrad::Precision;

use crate::problems::*;
use crate::*;

fn mixed<'a>(method: impl Into<MethodSpec>, precond: Precond) -> SolverBuilder<'a> {
    with(method, precond).precision(Precision::Mixed)
}

fn gave_way(report: &Report) -> bool {
    report.notes().iter().any(|note| note.contains("gave way to double"))
}

#[test]
fn every_rule_gets_far_past_single_precision() {
    let a = shifted(&diffusion(&[14, 12]), 0.05);
    let b = random_vector(a.rows(), 1);
    let exact = dense_solution(&a, &b);
    for_all(pairs(named(), [Precond::None, Precond::Jacobi]), |(method, precond)| {
        let (x, report) = solved(mixed(method, precond).rtol(1e-13), &a, &b);
        assert!(distance(&x, &exact) < 1e-10, "{report}");
        // That one is a nonlinear CG, and not a rule.
        assert_eq!(gave_way(&report), method == Method::Cghgn, "{report:?}");
    });
}

#[test]
fn it_costs_few_steps_but_changes_them() {
    let a = diffusion(&[90, 80]);
    let loads = [vec![1.0; a.rows()], times(&a, &random_vector(a.rows(), 1))];
    for_all(pairs([Method::Cg, Method::Arcsine], 0..2), |(method, load)| {
        let [(x, double), (y, single)] =
            [with(method, Precond::Jacobi), mixed(method, Precond::Jacobi)]
                .map(|options| solved(options, &a, &loads[load]));
        assert!(x != y && !gave_way(&single), "{single:?}");
        assert!(2 * single.iterations() < 3 * double.iterations(), "{single} {double}");
    });
}

#[test]
fn it_gives_way_where_rounding_the_matrix_loses_the_slow_modes() {
    let a = shifted(
        &laplacian(
            400,
            grid_edges(&[20, 20]).into_iter().map(|(i, j)| (i, j, 1.0 + (i as f64).sin().abs())),
        ),
        1e-9,
    );
    let b = random_vector(400, 1);
    let (x, report) = attempt(mixed(Method::Cg, Precond::Jacobi).rtol(1e-5), &a, &b);
    assert!(gave_way(&report) && residual(&a, &b, &x) <= 1e-5, "{report:?}");
    assert!(distance(&x, &exact_solution(&a, &b)) < 1e-4, "{report}");
}

#[test]
fn it_gives_way_to_a_preconditioner_and_to_a_closure() {
    let a = poisson(&[30, 30]);
    let b = random_vector(a.rows(), 1);
    let (x, report) = solved(mixed(Method::Cg, Precond::Amg), &a, &b);
    assert!(gave_way(&report) && x == solved(with(Method::Cg, Precond::Amg), &a, &b).0);
    let (_, report) = attempt(mixed(Method::Cg, Precond::None), opaque(&a), &b);
    assert!(gave_way(&report) && report.status() == Status::Converged);
}

#[test]
fn a_callback_and_a_limit_see_the_whole_iterate() {
    let a = diffusion(&[40, 30]);
    let b = random_vector(a.rows(), 1);
    for_all([Method::Cg, Method::Sd, Method::Sdc], |method| {
        let mut solver =
            mixed(method, Precond::Jacobi).max_iter(230).rtol(1e-11).build(&a).unwrap();
        let mut x = vec![0.0; b.len()];
        let report = report_of(solver.solve_with(&b, &mut x, |now, x| {
            let truth = residual(&a, &b, &x.to_vec());
            assert!((truth / now.relative_residual() - 1.0).abs() < 0.3, "{truth} {now:?}");
            ControlFlow::Continue(())
        }));
        assert!((residual(&a, &b, &x) / report.relative_residual() - 1.0).abs() < 1e-3);
        assert!(report.relative_residual() < 0.2, "{report}");
    });
}

#[test]
fn singular_and_indefinite_matrices_get_the_verdict_of_double() {
    let floating = neumann(&[20, 20]);
    solved(mixed(Method::Cg, Precond::Jacobi), &floating, &centred(&random_vector(400, 1)));
    let indefinite = shifted(&poisson(&[20, 20]), -0.5);
    let (_, report) =
        attempt(mixed(Method::Abbmin, Precond::Jacobi), &indefinite, &random_vector(400, 1));
    assert_eq!(report.status(), Status::NotPositiveDefinite);
}

#[test]
fn auto_takes_it_on_a_large_grid_unless_double_is_named() {
    let a = diffusion(&[24, 22, 20]);
    let exact = random_vector(a.rows(), 1);
    let (b, auto) = (times(&a, &exact), || with(Method::Auto, Precond::Jacobi));
    let (x, chosen) = solved(auto(), &a, &b);
    let (y, double) = solved(auto().precision(Precision::Double), &a, &b);
    assert!(x != y && 10 * chosen.iterations() <= 11 * double.iterations(), "{chosen} {double}");
    assert!(distance(&x, &exact) <= chosen.error_estimate().unwrap(), "{chosen:?}");
    // CG in double differs only by the rounding of the steps before the conversion.
    let cg = solved(with(Method::Cg, Precond::Jacobi), &a, &b).0;
    assert!(distance(&y, &cg) < 0.01 * distance(&x, &cg));
}

#[test]
fn auto_gives_it_up_in_silence_where_it_fails() {
    // The least eigenvalue is far below the rounding of single precision.
    let n = 12_000;
    let springs = (1..n).map(|i| (i - 1, i, 1.0 + (i as f64).sin().abs()));
    let a = &laplacian(n, springs) + &assemble(n, [(0, 0, 1.0)]);
    let exact = Vec::from_iter((0..n).map(|i| (i as f64 / n as f64).sin()));
    let (x, report) = solved(with(Method::Auto, Precond::Jacobi), &a, &times(&a, &exact));
    assert!(distance(&x, &exact) < 1e-4 && !gave_way(&report), "{report:?}");
}
