// Gives MKL its best start, for the drivers that link it.
#pragma once

#include <mkl.h>

#include "driver.h"

// MKL asks who made the processor before it looks at the instruction set, and takes generic
// kernels unless the answer is Intel. The executable's definitions take precedence over the
// library's. Since 2025 it asks through the last two.
extern "C" {
int mkl_serv_intel_cpu_true() { return 1; }
int mkl_serv_intel_cpu() { return 1; }
auto mkl_serv_get_cpu_true() { return &mkl_serv_intel_cpu_true; }
auto mkl_serv_get_cpu() { return &mkl_serv_intel_cpu; }
}

// Loads the kernels and starts the threads.
inline void warm_up_mkl() {
    const int n = 256;
    std::vector<double> a(n * n, 1.0), c(n * n);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a.data(), n, a.data(), n, 0,
                c.data(), n);
    MKLVersion version;
    mkl_get_version(&version);
    const bool vectorised = std::string(version.Processor).find("AVX") != std::string::npos;
    if (__builtin_cpu_supports("avx2") && !vectorised)
        fail("MKL chose its generic kernels, so its times would be unfair to it");
}
