//! `spgrad::io`.

use std::fmt::Debug;
use std::io::{Read, Write};
use std::path::Path;

use spgrad::Matrix;
use spgrad::io::{self, Error, ErrorKind, Output, Reader, Source, Triangles};

use super::pins::Plain;

type Columns = Vec<Vec<f64>>;

fn whole_files<P: AsRef<Path>>(path: fn() -> P, a: &Matrix, x: &[f64], xs: &[impl AsRef<[f64]>]) {
    let _: Result<Matrix, Error> = io::read_matrix(path());
    let _: Result<Vec<f64>, Error> = io::read_vector(path(), x.len());
    let _: Result<Columns, Error> = io::read_columns(path(), x.len());
    let _: Result<(), Error> = io::write_matrix(path(), a, String::new().as_str());
    let _: Result<(), Error> = io::write_vector(path(), x);
    let _: Result<(), Error> = io::write_columns(path(), xs);
}

variants!(Triangles: Strict Mirror AsStored);
implements!(Triangles: Plain + Copy + Debug + Default + Eq);

implements!(Reader: Plain + Clone + Debug + Default);
functions!(Reader {
    new() -> Self;
    triangles(Self, Triangles) -> Self;
});

fn read<'a, S: Into<Source<'a>>>(reader: &Reader, source: fn() -> S, n: usize) {
    let _: Result<Matrix, Error> = reader.matrix(source());
    let _: Result<(Matrix, Option<Columns>), Error> = reader.system(source());
    let _: Result<Vec<f64>, Error> = reader.vector(source(), n);
    let _: Result<Columns, Error> = reader.columns(source(), n);
}

implements!(Source: Debug + Unpin);

fn sources<'a>(
    name: impl Into<String>,
    stream: impl Read + 'a,
    path: impl AsRef<Path>,
) -> (Source<'a>, Source<'static>) {
    (Source::new(name, stream), Source::from(path))
}

implements!(Output: Send + Sync + Unpin + Debug + Write);
functions!(Output {
    write_matrix(&mut Self, &Matrix, &str) -> Result<(), Error>;
    commit(Self) -> Result<(), Error>;
});

fn write(path: impl AsRef<Path>, columns: &[impl AsRef<[f64]>]) -> Result<(), Error> {
    let output: Result<Output, Error> = Output::create(path);
    output?.write_columns(columns)
}

variants!(ErrorKind: Malformed Ambiguous Unsupported WrongShape TooLarge);
functions!(ErrorKind { Io(std::io::ErrorKind) -> Self; });
implements!(ErrorKind: Plain + Copy + Debug + Eq);

implements!(Error: Plain + Clone + Eq + std::error::Error);
implements!(std::io::Error: From<Error>);
functions!(Error {
    kind(&Self) -> ErrorKind;
    file(&Self) -> &str;
    line(&Self) -> Option<u64>;
    message(&Self) -> &str;
    is_broken_pipe(&Self) -> bool;
});
