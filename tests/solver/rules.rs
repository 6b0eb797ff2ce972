//! Each method takes the steps that its paper prescribes, and has the properties claimed there.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use spgrad::Method::*;
use spgrad::minimize::BlackBox;
use spgrad::{Moments, Needs, Progress, StepRule, operator, precond};

use crate::problems::*;
use crate::textbook::{Textbook, armijo_steps, conjugate_gradient_steps};
use crate::*;

/// Two cycles of `sdc`. Rounding errors grow too fast in some rules to compare many more.
const STEPS: usize = 30;

fn steps(options: SolverBuilder, a: impl LinearOperator, b: &[f64]) -> Vec<f64> {
    let (_, report) = attempt(options.max_iter(STEPS).rtol(0.0).history(true), a, b);
    report.history()[1..].iter().map(Progress::step).collect()
}

#[track_caller]
fn assert_same_steps(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (k, (found, expected)) in (1..).zip(found.iter().zip(expected)) {
        assert!((found / expected - 1.0).abs() < 1e-6, "step {k} is {found}, not {expected}");
    }
}

fn spectrum(a: &Sparse) -> (f64, f64) {
    let dense = faer::Mat::from_fn(a.rows(), a.rows(), |i, j| *a.get(i, j).unwrap_or(&0.0));
    let eigenvalues = dense.self_adjoint_eigenvalues(faer::Side::Lower).unwrap();
    (eigenvalues[0], eigenvalues[a.rows() - 1])
}

/// The method with nothing left to estimate, and its steps by the book.
fn by_the_book(method: Method, a: &Sparse, b: &[f64]) -> (MethodSpec, Vec<f64>) {
    let spectrum @ (least, greatest) = spectrum(a);
    let (settings, steps) = match method {
        Cg => (String::new(), conjugate_gradient_steps(a, b, STEPS)),
        Armijo | ArmijoMod | Cghgn => {
            (format!(":lipschitz={least}"), armijo_steps(method, least, (a, b), STEPS))
        }
        _ => {
            let settings = match method {
                Opt1 => format!(":lambda_min={least},lambda_max={greatest}"),
                New1a => format!(":lambda_min={least}"),
                _ => String::new(),
            };
            (settings, Textbook { method, spectrum, epsilon: None }.steps(a, b, STEPS))
        }
    };
    (format!("{method}{settings}").parse().unwrap(), steps)
}

fn system() -> (Sparse, Vec<f64>) {
    (shifted(&neumann(&[12, 9]), 0.1), random_vector(108, 4))
}

#[test]
fn every_method_takes_the_textbook_steps() {
    let (a, b) = system();
    for_all(named(), |method| {
        let (spec, expected) = by_the_book(method, &a, &b);
        assert_same_steps(&steps(with(spec.clone(), Precond::None), &a, &b), &expected);
        assert_same_steps(&steps(with(spec, Precond::None), opaque(&a), &b), &expected);
    });
}

#[test]
fn jacobi_takes_the_plain_steps_on_the_transformed_system() {
    let (a, b) = system();
    let s: Vec<_> = diagonal_of(&a).iter().map(|d| d.sqrt().recip()).collect();
    let (inner_a, inner_b) = (congruent(&a, &s), times(&diagonal(&s), &b));
    for_all(named(), |method| {
        let (spec, expected) = by_the_book(method, &inner_a, &inner_b);
        let jacobi = || with(spec.clone(), Precond::Jacobi);
        assert_same_steps(&steps(jacobi(), &a, &b), &expected);
        let with_diagonal = opaque(&a).with_diagonal(diagonal_of(&a));
        assert_same_steps(&steps(jacobi(), with_diagonal, &b), &expected);
        assert_same_steps(&steps(jacobi().precond_matrix(&a), opaque(&a), &b), &expected);
    });
}

#[test]
fn a_custom_preconditioner_takes_the_plain_steps_on_the_transformed_system() {
    let (a, b) = system();
    // M⁻¹ = CᵀC, with C bidiagonal.
    let c = assemble(108, (0..108).map(|i| (i, i, 3.0)).chain((1..108).map(|i| (i, i - 1, 0.7))));
    let ct = c.transpose_view().to_csr();
    let (inner_a, inner_b) = (&(&c * &a) * &ct, times(&c, &b));
    for_all(named(), |method| {
        let (spec, expected) = by_the_book(method, &inner_a, &inner_b);
        let m = precond::from_fn(|r, z| z.copy_from_slice(&times(&ct, &times(&c, r))));
        assert_same_steps(&steps(with(spec, Precond::Auto).custom_precond(m), &a, &b), &expected);
    });
}

#[test]
fn the_absolute_test_of_new1_is_in_the_units_of_the_user() {
    let (a, b) = system();
    let b = scaled(1e-3, &b);
    let s: Vec<_> = diagonal_of(&a).iter().map(|d| d.sqrt().recip()).collect();
    let transformed = (congruent(&a, &s), times(&diagonal(&s), &b));
    for_all([(Precond::None, 1e-5), (Precond::Jacobi, 1e-8)], |(precond, epsilon)| {
        let (inner_a, inner_b) =
            if precond == Precond::None { (&a, &b) } else { (&transformed.0, &transformed.1) };
        let book = |epsilon| {
            let rule = Textbook { method: New1b, spectrum: (0.0, 0.0), epsilon: Some(epsilon) };
            rule.steps(inner_a, inner_b, STEPS)
        };
        assert_ne!(book(epsilon), book(4.0 * epsilon));
        let options = with(New1b.with("epsilon", epsilon).unwrap(), precond);
        assert_same_steps(&steps(options, &a, &b), &book(epsilon));
    });
}

#[test]
fn parameters_turn_one_rule_into_another() {
    let (a, b) = system();
    let of = |name: &str| steps(with(name.parse::<MethodSpec>().unwrap(), Precond::None), &a, &b);
    for_all(
        [("ss1:gamma=1", "sd"), ("ss2:gamma=1", "sd"), ("yuan-b:cauchy=1", "yuan-a")],
        |(one, other)| assert_same_steps(&of(one), &of(other)),
    );
    assert_same_steps(&of("abbmin:tau=1e-9"), &of("bb1"));
    assert_same_steps(&of("abbmin:tau=0.999999,memory=1"), &of("bb2"));
    assert_same_steps(&of("sdc:cauchy=2,repeat=1"), &of("yuan-b"));
    assert_same_steps(&of("am:start=mg")[..1], &of("mg")[..1]);
    assert_ne!(of("rand:seed=1"), of("rand"));
}

#[test]
fn the_black_box_takes_the_steps_of_yuan_a() {
    let (a, b) = system();
    let gradient = |x: &[f64], g: &mut [f64]| g.copy_from_slice(&plus(&times(&a, x), -1.0, &b));
    let mut taken = Vec::new();
    let mut black_box = BlackBox::builder().max_iter(STEPS).build(gradient).unwrap();
    let outcome = black_box.solve_with(&mut [0.0; 108], |now, _| {
        taken.push(now.step());
        ControlFlow::Continue(())
    });
    assert!(outcome.is_err());
    assert_same_steps(&taken, &steps(with(YuanA, Precond::None), &a, &b));
}

#[test]
fn two_dimensional_problems_end_in_the_promised_steps() {
    let promises = [
        (YuanA, 3),
        (Yuan22, 3),
        (YuanMg, 3),
        (YuanB, 4),
        (Swg1, 4),
        (Swg2, 5),
        (New1a, 2),
        (Cg, 2),
    ];
    for_all(pairs(promises, [10.0, 100.0, 1000.0]), |((method, promised), kappa)| {
        // Eigenvalues 1 and κ, along the diagonals of the plane.
        let (mean, half) = ((kappa + 1.0) / 2.0, (kappa - 1.0) / 2.0);
        let a = assemble(2, [(0, 0, mean), (0, 1, half), (1, 0, half), (1, 1, mean)]);
        let (_, report) = solved(with(method, Precond::None), &a, &[3.0, -1.0]);
        assert_eq!(report.iterations(), promised);
    });
}

#[test]
fn f_falls_at_every_step_exactly_for_the_monotone_methods() {
    let (a, exact) = system();
    let b = times(&a, &exact);
    // Twice the height of f above its minimum, which has no cancellation.
    let height = |x: &[f64]| dot(&plus(x, -1.0, &exact), &plus(&times(&a, x), -1.0, &b));
    for_all(named(), |method| {
        let rises = [Precond::None, Precond::Jacobi, Precond::Ic].map(|precond| {
            let (mut x, mut heights) = (vec![0.0; 108], vec![dot(&exact, &b)]);
            let mut solver = with(method, precond).max_iter(300).build(&a).unwrap();
            let report = report_of(solver.solve_with(&b, &mut x, |_, iterate| {
                heights.push(height(&iterate.to_vec()));
                ControlFlow::Continue(())
            }));
            assert_eq!(heights.len(), report.iterations() + 1);
            heights.windows(2).any(|pair| pair[1] >= pair[0])
        });
        assert_eq!(rises.contains(&true), !method.is_monotone());
    });
}

#[test]
fn a_step_costs_one_product_and_one_application_of_the_preconditioner() {
    let (a, b) = system();
    for_all(pairs(named(), [false, true]), |(method, preconditioned)| {
        let [short, long] = [5, 25].map(|limit| {
            let (products, applications) = (Cell::new(0), AtomicUsize::new(0));
            let counted = operator::from_fn(108, |x, y| {
                products.set(products.get() + 1);
                y.copy_from_slice(&times(&a, x));
            });
            let mut options = with(method, Precond::Auto).max_iter(limit);
            if preconditioned {
                options = options.custom_precond(precond::from_fn(|r, z| {
                    applications.fetch_add(1, Relaxed);
                    z.copy_from_slice(r);
                }));
            }
            let (_, report) = attempt(options, counted, &b);
            assert_eq!((report.iterations(), report.matvecs()), (limit, products.get()));
            [products.get(), applications.into_inner()]
        });
        // Choosing the best x at the limit takes up to two more products.
        assert!((18..=22).contains(&(long[0] - short[0])), "{short:?} {long:?}");
        assert_eq!(long[1] - short[1], if preconditioned { 20 } else { 0 });
    });
}

#[test]
fn estimated_eigenvalues_give_nearly_the_best_constant_step() {
    for_all([&[40][..], &[12, 9], &[5, 6, 7]], |shape| {
        let (a, (least, greatest)) = (poisson(shape), poisson_spectrum(shape));
        let step = steps(with(Opt1, Precond::None), &a, &random_vector(a.rows(), 1))[0];
        assert!(step < 2.0 / greatest && step > 0.995 * 2.0 / (least + greatest), "{step}");
    });
}

#[derive(Clone)]
struct Own(Needs, fn(&Moments) -> f64);

impl StepRule for Own {
    fn needs(&self) -> Needs {
        self.0
    }

    fn step(&mut self, now: &Moments) -> f64 {
        self.1(now)
    }
}

#[test]
fn a_custom_rule_sees_the_moments_of_the_gradient() {
    let (a, b) = system();
    let powers: Vec<_> =
        std::iter::successors(Some(b.clone()), |v| Some(times(&a, v))).take(5).collect();
    let highest = Own(Needs::FourthMoment, |now| now.moment(3) / now.moment(4));
    let found = steps(with(Auto, Precond::None).custom_rule(highest), &a, &b);
    assert_same_steps(&found[..1], &[dot(&b, &powers[3]) / dot(&b, &powers[4])]);
}

#[test]
fn a_step_that_is_not_positive_and_finite_becomes_the_cauchy_step() {
    let (a, b) = system();
    let cauchy = steps(with(Sd, Precond::None), &a, &b);
    let rules: [fn(&Moments) -> f64; 4] =
        [|_| 0.0, |_| -1.0, |_| f64::INFINITY, Moments::minimal_gradient];
    for rule in rules {
        let options = with(Auto, Precond::None).custom_rule(Own(Needs::Cauchy, rule));
        assert_same_steps(&steps(options, &a, &b), &cauchy);
    }
}

#[test]
fn a_diverging_rule_fails_and_leaves_x_no_worse_than_the_start() {
    let (a, b) = system();
    let reckless = Own(Needs::Cauchy, |now| 3.0 * now.cauchy());
    let (x, report) = attempt(Solver::builder().custom_rule(reckless), &a, &b);
    assert_eq!(report.method(), "custom");
    assert!(![Status::Converged, Status::NotPositiveDefinite].contains(&report.status()));
    assert!(residual(&a, &b, &x) <= 1.0 && report.iterations() < 5000, "{report}");
}

#[test]
fn new1b_by_default_never_settles_into_the_zigzag_of_steepest_descent() {
    let a = super::problems::poisson(&[32, 32]);
    for seed in 0..12 {
        let b = super::problems::random_vector(1024, seed);
        let steps =
            |method| super::attempt(super::with(method, Precond::None), &a, &b).1.iterations();
        assert!(2 * steps(Method::New1b) < steps(Method::Sd), "seed {seed}");
    }
}
