//! The low-rank preconditioner, and when the automatic choice takes it.

use std::cell::Cell;

use spgrad::operator::{FromFn, from_fn};

use super::problems::*;
use super::*;

/// A Gaussian kernel on random points of the unit square, plus a shift.
fn kernel(n: usize, shift: f64) -> Sparse {
    let (u, v) = (random_vector(n, 1), random_vector(n, 2));
    let span = u.iter().fold(0.0_f64, |most, u| most.max(u.abs()));
    let entry = |i: usize, j: usize| {
        let distance = (u[i] - u[j]).hypot(v[i] - v[j]) / span;
        (-3.0 * distance * distance).exp() + if i == j { shift } else { 0.0 }
    };
    assemble(n, (0..n * n).map(|k| (k / n, k % n, entry(k / n, k % n))))
}

type Product<'a> = Box<dyn Fn(&[f64], &mut [f64]) + 'a>;

/// `a` as closures for one vector and for several, which count the vectors.
fn counted<'a>(a: &'a Sparse, count: &'a Cell<usize>) -> FromFn<Product<'a>, Product<'a>> {
    let product = || -> Product {
        Box::new(|x, y| {
            count.set(count.get() + x.len() / a.rows());
            a.apply_block(x, y);
        })
    };
    from_fn(a.rows(), product()).with_block(product())
}

fn rank(report: &Report) -> usize {
    let note = report.notes().iter().find_map(|note| note.strip_prefix("nystrom has rank "));
    note.expect("a note of the rank").parse().unwrap()
}

#[test]
fn auto_sketches_a_kernel_in_any_units_and_counts_the_products() {
    let (unit_kernel, b) = (kernel(400, 1e-4), random_vector(400, 3));
    let exact = dense_solution(&unit_kernel, &b);
    let plain = attempt(with(Method::Cg, Precond::None), opaque(&unit_kernel), &b).1.iterations();
    for_all(
        pairs([1.0, -1.0, 1e-150, 1e150], [Precond::Auto, Precond::Nystrom]),
        |(unit, precond)| {
            let (a, count) = (unit_kernel.map(|entry| unit * entry), Cell::new(0));
            let (x, report) = attempt(Solver::builder().precond(precond), counted(&a, &count), &b);
            assert_solves(&a, &b, &x, &report);
            assert_eq!(report.preconditioner(), "nystrom");
            assert!(10 * report.iterations() < plain, "{report}, against {plain}");
            assert!(distance(&scaled(unit, &x), &exact) < 1e-6);
            assert!(precond == Precond::Nystrom || report.matvecs() == count.get());
        },
    );
}

#[test]
fn a_known_diagonal_is_scaled_away_first() {
    let weights: Vec<_> = (0..400).map(|i| 10_f64.powi(i % 4)).collect();
    let (a, b) = (congruent(&kernel(400, 1e-3), &weights), random_vector(400, 3));
    let (x, report) = attempt(Solver::builder(), opaque(&a).with_diagonal(diagonal_of(&a)), &b);
    assert_solves(&a, &b, &x, &report);
    assert!(report.preconditioner() == "nystrom" && report.iterations() < 100, "{report}");
}

#[test]
fn auto_never_sketches_a_laplacian() {
    for_all(
        [poisson(&[400]), poisson(&[40, 40]), diffusion(&[12, 12, 12]), network(800, 4)],
        |a| {
            let n = a.rows();
            let bump =
                (0..n).map(|i| (-(10.0 * i as f64 / n as f64 - 5.0).powi(2)).exp()).collect();
            for b in [vec![1.0; n], bump, times(&a, &random_vector(n, 1))] {
                let (x, auto) = attempt(Solver::builder(), counted(&a, &Cell::new(0)), &b);
                let (same, plain) = attempt(with(Method::Cg, Precond::None), opaque(&a), &b);
                assert!(
                    x == same && auto.matvecs() <= plain.matvecs() + 2,
                    "{auto}, against {plain}"
                );
            }
        },
    );
}

#[test]
fn the_rank_and_the_memory_can_be_set() {
    let (a, b) = (kernel(400, 1e-4), random_vector(400, 3));
    let run = |spec: &str| {
        let (x, report) =
            attempt(Solver::builder().precond_spec(spec.parse().unwrap()), opaque(&a), &b);
        assert_solves(&a, &b, &x, &report);
        report
    };
    let (small, large) = (run("nystrom:rank=20"), run("nystrom:rank=120"));
    assert_eq!((rank(&small), rank(&large)), (20, 120));
    assert!(4 * large.iterations() < small.iterations());
    let whole = run("nystrom:rank=1000");
    assert!(rank(&whole) <= 400 && whole.iterations() <= 3, "{whole}");
    assert!(8 * 400 * rank(&run("nystrom:rank=400,memory=1")) < 1_000_000);
}

#[test]
fn a_shifted_matrix_of_low_rank_is_inverted_at_once() {
    // Its Krylov space runs out of directions inside the second block.
    for_all([0, 1, 5], |terms| {
        let vectors: Vec<_> = (0..terms).map(|k| random_vector(300, k)).collect();
        let a = from_fn(300, |x, y| {
            let add =
                |sum: Vec<f64>, (v, k): (&Vec<f64>, _)| plus(&sum, 10_f64.powi(k) * dot(v, x), v);
            y.copy_from_slice(&vectors.iter().zip(0..).fold(x.to_vec(), add));
        });
        let report = attempt(with(Method::Cg, Precond::Nystrom), a, &random_vector(300, 9)).1;
        assert!(report.status() == Status::Converged && report.iterations() <= 2, "{report}");
    });
}

#[test]
fn a_wrong_block_product_costs_time_but_not_the_answer() {
    let (a, b) = (kernel(300, 1e-2), random_vector(300, 3));
    for_all([f64::NAN, 0.0, -1.0, 1e-12], |factor| {
        let wrong = opaque(&a).with_block(|x: &[f64], y: &mut [f64]| {
            a.apply_block(&scaled(factor, x), y);
        });
        let (x, report) = attempt(Solver::builder(), wrong, &b);
        assert_solves(&a, &b, &x, &report);
    });
}

#[test]
fn update_makes_a_new_sketch() {
    let (first, second, b) = (kernel(300, 1e-3), shifted(&poisson(&[300]), 1.0), [1.0; 300]);
    let count = Cell::new(0);
    let mut solver = Solver::builder().build(counted(&first, &count)).unwrap();
    assert_eq!(solver.solve(&b, &mut [0.0; 300]).unwrap().preconditioner(), "nystrom");
    solver.update(counted(&second, &count)).unwrap();
    assert_eq!(solver.solve(&b, &mut [0.0; 300]).unwrap().preconditioner(), "none");
}

#[test]
fn auto_sketches_a_spectrum_whose_trace_lies_in_a_few_eigenvalues() {
    // The eigenvalues are those of FᵀF + 10⁻³I for columns that decay as a power. A reflection on
    // either side fills the operator's columns.
    let (n, u, b) = (1000, random_vector(1000, 1), random_vector(1000, 2));
    let reflect = |x: &[f64]| plus(x, -2.0 * dot(&u, x) / dot(&u, &u), &u);
    for_all(pairs([3e3, 1e5], [2.0, 3.0]), |(top, power): (f64, f64)| {
        let a = || {
            from_fn(n, |x: &[f64], y: &mut [f64]| {
                let stretched =
                    (1..).zip(reflect(x)).map(|(k, x)| (top / f64::from(k).powf(power) + 1e-3) * x);
                y.copy_from_slice(&reflect(&Vec::from_iter(stretched)));
            })
        };
        let auto = attempt(Solver::builder(), a(), &b).1;
        let plain = attempt(with(Method::Cg, Precond::None), a(), &b).1;
        assert!(
            auto.preconditioner() == "nystrom" && 2 * auto.matvecs() < plain.matvecs(),
            "{auto}, against {plain}"
        );
    });
}
