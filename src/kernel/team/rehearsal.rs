//! Times a solve's parallel loops on one thread, for a model of more cores than the machine has.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use super::board::Task;

/// The time of all of one parallel loop's tasks, and that of the longest.
type Loop = [Duration; 2];

thread_local! {
    static LOOPS: RefCell<Option<Vec<Loop>>> = const { RefCell::new(None) };
}

/// Runs `work`, in which a solver cuts its loops for all its threads but runs them on this one.
pub fn rehearse(work: impl FnOnce()) -> Vec<Loop> {
    LOOPS.set(Some(Vec::new()));
    work();
    LOOPS.take().unwrap_or_default()
}

pub(super) fn is_on() -> bool {
    LOOPS.with_borrow(Option::is_some)
}

pub(super) fn run(tasks: usize, task: Task) {
    let (start, mut longest) = (Instant::now(), Duration::ZERO);
    let mut last = start;
    for index in 0..tasks {
        task(index);
        let begun = std::mem::replace(&mut last, Instant::now());
        longest = longest.max(last - begun);
    }
    LOOPS.with_borrow_mut(|loops| loops.iter_mut().for_each(|of| of.push([last - start, longest])));
}
