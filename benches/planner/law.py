"""A law of the planner, and the fit of its constants by nonlinear least squares."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

# A slight pull of each constant towards its start keeps it in place where the record is silent.
RIDGE = 1e-4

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
                product *= known[name] ** (1 if power is None else power)
            total += product
        return total


@dataclass
class Samples:
    """The logarithms of a law's inputs, and of the range in which each prediction is right."""

    logarithms: dict[str, Array]
    least: Array
    most: Array
    weight: Array

    def logarithms_of_terms(self, law: Law) -> Array:
        terms = np.zeros((len(law.terms), len(self.weight)))
        for term, (coefficient, powers) in zip(terms, law.terms, strict=True):
            term += np.log(coefficient)
            for name, power in powers:
                term += (1 if power is None else power) * self.logarithms[name]
        return terms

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
        return np.where(errors == 0, 0, np.sqrt(side * samples.weight / samples.weight.sum()))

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
