//! A step rule defined outside the crate, beside some built-in methods.

use spgrad::operator::GridLaplacian;
use spgrad::{Error, Method, Moments, Solver, SolverBuilder, StepRule};

/// Cyclic steepest descent: computes a Cauchy step, and takes it `period` times.
#[derive(Clone)]
struct Cyclic {
    period: usize,
    length: f64,
    /// How many more times `length` will be used.
    left: usize,
}

impl StepRule for Cyclic {
    fn step(&mut self, now: &Moments) -> f64 {
        if self.left == 0 {
            (self.length, self.left) = (now.cauchy(), self.period);
        }
        self.left -= 1;
        self.length
    }

    /// Optional: steps that are known beforehand take fewer passes through memory.
    fn plan(&self, ahead: usize) -> Option<f64> {
        (ahead < self.left).then_some(self.length)
    }
}

fn show(options: SolverBuilder) -> Result<(), Error> {
    let b: Vec<f64> = (0..2500).map(|i| f64::from(i * i).sin()).collect();
    let mut solver = options.build(GridLaplacian::new(&[50, 50])?)?;
    println!("{}", solver.solve(&b, &mut vec![0.0; b.len()])?);
    Ok(())
}

fn main() -> Result<(), Error> {
    show(Solver::builder().custom_rule(Cyclic { period: 4, length: 0.0, left: 0 }))?;
    [Method::Sd, Method::Abbmin, Method::Cg]
        .into_iter()
        .try_for_each(|method| show(Solver::builder().method(method)))
}
