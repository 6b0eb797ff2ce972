//! Every subcommand, flag, named value and exit status.

use super::Script;

const VECTOR: &str = "%%MatrixMarket matrix array real general";

#[test]
fn solve_and_compare_take_their_shared_flags() {
    let script = Script::new();
    script.write("ones.txt", "1\n".repeat(16));
    script.write("nodes.txt", (0..8).map(|i| format!("{i} {}\n", i % 2)).collect::<String>());
    for command in ["solve A.mtx --method cg", "compare A.mtx --methods cg"] {
        for flags in [
            "--rhs b.mtx --x0 ones.txt --threads 1 --no-row-scaled-test",
            "--rtol 1e-6 --atol 1e-30 --max-iter 1e3 --max-time 600.5 --threads 0",
            "--precond amg --coordinates nodes.txt",
            "--precond amg --near-null-space ones.txt",
        ] {
            script.run(0, &format!("{command} {flags}"));
        }
        for precond in ["auto", "none", "jacobi", "ic", "amg", "cholesky"] {
            script.run(0, &format!("{command} --precond {precond}"));
        }
        for output in ["-o", "--output"] {
            script.run(0, &format!("{command} {output} x.mtx --plot plot.svg"));
            assert!(script.take("x.mtx").starts_with(VECTOR));
            assert!(script.take("plot.svg").contains("<svg"));
        }
    }
}

#[test]
fn solve_and_compare_take_other_spellings_and_singular_systems() {
    let script = Script::new();
    script.write_matrix("singular.mtx", "symmetric", &["1 1 1", "2 1 1", "2 2 1"]);
    script.write("null.txt", "1\n-1\n");
    for command in ["solve", "compare"] {
        script.run(0, &format!("{command} A.mtx --method cg --tol 1e-6 --maxiter 1000"));
        script.run(0, &format!("{command} singular.mtx --null-space null.txt --least-squares"));
    }
}

#[test]
fn solve_takes_b_a_precision_and_preconditioners_with_parameters() {
    let script = Script::new();
    for flags in [
        "b.mtx --precision double",
        "--precision mixed",
        "--preconditioner ic:shift=0.1",
        "--precond amg:strength=0.1,prolongation=plain,degree=2,cycle=w,coarsest=4",
        "--precond adaptive",
        "--precond nystrom:rank=8,memory=10",
    ] {
        script.run(0, &format!("solve A.mtx {flags}"));
    }
}

#[test]
fn every_reader_takes_a_layout_and_keeps_an_index() {
    let script = Script::new();
    script.write("triplets.txt", "1 1 2\n2 2 2\n");
    script.write("dense.txt", "1 2\n2 5\n");
    for command in ["solve", "compare", "info"] {
        script.run(0, &format!("{command} triplets.txt --layout triplets"));
        script.run(0, &format!("{command} dense.txt --layout dense --keep-index"));
    }
}

#[test]
fn convert_writes_what_the_name_asks_for() {
    let script = Script::new();
    script.run(0, "convert A.mtx A.npz");
    for b in ["b.npy", "b.npz", "b.csv"] {
        script.run(0, &format!("convert b.mtx {b} --length 16"));
        script.run(0, &format!("solve A.npz {b}"));
    }
}

#[test]
fn methods_are_named_with_parameters_and_in_lists() {
    let script = Script::new();
    for method in ["auto", "cholesky", "abbmin:tau=0.5,memory=5"] {
        script.run(0, &format!("solve A.mtx --method {method}"));
    }
    script.run(0, "compare A.mtx --methods all --max-iter 50");
    script.run(0, "compare A.mtx A.mtx --method bb1,abbmin:tau=0.5,memory=5,sdc --cap 2.5");
}

#[test]
fn every_reader_takes_triangles_and_standard_input() {
    let script = Script::new();
    script.write_matrix("lower.mtx", "general", &["1 1 2", "2 1 -1", "2 2 2"]);
    script.write_matrix("both.mtx", "symmetric", &["1 1 2", "2 1 -1", "1 2 -1", "2 2 2"]);
    script.write("stdin", script.run(0, "generate poisson2d 3"));
    for command in ["solve", "compare", "info"] {
        script.run(0, &format!("{command} lower.mtx --triangles mirror"));
        script.run(0, &format!("{command} both.mtx --triangles as-stored"));
        script.run(0, &format!("{command} -"));
    }
    assert!(script.run(0, "solve - -o -").starts_with(VECTOR));
}

#[test]
fn info_takes_its_flags() {
    let script = Script::new();
    script.run(0, "info A.mtx --plot plot.svg --max-time 2.5 --threads 1");
    assert!(script.take("plot.svg").contains("<svg"));
}

#[test]
fn generate_takes_its_kinds_and_flags() {
    let script = Script::new();
    for (problem, n) in [
        ("poisson2d 3", 9),
        ("poisson2d 2 3", 6),
        ("poisson3d 2", 8),
        ("poisson3d 2 3 4", 24),
        ("diagonal 5 --condition 1e2 --seed 7", 5),
    ] {
        script.run(0, &format!("generate {problem} --output A.mtx --rhs b.mtx --solution x.mtx"));
        assert_eq!(script.json(0, "solve A.mtx --rhs b.mtx")["n"], n);
        assert!(script.take("x.mtx").starts_with(VECTOR));
    }
}

#[test]
fn reproduce_takes_its_tables_and_flags() {
    let script = Script::new();
    // The loose tolerance keeps the runs short.
    for table in ["y06", "s15 --recurrence", "isg --seed 1", "fa", "y08", "all"] {
        script.run(0, &format!("reproduce {table} --gtol 1e3"));
    }
}

#[test]
fn help_versions_and_completions_print() {
    let script = Script::new();
    let prints = |line: &str| assert_ne!(script.run(0, line), "", "{line}");
    for command in ",solve,compare,info,generate,reproduce,methods,completions".split(',') {
        prints(&format!("{command} -h"));
        prints(&format!("{command} --help"));
        prints(&format!("help {command}"));
    }
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        prints(&format!("completions {shell}"));
    }
    ["-V", "--version", "methods"].into_iter().for_each(prints);
}

#[test]
fn falling_short_exits_with_1_and_writes_x() {
    let script = Script::new();
    for command in ["solve", "compare"] {
        script.run(1, &format!("{command} A.mtx --method sd --precond none --max-iter 1 -o x.mtx"));
        assert!(script.take("x.mtx").starts_with(VECTOR));
    }
}

#[test]
fn bad_usage_input_or_output_exits_with_2() {
    let script = Script::new();
    script.write("garbage.mtx", "no matrix\n");
    script.write("short.txt", "1\n2\n");
    for line in [
        "no-such-command",
        "solve A.mtx --no-such-flag",
        "solve A.mtx --method no-such-method",
        "solve missing.mtx",
        "solve garbage.mtx",
        "solve A.mtx --rhs short.txt",
        "solve A.mtx -o missing/x.mtx",
        "compare A.mtx missing.mtx",
        "info garbage.mtx",
        "generate poisson2d 3 -o missing/A.mtx",
    ] {
        script.run(2, line);
    }
}
