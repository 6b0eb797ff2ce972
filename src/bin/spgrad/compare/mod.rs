//! `spgrad compare`: methods side by side on the same system, preconditioner and stop test.

mod list;
mod race;
mod table;

use std::io;
use std::path::PathBuf;

use spgrad::{Method, Precision, Precond, PrecondSpec};

use crate::failure::Failure;
use crate::flags::{self, Reading, Stopping, Vectors};
use crate::outputs::{self, Files, Outputs};
use crate::plot::{self, Costs};
use crate::watch::Watch;
use crate::{Exit, console, history, notes, run, text};
use list::MethodList;
use race::{Entry, Race};

const EXAMPLES: &str = "\
Examples:
  spgrad compare A.mtx --plot comparison.svg
  spgrad compare A.mtx --methods bb1,abbmin:tau=0.5,memory=5,sdc --precond amg
  spgrad compare A.mtx --methods all --csv
  spgrad compare matrices/*.mtx --plot profile.svg

Exit status: 0 some method solved each system; 1 none did, or interrupted; 2 bad input or usage.";

/// A plot ends at this multiple of the median run, so that slow methods do not squeeze the rest.
const REACH: f64 = 5.0;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// One or more matrices, as for `spgrad solve`
    #[arg(required = true, value_name = "MATRIX")]
    matrices: Vec<PathBuf>,

    /// Methods with their parameters, or `all`; CG always runs first
    #[arg(long, alias = "method", value_name = "LIST", default_value = list::DEFAULT)]
    methods: MethodList,

    #[arg(long, alias = "preconditioner", value_name = "NAME", default_value = "auto")]
    #[arg(value_parser = flags::precond)]
    #[arg(help = flags::precond_help() + "; auto means jacobi, except for the method auto")]
    precond: PrecondSpec,

    /// `mixed` steps in single precision and refines in double, under jacobi or no preconditioner
    /// [default: double, but the method auto chooses]
    #[arg(long, value_name = "HOW")]
    precision: Option<Precision>,

    /// Stop a method at this multiple of CG's iterations, but not before 1000; --max-iter replaces it
    #[arg(long, value_name = "RATIO", default_value = "20", value_parser = flags::not_negative)]
    cap: f64,

    /// Print one JSON object in place of the table
    #[arg(long, conflicts_with = "csv")]
    json: bool,

    /// Print CSV in place of the table
    #[arg(long)]
    csv: bool,

    /// Write each method's x as a column (one matrix only)
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Write the residual and the step of every iteration as CSV
    #[arg(long, value_name = "FILE")]
    history: Option<PathBuf>,

    /// Draw the residuals as SVG; for several matrices, a performance profile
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
    /// The automatic choice could differ from one method to the next.
    fn precond(&self) -> PrecondSpec {
        match self.precond.precond() {
            Precond::Auto => Precond::Jacobi.into(),
            _ => self.precond.clone(),
        }
    }

    /// The method `auto` runs as in `spgrad solve`.
    fn precond_for(&self, method: Method) -> PrecondSpec {
        match method {
            Method::Auto => self.precond.clone(),
            Method::Cholesky => Precond::None.into(),
            _ => self.precond(),
        }
    }

    fn needs_history(&self) -> bool {
        self.history.is_some() || self.plot.is_some() && self.matrices.len() == 1
    }
}

pub fn main(args: &Args) -> Result<Exit, Failure> {
    args.vectors.check(&args.matrices)?;
    if args.output.is_some() && args.matrices.len() > 1 {
        return Err(Failure::new("--output holds the solutions of one system; name one matrix"));
    }
    let mut outputs = Outputs::sparing(args.vectors.precious().chain(&args.matrices))
        .sparing_start(args.vectors.x0.as_deref())
        .reserving_stdout("--json", args.json)
        .reserving_stdout("--csv", args.csv);
    let files = outputs.open_results(&args.output, &args.history, &args.plot)?;
    let (pool, watch) = (args.reading.pool()?, Watch::start(args.stopping.rtol())?);

    let (mut races, mut faults) = (Vec::new(), Vec::new());
    for path in args.matrices.iter().take_while(|_| !watch.interrupted()) {
        // One bad file must not cost the results on the others.
        match Race::run(args, path, &pool, &watch) {
            Ok(race) => races.push(race),
            Err(fault) => faults.push(fault),
        }
    }
    let interrupted = watch.interrupted();
    drop(watch);
    if !races.is_empty() {
        pool.install(|| save(files, args, &races))?;
        match (args.json, args.csv) {
            (true, _) => console::print_json(&table::json(args, &races))?,
            (_, true) => console::written(table::csv(io::stdout().lock(), &races))?,
            _ => outputs.print(&table::text(args, &races))?,
        }
    }

    for race in races.iter().filter(|race| race.is_trivial(args)) {
        notes::add(&format!(
            "{}: with {}, CG needs one step, which leaves nothing to compare; try --precond none",
            text::name(&race.path),
            args.precond()
        ));
    }
    let mut exit = Exit::Success;
    if interrupted {
        console::say("interrupted: the results are those so far");
        exit = Exit::NotConverged;
    }
    for race in races.iter().filter(|race| !interrupted && !race.is_solved()) {
        let advice = race.entries[0].report.advice().unwrap_or_default();
        console::say(format_args!("{}: no method converged: {advice}", text::name(&race.path)));
        exit = Exit::NotConverged;
    }
    let last = faults.pop();
    faults.iter().for_each(console::complain);
    last.map_or(Ok(exit), Err)
}

fn save(files: Files, args: &Args, races: &[Race]) -> Result<(), Failure> {
    let entries =
        || races.iter().flat_map(|race| race.entries.iter().map(move |entry| (race, entry)));
    let solutions: Vec<_> = entries().flat_map(|(_, entry)| &entry.x).collect();
    outputs::save_columns(files.x, &solutions, races[0].field)?;
    outputs::save(files.history, |file| {
        let labels = |race: &Race, entry: &Entry| [entry.name.clone(), text::cell_name(&race.path)];
        let runs = entries().map(|(race, entry)| (labels(race, entry), &entry.report));
        history::write(file, ["method", "matrix"], runs)
    })?;
    outputs::save_plot(files.plot, || draw(args, races))
}

fn draw(args: &Args, races: &[Race]) -> io::Result<String> {
    let setting = format!("preconditioner: {}", args.precond());
    if let ([race], [_]) = (races, &args.matrices[..]) {
        let runs: Vec<_> =
            race.entries.iter().map(|entry| (entry.name.clone(), &entry.report)).collect();
        return plot::convergence(&format!("{}, {setting}", race.title), &runs, REACH);
    }
    let methods: Vec<_> = args.methods.0.iter().map(ToString::to_string).collect();
    let costs = |cost: fn(&Entry) -> f64| -> Costs {
        let of = |race: &Race, method: usize| {
            race.entries.get(method).filter(|entry| run::converged(&entry.report)).map(cost)
        };
        races
            .iter()
            .map(|race| (0..methods.len()).map(|method| of(race, method)).collect())
            .collect()
    };
    let title =
        format!("Performance profile on {}, {setting}", text::counted(races.len(), "system"));
    plot::profile(&title, &methods, &costs(Entry::products), &costs(Entry::seconds))
}
