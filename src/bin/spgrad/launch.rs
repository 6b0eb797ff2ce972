//! Knows from the environment whether `mpirun` or `srun` has started several copies of the command.

use std::env;

/// Where Open MPI, MPICH and its kin, and Slurm's PMIx put the rank and the number of ranks.
const VARIABLES: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["PMIX_RANK", "SLURM_STEP_NUM_TASKS"],
];

/// This process's rank, if there are others and they are to work together.
pub fn rank() -> Option<usize> {
    let number = |name| env::var(name).ok()?.parse::<usize>().ok();
    let (rank, ranks) =
        VARIABLES.iter().find_map(|[rank, ranks]| number(rank).zip(number(ranks)))?;
    (ranks > 1 && env::var_os("SPGRAD_NO_MPI").is_none()).then_some(rank)
}
