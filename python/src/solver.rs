//! Solves Ax = b, in one call or with a kept set-up.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Instant;

use numpy::{PyArray1, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spgrad::{Error, Iterate, Matrix, Progress, Report};

use crate::bridge::{Bridge, exception, invalid};
use crate::operand::{Arrays, Operand, Operator};
use crate::options::Options;
use crate::report;

type Reports<'py> = PyResult<Vec<Bound<'py, PyDict>>>;

/// Solves for each row of `b`. The rows of `x` hold the starts, and then the answers.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    a: Operand<'py>,
    options: Options<'py>,
    b: PyReadonlyArray2<'py, f64>,
    mut x: PyReadwriteArray2<'py, f64>,
    callback: Option<Py<PyAny>>,
) -> Reports<'py> {
    let bridge = Bridge::default();
    let (a, builder) = (a.view(&bridge)?, options.prepare(&bridge)?);
    // The caller's code could write to the arrays after they were checked.
    let (copies, threads) = (callback.is_some() || options.calls_python(), options.threads);
    let batch = Batch::new(&b, &mut x, callback.as_ref())?;
    let reports = bridge.detach(py, || {
        let a = if copies { a.owned(threads)? } else { a.borrowed(threads)? };
        batch.run(&mut builder()?.build(a).map_err(exception)?, &bridge)
    })?;
    reports.iter().map(|report| report::of_solve(py, report)).collect()
}

/// A solver that owns a copy of its matrix.
#[pyclass(frozen, module = "spgrad._native")]
pub struct Solver {
    solver: Mutex<spgrad::Solver<'static, Operator<'static>>>,
    /// The solver's own entries, which can be read here even while it runs.
    matrix: Mutex<Option<Arc<Matrix>>>,
    bridge: Bridge,
    threads: usize,
}

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, a: Operand, options: Options) -> PyResult<Self> {
        let (bridge, threads) = (Bridge::default(), options.threads);
        let (a, builder) = (a.view(&bridge)?, options.prepare(&bridge)?);
        let (solver, matrix) = bridge.detach(py, || {
            let (builder, (a, matrix)) = (builder()?, a.shared(threads)?);
            Ok((builder.build(a).map_err(exception)?, matrix))
        })?;
        Ok(Self { solver: Mutex::new(solver), matrix: Mutex::new(matrix), bridge, threads })
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        b: PyReadonlyArray2<'py, f64>,
        mut x: PyReadwriteArray2<'py, f64>,
        callback: Option<Py<PyAny>>,
        rtol: Option<f64>,
        atol: f64,
    ) -> Reports<'py> {
        let (solver, batch) = (&mut *self.claim()?, Batch::new(&b, &mut x, callback.as_ref())?);
        solver.set_tolerances(rtol, atol).map_err(exception)?;
        let reports = self.bridge.detach(py, || batch.run(solver, &self.bridge))?;
        reports.iter().map(|report| report::of_solve(py, report)).collect()
    }

    fn update(&self, py: Python, a: Operand) -> PyResult<()> {
        let (solver, a) = (&mut *self.claim()?, a.view(&self.bridge)?);
        let matrix = self.bridge.detach(py, || {
            let (a, matrix) = a.shared(self.threads)?;
            solver.update(a).map_err(exception).map(|()| matrix)
        })?;
        *self.matrix() = matrix;
        Ok(())
    }

    /// Copies of the offsets, the columns and the values, unless A is a function.
    fn entries<'py>(&self, py: Python<'py>) -> Option<Arrays<'py>> {
        let a = self.matrix().clone()?;
        let offsets = PyArray1::from_slice(py, &a.proper_indptr());
        Some((offsets, PyArray1::from_slice(py, a.indices()), PyArray1::from_slice(py, a.data())))
    }
}

impl Solver {
    /// Held only for a moment and with the GIL, so never at a fork.
    fn matrix(&self) -> MutexGuard<'_, Option<Arc<Matrix>>> {
        self.matrix.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Never waits: a callback that used its own solver would wait for ever.
    fn claim(&self) -> PyResult<MutexGuard<'_, spgrad::Solver<'static, Operator<'static>>>> {
        match self.solver.try_lock() {
            Ok(solver) => Ok(solver),
            Err(TryLockError::Poisoned(solver)) => Ok(solver.into_inner()),
            Err(TryLockError::WouldBlock) => Err(PyRuntimeError::new_err(
                "this Solver is already in use, by another thread or by the solve that called \
                 this code; give each its own Solver",
            )),
        }
    }
}

/// Right-hand sides with their starts, one after another.
struct Batch<'a> {
    shape: [usize; 2],
    b: &'a [f64],
    x: &'a mut [f64],
    callback: Option<&'a Py<PyAny>>,
}

impl<'a> Batch<'a> {
    fn new(
        b: &'a PyReadonlyArray2<f64>,
        x: &'a mut PyReadwriteArray2<f64>,
        callback: Option<&'a Py<PyAny>>,
    ) -> PyResult<Self> {
        if b.shape() != x.shape() || !b.is_c_contiguous() || !x.is_c_contiguous() {
            return Err(invalid("b and x must have one shape, and lie row by row"));
        }
        let shape = [b.shape()[0], b.shape()[1]];
        Ok(Self { shape, b: b.as_slice()?, x: x.as_slice_mut()?, callback })
    }

    fn run(self, solver: &mut spgrad::Solver<Operator>, bridge: &Bridge) -> PyResult<Vec<Report>> {
        let Self { shape: [count, dim], b, x, callback } = self;
        let report_of = |result| match result {
            Err(Error::NotConverged(best)) => Ok(best.report),
            result => result.map_err(exception),
        };
        // Without unknowns there is nothing to cut the vectors by.
        let (mut rest, mut polled) = (x, Instant::now());
        let b = (0..count).map(|k| &b[k * dim..(k + 1) * dim]);
        let x = (0..count).filter_map(|_| rest.split_off_mut(..dim));
        let Some(callback) = callback else {
            let results = solver.solve_many_with(b, x, |_, _| bridge.poll(&mut polled));
            return results.into_iter().map(report_of).collect();
        };
        // A callback sees each x as it grows, so these go one by one.
        let watch = |now: &Progress, iterate: &Iterate| {
            let x = iterate.to_vec();
            bridge.notify(|py| {
                let arguments = (report::of_iterate(now), PyArray1::from_vec(py, x));
                callback.bind(py).call1(arguments)?.is_truthy()
            })
        };
        let loads = b.zip(x).take_while(|_| bridge.poll(&mut polled).is_continue());
        loads.map(|(b, x)| report_of(solver.solve_with(b, x, watch))).collect()
    }
}
