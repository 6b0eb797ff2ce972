//! How the ranks on one machine share its cores.

use std::hash::{DefaultHasher, Hash, Hasher};

use mpi::Threading;
use mpi::traits::{Communicator, CommunicatorCollectives};

/// This rank's share of its machine's cores, which is a solver's default number of threads.
///
/// Ranks that are bound to the same cores divide those among them. It is 1 if MPI provides only
/// `Threading::Single`. The call is collective.
pub fn cores_per_rank(communicator: &impl Communicator) -> usize {
    let machine = communicator.split_shared(0);
    let (own, mut bindings) = (binding(), vec![0; machine.size() as usize]);
    machine.all_gather_into(&own, &mut bindings[..]);
    let sharing = bindings.iter().filter(|&&binding| binding == own).count();
    let share = (num_cpus::get() / sharing).min(num_cpus::get_physical() / bindings.len());
    if allows_threads() { share.max(1) } else { 1 }
}

/// Whether this process may have threads beside the one that calls MPI.
pub(super) fn allows_threads() -> bool {
    mpi::environment::threading_support() != Threading::Single
}

/// Runs `work`, which is outside a solver, on no more threads than that allows.
pub(super) fn within_thread_level<R>(work: impl FnOnce() -> R) -> R {
    if allows_threads() { work() } else { crate::kernel::team::alone(work) }
}

/// Equal for processes that may run on the same cores, and where the system does not tell.
fn binding() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mut hasher = DefaultHasher::new();
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
    hasher.finish()
}
