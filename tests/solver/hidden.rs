//! Small eigenvalues that b does not excite, in any signs, units and order of the unknowns.
//!
//! `PROPTEST_CASES=20000 cargo test --test solver hidden` runs the property at length.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::problems::*;
use crate::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    OneHotRidge,
    WideRidge,
    WeakLink,
    Inclusion,
    Hub,
    SoftSupport,
    Mechanism,
}

#[derive(Clone, Copy, Debug)]
enum Start {
    Zero,
    Random,
    /// Where plain CG stops, which is wrong along any hidden mode.
    SmallResidual,
}

/// BᵀB for the `rows` of B.
fn gram(n: usize, rows: impl Iterator<Item = Vec<(usize, f64)>>) -> Sparse {
    let outer = |row: Vec<(usize, f64)>| pairs(row.clone(), row);
    assemble(n, rows.flat_map(outer).map(|((i, u), (j, v))| (i, j, u * v)))
}

/// A matrix of this kind, in which something is as `small` as that.
fn matrix(kind: Kind, small: f64, random: &mut Rng) -> Sparse {
    let shape = [random.usize(2..9), random.usize(2..9)];
    let (n, cut) = (shape[0] * shape[1], shape[0] * (shape[1] / 2));
    let ground = |a: &Sparse| a + &assemble(a.rows(), [(0, 0, 1.0)]);
    match kind {
        Kind::OneHotRidge => {
            let sample = |_| vec![(random.usize(..n), 1.0), (n + random.usize(..shape[0]), 1.0)];
            shifted(&gram(n + shape[0], (0..6 * n).map(sample)), small)
        }
        Kind::WideRidge => {
            let count = n - random.usize(1..4);
            let sample =
                |_| Vec::from_iter((0..5).map(|_| (random.usize(..n), random.f64() - 0.5)));
            shifted(&gram(n, (0..count).map(sample)), small)
        }
        Kind::WeakLink => {
            let weight = |(i, j)| (i, j, if (i < cut) == (j < cut) { 1.0 } else { small });
            ground(&laplacian(n, grid_edges(&shape).into_iter().map(weight)))
        }
        Kind::Inclusion => {
            let k = Vec::from_iter((0..n).map(|i| if i < cut { 1.0 } else { small.recip() }));
            ground(&conductor(&shape, &k))
        }
        Kind::Hub => shifted(&bordered(&neumann(&shape), 1, random.usize(..n), 1.0), small),
        Kind::SoftSupport => truss(&shape, small).0,
        Kind::Mechanism => {
            let pinned = [(0, 0, 1.0), (1, 1, 1.0)];
            &truss(&shape, 0.0).0 + &assemble(2 * n, pinned)
        }
    }
}

/// The same matrix with its unknowns negated, rescaled by up to 10^±`spread`, and permuted. Also
/// returns the factor of each unknown.
fn disguised(a: &Sparse, spread: f64, random: &mut Rng) -> (Sparse, Vec<f64>) {
    let (n, flips) = (a.rows(), random.bool());
    let mut place = Vec::from_iter(0..n);
    if random.bool() {
        random.shuffle(&mut place);
    }
    let factor = |_| {
        let sign = if flips && random.bool() { -1.0 } else { 1.0 };
        sign * 10_f64.powf(spread * (2.0 * random.f64() - 1.0))
    };
    let factors = Vec::from_iter((0..n).map(factor));
    let moved = assemble(n, entries(a).map(|(i, j, value)| (place[i], place[j], value)));
    (congruent(&moved, &factors), factors)
}

/// The condition number after scaling to a unit diagonal.
fn scaled_condition(a: &Sparse) -> f64 {
    let a = congruent(a, &Vec::from_iter(diagonal_of(a).iter().map(|d| d.sqrt().recip())));
    let dense = faer::Mat::from_fn(a.rows(), a.cols(), |i, j| *a.get(i, j).unwrap_or(&0.0));
    let values = dense.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
    values[values.len() - 1] / values[0].max(0.0)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: std::env::var("PROPTEST_CASES").map_or(1000, |cases| cases.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_success_is_right_or_warned_and_a_definite_system_is_not_refused(
        kind in select(&[
            Kind::OneHotRidge, Kind::WideRidge, Kind::WeakLink, Kind::Inclusion,
            Kind::Hub, Kind::SoftSupport, Kind::Mechanism,
        ][..]),
        digits in 2.0..13.0_f64,
        spread in select(&[0.0, 0.3, 2.0, 6.0][..]),
        start in select(&[Start::Zero, Start::Zero, Start::Random, Start::SmallResidual][..]),
        (method, precond) in prop_oneof![
            2 => Just((Method::Auto, Precond::Auto)),
            1 => Just((Method::Cholesky, Precond::Auto)),
            2 => (select(&[Method::Auto, Method::Cg, Method::Abbmin][..]), select(Precond::ALL)),
        ],
        (in_range, seed) in any::<(bool, u64)>(),
    ) {
        let random = &mut Rng::with_seed(seed);
        let (a, factors) = disguised(&matrix(kind, 10_f64.powf(-digits), random), spread, random);
        let mut vector = |power| Vec::from_iter(factors.iter().map(|it| it.powi(power) * (random.f64() - 0.3)));
        let b = if in_range { times(&a, &vector(-1)) } else { vector(1) };
        let mut x = match start {
            Start::Zero => vec![0.0; b.len()],
            Start::Random => vector(-1),
            Start::SmallResidual => attempt(with(Method::Cg, Precond::Jacobi).estimate_error(false), &a, &b).0,
        };
        let report = report_of(with(method, precond).max_iter(5000).build(&a).unwrap().solve(&b, &mut x));
        let chooses = precond == Precond::Auto && method != Method::Abbmin;
        if kind == Kind::Mechanism {
            let said = report.warning().or(report.advice());
            prop_assert!(said.is_some_and(|said| said.contains("singular") || !chooses), "{report:?}");
            prop_assert!(!(chooses && in_range) || report.status() == Status::Converged, "{report:?}");
        } else if report.status() != Status::Converged {
            prop_assert!(!chooses || scaled_condition(&a) >= 1e12, "{report:?}");
        } else if report.warning().is_none() {
            let error = distance(&x, &exact_solution(&a, &b));
            prop_assert!(error <= 1e-3, "{error:e}, but {report:?}");
        }
    }
}

#[test]
fn a_weak_link_in_a_large_system_is_found_whatever_the_signs() {
    let (shape, n) = ([20, 20, 40], 16_000);
    let weight = |(i, j)| (i, j, if (i < n / 2) == (j < n / 2) { 1.0 } else { 1e-9 });
    let grounds = assemble(n, (0..400).map(|i| (i, i, 1.0)));
    let a = &laplacian(n, grid_edges(&shape).into_iter().map(weight)) + &grounds;
    for_all(0..4, |seed| {
        let signs = Vec::from_iter(random_vector(n, seed).iter().map(|it| it.signum()));
        let exact = Vec::from_iter(
            signs.iter().zip(random_vector(n, !seed)).map(|(sign, it)| sign * (1.0 + it)),
        );
        let a = congruent(&a, &signs);
        let (x, report) = solved(Solver::builder(), &a, &times(&a, &exact));
        assert!(distance(&x, &exact) < 1e-3 && report.warning().is_none(), "{report:?}");
    });
}

#[test]
fn the_estimate_holds_after_a_start_whose_error_is_smooth() {
    let (a, n) = (poisson(&[40, 40]), 1600);
    let rough = Vec::from_iter((0..n).map(|i| if (i + i / 40) % 2 == 0 { 1e-3 } else { -1e-3 }));
    let (b, mut x) = (plus(&rough, 1.0 + 5e-5, &[1.0; 1600]), exact_solution(&a, &[1.0; 1600]));
    let report = Solver::builder().rtol(1e-4).build(&a).unwrap().solve(&b, &mut x).unwrap();
    assert!(distance(&x, &exact_solution(&a, &b)) <= 10.0 * report.error_estimate().unwrap());
}

#[test]
fn a_solver_searches_once() {
    let a = poisson(&[30, 30]);
    let mut solver = with(Method::Cg, Precond::Jacobi).build(&a).unwrap();
    let [first, second] =
        [1, 2].map(|seed| solver.solve(&random_vector(900, seed), &mut [0.0; 900]).unwrap());
    assert!(
        first.matvecs() > first.iterations() + 30 && second.matvecs() == second.iterations() + 1
    );
}

/// Matrices in the formats that let the search run alongside the solve.
fn irregular() -> [(Sparse, &'static str); 2] {
    [(shuffled(&poisson(&[40, 30])), "sliced"), (truss(&[12, 5, 4], 1.0).0, "blocks")]
}

#[test]
fn a_search_alongside_the_solve_changes_neither() {
    for_all(irregular(), |(a, storage)| {
        let (b, cg) = (random_vector(a.rows(), 1), || with(Method::Cg, Precond::Jacobi));
        let (x, together) = solved(cg(), &a, &b);
        let (mut y, alone) = solved(cg().estimate_error(false), &a, &b);
        assert!(x == y && together.storage() == storage, "{together:?}");
        // From a start that passes, there is no solve for the search to accompany.
        let search = cg().build(&a).unwrap().solve(&b, &mut y).unwrap();
        assert_eq!(search.iterations(), 0);
        assert_eq!(together.matvecs() - alone.matvecs(), search.matvecs() - 1);
    });
}

#[test]
fn a_search_that_outlasts_the_solve_finds_a_weak_link() {
    let (shape, n) = ([12, 12, 24], 3456);
    let weight = |(i, j)| (i, j, if (i < n / 2) == (j < n / 2) { 1.0 } else { 1e-9 });
    let grounds = assemble(n, (0..144).map(|i| (i, i, 1.0)));
    let a = shuffled(&(&laplacian(n, grid_edges(&shape).into_iter().map(weight)) + &grounds));
    let b = times(&a, &plus(&[1.0; 3456], 1.0, &random_vector(n, 1)));
    let (_, report) = attempt(with(Method::Cg, Precond::Jacobi).rtol(1e-3), &a, &b);
    assert!(report.storage() == "sliced" && report.warning().is_some(), "{report:?}");
}

#[test]
fn a_search_in_single_precision_leaves_a_weak_link_to_double() {
    let (shape, n) = ([20, 20, 40], 16_000);
    let weight = |(i, j)| (i, j, if (i < n / 2) == (j < n / 2) { 1.0 } else { 1e-11 });
    let grounds = assemble(n, (0..400).map(|i| (i, i, 1.0)));
    let a = &laplacian(n, grid_edges(&shape).into_iter().map(weight)) + &grounds;
    let exact = plus(&[1.0; 16_000], 1.0, &random_vector(n, 1));
    let options = with(Method::Cg, Precond::Jacobi).precision(spgrad::Precision::Mixed);
    let (x, report) = attempt(options.rtol(1e-10), &a, &times(&a, &exact));
    let error = distance(&x, &exact);
    assert!(error > 0.1 && report.error_estimate().unwrap() > error, "{error} {report:?}");
}

#[test]
fn a_shift_bounds_the_error_of_a_graph_with_hubs_without_a_search() {
    let a = shifted(&bordered(&network(600, 3), 1, 7, 1.0), 1e-3);
    let b = centred(&random_vector(a.rows(), 1));
    let (x, report) = solved(with(Method::Auto, Precond::Jacobi), &a, &b);
    let (error, bound) = (distance(&x, &exact_solution(&a, &b)), report.error_estimate().unwrap());
    assert!(report.matvecs() == report.iterations() + 1, "{report:?}");
    assert!(error <= bound && bound <= 1e-4, "{error} {report:?}");
}
