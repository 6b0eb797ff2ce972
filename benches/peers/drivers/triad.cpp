// Prints the memory bandwidth in bytes a second, from the best of several STREAM triads.
#include <omp.h>

#include <algorithm>
#include <cstdio>
#include <memory>

int main() {
    const long n = 1L << 25; // 768 MiB in all, far beyond the caches
    std::unique_ptr<double[]> a(new double[n]), b(new double[n]), c(new double[n]);
#pragma omp parallel for
    for (long i = 0; i < n; i++) a[i] = 0, b[i] = 1, c[i] = 2;

    double best = 1e300;
    for (int repeat = 0; repeat < 10; repeat++) {
        const double start = omp_get_wtime();
        // In place, so that no hidden read for ownership adds to the 32 bytes counted.
#pragma omp parallel for simd
        for (long i = 0; i < n; i++) a[i] += b[i] * c[i];
        best = std::min(best, omp_get_wtime() - start);
    }
    std::printf("%.0f\n", 32 * n / best);
    return a[n - 1] != 20;
}
