//! The factor, many loads, complex systems, patterns, and the options on accuracy and on reading.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::ControlFlow;
use std::panic::RefUnwindSafe;
use std::str::FromStr;

use spgrad::complex::{self, Complex64};
use spgrad::io::{self, Layout, Reader, Source};
use spgrad::operator::{self, Csr, Pattern, WithPattern};
use spgrad::{
    Cholesky, Criterion, Error, LinearOperator, Matrix, Precision, Precond, PrecondSpec,
    Preconditioner, Progress, Report, Solver, SolverBuilder, sprs,
};

use super::pins::Plain;

implements!(Cholesky: Send);
functions!(Cholesky {
    dim(&Self) -> usize;
    solve(&mut Self, &[f64], &mut [f64]) -> Result<(), Error>;
    solve_l(&mut Self, &[f64], &mut [f64]) -> Result<(), Error>;
    solve_lt(&mut Self, &[f64], &mut [f64]) -> Result<(), Error>;
    logdet(&Self) -> f64;
    permutation(&Self) -> Vec<usize>;
    l(&Self) -> Result<Matrix, Error>;
    inverse_diagonal(&mut Self) -> Result<Vec<f64>, Error>;
});

fn factor(a: impl LinearOperator) -> Result<Cholesky, Error> {
    Cholesky::with_threads(&a, 1_usize)?.factorize(&a)?;
    Cholesky::new(a)
}

implements!(Precision, Criterion: Copy + Debug + Display + Eq + Plain);
implements!(Precision: Default + Hash + FromStr<Err = Error>);
implements!(PrecondSpec: Clone + Debug + Display + From<Precond> + FromStr<Err = Error>);
variants!(Precision: Double Mixed);
variants!(Criterion: Residual WorkingPrecision LeastSquares);
variants!(Precond: Adaptive Nystrom);
functions!(SolverBuilder<'_> {
    precond_spec(Self, PrecondSpec) -> Self;
    precision(Self, Precision) -> Self;
    null_space(Self, Vec<Vec<f64>>) -> Self;
    least_squares(Self, bool) -> Self;
});
functions!(Report {
    criterion(&Self) -> Option<Criterion>;
    backward_error(&Self) -> Option<f64>;
    error_estimate(&Self) -> Option<f64>;
});

fn on_its_own(
    a: &dyn LinearOperator,
    value: impl Display,
) -> Result<impl Preconditioner + Send, Error> {
    let spec: PrecondSpec = Precond::Amg.with("strength", &value)?.with("cycle", value)?;
    let _: (Precond, Option<(&str, &str)>) = (spec.precond(), Precond::Ic.parameters().next());
    Solver::builder().precond_spec(spec).build_precond(a)
}

fn many(
    mut solver: Solver<impl LinearOperator>,
    (b, x): (&[Vec<f64>], &mut [f64]),
    callback: impl FnMut(usize, &Progress) -> ControlFlow<()>,
) -> Result<Vec<Result<Report, Error>>, Error> {
    solver.set_tolerances(Some(1e-4), 0.0)?;
    let _: Vec<Result<Report, Error>> = solver.solve_many(b, x.chunks_mut(1));
    Ok(solver.solve_many_with(b, x.chunks_mut(1), callback))
}

fn assemble(
    triplets: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Result<Csr<'static>, Error> {
    operator::from_triangle(operator::from_triplets(1, triplets)?)
}

fn with_patterns(
    a: impl LinearOperator,
    apply: impl Fn(&[f64], &mut [f64]) + Copy,
) -> Result<impl LinearOperator, Error> {
    a.apply_block(&[], &mut []);
    let _: (bool, Result<Pattern, Error>) =
        (a.has_block_product(), Pattern::new(&[0_usize, 1], &[0_u32]));
    let grid = || Pattern::grid(&[1_usize], 1_usize);
    spgrad::solve(operator::from_fn(1, apply).with_block(apply).with_pattern(grid()), &[1.0])?;
    Ok(WithPattern::new(a, grid()))
}

fn real_forms(
    a: &sprs::CsMat<Complex64>,
    apply: impl Fn(&[Complex64], &mut [Complex64]),
) -> Result<(Matrix, Matrix, impl LinearOperator), Error> {
    let _: fn(&[Complex64]) -> &[f64] = complex::as_real;
    let _: fn(&mut [Complex64]) -> &mut [f64] = complex::as_real_mut;
    let of_arrays = complex::real_form_of_csr(&[0_i64], &[0_i32], &[])?;
    Ok((complex::real_form(a)?, of_arrays, complex::from_fn(1, apply)))
}

variants!(Layout: Auto Triplets Dense);
functions!(Reader {
    layout(Self, Layout) -> Self;
    keep_index(Self, bool) -> Self;
});

fn read(
    listen: impl Fn(&str) + Send + Sync + RefUnwindSafe + 'static,
) -> Result<Matrix, io::Error> {
    Reader::new().on_note(listen).matrix(Source::from("model.mat").select("K"))
}
