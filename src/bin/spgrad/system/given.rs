//! The files beside the matrix: right-hand sides, starts, and what is known of the slow modes.

use std::path::{Path, PathBuf};

use spgrad::SolverBuilder;
use spgrad::io::parts::{Columns, Parts};
use spgrad::io::{ErrorKind, Reader, Source};

use crate::complex::Field;
use crate::failure::Failure;
use crate::flags::Vectors;
use crate::{notes, text};

/// What the files beside the matrix hold.
#[derive(Default)]
pub struct Given {
    pub b: Option<Columns>,
    pub x: Option<Columns>,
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
        files.into_iter().try_for_each(|path| {
            match Source::from(path).path().unwrap_or(path).metadata() {
                Ok(_) => Ok(()),
                Err(error) => {
                    Err(Failure::new(format!("{}: cannot open: {error}", text::name(path))))
                }
            }
        })
    }
}

impl Given {
    /// `b` is what `--rhs` held, and `bundled` are the right-hand sides that came with the matrix.
    /// The two closures read vectors and coordinates.
    pub fn read(
        (files, field): (&Vectors, Field),
        (b, bundled): (Option<Columns>, Option<&Columns>),
        read: impl Fn(&Path) -> Result<Parts<Columns>, Failure>,
        read_coordinates: impl FnOnce(&Path) -> Result<Columns, Failure>,
    ) -> Result<Self, Failure> {
        let count = b.as_ref().or(bundled).map_or(1, Vec::len);
        let x = files.x0.as_ref().map(|x0| starts(field.join(read(x0)?), x0, count)).transpose()?;
        let span = |path: &Option<PathBuf>| -> Result<_, Failure> {
            path.as_ref().map_or(Ok(Vec::new()), |path| Ok(field.span(read(path)?)))
        };
        let coordinates = match (&files.coordinates, field) {
            (None, _) => Vec::new(),
            (Some(path), Field::Real) => read_coordinates(path)?,
            (Some(_), Field::Complex) => {
                let message = "--coordinates is for real displacements; use --near-null-space";
                return Err(Failure::new(message));
            }
        };
        let hint = Hint {
            coordinates,
            near_null_space: span(&files.near_null_space)?,
            null_space: span(&files.null_space)?,
        };
        Ok(Self { b, x, hint })
    }
}

fn starts(mut x: Columns, path: &Path, count: usize) -> Result<Columns, Failure> {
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
pub fn read_coordinates(reader: &Reader, path: &Path, n: usize) -> Result<Columns, Failure> {
    let by_node =
        [3, 2].into_iter().filter(|&axes| n.is_multiple_of(axes)).map(|axes| (n / axes, axes));
    let shapes: Vec<_> = by_node.chain([(n, 3), (n, 2)]).collect();
    // Nodes on a line can have an x that counts them, and then no shape fits without it.
    for reader in [reader, &reader.clone().keep_index(true)] {
        for &(rows, axes) in &shapes {
            let outcome = notes::tentatively(|| match reader.columns(path, rows) {
                Ok(columns) => (columns.len() == axes).then_some(Ok(columns)),
                Err(error) => (error.kind() != ErrorKind::WrongShape).then_some(Err(error)),
            });
            if let Some(outcome) = outcome {
                return Ok(outcome?);
            }
        }
    }
    Err(Failure::new(format_args!(
        "{}: for n = {n} unknowns, coordinates must be n/3 rows of 3 numbers or n/2 rows of 2, \
         or else a row for each unknown; \
         for other unknowns than displacements, use --near-null-space",
        text::name(path)
    )))
}
