//! `spgrad solve` on several ranks: the same steps, with each rank's own rows of the vectors.

use std::path::Path;
use std::time::Instant;

use mpi::traits::Communicator;
use spgrad::Error;
use spgrad::mpi::{Matrix, cores_per_rank};

use super::{Args, open_outputs, report, save, solve};
use crate::complex::Field;
use crate::failure::Failure;
use crate::system::{Columns, Extent, Given, Start, System, read_coordinates};
use crate::watch::Watch;
use crate::world::World;
use crate::{Exit, outputs, text};

pub fn main(args: &Args, world: &World) -> Result<Exit, Failure> {
    let outputs = world.on_leader(|| open_outputs(args))?;
    // MPI is called from this thread only, so the work on files cannot move into a pool.
    world.agree(args.reading.start_global_pool(cores_per_rank(&world.communicator)))?;
    let watch = world.agree(Watch::start(args.stopping.rtol()))?;

    watch.stage(format!("reading {}", text::name(&args.matrix)));
    let (system, start) = load(args, world)?;
    let solved = solve(args, &system, start, &watch, |own| world.total(own))
        .map_err(|error| Failure::of_matrix(&args.matrix, error))?;
    drop(watch);

    // The other ranks wait to be asked for their rows, even if the leader never gets that far.
    let (outputs, files) = outputs.unzip();
    let mut has_asked = false;
    let saved = files.map_or(Ok(()), |files| {
        save(files, &system, &solved, |file| {
            outputs::save(file, |file| {
                has_asked = true;
                system.a.write_columns(Some(file), &solved.x).map_err(|error| match error {
                    Error::Io(error) => error.into(),
                    other => std::io::Error::other(other),
                })
            })
        })
    });
    if !has_asked {
        // A failure is the leader's, which tells of it next.
        _ = system.a.write_columns(None, &solved.x);
    }
    world.agree(saved)?;
    let system = system.without_matrix();
    world.agree(outputs.map_or(Ok(()), |outputs| report(args, &outputs, &system, &solved)))?;
    Ok(solved.exit())
}

fn load(args: &Args, world: &World) -> Result<(System<Matrix>, Start), Failure> {
    let (path, files, reader) = (&args.matrix, &args.vectors(), args.reading.reader());
    let clock = Instant::now();
    let read = match files.rhs {
        Some(_) => Matrix::read(&world.communicator, &reader, path).map(|a| (a, None)),
        None => Matrix::read_system(&world.communicator, &reader, path),
    };
    let (a, bundled) = read.map_err(|error| Failure::of_matrix(path, error))?;
    let read_time = clock.elapsed();
    let extent = Extent {
        n: a.total_dim(),
        nnz: a.total_nnz() as usize,
        field: Field::Real,
        first_row: a.rows().start,
        ranks: world.communicator.size() as usize,
    };

    let read = |path: &Path| Ok::<_, Failure>(a.read_columns(&reader, path)?);
    let coordinates = |path: &Path| {
        let axes = world.on_leader(|| read_coordinates(&reader, path, extent.n))?;
        let axes = by_unknown(axes.unwrap_or_default(), extent.n);
        let axis = |k| a.scatter(axes.get(k).map_or(&[], Vec::as_slice));
        Ok((0..world.announce(axes.len())).map(axis).collect::<Result<_, _>>()?)
    };
    let b = (files.rhs.as_deref().map(read).transpose()?, bundled.as_ref());
    let given = Given::read((files, Field::Real), b, |path| Ok(read(path)?.into()), coordinates)?;
    Ok(System::new(path, a, extent, read_time, files, bundled, given))
}

/// Repeats each node's coordinate for each of its unknowns, so that it can travel with the rows.
fn by_unknown(axes: Columns, n: usize) -> Columns {
    let repeat = |axis: Vec<f64>| {
        axis.iter().flat_map(|&at| std::iter::repeat_n(at, n / axis.len())).collect()
    };
    axes.into_iter().map(repeat).collect()
}
