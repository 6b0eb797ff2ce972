//! The configurable reader, which leads each kind of source to its parser.

use super::market::{self, Contents};
use super::source::{Member, Role, Stream, for_each_member};
use super::{Error, ErrorKind, Result, Source, Triangles, columns, table, triangles};
use crate::Matrix;

/// Vectors of one length.
type Columns = Vec<Vec<f64>>;

/// Reads matrices and vectors from a path or any other [`Source`].
///
/// ```
/// use spgrad::io::{Reader, Source, Triangles};
///
/// let lower = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n";
/// let reader = Reader::new().triangles(Triangles::Mirror);
/// let a = reader.matrix(Source::new("lower", lower.as_bytes()))?;
/// assert_eq!(a.get(0, 1), Some(&-1.0));
///
/// let b = reader.vector(Source::new("b", "load\n0\n3.5\n".as_bytes()), a.rows())?;
/// assert_eq!(b, [0.0, 3.5]);
/// # Ok::<(), spgrad::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(super) triangles: Triangles,
}

impl Reader {
    /// A reader that refuses what is ambiguous.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how to read a file whose triangles contradict its banner.
    #[must_use]
    pub fn triangles(mut self, triangles: Triangles) -> Self {
        self.triangles = triangles;
        self
    }

    /// Reads a matrix into CSR, with both triangles, sorted columns, and duplicates added in the
    /// order of the file. It need not be square or symmetric.
    pub fn matrix<'a>(&self, source: impl Into<Source<'a>>) -> Result<Matrix> {
        Ok(self.read_system(source.into(), false)?.0)
    }

    /// Reads a matrix and, if the source is an archive with a `_b` file, its right-hand sides.
    pub fn system<'a>(&self, source: impl Into<Source<'a>>) -> Result<(Matrix, Option<Columns>)> {
        self.read_system(source.into(), true)
    }

    /// Reads one vector of length `n`, stored as a row or as a column.
    pub fn vector<'a>(&self, source: impl Into<Source<'a>>, n: usize) -> Result<Vec<f64>> {
        source.into().read_with(|stream, name| columns::only(self.read_columns(stream, name, n)?))
    }

    /// Reads one or more vectors of length `n`: the columns if there are `n` rows, or else the
    /// rows. From an archive it reads the `_b` file.
    pub fn columns<'a>(&self, source: impl Into<Source<'a>>, n: usize) -> Result<Columns> {
        source.into().read_with(|stream, name| self.read_columns(stream, name, n))
    }

    fn read_system(&self, source: Source<'_>, with_rhs: bool) -> Result<(Matrix, Option<Columns>)> {
        source.read_with(|stream, name| {
            if !stream.is_archive() {
                return Ok((triangles::to_matrix(parse(stream)?, self.triangles)?, None));
            }
            let mut files =
                parse_members(stream, name, |role| with_rhs || role != Role::RightHandSide)?;
            let has_main = files.iter().any(|file| file.member.role == Role::Matrix);
            let role = if has_main { Role::Matrix } else { Role::Other };
            let main = take_only(&mut files, role, "matrix file (.mtx)")?;
            let rhs_stem = format!("{}_b", main.member.stem);
            files.retain(|file| file.member.stem == rhs_stem);
            let matrix = main.convert(|contents| triangles::to_matrix(contents, self.triangles))?;
            let rhs = files.pop().map(|file| {
                file.convert(|b| columns::from_market(b, matrix.rows(), self.triangles))
            });
            Ok((matrix, rhs.transpose()?))
        })
    }

    fn read_columns(&self, stream: Stream<'_>, name: &str, n: usize) -> Result<Columns> {
        let to_columns = |contents| columns::from_market(contents, n, self.triangles);
        if stream.is_archive() {
            let mut files = parse_members(stream, name, |role| role == Role::RightHandSide)?;
            return take_only(&mut files, Role::RightHandSide, "right-hand side (_b.mtx)")?
                .convert(to_columns);
        }
        let text = stream.into_text()?;
        if market::has_banner(text.head()) {
            to_columns(market::read(text.into_reader())?)
        } else {
            table::read(text.into_reader(), n)
        }
    }
}

fn parse(stream: Stream<'_>) -> Result<Contents> {
    market::read(stream.into_text()?.into_reader())
}

/// A file of an archive. Its faults count only if it turns out to be the one that is wanted.
struct Parsed {
    member: Member,
    contents: Result<Contents>,
}

impl Parsed {
    fn convert<T>(self, convert: impl FnOnce(Contents) -> Result<T>) -> Result<T> {
        self.contents.and_then(convert).map_err(|error| error.in_file(&self.member.name))
    }
}

fn parse_members(
    stream: Stream<'_>,
    name: &str,
    wanted: impl Fn(Role) -> bool,
) -> Result<Vec<Parsed>> {
    let mut files: Vec<Parsed> = Vec::new();
    for_each_member(stream, name, |member, stream| {
        let count = |role| files.iter().filter(|file| file.member.role == role).count();
        let superseded = member.role == Role::Other && count(Role::Matrix) > 0;
        // Two of a kind are enough to show that the choice is ambiguous.
        if wanted(member.role) && !superseded && count(member.role) < 2 {
            files.push(Parsed { member, contents: parse(stream) });
        }
        Ok(())
    })?;
    Ok(files)
}

fn take_only(files: &mut Vec<Parsed>, role: Role, what: &str) -> Result<Parsed> {
    let mut found = files.extract_if(.., |file| file.member.role == role);
    match (found.next(), found.next()) {
        (Some(file), None) => Ok(file),
        (Some(first), Some(second)) => {
            let message = format!(
                "the archive holds more than one {what}, such as {} and {}; unpack it and name the one you mean",
                first.member.stem, second.member.stem
            );
            Err(Error::new(ErrorKind::Ambiguous, message))
        }
        (None, _) => {
            let message = format!("the archive holds no {what} in Matrix Market form");
            Err(Error::new(ErrorKind::Unsupported, message))
        }
    }
}
