//! Loads a system: the matrix, its right-hand sides, and what else the flags name.

mod given;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use spgrad::io::Reader;
pub use spgrad::io::parts::Columns;
use spgrad::io::parts::Parts;
use spgrad::{Error, LinearOperator, Matrix};

use crate::complex::{self, Field};
use crate::failure::Failure;
use crate::flags::Vectors;
use crate::text;
pub use given::{Given, Hint, read_coordinates};

/// The seed of the x* that stands in for a missing right-hand side.
const SEED: u64 = 0;

/// Across ranks, `a` and `b` are this rank's rows. In a complex system they are its real form.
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
    pub field: Field,
    pub first_row: usize,
    pub ranks: usize,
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

impl System {
    pub fn load(path: &Path, files: &Vectors, reader: &Reader) -> Result<(Self, Start), Failure> {
        let clock = Instant::now();
        let (a, bundled) = reader.system_parts(path.into(), files.rhs.is_none())?;
        let (read_time, n, nnz) = (clock.elapsed(), a.real.rows(), a.real.nnz());
        check_square(path, &a.real)?;
        let b = files.rhs.as_ref().map(|rhs| reader.column_parts(rhs.into(), n)).transpose()?;
        let is_real =
            a.imaginary.is_none() && b.iter().chain(&bundled).all(|b| b.imaginary.is_none());
        let (a, field) =
            if is_real { (a.real, Field::Real) } else { (complex::real_form(&a)?, Field::Complex) };
        let [b, bundled] = [b, bundled].map(|b| b.map(|parts| field.join(parts)));
        let read = |path: &Path| match field {
            Field::Real => Ok(Parts::from(reader.columns(path, n)?)),
            Field::Complex => Ok(reader.column_parts(path.into(), n)?),
        };
        let coordinates = |path: &Path| read_coordinates(reader, path, n);
        let given = Given::read((files, field), (b, bundled.as_ref()), read, coordinates)?;
        let extent = Extent { n, nnz, field, first_row: 0, ranks: 1 };
        Ok(Self::new(path, a, extent, read_time, files, bundled, given))
    }

    /// The solver's refusal, in terms of the user's own matrix.
    pub fn failure(&self, error: Error) -> Failure {
        match (error, self.extent.field) {
            (Error::NotSymmetric { row, column, .. }, Field::Complex) => {
                let cause = complex::not_hermitian(&self.a, row, column);
                Failure::new(format_args!("{}: {cause}", text::name(&self.path)))
            }
            (error, _) => Failure::of_matrix(&self.path, error),
        }
    }
}

/// This says more than a complaint about the length of b would.
fn check_square(path: &Path, a: &Matrix) -> Result<(), Failure> {
    match a.shape() {
        (rows, cols) if rows == cols => Ok(()),
        (length, 1) | (1, length) => Err(Failure::new(format_args!(
            "{}: the matrix is not square, but a vector of length {length}; \
             name A first, and give b with --rhs",
            text::name(path)
        ))),
        _ => a.entries().map(drop).map_err(|error| Failure::of_matrix(path, error)),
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

    /// ‖x − x*‖ / ‖x*‖, where b was made from x*. `total` sums over the ranks.
    pub fn relative_error(&self, x: &[f64], total: impl Fn(f64) -> f64) -> Option<f64> {
        (self.origin == Origin::Generated).then(|| {
            let pairs = x.iter().zip(uniform(SEED).skip(self.extent.first_row));
            let add = |[error, size]: [f64; 2], (x, exact): (&f64, f64)| {
                [error + (x - exact).powi(2), size + exact * exact]
            };
            let [error, size] = pairs.fold([0.0; 2], add).map(total);
            if size > 0.0 { f64::sqrt(error / size) } else { 0.0 }
        })
    }

    /// The lines that open a summary.
    pub fn describe(&self) -> [(&'static str, String); 2] {
        let noun = if self.extent.field == Field::Complex { "complex unknown" } else { "unknown" };
        let unknowns = text::counted(self.extent.n, noun);
        let nonzeros = text::counted(self.extent.nnz, "nonzero");
        let mut b = match &self.origin {
            Origin::File(path) => text::name(path),
            Origin::Archive => "from the file of the matrix".into(),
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
            "complex": self.extent.field == Field::Complex,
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

/// A page that is first read and then written faults twice, and the solver starts by reading x.
fn written_zeros(len: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), len).collect()
}
