//! The Cholesky factor as a value, against dense references.

use std::sync::Barrier;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use spgrad::Cholesky;

use super::problems::*;
use super::*;

/// Thin, planar, solid, scattered, blocked, bordered and in pieces, with fronts of several strips.
fn matrices() -> Vec<Sparse> {
    let full = assemble(
        150,
        (0..150 * 150_usize)
            .map(|k| (k / 150, k % 150, 0.9_f64.powi((k / 150).abs_diff(k % 150) as i32))),
    );
    vec![
        diagonal(&[3.0]),
        diagonal(&[1e-200, 2.0, 1e200]),
        poisson(&[40]),
        diffusion(&[3, 30]),
        bordered(&diffusion(&[3, 60]), 4, 180, 0.1),
        bordered(&diffusion(&[3, 60]), 4, 0, 0.1),
        shuffled(&diffusion(&[17, 13])),
        diffusion(&[8, 8, 7]),
        shifted(&network(400, 6), 0.1),
        shifted(&truss(&[9, 8], 1.0).0, 0.1),
        bordered(&poisson(&[12, 12]), 2, 5, 1.0),
        full,
        shuffled(&diffusion(&[25, 2])),
        shifted(&laplacian(300, (1..300).flat_map(|i| [(i, i / 3, 1.0), (i, i / 2, 2.0)])), 0.1),
    ]
}

#[test]
fn everything_agrees_with_a_dense_factorisation() {
    let matrices = matrices();
    for_all(0..matrices.len(), |which| {
        let (a, n) = (&matrices[which], matrices[which].rows());
        let mut factor = Cholesky::new(a).unwrap();
        let order = factor.permutation();
        let permuted = Mat::from_fn(n, n, |i, j| *a.get(order[i], order[j]).unwrap_or(&0.0));
        let dense = permuted.llt(Side::Lower).unwrap();
        let (l, inverse, diagonal) =
            (factor.l().unwrap(), dense.inverse(), factor.inverse_diagonal().unwrap());
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            let gap = l.get(i, j).unwrap_or(&0.0) - dense.L()[(i, j)];
            assert!(gap.abs() < 1e-11 * permuted[(i, i)].sqrt(), "L at {i}, {j}");
        }
        assert!((0..n).all(|k| (diagonal[order[k]] / inverse[(k, k)] - 1.0).abs() < 1e-9));
        let logdet: f64 = (0..n).map(|k| 2.0 * dense.L()[(k, k)].ln()).sum();
        assert!((factor.logdet() - logdet).abs() < 1e-10 * n as f64);

        for count in [1, 11] {
            let (b, mut x) = (random_vector(count * n, 1), vec![f64::NAN; count * n]);
            let check = |matrix: &Sparse, x: &[f64]| {
                assert!(b.chunks(n).zip(x.chunks(n)).all(|(b, x)| residual(matrix, b, x) < 1e-10));
            };
            let lower =
                assemble(n, l.iter().map(|(&value, (i, j))| (i as usize, j as usize, value)));
            factor.solve(&b, &mut x).unwrap();
            check(a, &x);
            factor.solve_l(&b, &mut x).unwrap();
            check(&lower, &x);
            factor.solve_lt(&b, &mut x).unwrap();
            check(&lower.transpose_view().to_csr(), &x);
        }
    });
}

#[test]
fn a_light_factor_may_have_subnormal_entries() {
    let (a, unit) = (poisson(&[20]), 1e-310_f64);
    let long = poisson(&[200]);
    for (a, n) in [(a, 20.0_f64), (shuffled(&long), 200.0)] {
        let logdet = Cholesky::new(a.map(|value| value * unit)).unwrap().logdet();
        assert!((logdet - (n + 1.0).ln() - n * unit.ln()).abs() < 1e-9);
    }
}

#[test]
fn a_large_scattered_matrix_is_ordered_as_well_as_a_local_one() {
    // With this many rows, the ordering is searched for in a renumbered copy.
    let local = poisson(&[250, 250]);
    let scattered = shuffled(&local);
    let [of_local, mut factor] = [&local, &scattered].map(|a| Cholesky::new(a).unwrap());
    assert!(factor.l().unwrap().nnz() < of_local.l().unwrap().nnz() * 5 / 4);
    let (b, mut x) = (random_vector(local.rows(), 1), vec![0.0; local.rows()]);
    factor.solve(&b, &mut x).unwrap();
    assert!(residual(&scattered, &b, &x) < 1e-10);
}

#[test]
fn the_threads_change_no_bit() {
    let (a, b) = (diffusion(&[16, 15, 14]), random_vector(20 * 3360, 1));
    let [one, three] = [1, 3].map(|threads| {
        let (mut factor, mut x) =
            (Cholesky::with_threads(&a, threads).unwrap(), vec![0.0; b.len()]);
        factor.solve(&b, &mut x).unwrap();
        (x, factor.logdet(), factor.inverse_diagonal().unwrap())
    });
    assert!(one == three);
}

#[test]
fn new_values_give_the_factor_of_a_new_start() {
    let first = poisson(&[12, 10]);
    let mut factor = Cholesky::new(&first).unwrap();
    for a in [diffusion(&[12, 10]), shuffled(&first), first.clone()] {
        factor.factorize(&a).unwrap();
        assert!(factor.l().unwrap() == Cholesky::new(&a).unwrap().l().unwrap());
    }
    let logdet = factor.logdet();
    assert!(matches!(
        factor.factorize(shifted(&first, -1.0)),
        Err(Error::NotPositiveDefinite { .. })
    ));
    assert!(matches!(factor.factorize(poisson(&[5])), Err(Error::WrongLength { .. })));
    assert_eq!(factor.logdet(), logdet);
}

#[test]
fn threads_that_share_a_factor_get_the_bits_of_a_lone_solve() {
    type Own = fn(&mut Cholesky, &[f64], &mut [f64]) -> Result<(), Error>;
    type Shared = fn(&Cholesky, &[f64], &mut [f64]) -> Result<(), Error>;
    let solves: [(Own, Shared); 3] = [
        (Cholesky::solve, Cholesky::solve_shared),
        (Cholesky::solve_l, Cholesky::solve_l_shared),
        (Cholesky::solve_lt, Cholesky::solve_lt_shared),
    ];
    for a in [poisson(&[2000]), diffusion(&[13, 13, 12])] {
        let (factor, start) = (&Cholesky::with_threads(&a, 2).unwrap(), &Barrier::new(6));
        std::thread::scope(|scope| {
            for ((own, shared), count) in solves.into_iter().flat_map(|pair| [(pair, 1), (pair, 9)])
            {
                let b = random_vector(count * a.rows(), 1);
                let [mut alone, mut x] = [0.0; 2].map(|zero| vec![zero; b.len()]);
                own(&mut factor.clone(), &b, &mut alone).unwrap();
                scope.spawn(move || {
                    start.wait();
                    for _ in 0..4 {
                        shared(factor, &b, &mut x).unwrap();
                        assert!(x == alone);
                    }
                });
            }
        });
    }
}

#[test]
fn a_clone_is_factored_again_without_changing_the_original() {
    let (a, other) = (poisson(&[40, 40]), shuffled(&diffusion(&[40, 40])));
    let mut original = Cholesky::new(&a).unwrap();
    let mut clone = original.clone();
    clone.factorize(&other).unwrap();
    assert!(clone.factorize(shifted(&a, -1.0)).is_err());
    let (b, mut x) = (random_vector(1600, 1), vec![0.0; 1600]);
    for (factor, a) in [(&mut original, &a), (&mut clone, &other)] {
        factor.solve(&b, &mut x).unwrap();
        assert!(residual(a, &b, &x) < 1e-10);
    }
}

#[test]
fn a_matrix_that_is_symmetric_up_to_rounding_has_the_factor_of_its_symmetric_part() {
    let a = shifted(&diffusion(&[40, 35]), 0.1);
    let (n, mut factor) = (a.rows(), Cholesky::new(&a).unwrap());
    let rounded = |(i, j, value): (usize, usize, f64)| match i < j {
        true => (i, j, f64::from(value as f32)),
        false => (i, j, value),
    };
    // The last entry is what cancellation leaves of a zero, and has no mirror image.
    let a = assemble(n, entries(&a).map(rounded).chain([(700, 3, 1e-7)]));
    let halves = entries(&a).flat_map(|(i, j, value)| [(i, j, value / 2.0), (j, i, value / 2.0)]);
    let l = Cholesky::new(assemble(n, halves)).unwrap().l().unwrap();
    for a in [a.to_csc(), a] {
        factor.factorize(&a).unwrap();
        assert!(factor.l().unwrap() == l);
    }
}

#[test]
fn a_row_that_was_cleared_without_its_column_is_not_rounding() {
    let a = poisson(&[6, 6]);
    let with_row_7 = |diagonal: f64, column: f64| {
        let kept = entries(&a).filter(|entry| entry.0 != 7);
        let scaled = kept.map(|(i, j, value)| (i, j, if j == 7 { column * value } else { value }));
        assemble(36, scaled.chain([(7, 7, diagonal)]))
    };
    for diagonal in [1.0, 1e12, 1e30] {
        for a in [with_row_7(diagonal, 1.0), with_row_7(diagonal, 1.0).to_csc()] {
            assert!(matches!(Cholesky::new(a), Err(Error::NotSymmetric { .. })), "{diagonal}");
        }
        Cholesky::new(with_row_7(diagonal, 1e-16)).unwrap();
    }
    assert!(matches!(
        Cholesky::new(with_row_7(-1.0, 1e-8)),
        Err(Error::NotPositiveDefinite { .. })
    ));
}

#[test]
fn a_singular_matrix_is_refused_even_if_rounding_leaves_its_pivots_positive() {
    for_all(pairs(2..30, 0..4), |(side, seed)| {
        let edges = grid_edges(&[side, side]);
        let weights = random_vector(edges.len(), seed);
        let a = laplacian(
            side * side,
            edges.iter().zip(weights).map(|(&(i, j), w)| (i, j, (3.0 * w).exp())),
        );
        assert!(matches!(Cholesky::new(&a), Err(Error::NotPositiveDefinite { .. })));
        Cholesky::new(shifted(&a, 1e-12)).unwrap();
    });
}

#[test]
fn bad_input_is_an_error() {
    let a = poisson(&[4]);
    assert!(matches!(Cholesky::new(a.map(|value| -value)), Err(Error::NotPositiveDefinite { .. })));
    assert!(matches!(
        Cholesky::new(&a + &assemble(4, [(0, 1, 1e-3)])),
        Err(Error::NotSymmetric { .. })
    ));
    assert!(matches!(Cholesky::new(a.map(|_| f64::NAN)), Err(Error::NotFinite { .. })));
    assert!(matches!(Cholesky::new(opaque(&a)), Err(Error::InvalidOption(_))));
    let mut factor = Cholesky::new(&a).unwrap();
    assert!(matches!(factor.solve(&[1.0; 6], &mut [0.0; 6]), Err(Error::WrongLength { .. })));
    assert!(matches!(factor.solve(&[1.0; 8], &mut [0.0; 4]), Err(Error::WrongLength { .. })));
    assert!(matches!(factor.solve(&[f64::MAX; 4], &mut [0.0; 4]), Err(Error::NotFinite { .. })));

    let mut empty = Cholesky::new(diagonal(&[])).unwrap();
    empty.solve(&[], &mut []).unwrap();
    assert!(empty.logdet() == 0.0 && empty.inverse_diagonal().unwrap().is_empty());
}
