//! Hands the tasks of one loop to the caller and the helpers, and parks threads that are idle.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, fence};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::fork::Process;

/// Outlasts the serial work between two sweeps, so that an iteration seldom has to wake a helper.
pub(super) const SPIN_BEFORE_PARKING: Duration = Duration::from_micros(400);

pub(super) type Task<'a> = &'a (dyn Fn(usize) + Sync);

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
    /// Also tells whether the task was the last.
    fn claim(&self, own: bool) -> Option<(usize, bool)> {
        let take = |packed| {
            let (first, end) = Self::bounds(packed);
            (first < end).then(|| if own { packed + 1 } else { packed - (1 << 32) })
        };
        let (first, end) = Self::bounds(self.0.fetch_update(AcqRel, Acquire, take).ok()?);
        Some((if own { first } else { end - 1 } as usize, first + 1 == end))
    }
}

/// What the caller and the helpers share.
#[derive(Default)]
pub(super) struct Board {
    home: Process,
    queues: Vec<Queue>,
    /// A bit for each queue with tasks left, so that no thread has to look at every queue.
    open: Vec<AtomicU64>,
    /// Points to the caller's [`Task`] while any of its tasks is unfinished.
    task: AtomicPtr<()>,
    finished: AtomicUsize,
    panicked: AtomicBool,
    closed: AtomicBool,
    /// There are more threads than cores, so one that spins keeps another from its work.
    is_crowded: bool,
    helpers: Bed,
    caller: Bed,
}

/// Where threads sleep until something has changed.
#[derive(Default)]
struct Bed {
    sleepers: AtomicUsize,
    lock: Mutex<()>,
    alarm: Condvar,
}

impl Bed {
    fn sleep_unless(&self, ready: impl Fn() -> bool) {
        let lock = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
        self.sleepers.fetch_add(1, SeqCst);
        if !ready() {
            drop(self.alarm.wait(lock));
        }
        self.sleepers.fetch_sub(1, SeqCst);
    }

    fn wake(&self) {
        if self.sleepers.load(SeqCst) > 0 {
            drop(self.lock.lock());
            self.alarm.notify_all();
        }
    }
}

impl Board {
    pub(super) fn new(threads: usize, is_crowded: bool) -> Self {
        let queues = (0..threads).map(|_| Queue::default()).collect();
        let open = (0..threads.div_ceil(64)).map(|_| AtomicU64::default()).collect();
        Self { home: Process::current(), queues, open, is_crowded, ..Self::default() }
    }

    /// A board from before a fork has no helpers, and one of them may have left its lock held.
    pub(super) fn is_inherited(&self) -> bool {
        !self.home.is_current()
    }

    /// Lets the helpers end.
    pub(super) fn close(&self) {
        self.closed.store(true, SeqCst);
        self.helpers.wake();
    }

    pub(super) fn run(&self, first: usize, end: usize, task: Task) {
        let (tasks, seats) = (end - first, self.queues.len());
        self.task.store(std::ptr::from_ref(&task).cast_mut().cast(), Relaxed);
        self.finished.store(0, Relaxed);
        let bound = |seat: usize| (first + (tasks * seat).div_ceil(seats)) as u64;
        for (word, open) in self.open.iter().enumerate() {
            let busy = (64 * word..seats.min(64 * (word + 1))).filter(|&s| bound(s) < bound(s + 1));
            open.store(busy.fold(0, |bits, seat| bits | 1 << (seat % 64)), Relaxed);
        }
        for (seat, queue) in self.queues.iter().enumerate() {
            queue.0.store(bound(seat) | bound(seat + 1) << 32, Release);
        }
        fence(SeqCst);
        self.helpers.wake();
        let mine = self.drain(0);
        self.wait_until(|| mine + self.finished.load(SeqCst) == tasks, &self.caller);
        self.task.store(null_mut(), Relaxed);
        if self.panicked.load(Relaxed) {
            self.panicked.store(false, Relaxed);
            resume_unwind(Box::new("a parallel task panicked"));
        }
    }

    /// Does this seat's tasks, then any that are left, and counts them.
    fn drain(&self, seat: usize) -> usize {
        let (mut done, mut next) = (0, Some(seat));
        while let Some(other) = next {
            while let Some((index, is_last)) = self.queues[other].claim(other == seat) {
                if is_last {
                    self.open[other / 64].fetch_and(!(1 << (other % 64)), Relaxed);
                }
                // SAFETY: `run` published the pointer before the task just claimed, and does not
                // return, even on a panic, until that task has been counted as finished.
                let task = unsafe { *self.task.load(Relaxed).cast::<Task>() };
                if catch_unwind(AssertUnwindSafe(|| task(index))).is_err() {
                    self.panicked.store(true, Relaxed);
                }
                done += 1;
            }
            next = self.open_after(other, seat);
        }
        done
    }

    /// The next queue with tasks left, on the way from `other` round to this `seat`.
    fn open_after(&self, other: usize, seat: usize) -> Option<usize> {
        let is_open = |&seat: &usize| self.open[seat / 64].load(Relaxed) >> (seat % 64) & 1 == 1;
        let round = (other + 1..self.queues.len()).chain(0..self.queues.len());
        round.take_while(|&next| next != seat).find(is_open)
    }

    pub(super) fn serve(&self, seat: usize) {
        let called = || self.queues[seat].has_work() || self.closed.load(SeqCst);
        while !self.closed.load(SeqCst) {
            self.wait_until(called, &self.helpers);
            let done = self.drain(seat);
            if done > 0 {
                self.finished.fetch_add(done, SeqCst);
                self.caller.wake();
            }
        }
    }

    /// Spins, and then sleeps. To yield would hand another program the rest of a time slice, and
    /// the threads would seldom run together. A sleeper gets its core back as soon as it is woken.
    fn wait_until(&self, ready: impl Fn() -> bool, bed: &Bed) {
        let mut idle_since = None;
        while !spin_until(&ready) {
            if idle_since.get_or_insert_with(Instant::now).elapsed() >= SPIN_BEFORE_PARKING {
                bed.sleep_unless(&ready);
                idle_since = None;
            } else if self.is_crowded {
                std::thread::yield_now();
            }
        }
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::super::{Team, expect_long_tasks, run};

    #[test]
    fn a_forked_child_gets_new_helpers_and_touches_no_old_lock() {
        let sweep = |team: &mut Team| {
            team.install(|| {
                expect_long_tasks();
                run(8, &|_| ());
            });
        };
        let mut teams = [Team::new(3), Team::new(3)];
        teams.iter_mut().for_each(sweep);
        let boards = teams.each_ref().map(|team| team.board.clone().unwrap());
        let held = boards.each_ref().map(|board| board.helpers.lock.lock());
        // SAFETY: the child leaves by `_exit`, and so never returns into the test harness.
        let child = unsafe { libc::fork() };
        if child == 0 {
            // SAFETY: the alarm only ends a child that hangs.
            unsafe { libc::alarm(100) };
            let [mut used, unused] = teams;
            drop(unused);
            sweep(&mut used);
            let threads = std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count);
            drop(used);
            // SAFETY: nothing runs after it.
            unsafe { libc::_exit(threads as i32) };
        }
        drop(held);
        let mut status = 0;
        // SAFETY: the call writes only to `status`.
        assert_eq!(unsafe { libc::waitpid(child, &mut status, 0) }, child);
        assert_eq!((libc::WIFEXITED(status), libc::WEXITSTATUS(status)), (true, 3));
    }
}
