//! The library as a guest in its caller's rayon pool, where a thread that waits runs other jobs.

use rayon::prelude::*;
use spgrad::operator::{GridLaplacian, from_fn};
use spgrad::{LinearOperator, Method, Solver, SolverBuilder, precond};

/// Large enough that a product is cut into several tasks.
fn grid() -> GridLaplacian {
    GridLaplacian::new(&[160, 150]).unwrap()
}

fn product(a: &impl LinearOperator, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; x.len()];
    a.apply(x, &mut y);
    y
}

fn two_steps(options: SolverBuilder, a: impl LinearOperator, b: &[f64]) -> Vec<f64> {
    let mut x = vec![0.0; b.len()];
    let mut solver = options.method(Method::Cg).max_iter(2).threads(2).build(a).unwrap();
    assert!(solver.solve(b, &mut x).unwrap_err().report().is_some());
    x
}

/// Runs `solve` among products on eight threads, and compares each result with that of one thread.
fn assert_mixes_with_products(solve: impl Fn(&[f64]) -> Vec<f64> + Sync) {
    let a = grid();
    let b: Vec<_> = (0..a.dim()).map(|i| (i as f64).sin()).collect();
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (ab, x) = pool(1).install(|| (product(&a, &b), solve(&b)));
    pool(8).install(|| {
        (0..32).into_par_iter().with_max_len(1).for_each(|_| {
            assert!((0..4).all(|_| product(&a, &b) == ab));
            assert!(solve(&b) == x);
        });
    });
}

#[test]
fn products_and_solves_mix_in_a_parallel_loop() {
    assert_mixes_with_products(|b| two_steps(Solver::builder(), grid(), b));
}

#[test]
fn an_operator_may_use_rayon() {
    let a = grid();
    let doubled = from_fn(a.dim(), |x, y| {
        let (left, right) = rayon::join(|| product(&a, x), || product(&a, x));
        y.iter_mut().zip(left.iter().zip(right)).for_each(|(y, (left, right))| *y = left + right);
    });
    assert_mixes_with_products(|b| two_steps(Solver::builder(), &doubled, b));
}

#[test]
fn a_preconditioner_may_run_another_solver() {
    assert_mixes_with_products(|b| {
        let mut inner = Solver::builder().max_iter(1).threads(2).build(grid()).unwrap();
        let inverse = precond::from_fn(|r, z| {
            z.fill(0.0);
            rayon::join(|| product(&grid(), r), || inner.solve(r, z).is_ok());
        });
        two_steps(Solver::builder().custom_precond(inverse), grid(), b)
    });
}
