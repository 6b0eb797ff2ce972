//! Files that appear whole or not at all.

mod destination;
mod draft;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::market::write;
use super::{Error, ErrorKind, Result};
use crate::Matrix;
use destination::Destination;

/// A file to be written, which replaces the one at its path only on [`commit`](Self::commit).
///
/// Create it before long work, to learn early that the path cannot be written. Dropping it leaves
/// any old file as it was. A name that ends in `.gz` is compressed. Symbolic links are followed.
/// `-` (standard output), devices and named pipes cannot be replaced, and are written directly.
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
    sink: BufWriter<Encoder>,
    /// The first failure, after which the contents are incomplete and must not be committed.
    failure: Option<Error>,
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
        let encoder =
            if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz")) {
                Encoder::Gzip(Box::new(GzEncoder::new(destination, Compression::new(3))))
            } else {
                Encoder::Plain(destination)
            };
        Ok(Self { name, sink: BufWriter::with_capacity(64 << 10, encoder), failure: None })
    }

    /// Writes a Matrix Market `coordinate` file that reads back to the same bits: the lower
    /// triangle if `matrix` is exactly symmetric, or else all of it. `comment` may be empty or
    /// have several lines.
    pub fn write_matrix(&mut self, matrix: &Matrix, comment: &str) -> Result<()> {
        self.attempt(|sink| write::matrix(sink, matrix, comment))
    }

    /// Writes vectors of one length as the columns of a Matrix Market `array` that reads back to
    /// the same bits. Values that are not finite are written too, though the reader refuses them.
    pub fn write_columns(&mut self, columns: &[impl AsRef<[f64]>]) -> Result<()> {
        let columns: Vec<_> = columns.iter().map(AsRef::as_ref).collect();
        self.attempt(|sink| match columns.windows(2).find(|pair| pair[0].len() != pair[1].len()) {
            Some(pair) => {
                let message = format!(
                    "the columns differ in length: {} and {}",
                    pair[0].len(),
                    pair[1].len()
                );
                Err(Error::new(ErrorKind::WrongShape, message).into())
            }
            None => write::columns(sink, &columns),
        })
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
