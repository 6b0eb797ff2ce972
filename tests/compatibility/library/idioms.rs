//! Calls that leave a type to inference or coercion. They break when an argument turns generic,
//! though every pinned signature still fits.

use std::error::Error;
use std::ops::ControlFlow;

use spgrad::io::{self, Reader};
use spgrad::minimize::{Armijo, BlackBox, Minimizer};
use spgrad::operator::{self, Csr, Diagonal, GridLaplacian, Shifted};
use spgrad::{Method, MethodSpec, Precond, Solver, SolverBuilder, gallery, precond};

type Outcome = Result<(), Box<dyn Error + Send + Sync>>;

fn parsed_options(text: &str) -> Outcome {
    let _ = Solver::builder()
        .method(text.parse::<MethodSpec>()?)
        .method(Method::Ss1.with("gamma", 0.7)?)
        .precond("amg".parse()?)
        .rtol(text.parse()?)
        .atol(text.parse()?)
        .max_iter(text.parse()?)
        .threads(text.parse()?)
        .history(text.parse()?)
        .row_scaled_test(text.parse()?);
    let _ = Minimizer::builder().method(text.parse()?).gtol(text.parse()?).max_iter(text.parse()?);
    let _ = BlackBox::builder().rtol(text.parse()?).max_iter(text.parse()?);
    let _ = Armijo::classic().beta(text.parse()?).memory(text.parse()?);
    let _ = Shifted::new(Diagonal::new([1.0]), text.parse()?);
    gallery::diagonal(text.parse()?, text.parse()?, text.parse()?)?;
    Ok(())
}

fn defaulted_and_collected_options(axes: &[&[f64]]) {
    let _ = SolverBuilder::default()
        .precond(Default::default())
        .max_time(Default::default())
        .coordinates(axes.iter().map(|axis| axis.to_vec()).collect())
        .near_null_space(axes.iter().map(|axis| axis.to_vec()).collect());
    let _ = Reader::default().triangles(Default::default());
    let _ = Minimizer::builder().method(Default::default());
}

fn closures_without_types() -> Outcome {
    let a = operator::from_fn(1, |x, y| y[0] = x[0].abs());
    let inverse = precond::from_fn(|r, z| z.copy_from_slice(r));
    let mut solver = Solver::builder().custom_precond(inverse).build(&a)?;
    solver.solve_with(&[1.0], &mut [0.0], |now, x| match now.iteration() > x.to_vec().len() {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    })?;
    let mut black_box = BlackBox::builder().build(|x, g| g.copy_from_slice(x))?;
    black_box.solve_with(&mut [1.0], |now, x| {
        println!("{} {}", now.value(), x.len());
        ControlFlow::Continue(())
    })?;
    Ok(())
}

fn vectors_and_literals_as_slices(b: Vec<f64>, mut x: Vec<f64>) -> Outcome {
    let a = io::read_matrix("A.mtx")?;
    io::write_vector("x.mtx", &spgrad::solve(a.view(), &b)?.x)?;
    Solver::builder().build(&a)?.solve(&b, &mut x)?;
    spgrad::solve(Csr::new(&[0, 1], &[0], &[1.0])?, &[1.0])?;
    spgrad::solve(GridLaplacian::new(&[2, 2])?, &b)?;
    spgrad::solve(gallery::poisson(&[2, 2])?, &b)?;
    Ok(())
}

fn matching_with_a_wildcard(precond: Precond) -> usize {
    match precond {
        Precond::None | Precond::Jacobi => 0,
        Precond::Amg => 1,
        _ => 2,
    }
}
