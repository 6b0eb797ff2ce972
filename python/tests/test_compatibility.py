"""A frozen user of release 0.1.0. If it fails, mend the package: additions never break it."""

import dataclasses
import inspect
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytest
import spgrad

A = 2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
B = np.arange(6.0)
# Takes many short steps, and so stops just under the tolerance.
SLOW = {"method": "sd", "precond": "none"}

REQUIRED = inspect.Parameter.empty
# A default that is tested by its effect, so that its spelling may change.
BY_EFFECT = object()

SOLVER_OPTIONS = {
    "precond": "auto",
    "rtol": BY_EFFECT,
    "atol": 0.0,
    "max_iter": None,
    "max_time": None,
    "threads": 0,
    "history": False,
    "row_scaled_test": True,
    "precond_matrix": None,
    "coordinates": None,
    "near_null_space": None,
    "null_space": None,
    "least_squares": False,
    "precision": "double",
    "pattern": None,
    "lower": None,
}
FACTOR_SIGNATURE = {"A": REQUIRED, "beta": 0.0}, {"lower": None, "threads": 0}
DESCENT_OPTIONS = {"max_iter": 100_000, "history": False, "callback": None}

# The defaults of the parameters that go by position or by name, then of those by name alone.
SIGNATURES = {
    spgrad.cg: (
        {"A": REQUIRED, "b": REQUIRED, "x0": None},
        {"rtol": 1e-5, "atol": 0.0, "maxiter": None, "M": None, "callback": None},
    ),
    spgrad.solve: (
        {"A": REQUIRED, "b": REQUIRED, "method": "auto"},
        {**SOLVER_OPTIONS, "x0": None, "callback": None},
    ),
    spgrad.Solver: ({"A": REQUIRED, "method": "auto"}, SOLVER_OPTIONS),
    spgrad.Solver.solve: ({"self": REQUIRED, "b": REQUIRED, "x0": None}, {"callback": None}),
    spgrad.Solver.update: ({"self": REQUIRED, "A": REQUIRED}, {}),
    spgrad.spsolve: (
        {"A": REQUIRED, "b": REQUIRED, "permc_spec": None, "use_umfpack": True},
        {},
    ),
    spgrad.factorized: ({"A": REQUIRED}, {}),
    spgrad.aspreconditioner: (
        {"A": REQUIRED, "precond": "amg"},
        {"threads": 0, "lower": None, "coordinates": None, "near_null_space": None},
    ),
    spgrad.cho_factor: FACTOR_SIGNATURE,
    spgrad.CholeskyFactor: FACTOR_SIGNATURE,
    spgrad.CholeskyFactor.factorize: ({"self": REQUIRED, "A": REQUIRED}, {"beta": 0.0}),
    spgrad.CholeskyFactor.solve: ({"self": REQUIRED, "b": REQUIRED}, {}),
    spgrad.CholeskyFactor.solve_L: ({"self": REQUIRED, "b": REQUIRED}, {}),
    spgrad.CholeskyFactor.solve_Lt: ({"self": REQUIRED, "b": REQUIRED}, {}),
    spgrad.CholeskyFactor.logdet: ({"self": REQUIRED}, {}),
    spgrad.CholeskyFactor.inverse_diagonal: ({"self": REQUIRED}, {}),
    spgrad.minimize: (
        {"objective": REQUIRED, "x0": REQUIRED, "method": "bb"},
        {**DESCENT_OPTIONS, "gtol": 1e-6},
    ),
    spgrad.solve_black_box: (
        {"gradient": REQUIRED, "x0": REQUIRED},
        {**DESCENT_OPTIONS, "rtol": 1e-8},
    ),
    spgrad.Solution: (dict.fromkeys(["x", "report", "reports"], REQUIRED), {}),
    spgrad.Minimum: (dict.fromkeys(["x", "report"], REQUIRED), {}),
    spgrad.NotConverged: (dict.fromkeys(["message", "x", "report", "reports"], REQUIRED), {}),
}

REPORT = {
    str: "status method preconditioner storage summary",
    int: "n iterations matvecs threads",
    float: "residual relative_residual setup_seconds solve_seconds",
    tuple: "notes history",
    int | None: "nnz bytes_per_iteration",
    float | None: "condition_estimate",
    tuple | None: "eigenvalue_range",
    str | None: "choice warning advice",
}
MINIMIZE_REPORT = {
    str: "status summary",
    int: "iterations evaluations",
    float: "value gradient_norm tolerance",
    tuple: "history",
}


def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
    return x @ A @ x / 2 - B @ x, A @ x - B


def check_report(report: object, kind: type, fields: dict[Any, str]) -> None:
    assert isinstance(report, kind)
    values = {name: getattr(report, name) for names in fields.values() for name in names.split()}
    for expected, names in fields.items():
        for name in names.split():
            assert isinstance(values[name], expected), name
    assert values.keys() <= dataclasses.asdict(report).keys()
    assert str(report) == values["summary"]
    # A test double builds a report from these fields, so a new one needs a default.
    assert kind(**values) in {kind(**values)}


def test_names_are_exported() -> None:
    names = """METHODS MINIMIZE_METHODS PRECONDITIONERS MinimizeProgress MinimizeReport Minimum
        NotConverged Progress Report Solution Solver cg minimize solve solve_black_box"""
    names += " AccuracyWarning CholeskyFactor aspreconditioner cho_factor factorized spsolve"
    for name in names.split():
        assert name in spgrad.__all__ and hasattr(spgrad, name)
    assert isinstance(spgrad.__version__, str)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_signatures_take_the_same_calls(function: Callable[..., object]) -> None:
    positional, named = SIGNATURES[function]
    signature = inspect.signature(function)
    parameters = signature.parameters
    assert list(parameters)[: len(positional)] == list(positional)
    for name, default in (positional | named).items():
        assert name in parameters
        assert default in (REQUIRED, BY_EFFECT) or parameters[name].default == default, name
    signature.bind(*positional, **named)
    signature.bind(**positional, **named)


def test_the_default_tolerance_of_a_solve_is_1e_8() -> None:
    for solution in spgrad.solve(A, B, **SLOW), spgrad.Solver(A, **SLOW).solve(B):
        assert 1e-9 < np.linalg.norm(B - A @ solution.x) / np.linalg.norm(B) <= 1e-8


def test_catalogues_keep_their_entries() -> None:
    methods = """auto cg cholesky sd mg bb1 bb2 as am yuan-a yuan-b yuan-2.2 yuan-mg dy swg1 swg2
        opt1 opt2 ss1 ss2 rand new1a new1b abbmin bbq sdc arcsine armijo armijo-mod cghgn"""
    assert isinstance(spgrad.METHODS, Mapping)
    assert all(isinstance(spgrad.METHODS[name], str) for name in methods.split())
    for catalogue, names in [
        (spgrad.PRECONDITIONERS, "auto none jacobi ic amg cholesky"),
        (spgrad.MINIMIZE_METHODS, "bb yuan-2.2 sd cg-fr cg-prp cg-dy cg-hs cg-cd cg-ls cg-gn"),
    ]:
        assert isinstance(catalogue, tuple)
        assert set(names.split()) <= set(catalogue)


def test_cg_returns_a_pair() -> None:
    seen = []
    x, info = spgrad.cg(A, B, "Mb", M=np.eye(6), callback=seen.append)
    assert (x.shape, info, seen[0].shape) == ((6,), 0, (6,))
    assert spgrad.cg(A, B, maxiter=1)[1] > 0


def test_a_solution_keeps_its_attributes() -> None:
    seen = []
    solution = spgrad.solve(A, B, "cg", history=True, callback=lambda *both: seen.append(both))
    assert isinstance(solution, spgrad.Solution)
    assert (solution.x.shape, solution.reports) == ((6,), (solution.report,))
    check_report(solution.report, spgrad.Report, REPORT)
    (now, x), *_ = seen
    assert x.shape == (6,)
    for point in now, solution.report.history[-1]:
        # Programs unpack these tuples, so they can never grow.
        fields = point.iteration, point.matvecs, point.relative_residual, point.step, point.seconds
        assert isinstance(point, spgrad.Progress) and point == fields
        assert list(map(type, point)) == [int, int, float, float, float]


def test_one_solve_takes_tolerances_and_reports_its_accuracy() -> None:
    report = spgrad.Solver(A).solve(B, rtol=1e-6, atol=0.0).report
    assert report.criterion == "residual"
    assert isinstance(report.backward_error, float) and isinstance(report.error_estimate, float)


def test_a_minimum_keeps_its_attributes() -> None:
    seen = []
    options = {"history": True, "callback": lambda now, _: seen.append(now)}
    for minimum in (
        spgrad.minimize(objective, B, **options),
        spgrad.solve_black_box(lambda x: A @ x - B, B, **options),
    ):
        assert isinstance(minimum, spgrad.Minimum) and minimum.x.shape == (6,)
        check_report(minimum.report, spgrad.MinimizeReport, MINIMIZE_REPORT)
        seen.append(minimum.report.history[-1])
    for point in seen:
        fields = point.iteration, point.evaluations, point.value, point.gradient_norm, point.step
        assert isinstance(point, spgrad.MinimizeProgress) and point == fields


@pytest.mark.parametrize(
    ("run", "status"),
    [
        (lambda: spgrad.solve(A, B, max_iter=1, **SLOW), "max_iterations"),
        (lambda: spgrad.Solver(A, **SLOW).solve(B, callback=lambda *_: True), "interrupted"),
        (lambda: spgrad.minimize(objective, B, max_iter=1), "max_iterations"),
        (lambda: spgrad.solve_black_box(lambda x: A @ x - B, B, max_iter=1), "max_iterations"),
    ],
)
def test_falling_short_raises_not_converged(run: Callable[[], object], status: str) -> None:
    with pytest.raises(RuntimeError) as caught:
        run()
    for failure in caught.value, pickle.loads(pickle.dumps(caught.value)):
        assert isinstance(failure, spgrad.NotConverged)
        assert (failure.x.shape, failure.report.status) == ((6,), status)
        assert [report.status for report in failure.reports] == [status]


@pytest.mark.parametrize("solve", [spgrad.cg, spgrad.solve])
def test_bad_input_raises_built_in_errors(solve: Callable[..., object]) -> None:
    for a, b in (A, B[1:]), (A, B * np.nan), (np.triu(A), B):
        with pytest.raises(ValueError):
            solve(a, b)
    with pytest.raises(TypeError):
        solve(A, B, callback=1)
