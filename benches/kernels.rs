//! The product, and one iteration of several methods: `cargo bench --bench kernels`.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::time::Duration;

use criterion::{Criterion, Throughput};
use spgrad::operator::GridLaplacian;
use spgrad::{LinearOperator, Method, Precond, Solver, gallery};

const SHAPE: [usize; 2] = [1000, 1000];
/// Whole cycles of every rule, and far too few steps to converge.
const STEPS: u32 = 84;
const METHODS: [Method; 5] =
    [Method::Cg, Method::Yuan22, Method::New1b, Method::Abbmin, Method::Sdc];

fn measure(criterion: &mut Criterion, name: &str, a: &dyn LinearOperator) {
    let b: Vec<f64> = (0..a.dim()).map(|i| (i as f64).powi(2).sin()).collect();
    let mut x = vec![0.0; a.dim()];
    let mut group = criterion.benchmark_group(name);
    group.sample_size(10).throughput(Throughput::Elements(a.dim() as u64));
    // The operator's own product. Inside an iteration a stored matrix runs on its tuned copy.
    group.bench_function("product", |bencher| bencher.iter(|| a.apply(black_box(&b), &mut x)));

    for method in METHODS {
        let options = Solver::builder().method(method).precond(Precond::Jacobi);
        let mut solver = options.max_iter(STEPS as usize + 1).build(a).expect("a valid system");
        // From the first step to the last, which leaves out the start and the verification.
        let mut mean_step = || {
            let (mut first, mut last) = (None, Duration::ZERO);
            x.fill(0.0);
            let outcome = solver.solve_with(&b, &mut x, |now, _| {
                last = now.elapsed() - *first.get_or_insert(now.elapsed());
                ControlFlow::Continue(())
            });
            let error = outcome.expect_err("the iteration limit");
            assert_eq!(error.report().map(|report| report.iterations()), Some(STEPS as usize + 1));
            last / STEPS
        };
        group.bench_function(format!("iteration/{method}"), |bencher| {
            bencher.iter_custom(|count| (0..count).map(|_| mean_step()).sum());
        });
    }
    group.finish();
}

fn main() -> Result<(), spgrad::Error> {
    let mut criterion = Criterion::default().configure_from_args();
    measure(&mut criterion, "stored", &gallery::poisson(&SHAPE)?);
    measure(&mut criterion, "matrix-free", &GridLaplacian::new(&SHAPE)?);
    criterion.final_summary();
    Ok(())
}
