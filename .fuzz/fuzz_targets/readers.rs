//! Any bytes are either refused by name or read to something sound.

#![no_main]

use libfuzzer_sys::fuzz_target;
use spgrad::io::{Error, Reader, Source, Triangles};

fuzz_target!(|bytes: &[u8]| {
    // The options follow from the length, so that every input is also an ordinary file.
    let triangles = [Triangles::Strict, Triangles::Mirror, Triangles::AsStored][bytes.len() % 3];
    let reader = Reader::new().triangles(triangles);

    match reader.system(Source::new("input", bytes)) {
        Ok((matrix, rhs)) => {
            assert!(matrix.data().iter().all(|value| value.is_finite()));
            if let Some(rhs) = rhs {
                check_columns(&rhs, matrix.rows());
            }
        }
        Err(error) => check_error(&error),
    }
    for n in [1, 3] {
        match reader.columns(Source::new("input", bytes), n) {
            Ok(columns) => check_columns(&columns, n),
            Err(error) => check_error(&error),
        }
    }
});

fn check_columns(columns: &[Vec<f64>], n: usize) {
    assert!(!columns.is_empty() && columns.iter().all(|column| column.len() == n));
    assert!(columns.iter().flatten().all(|value| value.is_finite()));
}

fn check_error(error: &Error) {
    let text = error.to_string();
    assert!(text.starts_with("input") && !text.contains(char::is_control), "{text:?}");
}
