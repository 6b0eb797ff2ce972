"""Reads a record, and finds in it the cases that each law has to predict."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from law import Known, Law, Samples

# The weight of a decision that would lose the whole time of the best choice, beside that of an
# ordinary error. A prediction is to lie on the right side of the break-even point by the margin.
DECISIONS = 30.0
MARGIN = 1.3


@dataclass
class Trial:
    solved: bool
    known: Known
    pauses: list[Known] = field(default_factory=list)

    @property
    def cost(self) -> float:
        """The time of its set-up and solve, or twice its limit if it was stopped."""
        parts = (self.known.get(key, 0) for key in ("AnalysisTime", "SetUpTime", "SolveTime"))
        return sum(parts) if self.solved else 2 * self.known["Limit"]


@dataclass
class System:
    family: str
    known: Known
    trials: dict[str, Trial] = field(default_factory=dict)


def read_record(path: Path) -> list[System]:
    systems: list[System] = []
    for kind, *words in map(str.split, path.read_text().splitlines()):
        known = {
            key: float(value) for key, _, value in (it.partition("=") for it in words) if value
        }
        if kind == "columns":
            columns = words
        elif kind == "system":
            systems.append(System(words[0], known))
        elif kind == "trial":
            trial = systems[-1].trials[words[0]] = Trial(
                words[1] == "solved", {"Application": 0} | known
            )
        elif kind in ("pause", "search"):
            trial.pauses.append(dict(zip(columns, map(float, words), strict=False)))
    return systems


def predict(laws: list[Law], precond: str, predicts: str, known: Known) -> float | None:
    for law in laws:
        if (
            law.precond in (precond, "any")
            and law.predicts == predicts
            and law.inputs <= set(known)
        ):
            return law.value(known)
    return None


@dataclass
class Case:
    """What the planner would know, and the range in which a prediction is right."""

    known: Known
    least: float
    most: float
    weight: float = 1.0

    @staticmethod
    def of(known: Known, truth: float, is_lower_bound: bool = False) -> "Case":
        return Case(known, truth, np.inf if is_lower_bound else truth)


def cases(law: Law, system: System, laws: list[Law]) -> Iterator[Case]:
    if law.predicts in ("Product", "ConversionTime"):
        yield Case.of(system.known, system.known.get(law.predicts, 0))
        return
    for precond, trial in system.trials.items():
        if precond != law.precond and (law.precond != "any" or precond == "cholesky"):
            continue
        known, time = system.known | trial.known, trial.known["SolveTime"]
        if precond == "cholesky":
            # A direct solve counts as one step.
            known |= {"StepTime": time * trial.solved}
        step = (
            predict(laws, precond, "StepTime", known)
            if precond != "cholesky"
            else known["StepTime"]
        )
        if law.predicts == "Remaining" and step:
            yield from remaining_cases(law, system, precond, step)
        elif law.predicts == "WholeSteps" and step:
            for earlier in jacobi_steps(system, laws):
                yield Case.of(known | earlier, time / step, not trial.solved)
        elif law.predicts == "SetUpTime":
            is_cut_short = not (trial.solved or time > 0.1 * known["Limit"])
            yield Case.of(known, known.get("SetUpTime", known["Limit"]), is_cut_short)
        elif law.predicts != "AnalysisTime" or "SetUpTime" in known:
            yield Case.of(known, known.get(law.predicts, 0))


def remaining_cases(law: Law, system: System, precond: str, step: float) -> Iterator[Case]:
    """At each pause, the steps that were left, and which side of the break-even point is right.

    The second kind of case is weighted by the time that a wrong decision loses. Staying too long
    loses the time until the next pause, and leaving too soon the excess cost of the alternative.
    """
    trial, best = system.trials[precond], system.known["BestTime"]
    known, time = system.known | trial.known, trial.known["SolveTime"]
    others = [it.cost for name, it in system.trials.items() if name not in (precond, "jacobi")]
    alternative = min(others, default=np.inf)
    # A law without the run's rate is for the time before the first step.
    pauses = trial.pauses if "StepsByRate" in law.inputs else [{"Time": 0.0}]
    for pause in pauses:
        left = step + time - pause["Time"]
        yield Case.of(known | pause, left / step, not trial.solved)
        if law.precond == "any" or alternative == np.inf:
            continue
        if left > alternative or not trial.solved:
            loss = min(0.4 * pause["Time"] + 3 * step, left) + system.known["ConversionTime"] * (
                pause["Time"] == 0
            )
            yield Case(known | pause, MARGIN * alternative / step, np.inf, DECISIONS * loss / best)
        else:
            yield Case(
                known | pause,
                0,
                alternative / step / MARGIN,
                DECISIONS * (alternative - left) / best,
            )


def jacobi_steps(system: System, laws: list[Law]) -> Iterator[Known]:
    """The steps of a whole solve with Jacobi, as predicted at its start and its early pauses."""
    for pause in [{"Steps": 0.0}, *system.trials["jacobi"].pauses][:12:2]:
        if remaining := predict(laws, "jacobi", "Remaining", system.known | pause):
            yield {"JacobiSteps": pause["Steps"] + remaining}


def samples_of(law: Law, systems: list[System], laws: list[Law]) -> Samples:
    """The cases of one law. Each system has the same weight, however many cases it gives."""
    rows, names = [], sorted(law.inputs)
    for system in systems:
        usable = [
            it
            for it in cases(law, system, laws)
            if it.most > 0 and all(name in it.known for name in names)
        ]
        rows += [
            [it.weight / len(usable), it.least, it.most, *(it.known[name] for name in names)]
            for it in usable
        ]
    weight, *columns = np.array(rows, dtype=float).reshape(-1, 3 + len(names)).T
    least, most, *inputs = np.log(np.maximum(columns, 1e-300))
    return Samples(dict(zip(names, inputs, strict=True)), least, most, weight)
