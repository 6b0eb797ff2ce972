//! Ranks do as one process does: in multigrid, on poor numberings, and on systems from practice.

use std::ops::ControlFlow;

use mpi::topology::SimpleCommunicator as World;
use mpi::traits::Communicator;
use spgrad::{Error, Matrix, Method, Precond, Report, Solver, SolverBuilder, Status};

use crate::launch::{Distributed, even_share, share, spread, test};
use crate::problems::*;
use crate::{Sparse, from_entries, residual};

fn narrow(a: &Sparse) -> Matrix {
    from_entries(a.rows(), entries(a))
}

/// With row i moved to a place far from its neighbours'.
fn scattered(a: &Sparse, b: &[f64]) -> (Sparse, Vec<f64>) {
    let (place, mut moved) = (|i: usize| i * 1009 % b.len(), b.to_vec());
    (0..b.len()).for_each(|i| moved[place(i)] = b[i]);
    (assemble(b.len(), entries(a).map(|(i, j, value)| (place(i), place(j), value))), moved)
}

fn report_of(outcome: Result<Report, Error>) -> Report {
    outcome.unwrap_or_else(|error| error.report().expect("a report").clone())
}

fn distance(found: &[f64], exact: &[f64]) -> f64 {
    let error = found.iter().zip(exact).fold(0.0, |sum, (x, exact)| (x - exact).hypot(sum));
    error / exact.iter().fold(0.0, |sum, exact| exact.hypot(sum))
}

/// On rank 0, the x and the report of all ranks, and then those of that one alone. The options
/// get the rows that they are for, of which every rank has a multiple of `block`.
fn both_ways(
    world: &World,
    (a, b, block): (&Sparse, &[f64], usize),
    options: impl Fn(std::ops::Range<usize>) -> SolverBuilder<'static>,
) -> Option<[(Vec<f64>, Report); 2]> {
    let (whole, nodes) = (narrow(a), even_share(world, b.len() / block));
    let a = share(world, &whole, block * nodes.start..block * nodes.end).unwrap();
    let mut x = vec![0.0; a.rows().len()];
    let report = report_of(options(a.rows()).build(&a).unwrap().solve(&b[a.rows()], &mut x));
    let (shared, mut x) = ((a.gather(&x).unwrap()?, report), vec![0.0; b.len()]);
    let report = report_of(options(0..b.len()).build(&whole).unwrap().solve(b, &mut x));
    Some([shared, (x, report)])
}

test!(multigrid_takes_about_the_iterations_of_one_process, [2, 8], |world| {
    let check = |a: &Sparse, block, spec: &str, axes: &[Vec<f64>]| {
        let options = |rows: std::ops::Range<usize>| {
            let builder = Solver::builder().method(Method::Cg).precond_spec(spec.parse().unwrap());
            let own = |axis: &Vec<f64>| axis[rows.start / block..rows.end / block].to_vec();
            if axes.is_empty() {
                builder
            } else {
                builder.coordinates(axes.iter().map(own).collect())
            }
        };
        let b = vec![1.0; a.rows()];
        if let Some([(x, shared), (_, alone)]) = both_ways(world, (a, &b, block), options) {
            assert!(residual(&narrow(a), &b, &x) <= 1.001e-8, "{shared}");
            let limit = alone.iterations() * 13 / 10 + 2;
            assert!(shared.iterations() <= limit, "{spec}, n = {}: {shared}; {alone}", b.len());
        }
    };
    let k: Vec<_> = random_vector(8000, 1).iter().map(|v| (4.0 * v).exp()).collect();
    // Strong only from plane to plane, with one plane on each of eight ranks.
    let across = grid_edges(&[30, 30, 8])
        .into_iter()
        .map(|(i, j)| (i, j, if i.abs_diff(j) == 900 { 1.0 } else { 1e-3 }));
    check(&poisson(&[36, 36, 30]), 1, "amg", &[]);
    check(&shifted(&conductor(&[20, 20, 20], &k), 1e-3), 1, "amg:cycle=w", &[]);
    check(&shifted(&laplacian(7200, across), 1e-5), 1, "amg", &[]);
    check(&shuffled(&poisson(&[80, 80])), 1, "amg", &[]);
    let (solid, axes) = truss(&[7, 7, 16], 1.0);
    check(&solid, 3, "amg:degree=2", &[]);
    check(&solid, 3, "amg:degree=2", &axes);
    check(&truss(&[24, 32], 1.0).0, 2, "adaptive:degree=2", &[]);
});

test!(fixed_rows_floating_parts_and_contrast_are_handled_as_in_one_process, [3], |world| {
    let (shape, n) = ([36, 50], 1800);
    let (grid, held, load) = (neumann(&shape), plates(&shape), random_vector(n, 1));
    let mean = load.iter().sum::<f64>() / n as f64;
    let balanced: Vec<_> = load.iter().map(|b| b - mean).collect();
    // Three strips that each run through every rank, and an empty row.
    let within = |&(i, j): &(usize, usize)| i % 36 / 12 == j % 36 / 12 && i.min(j) > 0;
    let strips =
        laplacian(n, grid_edges(&shape).into_iter().filter(within).map(|(i, j)| (i, j, 1.0)));
    let mut flow = vec![0.0; n];
    (flow[1], flow[n - 30], flow[30], flow[n - 1]) = (1.0, -1.0, 2.0, -2.0);
    let k: Vec<_> = (0..n).map(|i| if i / 36 % 16 == 5 { 1e-9 } else { 1.0 }).collect();
    let rounded = conductor(&shape, &Vec::from_iter(load.iter().map(|v| 2.0 + v))).map(single);
    let noise = entries(&diffusion(&shape)).zip(random_vector(5 * n, 2)).collect::<Vec<_>>();
    let noisy = assemble(n, noise.into_iter().map(|((i, j, v), e)| (i, j, v * (1.0 + 1e-7 * e))));
    let middle: Vec<_> = (590..610).map(|i| (i, 1.0)).collect();
    let cases = [
        ((grid.clone(), balanced.clone()), Status::Converged),
        (
            (grid.clone(), vec![1.0; n].iter().zip(&balanced).map(|(a, b)| a + b).collect()),
            Status::Singular,
        ),
        ((strips, flow), Status::Converged),
        ((rounded, balanced), Status::Converged),
        ((noisy, load.clone()), Status::Converged),
        (replace_rows(&grid, &load, &middle, -3.0), Status::Converged),
        (penalize(&grid.map(|value| -value), &load, &middle, -1e12), Status::Converged),
        (penalize(&conductor(&shape, &k), &vec![0.0; n], &held, 1e8), Status::Converged),
    ];
    for (case, (system, status)) in cases.into_iter().enumerate() {
        for (a, b) in [scattered(&system.0, &system.1), system] {
            let Some([(x, shared), (expected, alone)]) =
                both_ways(world, (&a, &b, 1), |_| Solver::builder())
            else {
                continue;
            };
            assert_eq!([shared.status(), alone.status()], [status; 2], "{case}: {shared}");
            assert_eq!(shared.notes(), alone.notes(), "{case}");
            let error = distance(&x, &expected);
            let estimates = [&shared, &alone].map(|of| of.error_estimate().unwrap_or(1e-6));
            assert!(
                error < 1e-4 && error < 30.0 * (estimates[0] + estimates[1]),
                "{case}: {error:e}"
            );
        }
    }
});

test!(a_partition_is_not_seen_but_in_the_iterations, [3], |world| {
    let (a, b) = scattered(&poisson(&[50, 50]), &random_vector(2500, 1));
    let (whole, n) = (narrow(&a), b.len());
    let a = spread(world, &whole);
    let (own_b, zeros) = (&b[a.rows()], || vec![0.0; a.rows().len()]);
    let confirm = |whole: &Matrix, a: &Distributed, x: &[f64]| {
        a.gather(x).unwrap().inspect(|x| assert!(residual(whole, &b, x) <= 1.001e-8));
    };
    let blocks = || Solver::builder().method(Method::Cg).precond(Precond::Cholesky);
    let as_given =
        blocks().precond_matrix(&a).build(&a).unwrap().solve(own_b, &mut zeros()).unwrap();

    // Only one rank looks at x.
    let (mut solver, mut x, mut seen) = (blocks().build(&a).unwrap(), zeros(), zeros());
    let report = match world.rank() {
        1 => solver.solve_with(own_b, &mut x, |_, iterate| {
            seen = iterate.to_vec();
            ControlFlow::Continue(())
        }),
        _ => solver.solve(own_b, &mut x),
    };
    assert!(2 * report.unwrap().iterations() < as_given.iterations());
    assert!(world.rank() != 1 || distance(&seen, &x) < 1e-12);
    confirm(&whole, &a, &x);
    assert_eq!(solver.solve(own_b, &mut x).unwrap().iterations(), 0);

    let stiffer = &whole + &Matrix::eye(n);
    let mut faulty = stiffer.clone();
    *faulty.get_mut(1234, 1234).unwrap() = f64::NAN;
    let [next, faulty] = [&stiffer, &faulty].map(|whole| spread(world, whole));
    assert!(matches!(solver.update(&faulty), Err(Error::NotFinite { row: 1234, .. })));
    solver.update(&next).unwrap();
    let mut many = [zeros(), zeros()];
    assert!(solver.solve_many([own_b, own_b], &mut many).iter().all(Result::is_ok));
    many.iter().for_each(|x| confirm(&stiffer, &next, x));
});
