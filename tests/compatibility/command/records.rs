//! Every JSON key with its type, and every CSV column with its place.

use serde_json::Value;

use super::Script;

type Type = fn(&Value) -> bool;

const TEXT: Type = Value::is_string;
const COUNT: Type = Value::is_u64;
const NUMBER: Type = Value::is_number;
const FLAG: Type = Value::is_boolean;
const NULL: Type = Value::is_null;
const TEXT_OR_NULL: Type = |value| TEXT(value) || NULL(value);
const TEXTS: Type = |value| value.as_array().is_some_and(|list| list.iter().all(TEXT));

#[track_caller]
fn has(object: &Value, is_right: Type, keys: &str) {
    for key in keys.split_whitespace() {
        let found = object.get(key);
        assert!(found.is_some_and(is_right), "the key `{key}` holds {found:?}");
    }
}

fn has_the_keys_of_a_system(system: &Value) {
    has(system, TEXT, "matrix rhs");
    has(system, COUNT, "n nnz");
    has(system, NUMBER, "read_seconds");
    has(system, FLAG, "complex");
}

fn has_the_keys_of_a_cg_run(run: &Value) {
    has(run, TEXT, "status method preconditioner");
    has(run, COUNT, "iterations matvecs");
    has(run, NUMBER, "residual relative_residual condition_estimate solve_seconds");
}

#[test]
fn solve_keeps_its_keys() {
    let script = Script::new();
    let solved = script.json(0, "solve A.mtx --method cg --precond jacobi");
    has_the_keys_of_a_system(&solved);
    has_the_keys_of_a_cg_run(&solved);
    has(&solved, TEXT, "storage");
    has(&solved, COUNT, "ranks threads bytes_per_iteration");
    has(&solved, NUMBER, "setup_seconds relative_error");
    has(&solved, TEXT, "criterion");
    has(&solved, NUMBER, "backward_error error_estimate");
    has(&solved, TEXTS, "notes");
    has(&solved, TEXT_OR_NULL, "choice warning");
    has(&solved, NULL, "advice");
    assert_eq!([&solved["status"], &solved["rhs"]], ["converged", "generated"]);
    has(&script.json(0, "solve A.mtx"), TEXT, "choice");

    let failed = script.json(1, "solve A.mtx --method sd --precond none --max-iter 1");
    has(&failed, TEXT, "advice");
    assert_eq!(failed["status"], "max_iterations");

    // A first column that counted from 0 or 1 would be read as an index.
    script.write("two.txt", (0..16).map(|i| format!("{} {}\n", i + 2, i * i)).collect::<String>());
    let several = script.json(0, "solve A.mtx --rhs two.txt --method cg --precond jacobi");
    has_the_keys_of_a_cg_run(&several["columns"][1]);
    assert_eq!(several["rhs"], "file");
}

#[test]
fn solve_names_an_archive_as_the_origin_of_b() {
    let script = Script::new();
    let mut archive = tar::Builder::new(Vec::new());
    for (file, member) in [("A.mtx", "A/A.mtx"), ("b.mtx", "A/A_b.mtx")] {
        archive.append_path_with_name(script.0.path().join(file), member).unwrap();
    }
    script.write("A.tar", archive.into_inner().unwrap());
    assert_eq!(script.json(0, "solve A.tar")["rhs"], "archive");
}

#[test]
fn compare_keeps_its_keys_and_defaults() {
    let compared = Script::new().json(0, "compare A.mtx");
    assert_eq!([&compared["rtol"], &compared["atol"]], [1e-8, 0.0]);
    assert_eq!(compared["preconditioner"], "jacobi");
    let system = &compared["systems"][0];
    has_the_keys_of_a_system(system);
    has(system, COUNT, "cap");
    let baseline = &system["results"][0];
    has_the_keys_of_a_cg_run(baseline);
    has(baseline, NUMBER, "setup_seconds matvecs_over_cg time_over_cg");
    has(baseline, FLAG, "capped");
    has(baseline, TEXTS, "notes");
    assert_eq!(baseline["method"], "cg");
}

#[test]
fn info_keeps_its_keys() {
    let script = Script::new();
    let info = script.json(0, "info A.mtx");
    has(&info, TEXT, "matrix");
    has(&info, COUNT, "rows columns nnz stored_zeros shortest_row longest_row empty_rows");
    has(&info, COUNT, "bandwidth dominant_rows strictly_dominant_rows");
    has(&info, NUMBER, "diagonal_min diagonal_max lambda_min lambda_max condition");
    has(&info, FLAG, "symmetric lambda_min_is_bound lambda_max_is_bound condition_is_bound");

    for (entries, word) in [
        (["1 1 2", "2 1 1", "2 2 2"], "positive_definite"),
        (["1 1 -2", "2 1 1", "2 2 -2"], "negative_definite"),
        (["1 1 1", "2 1 1", "2 2 1"], "singular"),
        (["1 1 1", "2 1 3", "2 2 1"], "indefinite"),
    ] {
        script.write_matrix("small.mtx", "symmetric", &entries);
        assert_eq!(script.json(0, "info small.mtx")["definiteness"], word);
    }

    script.write_matrix("skew.mtx", "general", &["1 1 2", "2 1 1", "1 2 -1", "2 2 2"]);
    has(&script.json(0, "info skew.mtx"), NULL, "definiteness lambda_min lambda_max condition");
}

#[test]
fn methods_keeps_its_keys() {
    let listed = Script::new().json(0, "methods");
    let methods = listed["methods"].as_array().unwrap();
    let ss1 = methods.iter().find(|method| method["name"] == "ss1").unwrap();
    has(ss1, TEXT, "summary");
    has(ss1, FLAG, "monotone");
    has(&ss1["parameters"], TEXT, "gamma");
    let preconditioners = listed["preconditioners"].as_array().unwrap();
    let amg = preconditioners.iter().find(|each| each["name"] == "amg").unwrap();
    has(amg, TEXT, "summary");
    has(&amg["parameters"], TEXT, "strength");
}

#[test]
fn reproduce_keeps_its_keys() {
    let reproduced = Script::new().json(0, "reproduce y08");
    has(&reproduced, COUNT, "seed");
    let table = &reproduced["tables"][0];
    has(table, TEXT, "table source setting");
    let cell = &table["cells"][0];
    has(cell, TEXT, "row column");
    has(cell, NUMBER, "ours paper");
    has(cell, FLAG, "within_25_percent");
}

/// Scripts cut columns by their place, so new ones go last.
#[track_caller]
fn starts_with_columns(table: &str, released: &str) {
    let header = table.lines().next().unwrap_or_default();
    assert!(format!("{header},").starts_with(&format!("{released},")), "{header}");
}

#[test]
fn tables_keep_their_columns() {
    let script = Script::new();
    let history = "iteration,matvecs,relative_residual,step,seconds";
    script.run(0, "solve A.mtx --history history.csv");
    starts_with_columns(&script.take("history.csv"), &format!("{history},column"));
    starts_with_columns(
        &script.run(0, "compare A.mtx --csv --history history.csv"),
        "matrix,method,preconditioner,status,capped,iterations,matvecs,setup_seconds,\
         solve_seconds,relative_residual,matvecs_over_cg,time_over_cg",
    );
    starts_with_columns(&script.take("history.csv"), &format!("{history},method,matrix"));
}
