use std::ops::ControlFlow;

use spgrad::minimize::functions::Function;
use spgrad::minimize::{Error, Method, Minimizer, Status};

use crate::{every_method, failure, rosenbrock, run};

#[test]
fn the_iteration_limit_hands_back_the_lowest_iterate() {
    let mut ended_above_lowest = false;
    for max_iter in 0..30 {
        let options =
            Minimizer::builder().method(Method::Bb { memory: 10 }).max_iter(max_iter).history(true);
        let mut x = [-1.2, 1.0];
        let best = failure(options.build(rosenbrock).unwrap().minimize(&mut x));
        let report = &best.report;
        assert_eq!((report.status(), report.iterations()), (Status::MaxIterations, max_iter));
        assert_eq!(best.x, x);
        assert_eq!(report.value(), rosenbrock(&x, &mut [0.0; 2]));
        assert!(report.history().iter().all(|now| report.value() <= now.value()));
        ended_above_lowest |= report.history()[max_iter].value() > report.value();
    }
    assert!(ended_above_lowest);
}

#[test]
fn the_callback_stops_the_run() {
    let mut minimizer = Minimizer::builder().build(rosenbrock).unwrap();
    let result = minimizer.minimize_with(&mut [-1.2, 1.0], |now, _| match now.iteration() {
        3 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let error = result.unwrap_err();
    assert!(error.to_string().contains("interrupted after 3 iterations"), "{error}");
    assert!(error.report().unwrap().history().is_empty());
}

#[test]
fn a_wrong_gradient_stagnates() {
    for method in every_method() {
        let uphill = |x: &[f64], g: &mut [f64]| {
            g[0] = -2.0 * x[0];
            x[0] * x[0]
        };
        let best = failure(run(method, 1e-6, uphill, &mut [1.0]));
        assert_eq!((best.report.status(), best.x), (Status::Stagnated, vec![1.0]), "{method}");
    }
}

#[test]
fn a_tolerance_below_rounding_stagnates_at_the_minimum() {
    for method in every_method() {
        let report = failure(run(method, 0.0, Function::Watson, &mut [0.0; 3])).report;
        assert_eq!(report.status(), Status::Stagnated, "{method}");
        assert!(report.gradient_norm() < 1e-11, "{method}: {report}");
    }
}

#[test]
fn a_function_with_no_minimum_fails_with_a_finite_x() {
    for method in every_method() {
        for power in [1, 2] {
            let falling = |x: &[f64], g: &mut [f64]| {
                g[0] = -f64::from(power) * x[0].powi(power - 1);
                -x[0].powi(power)
            };
            let best = failure(run(method, 1e-6, falling, &mut [1.0]));
            assert!(best.x[0].is_finite() && best.report.value() < -1e3, "{method}");
        }
    }
}

#[test]
fn a_start_without_a_finite_value_or_gradient_is_named() {
    let no_value = |_: &[f64], g: &mut [f64]| {
        g.fill(0.0);
        f64::NAN
    };
    let no_gradient = |_: &[f64], _: &mut [f64]| 1.0;
    for result in [spgrad::minimize(no_value, &[1.0]), spgrad::minimize(no_gradient, &[1.0])] {
        assert_eq!(result.unwrap_err().report().unwrap().status(), Status::NotFinite);
    }
}

#[test]
fn a_bad_start_is_refused() {
    for start in [&[0.0, f64::NAN][..], &[0.0; 3]] {
        assert!(matches!(spgrad::minimize(Function::Himmelblau, start), Err(Error::Invalid(_))));
    }
}

#[test]
fn a_stationary_or_empty_start_takes_no_step() {
    for start in [&[0.0; 3][..], &[]] {
        let report = spgrad::minimize(Function::DeJong, start).unwrap().report;
        assert_eq!((report.iterations(), report.evaluations()), (0, 1));
    }
}
