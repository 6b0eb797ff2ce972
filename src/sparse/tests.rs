//! Every storage format, at every SIMD level, against the product of sprs.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::schedule::{Access, Direction, Schedule};
use super::*;

use crate::LinearOperator;
use crate::kernel::multivector::{self, WIDTH};
use crate::kernel::pack::Pack;
use crate::kernel::simd::{self, Level};
use crate::kernel::team::{self, Team};
use crate::kernel::vector::dot;

/// A symmetric matrix with a unit diagonal and the given lower entries.
pub(crate) fn symmetric(n: usize, lower: impl IntoIterator<Item = (usize, usize, f64)>) -> Matrix {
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

pub(crate) fn scattered(n: usize, random: &mut Rng) -> Matrix {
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

/// The multivector of v, 2v, 3v and so on.
fn multiples(v: &[f64]) -> Vec<f64> {
    v.iter().flat_map(|v| (1..=WIDTH).map(move |k| k as f64 * v)).collect()
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64], tolerance: f64) {
    let gap = |(got, expected): (&f64, &f64)| (got - expected).abs() / (1.0 + expected.abs());
    assert!(got.iter().zip(expected).map(gap).all(|gap| gap < tolerance));
}

fn times(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.rows()];
    sprs::prod::mul_acc_mat_vec_csr(a.view(), x, &mut y[..]);
    y
}

/// What `run` gives, which must be the same at every SIMD level and on any number of threads.
fn everywhere<R: PartialEq>(run: impl Fn() -> R) -> R {
    let [first, others @ ..] =
        [(Level::Portable, 1), (Level::Avx2, 3), (Level::Avx512, 2)].map(|(level, threads)| {
            simd::limit_to(level);
            Team::new(threads).install(|| {
                team::expect_long_tasks();
                run()
            })
        });
    assert!(others.iter().all(|other| *other == first), "the bits depend on the level or threads");
    first
}

/// Each vector of a pair must get the bits of a product of its own.
fn check_pair(stored: &dyn Stored<f64>, x: &[f64]) {
    let (a, other) = (stored.by_pairs().unwrap(), Vec::from_iter(x.iter().rev().copied()));
    let pairs = Vec::from_iter(x.iter().zip(&other).map(|(&u, &v)| Pack([u, v])));
    let mut images = vec![Pack::splat(f64::NAN); x.len()];
    a.begin(&pairs);
    stored.partition().update(&mut images[..], |rows, y| a.pair_product(rows, &pairs, y));
    for (lane, x) in [x, &other].into_iter().enumerate() {
        assert!(images.iter().map(|pair| pair.0[lane]).eq(product(stored, x)));
    }
}

fn check(a: &Matrix, format: &str, random: &mut Rng) {
    let x: Vec<_> = (0..a.rows()).map(|_| random.f64()).collect();
    let expected = times(a, &x);
    let a = a.entries().unwrap().unwrap().rows;
    let main = if random.bool() { MainDiagonal::Unit } else { MainDiagonal::Stored };
    let (double, single, of_multivector) = everywhere(|| {
        let double = store::<f64>(&a, main, block_size(&a)).unwrap();
        let single = store::<f32>(&a, main, block_size(&a)).unwrap();
        assert_eq!(double.footprint().format.name(), format);
        assert_eq!(product(&*double.narrowed().unwrap(), &x), product(&*single, &x));
        double.by_pairs().inspect(|_| check_pair(&*double, &x));
        (product(&*double, &x), product(&*single, &x), product(&*double, &multiples(&x)))
    });
    assert_close(&double, &expected, 1e-12);
    assert_close(&single, &expected, 1e-3);
    assert_close(&of_multivector, &multiples(&expected), 1e-12);
}

/// With couplings small enough for the diagonal to dominate, and without the first rows, which are hubs.
fn tamed(a: &Matrix) -> Matrix {
    let lower = a.iter().map(|(value, (i, j))| (i as usize, j as usize, 0.01 * value));
    symmetric(a.rows(), lower.filter(|&(_, j, _)| j >= 6))
}

#[test]
fn a_scheduled_triangle_is_solved_in_either_direction() {
    let random = &mut Rng::with_seed(3);
    for a in [banded(9000, random, false), scattered(5000, random), blocked(3000, 3, random)] {
        let (a, b): (_, Vec<_>) = (tamed(&a), (0..a.rows()).map(|_| random.f64()).collect());
        let rows = a.entries().unwrap().unwrap().rows;
        let schedule = Schedule::new(&rows, 16, Access::Reads);
        let turns = schedule.turns(&rows);
        assert!(a.iter().all(|(_, (i, j))| i == j || turns[i as usize] != turns[j as usize]));
        for direction in [Direction::Forward, Direction::Backward] {
            let is_passed = |i: usize, j: usize| {
                i != j && (turns[j] < turns[i]) == (direction == Direction::Forward)
            };
            let n = rows.view().map_values(|i, j, value| if is_passed(i, j) { value } else { 0.0 });
            let x = everywhere(|| {
                let mut x = vec![0.0; b.len()];
                let triangle = Triangle::new(&n, (&schedule, &turns), direction).unwrap();
                triangle.solve::<1>(multivector::rows_mut(&mut x), |rows, x| {
                    x.copy_from_slice(multivector::rows(&b[rows]))
                });
                x
            });
            let row = |i: usize| n.row(i).fold(x[i], |sum, (j, value)| sum - value * x[j as usize]);
            assert_close(&(0..b.len()).map(row).collect::<Vec<_>>(), &b, 1e-6);
        }
    }
}

fn check_sweeps<const B: usize, const L: usize>(random: &mut Rng) {
    let a = tamed(&blocked(40_000 / B, B, random));
    let nodal = nodal::by_nodes::<B>(&a.entries().unwrap().unwrap().rows, a.rows() / B).unwrap();
    let [b, c]: [Vec<_>; 2] = [(); 2].map(|()| (0..a.rows()).map(|_| random.f32()).collect());
    let [x, residual, ax, of_b, of_c] = everywhere(|| {
        let sweeps = BlockTriangle::<B, L>::new(&nodal).unwrap().unwrap();
        let [mut x, mut residual, mut ax] = [(); 3].map(|()| vec![f32::NAN; b.len()]);
        let [of_c, of_b] = [&c, &b].map(|b| {
            sweeps.forward(b, &mut x, &mut residual);
            let mut both = x.clone();
            sweeps.backward(b, &mut both, &mut []);
            both
        });
        sweeps.apply(&x, &mut ax);
        [x, residual, ax, of_b, of_c]
    })
    .map(|v| v.into_iter().map(f64::from).collect::<Vec<_>>());
    let [b, c] = [b, c].map(|v| v.into_iter().map(f64::from).collect::<Vec<_>>());
    assert_close(&ax, &times(&a, &x), 1e-5);
    assert_close(&residual, &b.iter().zip(&ax).map(|(b, ax)| b - ax).collect::<Vec<_>>(), 1e-5);
    let in_multivectors = everywhere(|| {
        let sweeps = BlockTriangle::<B, L>::new(&nodal).unwrap().unwrap();
        let b: Vec<_> = multiples(&b).into_iter().map(|b| b as f32).collect();
        let [mut x, mut residual, mut ax, mut spare] = [(); 4].map(|()| vec![f32::NAN; b.len()]);
        sweeps.forward(&b, &mut x, &mut residual);
        sweeps.apply(&x, &mut ax);
        sweeps.backward(&b, &mut x, &mut spare);
        [residual, ax, x].map(|v| v.into_iter().map(f64::from).collect::<Vec<_>>())
    });
    for (multivector, vector) in in_multivectors.iter().zip([&residual, &ax, &of_b]) {
        assert_close(multivector, &multiples(vector), 1e-5);
    }
    // Each sweep gains about the size of the couplings, and the pair is symmetric.
    assert_close(&times(&a, &of_b), &b, 0.05);
    assert_close(&[dot(&c, &of_b)], &[dot(&b, &of_c)], 1e-7);
}

#[test]
fn sweeps_by_nodes_give_their_residual_and_are_adjoint() {
    let random = &mut Rng::with_seed(5);
    check_sweeps::<3, 4>(random);
    check_sweeps::<4, 4>(random);
    check_sweeps::<6, 8>(random);
}

/// Counts the entries that are read.
struct Metered<'a>(CsrArrays<'a>, AtomicUsize);

impl Rows for Metered<'_> {
    fn height(&self) -> usize {
        self.0.height()
    }

    fn nnz(&self) -> usize {
        self.0.nnz()
    }

    fn length(&self, i: usize) -> usize {
        self.0.length(i)
    }

    fn visit_unscaled(&self, i: usize, visit: impl FnMut(usize, f64)) {
        self.1.fetch_add(self.length(i), Relaxed);
        self.0.visit_unscaled(i, visit);
    }
}

#[test]
fn a_dense_row_is_read_only_a_few_times() {
    let n = 3000;
    for hub in [0, 1, n / 2 + 1, n - 1] {
        let a = symmetric(n, (0..n).map(|i| (i.max(hub), i.min(hub), 0.01)));
        let metered = Metered(a.entries().unwrap().unwrap().rows, AtomicUsize::new(0));
        store::<f64>(&metered, MainDiagonal::Unit, block_size(&metered)).unwrap();
        assert!(metered.1.into_inner() < 5 * a.nnz(), "row {hub}");
        check(&a, "sliced", &mut Rng::with_seed(1));
    }
}

#[test]
fn a_scrambled_band_is_recovered_beside_dense_rows() {
    let (n, hubs) = (70_000, 8);
    let mut place: Vec<_> = (0..n).collect();
    Rng::with_seed(1).shuffle(&mut place);
    let ties = (hubs..n).flat_map(|i| (0..hubs).chain([i - 1, i - 2]).map(move |j| (i, j)));
    let a = symmetric(n, ties.map(|(i, j)| (place[i].max(place[j]), place[i].min(place[j]), 0.1)));
    let order = locality::improved(&a.entries().unwrap().unwrap().rows, 1).unwrap();
    let new = |i: usize| order.new_of_old[place[i]] as usize;
    assert!((0..hubs).all(|i| new(i) >= n - hubs));
    assert!((hubs + 1..n).all(|i| new(i).abs_diff(new(i - 1)) < 10));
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
        let mut lower: Vec<_> = lower.collect();
        check(&symmetric(n, lower.iter().copied()), "tiles", random);
        // Hubs at the end make the stripes of very different heights.
        let hub = |i: usize| (n - 1 - i % 50, i, 0.5);
        lower.extend((0..n - 50).map(hub));
        check(&symmetric(n, lower.iter().copied()), "tiles", random);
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
