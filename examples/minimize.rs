//! Minimises Rosenbrock's function in one call, then compares every method on the test functions.

use spgrad::minimize::functions::Function;
use spgrad::minimize::{Error, Method, Minimizer};

fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
    let (along, across) = (1.0 - x[0], x[1] - x[0] * x[0]);
    gradient.copy_from_slice(&[-2.0 * along - 400.0 * x[0] * across, 200.0 * across]);
    along * along + 100.0 * across * across
}

fn main() -> Result<(), Error> {
    let solution = spgrad::minimize(rosenbrock, &[-1.2, 1.0])?;
    println!("Rosenbrock: x = {:.5?}\n{}\n", solution.x, solution.report);

    println!("{:<24}{:>8}{:>14}", "method", "solved", "evaluations");
    let classic = ["sd:search=classic".parse()?, "cg-gn:search=classic".parse()?];
    for method in Method::all().chain(classic) {
        let (mut runs, mut solved, mut log_sum) = (0, 0, 0.0);
        for &function in Function::ALL {
            let options = Minimizer::builder().method(method).max_iter(20_000);
            let mut minimizer = options.build(function)?;
            for start in function.starts() {
                for shift in [0.0, -1.5, 10.0] {
                    let mut x: Vec<f64> = start.iter().map(|x| x + shift).collect();
                    let report = match minimizer.minimize(&mut x) {
                        Ok(report) => {
                            solved += 1;
                            report
                        }
                        Err(Error::NotConverged(best)) => best.report,
                        Err(error) => return Err(error),
                    };
                    runs += 1;
                    log_sum += (report.evaluations() as f64).ln();
                }
            }
        }
        let geometric_mean = (log_sum / f64::from(runs)).exp();
        println!("{:<24}{solved:>5}/{runs}{geometric_mean:>14.0}", method.to_string());
    }
    Ok(())
}
