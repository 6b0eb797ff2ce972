//! Whatever the matrix, "converged" is true and a failure is not slander.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::problems::*;
use crate::*;

/// BᵀB + shift·I for a random sparse B, with rows in units up to 10^±`spread`.
fn matrix(n: usize, shift: f64, spread: f64, seed: u64) -> Sparse {
    let mut random = fastrand::Rng::with_seed(seed);
    let count = random.usize(..=4 * n);
    let b =
        assemble(n, (0..count).map(|_| (random.usize(..n), random.usize(..n), random.f64() - 0.5)));
    let units: Vec<_> = random_vector(n, seed).iter().map(|u| 10_f64.powf(spread * u)).collect();
    congruent(&shifted(&(&b.transpose_view().to_csr() * &b), shift), &units)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn converged_implies_that_the_true_residual_passes(
        n in prop_oneof![1..12_usize, 1..250_usize],
        shift in select(&[-0.1, -1e-9, 0.0, 1e-12, 1e-6, 1e-2, 1.0][..]),
        spread in select(&[0.0, 2.0, 12.0][..]),
        rtol in select(&[1e-2, 1e-8, 1e-13][..]),
        method in select(iterative().collect::<Vec<_>>()),
        precond in select(Precond::ALL),
        (consistent, warm, seed) in any::<(bool, bool, u64)>(),
    ) {
        let a = matrix(n, shift, spread, seed);
        let v = random_vector(n, !seed);
        let b = if consistent { times(&a, &v) } else { v };
        let mut x = scaled(f64::from(warm), &random_vector(n, seed / 2));
        let mut solver = with(method, precond).rtol(rtol).max_iter(400).build(&a).unwrap();
        let report = report_of(solver.solve(&b, &mut x));
        prop_assert!(x.iter().all(|x| x.is_finite()));
        if report.status() == Status::Converged {
            let truth = norm(&plus(&b, -1.0, &times(&a, &x)));
            prop_assert!(truth <= 1.001 * rtol * norm(&b), "{truth:e}, but {report}");
        }
        if shift >= 1e-6 {
            let slander = [Status::NotPositiveDefinite, Status::IndefinitePreconditioner, Status::NotFinite];
            prop_assert!(!slander.contains(&report.status()), "{report}");
        }
    }

    #[test]
    fn a_definite_system_is_solved_with_no_options(
        n in 1..250_usize,
        shift in select(&[1e-6, 1e-2, 1.0][..]),
        spread in select(&[0.0, 2.0][..]),
        seed in any::<u64>(),
    ) {
        let a = matrix(n, shift, spread, seed);
        solved(Solver::builder(), &a, &times(&a, &random_vector(n, !seed)));
    }
}
