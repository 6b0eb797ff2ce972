//! The options of a solver, from Python to the library's builder.

use std::time::Duration;

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use spgrad::{MethodSpec, SolverBuilder, precond};

use crate::bridge::{Bridge, exception};
use crate::operand::{Operand, View};

/// The `Options` of `_options.py`.
#[derive(FromPyObject)]
pub struct Options<'py> {
    method: String,
    precond: String,
    precision: String,
    custom_precond: Option<Operand<'py>>,
    precond_matrix: Option<Operand<'py>>,
    coordinates: Option<PyReadonlyArray2<'py, f64>>,
    near_null_space: Option<PyReadonlyArray2<'py, f64>>,
    null_space: Option<PyReadonlyArray2<'py, f64>>,
    rtol: Option<f64>,
    atol: f64,
    max_iter: Option<usize>,
    max_time: f64,
    row_scaled_test: bool,
    estimate_error: bool,
    least_squares: bool,
    history: bool,
    pub threads: usize,
}

impl Options<'_> {
    pub fn calls_python(&self) -> bool {
        self.custom_precond.as_ref().is_some_and(Operand::is_function)
    }

    /// Reads the options now, and returns the rest of the work, which needs no GIL.
    pub fn prepare(
        &self,
        bridge: &Bridge,
    ) -> PyResult<impl FnOnce() -> PyResult<SolverBuilder<'static>> + Send + use<'_>> {
        let &Self { rtol, atol, max_iter, max_time, row_scaled_test, history, threads, .. } = self;
        let method: MethodSpec = self.method.parse().map_err(exception)?;
        let precond = self.precond.parse().map_err(exception)?;
        let precision: spgrad::Precision = self.precision.parse().map_err(exception)?;
        let custom_precond = view(&self.custom_precond, bridge)?;
        let precond_matrix = view(&self.precond_matrix, bridge)?;
        let coordinates = self.coordinates.as_ref().map(rows);
        let near_null_space = self.near_null_space.as_ref().map(rows);
        let null_space = self.null_space.as_ref().map(rows).unwrap_or_default();
        let &Self { least_squares, estimate_error, .. } = self;

        Ok(move || {
            let mut builder = spgrad::Solver::builder()
                .method(method)
                .precond_spec(precond)
                .atol(atol)
                .null_space(null_space)
                .least_squares(least_squares)
                .row_scaled_test(row_scaled_test)
                .estimate_error(estimate_error)
                .history(history)
                .threads(threads);
            // "double" is the released default, so it must leave `auto` its choice.
            if precision != spgrad::Precision::Double {
                builder = builder.precision(precision);
            }
            if let Some(rtol) = rtol {
                builder = builder.rtol(rtol);
            }
            if let Some(max_iter) = max_iter {
                builder = builder.max_iter(max_iter);
            }
            if let Ok(max_time) = Duration::try_from_secs_f64(max_time) {
                builder = builder.max_time(max_time);
            }
            if let Some(inverse) = custom_precond {
                let inverse = inverse.owned(threads)?;
                builder = builder.custom_precond(precond::from_fn(move |r, z| inverse.apply(r, z)));
            }
            if let Some(approximation) = precond_matrix {
                builder = builder.precond_matrix(approximation.owned(threads)?);
            }
            if let Some(axes) = coordinates {
                builder = builder.coordinates(axes);
            }
            if let Some(vectors) = near_null_space {
                builder = builder.near_null_space(vectors);
            }
            Ok(builder)
        })
    }
}

fn view<'a>(operand: &'a Option<Operand>, bridge: &Bridge) -> PyResult<Option<View<'a>>> {
    operand.as_ref().map(|operand| operand.view(bridge)).transpose()
}

fn rows(array: &PyReadonlyArray2<f64>) -> Vec<Vec<f64>> {
    array.as_array().outer_iter().map(|row| row.to_vec()).collect()
}
