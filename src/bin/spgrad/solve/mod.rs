//! `spgrad solve`: load, run, save and print, each as a step of its own.

mod advice;
#[cfg(feature = "mpi")]
pub mod ranks;
mod summary;

use std::path::PathBuf;
use std::slice;

use spgrad::io::Output;
use spgrad::{
    Error, LinearOperator, MethodSpec, Precision, PrecondSpec, Progress, Report, SolverBuilder,
};

use crate::failure::Failure;
use crate::flags::{self, Reading, Stopping, Vectors};
use crate::outputs::{self, Files, Outputs};
use crate::system::{Columns, Start, System};
use crate::watch::Watch;
use crate::{Exit, console, heap, history, plot, run, text};
use summary::Summary;

const EXAMPLES: &str = "\
Examples:
  spgrad solve A.mtx --rhs b.mtx -o x.mtx
  spgrad solve model.mat:K model.mat:f -o x.npy
  spgrad solve A.mtx --method cg --precond amg --rtol 1e-10 --json
  spgrad solve A.mtx --method ss1:gamma=0.7 --plot residual.svg
  spgrad solve A.mtx --rhs b.mtx --x0 x.mtx -o x.mtx    (resume after Ctrl-C)

Exit status: 0 converged; 1 not converged, with the best x written; 2 bad input or usage.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A, as .mtx, .npz, .npy, .mat, Harwell-Boeing, PETSc binary or text, perhaps compressed;
    /// FILE:NAME is one variable or member, and - is standard input
    matrix: PathBuf,

    /// The same as --rhs B
    #[arg(conflicts_with = "rhs")]
    b: Option<PathBuf>,

    /// auto, cg, cholesky or a rule of `spgrad methods`, as NAME or NAME:key=value,...
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = flags::method)]
    method: MethodSpec,

    #[arg(long, value_name = "NAME", default_value = "auto", help = flags::precond_help())]
    #[arg(alias = "preconditioner", value_parser = flags::precond)]
    precond: PrecondSpec,

    /// `mixed` steps in single precision and refines in double, under jacobi or no preconditioner
    /// [default: double, but the method auto chooses]
    #[arg(long, value_name = "HOW")]
    precision: Option<Precision>,

    /// Write x: as .npy, .npz or .csv if the name ends so, else as Matrix Market; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,

    /// Also print the time of each phase, which the JSON always has
    #[arg(long)]
    timings: bool,

    /// Write the residual and the step of every iteration as CSV
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,

    /// Draw the residual against products and against time, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,

    #[command(flatten)]
    vectors: Vectors,
    #[command(flatten)]
    stopping: Stopping,
    #[command(flatten)]
    reading: Reading,
}

impl Args {
    fn vectors(&self) -> Vectors {
        Vectors { rhs: self.b.clone().or(self.vectors.rhs.clone()), ..self.vectors.clone() }
    }
}

/// An x and a report for each right-hand side, of which there is at least one.
struct Solved {
    x: Columns,
    reports: Vec<Report>,
    /// That of the first x, if the exact one is known.
    error: Option<f64>,
}

impl Solved {
    fn exit(&self) -> Exit {
        if self.reports.iter().all(run::converged) { Exit::Success } else { Exit::NotConverged }
    }
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    let (outputs, files) = open_outputs(args)?;
    let (pool, watch) = (args.reading.pool()?, Watch::start(args.stopping.rtol())?);

    watch.stage(format!("reading {}", text::name(&args.matrix)));
    let (system, start) =
        pool.install(|| System::load(&args.matrix, &args.vectors(), &args.reading.reader()))?;
    heap::trim_after_reading(system.a.nnz());
    let solved =
        solve(args, &system, start, &watch, |sum| sum).map_err(|error| system.failure(error))?;
    drop(watch);
    let system = system.without_matrix();
    let save_x = |file| outputs::save_columns(file, &solved.x, system.extent.field);
    pool.install(|| save(files, &system, &solved, save_x))?;
    report(args, &outputs, &system, &solved)?;
    Ok(solved.exit())
}

/// Finds every fault in the names of files before the work starts.
fn open_outputs(args: &Args) -> Result<(Outputs, Files), Failure> {
    let vectors = args.vectors();
    vectors.check(slice::from_ref(&args.matrix))?;
    let mut outputs = Outputs::sparing(vectors.precious().chain([&args.matrix]))
        .sparing_start(vectors.x0.as_deref())
        .reserving_stdout("--json", args.json);
    let files = outputs.open_results(&args.output, &args.history, &args.plot)?;
    Ok((outputs, files))
}

fn report(
    args: &Args,
    outputs: &Outputs,
    system: &System<()>,
    solved: &Solved,
) -> Result<(), Failure> {
    let summary = Summary::new(args, system, solved);
    if args.json {
        console::print_json(&summary.to_json())?;
    } else {
        outputs.print(&summary.to_text())?;
    }
    summary.messages().for_each(console::say);
    Ok(())
}

/// `total` sums over the ranks.
fn solve(
    args: &Args,
    system: &System<impl LinearOperator>,
    start: Start,
    watch: &Watch,
    total: impl Fn(f64) -> f64,
) -> Result<Solved, Error> {
    let Start { mut x, hint } = start;
    watch.stage("setting up");
    let builder = hint.apply(args.stopping.apply(args.reading.builder()));
    let mut solver = (args.precision.into_iter().fold(builder, SolverBuilder::precision))
        .method(args.method.clone())
        .precond_spec(args.precond.clone())
        .history(args.history.is_some() || args.plot.is_some())
        .build(&system.a)?;

    watch.catch_signals();
    let (count, mut furthest) = (x.len(), 0);
    let observe = |column: usize, progress: &Progress| {
        if column > furthest {
            furthest = column;
            watch.stage(format!("b {} of {count}", column + 1));
        }
        watch.observe(progress)
    };
    watch.stage(if count == 1 { "solving".into() } else { format!("b 1 of {count}") });
    let results = watch.interruptible(|| solver.solve_many_with(&system.b, &mut x, observe));
    let reports = results.into_iter().map(run::report_of).collect::<Result<_, _>>()?;
    Ok(Solved { error: system.relative_error(&x[0], total), x, reports })
}

fn save<A>(
    files: Files,
    system: &System<A>,
    solved: &Solved,
    save_x: impl FnOnce(Option<Output>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let runs = || (1..).zip(&solved.reports);
    save_x(files.x)?;
    outputs::save(files.history, |file| {
        history::write(file, ["column"], runs().map(|(k, report)| ([format!("{k}")], report)))
    })?;
    outputs::save_plot(files.plot, || {
        let label = |column: usize, report: &Report| match (solved.x.len(), report.preconditioner())
        {
            (1, "none") => report.method().to_owned(),
            (1, precond) => format!("{} with {precond}", report.method()),
            _ => format!("column {column}"),
        };
        let runs: Vec<_> = runs().map(|(column, report)| (label(column, report), report)).collect();
        plot::convergence(&system.title(), &runs, f64::INFINITY)
    })
}
