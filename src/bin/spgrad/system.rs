//! Loads a system: the matrix, its right-hand sides, and what else the flags name.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use spgrad::io::{ErrorKind, Reader};
use spgrad::{LinearOperator, Matrix, SolverBuilder};

use crate::failure::Failure;
use crate::flags::Vectors;
use crate::text;

pub type Columns = Vec<Vec<f64>>;

/// The seed of the x* that stands in for a missing right-hand side.
const SEED: u64 = 0;

/// Across ranks, `a` and `b` are this rank's rows.
pub struct System<A = Matrix> {
    pub path: PathBuf,
    pub a: A,
    pub extent: Extent,
    pub b: Columns,
    pub origin: Origin,
    /// From the matrix's file to CSR.
    pub read_time: Duration,
}

/// The size of the whole system, and where this process's rows lie in it.
#[derive(Clone, Copy)]
pub struct Extent {
    pub n: usize,
    pub nnz: usize,
    pub first_row: usize,
    pub ranks: usize,
}

/// What the files beside the matrix hold.
#[derive(Default)]
pub struct Given {
    pub b: Option<Columns>,
    pub x: Option<Columns>,
    pub hint: Hint,
}

/// Where b came from.
#[derive(PartialEq)]
pub enum Origin {
    File(PathBuf),
    Archive,
    Generated,
}

/// The inputs that a solve uses up.
#[derive(Clone)]
pub struct Start {
    /// One for each right-hand side.
    pub x: Columns,
    pub hint: Hint,
}

/// What the user knows of the modes with little or no energy. Each may be empty.
#[derive(Clone, Default)]
pub struct Hint {
    pub coordinates: Columns,
    pub near_null_space: Columns,
    pub null_space: Columns,
}

impl Hint {
    pub fn apply(self, builder: SolverBuilder<'_>) -> SolverBuilder<'_> {
        match builder.null_space(self.null_space) {
            builder if !self.coordinates.is_empty() => builder.coordinates(self.coordinates),
            builder if self.near_null_space.is_empty() => builder,
            builder => builder.near_null_space(self.near_null_space),
        }
    }
}

impl Vectors {
    /// The files that no output may replace. The start may be, so that a run can resume in place.
    pub fn precious(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.rhs, &self.coordinates, &self.near_null_space, &self.null_space]
            .into_iter()
            .flatten()
    }

    /// Finds a mistyped name before a large matrix is read.
    pub fn check(&self, matrices: &[PathBuf]) -> Result<(), Failure> {
        let paths = matrices.iter().chain(self.precious()).chain(&self.x0);
        let (piped, files): (Vec<_>, Vec<_>) = paths.partition(|path| path.as_os_str() == "-");
        if piped.len() > 1 {
            return Err(Failure::new("only one input can be `-`; put the others in files"));
        }
        files.into_iter().try_for_each(|path| match path.metadata() {
            Ok(_) => Ok(()),
            Err(error) => Err(Failure::new(format!("{}: cannot open: {error}", text::name(path)))),
        })
    }
}

impl Given {
    /// `bundled` are the right-hand sides that came with the matrix.
    pub fn read(
        files: &Vectors,
        reader: &Reader,
        n: usize,
        bundled: Option<&Columns>,
    ) -> Result<Self, Failure> {
        let b = files.rhs.as_ref().map(|rhs| reader.columns(rhs, n)).transpose()?;
        let count = b.as_ref().or(bundled).map_or(1, Vec::len);
        if count == 0 {
            return Err(Failure::new("the file of right-hand sides has no columns"));
        }
        let x = files.x0.as_ref().map(|x0| read_starts(reader, x0, n, count)).transpose()?;
        let columns = |path: &Option<PathBuf>| {
            path.as_ref().map_or(Ok(Vec::new()), |path| reader.columns(path, n))
        };
        let coordinates = files.coordinates.as_ref().map(|path| read_coordinates(reader, path, n));
        let hint = Hint {
            coordinates: coordinates.transpose()?.unwrap_or_default(),
            near_null_space: columns(&files.near_null_space)?,
            null_space: columns(&files.null_space)?,
        };
        Ok(Self { b, x, hint })
    }
}

impl System {
    pub fn load(path: &Path, files: &Vectors, reader: &Reader) -> Result<(Self, Start), Failure> {
        let clock = Instant::now();
        let (a, bundled) = match files.rhs {
            Some(_) => (reader.matrix(path)?, None),
            None => reader.system(path)?,
        };
        let (read_time, n) = (clock.elapsed(), a.rows());
        if n != a.cols() {
            // The library's refusal says more than a complaint about the length of b would.
            a.entries().map_err(|error| Failure::of_matrix(path, error))?;
        }
        let given = Given::read(files, reader, n, bundled.as_ref())?;
        let extent = Extent { n, nnz: a.nnz(), first_row: 0, ranks: 1 };
        Ok(Self::new(path, a, extent, read_time, files, bundled, given))
    }
}

impl<A: LinearOperator> System<A> {
    /// Fills in what was not given.
    pub fn new(
        path: &Path,
        a: A,
        extent: Extent,
        read_time: Duration,
        files: &Vectors,
        bundled: Option<Columns>,
        Given { b, x, hint }: Given,
    ) -> (Self, Start) {
        let (b, origin) = match (b.zip(files.rhs.clone()), bundled) {
            (Some((b, rhs)), _) => (b, Origin::File(rhs)),
            (None, Some(b)) => (b, Origin::Archive),
            (None, None) => {
                let exact: Vec<_> = uniform(SEED).skip(extent.first_row).take(a.dim()).collect();
                (vec![image(&a, &exact)], Origin::Generated)
            }
        };
        let x = x.unwrap_or_else(|| b.iter().map(|_| written_zeros(a.dim())).collect());
        (Self { path: path.to_owned(), a, extent, b, origin, read_time }, Start { x, hint })
    }
}

impl<A> System<A> {
    /// All that a summary needs.
    pub fn without_matrix(self) -> System<()> {
        let Self { path, extent, b, origin, read_time, .. } = self;
        System { path, a: (), extent, b, origin, read_time }
    }

    /// ‖x − x*‖ / ‖x*‖, where b was made from x*.
    pub fn relative_error(&self, x: &[f64]) -> Option<f64> {
        (self.origin == Origin::Generated).then(|| {
            let squares = x.iter().zip(uniform(SEED)).map(|(x, exact)| (x - exact, exact));
            let (error, size) =
                squares.fold((0.0, 0.0), |sums, (e, s)| (sums.0 + e * e, sums.1 + s * s));
            if size > 0.0 { f64::sqrt(error / size) } else { 0.0 }
        })
    }

    /// The lines that open a summary.
    pub fn describe(&self) -> [(&'static str, String); 2] {
        let unknowns = text::counted(self.extent.n, "unknown");
        let nonzeros = text::counted(self.extent.nnz, "nonzero");
        let mut b = match &self.origin {
            Origin::File(path) => text::name(path),
            Origin::Archive => "the _b file of the archive".into(),
            Origin::Generated => "Ax* for a fixed pseudo-random x*, as no --rhs was given".into(),
        };
        if self.b.len() > 1 {
            b += &format!(", {}", text::counted(self.b.len(), "column"));
        }
        [("matrix", format!("{}, {unknowns}, {nonzeros}", text::name(&self.path))), ("b", b)]
    }

    /// The title of a plot.
    pub fn title(&self) -> String {
        format!("{}, n = {}", text::file_name(&self.path), text::count(self.extent.n))
    }

    /// The keys that describe the system.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "matrix": self.path.to_string_lossy(),
            "n": self.extent.n,
            "nnz": self.extent.nnz,
            "rhs": match self.origin {
                Origin::File(_) => "file",
                Origin::Archive => "archive",
                Origin::Generated => "generated",
            },
            "read_seconds": self.read_time.as_secs_f64(),
        })
    }
}

fn uniform(seed: u64) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || random.f64())
}

/// Uniform on (0, 1).
pub fn random_vector(n: usize, seed: u64) -> Vec<f64> {
    uniform(seed).take(n).collect()
}

/// Ax.
pub fn image(a: &impl LinearOperator, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.dim()];
    a.apply(x, &mut y);
    y
}

fn read_starts(reader: &Reader, path: &Path, n: usize, count: usize) -> Result<Columns, Failure> {
    let mut x = reader.columns(path, n)?;
    match x.len() {
        found if found == count => {}
        1 => x.resize(count, x[0].clone()),
        found => {
            return Err(Failure::new(format_args!(
                "{}: holds {} for {}; give one, or one for each",
                text::name(path),
                text::counted(found, "start"),
                text::counted(count, "right-hand side")
            )));
        }
    }
    Ok(x)
}

/// The file's shape tells whether the nodes lie in space or in the plane.
fn read_coordinates(reader: &Reader, path: &Path, n: usize) -> Result<Columns, Failure> {
    let by_node =
        [3, 2].into_iter().filter(|&axes| n.is_multiple_of(axes)).map(|axes| (n / axes, axes));
    for (rows, axes) in by_node.chain([(n, 3), (n, 2)]) {
        match reader.columns(path, rows) {
            Ok(columns) if columns.len() == axes => return Ok(columns),
            Err(error) if error.kind() != ErrorKind::WrongShape => return Err(error.into()),
            _ => {}
        }
    }
    Err(Failure::new(format_args!(
        "{}: for n = {n} unknowns, coordinates must be n/3 rows of 3 numbers or n/2 rows of 2, \
         or else a row for each unknown; \
         for other unknowns than displacements, use --near-null-space",
        text::name(path)
    )))
}

/// A page that is first read and then written faults twice, and the solver starts by reading x.
fn written_zeros(len: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), len).collect()
}
