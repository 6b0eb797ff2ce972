// MKL: Jacobi-CG on the optimised sparse product (of the whole matrix or a triangle), and Pardiso.
#include "driver.h"
#include "mkl_setup.h"

static void check(sparse_status_t status) {
    if (status != SPARSE_STATUS_SUCCESS) fail("MKL status " + std::to_string(status));
}

// The vector work is fused by hand, which is faster than MKL's reverse-communication CG.
static int jacobi_cg(Job &job, Csr &a, sparse_matrix_type_t type) {
    const int n = job.n;
    const matrix_descr shape{type, SPARSE_FILL_MODE_UPPER, SPARSE_DIAG_NON_UNIT};
    sparse_matrix_t matrix;
    check(mkl_sparse_d_create_csr(&matrix, SPARSE_INDEX_BASE_ZERO, n, n, a.starts.data(),
                                  a.starts.data() + 1, a.columns.data(), a.values.data()));
    job.begin_setup();
    check(mkl_sparse_set_mv_hint(matrix, SPARSE_OPERATION_NON_TRANSPOSE, shape, 10000));
    check(mkl_sparse_optimize(matrix));
    std::vector<double> inverse(n, 1.0), r(job.b), p(n), q(n);
    auto &x = job.x;
    double rz = 0, rr = 0;
#pragma omp parallel for reduction(+ : rz, rr)
    for (int i = 0; i < n; i++) {
        for (int k = a.starts[i]; k < a.starts[i + 1]; k++)
            if (a.columns[k] == i && a.values[k] != 0) inverse[i] = 1 / a.values[k];
        p[i] = inverse[i] * r[i];
        rz += r[i] * p[i];
        rr += r[i] * r[i];
    }

    job.begin_solve();
    const double target = job.rtol * job.rtol * rr;
    int iterations = 0;
    for (; iterations < job.max_iter && rr > target; iterations++) {
        check(mkl_sparse_d_mv(SPARSE_OPERATION_NON_TRANSPOSE, 1, matrix, shape, p.data(), 0,
                              q.data()));
        const double alpha = rz / cblas_ddot(n, p.data(), 1, q.data(), 1), old_rz = rz;
        rz = rr = 0;
#pragma omp parallel for simd reduction(+ : rz, rr)
        for (int i = 0; i < n; i++) {
            r[i] -= alpha * q[i];
            rz += r[i] * inverse[i] * r[i];
            rr += r[i] * r[i];
        }
        const double beta = rz / old_rz;
#pragma omp parallel for simd
        for (int i = 0; i < n; i++) {
            x[i] += alpha * p[i];
            p[i] = inverse[i] * r[i] + beta * p[i];
        }
    }
    job.end_solve();
    return iterations;
}

static void factor_and_solve(Job &job, const Csr &upper) {
    void *handle[64] = {};
    MKL_INT settings[64] = {}, positive_definite = 2, one = 1, silent = 0, error = 0;
    pardisoinit(handle, &positive_definite, settings);
    settings[1] = 3;  // nested dissection on all threads
    settings[7] = 0;  // no refinement: the first answer meets the tolerance
    // Several right-hand sides are shared out among the threads, unless the factor is.
    if (job.method == "pardiso-tree") settings[24] = 2;
    settings[34] = 1; // indices start at zero
    auto run = [&](MKL_INT phases) {
        pardiso(handle, &one, &one, &positive_definite, &phases, &job.n, upper.values.data(),
                upper.starts.data(), upper.columns.data(), nullptr, &job.loads, settings, &silent,
                job.b.data(), job.x.data(), &error);
        if (error) fail("Pardiso error " + std::to_string(error));
    };
    job.begin_setup();
    run(12);
    job.begin_solve();
    run(33);
    job.end_solve();
}

int main(int argc, char **argv) {
    Job job(argc, argv);
    if (job.method != "cg") job.a = job.a.upper_triangle();
    warm_up_mkl();
    int iterations = 0;
    if (job.method == "cg")
        iterations = jacobi_cg(job, job.a, SPARSE_MATRIX_TYPE_GENERAL);
    else if (job.method == "symmetric-cg")
        iterations = jacobi_cg(job, job.a, SPARSE_MATRIX_TYPE_SYMMETRIC);
    else if (job.method == "pardiso" || job.method == "pardiso-tree")
        factor_and_solve(job, job.a);
    else
        fail("unknown method " + job.method);
    job.report(iterations);
}
