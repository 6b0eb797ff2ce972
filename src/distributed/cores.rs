//! How the ranks on one machine share its cores.

use std::hash::{DefaultHasher, Hash, Hasher};

use mpi::traits::{Communicator, CommunicatorCollectives};

/// This rank's share of its machine's cores, which is a solver's default number of threads.
///
/// Ranks that are bound to the same cores divide those among them. The call is collective.
pub fn cores_per_rank(communicator: &impl Communicator) -> usize {
    let machine = communicator.split_shared(0);
    let (own, mut bindings) = (binding(), vec![0; machine.size() as usize]);
    machine.all_gather_into(&own, &mut bindings[..]);
    let sharing = bindings.iter().filter(|&&binding| binding == own).count();
    (num_cpus::get() / sharing).min(num_cpus::get_physical() / bindings.len()).max(1)
}

/// Equal for processes that may run on the same cores, and where the system does not tell.
fn binding() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mut hasher = DefaultHasher::new();
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).hash(&mut hasher);
    hasher.finish()
}
