"""Fit the constants of the planner's laws to the record.

usage: fit.py [RECORD...]

It takes the form of each law from `src/planner/laws.txt`, and writes that table back with the
constants that fit `record.txt`. It also writes `left_out.txt`, with one such table for each family,
fitted without that family. Any further records, such as those of public systems, are not fitted to;
the errors on them are printed beside those on the families left out.

The errors are taken in the logarithm, and weighted so that a law predicts the expectile that its
line names. A trial that was stopped gives only a lower bound, so it counts only where a law falls
below that bound. The steps that a run still needs are fitted above all to the decisions that they lead to.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

HERE = Path(__file__).resolve().parent
TABLE = HERE.parents[1] / "src/planner/laws.txt"
# A slight pull of each constant towards its start keeps it in place where the record is silent.
RIDGE = 1e-4
# The weight of a decision that would lose the whole time of the best choice, beside that of an
# ordinary error. A prediction is to lie on the right side of the break-even point by the margin.
DECISIONS = 30.0
MARGIN = 1.3

Array = NDArray[np.float64]
Known = dict[str, float]
# A coefficient, and for each factor its quantity and its exponent. `None` is a fixed exponent of 1.
Term = tuple[float, list[tuple[str, float | None]]]


@dataclass(frozen=True)
class Law:
    precond: str
    predicts: str
    expectile: float
    terms: list[Term]

    @staticmethod
    def parse(line: str) -> "Law":
        subject, _, text = line.partition(" = ")
        precond, predicts, expectile = subject.split()
        terms = []
        for coefficient, *factors in map(str.split, text.split(" + ")):
            parts = [factor.partition("^") for factor in factors]
            powers = [(name, float(power) if power else None) for name, _, power in parts]
            terms.append((float(coefficient), powers))
        return Law(precond, predicts, float(expectile), terms)

    def __str__(self) -> str:
        def factor(name: str, power: float | None) -> str:
            return name if power is None else f"{name}^{power:.3f}"

        terms = (
            " ".join([f"{c:.3g}", *(factor(*it) for it in powers)]) for c, powers in self.terms
        )
        return f"{self.precond} {self.predicts} {self.expectile} = {' + '.join(terms)}"

    @property
    def inputs(self) -> set[str]:
        return {name for _, powers in self.terms for name, _ in powers}

    def value(self, known: Known) -> float:
        total = 0.0
        for product, powers in self.terms:
            for name, power in powers:
                product *= known[name] ** (1 if power is None else power)  # noqa: PLW2901
            total += product
        return total


@dataclass
class Trial:
    solved: bool
    known: Known
    pauses: list[Known] = field(default_factory=list)

    @property
    def cost(self) -> float:
        """The time of its set-up and solve. One that was stopped is taken to need twice its limit."""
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


@dataclass
class Samples:
    """The cases of one law. Each system has the same weight, however many cases it gives."""

    logarithms: dict[str, Array]
    least: Array
    most: Array
    weight: Array

    @staticmethod
    def of(law: Law, systems: list[System], laws: list[Law]) -> "Samples":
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

    def logarithms_of_terms(self, law: Law) -> Array:
        zero = np.zeros(len(self.weight))
        return np.array([
            sum(((1 if power is None else power) * self.logarithms[name] for name, power in powers), zero + np.log(c))
            for c, powers in law.terms
        ])  # fmt: skip

    def errors(self, law: Law) -> Array:
        predicted: Array = np.logaddexp.reduce(self.logarithms_of_terms(law))
        return predicted - np.clip(predicted, self.least, self.most)


def constants(law: Law) -> Array:
    """The logarithm of each coefficient, followed by that term's free exponents."""
    each = ([np.log(c), *(p for _, p in powers if p is not None)] for c, powers in law.terms)
    return np.concatenate(list(each))


def with_constants(law: Law, values: Array) -> Law:
    rest = iter(values)
    terms: list[Term] = [
        (
            float(np.exp(next(rest))),
            [(name, None if p is None else float(next(rest))) for name, p in powers],
        )
        for _, powers in law.terms
    ]
    return replace(law, terms=terms)


def fitted(law: Law, samples: Samples) -> Law:
    start, ones = constants(law), np.ones(len(samples.weight))

    def weights(errors: Array) -> Array:
        side = np.where(errors < 0, law.expectile, 1 - law.expectile)
        return np.sqrt(side * samples.weight / samples.weight.sum()) * (errors != 0)

    def residuals(values: Array) -> Array:
        errors = samples.errors(with_constants(law, values))
        return np.concatenate([weights(errors) * errors, RIDGE**0.5 * (values - start)])

    def jacobian(values: Array) -> Array:
        moved = with_constants(law, values)
        terms = samples.logarithms_of_terms(moved)
        shares = np.exp(terms - np.logaddexp.reduce(terms)) * weights(samples.errors(moved))
        columns = [
            share * column
            for share, (_, powers) in zip(shares, law.terms, strict=True)
            for column in (ones, *(samples.logarithms[name] for name, p in powers if p is not None))
        ]
        return np.vstack([np.array(columns).T, RIDGE**0.5 * np.eye(len(values))])

    return with_constants(law, least_squares(residuals, start, jacobian, method="lm", ftol=1e-5).x)


def fit(laws: list[Law], systems: list[System]) -> list[Law]:
    """Fits the laws in an order in which each finds the predictions that it needs."""
    laws = list(laws)
    stages = {"Remaining": 1, "WholeSteps": 2}
    for k in sorted(range(len(laws)), key=lambda k: stages.get(laws[k].predicts, 0)):
        laws[k] = fitted(laws[k], Samples.of(laws[k], systems, laws))
    return laws


def spread(errors: list[Array]) -> str:
    """The root mean square of the errors, as a factor."""
    joined = np.concatenate(errors)
    return f"{np.exp(np.sqrt(np.mean(joined**2))):5.2f}" if len(joined) else "    -"


def main(others: list[Path]) -> None:
    lines, systems = TABLE.read_text().splitlines(), read_record(HERE / "record.txt")
    places = [k for k, line in enumerate(lines) if line and not line.startswith("#")]
    forms = [Law.parse(lines[k]) for k in places]
    laws = fit(forms, systems)
    for k, law in zip(places, laws, strict=True):
        lines[k] = str(law)
    TABLE.write_text("\n".join(lines) + "\n")

    tables, errors = [], [[np.zeros(0)] for _ in laws]
    for family in sorted({system.family for system in systems}):
        without = fit(laws, [system for system in systems if system.family != family])
        tables += [f"# without {family}", *map(str, without)]
        own = [system for system in systems if system.family == family]
        for law, seen in zip(without, errors, strict=True):
            seen.append(Samples.of(law, own, without).errors(law))
    (HERE / "left_out.txt").write_text("\n".join(tables) + "\n")

    public = [system for path in others for system in read_record(path)]
    print(
        "The typical factor by which each law errs: on a family left out, and on the other records."
    )
    for law, seen in zip(laws, errors, strict=True):
        print(spread(seen), spread([Samples.of(law, public, laws).errors(law)]), law)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
