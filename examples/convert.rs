//! Reads any supported file and writes it as Matrix Market.
//!
//! ```text
//! cargo run --release --example convert -- bcsstk18.tar.gz bcsstk18.mtx    a matrix, as stored
//! cargo run --release --example convert -- loads.csv - 100                 vectors of length 100
//! ```

use std::error::Error;
use std::process::ExitCode;
use std::time::Instant;

use spgrad::io::{Output, Reader, Triangles};

fn convert(input: &str, output: &str, length: Option<&String>) -> Result<(), Box<dyn Error>> {
    let mut output = Output::create(output)?;
    let reader = Reader::new().triangles(Triangles::AsStored);
    if let Some(length) = length {
        output.write_columns(&reader.columns(input, length.parse()?)?)?;
    } else {
        let start = Instant::now();
        let matrix = reader.matrix(input)?;
        eprintln!("read in {:.4} s", start.elapsed().as_secs_f64());
        output.write_matrix(&matrix, "")?;
    }
    Ok(output.commit()?)
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let outcome = match &arguments[..] {
        [input, output] | [input, output, _] => convert(input, output, arguments.get(2)),
        _ => Err("usage: convert INPUT OUTPUT [LENGTH]".into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
