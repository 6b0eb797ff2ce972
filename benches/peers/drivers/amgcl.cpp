// AMGCL: a float hierarchy under a double CG, on small dense blocks where the system has them.
#include <boost/range.hpp> // first, as AMGCL uses it without including it

#include <amgcl/adapter/block_matrix.hpp>
#include <amgcl/adapter/crs_tuple.hpp>
#include <amgcl/amg.hpp>
#include <amgcl/coarsening/ruge_stuben.hpp>
#include <amgcl/coarsening/smoothed_aggregation.hpp>
#include <amgcl/relaxation/ilu0.hpp>
#include <amgcl/relaxation/spai0.hpp>
#include <amgcl/solver/cg.hpp>
#include <amgcl/value_type/static_matrix.hpp>

#include "driver.h"

using amgcl::backend::builtin;
using amgcl::relaxation::ilu0;
using amgcl::relaxation::spai0;
using Aggregation = amgcl::coarsening::smoothed_aggregation;

// The default of 5,000 nodes can make the coarsest factor most of a scalar set-up. Blocks keep it:
// without rigid-body modes, a large exact solve spares them many iterations.
constexpr int COARSEST_UNKNOWNS = 1000;
// The default of later releases. Blocks do better with every coupling strong.
constexpr float STRENGTH = 0.08f;

template <class T, int B>
using Entry = std::conditional_t<B == 1, T, amgcl::static_matrix<T, B, B>>;

// Rounds the residual once, so that the whole cycle runs in float.
template <class Hierarchy> struct InFloat {
    Hierarchy hierarchy;
    mutable typename Hierarchy::vector r, z;

    template <class Matrix>
    InFloat(const Matrix &a, const typename Hierarchy::params &settings)
        : hierarchy(a, settings), r(a.nrows), z(a.nrows) {}

    template <class Vector> void apply(const Vector &residual, Vector &correction) const {
        amgcl::backend::copy(residual, r);
        hierarchy.apply(r, z);
        amgcl::backend::copy(z, correction);
    }
};

template <int B> static auto own_matrix(const Job &job) {
    using Matrix = amgcl::backend::crs<Entry<double, B>, int>;
    const auto csr = boost::tie(job.n, job.a.starts, job.a.columns, job.a.values);
    if constexpr (B == 1) return Matrix(csr);
    else return Matrix(amgcl::adapter::block_matrix<B, Entry<double, B>>(csr));
}

template <int B, class Coarsening, template <class> class Smoother> static int solve(Job &job) {
    using Backend = builtin<Entry<double, B>>;
    using Hierarchy = amgcl::amg<builtin<Entry<float, B>>, Coarsening, Smoother>;
    typename Hierarchy::params settings;
    if constexpr (B == 1) settings.coarse_enough = COARSEST_UNKNOWNS;
    if constexpr (B == 1 && std::is_same_v<Coarsening, Aggregation>)
        settings.coarsening.aggr.eps_strong = STRENGTH;
    const auto a = own_matrix<B>(job);
    const auto nodes = [&](std::vector<double> &vector) {
        auto first = reinterpret_cast<typename Backend::rhs_type *>(vector.data());
        return boost::make_iterator_range(first, first + a.nrows);
    };

    job.begin_setup();
    const InFloat<Hierarchy> cycle(a, settings);
    const amgcl::solver::cg<Backend> cg(a.nrows, {size_t(job.max_iter), job.rtol});
    job.begin_solve();
    const int iterations = int(boost::get<0>(cg(a, cycle, nodes(job.b), nodes(job.x))));
    job.end_solve();
    return iterations;
}

template <template <class> class Smoother> static int aggregate(Job &job) {
    if (job.block % 3 == 0) return solve<3, Aggregation, Smoother>(job);
    if (job.block % 2 == 0) return solve<2, Aggregation, Smoother>(job);
    return solve<1, Aggregation, Smoother>(job);
}

int main(int argc, char **argv) try {
    Job job(argc, argv);
    if (job.method == "aggregation")
        job.report(aggregate<spai0>(job));
    else if (job.method == "aggregation-ilu")
        job.report(aggregate<ilu0>(job));
    else if (job.method == "ruge-stuben")
        job.report(solve<1, amgcl::coarsening::ruge_stuben, spai0>(job));
    else
        fail("unknown method " + job.method);
} catch (const std::exception &error) {
    fail(error.what());
}
