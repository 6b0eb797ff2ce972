//! Every method on one system.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rayon::ThreadPool;
use serde_json::Value;
use spgrad::{Error, Method, MethodSpec, Precond, Report, Status};

use super::Args;
use crate::complex::Field;
use crate::failure::Failure;
use crate::system::{Start, System};
use crate::watch::Watch;
use crate::{run, text};

/// Iterations that the cap always allows, however quick CG is.
const LEAST_CAP: usize = 1000;
/// A shorter run is at the mercy of the scheduler, so it is timed as the best of a few.
const SHORT: Duration = Duration::from_millis(50);
const TRIES: usize = 3;

/// What is kept of a system once its matrix is dropped.
pub struct Race {
    pub path: PathBuf,
    pub title: String,
    pub description: [(&'static str, String); 2],
    pub json: Value,
    pub field: Field,
    /// CG, and then the others in the order of the list, as far as the run got.
    pub entries: Vec<Entry>,
    /// The iteration limit that CG's count set for the others.
    pub cap: Option<usize>,
}

pub struct Entry {
    pub name: String,
    pub report: Report,
    /// Only if it is to be written.
    pub x: Option<Vec<f64>>,
    pub capped: bool,
}

impl Race {
    pub fn run(
        args: &Args,
        path: &Path,
        pool: &ThreadPool,
        watch: &Watch,
    ) -> Result<Self, Failure> {
        watch.stage(format!("reading {}", text::name(path)));
        let (mut system, mut start) =
            pool.install(|| System::load(path, &args.vectors, &args.reading.reader()))?;
        let mut description = system.describe();
        if system.b.len() > 1 {
            description[1].1 += ", of which the first is used";
            system.b.truncate(1);
            start.x.truncate(1);
        }
        let (mut entries, mut cap) = (Vec::<Entry>::new(), None);
        for method in &args.methods.0 {
            let entry = Entry::best(args, &system, &start, method, cap, watch)
                .map_err(|error| system.failure(error))?;
            if entries.is_empty() && args.stopping.max_iter.is_none() {
                // Where CG fails, a multiple of its count would only prolong the wait.
                let ratio = if run::converged(&entry.report) { args.cap } else { 1.0 };
                cap = Some(((ratio * entry.report.iterations() as f64) as usize).max(LEAST_CAP));
            }
            entries.push(entry);
            if watch.interrupted() {
                break;
            }
        }
        let (title, json, field) = (system.title(), system.to_json(), system.extent.field);
        Ok(Self { path: system.path, title, description, json, field, entries, cap })
    }

    pub fn is_solved(&self) -> bool {
        self.entries.iter().any(|entry| run::converged(&entry.report))
    }

    /// Whether the preconditioner is all but the inverse, as Jacobi is of a diagonal matrix.
    pub fn is_trivial(&self, args: &Args) -> bool {
        let cg = &self.entries[0].report;
        args.precond().precond() != Precond::None && run::converged(cg) && cg.iterations() == 1
    }

    /// The entry's cost over CG's: exact if the entry converged, and a lower bound if it was cut
    /// short.
    pub fn ratio(&self, entry: &Entry, cost: fn(&Entry) -> f64) -> Option<f64> {
        let baseline = &self.entries[0];
        let meaningful = run::converged(&baseline.report)
            && matches!(
                entry.report.status(),
                Status::Converged | Status::MaxIterations | Status::MaxTime
            );
        Some(cost(entry) / cost(baseline)).filter(|ratio| meaningful && ratio.is_finite())
    }
}

impl Entry {
    fn best(
        args: &Args,
        system: &System,
        start: &Start,
        method: &MethodSpec,
        cap: Option<usize>,
        watch: &Watch,
    ) -> Result<Self, Error> {
        // A limit would enter the automatic choice, which is to be that of `spgrad solve`.
        let cap = cap.filter(|_| method.method() != Method::Auto);
        let once = || -> Result<Self, Error> {
            watch.stage(format!("{method} on {}", text::file_name(&system.path)));
            let mut builder = (start.hint.clone())
                .apply(args.stopping.apply(args.reading.builder()))
                .method(method.clone())
                .precond_spec(args.precond_for(method.method()))
                .history(args.needs_history());
            if let Some(precision) = args.precision {
                builder = builder.precision(precision);
            }
            // The search for hidden eigenvalues is a run of CG, whose cost would blur the comparison.
            if method.method() != Method::Auto {
                builder = builder.estimate_error(false);
            }
            if let Some(cap) = cap {
                builder = builder.max_iter(cap);
            }
            let (mut solver, mut x) = (builder.build(&system.a)?, start.x[0].clone());
            watch.catch_signals();
            let report = run::attempt(&mut solver, &system.b[0], &mut x, watch)?;
            let capped = cap.is_some() && report.status() == Status::MaxIterations;
            Ok(Self {
                name: method.to_string(),
                report,
                x: args.output.is_some().then_some(x),
                capped,
            })
        };
        let mut best = once()?;
        for _ in 1..TRIES {
            if best.seconds() > SHORT.as_secs_f64() || watch.interrupted() {
                break;
            }
            let again = once()?;
            if again.report.status() == best.report.status() && again.seconds() < best.seconds() {
                best = again;
            }
        }
        Ok(best)
    }

    pub fn products(&self) -> f64 {
        self.report.matvecs() as f64
    }

    /// Set-up and solve.
    pub fn seconds(&self) -> f64 {
        (self.report.setup_time() + self.report.solve_time()).as_secs_f64()
    }
}
