// The protocol that every peer's driver speaks:
//
//     driver METHOD SYSTEM X RTOL MAX_ITER SECONDS [LOADS]
//
// SYSTEM holds int64 n, nnz and the unknowns of a node, double b[n] and values[nnz], then int32
// starts[n + 1] and columns[nnz]: both triangles, as sorted CSR. The driver solves from x = 0,
// writes the raw doubles of x to X and prints its times as JSON. After SECONDS on the clock it
// exits with OUT_OF_TIME. LOADS, for Pardiso and CHOLMOD, holds the raw doubles of several
// right-hand sides in place of b, one after the other; so then does X.
// Loading libraries, starting threads and building the peer's own matrix type are off the clock.
#pragma once

#include <sys/time.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

constexpr int OUT_OF_TIME = 124;

[[noreturn]] inline void fail(const std::string &why) {
    std::fprintf(stderr, "%s\n", why.c_str());
    std::exit(1);
}

struct Csr {
    std::vector<double> values;
    std::vector<int> starts, columns;

    Csr upper_triangle() const {
        Csr upper{{}, {0}, {}};
        for (int i = 0; i + 1 < int(starts.size()); i++) {
            for (int k = starts[i]; k < starts[i + 1]; k++) {
                if (columns[k] < i) continue;
                upper.columns.push_back(columns[k]);
                upper.values.push_back(values[k]);
            }
            upper.starts.push_back(int(upper.columns.size()));
        }
        return upper;
    }
};

class Job {
  public:
    std::string method;
    double rtol;
    int n, block, max_iter, loads = 1;
    Csr a;
    std::vector<double> b, x;

    Job(int argc, char **argv) {
        if (argc < 7) fail("usage: driver METHOD SYSTEM X RTOL MAX_ITER SECONDS [LOADS]");
        method = argv[1];
        answer = argv[3];
        rtol = std::stod(argv[4]);
        max_iter = std::stoi(argv[5]);
        cap = std::stod(argv[6]);

        std::ifstream file(argv[2], std::ios::binary);
        auto sizes = read<int64_t>(file, 3);
        n = int(sizes[0]);
        block = int(sizes[2]);
        b = read<double>(file, n);
        a.values = read<double>(file, sizes[1]);
        a.starts = read<int>(file, n + 1);
        a.columns = read<int>(file, sizes[1]);
        if (argc > 7) {
            loads = int(std::filesystem::file_size(argv[7]) / sizeof(double) / n);
            std::ifstream columns(argv[7], std::ios::binary);
            b = read<double>(columns, size_t(n) * loads);
        }
        x.assign(b.size(), 0.0);
    }

    void begin_setup() {
        std::signal(SIGALRM, [](int) { _exit(OUT_OF_TIME); });
        set_alarm(cap);
        started = now();
    }

    void begin_solve() { set_up = now(); }

    void end_solve() {
        solved = now();
        set_alarm(0);
    }

    void report(int iterations) const {
        std::ofstream file(answer, std::ios::binary);
        file.write(reinterpret_cast<const char *>(x.data()), x.size() * sizeof(double));
        if (!file.flush()) fail("cannot write " + answer);
        std::printf("{\"setup_seconds\": %.9f, \"solve_seconds\": %.9f, \"iterations\": %d}\n",
                    set_up - started, solved - set_up, iterations);
    }

  private:
    std::string answer;
    double cap, started = 0, set_up = 0, solved = 0;

    template <class T> static std::vector<T> read(std::ifstream &file, size_t count) {
        std::vector<T> items(count);
        if (!file.read(reinterpret_cast<char *>(items.data()), count * sizeof(T)))
            fail("cannot read the system");
        return items;
    }

    static double now() {
        using namespace std::chrono;
        return duration<double>(steady_clock::now().time_since_epoch()).count();
    }

    static void set_alarm(double seconds) {
        auto micros = int64_t(seconds * 1e6);
        itimerval timer{{0, 0}, {micros / 1000000, micros % 1000000}};
        setitimer(ITIMER_REAL, &timer, nullptr);
    }
};
