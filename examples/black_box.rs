//! Finds the rest position of a loaded chain of springs from its forces alone, with no matrix and
//! no right-hand side.

use std::ops::ControlFlow;

use spgrad::minimize::{BlackBox, Error};

const BEADS: usize = 49;
const WEIGHT: f64 = 0.01;

/// The gradient of the energy: minus the net force on each bead. Both ends are fixed at height 0.
fn imbalance(height: &[f64], gradient: &mut [f64]) {
    for (i, g) in gradient.iter_mut().enumerate() {
        let left = if i > 0 { height[i - 1] } else { 0.0 };
        let right = height.get(i + 1).copied().unwrap_or(0.0);
        *g = 2.0 * height[i] - left - right + WEIGHT;
    }
}

fn main() -> Result<(), Error> {
    let mut height = [0.0; BEADS];
    let mut solver = BlackBox::builder().rtol(1e-8).build(imbalance)?;
    let report = solver.solve_with(&mut height, |now, _| {
        if now.iteration().is_power_of_two() {
            let (k, step, residual) = (now.iteration(), now.step(), now.gradient_norm());
            println!("{k:>6}  step {step:>8.4}  residual {residual:.2e}");
        }
        ControlFlow::Continue(())
    })?;
    let exact = -WEIGHT * ((BEADS + 1) as f64).powi(2) / 8.0;
    println!("{report}\nmiddle bead at {:.6}, exactly {exact}", height[BEADS / 2]);
    Ok(())
}
