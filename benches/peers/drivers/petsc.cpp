// PETSc's CG on one rank per core, with Jacobi, ICC on each rank's block, GAMG or tuned BoomerAMG.
#include <petscksp.h>
#include <sched.h>

#include <map>

#include "driver.h"

static const std::string BOOMER_AMG =
    "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
    " -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF";

static const std::map<std::string, std::string> PRECONDITIONERS = {
    {"jacobi", "-pc_type jacobi"},
    {"icc", "-pc_type bjacobi -sub_pc_type icc"},
    {"gamg", "-pc_type gamg"},
    {"gamg-strong", "-pc_type gamg -pc_gamg_threshold 0.02"},
    {"hypre", BOOMER_AMG + " -pc_hypre_boomeramg_agg_nl 1"},
    {"hypre-strong", BOOMER_AMG + " -pc_hypre_boomeramg_strong_threshold 0.5"},
};

// mpirun's own binding would disregard the set of cores that the benchmark was given.
static void pin_to_allowed_core(int rank) {
    cpu_set_t allowed, mine;
    sched_getaffinity(0, sizeof allowed, &allowed);
    CPU_ZERO(&mine);
    for (int cpu = 0, seen = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &allowed) && seen++ == rank) CPU_SET(cpu, &mine);
    sched_setaffinity(0, sizeof mine, &mine);
}

int main(int argc, char **argv) {
    PetscCall(PetscInitializeNoArguments());
    const MPI_Comm world = PETSC_COMM_WORLD;
    int rank, ranks;
    MPI_Comm_rank(world, &rank);
    MPI_Comm_size(world, &ranks);
    pin_to_allowed_core(rank);
    Job job(argc, argv);
    if (!PRECONDITIONERS.count(job.method)) fail("unknown method " + job.method);
    PetscCall(PetscOptionsInsertString(nullptr, PRECONDITIONERS.at(job.method).c_str()));

    const int64_t nodes = job.n / job.block;
    const int first = job.block * int(nodes * rank / ranks);
    const int rows = job.block * int(nodes * (rank + 1) / ranks) - first;
    const int offset = job.a.starts[first];
    std::vector<int> starts(rows + 1);
    for (int i = 0; i <= rows; i++) starts[i] = job.a.starts[first + i] - offset;
    Mat a;
    Vec b, x;
    PetscCall(MatCreateMPIAIJWithArrays(world, rows, rows, job.n, job.n, starts.data(),
                                        job.a.columns.data() + offset,
                                        job.a.values.data() + offset, &a));
    PetscCall(MatSetBlockSize(a, job.block)); // hypre then coarsens each component apart
    PetscCall(MatSetOption(a, MAT_SPD, PETSC_TRUE));
    PetscCall(VecCreateMPIWithArray(world, job.block, rows, job.n, job.b.data() + first, &b));
    PetscCall(VecCreateMPIWithArray(world, job.block, rows, job.n, job.x.data() + first, &x));

    KSP cg;
    PetscCall(KSPCreate(world, &cg));
    PetscCall(KSPSetOperators(cg, a, a));
    PetscCall(KSPSetType(cg, KSPCG));
    PetscCall(KSPSetNormType(cg, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetTolerances(cg, job.rtol, 0, PETSC_MAX_REAL, job.max_iter));
    PetscCall(KSPSetFromOptions(cg));

    MPI_Barrier(world);
    job.begin_setup();
    PetscCall(KSPSetUp(cg));
    PetscCall(KSPSetUpOnBlocks(cg));
    MPI_Barrier(world);
    job.begin_solve();
    PetscCall(KSPSolve(cg, b, x));
    MPI_Barrier(world);
    job.end_solve();

    // Each rank's x is zero outside its own rows.
    MPI_Allreduce(MPI_IN_PLACE, job.x.data(), job.n, MPI_DOUBLE, MPI_SUM, world);
    PetscInt iterations;
    PetscCall(KSPGetIterationNumber(cg, &iterations));
    if (rank == 0) job.report(iterations);
    return PetscFinalize();
}
