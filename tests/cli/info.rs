//! `spgrad info`, against closed forms.

use std::f64::consts::PI;

use serde_json::Value;

use crate::{Folder, assert_close, figure, market, springs};

fn info(matrix: &str) -> Value {
    Folder::holding(matrix, "").run("info A.mtx --json").exits(0).json()
}

/// The k-th eigenvalue of a string of n springs with fixed ends.
fn mode(k: usize, n: usize) -> f64 {
    4.0 * (k as f64 * PI / (2 * n + 2) as f64).sin().powi(2)
}

#[test]
fn the_structure_of_a_grid() {
    let found = Folder::generated("poisson2d 7 5").run("info A.mtx --json").exits(0).json();
    for (key, value) in [
        ("rows", 35),
        ("nnz", 151),
        ("bandwidth", 7),
        ("shortest_row", 3),
        ("longest_row", 5),
        ("dominant_rows", 35),
        ("strictly_dominant_rows", 20),
        ("diagonal_max", 4),
    ] {
        assert_eq!(figure(&found[key]), f64::from(value), "{key}");
    }
}

#[test]
fn eigenvalues_at_any_size_and_scale() {
    // The larger is beyond the reach of the Lanczos run.
    for (n, scale) in [(30, 1.0), (1500, 1.0), (1500, 1e-200), (30, 1e200)] {
        let found = info(&springs(n, 2.0, scale));
        assert_eq!(found["definiteness"], "positive_definite");
        assert_eq!(found["condition_is_bound"], false);
        assert_close(&[figure(&found["lambda_min"])], &[scale * mode(1, n)], 0.01);
        assert_close(&[figure(&found["lambda_max"])], &[scale * mode(n, n)], 0.01);
    }
}

#[test]
fn without_time_there_are_only_bounds() {
    let folder = Folder::holding(springs(500, 2.0, 1.0), "");
    let found = folder.run("info A.mtx --json --max-time 0").exits(0).json();
    assert_eq!([&found["lambda_min_is_bound"], &found["lambda_max_is_bound"]], [true, true]);
    assert!(figure(&found["lambda_min"]) >= mode(1, 500));
    assert_eq!(found["definiteness"], "unknown");
}

#[test]
fn matrices_that_are_not_positive_definite() {
    assert_eq!(info(&springs(700, 1.0, 1.0))["definiteness"], "singular");
    assert_eq!(info(&springs(9, 0.5, 1.0))["definiteness"], "indefinite");
    let negative = info(&springs(9, 2.0, -1.0));
    assert_eq!(negative["definiteness"], "negative_definite");
    assert_close(&[figure(&negative["lambda_min"])], &[-mode(9, 9)], 0.01);
}

#[test]
fn matrices_that_cannot_be_solved_are_described() {
    let lower = market("general", 2, &[(1, 1, 1.0), (2, 1, 3.0), (2, 2, 1.0)]);
    let ran = Folder::holding(&lower, "").run("info A.mtx");
    ran.exits(0).prints("not symmetric").prints("1 below").says("--triangles mirror");
    let wide = info(&lower.replace("2 2 3", "2 5 3"));
    assert_eq!([&wide["rows"], &wide["columns"]], [2, 5]);
    assert!(wide["symmetric"] == false && wide["condition"].is_null());
}

#[test]
fn the_picture_does_not_grow_with_the_matrix() {
    let folder = Folder::generated("poisson2d 200");
    folder.run("info A.mtx --max-time 0 --plot p.svg").exits(0);
    assert!((5_000..100_000).contains(&folder.read("p.svg").len()));
}
