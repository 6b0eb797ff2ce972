//! `spgrad generate`, the gallery behind it, and the files in `data/`.

use std::fs;

use spgrad::operator::GridLaplacian;
use spgrad::{LinearOperator, gallery};

use crate::{Folder, assert_close};

#[test]
fn the_data_files_are_what_their_readme_generates() {
    let (folder, readme) = (Folder::new(), fs::read_to_string("data/README.md").unwrap());
    fs::create_dir(folder.path("data")).unwrap();
    for line in readme.lines().filter_map(|line| line.strip_prefix("spgrad ")) {
        folder.run(line).exits(0);
    }
    let files = fs::read_dir("data").unwrap().map(|file| file.unwrap().path());
    for path in files.filter(|path| !path.ends_with("README.md")) {
        let committed = fs::read_to_string(&path).unwrap();
        assert!(committed.lines().eq(folder.read(path.to_str().unwrap()).lines()), "{path:?}");
    }
}

#[test]
fn poisson_has_the_products_of_the_matrix_free_laplacian() {
    for shape in [&[1][..], &[6], &[4, 3], &[1, 5], &[3, 1, 4], &[2, 3, 4]] {
        let (stored, free) = (gallery::poisson(shape).unwrap(), GridLaplacian::new(shape).unwrap());
        let x: Vec<_> = (0..free.dim()).map(|i| (i * i % 11) as f64).collect();
        let (mut y, mut expected) = (x.clone(), x.clone());
        stored.apply(&x, &mut y);
        free.apply(&x, &mut expected);
        assert_eq!(y, expected, "{shape:?}");
    }
}

#[test]
fn a_diagonal_problem_has_its_condition_seed_and_solution() {
    let problem = gallery::diagonal(40, 250.0, 3).unwrap();
    let sigma = problem.a.data();
    assert_eq!((sigma[0], sigma[39]), (1.0, 250.0));
    assert!(sigma.iter().all(|sigma| (1.0..=250.0).contains(sigma)));
    assert_ne!(problem, gallery::diagonal(40, 250.0, 4).unwrap());

    let folder = Folder::generated("diagonal 40 --condition 250 --seed 3 --solution exact.mtx");
    folder.run("solve A.mtx --rhs b.mtx -o x.mtx").exits(0);
    assert_eq!(folder.values("exact.mtx"), problem.x);
    assert_close(&folder.values("x.mtx"), &problem.x, 1e-7);
}

#[test]
fn impossible_requests_are_refused() {
    let folder = Folder::new();
    for (problem, words) in [
        ("poisson2d 0", "from 1 to"),
        ("poisson3d 1e18", "from 1 to"),
        ("poisson3d 4 4", "one size or three"),
        ("poisson2d 4 --condition 10", "for diagonal"),
        ("diagonal 1", "from 2 to"),
        ("diagonal 1e12", "from 2 to"),
        ("diagonal 5 --condition nan", "condition number"),
    ] {
        folder.run(&format!("generate {problem}")).refuses(words);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_problem_beyond_the_memory_is_refused() {
    let script = r#"ulimit -v 1000000 && exec "$0" generate poisson3d 400"#;
    let mut shell = std::process::Command::new("sh");
    let output = shell.args(["-c", script, env!("CARGO_BIN_EXE_spgrad")]).output().unwrap();
    crate::Ran::from(output).refuses("more memory");
}
