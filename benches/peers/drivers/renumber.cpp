// Times what a peer's user would do about a scattered numbering: order the nodes breadth first,
// and permute A and b. Its "x" is the old number of each new unknown.
#include <algorithm>
#include <tuple>

#include "driver.h"

static std::vector<int> breadth_first(const Job &job) {
    const int block = job.block;
    std::vector<char> seen(job.n / block);
    std::vector<int> order;
    order.reserve(job.n);
    const auto reach = [&](int unknown) {
        const int node = unknown / block;
        if (seen[node]) return;
        seen[node] = true;
        for (int k = 0; k < block; k++) order.push_back(node * block + k);
    };
    for (int root = 0, head = 0; root < job.n; root += block)
        for (reach(root); head < int(order.size()); head += block)
            for (int k = job.a.starts[order[head]]; k < job.a.starts[order[head] + 1]; k++)
                reach(job.a.columns[k]);
    return order;
}

static void permute(Job &job, const std::vector<int> &order) {
    const Csr &old = job.a;
    const size_t entries = old.values.size();
    Csr a{std::vector<double>(entries), std::vector<int>(job.n + 1), std::vector<int>(entries)};
    std::vector<int> place(job.n);
    std::vector<double> b(job.n);
    for (int i = 0; i < job.n; i++) {
        place[order[i]] = i;
        b[i] = job.b[order[i]];
        a.starts[i + 1] = a.starts[i] + old.starts[order[i] + 1] - old.starts[order[i]];
    }
    std::vector<std::pair<int, double>> row;
#pragma omp parallel for private(row)
    for (int i = 0; i < job.n; i++) {
        row.clear();
        for (int k = old.starts[order[i]]; k < old.starts[order[i] + 1]; k++)
            row.emplace_back(place[old.columns[k]], old.values[k]);
        std::sort(row.begin(), row.end());
        for (size_t k = 0; k < row.size(); k++)
            std::tie(a.columns[a.starts[i] + k], a.values[a.starts[i] + k]) = row[k];
    }
    job.a = std::move(a);
    job.b = std::move(b);
}

int main(int argc, char **argv) {
    Job job(argc, argv);
    job.begin_setup();
    const std::vector<int> order = breadth_first(job);
    permute(job, order);
    job.begin_solve();
    job.end_solve();
    job.x.assign(order.begin(), order.end());
    job.report(0);
}
