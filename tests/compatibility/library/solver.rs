//! `solve`, `Solver`, and the methods and preconditioners that it takes.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::ControlFlow;
use std::str::FromStr;
use std::time::Duration;

use spgrad::{
    Error, Iterate, LinearOperator, Method, MethodSpec, Moments, Needs, Precond, Preconditioner,
    Progress, Report, Solution, Solver, SolverBuilder, StepRule, precond,
};

use super::pins::{Plain, plain};

fn solve(a: impl LinearOperator, b: &[f64]) -> Result<Solution, Error> {
    spgrad::solve(a, b)
}

implements!(SolverBuilder: Default + Unpin);
functions!(SolverBuilder<'_> {
    precond(Self, Precond) -> Self;
    near_null_space(Self, Vec<Vec<f64>>) -> Self;
    coordinates(Self, Vec<Vec<f64>>) -> Self;
    rtol(Self, f64) -> Self;
    atol(Self, f64) -> Self;
    max_iter(Self, usize) -> Self;
    max_time(Self, Duration) -> Self;
    row_scaled_test(Self, bool) -> Self;
    history(Self, bool) -> Self;
    threads(Self, usize) -> Self;
});

fn build<'a, A: LinearOperator>(
    method: impl Into<MethodSpec>,
    rule: impl StepRule + Clone + Send + 'a,
    inverse: impl Preconditioner + Send + 'a,
    approximation: impl LinearOperator + 'a,
    a: A,
) -> Result<Solver<'a, A>, Error> {
    let builder: SolverBuilder<'a> = Solver::builder().method(method).custom_rule(rule);
    builder.custom_precond(inverse).precond_matrix(approximation).build::<A>(a)
}

fn run<A: LinearOperator>(
    solver: &mut Solver<A>,
    (a, b, x): (A, &[f64], &mut [f64]),
    callback: impl FnMut(&Progress, &Iterate<'_>) -> ControlFlow<()>,
) -> [Result<Report, Error>; 2] {
    let _: Result<(), Error> = solver.update(a);
    let _: &A = solver.operator();
    [solver.solve(b, x), solver.solve_with(b, x, callback)]
}

fn send<A: Send + Unpin>(solver: Solver<A>) -> impl Send + Unpin {
    solver
}

implements!(Method, Precond: Plain + Copy + Debug + Default + Display + Eq + Hash);
implements!(Method, MethodSpec, Precond: FromStr<Err = Error>);
const _: (&[Method], &[Precond]) = (Method::ALL, Precond::ALL);
functions!(Method {
    name(Self) -> &'static str;
    summary(Self) -> &'static str;
    is_monotone(Self) -> bool;
});

implements!(MethodSpec: Plain + Clone + Debug + Default + Display + Eq + From<Method>);
functions!(MethodSpec {
    method(&Self) -> Method;
    rule(&Self) -> Option<Box<dyn StepRule>>;
});

fn parameters(method: Method) -> impl Iterator<Item = (&'static str, &'static str)> + Plain {
    method.parameters()
}

fn with(method: Method, key: &str, values: [impl Display; 2]) -> Result<MethodSpec, Error> {
    let [first, second] = values;
    let spec: Result<MethodSpec, Error> = method.with(key, first);
    spec?.with(key, second)
}

functions!(Precond { name(Self) -> &'static str; });

fn precond_from_fn(apply: impl FnMut(&[f64], &mut [f64])) -> impl precond::Preconditioner {
    let _: precond::Precond = Precond::Auto;
    plain(precond::from_fn(|_, _| ()));
    precond::from_fn(apply)
}

variants!(Needs: Cauchy MinimalGradient FourthMoment);
implements!(Needs: Plain + Copy + Debug + Eq);
implements!(Moments: Plain + Copy + Debug);
functions!(Moments {
    new(usize, &[f64]) -> Self;
    k(&Self) -> usize;
    moment(&Self, usize) -> f64;
    cauchy(&Self) -> f64;
    minimal_gradient(&Self) -> f64;
});

// These have no trait of their own, so a new supertrait fails like a new required method.
struct Least(*const ());
struct Full(*const ());

impl Preconditioner for Least {
    fn apply(&mut self, _: &[f64], _: &mut [f64]) {}
}

impl StepRule for Least {
    fn step(&mut self, _: &Moments) -> f64 {
        1.0
    }
}

impl StepRule for Full {
    fn step(&mut self, now: &Moments) -> f64 {
        now.minimal_gradient()
    }

    fn needs(&self) -> Needs {
        Needs::MinimalGradient
    }

    fn plan(&self, _: usize) -> Option<f64> {
        None
    }
}

fn as_objects(least: &Least) -> (&dyn Preconditioner, &dyn StepRule) {
    (least, least)
}
