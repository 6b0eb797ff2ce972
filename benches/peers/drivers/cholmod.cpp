// CHOLMOD with its own choice of ordering and of supernodes, on MKL's BLAS and LAPACK.
#include <suitesparse/cholmod.h>

#include "driver.h"
#include "mkl_setup.h"

int main(int argc, char **argv) {
    Job job(argc, argv);
    const size_t n = job.n;
    cholmod_common common;
    cholmod_start(&common);
    common.print = 0;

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
    cholmod_dense b{n, 1, n, n, job.b.data(), nullptr, CHOLMOD_REAL, CHOLMOD_DOUBLE};
    warm_up_mkl();

    job.begin_setup();
    cholmod_factor *factor = cholmod_analyze(upper, &common);
    if (!factor || !cholmod_factorize(upper, factor, &common) || factor->minor < n)
        fail("CHOLMOD status " + std::to_string(common.status));
    job.begin_solve();
    cholmod_dense *x = cholmod_solve(CHOLMOD_A, factor, &b, &common);
    job.end_solve();
    if (!x) fail("CHOLMOD status " + std::to_string(common.status));
    job.x.assign(static_cast<double *>(x->x), static_cast<double *>(x->x) + n);
    job.report(0);
}
