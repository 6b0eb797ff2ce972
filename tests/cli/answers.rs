//! Systems that solvers get wrong, each with its closed form.

use crate::{Folder, assert_close, column, figure, market, springs};

const SOLVE: &str = "solve A.mtx --rhs b.mtx -o x.mtx --json";
const PLAIN: &str = "--method cg --precond none";
const WAYS: [&str; 4] = ["", PLAIN, "--method new1b", "--method yuan-2.2"];

#[track_caller]
fn solves(matrix: &str, b: &[f64], flags: &str, x: &[f64]) {
    let folder = Folder::holding(matrix, column(b));
    folder.run(&format!("{SOLVE} {flags}")).exits(0);
    assert_close(&folder.values("x.mtx"), x, 1e-6);
}

#[test]
fn units_do_not_matter() {
    for way in WAYS {
        for (of_a, of_b) in [(1.0, 1e-200), (1.0, 1e200), (1e-200, 1.0), (1e200, 1e200), (1.0, 0.0)]
        {
            let x = [1.0, 2.0, 3.0].map(|x| x * of_b / of_a);
            solves(&springs(3, 2.0, of_a), &[0.0, 0.0, 4.0 * of_b], way, &x);
        }
    }
}

#[test]
fn one_unknown() {
    for way in WAYS {
        solves(&springs(1, 8.0, 1.0), &[-2.0], way, &[-0.25]);
    }
}

#[test]
fn an_exact_start_takes_no_step() {
    let folder = Folder::holding(springs(3, 2.0, 1.0), "0 0 4");
    folder.write("x0.txt", "1 2 3");
    for way in WAYS {
        let report = folder.run(&format!("{SOLVE} --x0 x0.txt {way}")).exits(0).json();
        assert_eq!(report["iterations"], 0);
        assert_eq!(folder.values("x.mtx"), [1.0, 2.0, 3.0]);
    }
}

#[test]
fn a_net_force_on_a_free_string_is_singular() {
    let folder = Folder::holding(springs(4, 1.0, 1.0), "0 0 0 1");
    for way in WAYS {
        let ran = folder.run(&format!("{SOLVE} {way}")).exits(1).says("inconsistent");
        assert_eq!(ran.json()["status"], "singular");
    }
}

#[test]
fn least_squares_spreads_the_net_force() {
    let folder = Folder::holding(springs(4, 1.0, 1.0), "0 0 0 1");
    folder.run(SOLVE).exits(1).says("5.0e-1 of ‖b‖").says("--least-squares");
    let failed = folder.values("x.mtx");
    let report = folder.run(&format!("{SOLVE} --least-squares")).exits(0).json();
    assert_eq!(report["criterion"], "least_squares");
    assert_close(&folder.values("x.mtx"), &[-0.625, -0.375, 0.125, 0.875], 1e-8);
    assert_eq!(folder.values("x.mtx"), failed);
}

#[test]
fn a_null_space_from_a_file() {
    let lever = market("symmetric", 2, &[(1, 1, 4.0), (2, 1, 2.0), (2, 2, 1.0)]);
    let folder = Folder::holding(lever, "10 5");
    folder.write("null.txt", "1 -2");
    folder.run(&format!("{SOLVE} --null-space null.txt")).exits(0);
    assert_close(&folder.values("x.mtx"), &[2.0, 1.0], 1e-8);
    folder.run(&format!("{SOLVE} --null-space b.mtx")).refuses("does not annihilate");
}

#[test]
fn a_long_string_is_right_to_working_precision_unless_a_tolerance_is_named() {
    let folder = Folder::holding(springs(60_000, 2.0, 1.0), column(&[0.1; 60_000]));
    let report = folder.run(SOLVE).exits(0).json();
    assert_eq!(report["criterion"], "working_precision");
    assert!(figure(&report["backward_error"]) < 1e-15 && figure(&report["error_estimate"]) < 1e-8);
    let text = folder.run("solve A.mtx --rhs b.mtx").prints("converged to working precision");
    text.prints("digits of x");
    assert!(folder.run(&format!("{SOLVE} --rtol 1e-8")).exits(1).json()["criterion"].is_null());
}

#[test]
fn identity_rows_are_solved_though_info_finds_them_unsymmetric() {
    let rows = [(1, 1, 1.0), (2, 1, 1.0), (2, 2, -2.0), (2, 3, 1.0), (3, 3, 1.0)];
    let matrix = market("general", 3, &rows);
    solves(&matrix, &[1.0, 0.0, 3.0], "", &[1.0, 2.0, 3.0]);
    assert_eq!(Folder::holding(matrix, "").run("info A.mtx --json").json()["symmetric"], false);
}

#[test]
fn a_singular_matrix_explains_its_large_error() {
    let folder = Folder::holding(springs(20, 1.0, 1.0), "");
    folder.run(&format!("solve A.mtx {PLAIN}")).exits(0).says("if A is singular");
}

#[test]
fn a_tolerance_below_rounding_stagnates() {
    let b: Vec<_> = (2..802).map(|i| f64::from(i).ln()).collect();
    let folder = Folder::holding(springs(800, 2.0, 1.0), column(&b));
    let ran = folder.run(&format!("{SOLVE} {PLAIN} --rtol 1e-15")).exits(1).says("stagnated");
    let suggested = ran.stderr.split("try ").nth(1).unwrap().split(',').next().unwrap();
    assert!(suggested.starts_with("--rtol"), "{suggested}");
    folder.run(&format!("{SOLVE} {PLAIN} {suggested}")).exits(0);
}

#[test]
fn rounding_may_need_more_than_n_steps() {
    let entries: Vec<_> = (1..=12).map(|i| (i, i, 4_f64.powi(i as i32))).collect();
    let x: Vec<_> = entries.iter().map(|entry| entry.2.recip()).collect();
    solves(&market("symmetric", 12, &entries), &[1.0; 12], PLAIN, &x);
}

#[test]
fn penalty_rows_do_not_fake_convergence() {
    let (matrix, b) = (springs(6, 1e12, 1.0), [0.0, 0.0, 0.0, 0.0, 0.0, 5e12]);
    solves(&matrix, &b, "--method cg", &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);

    let flags = "--method cg --precond jacobi --no-row-scaled-test";
    let ran = Folder::holding(matrix, column(&b)).run(&format!("{SOLVE} {flags}"));
    assert_eq!(ran.exits(0).json()["iterations"], 1);
}

#[test]
fn an_indefinite_matrix_is_named() {
    let matrix = market("symmetric", 2, &[(1, 1, 2.0), (2, 1, 5.0), (2, 2, 2.0)]);
    let ran = Folder::holding(matrix, "1 0").run(&format!("{SOLVE} {PLAIN}"));
    assert_eq!(ran.exits(1).says("indefinite").json()["status"], "not_positive_definite");
}

#[test]
fn a_negative_definite_matrix_is_solved() {
    solves(&springs(3, 2.0, -1.0), &[0.0, 0.0, -4.0], "", &[1.0, 2.0, 3.0]);
}

#[test]
fn incomplete_cholesky_survives_kershaws_matrix() {
    let mut entries = vec![(2, 1, -2.0), (3, 2, -2.0), (4, 3, -2.0), (4, 1, 2.0)];
    entries.extend((1..=4).map(|i| (i, i, 3.0)));
    let (b, x) = ([7.0, -2.0, -3.0, 8.0], [1.0, 2.0, 3.0, 4.0]);
    solves(&market("symmetric", 4, &entries), &b, "--method cg --precond ic", &x);
}

#[test]
fn multigrid_copes_with_nothing_to_coarsen() {
    let entries: Vec<_> = (1..=6000).map(|i| (i, i, 4.0)).collect();
    let matrix = market("symmetric", 6000, &entries);
    solves(&matrix, &[1.0; 6000], "--method cg --precond amg", &[0.25; 6000]);
}
