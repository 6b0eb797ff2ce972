//! Replays the record of timed solves through the planner, with laws that were fitted without the
//! family at hand. `benches/planner/record.py` describes the record.

use std::collections::BTreeMap;

use super::laws::Laws;
use super::*;
use crate::method::catalog::Method;
use crate::precond::Precond;
use crate::quantity::Quantities;
use crate::quantity::Quantity::{self, *};

#[derive(Default)]
struct System {
    name: String,
    family: String,
    known: Quantities,
    survey: f64,
    measurement: f64,
    trials: Vec<Trial>,
    /// The least time of any named choice.
    best: f64,
}

#[derive(Default)]
struct Trial {
    precond: Precond,
    known: Quantities,
    is_useless: bool,
    /// The time of iterating and verifying, in all and up to each pause.
    time: f64,
    pauses: Vec<(f64, Trend)>,
}

fn read(file: &str) -> String {
    std::fs::read_to_string(format!("{}/benches/planner/{file}", env!("CARGO_MANIFEST_DIR")))
        .unwrap()
}

fn record() -> Vec<System> {
    let (mut systems, mut columns, text) = (Vec::<System>::new(), Vec::new(), read("record.txt"));
    for line in text.lines() {
        let words = Vec::from_iter(line.split(' '));
        let pairs = words.iter().filter_map(|word| word.split_once('='));
        let values = BTreeMap::from_iter(pairs.map(|(key, value)| (key, value.parse().unwrap())));
        let known =
            Quantities::of(values.iter().filter_map(|(key, &v)| Some((Quantity::named(key)?, v))));
        match (&words[..], systems.last_mut()) {
            (["columns", _, names @ ..], _) => {
                columns = names.iter().map(|it| Quantity::named(it).unwrap()).collect()
            }
            (["system", family, variant, ..], _) => systems.push(System {
                name: format!("{family} {variant}"),
                family: (*family).into(),
                known,
                survey: values["SurveyTime"],
                measurement: values["MeasureTime"],
                best: values["BestTime"],
                trials: Vec::new(),
            }),
            (["trial", precond, ending, ..], Some(system)) => {
                // A trial that was stopped at its time limit is taken to need as long again.
                let longer = if *ending == "solved" { 0.0 } else { values["Limit"] };
                let (precond, time) = (precond.parse().unwrap(), values["SolveTime"] + longer);
                let set_up = values["AnalysisTime"] + values.get("SetUpTime").unwrap_or(&0.0);
                let is_useless = known.get(Application).is_none() && set_up < 0.7 * values["Limit"];
                system.trials.push(Trial { precond, known, is_useless, time, pauses: Vec::new() });
            }
            ([kind @ ("pause" | "search" | "noise"), time, numbers @ ..], Some(system)) => {
                let shown = Quantities::of(
                    columns.iter().copied().zip(numbers.iter().map(|it| it.parse().unwrap())),
                );
                let (steps, distance) =
                    (shown.get(Steps).unwrap() as usize, shown.get(Distance).unwrap());
                let (is_search, is_noise) = (*kind == "search", *kind == "noise");
                let trend = Trend {
                    steps,
                    distance,
                    steps_by_rate: shown.get(StepsByRate),
                    ritz_fall: shown.get(RitzFall),
                    is_search,
                    is_noise,
                    ..Trend::default()
                };
                system.trials.last_mut().unwrap().pauses.push((time.parse().unwrap(), trend));
            }
            _ => {}
        }
    }
    systems
}

fn only(known: Quantities, is_wanted: impl Fn(usize) -> bool) -> Quantities {
    Quantities::of(known.iter().filter(|&(quantity, _)| is_wanted(quantity as usize)))
}

/// The time that the automatic choice would take, and what it would do. A new preconditioner is
/// charged for its whole solve, though it really starts from the x so far.
fn replay(system: &System, laws: &'static Laws) -> (f64, String) {
    let trial_of = |precond| system.trials.iter().find(|trial| trial.precond == precond);
    let request =
        Request { method: Some(Method::Auto), estimates_error: true, ..Request::default() };
    let sizes = only(system.known, |k| k <= Contrast as usize);
    let given =
        Facts { request, has_entries: true, may_convert: true, ranks: 1, ..Facts::default() };
    let mut facts = Facts { sizes, first: Precond::Jacobi, other_laws: Some(laws), ..given };
    let (mut history, mut present) =
        (History::starting_with(facts.first), trial_of(facts.first).unwrap());
    let start = Stage::Ready { distance: system.known.get(Distance).unwrap() };
    let (mut stage, mut pauses, mut time, mut path) = (start, 0, system.survey, String::new());
    loop {
        let action = plan(&facts, &history, stage);
        match action {
            Action::Measure => {
                history.shape = Some(only(system.known, |k| k <= Layers as usize));
                time += system.measurement;
            }
            Action::Convert => {
                facts.sizes = sizes.with(system.known.get(Product).map(|work| (Product, work)));
                (facts.may_convert, time) =
                    (false, time + system.known.get(ConversionTime).unwrap_or(0.0));
            }
            Action::Count(_) => {
                for trial in &system.trials {
                    let candidate = &mut history.candidates.each[trial.precond as usize];
                    candidate.counts.get_or_insert_default();
                    // A narrow band is counted without an analysis.
                    if trial.known.get(AnalysisTime).is_some_and(|time| time == 0.0) {
                        candidate.counts = Some(counts(trial).with([(AnalysisTime, 0.0)]));
                    }
                }
                history.candidates.is_counted = true;
            }
            Action::Analyse(precond, _) => {
                let (trial, candidate) =
                    (trial_of(precond).unwrap(), &mut history.candidates.each[precond as usize]);
                (candidate.counts, candidate.analysed) = (Some(counts(trial)), true);
                candidate.tried = trial.known.get(SetUpTime).is_none();
                time += trial.known.get(AnalysisTime).unwrap();
                path += &format!(" {precond}?");
            }
            // A set-up can end without a preconditioner that is of use, and the run then resumes.
            Action::Build(precond, _) if trial_of(precond).unwrap().is_useless => {
                history.candidates.each[precond as usize].tried = true;
                time += trial_of(precond).unwrap().known.get(SetUpTime).unwrap();
            }
            Action::Build(precond, reason) => {
                present = trial_of(precond).unwrap();
                history.adopt(precond, present.known.get(Application), reason);
                history.candidates.each[precond as usize].tried = true;
                (stage, pauses, time) = (start, 0, time + present.known.get(SetUpTime).unwrap());
                path += &format!(" {precond}");
            }
            _ => {
                let so_far = present.pauses[..pauses].last().map_or(0.0, |pause| pause.0);
                let Some(&(then, trend)) = present.pauses.get(pauses) else {
                    return (time + present.time - so_far, path);
                };
                if let Stage::Paused(last) = stage
                    && trend.steps <= last.steps
                {
                    history.recent_steps += last.steps as f64;
                }
                (stage, pauses, time) = (Stage::Paused(trend), pauses + 1, time + then - so_far);
                path = format!(
                    "{} {}",
                    path.trim_end_matches(char::is_numeric).trim_end(),
                    trend.steps
                );
            }
        }
    }
}

/// What a trial's analysis has counted.
fn counts(trial: &Trial) -> Quantities {
    only(trial.known, |k| (Application as usize) < k && k < Remaining as usize)
}

#[test]
fn the_time_lost_on_families_left_out_of_the_fit_is_bounded() {
    let (systems, tables) = (record(), read("left_out.txt"));
    let mut losses = Vec::new();
    for table in tables.split("# without ").skip(1) {
        let (family, laws) = table.split_once('\n').unwrap();
        let laws = Box::leak(Box::new(Laws::parse(laws).unwrap()));
        for system in systems.iter().filter(|system| system.family == family) {
            let (time, path) = replay(system, laws);
            losses.push((time / system.best, format!("{}:{path}", system.name)));
        }
    }
    assert!(losses.len() == systems.len() && systems.len() > 150, "{}", losses.len());
    losses.sort_by(|a, b| b.0.total_cmp(&a.0));
    losses.iter().for_each(|(loss, story)| println!("{loss:.2} {story}"));
    let mean = (losses.iter().map(|loss| loss.0.ln()).sum::<f64>() / losses.len() as f64).exp();
    let doubled = losses.iter().filter(|loss| loss.0 >= 2.0).count();
    println!("geometric mean {mean:.3}; {doubled} of {} take twice as long or more", losses.len());
    // The bounds are a little above what the present record and laws give.
    assert!(mean <= 1.22 && 100 * doubled <= 6 * losses.len() && losses[0].0 < 7.0);
}
