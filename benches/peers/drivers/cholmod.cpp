// CHOLMOD with its own choice of ordering and of supernodes, on MKL's BLAS and LAPACK.
#include <omp.h>
#include <suitesparse/cholmod.h>

#include "driver.h"
#include "mkl_setup.h"

// Solves for the loads from `first` up to `end`, straight into the job's x.
static void solve(Job &job, cholmod_factor *factor, size_t first, size_t end) {
    const size_t n = job.n, count = end - first;
    auto view = [&](std::vector<double> &all) {
        return cholmod_dense{n, count, n * count, n, &all[n * first], nullptr, CHOLMOD_REAL,
                             CHOLMOD_DOUBLE};
    };
    cholmod_dense b = view(job.b), x = view(job.x), *answer = &x, *y = nullptr, *e = nullptr;
    cholmod_common common;
    cholmod_start(&common);
    if (!cholmod_solve2(CHOLMOD_A, factor, &b, nullptr, &answer, nullptr, &y, &e, &common))
        fail("CHOLMOD status " + std::to_string(common.status));
}

int main(int argc, char **argv) {
    Job job(argc, argv);
    const size_t n = job.n;
    cholmod_common common;
    cholmod_start(&common);
    common.print = 0;
    // With many loads only the solve is timed, so METIS is always worth a try beside AMD.
    if (job.loads > 1) common.nmethods = 3;
    // The factor is converted, which spares the solve a BLAS call for each small supernode.
    const bool simplicial = job.method == "cholesky-simplicial";
    if (simplicial) {
        common.final_asis = common.final_super = false;
        common.final_resymbol = true;
    }

    cholmod_sparse a{};
    a.nrow = a.ncol = n;
    a.nzmax = job.a.values.size();
    a.p = job.a.starts.data();
    a.i = job.a.columns.data();
    a.x = job.a.values.data();
    a.stype = 1; // symmetric: only the upper triangle is read
    a.itype = CHOLMOD_INT;
    a.xtype = CHOLMOD_REAL;
    a.sorted = a.packed = true;
    cholmod_sparse *upper = cholmod_copy(&a, 1, 1, &common);
    warm_up_mkl();

    job.begin_setup();
    cholmod_factor *factor = cholmod_analyze(upper, &common);
    if (!factor || !cholmod_factorize(upper, factor, &common) || factor->minor < n)
        fail("CHOLMOD status " + std::to_string(common.status));
    job.begin_solve();
    if (simplicial || job.method == "cholesky-split") {
        const int parts = std::min(omp_get_max_threads(), job.loads);
#pragma omp parallel for
        for (int k = 0; k < parts; k++)
            solve(job, factor, k * job.loads / parts, (k + 1) * job.loads / parts);
    } else {
        solve(job, factor, 0, job.loads);
    }
    job.end_solve();
    job.report(0);
}
