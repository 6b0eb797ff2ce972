//! One implicit time step of the heat equation on a square plate, with no stored matrix.
//!
//! ```text
//! cargo run --release --example matrix_free -- [UNKNOWNS] [METHOD] [MAX_ITERATIONS]
//! ```
//!
//! The default is a million unknowns and `abbmin`, which holds five vectors, counting b and x.

use std::error::Error;

use rayon::prelude::*;
use spgrad::{MethodSpec, Solver, operator};

/// The time step, in units of the squared spacing of the grid.
const TIME_STEP: f64 = 25.0;

/// y = (I + Δt·L)x for the five-point Laplacian L on a square whose edge is kept at zero.
fn heat_step(side: usize, x: &[f64], y: &mut [f64]) {
    let at = |i: usize, j: usize| if i < side && j < side { x[i * side + j] } else { 0.0 };
    y.par_chunks_mut(side).enumerate().for_each(|(i, row)| {
        for (j, y) in row.iter_mut().enumerate() {
            let behind = at(i.wrapping_sub(1), j) + at(i, j.wrapping_sub(1));
            let ahead = at(i + 1, j) + at(i, j + 1);
            *y = at(i, j) + TIME_STEP * (4.0 * at(i, j) - behind - ahead);
        }
    });
}

fn main() -> Result<(), Box<dyn Error>> {
    let argument = |place, default: &str| std::env::args().nth(place).unwrap_or(default.into());
    let side = argument(1, "1000000").parse::<usize>()?.isqrt().max(1);
    let method: MethodSpec = argument(2, "abbmin").parse()?;
    let max_iter = argument(3, "10000").parse()?;

    // The plate starts with its lower half hot.
    let n = side * side;
    let before: Vec<f64> = (0..n).map(|i| if i < n / 2 { 100.0 } else { 20.0 }).collect();
    let mut after = vec![0.0; n];

    let a = operator::from_fn(n, |x, y| heat_step(side, x, y));
    let mut solver = Solver::builder().method(method).max_iter(max_iter).build(a)?;
    let report = solver.solve(&before, &mut after).map_err(|error| error.to_string())?;

    println!("{n} unknowns: {report}, in {:.2?}", report.solve_time());
    println!("temperature at the centre: {:.4}", after[side / 2 * side + side / 2]);
    Ok(())
}
