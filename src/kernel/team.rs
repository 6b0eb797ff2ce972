//! A solver's threads, kept hot from one sweep to the next.
//!
//! A sweep can last two microseconds, and waking a thread takes tens. So the helpers are
//! long-lived jobs on a private rayon pool that spin briefly for the next sweep before they park.
//! The calling thread works too, and takes over any task that a helper has not begun: a helper
//! that is asleep or descheduled delays nobody.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use rayon::ThreadPoolBuilder;

/// Work done alone before threads are started, so that a short solve never pays for them.
const PATIENCE: Duration = Duration::from_millis(2);
const SPIN_BEFORE_PARKING: Duration = Duration::from_micros(400);

type Task<'a> = &'a (dyn Fn(usize) + Sync);

/// Who runs the parallel loops that a thread starts.
#[derive(Clone, Copy)]
enum Workers {
    Rayon,
    /// Borrowed by a [`Team::install`] further up this thread's stack.
    Team(*mut Team),
    /// The thread is inside a team's loop already.
    ThisThread,
}

thread_local! {
    /// Copied out and never borrowed: a rayon thread that waits runs other jobs of the caller's,
    /// and any of them may start a loop or install a team.
    static WORKERS: Cell<Workers> = const { Cell::new(Workers::Rayon) };
}

impl Workers {
    /// Runs `work` with these workers, and then goes back to the last ones, even on a panic.
    fn during<R>(self, work: impl FnOnce() -> R) -> R {
        struct Restore(Workers);
        impl Drop for Restore {
            fn drop(&mut self) {
                WORKERS.set(self.0);
            }
        }
        let _outer = Restore(WORKERS.replace(self));
        work()
    }
}

/// Lends the installed team to `work`, if there is one and it is idle.
fn with_team<R>(work: impl FnOnce(&mut Team) -> R) -> Option<R> {
    let Workers::Team(team) = WORKERS.get() else { return None };
    // SAFETY: `install` holds the team's only borrow for as long as this thread can see the
    // pointer, and the pointer is hidden until `work` ends.
    Some(Workers::ThisThread.during(|| work(unsafe { &mut *team })))
}

pub(crate) struct Team {
    /// Zero stands for [`default_threads`], which is not looked up until it matters.
    threads: usize,
    worked_alone: Duration,
    board: Option<Arc<Board>>,
}

impl Team {
    pub(crate) fn new(threads: usize) -> Self {
        Self { threads, worked_alone: Duration::ZERO, board: None }
    }

    /// Runs `work` on this thread, with the team serving every parallel loop inside it.
    pub(crate) fn install<R>(&mut self, work: impl FnOnce() -> R) -> R {
        Workers::Team(self).during(work)
    }

    fn threads(&self) -> usize {
        if self.threads == 0 { default_threads() } else { self.threads }
    }

    fn hire(&mut self) {
        let board = Arc::new(Board::new(self.threads()));
        let Ok(pool) = ThreadPoolBuilder::new().num_threads(self.threads() - 1).build() else {
            self.threads = 1;
            return;
        };
        for seat in 1..board.queues.len() {
            let board = Arc::clone(&board);
            // A loop inside a task stays on its thread, as it does on the caller's.
            pool.spawn(move || Workers::ThisThread.during(|| board.serve(seat)));
        }
        // A dropped pool finishes its jobs, so the threads last until the board is closed.
        self.board = Some(board);
    }

    fn run(&mut self, tasks: usize, task: Task) {
        let mut next = 0;
        while self.board.is_none() && next < tasks {
            if self.threads == 1 || self.worked_alone >= PATIENCE && self.threads() == 1 {
                return (next..tasks).for_each(task);
            }
            if self.worked_alone >= PATIENCE {
                self.hire();
                continue;
            }
            let start = Instant::now();
            task(next);
            next += 1;
            self.worked_alone += start.elapsed();
        }
        if let Some(board) = &self.board {
            board.run(next, tasks, task);
        }
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        if let Some(board) = self.board.take() {
            board.closed.store(true, SeqCst);
            board.wake();
        }
    }
}

/// Calls `task(0)` to `task(tasks - 1)`, on the installed team or else on rayon's current pool.
pub(crate) fn run(tasks: usize, task: Task) {
    use rayon::prelude::*;
    match WORKERS.get() {
        Workers::Team(_) if tasks > 1 => _ = with_team(|team| team.run(tasks, task)),
        Workers::Rayon if tasks > 1 => (0..tasks).into_par_iter().for_each(task),
        _ => (0..tasks).for_each(task),
    }
}

/// The physical cores, or fewer if this process may not use them all.
pub(crate) fn default_threads() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| {
        // Counting physical cores takes longer than a small solve, and is needless without SMT.
        let no_smt =
            std::fs::read("/sys/devices/system/cpu/smt/active").is_ok_and(|flag| flag == b"0\n");
        if no_smt { num_cpus::get() } else { num_cpus::get_physical().min(num_cpus::get()) }
    })
}

/// How many threads [`run`] may use. Results must never depend on it.
pub(crate) fn threads() -> usize {
    match WORKERS.get() {
        Workers::Rayon => rayon::current_num_threads(),
        _ => with_team(|team| team.threads()).unwrap_or(1),
    }
}

/// Starts the helpers now, ahead of a few long tasks.
pub(crate) fn expect_long_tasks() {
    with_team(|team| team.worked_alone = PATIENCE);
}

/// One thread's share of the tasks: the first in the low half, the end in the high half.
#[derive(Default)]
#[repr(align(128))]
struct Queue(AtomicU64);

impl Queue {
    fn bounds(packed: u64) -> (u64, u64) {
        (packed & u64::from(u32::MAX), packed >> 32)
    }

    fn has_work(&self) -> bool {
        let (first, end) = Self::bounds(self.0.load(SeqCst));
        first < end
    }

    /// The owner takes from the front and others from the back, so rows stay in one core's cache.
    fn claim(&self, own: bool) -> Option<usize> {
        let take = |packed| {
            let (first, end) = Self::bounds(packed);
            (first < end).then(|| if own { packed + 1 } else { packed - (1 << 32) })
        };
        let (first, end) = Self::bounds(self.0.fetch_update(AcqRel, Acquire, take).ok()?);
        Some(if own { first } else { end - 1 } as usize)
    }
}

/// What the caller and the helpers share.
#[derive(Default)]
struct Board {
    queues: Vec<Queue>,
    /// Points to the caller's [`Task`] while any of its tasks is unfinished.
    task: AtomicPtr<()>,
    finished: AtomicUsize,
    panicked: AtomicBool,
    closed: AtomicBool,
    sleepers: AtomicUsize,
    bed: Mutex<()>,
    alarm: Condvar,
}

impl Board {
    fn new(threads: usize) -> Self {
        Self { queues: (0..threads).map(|_| Queue::default()).collect(), ..Self::default() }
    }

    fn run(&self, first: usize, end: usize, task: Task) {
        let (tasks, seats) = (end - first, self.queues.len());
        self.task.store(std::ptr::from_ref(&task).cast_mut().cast(), Relaxed);
        self.finished.store(0, Relaxed);
        let bound = |seat: usize| (first + (tasks * seat).div_ceil(seats)) as u64;
        for (seat, queue) in self.queues.iter().enumerate() {
            queue.0.store(bound(seat) | bound(seat + 1) << 32, SeqCst);
        }
        if self.sleepers.load(SeqCst) > 0 {
            self.wake();
        }
        let mine = self.drain(0);
        while !spin_until(|| mine + self.finished.load(Acquire) == tasks) {
            std::thread::yield_now();
        }
        self.task.store(null_mut(), Relaxed);
        if self.panicked.load(Relaxed) {
            self.panicked.store(false, Relaxed);
            resume_unwind(Box::new("a parallel task panicked"));
        }
    }

    /// Does this seat's tasks, then any that are left, and counts them.
    fn drain(&self, seat: usize) -> usize {
        let mut done = 0;
        for other in (seat..self.queues.len()).chain(0..seat) {
            while let Some(index) = self.queues[other].claim(other == seat) {
                // SAFETY: `run` published the pointer before the task just claimed, and does not
                // return, even on a panic, until that task has been counted as finished.
                let task = unsafe { *self.task.load(Relaxed).cast::<Task>() };
                if catch_unwind(AssertUnwindSafe(|| task(index))).is_err() {
                    self.panicked.store(true, Relaxed);
                }
                done += 1;
            }
        }
        done
    }

    fn serve(&self, seat: usize) {
        let called = || self.queues[seat].has_work() || self.closed.load(SeqCst);
        while !self.closed.load(SeqCst) {
            let mut idle_since = None;
            while !spin_until(called) {
                if idle_since.get_or_insert_with(Instant::now).elapsed() < SPIN_BEFORE_PARKING {
                    std::thread::yield_now();
                    continue;
                }
                let bed = self.bed.lock().unwrap_or_else(PoisonError::into_inner);
                self.sleepers.fetch_add(1, SeqCst);
                if !called() {
                    drop(self.alarm.wait(bed));
                }
                self.sleepers.fetch_sub(1, SeqCst);
                idle_since = None;
            }
            let done = self.drain(seat);
            if done > 0 {
                self.finished.fetch_add(done, Release);
            }
        }
    }

    fn wake(&self) {
        drop(self.bed.lock());
        self.alarm.notify_all();
    }
}

/// Spins for a few microseconds at most.
fn spin_until(ready: impl Fn() -> bool) -> bool {
    (0..128).any(|_| {
        let now = ready();
        if !now {
            std::hint::spin_loop();
        }
        now
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_task_runs_exactly_once() {
        for threads in [1, 2, 5] {
            Team::new(threads).install(|| {
                expect_long_tasks();
                for tasks in (0..40).cycle().take(2000) {
                    let runs: Vec<_> = (0..tasks).map(|_| AtomicUsize::new(0)).collect();
                    run(tasks, &|index| _ = runs[index].fetch_add(1, Relaxed));
                    assert!(runs.iter().all(|count| count.load(Relaxed) == 1));
                }
            });
        }
    }

    #[test]
    fn a_team_can_be_installed_inside_any_loop() {
        let nest = || {
            run(4, &|_| {
                let outer = threads();
                Team::new(3).install(|| {
                    run(2, &|_| assert_eq!(threads(), 1));
                    assert_eq!(threads(), 3);
                });
                assert_eq!(threads(), outer);
            });
        };
        ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(nest);
        Team::new(2).install(nest);
    }

    #[test]
    fn a_parked_helper_returns_to_work() {
        Team::new(2).install(|| {
            expect_long_tasks();
            for _ in 0..3 {
                // Neither task can end unless another thread runs the other.
                let both = std::sync::Barrier::new(2);
                run(2, &|_| _ = both.wait());
                std::thread::sleep(4 * SPIN_BEFORE_PARKING);
            }
        });
    }

    #[test]
    fn a_panic_reaches_the_caller() {
        let mut team = Team::new(2);
        let failing = || {
            expect_long_tasks();
            run(8, &|index| assert_ne!(index, 7));
        };
        assert!(catch_unwind(AssertUnwindSafe(|| team.install(failing))).is_err());
        assert!(matches!(WORKERS.get(), Workers::Rayon));
    }
}
