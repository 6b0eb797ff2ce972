"""Time every candidate of the automatic choice on folders of systems, and write the record.

usage: record.py SPGRAD RECORD FOLDER...

A folder holds NAME.npz or NAME.mtx[.gz], each with an optional NAME_b of one or two columns, as
`python -m systems` writes them. Systems that the record already has are skipped. Its lines are:

    system FAMILY VARIANT key=value...     what the planner can know, and the times that all share
    trial PRECOND solved|stopped key=value...        the counts and times of one preconditioner
    pause|search|noise TIME VALUE...       a pause of that trial, with the values of `columns`
    rival NAME Share=value                 another method or precision, and its time over Jacobi's

Times are in nanoseconds, and `src/quantity.rs` explains the other keys.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

CANDIDATES = ("amg", "cholesky", "jacobi", "ic", "adaptive")
# Other ways to iterate with Jacobi, beside the method and the precision that `auto` takes.
RIVALS = {
    "double": ["--precision", "double"],
    "mixed": ["--precision", "mixed"],
    "arcsine": ["--method", "arcsine"],
    "abbmin": ["--method", "abbmin"],
}
COLUMNS = ("Steps", "Distance", "StepsByRate", "RitzFall")
COUNTS = (
    "Application", "FactorEntries", "Flops", "UpdateEntries", "CoarseRows", "Multiplications",
    "CutEntries",
)  # fmt: skip
# A trial is stopped at this multiple of the best time, since the planner must never lose as much.
CUT_OFF = 2.2
# Trials this near the best are run again, and the least time of each action counts.
CONTENDER = 1.7
# The first limit, in nanoseconds for each byte of the matrix's file. It doubles until one finishes.
FIRST_LIMIT = 25
# A matrix that takes more nanoseconds than this is solved for one right-hand side only.
SLOW = 1e9
# The second size of a family is also solved to this tolerance.
LOOSE = 1e-3


@dataclass
class Line:
    """One action of a trial, and what was known after it."""

    action: str
    time: float
    kind: str
    known: dict[str, float]


@dataclass
class Trial:
    """A solve with one preconditioner. `other` is the time outside the logged actions."""

    limit: float
    lines: list[Line] = field(default_factory=list)
    solved: bool = False
    other: float = np.inf
    steps: int = 0

    def time(self, *actions: str) -> float:
        return sum(line.time for line in self.lines if line.action in actions)

    @property
    def whole(self) -> float:
        """The time of the same solve with the preconditioner named."""
        logged = sum(line.time for line in self.lines) - self.time("Measure")
        return self.other + logged if self.solved else np.inf

    def keep_least(self, again: "Trial") -> None:
        if again.solved and len(again.lines) == len(self.lines):
            self.other = min(self.other, again.other)
            for line, repeated in zip(self.lines, again.lines, strict=True):
                line.time = min(line.time, repeated.time)


def limited(command: list[str], limit: float) -> list[str]:
    return [*command, "--json", "--max-time", str(limit / 1e9)]


def run_trial(command: list[str], precond: str, limit: float) -> Trial:
    trial, env = Trial(limit), os.environ | {"SPGRAD_TRIAL": precond}
    # A file takes the log, because reading a pipe would take a core from the solve.
    with tempfile.TemporaryFile("w+") as log:
        done = subprocess.run(
            limited(command, limit), stdout=subprocess.PIPE, stderr=log, env=env, check=False
        )
        log.seek(0)
        texts = [text.split() for text in log if "Rows=" in text]
    is_built = precond == "jacobi"
    for action, time, kind, *pairs in texts:
        known = {key: float(value) for key, value in (pair.split("=") for pair in pairs)}
        is_built |= action == "Build" and "Application" in known
        if action == "Iterate" and not is_built:
            return trial
        trial.lines.append(Line(action, float(time), kind, known))
    report = json.loads(done.stdout)
    trial.solved, trial.steps = report["status"] == "converged", report["iterations"]
    seconds = report["setup_seconds"] + report["solve_seconds"]
    trial.other = 1e9 * seconds - sum(line.time for line in trial.lines)
    return trial


def run_rival(command: list[str], limit: float) -> float:
    """The time of a solve, or infinity unless it reaches the accuracy that `auto` insists on."""
    done = subprocess.run(limited(command, limit), capture_output=True, check=False)
    report = json.loads(done.stdout)
    seconds = report["setup_seconds"] + report["solve_seconds"]
    return 1e9 * seconds if report["status"] == "converged" and not report["warning"] else np.inf


def race_rivals(command: list[str], limit: float) -> dict[str, float]:
    """The time of each rival that finishes, as a share of that of Jacobi with no further flags."""
    entrants: dict[str, list[str]] = {"jacobi": [], **RIVALS}
    times: dict[str, float] = {}
    for _ in range(2):
        for name, flags in entrants.items():
            time = run_rival([*command, "--precond", "jacobi", *flags], limit)
            times[name] = min(time, times.get(name, np.inf))
        entrants = {name: flags for name, flags in entrants.items() if times[name] < np.inf}
    own = times.pop("jacobi")
    return {name: time / own for name, time in times.items() if max(time, own) < np.inf}


def race(command: list[str], order: list[str], limit: float, trials: dict[str, Trial]) -> None:
    """Adds the missing trials, each stopped well behind the best so far."""
    fresh = [precond for precond in order if precond not in trials]
    while True:
        for precond in fresh:
            blocks = {line.known["Block"] for trial in trials.values() for line in trial.lines}
            if precond == "adaptive" and not blocks & {2, 3}:
                continue
            best = min((trial.whole for trial in trials.values()), default=np.inf)
            trials[precond] = run_trial(
                command, precond, CUT_OFF * best if best < np.inf else limit
            )
        best = min(trial.whole for trial in trials.values())
        fresh = [
            p
            for p, trial in trials.items()
            if not trial.solved and trial.limit < 0.7 * CUT_OFF * best
        ]
        if not fresh or limit > 1e11:
            break
        limit *= 2
    for precond, trial in trials.items():
        if trial.whole < CONTENDER * best:
            trial.keep_least(run_trial(command, precond, 2 * CUT_OFF * best))


def pairs(values: dict[str, float]) -> str:
    return " ".join(f"{key}={value:.4g}" for key, value in values.items())


def trial_lines(precond: str, trial: Trial) -> Iterator[str]:
    values = {key: line.known[key] for line in trial.lines for key in COUNTS if key in line.known}
    # A narrow band is counted without an analysis.
    first_count = next(line.known for line in trial.lines if line.action == "Count")
    values["AnalysisTime"] = first_count.get("AnalysisTime", trial.time("Analyse"))
    if precond == "jacobi" or trial.time("Build"):
        values["SetUpTime"] = trial.time("Build")
    pauses, time, step = [], 0.0, (0.0, 0.0)
    for line in trial.lines:
        time += line.time * (line.action in ("Iterate", "Verify", "Deflate", "Report"))
        if line.action == "Iterate" and line.kind != "done":
            shown = " ".join(f"{line.known[key]:.4g}" for key in COLUMNS if key in line.known)
            pauses.append(f"{line.kind} {time:.4g} {shown}")
            step = max(step, (line.known["Steps"], time)) if line.kind == "pause" else step
    # The first few steps are slow, because they touch the vectors for the first time.
    if step[0] >= 7 and precond != "cholesky":
        values["StepTime"] = step[1] / step[0]
    values |= {"SolveTime": time, "Limit": trial.limit}
    yield f"trial {precond} {'solved' if trial.solved else 'stopped'} {pairs(values)}"
    # The planner has no laws for `adaptive`, which is recorded only as a named choice.
    yield from pauses if precond != "adaptive" else []


def system_lines(
    name: str, rtol: float, trials: dict[str, Trial], rivals: dict[str, float]
) -> Iterator[str]:
    lines = [line for trial in trials.values() for line in trial.lines]
    own = {*COLUMNS, *COUNTS, "AnalysisTime", "SetUpTime"}
    values = {key: value for line in lines for key, value in line.known.items() if key not in own}
    for key, action in ("MeasureTime", "Measure"), ("ConversionTime", "Convert"):
        values[key] = min((line.time for line in lines if line.action == action), default=0)
    values |= {"Distance": -np.log(rtol), "SurveyTime": min(it.other for it in trials.values())}

    def with_least_shared_times(trial: Trial) -> float:
        shared = values["SurveyTime"] + values["ConversionTime"] * bool(trial.time("Convert"))
        return trial.whole - trial.other - trial.time("Convert", "Count") + shared

    whole = {precond: with_least_shared_times(trial) for precond, trial in trials.items()}
    values["BestTime"] = min([*whole.values(), *(it * whole["jacobi"] for it in rivals.values())])
    yield f"system {name} {pairs(values)}"
    for precond in CANDIDATES:
        if precond in trials:
            yield from trial_lines(precond, trials[precond])
    yield from (f"rival {rival} Share={share:.3g}" for rival, share in rivals.items())


def variants(matrix: Path, scratch: Path) -> Iterator[tuple[str, list[str], float]]:
    """For each solve on a matrix: its name in the record, its options, and its tolerance."""
    stem = matrix.name.partition(".")[0]
    family, _, size = stem.partition("-")
    rhs = next(matrix.parent.glob(f"{stem}_b.*"), None)
    if not size or rhs is None:
        yield f"{family} full", ["--rhs", str(rhs)] if rhs else [], 1e-8
        return
    for kind, b in zip(("rough", "smooth"), np.load(rhs).T, strict=True):
        np.save(scratch / "b.npy", b)
        options = ["--rhs", str(scratch / "b.npy")]
        yield f"{family} {size}-{kind}", options, 1e-8
        if size == "2" and kind == "smooth":
            yield f"{family} {size}-loose", [*options, "--rtol", str(LOOSE)], LOOSE


def main(spgrad: str, record: Path, folders: list[Path]) -> None:
    if not record.exists():
        record.write_text(f"columns Time {' '.join(COLUMNS)}\n")
    known, order = record.read_text(), list(CANDIDATES)
    files = [
        path
        for folder in folders
        for kind in ("npz", "mtx*")
        for path in sorted(folder.glob(f"*.{kind}"))
    ]
    for matrix in (path for path in files if "_b." not in path.name):
        trials: dict[str, Trial] = {}
        with tempfile.TemporaryDirectory() as scratch:
            for name, options, rtol in variants(matrix, Path(scratch)):
                if f"system {name} " in known:
                    continue
                command = [spgrad, "solve", str(matrix), *options]
                # The time of a direct solve hardly depends on the right-hand side.
                trials = {name: trial for name, trial in trials.items() if name == "cholesky"}
                race(command, order, FIRST_LIMIT * matrix.stat().st_size + 1e7, trials)
                order.sort(
                    key=lambda it: (it == "adaptive", trials[it].whole if it in trials else np.inf)
                )
                best, rivals = trials[order[0]].whole, {}
                if trials["jacobi"].whole < CONTENDER * best:
                    rivals = race_rivals(command, 1.5 * trials["jacobi"].whole)
                with record.open("a") as file:
                    file.writelines(
                        f"{line}\n" for line in system_lines(name, rtol, trials, rivals)
                    )
                print(f"{name}: {order[0]} in {best / 1e6:.1f} ms", flush=True)
                if best > SLOW:
                    break


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]), [Path(folder) for folder in sys.argv[3:]])
