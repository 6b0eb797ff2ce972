//! Every storage format, at every SIMD level, against the product of sprs.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::frame::Frame;
use super::ordering::{self, Permutation};
use super::survey::Survey;
use super::*;

use crate::kernel::simd::{self, Level};
use crate::kernel::team::{self, Team};
use crate::{Error, LinearOperator};

/// A symmetric matrix with a unit diagonal and the given lower entries.
fn symmetric(n: usize, lower: impl IntoIterator<Item = (usize, usize, f64)>) -> Matrix {
    let mut triplets = sprs::TriMatI::<f64, u32>::new((n, n));
    (0..n).for_each(|i| triplets.add_triplet(i, i, 1.0));
    for (i, j, value) in lower.into_iter().filter(|&(i, j, _)| j < i && i < n) {
        triplets.add_triplet(i, j, value);
        triplets.add_triplet(j, i, value);
    }
    triplets.to_csr()
}

fn banded(n: usize, random: &mut Rng, few_values: bool) -> Matrix {
    let distances = [1, random.usize(2..40), random.usize(40..n / 4)];
    let places = distances.into_iter().flat_map(|k| (k..n).map(move |i| (i, i - k)));
    // One stray entry, on a diagonal that sampling misses.
    let places = places.filter(|&(i, j)| (i + 2 * j) % 11 > 0).chain([(n / 2 + 1, 0)]);
    symmetric(n, places.map(|(i, j)| (i, j, if few_values { -0.25 } else { random.f64() })))
}

fn scattered(n: usize, random: &mut Rng) -> Matrix {
    let hub = |random: &mut Rng| (n as f64 * random.f64().powi(6)) as usize;
    symmetric(n, (0..5 * n).map(|_| (random.usize(..n), hub(random), random.f64())))
}

fn blocked(nodes: usize, size: usize, random: &mut Rng) -> Matrix {
    let mut lower = Vec::new();
    for node in 0..nodes {
        for other in
            [0, 1, random.usize(2..60), random.usize(60..99)].map(|k| node.saturating_sub(k))
        {
            for k in 0..size * size {
                lower.push((node * size + k / size, other * size + k % size, random.f64()));
            }
        }
    }
    symmetric(nodes * size, lower)
}

fn product<T: Real>(stored: &dyn Stored<T>, x: &[f64]) -> Vec<f64> {
    let x: Vec<_> = x.iter().map(|&x| T::of(x)).collect();
    let mut y = vec![T::of(f64::NAN); x.len()];
    stored.apply(&x, &mut y);
    y.into_iter().map(T::widen).collect()
}

fn assert_close(got: &[f64], expected: &[f64], tolerance: f64) {
    let gap = |(got, expected): (&f64, &f64)| (got - expected).abs() / (1.0 + expected.abs());
    assert!(got.iter().zip(expected).map(gap).all(|gap| gap < tolerance));
}

fn check(a: &Matrix, format: &str, random: &mut Rng) {
    let x: Vec<_> = (0..a.rows()).map(|_| random.f64()).collect();
    let mut expected = vec![0.0; a.rows()];
    sprs::prod::mul_acc_mat_vec_csr(a.view(), &x[..], &mut expected[..]);
    let a = a.entries().unwrap().unwrap().rows;
    let main = if random.bool() { MainDiagonal::Unit } else { MainDiagonal::Stored };
    let runs =
        [(Level::Portable, 1), (Level::Avx2, 3), (Level::Avx512, 2)].map(|(level, threads)| {
            simd::limit_to(level);
            Team::new(threads).install(|| {
                team::expect_long_tasks();
                let (double, single) = (
                    store::<f64>(&a, main, block_size(&a)),
                    store::<f32>(&a, main, block_size(&a)),
                );
                assert_eq!(double.footprint().format.name(), format);
                (product(&*double, &x), product(&*single, &x))
            })
        });
    assert_close(&runs[0].0, &expected, 1e-12);
    assert_close(&runs[0].1, &expected, 1e-3);
    assert!(runs[1] == runs[0] && runs[2] == runs[0], "the bits depend on the level or threads");
}

proptest! {
    #![proptest_config(Config { cases: 6, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn diagonals_match(seed: u64, n in 200..20_000_usize) {
        let random = &mut Rng::with_seed(seed);
        check(&banded(n, random, false), "diagonals", random);
    }

    #[test]
    fn stencils_match(seed: u64, n in 9000..70_000_usize) {
        let random = &mut Rng::with_seed(seed);
        check(&banded(n, random, true), "stencil", random);
    }

    #[test]
    fn slices_match(seed: u64, n in prop_oneof![100..3000_usize, 66_000..80_000_usize]) {
        let random = &mut Rng::with_seed(seed);
        check(&scattered(n, random), "sliced", random);
    }

    #[test]
    fn tiles_match(seed: u64, n in 170_000..200_000_usize) {
        let random = &mut Rng::with_seed(seed);
        let lower = (0..n).flat_map(|i| [i; 3]).map(|i| (i, random.usize(..n), random.f64()));
        check(&symmetric(n, lower), "tiles", random);
    }

    #[test]
    fn blocks_match(seed: u64, nodes in 200..2000_usize) {
        let random = &mut Rng::with_seed(seed);
        for size in [2, 3, 4, 6] {
            let a = blocked(nodes, size, random);
            prop_assert_eq!(block_size(&a.entries().unwrap().unwrap().rows), size);
            check(&a, "blocks", random);
        }
    }
}

#[test]
fn a_shuffled_grid_gets_its_band_back_and_a_random_graph_is_left_alone() {
    let (side, random) = (300, &mut Rng::with_seed(2));
    let mut label: Vec<_> = (0..side * side).collect();
    random.shuffle(&mut label);
    let edges = (side..side * side).flat_map(|i| [(i, i - 1), (i, i - side)]);
    let shuffled = edges.map(|(i, j)| (label[i].max(label[j]), label[i].min(label[j]), -0.25));
    let a = symmetric(side * side, shuffled);
    let a = a.entries().unwrap().unwrap().rows;
    let order: Option<Permutation> = ordering::improve(&a, 1);
    let banded = Frame { order, scale: None, factor: 1.0 }.matrix(&a);
    assert_eq!(banded.nnz(), a.nnz());
    assert!(
        (0..a.height())
            .all(|i| banded.columns(i).iter().all(|&j| i.abs_diff(j as usize) < 5 * side))
    );
    assert!(ordering::improve(&banded, 1).is_none());
    assert!(
        ordering::improve(&scattered(70_000, random).entries().unwrap().unwrap().rows, 1).is_none()
    );
}

/// The entries below the factor's diagonal, by eliminating on a dense pattern.
fn entries_after_ordering(a: &Matrix) -> usize {
    let order = ordering::minimum_fill(&a.entries().unwrap().unwrap().rows, |_| true).unwrap();
    let (n, place) = (a.rows(), Permutation::new(order.clone()).new_of_old);
    assert!(order.len() == n && (0..n).all(|i| order[place[i] as usize] as usize == i));
    let mut filled = vec![vec![false; n]; n];
    for (_, (i, j)) in a {
        filled[place[i as usize] as usize][place[j as usize] as usize] = true;
    }
    let eliminate = |k: usize| {
        let later: Vec<_> = (k + 1..n).filter(|&i| filled[k][i]).collect();
        later.iter().for_each(|&i| later.iter().for_each(|&j| filled[i][j] = true));
        later.len()
    };
    (0..n).map(eliminate).sum()
}

#[test]
fn a_tree_does_not_fill_in_and_a_grid_fills_less_than_half_its_band() {
    let (side, random) = (32, &mut Rng::with_seed(3));
    let n = side * side;
    let tree = symmetric(n, (1..n).map(|i| (i, random.usize(..i), 0.1)));
    assert_eq!(entries_after_ordering(&tree), n - 1);
    let grid = crate::gallery::poisson(&[side, side]).unwrap();
    assert!(entries_after_ordering(&grid) < n * side / 2);
}

#[test]
fn the_ordering_gives_up_on_a_factor_that_cannot_fit() {
    let grid = crate::gallery::poisson(&[9, 9, 9]).unwrap();
    let entries = (entries_after_ordering(&grid) + grid.rows()) as f64;
    let within = |limit: f64| {
        ordering::minimum_fill(&grid.entries().unwrap().unwrap().rows, |least| least <= limit)
    };
    assert!(within(entries).is_ok());
    assert!(within(entries / 2.0).is_err_and(|least| least <= entries));
}

#[test]
fn the_survey_finds_each_diagonal_entry_and_any_one_fault() {
    let random = &mut Rng::with_seed(4);
    let survey = |a: &Matrix| Survey::new(&a.entries().unwrap().unwrap());
    for _ in 0..40 {
        // Long rows, and empty ones, fall across the ends of the runs that are scanned.
        let n = random.usize(2..3000);
        let mut triplets = sprs::TriMatI::<f64, u32>::new((n, n));
        for (&value, (i, j)) in &scattered(n, random) {
            if i % 7 < 5 && j % 7 < 5 {
                triplets.add_triplet(i as usize, j as usize, value + f64::from(i + j));
            }
        }
        let mut a: Matrix = triplets.to_csr();
        assert_eq!(survey(&a).unwrap().diagonal, a.diag().to_dense().to_vec());

        let place = random.usize(..a.nnz());
        let (&value, (i, j)) = a.iter().nth(place).unwrap();
        for wrong in [-value, 2.0 * value, value * (1.0 + 1e-7)] {
            a.data_mut()[place] = wrong;
            assert_eq!(matches!(survey(&a), Err(Error::NotSymmetric { .. })), i != j);
        }
        a.data_mut()[place] = f64::NAN;
        assert!(matches!(survey(&a), Err(Error::NotFinite { row, .. }) if row == i as usize));
    }
}
