//! When the automatic choice moves up, and when it does not.

use crate::problems::*;
use crate::*;

/// The preconditioner that it ended with, and the iterations that it spent on Jacobi.
fn choice(a: &Sparse, b: &[f64]) -> (String, Option<usize>) {
    let (_, report) = solved(with(Method::Auto, Precond::Auto), a, b);
    (report.preconditioner().into(), report.moved_up_after())
}

#[test]
fn a_slender_structure_leaves_jacobi_at_once_whatever_the_right_hand_side() {
    let (a, _) = truss(&[400, 20], 10.0);
    let (_, smooth) = choice(&a, &vec![1.0; a.rows()]);
    let (_, rough) = choice(&a, &times(&a, &random_vector(a.rows(), 1)));
    assert!(smooth.unwrap() <= 10 && rough.unwrap() <= 10, "{smooth:?} {rough:?}");
}

#[test]
fn a_lone_slow_mode_is_no_reason_to_leave_jacobi() {
    let n = 3000;
    let mut random = fastrand::Rng::with_seed(1);
    let edges = (1..n).flat_map(|i| [i; 8]).map(|i| (random.usize(..i), i, 1.0));
    let a = shifted(&laplacian(n, edges), 1e-4);
    assert_eq!(choice(&a, &vec![1.0; n]), ("jacobi".into(), None));
}

#[test]
fn a_thin_band_and_a_tree_are_factored_within_a_few_steps() {
    let (n, mut random) = (20_000, fastrand::Rng::with_seed(1));
    let branches = (1..n).map(|i| (if i % 10 == 0 { random.usize(..i) } else { i - 1 }, i, 1.0));
    for a in [neumann(&[6, 3000]), laplacian(n, branches)] {
        let a = &a + &assemble(a.rows(), [(0, 0, 1.0)]);
        let (_, report) = solved(with(Method::Auto, Precond::Auto), &a, &vec![1.0; a.rows()]);
        assert!(report.method() == "cholesky" && report.iterations() <= 16, "{report}");
    }
}

#[test]
fn scattered_grounds_keep_a_wide_grid_with_jacobi() {
    let (a, mut random) = (neumann(&[500, 500]), fastrand::Rng::with_seed(1));
    let grounds = |share: f64, random: &mut fastrand::Rng| {
        let ties = (0..a.rows()).filter(|_| random.f64() < share).map(|i| (i, i, 10.0));
        choice(&(&a + &assemble(a.rows(), ties)), &vec![1.0; a.rows()])
    };
    assert_eq!(grounds(0.3, &mut random), ("jacobi".into(), None));
    // Jacobi would need over a thousand steps.
    let (precond, steps) = grounds(1e-3, &mut random);
    assert!(precond == "amg" && steps.unwrap() < 100, "{precond} {steps:?}");
}

#[test]
fn a_chain_that_hubs_hold_together_stays_with_jacobi() {
    let (n, hubs, mut random) = (60_000, 40, fastrand::Rng::with_seed(1));
    let ties = (0..2 * n).map(|k| (k / 2, n + random.usize(..hubs), 1.0 + 99.0 * random.f64()));
    let a = laplacian(n + hubs, (1..n).map(|i| (i - 1, i, 1.0)).chain(ties));
    let a = &a + &assemble(a.rows(), [(0, 0, 1.0)]);
    assert_eq!(choice(&a, &random_vector(a.rows(), 2)), ("jacobi".into(), None));
}
