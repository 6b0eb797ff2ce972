//! Notices a `fork`, which copies a process's memory and locks but only the calling thread.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Raised in each child. Every sweep looks, so a system call for the process id would be too slow.
static FORKS: AtomicUsize = AtomicUsize::new(0);

/// Tells the process that made it from that process's descendants.
#[derive(Default)]
pub(super) struct Process {
    forks: usize,
}

impl Process {
    pub(super) fn current() -> Self {
        #[cfg(unix)]
        count_forks();
        Self { forks: FORKS.load(Relaxed) }
    }

    pub(super) fn is_current(&self) -> bool {
        self.forks == FORKS.load(Relaxed)
    }
}

#[cfg(unix)]
fn count_forks() {
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::{Acquire, Release};

    type Handler = Option<extern "C" fn()>;
    unsafe extern "C" {
        fn pthread_atfork(prepare: Handler, parent: Handler, child: Handler) -> std::ffi::c_int;
    }
    extern "C" fn count() {
        FORKS.fetch_add(1, Relaxed);
    }
    // Not a `Once`, whose lock a fork could catch held. Counting a fork twice does no harm.
    static COUNTING: AtomicBool = AtomicBool::new(false);
    // SAFETY: the handler touches only an atomic, which a child may do straight after the fork.
    if !COUNTING.load(Acquire) && unsafe { pthread_atfork(None, None, Some(count)) } == 0 {
        COUNTING.store(true, Release);
    }
}
