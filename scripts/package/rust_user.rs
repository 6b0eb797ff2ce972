//! A user of the library. usage: rust_user A.mtx b.mtx x.mtx

use spgrad::io::{read_matrix, read_vector, write_vector};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    let a = read_matrix(&paths[0])?;
    let b = read_vector(&paths[1], a.rows())?;
    Ok(write_vector(&paths[2], &spgrad::solve(&a, &b)?.x)?)
}
