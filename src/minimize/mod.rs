//! Local minima of smooth functions, from values and gradients.
//!
//! [`minimize`] is the one call, and [`Minimizer`] takes options. [`BlackBox`] solves Ax = b when
//! only the gradient x ↦ Ax − b can be evaluated.

mod barzilai_borwein;
mod black_box;
mod descent;
pub mod functions;
mod line;
mod method;
mod minimizer;
mod monitor;
mod report;
mod vector;
mod yuan;

pub use crate::method::armijo::{Armijo, Lipschitz};
pub use crate::method::conjugacy::Conjugacy;
pub use black_box::{BlackBox, BlackBoxBuilder};
pub use line::Objective;
pub use method::Method;
pub use minimizer::{Minimizer, MinimizerBuilder};
pub use report::{Error, Progress, Report, Solution, Status};

/// Descends from `x0` to a point where ‖∇f‖₂ ≤ 10⁻⁶, by the default [`Method`].
///
/// ```
/// let rosenbrock = |x: &[f64], g: &mut [f64]| {
///     let (a, b) = (1.0 - x[0], x[1] - x[0] * x[0]);
///     g[0] = -2.0 * a - 400.0 * x[0] * b;
///     g[1] = 200.0 * b;
///     a * a + 100.0 * b * b
/// };
/// let solution = spgrad::minimize(rosenbrock, &[-1.2, 1.0])?;
/// assert!(solution.x.iter().all(|x| (x - 1.0).abs() < 1e-5));
/// # Ok::<(), spgrad::minimize::Error>(())
/// ```
///
/// # Errors
///
/// As [`Minimizer::minimize`].
pub fn minimize(objective: impl Objective, x0: &[f64]) -> Result<Solution, Error> {
    let mut x = x0.to_vec();
    let report = Minimizer::builder().build(objective)?.minimize(&mut x)?;
    Ok(Solution { x, report })
}
