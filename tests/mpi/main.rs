//! The library and the command under Open MPI's `mpirun`, on this machine only.

mod command;
mod launch;
mod library;
mod practice;
#[allow(dead_code, reason = "the solver's tests use the rest")]
#[path = "../solver/problems.rs"]
mod problems;

use std::ffi::OsStr;
use std::process::{Command, Output, Stdio};
use std::sync::{Mutex, PoisonError};

use spgrad::Matrix;

type Sparse = sprs::CsMat<f64>;

/// Shared memory between the ranks, loopback to the launcher, and no spinning on shared cores.
const SETTINGS: [[&str; 2]; 6] = [
    ["pml", "ob1"],
    ["btl", "self,vader"],
    ["btl_vader_single_copy_mechanism", "none"],
    ["oob_tcp_if_include", "lo"],
    ["mpi_yield_when_idle", "1"],
    ["odls_base_sigkill_timeout", "0"],
];

/// A launch that ends with status 124 if it hangs.
fn mpirun(ranks: usize, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("timeout");
    command.args(["--kill-after=10", "300", "mpirun", "--quiet", "--allow-run-as-root"]);
    command.args(["--host", "localhost", "--oversubscribe", "--bind-to", "none"]);
    for setting in SETTINGS {
        command.arg("--mca").args(setting);
    }
    command.args(["-n", &ranks.to_string()]).arg(program).stdin(Stdio::null());
    command
}

/// Ranks that wait for a core hold up all the others, so one job runs at a time.
fn finish(command: &mut Command) -> Output {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    command.output().expect("these tests need `timeout` and Open MPI's `mpirun`")
}

/// ‖b − Ax‖ / ‖b‖, without spgrad.
fn residual(a: &Matrix, b: &[f64], x: &[f64]) -> f64 {
    let mut r = b.to_vec();
    a.iter().for_each(|(value, (i, j))| r[i as usize] -= value * x[j as usize]);
    let norm = |v: &[f64]| v.iter().map(|v| v * v).sum::<f64>().sqrt();
    norm(&r) / norm(b)
}

fn from_entries(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Matrix {
    let mut triplets = sprs::TriMatI::new((n, n));
    entries.into_iter().for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

/// DAD for the grid's Laplacian A and a random diagonal D, with row i renumbered as `place(i)`.
fn uneven_grid(shape: &[usize], place: impl Fn(usize) -> usize) -> Matrix {
    let (a, mut random) = (spgrad::gallery::poisson(shape).unwrap(), fastrand::Rng::with_seed(1));
    let d: Vec<_> = (0..a.rows()).map(|_| 1.0 + 3.0 * random.f64()).collect();
    let entries = a.iter().map(|(value, (i, j))| (i as usize, j as usize, value));
    from_entries(a.rows(), entries.map(|(i, j, value)| (place(i), place(j), value * (d[i] * d[j]))))
}

fn load(n: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(2);
    (0..n).map(|_| random.f64() - 0.3).collect()
}
