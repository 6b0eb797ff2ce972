//! Boundaries as people set them, and matrices that are symmetric only to their own precision.

use crate::problems::*;
use crate::*;

const SHAPE: [usize; 2] = [24, 30];
const N: usize = 720;

#[test]
fn identity_rows_whose_columns_were_left() {
    let choices = pairs([Method::Auto, Method::Cg, Method::New1b], preconds());
    for_all(
        pairs(pairs([1.0, -1.0], [1.0, -1e-3, 1e30]), choices),
        |((sign, multiple), (method, precond))| {
            let laplacian = neumann(&SHAPE).map(|value| sign * value);
            let (a, b) = replace_rows(&laplacian, &[0.01; N], &plates(&SHAPE), multiple);
            for layout in [a.clone(), a.to_csc()] {
                let (x, report) = attempt(with(method, precond), &layout, &b);
                assert_solves(&a, &b, &x, &report);
                assert!(distance(&x, &exact_solution(&a, &b)) < 1e-5, "{report}");
                assert!(report.notes().iter().any(|note| note.starts_with("48 unknowns")));
            }
        },
    );
}

#[test]
fn identity_rows_or_penalties_of_the_other_sign_in_a_symmetric_matrix() {
    let (negative, held) = (neumann(&SHAPE).map(|value| -value), plates(&SHAPE));
    let (rows, b) = replace_rows(&negative, &[0.01; N], &held, 1.0);
    let is_free = |i: usize| held.iter().all(|fixed| fixed.0 != i);
    let cleared = assemble(N, entries(&rows).filter(|&(i, j, _)| i == j || is_free(j)));
    let grounded: Vec<_> = held.iter().map(|&(i, _)| (i, 0.0)).collect();
    let penalised = [held, grounded].map(|held| penalize(&negative, &[0.01; N], &held, -1e12));
    for (a, b) in penalised.into_iter().chain([(cleared, b)]) {
        let (x, _) = solved(Solver::builder(), &a, &b);
        assert!(distance(&x, &exact_solution(&a, &b)) < 1e-5);
    }
}

#[test]
fn penalty_rows_do_not_hide_the_remaining_system() {
    let shape = [60, 60];
    for_all([1e4, 1e10, 1e30], |penalty| {
        let (a, b) = penalize(&neumann(&shape), &[1e-3; 3600], &plates(&shape), penalty);
        let (x, report) = attempt(with(Method::Cg, Precond::Jacobi).rtol(1e-5), &a, &b);
        assert!(report.criterion().is_some() && distance(&x, &exact_solution(&a, &b)) < 1e-3);
    });
}

#[test]
fn asymmetry_at_the_precision_of_the_data_is_solved_as_it_stands() {
    let (symmetric, noise) = (diffusion(&SHAPE), random_vector(5 * N, 1));
    let b = random_vector(N, 2);
    let noisy = |size: f64| {
        assemble(
            N,
            entries(&symmetric).zip(&noise).map(|((i, j, v), e)| (i, j, v * (1.0 + size * e))),
        )
    };
    for_all(pairs([1e-9, 1e-7, 4e-6], preconds()), |(size, precond)| {
        let a = noisy(size);
        for layout in [a.clone(), a.to_csc()] {
            let (x, report) = attempt(with(Method::Cg, precond), layout, &b);
            assert_solves(&a, &b, &x, &report);
        }
    });
    let advises_the_mean =
        |a: Sparse| refusal(spgrad::solve(a, &b)).to_string().contains("(A + Aᵀ)/2");
    let triangle = assemble(N, entries(&symmetric).filter(|&(i, j, _)| j <= i));
    assert_eq!([noisy(2e-4), noisy(0.1), triangle].map(advises_the_mean), [true, false, false]);
}

#[test]
fn an_update_may_fix_and_free_unknowns() {
    let (floating, b) = (neumann(&SHAPE), centred(&random_vector(N, 1)));
    let (held, load) = replace_rows(&floating, &b, &plates(&SHAPE), 1.0);
    let mut solver = Solver::builder().method(Method::Cholesky).build(&held).unwrap();
    for (a, b) in [(&floating, &b), (&held, &load)] {
        let mut x = vec![0.0; N];
        let report = solver.update(a).and_then(|()| solver.solve(b, &mut x)).unwrap();
        assert_solves(a, b, &x, &report);
    }
}
