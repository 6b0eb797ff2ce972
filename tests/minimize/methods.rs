use std::ops::ControlFlow;

use spgrad::minimize::functions::Function;
use spgrad::minimize::{Method, Minimizer, Objective};

use crate::{diagonal, every_method, norm, random_system, rosenbrock, run, yuan_a_steps};

const BB: Method = Method::Bb { memory: 10 };

fn quadratic<'a>(d: &'a [f64], b: &'a [f64]) -> impl Objective + 'a {
    move |x: &[f64], g: &mut [f64]| {
        diagonal(d, b)(x, g);
        (0..x.len()).map(|i| 0.5 * x[i] * (g[i] - b[i])).sum()
    }
}

#[test]
fn every_method_solves_rosenbrock_and_reports_truly() {
    assert_eq!(every_method().count(), 18);
    for method in every_method() {
        let (mut x, mut g, mut calls) = ([-1.2, 1.0], [0.0; 2], 0);
        let counted = |x: &[f64], g: &mut [f64]| {
            calls += 1;
            rosenbrock(x, g)
        };
        let report = run(method, 1e-6, counted, &mut x).unwrap_or_else(|e| panic!("{method}: {e}"));
        assert_eq!(report.value(), rosenbrock(&x, &mut g));
        assert!(norm(&g) <= 1e-6 && (x[0] - 1.0).abs() < 1e-5, "{method}");
        assert_eq!(report.evaluations(), calls);
        assert_eq!(report.history().len(), report.iterations() + 1);
        let monotone = report.history().is_sorted_by(|a, b| b.value() < a.value());
        assert_eq!(monotone, !matches!(method, Method::Bb { .. }), "{method}");
    }
}

#[test]
fn every_estimate_of_l_and_memory_converges() {
    for estimate in ["ratio", "bb1", "bb2"] {
        for memory in [1, 5] {
            let method = format!("sd:estimate={estimate},memory={memory}").parse().unwrap();
            run(method, 1e-8, Function::Himmelblau, &mut [0.0; 2]).unwrap();
        }
    }
}

#[test]
fn the_gradient_falls_further_than_values_can_show() {
    let (d, b) = random_system(20, 3);
    for method in every_method() {
        let mut f = quadratic(&d, &b);
        let lifted = |x: &[f64], g: &mut [f64]| f.evaluate(x, g) + 1e6;
        run(method, 1e-11, lifted, &mut [0.0; 20]).unwrap_or_else(|e| panic!("{method}: {e}"));
    }
}

#[test]
fn a_trial_outside_the_domain_shortens_the_step() {
    for outside in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        for method in every_method() {
            let mut misses = 0;
            let barrier = |x: &[f64], g: &mut [f64]| {
                g[0] = 100.0 - 1.0 / x[0];
                misses += usize::from(x[0] <= 0.0);
                if x[0] > 0.0 { 100.0 * x[0] - x[0].ln() } else { outside }
            };
            let mut x = [5.0];
            run(method, 1e-6, barrier, &mut x).unwrap_or_else(|e| panic!("{method}: {e}"));
            assert!(misses > 0 && (x[0] - 0.01).abs() < 1e-9, "{method}");
        }
    }
}

#[test]
fn yuan_and_bb_work_in_any_units() {
    for method in [Method::Yuan22, BB] {
        for (f_unit, x_unit) in [(1e-200, 1.0), (1e200, 1.0), (1.0, 1e-100), (1.0, 1e100)] {
            let scaled = |x: &[f64], g: &mut [f64]| {
                let value = rosenbrock(&[x[0] / x_unit, x[1] / x_unit], g);
                g.iter_mut().for_each(|g| *g *= f_unit / x_unit);
                value * f_unit
            };
            let mut x = [-1.2 * x_unit, x_unit];
            run(method, 1e-8 * f_unit / x_unit, scaled, &mut x).unwrap();
            assert!((x[0] / x_unit - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn on_a_quadratic_yuan_is_yuan_a_and_bb_lags_the_cauchy_step() {
    let (d, b) = random_system(50, 1);
    let expected = yuan_a_steps(&d, &b, 20);
    let yuan = run(Method::Yuan22, 1e-8, quadratic(&d, &b), &mut [0.0; 50]).unwrap();
    for (now, step) in yuan.history()[1..=20].iter().zip(&expected) {
        assert!((now.step() / step - 1.0).abs() < 1e-9, "{now:?}");
    }
    let bb = run(BB, 1e-8, quadratic(&d, &b), &mut [0.0; 50]).unwrap();
    assert!((bb.history()[2].step() / expected[0] - 1.0).abs() < 1e-12);

    let plane = run(Method::Yuan22, 1e-8, quadratic(&[1.0, 100.0], &[2.0, 3.0]), &mut [0.0; 2]);
    assert_eq!(plane.unwrap().iterations(), 3);
}

#[test]
fn yuan_steps_meet_their_conditions_off_quadratics() {
    let (mut x, mut g) = ([-1.2, 1.0], [0.0; 2]);
    rosenbrock(&x, &mut g);
    let (mut exact, mut s) = (0.0, 0.0);
    let mut minimizer = Minimizer::builder().method(Method::Yuan22).build(rosenbrock).unwrap();
    let result = minimizer.minimize_with(&mut x, |now, x| {
        let (before, alpha) = (g, now.step());
        rosenbrock(x, &mut g);
        let beta = (g[0] * before[0] + g[1] * before[1]) / norm(&before).powi(2);
        let residual = if now.iteration() % 2 == 1 {
            (exact, s) = (alpha, alpha * norm(&before));
            beta
        } else {
            (1.0 - alpha / exact) * beta - (alpha * norm(&before) / s).powi(2)
        };
        assert!(residual.abs() <= 0.01, "{now:?}");
        ControlFlow::Continue(())
    });
    assert!(result.unwrap().iterations() > 10);
}

#[test]
fn bb_stays_below_the_values_it_remembers() {
    for memory in [1, 3, 10] {
        let report = run(Method::Bb { memory }, 1e-6, rosenbrock, &mut [-1.2, 1.0]).unwrap();
        for window in report.history().windows(memory + 1) {
            assert!(window[..memory].iter().any(|old| window[memory].value() < old.value()));
        }
    }
}
