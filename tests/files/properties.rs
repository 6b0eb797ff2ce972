//! Random files against `sprs::io` and plain sums, and what is written against what is read.

use std::collections::BTreeMap;
use std::fmt::Write;

use proptest::collection::vec;
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use spgrad::Matrix;
use spgrad::io::{self, Reader, Triangles};

use crate::{SAMPLE, market, on_threads, source};

type Entry = (usize, usize, f64);

fn file(symmetry: &str, (rows, cols): (usize, usize), entries: &[Entry]) -> String {
    let mut body = format!("{rows} {cols} {}\n", entries.len());
    for (row, col, value) in entries {
        writeln!(body, "{} {} {value:e}", row + 1, col + 1).unwrap();
    }
    market(&format!("coordinate real {symmetry}"), &body)
}

fn as_stored() -> Reader {
    Reader::new().triangles(Triangles::AsStored)
}

fn oracle(text: &[u8]) -> Matrix {
    let triplets: sprs::TriMatI<f64, u32> =
        sprs::io::read_matrix_market_from_bufread(&mut &text[..]).unwrap();
    triplets.to_csr()
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

fn finite() -> impl Strategy<Value = f64> {
    POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO
}

/// A file of each symmetry in turn, with entries in any order and with duplicates.
fn any_file(value: impl Strategy<Value = f64>) -> impl Strategy<Value = String> {
    let entries = vec((0..60usize, 0..60usize, value), 0..80);
    (0..3, 1..12usize, 1..12usize, entries).prop_map(|(kind, rows, cols, entries)| {
        let within = |cols| entries.iter().map(move |&(i, j, value)| (i % rows, j % cols, value));
        let lower = within(rows).map(|(i, j, value)| (i.max(j), i.min(j), value));
        match kind {
            0 => file("general", (rows, cols), &within(cols).collect::<Vec<_>>()),
            1 => file("symmetric", (rows, rows), &lower.collect::<Vec<_>>()),
            _ => file(
                "skew-symmetric",
                (rows, rows),
                &lower.filter(|(i, j, _)| i != j).collect::<Vec<_>>(),
            ),
        }
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    // Eighths add exactly, so the oracle's order of summation does not matter.
    #[test]
    fn reading_agrees_with_sprs(text in any_file((-999..999).prop_map(|k| f64::from(k) / 8.0))) {
        prop_assert_eq!(as_stored().matrix(source(&text)).unwrap(), oracle(text.as_bytes()));
    }

    #[test]
    fn a_written_matrix_reads_back_to_the_same_bits(text in any_file(finite().prop_map(|x| x / 128.0))) {
        let matrix = as_stored().matrix(source(&text)).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.mtx");
        io::write_matrix(&path, &matrix, "a comment").unwrap();
        let again = as_stored().matrix(&path).unwrap();
        prop_assert_eq!(bits(again.data()), bits(matrix.data()));
        prop_assert_eq!(&again, &matrix);
        prop_assert_eq!(oracle(&std::fs::read(&path).unwrap()), matrix);
    }

    #[test]
    fn written_columns_read_back_to_the_same_bits(columns in (1..9usize).prop_flat_map(|n| vec(vec(finite(), n), 1..5))) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("x.mtx");
        io::write_columns(&path, &columns).unwrap();
        let again = io::read_columns(&path, columns[0].len()).unwrap();
        prop_assert_eq!(bits(&again.concat()), bits(&columns.concat()));
    }

    #[test]
    fn a_mangled_file_is_read_or_refused_by_name(edits in vec((0..SAMPLE.len(), "[-0-9 ,;\"%#.e\r\n\u{2212}]"), 1..4), cut in 0..2usize) {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for (place, text) in edits {
            bytes.splice(place..=place, text.bytes());
        }
        let bytes = &bytes[48 * cut..];
        match as_stored().matrix(source(bytes)) {
            Ok(matrix) => prop_assert!(matrix.data().iter().all(|value| value.is_finite())),
            Err(error) => prop_assert_eq!(error.file(), "input"),
        }
        match as_stored().columns(source(bytes), 3) {
            Ok(columns) => prop_assert!(columns.iter().all(|column| column.len() == 3)),
            Err(error) => prop_assert_eq!(error.file(), "input"),
        }
    }
}

#[test]
fn a_large_file_gives_the_same_bits_on_any_number_of_threads() {
    let (n, mut rng) = (3000, fastrand::Rng::with_seed(1));
    let mut entries: Vec<Entry> = (0..250_000)
        .map(|_| {
            let row = rng.usize(..n);
            (row, rng.usize(row.saturating_sub(40)..=row), rng.f64() - 0.5)
        })
        .collect();
    for is_sorted in [false, true] {
        if is_sorted {
            entries.sort_by_key(|&(row, col, _)| (col, row));
        }
        let mut sums = BTreeMap::new();
        for &(row, col, value) in &entries {
            *sums.entry((row as u32, col as u32)).or_insert(0.0) += value;
            if row != col {
                *sums.entry((col as u32, row as u32)).or_insert(0.0) += value;
            }
        }
        let text = file("symmetric", (n, n), &entries).replace("77\n", "77\n% note\n\n");
        for threads in [1, 2, 5] {
            let matrix = on_threads(threads, || crate::read(&text)).unwrap();
            assert!(
                matrix
                    .iter()
                    .map(|(value, position)| (position, value))
                    .eq(sums.iter().map(|(&at, sum)| (at, sum)))
            );
        }
    }
}

#[test]
fn a_large_matrix_is_written_in_order() {
    let n = 100_000;
    let matrix =
        Matrix::new((n, n), (0..=n).collect(), (0..n as u32).rev().collect(), vec![0.1; n]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    on_threads(2, || io::write_matrix(&path, &matrix, "")).unwrap();
    assert_eq!(oracle(&std::fs::read(&path).unwrap()), matrix);
}
