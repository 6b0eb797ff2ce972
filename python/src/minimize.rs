//! Minimises a Python function, or solves Ax = b from its gradient.

use std::ops::ControlFlow;

use numpy::{PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spgrad::minimize::{BlackBox, Error, Minimizer, Progress, Report};

use crate::bridge::{Bridge, copy, invalid};
use crate::report;

/// The `Run` of `_minimize.py`: what both kinds of run take.
#[derive(FromPyObject)]
pub struct Run {
    function: Py<PyAny>,
    tolerance: f64,
    max_iter: usize,
    history: bool,
    callback: Option<Py<PyAny>>,
}

/// The report, and the library's message if the run did not converge.
type Outcome<'py> = PyResult<(Bound<'py, PyDict>, Option<String>)>;

/// `x` holds the start, and then the answer.
#[pyfunction]
pub fn minimize<'py>(run: Run, method: &str, x: PyReadwriteArray1<'py, f64>) -> Outcome<'py> {
    descend(x, |bridge, x| {
        let objective = |x: &[f64], gradient: &mut [f64]| {
            let value = bridge.attach(|py| {
                let pair = run.function.bind(py).call1((PyArray1::from_slice(py, x),))?;
                copy(&pair.get_item(1)?, gradient)?;
                pair.get_item(0)?.extract()
            });
            value.unwrap_or(f64::NAN)
        };
        let builder = Minimizer::builder().method(method.parse()?).gtol(run.tolerance);
        let mut minimizer = builder.max_iter(run.max_iter).history(run.history).build(objective)?;
        minimizer.minimize_with(x, |now, x| run.notify(bridge, now, x))
    })
}

/// `x` holds the start, and then the answer.
#[pyfunction]
pub fn solve_black_box(run: Run, x: PyReadwriteArray1<'_, f64>) -> Outcome<'_> {
    descend(x, |bridge, x| {
        let builder = BlackBox::builder().rtol(run.tolerance).max_iter(run.max_iter);
        let gradient = |x: &[f64], g: &mut [f64]| bridge.apply(&run.function, x, g);
        let mut black_box = builder.history(run.history).build(gradient)?;
        black_box.solve_with(x, |now, x| run.notify(bridge, now, x))
    })
}

impl Run {
    fn notify(&self, bridge: &Bridge, now: &Progress, x: &[f64]) -> ControlFlow<()> {
        let Some(callback) = &self.callback else { return ControlFlow::Continue(()) };
        bridge.notify(|py| {
            let arguments = (report::of_descent_step(now), PyArray1::from_slice(py, x));
            callback.bind(py).call1(arguments)?.is_truthy()
        })
    }
}

fn descend(
    mut x: PyReadwriteArray1<'_, f64>,
    work: impl FnOnce(&Bridge, &mut [f64]) -> Result<Report, Error> + Send,
) -> Outcome<'_> {
    let (py, bridge) = (x.py(), Bridge::default());
    let x = x.as_slice_mut()?;
    match bridge.detach(py, || Ok(work(&bridge, x)))? {
        Ok(report) => Ok((report::of_descent(py, &report)?, None)),
        Err(error) => match error.report() {
            Some(report) => Ok((report::of_descent(py, report)?, Some(error.to_string()))),
            None => Err(invalid(error)),
        },
    }
}
