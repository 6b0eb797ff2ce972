//! A few unknowns that touch all the others, as constraints and ground nodes do.

use crate::problems::*;
use crate::*;

fn iterations(precond: &str, a: &Sparse) -> usize {
    let options = with(Method::Cg, Precond::Auto).precond_spec(precond.parse().unwrap());
    let report = solved(options, a, &times(a, &random_vector(a.rows(), 1))).1;
    assert!(report.notes().is_empty(), "{:?}", report.notes());
    report.iterations()
}

#[test]
fn multigrid_coarsens_past_them() {
    let bases = [poisson(&[110, 110]), truss(&[80, 40], 10.0).0];
    for_all(pairs(0..bases.len(), ["amg", "amg:prolongation=smoothed"]), |(base, amg)| {
        let (a, n) = (&bases[base], bases[base].rows());
        let without = iterations(amg, a);
        for (count, place, weight) in [(2, 0, 1e-4), (2, n / 2, 1.0), (6, n, 1e-4)] {
            let with = iterations(amg, &bordered(a, count, place, weight));
            assert!(with <= 2 * without, "{with} for {without}, with {count} at {place}");
        }
    });
}

#[test]
fn multigrid_does_not_smooth_where_many_of_them_would_make_the_coarse_matrix_dear() {
    let (n, hubs, mut random) = (12_000, 180, fastrand::Rng::with_seed(1));
    let ties = (hubs..n).flat_map(|i| [i; 22]).map(|i| (i, random.usize(..hubs), 1.0));
    let a = shifted(&laplacian(n, ties), 1.0);
    let [smoothed, plain] = ["smoothed", "plain"].map(|prolongation| {
        let amg = Precond::Amg.with("prolongation", prolongation).unwrap();
        solved(Solver::builder().precond_spec(amg), &a, &random_vector(n, 1)).0
    });
    assert_eq!(smoothed, plain);
}

#[test]
fn they_do_not_pass_for_blocks() {
    let a = bordered(&poisson(&[60, 60]), 2, 0, 1.0);
    let report = solved(with(Method::Cg, Precond::Jacobi), &a, &vec![1.0; a.rows()]).1;
    assert_eq!(report.storage(), "sliced");
}

#[test]
fn ic_is_exact_where_nothing_fills_in() {
    // The unknowns before the dense ones touch only those, and none comes after.
    assert!(iterations("ic", &bordered(&diagonal(&[1.0; 3000]), 3, 3000, 1.0)) <= 2);
}

#[test]
fn cholesky_is_exact_with_hubs_that_each_touch_some_of_the_rest() {
    for_all([(40, 25), (70, 4), (150, 2)], |(hubs, ties)| {
        let (n, mut random) = (12_000, fastrand::Rng::with_seed(1));
        let ties = (hubs..n).flat_map(|i| vec![i; ties]).map(|i| (i, random.usize(..hubs), 1.0));
        let chains = (hubs..n).filter(|i| i % 1000 > 300).map(|i| (i, i - 1, 1.0));
        assert_eq!(iterations("cholesky", &shifted(&laplacian(n, ties.chain(chains)), 1.0)), 1);
    });
}

#[test]
fn cholesky_is_exact_and_threads_change_no_bit() {
    let bases = [diagonal(&[1.0; 6000]), diffusion(&[80, 75]), shuffled(&diffusion(&[80, 75]))];
    for_all(pairs(0..bases.len(), [(1, 0), (9, 3000), (3, 6000)]), |(base, (count, place))| {
        let a = bordered(&bases[base], count, place, 0.1);
        let b = random_vector(a.rows(), 1);
        for precond in [Precond::Ic, Precond::Amg, Precond::Cholesky] {
            let [one, three] = [1, 3].map(|k| solved(with(Method::Cg, precond).threads(k), &a, &b));
            assert_eq!(one.0, three.0);
            assert!(precond != Precond::Cholesky || one.1.iterations() == 1);
        }
    });
}
