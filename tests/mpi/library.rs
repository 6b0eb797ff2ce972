//! Operators, methods, errors and files across ranks.

use std::ops::ControlFlow;
use std::time::Duration;

use mpi::collective::SystemOperation;
use mpi::traits::{Communicator, CommunicatorCollectives};
use spgrad::io::{Reader, Triangles};
use spgrad::{Error, Matrix, Method, Precond, Report, Solver, SolverBuilder, Status, operator};

use crate::launch::{Distributed, even_share, share, spread, test};
use crate::{from_entries, load, residual, uneven_grid};

/// Solves, and checks the residual against the whole matrix.
#[track_caller]
fn solve(whole: &Matrix, a: &Distributed, builder: SolverBuilder) -> Report {
    let (b, mut x) = (load(whole.rows()), vec![0.0; a.rows().len()]);
    let report = builder.build(a).unwrap().solve(&b[a.rows()], &mut x).unwrap();
    if let Some(x) = a.gather(&x).unwrap() {
        let found = residual(whole, &b, &x);
        assert!(found <= 1.001e-8, "{found:e} after {report}");
        assert!((found - report.relative_residual()).abs() < 1e-12, "{found:e} after {report}");
    }
    report
}

fn jacobi_cg() -> SolverBuilder<'static> {
    Solver::builder().method(Method::Cg).precond(Precond::Jacobi)
}

fn status(outcome: Result<Report, Error>) -> Status {
    outcome.unwrap_err().report().unwrap().status()
}

#[track_caller]
fn assert_says<T>(outcome: Result<T, Error>, words: &str) {
    let message = outcome.err().expect("an error").to_string();
    assert!(message.contains(words), "no `{words}` in: {message}");
}

test!(every_storage_takes_as_many_iterations_as_on_one_process, [1, 2, 3], |world| {
    let grid = spgrad::gallery::poisson(&[12, 12, 6]).unwrap();
    let coupled = |(value, (i, j)): (&f64, (u32, u32))| {
        let (value, i, j) = (*value, 3 * i as usize, 3 * j as usize);
        (0..9).map(move |k| (i + k / 3, j + k % 3, if k % 4 == 0 { 3.0 * value } else { value }))
    };
    for whole in [
        spgrad::gallery::poisson(&[10, 10, 300]).unwrap(),
        uneven_grid(&[30, 300], |i| i),
        uneven_grid(&[30, 300], |i| i / 3000 * 3000 + i * 1009 % 3000),
        uneven_grid(&[50, 50], |i| i * 1009 % 2500),
        from_entries(3 * grid.rows(), grid.iter().flat_map(coupled)),
    ] {
        let (b, mut x) = (load(whole.rows()), vec![0.0; whole.rows()]);
        let alone = jacobi_cg().build(&whole).unwrap().solve(&b, &mut x).unwrap().iterations();
        let report = solve(&whole, &spread(world, &whole), jacobi_cg());
        assert!(50 * report.iterations().abs_diff(alone) <= alone, "{report}, not {alone}");
    }
});

test!(every_method_and_preconditioner_converges, [3], |world| {
    let whole = uneven_grid(&[7, 6], |i| i);
    let a = spread(world, &whole);
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Cholesky) {
        for precond in [Precond::Jacobi, Precond::Ic] {
            solve(&whole, &a, Solver::builder().method(method).precond(precond));
        }
    }
    let whole = uneven_grid(&[40, 60], |i| i);
    let a = spread(world, &whole);
    let weak = solve(&whole, &a, jacobi_cg()).iterations();
    for precond in [Precond::Ic, Precond::Amg, Precond::Cholesky] {
        let report = solve(&whole, &a, Solver::builder().precond(precond));
        assert_eq!((report.method(), report.preconditioner()), ("cg", precond.name()));
        assert!(2 * report.iterations() < weak, "{report}, and {weak} with jacobi");
    }
    assert_says(Solver::builder().method(Method::Cholesky).build(&a), "on one rank");
});

test!(a_wrapper_around_a_distributed_matrix_is_refused_with_a_cure_that_works, [2], |world| {
    let whole = uneven_grid(&[7, 6], |i| i);
    let (a, b) = (spread(world, &whole), load(42));
    let wrapper =
        || operator::from_fn(a.rows().len(), |x, y| spgrad::LinearOperator::apply(&a, x, y));
    assert_says(Solver::builder().build(wrapper()), "mpi::Operator::new");
    let solution =
        spgrad::solve(spgrad::mpi::Operator::new(world, wrapper()), &b[a.rows()]).unwrap();
    if let Some(x) = a.gather(&solution.x).unwrap() {
        assert!(residual(&whole, &b, &x) <= 1.001e-8);
    }
});

test!(ranks_without_rows_take_part, [3], |world| {
    let whole = uneven_grid(&[5, 4], |i| i);
    for cuts in [[0, 0, 9, 20], [0, 9, 9, 20], [0, 20, 20, 20]] {
        let rank = world.rank() as usize;
        let a = share(world, &whole, cuts[rank]..cuts[rank + 1]).unwrap();
        for &precond in Precond::ALL {
            for method in [Method::Auto, Method::New1b, Method::Arcsine] {
                solve(&whole, &a, Solver::builder().method(method).precond(precond));
            }
            solve(&whole, &a, Solver::builder().precond(precond).precond_matrix(&a));
        }
    }
});

test!(the_automatic_choice_is_the_same_on_unequal_ranks, [3], |world| {
    let whole = uneven_grid(&[3, 4000], |i| i);
    let (cuts, rank) = ([0, 11_000, 11_000, 12_000], world.rank() as usize);
    let chain = from_entries(
        12_000,
        (0..12_000).flat_map(|i| {
            [(i, i, 2.0), (i, (i + 1) % 12_000, -0.999_999), ((i + 1) % 12_000, i, -0.999_999)]
        }),
    );
    for (whole, upgrades) in [(whole, false), (chain, true)] {
        let a = share(world, &whole, cuts[rank]..cuts[rank + 1]).unwrap();
        let report = solve(&whole, &a, Solver::builder());
        assert_eq!(report.preconditioner() != "jacobi", upgrades, "{:?}", report.choice());
        let own = [report.iterations(), report.choice().unwrap().len()];
        let mut all = [0; 6];
        world.all_gather_into(&own[..], &mut all[..]);
        assert!(all.chunks(2).all(|other| other == own));
    }
});

test!(one_rank_s_bad_input_is_every_rank_s_error, [3], |world| {
    let (n, last) = (30, world.rank() == 2);
    let with = |extra: &[(usize, usize, f64)]| {
        let identity = (0..n).map(|i| (i, i, 1.0));
        share(world, &from_entries(n, identity.chain(extra.to_vec())), even_share(world, n))
    };
    let build = |extra| Solver::builder().build(with(extra)?);
    assert_says(build(&[(25, 3, 0.5)]), "entry (26, 4) is 0.5 but entry (4, 26) is 0.0");
    assert_says(build(&[(25, 3, 0.5), (3, 25, 0.25)]), "is 0.25");
    assert_says(build(&[(25, 22, 0.5)]), "entry (26, 23) is 0.5");
    assert_says(build(&[(25, 3, f64::NAN)]), "in row 26");
    assert_says(build(&[(15, 15, f64::INFINITY)]), "in row 16");
    assert_says(
        Distributed::new(world, &[0, 1], &[3 * u32::from(last)], &[1.0]),
        "on rank 2, row 2",
    );
    assert_says(Distributed::new(world, &[0, 1 + u32::from(last)], &[0], &[1.0]), "offsets");

    let a = with(&[]).unwrap();
    assert_says(Solver::builder().rtol(if last { -1.0 } else { 0.1 }).build(&a), "negative");
    assert_says(Solver::builder().rtol(if last { 0.2 } else { 0.1 }).build(&a), "the same");
    let mut solver = Solver::builder().build(a).unwrap();
    let (mut b, mut x) = (vec![1.0; 10], vec![0.0; 10]);
    assert_says(solver.solve(&b[usize::from(last)..], &mut x), "b has length 9");
    assert_says(solver.update(with(&[(15, 12, 0.5)]).unwrap()), "entry (16, 13)");
    for (extra, why) in [
        (&[(25, 25, -1.0), (25, 3, 0.5), (3, 25, 0.5)][..], "row 26 has a zero"),
        (&[(25, 25, -2.0)], "-1.0 in row 26"),
    ] {
        solver.update(with(extra).unwrap()).unwrap();
        let error = solver.solve(&b, &mut x).unwrap_err();
        let report = error.report().unwrap();
        assert_eq!(report.status(), Status::NotPositiveDefinite);
        assert!(report.notes()[0].contains(why), "{:?}", report.notes());
    }
    solver.update(with(&[(25, 3, 0.5), (3, 25, 0.5)]).unwrap()).unwrap();
    solver.solve(&b, &mut x).unwrap();
    b[4] = if last { f64::NAN } else { 1.0 };
    assert_says(solver.solve(&b, &mut x), "in row 25");

    let indefinite = with(&[(25, 22, 2.0), (22, 25, 2.0)]).unwrap();
    let mut solver = Solver::builder().precond(Precond::Cholesky).build(indefinite).unwrap();
    assert_eq!(status(solver.solve(&[1.0; 10], &mut [0.0; 10])), Status::NotPositiveDefinite);
});

test!(one_rank_can_stop_all, [2], |world| {
    let (a, last) = (spread(world, &uneven_grid(&[30, 30], |i| i)), world.rank() == 1);
    let b = vec![1.0; 450];
    for method in [Method::Cg, Method::New1b, Method::Arcsine] {
        let builder = || jacobi_cg().method(method);
        let mut calls = 0;
        let stopped = builder().build(&a).unwrap().solve_with(&b, &mut [0.0; 450], |_, _| {
            calls += 1;
            if last && calls == 5 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert_eq!((status(stopped), calls), (Status::Interrupted, 5));
        let hurried = builder().max_time(if last { Duration::ZERO } else { Duration::MAX });
        assert_eq!(status(hurried.build(&a).unwrap().solve(&b, &mut [0.0; 450])), Status::MaxTime);
    }
});

test!(a_matrix_free_operator_meets_the_closed_form, [1, 3], |world| {
    // D + 11ᵀ with dᵢ = i + 1, whose inverse Sherman and Morrison give.
    let (n, rows) = (50, even_share(world, 50));
    let d: Vec<_> = rows.map(|i| (i + 1) as f64).collect();
    let own_rows = operator::from_fn(d.len(), |x, y| {
        let mut total = 0.0;
        world.all_reduce_into(&x.iter().sum::<f64>(), &mut total, SystemOperation::sum());
        (0..x.len()).for_each(|i| y[i] = d[i] * x[i] + total);
    });
    let harmonic: f64 = (1..=n).map(|i| f64::from(i).recip()).sum();
    let diagonal: Vec<_> = d.iter().map(|d| d + 1.0).collect();
    let partly = if world.rank() == 1 {
        own_rows.clone().with_diagonal(&diagonal[..])
    } else {
        own_rows.clone()
    };
    for (own_rows, precond) in [(partly, "none"), (own_rows.with_diagonal(diagonal), "jacobi")] {
        let a = spgrad::mpi::Operator::new(world, own_rows);
        let solution = spgrad::solve(&a, &vec![1.0; d.len()]).unwrap();
        assert_eq!(solution.report.preconditioner(), precond);
        assert!(
            solution.x.iter().zip(&d).all(|(x, d)| (x * d * (1.0 + harmonic) - 1.0).abs() < 1e-6)
        );
    }
});

test!(files_read_as_on_one_process_with_the_same_faults, [2, 3], |world| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    let chain = (1..=40).flat_map(|i| [(i, i, 2.5), (i + 1, i, -1.0)]).take(79);
    let file = |kind: &str, count: usize, entries: &[(usize, usize, f64)]| {
        let lines: String = entries.iter().map(|(i, j, v)| format!("{i} {j} {v}\n")).collect();
        format!("%%MatrixMarket matrix coordinate real {kind}\n% note\n40 40 {count}\n{lines}")
    };
    let mut lower: Vec<_> = chain.collect();
    fastrand::Rng::with_seed(3).shuffle(&mut lower);
    let flip = |&(i, j, v): &(usize, usize, f64)| (j, i, v);
    let both = [lower.clone(), lower.iter().map(flip).collect()].concat();
    let mixed: Vec<_> = lower.iter().map(|e| if e.0 % 2 == 0 { flip(e) } else { *e }).collect();
    let good = file("symmetric", 79, &lower);
    let texts = [
        good.replace('\n', "\r\n"),
        good.replace('\n', "\r"),
        good.replace("2.5\n", "2.5\n\n% between\n"),
        good.trim_end().into(),
        good.replace("% note", &"% a long preamble\n".repeat(500)),
        good.replace("\n7 7 2.5", "\n7 7 x").replace("\n33 33 ", "\n33 99 "),
        good.clone() + "1 1 nan\n",
        good.replace("40 40 79", "40 41 79").replace("symmetric", "general"),
        file("symmetric", 30, &lower),
        file("symmetric", 78, &lower),
        file("symmetric", 80, &lower),
        file("symmetric", 79, &mixed),
        file("symmetric", 158, &both),
        file("general", 158, &both),
        file("general", 2, &[(40, 40, 1e308), (40, 40, 1e308)]),
        file("symmetric", 0, &[]),
        "%%MatrixMarket matrix array real symmetric\n2 2\n2\n1\n2\n".into(),
        String::new(),
        good,
    ];
    let one_triangle = (file("general", 79, &lower), &[Triangles::Strict, Triangles::Mirror][..]);
    let choices = &[Triangles::Strict, Triangles::AsStored][..];
    for (text, choices) in texts.map(|text| (text, choices)).into_iter().chain([one_triangle]) {
        std::fs::write(&path, &text).unwrap();
        for reader in choices.iter().map(|&choice| Reader::new().triangles(choice)) {
            match (reader.matrix(&path), Distributed::read(world, &reader, &path)) {
                (Ok(whole), Ok(a)) => assert_same(&whole, &a),
                (Ok(whole), Err(Error::NotSquare { .. })) => assert_ne!(whole.rows(), whole.cols()),
                (Err(alone), Err(Error::Io(found))) => assert_eq!(
                    (found.kind(), found.line(), found.message()),
                    (alone.kind(), alone.line(), alone.message())
                ),
                outcomes => panic!("{outcomes:?} for {text}"),
            }
        }
    }

    // Enough entries for several batches, each bound for every rank.
    let whole = uneven_grid(&[399, 251], |i| i * 1009 % 100_149);
    for name in ["a.mtx", "a.mtx.gz"] {
        spgrad::io::write_matrix(folder.path().join(name), &whole, "").unwrap();
        let a = Distributed::read(world, &Reader::new(), folder.path().join(name)).unwrap();
        assert_same(&whole, &a);
        let share = whole.slice_outer(a.rows()).nnz() as f64 / whole.nnz() as f64;
        assert!((share * f64::from(world.size()) - 1.0).abs() < 1e-3, "{share}");
    }
});

test!(vectors_are_read_and_written_as_on_one_process, [3], |world| {
    let (folder, reader) = (tempfile::tempdir().unwrap(), Reader::new());
    let (cuts, rank) = ([0, 9, 9, 42], world.rank() as usize);
    let a = share(world, &uneven_grid(&[7, 6], |i| i), cuts[rank]..cuts[rank + 1]).unwrap();
    let whole: Vec<_> = load(3 * 42).chunks(42).map(Vec::from).collect();
    let own: Vec<_> = whole.iter().map(|column| &column[a.rows()]).collect();
    for name in ["x.mtx", "x.mtx.gz", "x.csv", "x.npy", "x.npz"] {
        let [alone, shared] =
            ["alone", "shared"].map(|by| folder.path().join(format!("{by}{name}")));
        spgrad::io::write_columns(&alone, &whole).unwrap();
        assert_eq!(a.read_columns(&reader, &alone).unwrap(), own);
        let mut output = (rank == 0).then(|| spgrad::io::Output::create(&shared).unwrap());
        a.write_columns(output.as_mut(), &own).unwrap();
        if let Some(output) = output {
            output.commit().unwrap();
            assert_eq!(std::fs::read(shared).unwrap(), std::fs::read(alone).unwrap());
        }
    }
    let path = folder.path().join("faulty.mtx");
    for body in ["1\n".repeat(41), "1\n".repeat(43), "1\n".repeat(30) + "x\n" + &"1\n".repeat(11)] {
        std::fs::write(
            &path,
            "%%MatrixMarket matrix array real general\n42 1\n".to_owned() + &body,
        )
        .unwrap();
        let alone = reader.columns(&path, 42).unwrap_err();
        let Err(Error::Io(found)) = a.read_columns(&reader, &path) else { panic!("{body}") };
        assert_eq!((found.line(), found.message()), (alone.line(), alone.message()));
    }
    assert_says(a.write_columns(None, &own[rank / 2..]), "the list of vectors");
});

test!(a_solver_keeps_to_the_thread_level, [2], Single, |world| {
    let whole = uneven_grid(&[7, 6], |i| i);
    assert_eq!(solve(&whole, &spread(world, &whole), jacobi_cg().threads(3)).threads(), 1);
});

#[track_caller]
fn assert_same(whole: &Matrix, a: &Distributed) {
    use spgrad::LinearOperator;
    assert_eq!((a.total_dim(), a.total_nnz()), (whole.rows(), whole.nnz() as u64));
    let (x, mut y) = (load(whole.rows()), vec![0.0; a.dim()]);
    a.apply(&a.scatter(&x).unwrap(), &mut y);
    if let Some(y) = a.gather(&y).unwrap().filter(|_| whole.nnz() > 0) {
        assert!(residual(whole, &y, &x) < 1e-15);
    }
}
