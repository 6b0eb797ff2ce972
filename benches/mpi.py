"""Measures spgrad on two MPI ranks against one, and against PETSc on two.

    python benches/mpi.py poisson3d.mtx

It needs NumPy, SciPy and GNU time, builds spgrad with the `mpi` feature, and builds the PETSc
driver of benches/peers. All ranks run on this machine, with one thread each.
"""

import argparse
import json
import statistics
import sys
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))

from harness import build
from harness.peers import MPI_OPTIONS, Peers
from harness.process import BenchmarkError, require
from harness.roster import PETSC_CG
from harness.systems import ROUNDING_ALLOWANCE, RTOL, System, read_vector

PATIENCE_SECONDS = 600


@dataclass(frozen=True)
class Run:
    read: float
    setup: float
    solve: float
    iterations: int
    peaks: list[int]

    @property
    def seconds(self) -> float:
        return self.setup + self.solve


def mpirun(ranks: int, **settings: str) -> list[str | Path]:
    options = [word for pair in (MPI_OPTIONS | settings).items() for word in ("--mca", *pair)]
    return ["mpirun", "-n", str(ranks), "--allow-run-as-root", *options]


def solve(program: Path, system: System, ranks: int, flags: list[str]) -> Run:
    answer, peaks = system.folder / "x.mtx", system.folder / "peaks"
    for stale in answer, peaks:
        stale.unlink(missing_ok=True)
    command = [*mpirun(ranks), "time", "--format=%M", "--append", "--output", peaks]
    command += [program, "solve", system.matrix, "--rhs", system.rhs, "-o", answer]
    report = json.loads(require([*command, "--json", "--threads", "1", *flags]))
    residual = system.residual(read_vector(answer))
    if report["ranks"] != ranks or not residual <= ROUNDING_ALLOWANCE * RTOL:
        raise BenchmarkError(f"{report['ranks']} of {ranks} ranks left a residual of {residual:e}")
    read, setup, loop = (report[f"{step}_seconds"] for step in ("read", "setup", "solve"))
    sizes = [1024 * int(word) for word in peaks.read_text().split()]
    return Run(read, setup, loop, report["iterations"], sizes)


def compare(program: Path, system: System, flags: list[str], repeats: int) -> Run:
    """Prints the best of the runs on one rank and on two, and returns the latter."""
    pairs = [[solve(program, system, ranks, flags) for ranks in (1, 2)] for _ in range(repeats)]
    one, two = (min((pair[k] for pair in pairs), key=lambda run: run.seconds) for k in (0, 1))
    print(" ".join(flags))
    for run in one, two:
        peaks = ", ".join(f"{peak / 1e6:.0f}" for peak in run.peaks)
        print(
            f"  {len(run.peaks)}: read {run.read:.3f} s, set-up {run.setup:.3f} s,"
            f" solve {run.solve:.3f} s, {run.iterations} iterations"
            f" of {1e3 * run.solve / run.iterations:.2f} ms, peak {peaks} MB"
        )
    gains = [alone.seconds / shared.seconds for alone, shared in pairs]
    print(
        f"  two ranks: {one.seconds / two.seconds:.2f} times as fast in set-up and solve"
        f" (pair by pair {min(gains):.2f} to {max(gains):.2f},"
        f" median {statistics.median(gains):.2f}),"
        f" {max(two.peaks) / one.peaks[0]:.0%} of the memory"
    )
    return two


def traffic(program: Path, system: System, method: str, rtol: float) -> list[int]:
    """The iterations, then the direct and the collective bytes and messages from rank 0 to 1."""
    profile = system.folder / "traffic.0.prof"
    profile.unlink(missing_ok=True)
    command = mpirun(
        2,
        pml="ob1,monitoring",
        pml_monitoring_enable="2",
        pml_monitoring_enable_output="3",
        pml_monitoring_filename=str(system.folder / "traffic"),
    )
    command += [program, "solve", system.matrix, "--method", method, "--precond", "jacobi"]
    iterations = json.loads(require([*command, "--rtol", str(rtol), "--json"]))["iterations"]
    if not profile.exists():
        raise BenchmarkError("counting messages needs Open MPI's monitoring component")
    lines = {tuple(words[:3]): words for words in map(str.split, profile.read_text().splitlines())}
    return [iterations] + [int(lines[kind, "0", "1"][k]) for kind in "EC" for k in (3, 5)]


def count_messages(program: Path, system: System) -> None:
    for method in "cg", "bb1", "new1b":
        short, long = (traffic(program, system, method, rtol) for rtol in (1e-2, 1e-4))
        steps, *counts = (more - less for less, more in zip(short, long, strict=True))
        each = [count / steps for count in counts]
        print(
            f"an iteration of {method}: {each[0]:.0f} halo bytes in {each[1]:.2f} messages,"
            f" {each[2]:.0f} bytes in {each[3]:.2f} reductions"
        )


def petsc_iteration(system: System, work: Path, repeats: int) -> float:
    peers = Peers({"petsc": build.driver("petsc", work)}, cores=2, reuse=False)
    run = peers.solver(PETSC_CG, system).best(PATIENCE_SECONDS, repeats)
    if not run.finished:
        raise BenchmarkError(f"PETSc: {run.outcome}")
    return float(run.report["solve_seconds"] / run.report["iterations"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("matrix", type=Path, help="an uncompressed Matrix Market file")
    parser.add_argument("--spgrad", type=Path, help="a build with MPI to use as it is")
    parser.add_argument("--work", type=Path, default=build.PROJECT / "target/peers")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-petsc", action="store_true")
    parser.add_argument("--messages", action="store_true", help="count them for an iteration")
    parser.add_argument(
        "--also", action="append", default=[], metavar="METHOD/PRECOND", help="such as cg/amg"
    )
    args = parser.parse_args()
    program = args.spgrad or build.cargo_build(build.PROJECT, "spgrad", ["--features", "mpi"], {})
    system = System(args.matrix.name.removesuffix(".mtx"), args.matrix, args.work)

    ours = compare(program, system, ["--method", "cg", "--precond", "jacobi"], args.repeats)
    if not args.no_petsc:
        theirs = petsc_iteration(system, args.work, args.repeats)
        ratio = theirs * ours.iterations / ours.solve
        print(f"  PETSc on two ranks: {1e3 * theirs:.2f} ms an iteration, {ratio:.2f} times ours")
    if args.messages:
        count_messages(program, system)
    for choice in args.also:
        method, _, precond = choice.partition("/")
        compare(program, system, ["--method", method, "--precond", precond or "auto"], args.repeats)


if __name__ == "__main__":
    try:
        main()
    except BenchmarkError as error:
        sys.exit(f"error: {error}")
