//! The finite-difference Laplacian, without stored entries.

use std::ops::Range;

use super::LinearOperator;
use super::internals::Internals;
use super::product::RowProduct;
use crate::error::Error;
use crate::kernel::partition::Partition;
use crate::kernel::vector::combine;
use crate::kernel::wavefront::Window;

/// The negative Laplacian on a grid with zero boundary values, parallel and matrix-free.
///
/// In d dimensions a row has 2d on the diagonal and −1 for each neighbour. The first axis runs
/// fastest.
///
/// ```
/// let a = spgrad::operator::GridLaplacian::new(&[3])?;
/// let solution = spgrad::solve(&a, &[1.0, 0.0, 1.0])?;
/// assert!(solution.x.iter().all(|x| (x - 1.0).abs() < 1e-8));
/// # Ok::<(), spgrad::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GridLaplacian {
    /// The index step along each axis, and last the number of points.
    strides: Vec<usize>,
}

impl GridLaplacian {
    /// A grid with this many interior points along each axis.
    ///
    /// # Errors
    /// If there is no axis, an axis has no point, or there are more than 2³¹ − 1 points.
    pub fn new(shape: &[usize]) -> Result<Self, Error> {
        let mut strides = vec![1_usize];
        for &side in shape {
            strides.push(side.saturating_mul(strides[strides.len() - 1]));
        }
        let grid = Self { strides };
        if shape.is_empty() || !(1..=super::csr::MAX_DIM).contains(&grid.dim()) {
            return Err(Error::InvalidOption(format!(
                "a grid needs at least one axis and from 1 to 2147483647 points, not {shape:?}"
            )));
        }
        Ok(grid)
    }

    fn axes(&self) -> usize {
        self.strides.len() - 1
    }
}

impl RowProduct for GridLaplacian {
    fn product(&self, rows: Range<usize>, x: Window<f64>, y: &mut [f64]) {
        let centre = 2.0 * self.axes() as f64;
        combine(y, x.get(rows.clone()), move |_, x| centre * x);
        for axis in self.strides.windows(2) {
            let (stride, period) = (axis[0], axis[1]);
            for start in (rows.start / period * period..rows.end).step_by(period) {
                // The rows that have a neighbour behind them, then those with one ahead.
                for (first, neighbour) in [(start + stride, start), (start, start + stride)] {
                    let (from, to) = (first.max(rows.start), rows.end.min(first + period - stride));
                    if from < to {
                        let x = x.get(neighbour + from - first..neighbour + to - first);
                        combine(&mut y[from - rows.start..to - rows.start], x, |y, x| y - x);
                    }
                }
            }
        }
    }

    fn reach(&self) -> usize {
        self.strides[self.axes() - 1]
    }
}

impl LinearOperator for GridLaplacian {
    fn dim(&self) -> usize {
        self.strides[self.axes()]
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        Partition::uniform(self.dim(), self.axes()).update(y, |rows, y| {
            self.product(rows, x.into(), y);
        });
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        Some(vec![2.0 * self.axes() as f64; self.dim()])
    }

    fn internals(&self) -> Internals<'_> {
        Internals { by_rows: Some(self), ..Internals::default() }
    }
}
