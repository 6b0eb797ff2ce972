//! The null space, found from the structure or given, is kept out of x.

use crate::problems::*;
use crate::*;

const SHAPE: [usize; 2] = [24, 30];
const N: usize = 720;

fn balanced_load() -> Vec<f64> {
    centred(&(0..N).map(|i| (0.01 * i as f64).sin()).collect::<Vec<_>>())
}

fn choices() -> Vec<(Method, Precond)> {
    pairs([Method::Auto, Method::Cg, Method::Abbmin], preconds())
}

#[test]
fn each_floating_part_gets_zero_mean_beside_a_grounded_one() {
    let blocks =
        [neumann(&SHAPE), diffusion(&[5, 4]), network(40, 4), Sparse::zero((1, 1)), neumann(&[2])];
    let (mut stiffness, mut b, mut exact) = (Vec::new(), Vec::new(), Vec::new());
    for (k, block) in blocks.iter().enumerate() {
        let (first, load) = (b.len(), centred(&random_vector(block.rows(), 1)));
        stiffness.extend(entries(block).map(|(i, j, value)| (first + i, first + j, value)));
        exact.extend(if k == 1 {
            exact_solution(block, &load)
        } else {
            floating_solution(block, &load)
        });
        b.extend(load);
    }
    let a = assemble(b.len(), stiffness);
    for_all(choices(), |(method, precond)| {
        let mut x = vec![3.0; b.len()];
        let report = with(method, precond).build(&a).unwrap().solve(&b, &mut x).unwrap();
        assert!(distance(&x, &exact) < 1e-5 && report.warning().is_none(), "{report:?}");
        assert!(report.notes().iter().any(|note| note.contains("4 floating parts")), "{report:?}");
        assert!(!report.notes().iter().any(|note| note.contains("cholesky shifted")));
    });
}

#[test]
fn data_that_was_once_in_single_precision_or_printed_short() {
    let (a, b) = (neumann(&SHAPE), balanced_load());
    let exact = floating_solution(&a, &b);
    let printed = |value: &f64| format!("{value:.6e}").parse().unwrap();
    // Every entry of this load is rounded the same way.
    let rounded_up: Vec<_> = b.iter().map(|b| b + 5e-8 * b.abs()).collect();
    let cases = [
        (a.clone(), rounded_up),
        (a.map(single), b.clone()),
        (a.map(printed), b.iter().map(single).collect()),
    ];
    for_all(pairs(0..3, choices()), |(case, (method, precond))| {
        let (x, report) = attempt(with(method, precond), &cases[case].0, &cases[case].1);
        assert_eq!(report.criterion(), Some(Criterion::WorkingPrecision), "{report}");
        assert!(distance(&x, &exact) < 1e-4, "{:e}", distance(&x, &exact));
    });
    let (_, report) = attempt(Solver::builder().rtol(1e-8), &cases[0].0, &cases[0].1);
    assert_eq!(report.status(), Status::Singular);
}

#[test]
fn a_uniform_grid_in_single_precision_floats_whichever_way_its_rows_round() {
    let b = balanced_load();
    for_all([0.1, 0.3, 0.7, 1e-3], |conductivity| {
        let a = conductor(&[8, 9, 10], &[conductivity; N]);
        let (x, report) = attempt(Solver::builder(), a.map(single), &b);
        assert!(report.criterion().is_some() && distance(&x, &floating_solution(&a, &b)) < 1e-4);
    });
    // Whole numbers are exact, however weak their tie.
    let tied = &conductor(&[N], &[8e6; N]) + &assemble(N, [(1, 1, 1.0)]);
    assert!(attempt(Solver::builder(), &tied, &[1.0; N]).1.criterion().is_some());
}

#[test]
fn a_weak_tie_to_the_ground_is_not_rounding() {
    let a = neumann(&SHAPE);
    for a in [shifted(&a, 1e-10), shifted(&a, 1e-6).map(single)] {
        let (x, report) = attempt(Solver::builder(), &a, &[1.0; N]);
        assert!(report.criterion().is_some() && report.notes().is_empty(), "{report:?}");
        assert!(distance(&x, &exact_solution(&a, &[1.0; N])) < 1e-4);
    }
}

#[test]
fn an_unbalanced_load_fails_by_its_size_with_the_least_squares_answer() {
    let (a, balanced) = (neumann(&SHAPE), balanced_load());
    let exact = floating_solution(&a, &balanced);
    for_all(pairs(choices(), [1e-6, 1.0]), |((method, precond), offset)| {
        let b = plus(&balanced, offset, &[1.0; N]);
        let imbalance = offset * (N as f64).sqrt() / norm(&b);
        let (x, report) = attempt(with(method, precond), &a, &b);
        assert_eq!(report.status(), Status::Singular);
        assert!(report.advice().unwrap().contains(&format!("{imbalance:.1e}")), "{report:?}");
        assert!(distance(&x, &exact) < 1e-5);
        let (same, report) = attempt(with(method, precond).least_squares(true), &a, &b);
        assert_eq!((same, report.criterion()), (x, Some(Criterion::LeastSquares)));
    });
}

#[test]
fn a_free_truss_with_its_rigid_body_modes() {
    let (a, axes) = truss(&[12, 10], 0.0);
    let mode =
        |entry: &dyn Fn(usize, usize) -> f64| (0..240).map(|i| entry(i / 2, i % 2)).collect();
    let modes: Vec<Vec<f64>> = vec![
        mode(&|_, axis| f64::from(axis == 0)),
        mode(&|_, axis| f64::from(axis == 1)),
        mode(&|node, axis| [-axes[1][node], axes[0][node]][axis]),
    ];
    let balanced = times(&a, &random_vector(240, 1));
    for_all(choices(), |(method, precond)| {
        let options = || with(method, precond).null_space(modes.clone());
        let (x, report) = solved(options(), &a, &balanced);
        assert!(modes.iter().all(|mode| dot(mode, &x).abs() < 1e-10 * norm(mode) * norm(&x)));
        assert!(report.warning().is_none(), "{report:?}");
        let spinning = plus(&balanced, 0.01, &modes[2]);
        assert_eq!(attempt(options(), &a, &spinning).1.status(), Status::Singular);
        let (least, report) = attempt(options().least_squares(true), &a, &spinning);
        assert!(report.criterion().is_some() && distance(&least, &x) < 1e-5, "{report}");
    });
    let (x, _) = attempt(Solver::builder().null_space(modes.clone()), opaque(&a), &balanced);
    assert!(dot(&modes[2], &x).abs() < 1e-8 && residual(&a, &balanced, &x) <= 1e-8);

    let stretch = mode(&|node, axis| axes[axis][node]);
    let refused = |vectors| refusal(Solver::builder().null_space(vectors).build(&a)).to_string();
    assert!(refused(vec![modes[0].clone(), stretch]).contains("vector 2"));
    assert!(refused(vec![vec![1.0; 3]]).contains("length 3"));
}
