use std::f64::consts::FRAC_PI_3;

use spgrad::minimize::functions::Function::{self, *};
use spgrad::minimize::{Method, Objective};

use crate::{norm, run};

fn value(mut f: Function, x: &[f64]) -> f64 {
    f.evaluate(x, &mut vec![0.0; x.len()])
}

#[test]
fn gradients_match_central_differences() {
    let mut rng = fastrand::Rng::with_seed(1);
    for mut f in Function::ALL.iter().copied() {
        for n in 1..=8 {
            let n = f.dimension().unwrap_or(n);
            let x: Vec<f64> = (0..n).map(|_| 2.0 * rng.f64() - 1.0).collect();
            let mut g = vec![f64::NAN; n];
            f.evaluate(&x, &mut g);
            for j in 0..n {
                let at = |h: f64| {
                    let mut moved = x.clone();
                    moved[j] += h;
                    value(f, &moved)
                };
                let difference = (at(1e-6) - at(-1e-6)) / 2e-6;
                assert!((difference - g[j]).abs() < 1e-8 * (1.0 + norm(&g)), "{f} at {x:?}");
            }
        }
    }
}

#[test]
fn values_match_the_definitions() {
    for (f, x, expected) in [
        (Quadric, &[1.0, 2.0][..], 10.0),
        (Zakharov, &[1.0, 2.0], 50.3125),
        (DeJong, &[1.0, 2.0], 5.0),
        (Himmelblau, &[0.0, 0.0], 170.0),
        (PowellSingular, &[3.0, -1.0, 0.0, 1.0], 215.0),
        (Watson, &[0.0; 6], 30.0),
        (PenaltyI, &[1.0, 2.0, 3.0, 4.0], 885.06264),
        (VariablyDimensioned, &[0.0; 4], 10_104.0),
        (Trigonometric, &[std::f64::consts::PI; 2], 100.0),
    ] {
        assert!((value(f, x) / expected - 1.0).abs() < 1e-14, "{f}");
    }
    assert!(value(Himmelblau, &[0.0]).is_nan());
}

#[test]
fn bb_and_yuan_find_the_known_minima() {
    for (f, start, minimum) in [
        (Quadric, &[1.0; 10][..], 0.0),
        (Zakharov, &[1.0; 10], 0.0),
        (DeJong, &[1.0; 10], 0.0),
        (Himmelblau, &[0.0; 2], 0.0),
        (McCormick, &[0.0; 2], -0.75_f64.sqrt() - FRAC_PI_3),
        (PowellSingular, &[1.0; 4], 0.0),
        (Watson, &[0.0; 6], 2.28767e-3),
        (PenaltyI, &[1.0, 2.0, 3.0, 4.0], 2.24997e-5),
        (PenaltyII, &[0.5; 4], 9.37629e-6),
        (PenaltyII, &[0.5; 10], 2.93660e-4),
        (VariablyDimensioned, &[0.0; 10], 0.0),
        (Trigonometric, &[0.01; 4], 0.0),
    ] {
        for method in [Method::default(), Method::Yuan22] {
            let report = run(method, 1e-8, f, &mut start.to_vec()).unwrap();
            let error = (report.value() - minimum).abs();
            assert!(error < 1e-10 + 5e-6 * minimum.abs(), "{f}: {}", report.value());
        }
    }
}
