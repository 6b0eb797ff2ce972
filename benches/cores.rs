//! Prints, as JSON, a model of a solve with no flags on more cores than this machine has.
//!
//! usage: cargo bench --bench cores -- A.mtx b.mtx CORES...
//!
//! One thread runs the loops as they would be cut for that many. A loop then takes its longest task
//! or an even share, whichever is longer, and all else takes as long as it did.

use std::time::{Duration, Instant};

use spgrad::{Matrix, Solver};

/// An interrupt lengthens one task, and would pass for a limit, so each time is the least of these.
const REPEATS: usize = 3;
/// Starting a loop on spinning threads and waiting for them: a few trips of a cache line.
const HAND_OVER: Duration = Duration::from_micros(2);

/// The time outside the parallel loops, and for each loop that of all tasks and of the longest.
type Times = (Duration, Vec<[Duration; 2]>);

fn rehearse(a: &Matrix, b: &[f64], threads: u32) -> Times {
    let (mut x, start) = (vec![0.0; b.len()], Instant::now());
    let (mut solver, mut elapsed) = (None, Duration::ZERO);
    let loops = spgrad::rehearse(|| {
        let built = Solver::builder().threads(threads as usize).build(a).expect("a sound matrix");
        solver.insert(built).solve(b, &mut x).expect("a solve that converges");
        elapsed = start.elapsed();
    });
    (elapsed - loops.iter().map(|[all, _]| *all).sum(), loops)
}

fn least(one: Times, other: Times) -> Times {
    assert_eq!(one.1.len(), other.1.len(), "runs repeat exactly");
    let pairs = one.1.iter().zip(other.1);
    (one.0.min(other.0), pairs.map(|(x, y)| [x[0].min(y[0]), x[1].min(y[1])]).collect())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    // Cargo runs every benchmark, without arguments.
    let [matrix, load, counts @ ..] = &words[..] else { return Ok(()) };
    let a = spgrad::io::read_matrix(matrix)?;
    let b = spgrad::io::read_vector(load, a.rows())?;
    let counts: Vec<u32> = counts.iter().map(|word| word.parse()).collect::<Result<_, _>>()?;
    // In turns, so that a slow spell of the machine meets them all.
    let round = |_| Vec::from_iter([1].iter().chain(&counts).map(|&cores| rehearse(&a, &b, cores)));
    let better =
        |one: Vec<_>, other| one.into_iter().zip(other).map(|(x, y)| least(x, y)).collect();
    let mut times = (0..REPEATS).map(round).reduce(better).unwrap_or_default();
    let (outside, loops) = times.remove(0);
    let alone = outside + loops.iter().map(|[all, _]| *all).sum();
    for (cores, (outside, loops)) in counts.into_iter().zip(times) {
        let even: Duration = loops.iter().map(|[all, _]| *all / cores).sum();
        let spans = loops.iter().map(|&[all, longest]| longest.max(all / cores) + HAND_OVER);
        let [alone, outside, even, spans] =
            [alone, outside, even, spans.sum()].map(|time| time.as_secs_f64());
        println!(
            r#"{{"cores": {cores}, "alone": {alone}, "outside": {outside}, "even": {even}, "loops": {spans}}}"#
        );
    }
    Ok(())
}
