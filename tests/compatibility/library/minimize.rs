//! `spgrad::minimize`.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::ControlFlow;
use std::str::FromStr;

use spgrad::minimize::functions::Function;
use spgrad::minimize::{
    Armijo, BlackBox, BlackBoxBuilder, Conjugacy, Error, Lipschitz, Method, Minimizer,
    MinimizerBuilder, Objective, Progress, Report, Solution, Status,
};

use super::pins::Plain;

fn minimize<F: Objective>(objective: fn() -> F, x0: &[f64]) -> [Result<Solution, Error>; 2] {
    [spgrad::minimize(objective(), x0), spgrad::minimize::minimize(objective(), x0)]
}

// These have no trait of their own, so a new supertrait fails like a new required method.
struct Least(*const ());
struct Full(Box<dyn Objective>);

impl Objective for Least {
    fn evaluate(&mut self, _: &[f64], _: &mut [f64]) -> f64 {
        0.0
    }
}

impl Objective for Full {
    fn evaluate(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.0.evaluate(x, gradient)
    }

    fn dimension(&self) -> Option<usize> {
        self.0.dimension()
    }
}

fn closure(objective: impl FnMut(&[f64], &mut [f64]) -> f64) -> impl Objective {
    objective
}

implements!(MinimizerBuilder, BlackBoxBuilder: Plain + Clone + Debug);
implements!(Minimizer, BlackBox: Unpin);
functions!(MinimizerBuilder {
    method(Self, Method) -> Self;
    gtol(Self, f64) -> Self;
    max_iter(Self, usize) -> Self;
    history(Self, bool) -> Self;
});
functions!(Minimizer<'_> {
    builder() -> MinimizerBuilder;
    minimize(&mut Self, &mut [f64]) -> Result<Report, Error>;
});
functions!(BlackBoxBuilder {
    rtol(Self, f64) -> Self;
    max_iter(Self, usize) -> Self;
    history(Self, bool) -> Self;
});
functions!(BlackBox<'_> {
    builder() -> BlackBoxBuilder;
    solve(&mut Self, &mut [f64]) -> Result<Report, Error>;
});

fn build<'a>(
    objective: impl Objective + 'a,
    gradient: impl FnMut(&[f64], &mut [f64]) + 'a,
) -> (Result<Minimizer<'a>, Error>, Result<BlackBox<'a>, Error>) {
    (Minimizer::builder().build(objective), BlackBox::builder().build(gradient))
}

fn watch<F: FnMut(&Progress, &[f64]) -> ControlFlow<()>>(
    minimizer: &mut Minimizer,
    black_box: &mut BlackBox,
    x: &mut [f64],
    callback: fn() -> F,
) -> [Result<Report, Error>; 2] {
    [minimizer.minimize_with(x, callback()), black_box.solve_with(x, callback())]
}

implements!(Method: Plain + Copy + Debug + Default + Display + PartialEq + FromStr<Err = Error>);
variants!(Method: Yuan22);
functions!(Method {
    Sd(Armijo) -> Self;
    Cg(Conjugacy, Armijo) -> Self;
});
const _: Method = Method::Bb { memory: 1_usize };

fn all_methods() -> impl Iterator<Item = Method> + Plain {
    Method::all()
}

implements!(Conjugacy, Lipschitz: Plain + Copy + Debug + Eq + Hash);
variants!(Lipschitz: Fixed Ratio Bb1 Bb2);
variants!(Conjugacy:
    FletcherReeves PolakRibiere DaiYuan HestenesStiefel ConjugateDescent LiuStorey GilbertNocedal
);

implements!(Armijo: Plain + Copy + Debug + PartialEq);
const _: [Armijo; 2] = [
    Armijo::classic().beta(0.5_f64).sigma(0.1_f64).mu(1.0_f64),
    Armijo::modified().lipschitz(1.0_f64).estimate(Lipschitz::Fixed).memory(1_usize),
];

implements!(Status: Plain + Copy + Debug + Display + Eq + Hash);

implements!(Progress: Plain + Copy + Debug + PartialEq);
functions!(Progress {
    iteration(&Self) -> usize;
    evaluations(&Self) -> usize;
    value(&Self) -> f64;
    gradient_norm(&Self) -> f64;
    step(&Self) -> f64;
});

implements!(Report: Plain + Clone + Debug + Display + PartialEq);
functions!(Report {
    status(&Self) -> Status;
    iterations(&Self) -> usize;
    evaluations(&Self) -> usize;
    value(&Self) -> f64;
    gradient_norm(&Self) -> f64;
    tolerance(&Self) -> f64;
    history(&Self) -> &[Progress];
});

implements!(Solution: Plain + Debug + PartialEq);

fn solution(Solution { x, report, .. }: Solution) -> (Vec<f64>, Report) {
    (x, report)
}

implements!(Error: Plain + Clone + PartialEq + std::error::Error);
functions!(Error {
    report(&Self) -> Option<&Report>;
    Invalid(String) -> Self;
    NotConverged(Box<Solution>) -> Self;
});

implements!(Function: Plain + Copy + Debug + Display + Eq + Hash + Objective);
variants!(Function:
    Quadric Zakharov DeJong Himmelblau McCormick PowellSingular Watson PenaltyI PenaltyII
    VariablyDimensioned Trigonometric
);
const _: &[Function] = Function::ALL;
functions!(Function { starts(Self) -> &'static [&'static [f64]]; });
