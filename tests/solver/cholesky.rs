//! The sparse factor. One CG iteration can converge only if the factor is exact.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use crate::problems::*;
use crate::*;

#[track_caller]
fn assert_exact(a: &Sparse) -> Vec<f64> {
    let b = random_vector(a.rows(), 1);
    let (x, report) = solved(with(Method::Cholesky, Precond::Auto), a, &b);
    assert_eq!(report.iterations(), 1);
    x
}

/// A graph's Laplacian, made definite.
fn graph(n: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Sparse {
    let mut random = fastrand::Rng::with_seed(n as u64);
    let edges = edges.into_iter().filter(|(i, j)| i != j).map(|(i, j)| (i, j, 0.1 + random.f64()));
    shifted(&laplacian(n, edges), 0.5)
}

fn clique(rows: std::ops::Range<usize>) -> impl Iterator<Item = (usize, usize)> {
    rows.clone().flat_map(move |i| (rows.start..i).map(move |j| (i, j)))
}

#[test]
fn random_graphs_have_the_solution_of_a_dense_factorisation() {
    for_all(0..60, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let n = random.usize(1..90);
        let edges = (0..random.usize(..4 * n)).map(|_| (random.usize(..n), random.usize(..n)));
        let a = graph(n, edges);
        let expected = dense_solution(&a, &random_vector(n, 1));
        assert!(distance(&assert_exact(&a), &expected) < 1e-12);
    });
}

#[test]
fn fronts_of_any_shape_are_exact() {
    // Two cliques that overlap give a front of each width, with the overlap as its update.
    for_all(pairs([1, 7, 63, 64, 65, 130], [0, 1, 9, 64, 65, 200]), |(width, overlap)| {
        let n = 2 * width + overlap + 70;
        assert_exact(&graph(n, clique(0..width + overlap).chain(clique(width..n))));
    });
}

#[test]
fn bands_stars_forests_and_meshes_are_exact() {
    let n = 3000;
    assert_exact(&graph(n, (1..n).map(|i| (i, i - 1))));
    assert_exact(&graph(n, (1..n).flat_map(|i| [(i, 0), (i, i - 1)])));
    assert_exact(&graph(n, (0..n).flat_map(|i| [(i, n / 2), (i, 7)])));
    assert_exact(&graph(n, (0..n).filter(|i| i % 5 > 0).map(|i| (i, i / 3))));
    assert_exact(&shuffled(&shifted(&truss(&[30, 25], 1.0).0, 0.1)));
    assert_exact(&shifted(&truss(&[7, 6, 6], 1.0).0, 0.1));
}

#[test]
fn ragged_bands_and_arrows_in_either_direction_have_the_solution_of_a_dense_factorisation() {
    for_all(0..80, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let (n, widest, hubs) = (random.usize(3..120), random.usize(..24), random.usize(..3));
        let band = (0..n).flat_map(|i| (i.saturating_sub(random.usize(..=widest))..i).zip([i; 24]));
        let arrow = (n - hubs..n).flat_map(|i| (0..i).map(move |j| (i, j)));
        let place = |i: usize| if seed % 2 == 0 { i } else { n - 1 - i };
        let a = graph(n, band.chain(arrow).map(|(i, j)| (place(i), place(j))));
        let expected = dense_solution(&a, &random_vector(n, 1));
        assert!(distance(&assert_exact(&a), &expected) < 1e-12);
    });
}

#[test]
fn a_band_may_float_or_be_indefinite() {
    let (a, b) = (neumann(&[500]), centred(&random_vector(500, 1)));
    let (x, report) = solved(with(Method::Cholesky, Precond::Auto), &a, &b);
    assert!(report.iterations() == 1 && distance(&x, &floating_solution(&a, &b)) < 1e-9);
    let a = shifted(&poisson(&[500]), -1.01 * poisson_spectrum(&[500]).0);
    let (_, report) = attempt(with(Method::Cholesky, Precond::Auto), &a, &b);
    assert_eq!((report.status(), report.iterations()), (Status::NotPositiveDefinite, 0));
}

#[test]
fn loads_share_the_factor_of_a_band_in_either_direction() {
    let band = diffusion(&[3, 200]);
    for a in [bordered(&band, 4, 600, 0.1), bordered(&band, 4, 0, 0.1)] {
        let b: Vec<_> = (0..9).map(|seed| random_vector(604, seed)).collect();
        let (mut x, mut turns) = (vec![vec![0.0; 604]; 9], Vec::new());
        let mut solver = with(Method::Cholesky, Precond::Auto).build(&a).unwrap();
        let results = solver.solve_many_with(&b, &mut x, |load, _| {
            turns.push(load);
            ControlFlow::Continue(())
        });
        assert!(results.iter().all(Result::is_ok) && turns.into_iter().eq(0..9));
        assert!(distance(&x[5], &dense_solution(&a, &b[5])) < 1e-12);
    }
}

#[test]
fn a_stored_zero_needs_no_mirror_image() {
    for_all(0..40, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let a = diffusion(&[random.usize(1..20), random.usize(2..20)]);
        let n = a.rows();
        let zeros =
            (0..random.usize(1..3 * n)).map(|_| (random.usize(..n), random.usize(..n), 0.0));
        assert_exact(&assemble(n, entries(&a).chain(zeros)));
    });
}

#[test]
fn threads_that_share_wide_fronts_change_no_bit() {
    let (a, b) = (diffusion(&[17, 16, 15]), random_vector(4080, 1));
    let [one, others @ ..] = [1, 2, 5]
        .map(|threads| solved(with(Method::Cholesky, Precond::Auto).threads(threads), &a, &b));
    assert!(others.iter().all(|(x, report)| *x == one.0 && report.iterations() == 1));
}

#[test]
fn threads_that_share_a_dissection_and_the_solves_change_no_bit() {
    let twigs = graph(60_000, (1..60_000).map(|i| (i, if i % 50 == 0 { i - 50 } else { i - 1 })));
    let solid = shuffled(&bordered(&diffusion(&[34, 33, 32]), 2, 0, 1e-3));
    // The solid is so heavy that it is factored in single precision.
    for (a, iterations) in [(twigs, 1), (diffusion(&[130, 120]), 1), (solid, 2)] {
        let b = random_vector(a.rows(), 1);
        let [one, three] = [1, 3].map(|threads| solved(in_single().threads(threads), &a, &b));
        assert!(one.0 == three.0);
        assert_eq!(one.1.iterations(), iterations);
    }
}

#[test]
fn a_light_factor_finds_a_negative_pivot_and_replaces_a_vanishing_one() {
    let (n, options) = (500, || with(Method::Cholesky, Precond::Auto));
    let tree = laplacian(n, (1..n).map(|i| (i, i / 3, 1.0)));
    let (_, report) = attempt(options(), shuffled(&shifted(&tree, -1e-3)), &vec![1.0; n]);
    assert_eq!((report.status(), report.iterations()), (Status::NotPositiveDefinite, 0));
    // The scaling hides the null vector from the survey.
    let scales = Vec::from_iter((0..n).map(|i| [1.0, -2.0, 4.0][i % 3]));
    let a = shuffled(&congruent(&tree, &scales));
    let b = times(&a, &random_vector(n, 1));
    assert!(residual(&a, &b, &solved(options(), &a, &b).0) < 1e-8);
}

fn in_single<'a>() -> SolverBuilder<'a> {
    with(Method::Cholesky, Precond::Auto).precision(spgrad::Precision::Mixed)
}

#[test]
fn auto_gives_up_a_factor_in_single_precision_when_the_solves_go_on() {
    let (a, _) = truss(&[14, 14, 14], 1.0);
    let a = &a * &a;
    let a = shifted(&a, 1e-3 * diagonal_of(&a)[0]);
    let (mut solver, b) = (Solver::builder().build(&a).unwrap(), random_vector(a.rows(), 1));
    let reports =
        Vec::from_iter((0..40).map(|_| solver.solve(&b, &mut vec![0.0; b.len()]).unwrap()));
    let steps = Vec::from_iter(reports.iter().map(Report::iterations));
    assert!(
        reports[0].method() == "cholesky" && steps[1] > 1 && steps[39] == 1,
        "{steps:?} {}",
        reports[0]
    );
}

/// A matrix whose factor is heavy and dense, with a unit vector whose eigenvalue is `least`. The
/// other eigenvalues lie between 1 and 3.
fn dense_with_least(least: f64) -> (Sparse, Vec<f64>) {
    let n = 1000;
    let mut v = random_vector(n, 7);
    let length = v.iter().map(|v| v * v).sum::<f64>().sqrt();
    v.iter_mut().for_each(|v| *v /= length);
    // The matrix is HDH for the reflection H = I − 2vvᵀ.
    let d = |i: usize| if i == 0 { least } else { 1.0 + 2.0 * i as f64 / n as f64 };
    let energy: f64 = (0..n).map(|i| d(i) * v[i] * v[i]).sum();
    let entry = |(i, j): (usize, usize)| {
        (i, j, f64::from(i == j) * d(i) + v[i] * v[j] * (4.0 * energy - 2.0 * (d(i) + d(j))))
    };
    let eigenvector = (0..n).map(|i| f64::from(i == 0) - 2.0 * v[0] * v[i]).collect();
    (assemble(n, (0..n * n).map(|k| entry((k / n, k % n)))), eigenvector)
}

#[test]
fn a_heavy_factor_is_in_single_precision_only_where_that_is_enough() {
    for (least, is_single) in [(1.0, true), (1e-3, true), (1e-10, false), (1e-11, false)] {
        let (a, _) = dense_with_least(least);
        let exact = random_vector(a.rows(), 1);
        let (x, report) = solved(in_single().rtol(1e-10), &a, &times(&a, &exact));
        assert_eq!(report.iterations() > 1, is_single, "{least}");
        // Rounding b alone changes the solution by up to about ε over the least eigenvalue.
        assert!(distance(&x, &exact) < 10.0 * report.error_estimate().unwrap() + 1e-15 / least);
    }
}

#[test]
fn a_heavy_singular_matrix_ends_on_the_factor_in_double_precision() {
    // The null vector is spread over the solid, so no pivot in single precision need be small.
    let floating = neumann(&[30, 30, 30]);
    let scales =
        Vec::from_iter((0..floating.rows()).map(|i| [1.0, -2.0, 4.0, 1.0, 1.0, 2.0, 1.0][i % 7]));
    let (dense, null) = dense_with_least(0.0);
    for (a, null) in
        [(congruent(&floating, &scales), scales.iter().map(|s| s.recip()).collect()), (dense, null)]
    {
        let (_, report) = attempt(in_single(), &a, &null);
        assert_eq!(report.status(), Status::Singular);
        let b = times(&a, &random_vector(a.rows(), 1));
        assert!(residual(&a, &b, &solved(in_single(), &a, &b).0) < 1e-12);
    }
}

#[test]
fn a_negative_pivot_is_found_in_a_leaf_and_at_the_root() {
    let shape = [17, 16, 15];
    let (a, (least, _)) = (poisson(&shape), poisson_spectrum(&shape));
    let in_a_corner = &a + &assemble(a.rows(), [(0, 1, -9.0), (1, 0, -9.0)]);
    for a in [in_a_corner, shifted(&a, -1.01 * least)] {
        let (_, report) = attempt(with(Method::Cholesky, Precond::Auto), &a, &vec![1.0; a.rows()]);
        assert_eq!((report.status(), report.iterations()), (Status::NotPositiveDefinite, 0));
    }
}

#[test]
fn a_factorisation_stops_at_whichever_poll_asks_for_it() {
    let a = diffusion(&[14, 14, 14]);
    for threads in [1, 3] {
        // The polls of the ordering come first, and those of the widest fronts last.
        let stops_at = |&last: &usize| {
            let polls = Rc::new(Cell::new(0));
            let counted = Rc::clone(&polls);
            let poll = move || counted.replace(counted.get() + 1) == last;
            let options = with(Method::Cholesky, Precond::Auto).threads(threads);
            let stopped = spgrad::interruptible(poll, || options.build(&a)).is_err();
            assert_eq!(stopped, polls.get() > last);
            assert!(polls.get() <= last + 1);
            stopped
        };
        let stops = (0..80).step_by(8).take_while(stops_at).count();
        assert!(stops > 3, "{stops}");
    }
}

#[test]
fn auto_answers_an_interrupt_while_it_factors_and_can_factor_later() {
    let a = truss(&[400, 3], 10.0).0;
    let (b, mut x) = (random_vector(a.rows(), 1), vec![0.0; a.rows()]);
    let mut solver = Solver::builder().rtol(1e-4).build(&a).unwrap();
    let polled = Rc::new(Cell::new(false));
    let seen = Rc::clone(&polled);
    let poll = move || {
        seen.set(true);
        true
    };
    let flow = || if polled.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let stopped = spgrad::interruptible(poll, || solver.solve_with(&b, &mut x, |_, _| flow()));
    let stopped = report_of(stopped);
    assert_eq!((stopped.status(), stopped.method()), (Status::Interrupted, "cg"));
    assert_eq!(solver.solve(&b, &mut x).unwrap().method(), "cholesky");
}
