// Eigen's Jacobi-CG. Only a row-major matrix with Lower|Upper gets the threaded product.
#include <Eigen/IterativeLinearSolvers>

#include "driver.h"

int main(int argc, char **argv) {
    using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;
    Job job(argc, argv);
    Eigen::Map<Matrix> a(job.n, job.n, job.a.values.size(), job.a.starts.data(),
                         job.a.columns.data(), job.a.values.data());
    Eigen::Map<Eigen::VectorXd> b(job.b.data(), job.n), x(job.x.data(), job.n);
    Eigen::ConjugateGradient<Matrix, Eigen::Lower | Eigen::Upper> cg;
    cg.setTolerance(job.rtol).setMaxIterations(job.max_iter);
    x = a * x; // still zero; starts the threads

    job.begin_setup();
    cg.compute(a);
    job.begin_solve();
    x = cg.solve(b);
    job.end_solve();
    // Eigen does not count the iteration in which it converges.
    job.report(int(cg.iterations()) + (cg.iterations() < job.max_iter));
}
