//! Lets a thread's caller stop a factorisation or a probe, which have no iterations to call back between.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Instant;

type Poll = Rc<dyn Fn() -> bool>;

thread_local! {
    static POLL: Cell<Option<Poll>> = const { Cell::new(None) };
}

/// Runs `work`. A factorisation, a multigrid set-up or a probe in it calls `poll` often, on this thread, and stops on `true`.
///
/// A set-up then fails with `Error::Interrupted`. A solve goes on to its next callback.
pub fn interruptible<R>(poll: impl Fn() -> bool + 'static, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Poll>);
    impl Drop for Restore {
        fn drop(&mut self) {
            POLL.set(self.0.take());
        }
    }
    let _outer = Restore(POLL.replace(Some(Rc::new(poll))));
    work()
}

/// Runs `work` with the `deadline` as one more reason to stop.
pub(crate) fn until<R>(deadline: Option<Instant>, work: impl FnOnce() -> R) -> R {
    let outer = installed();
    let is_late = move || deadline.is_some_and(|deadline| Instant::now() >= deadline);
    interruptible(move || is_late() || outer.as_ref().is_some_and(|poll| poll()), work)
}

/// Never true on a team's helper.
pub(crate) fn is_requested() -> bool {
    installed().is_some_and(|poll| poll())
}

/// A copy, because a poll may run a signal handler that starts another solve.
fn installed() -> Option<Poll> {
    let poll = POLL.take();
    POLL.set(poll.clone());
    poll
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadline_adds_to_the_poll_and_an_inner_poll_replaces_both() {
        let past = Some(Instant::now());
        assert!(until(past, is_requested) && !until(None, is_requested));
        assert!(interruptible(|| true, || until(None, is_requested)));
        assert!(!until(past, || interruptible(|| false, is_requested)) && !is_requested());
    }
}
