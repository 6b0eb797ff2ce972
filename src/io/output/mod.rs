//! Files that appear whole or not at all.

mod destination;
mod draft;
mod numpy;
mod text;
mod view;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::parts::{Data, Parts};
use super::{Error, Result};
use crate::Matrix;
use destination::Destination;
#[cfg(feature = "mpi")]
pub(crate) use view::Visit;
use view::{Dense, Table};

/// A file to be written, which replaces the one at its path only on [`commit`](Self::commit).
///
/// Create it before long work, to learn early that the path cannot be written. Dropping it leaves
/// any old file as it was. A name that ends in `.gz` is compressed. Symbolic links are followed.
/// `-` (standard output), devices and named pipes cannot be replaced, and are written directly.
///
/// Matrices and vectors are written as NumPy's `.npy` or `.npz`, or as `.csv`, if the name ends so,
/// and otherwise as Matrix Market. Every finite number reads back to the same bits.
///
/// ```
/// use std::io::Write;
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("history.csv");
///
/// let mut output = spgrad::io::Output::create(&path)?;
/// writeln!(output, "iteration,residual")?;
/// assert!(!path.exists());
/// output.commit()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "iteration,residual\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "the file appears only on `commit`"]
pub struct Output {
    name: String,
    format: Format,
    sink: BufWriter<Encoder>,
    /// The first failure, after which the contents are incomplete and must not be committed.
    failure: Option<Error>,
}

#[derive(Clone, Copy)]
enum Format {
    Market,
    Csv,
    Npy,
    Npz,
}

impl Output {
    /// Checks that `path` can be written, and changes nothing there yet.
    ///
    /// On a named pipe it waits for a reader, as a shell's `>` does.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (name, destination) = if path.as_os_str() == "-" {
            ("standard output".to_owned(), Ok(Destination::stream(io::stdout())))
        } else {
            (path.display().to_string(), Destination::open(path))
        };
        let destination = destination.map_err(|error| failure(&name, error))?;
        let lowercase = name.to_ascii_lowercase();
        let stem = lowercase.strip_suffix(".gz");
        let format = match stem.unwrap_or(&lowercase).rsplit_once('.') {
            Some((_, "csv")) => Format::Csv,
            Some((_, "npy")) => Format::Npy,
            Some((_, "npz")) => Format::Npz,
            _ => Format::Market,
        };
        let encoder = if stem.is_some() {
            Encoder::Gzip(Box::new(GzEncoder::new(destination, Compression::new(3))))
        } else {
            Encoder::Plain(destination)
        };
        Ok(Self { name, format, sink: BufWriter::with_capacity(64 << 10, encoder), failure: None })
    }

    /// Writes a matrix. Matrix Market gets the lower triangle if `matrix` is exactly symmetric,
    /// and `comment`, which may be empty or have several lines. An `.npz` gets SciPy's CSR, an
    /// `.npy` every zero too, and a `.csv` triplets, or rows if `matrix` is not square.
    pub fn write_matrix(&mut self, matrix: &Matrix, comment: &str) -> Result<()> {
        if matrix.is_csc() {
            return self.write_matrix(&matrix.to_csr(), comment);
        }
        self.matrix(matrix.into(), comment)
    }

    /// Writes vectors of one length as the columns of a dense array. Values that are not finite
    /// are written too, though the reader refuses them.
    pub fn write_columns(&mut self, columns: &[impl AsRef<[f64]>]) -> Result<()> {
        self.columns(columns.iter().map(AsRef::as_ref).collect::<Vec<_>>().into())
    }

    /// Writes data that may be complex. Not part of the stable API.
    #[doc(hidden)]
    pub fn write_data(&mut self, data: &Data) -> Result<()> {
        match data {
            Data::Matrix(parts) => self.matrix(parts.as_ref(), ""),
            Data::Vectors(parts) => {
                self.columns(parts.as_ref().map(|part| part.iter().map(Vec::as_slice).collect()))
            }
        }
    }

    fn matrix(&mut self, parts: Parts<&Matrix>, comment: &str) -> Result<()> {
        let (format, (rows, cols)) = (self.format, parts.real.shape());
        self.attempt(|sink| match format {
            Format::Market => text::market_matrix(sink, parts, comment),
            Format::Csv if rows == cols => text::csv_triplets(sink, parts),
            Format::Csv => text::csv_rows(sink, &Dense::of_matrix(parts)?.into()),
            Format::Npy => numpy::npy(sink, &Dense::of_matrix(parts)?.into()),
            Format::Npz => numpy::npz_matrix(sink, parts),
        })
    }

    fn columns(&mut self, parts: Parts<Vec<&[f64]>>) -> Result<()> {
        self.table(Dense::of_columns(parts.as_ref().map(Vec::as_slice)).map(Table::from))
    }

    /// [`write_columns`](Self::write_columns) for vectors that arrive in strips.
    #[cfg(feature = "mpi")]
    pub(crate) fn write_strips(&mut self, shape: [usize; 2], strips: view::Strips) -> Result<()> {
        let ([rows, cols], parts) = (shape, view::Part::Columns(&[]).into());
        self.table(Ok(Table { whole: Dense { rows, cols, parts }, strips: Some(strips) }))
    }

    fn table(&mut self, table: Result<Table>) -> Result<()> {
        let write = match self.format {
            Format::Market => text::market_array,
            Format::Csv => text::csv_rows,
            Format::Npy => numpy::npy,
            Format::Npz => numpy::npz_array,
        };
        self.attempt(|sink| write(sink, &table?))
    }

    /// Puts the contents on disk and then in place, in one step. Fails if any write did.
    ///
    /// If only the last step fails, the contents are kept in another file, which the error names.
    pub fn commit(self) -> Result<()> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        let encoder = self.sink.into_inner().map_err(io::IntoInnerError::into_error);
        encoder
            .and_then(Encoder::finish)
            .and_then(Destination::commit)
            .map_err(|error| failure(&self.name, error))
    }

    /// Makes the temporary file now, if there is to be one, so that the command can remove it on
    /// a signal. Not part of the stable API.
    #[doc(hidden)]
    pub fn draft_path(&mut self) -> Result<Option<PathBuf>> {
        self.attempt(|sink| match sink.get_mut() {
            Encoder::Plain(destination) => destination.draft_path(),
            Encoder::Gzip(encoder) => encoder.get_mut().draft_path(),
        })
    }

    fn attempt<T>(
        &mut self,
        action: impl FnOnce(&mut BufWriter<Encoder>) -> io::Result<T>,
    ) -> Result<T> {
        action(&mut self.sink)
            .map_err(|error| self.failure.get_or_insert(failure(&self.name, error)).clone())
    }
}

fn failure(name: &str, error: io::Error) -> Error {
    Error::io("write", error).in_file(name)
}

/// Errors keep their [`io::ErrorKind`], and name the file when printed.
impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|sink| sink.write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.attempt(Write::flush)?)
    }
}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Output").field(&self.name).finish()
    }
}

enum Encoder {
    Plain(Destination),
    Gzip(Box<GzEncoder<Destination>>),
}

impl Encoder {
    fn finish(self) -> io::Result<Destination> {
        match self {
            Self::Plain(destination) => Ok(destination),
            Self::Gzip(encoder) => encoder.finish(),
        }
    }
}

impl Write for Encoder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Plain(destination) => destination.write(bytes),
            Self::Gzip(encoder) => encoder.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Plain(destination) => destination.flush(),
            Self::Gzip(encoder) => encoder.flush(),
        }
    }
}
