use Status::*;
use Stop::*;

use super::*;

fn step(stop: Stop) -> Step {
    Step {
        stop,
        second_opinion: None,
        gained: false,
        overflowed: false,
        overlooked_rows: false,
        inconsistent: false,
    }
}

fn gaining(stop: Stop) -> Step {
    Step { gained: true, ..step(stop) }
}

fn stalled_rule(cg: Stop) -> Step {
    Step { second_opinion: Some(cg), ..step(Stalled) }
}

fn after(steps: &[Step]) -> Evidence {
    let headway = steps.iter().copied().fold(Headway::default(), Headway::after);
    Evidence { headway, step: steps.last().copied(), ..Evidence::default() }
}

#[test]
fn each_run_of_steps_has_its_verdict_unless_the_residual_passes() {
    let (miss, on_huge_rows) = (step(Reached), Step { overlooked_rows: true, ..gaining(Reached) });
    let table: &[(&[Step], Option<Status>)] = &[
        (&[], None),
        (&[step(Switch); 5], None),
        (&[gaining(Reached); 5], None),
        (&[miss, miss], None),
        (&[miss, miss, miss], Some(Stagnated)),
        (&[miss, step(Drifted), miss], Some(Stagnated)),
        (&[miss, miss, gaining(Reached), miss], None),
        (&[miss, miss, gaining(Drifted), miss], Some(Stagnated)),
        (&[Step { overflowed: true, ..miss }], Some(NotFinite)),
        (&[Step { inconsistent: true, ..gaining(Reached) }], Some(Singular)),
        (&[step(Halt(Singular))], Some(Singular)),
        (&[gaining(Halt(Singular))], None),
        (&[miss, step(Halt(Singular))], Some(Stagnated)),
        (&[on_huge_rows, step(Halt(Singular))], Some(Singular)),
        (&[gaining(Halt(NotPositiveDefinite))], Some(NotPositiveDefinite)),
        (&[miss, step(Halt(IndefinitePreconditioner))], Some(IndefinitePreconditioner)),
        (&[gaining(Halt(Interrupted))], Some(Interrupted)),
        (&[gaining(Halt(MaxTime))], Some(MaxTime)),
        (&[step(Stalled)], Some(Stagnated)),
        (&[stalled_rule(Reached)], None),
        (&[stalled_rule(Halt(MaxIterations))], None),
        (&[stalled_rule(Halt(NotPositiveDefinite))], Some(NotPositiveDefinite)),
        (&[stalled_rule(Halt(Singular))], Some(Singular)),
        (&[miss, stalled_rule(Halt(Singular))], Some(Stagnated)),
    ];
    for &(steps, verdict) in table {
        assert_eq!(judge(after(steps)), verdict, "{steps:?}");
        assert_eq!(judge(Evidence { passes: true, ..after(steps) }), Some(Converged), "{steps:?}");
    }
}

#[test]
fn what_rules_out_another_step() {
    let (start, spent) = (after(&[]), Evidence { out_of_iterations: true, ..after(&[]) });
    for (evidence, verdict) in [
        (Evidence { refuted: true, ..start }, NotPositiveDefinite),
        (Evidence { overflows: true, ..start }, NotFinite),
        (spent, MaxIterations),
        (Evidence { step: Some(step(Switch)), ..spent }, MaxIterations),
        (Evidence { step: Some(step(Halt(Singular))), ..spent }, Singular),
        (Evidence { passes: true, refuted: true, ..spent }, Converged),
    ] {
        assert_eq!(judge(evidence), Some(verdict), "{evidence:?}");
    }
}

#[test]
fn the_goal_falls_after_each_miss_but_stays_within_reach() {
    let goal = |steps: &[Step], residual| after(steps).headway.goal(1e-8, residual);
    assert_eq!(goal(&[], 1.0), 1e-8);
    assert_eq!(goal(&[gaining(Reached)], 1e-7), 0.5e-8);
    assert_eq!(goal(&[step(Reached); 2], 1e-7), 0.125e-8);
    assert_eq!(goal(&[], 1e15), 1.0);
    assert_eq!(goal(&[gaining(Reached)], 1.0), 1e-6);
}
