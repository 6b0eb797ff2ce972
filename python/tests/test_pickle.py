"""A `Solver` as a pickle and as a copy."""

import copy
import inspect
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import spgrad
from numpy.testing import assert_allclose, assert_array_equal
from systems import Array, noise, poisson, varied

A, B = varied(8), noise(64)


def pickled(value: object) -> Any:  # noqa: ANN401
    return pickle.loads(pickle.dumps(value))


def assert_same(first: spgrad.Solver, second: spgrad.Solver) -> None:
    one, other = first.solve(B), second.solve(B)
    assert_array_equal(one.x, other.x)
    for field in ("method", "preconditioner", "nnz", "iterations"):
        assert getattr(one.report, field) == getattr(other.report, field)
    assert len(one.report.history) == len(other.report.history)


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy, copy.copy])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ss1:gamma=0.7", "precond": "ic", "rtol": 1e-3, "history": True},
        {"precond": np.copy},
        {"precond": sp.diags_array(1 / A.diagonal())},
        {"precond": sla.aslinearoperator(sp.diags_array(1 / A.diagonal()))},
        {"precond": "cholesky", "precond_matrix": poisson(8).toarray()},
        {"precond": "amg", "near_null_space": [1.0] * 64},
    ],
)
def test_a_clone_solves_alike(clone: Callable[[Any], Any], options: dict[str, Any]) -> None:
    assert_same(clone(clone(spgrad.Solver(A, **options))), spgrad.Solver(A, **options))


def test_a_pickle_has_the_last_matrix_that_was_accepted() -> None:
    solver = spgrad.Solver(A, "cg", precond="jacobi")
    for a in (2 * A, sla.aslinearoperator(A), poisson(8) @ poisson(8)):
        solver.update(a)
        with pytest.raises(ValueError, match="symmetric"):
            solver.update(sp.triu(A))
        assert_same(pickled(solver), solver)


def test_unsorted_and_repeated_columns_add_up_as_in_solve() -> None:
    halves = sp.hstack([0.3 * A, 0.7 * A], format="csr")
    a = sp.csr_array((halves.data, halves.indices % 64, halves.indptr), shape=A.shape)
    assert_array_equal(pickled(spgrad.Solver(a)).solve(B).x, spgrad.solve(a, B).x)


def test_later_changes_to_the_arguments_do_not_reach_a_pickle() -> None:
    a, near, modes = A.copy(), poisson(8), np.ones(64)
    solver = spgrad.Solver(a, "cg", precond="amg", precond_matrix=near, near_null_space=modes)
    a.data[:] = near.data[:] = modes[:] = np.nan
    assert_same(pickled(solver), solver)


def test_a_running_solver_can_be_pickled() -> None:
    solver, clones = spgrad.Solver(A, "cg", precond="jacobi"), []
    solver.solve(B, callback=lambda *_: clones.append(pickled(solver)))
    assert_same(clones[0], solver)


class Model:
    def __init__(self) -> None:
        self.shape, self.factor = A.shape, 2
        self.solver = Labelled(self, "mine")

    def matvec(self, x: Array) -> Array:
        return self.factor * x


class Labelled(spgrad.Solver):
    def __init__(self, model: Model, label: str) -> None:
        super().__init__(model, precond=model)
        self.label = label


def test_a_subclass_inside_its_own_operator() -> None:
    for solver in (pickled(Model()).solver, pickled(Model().solver)):
        assert_allclose(solver.solve(B).x, B / 2)
        assert (type(solver), solver.label) == (Labelled, "mine")


def test_an_unpicklable_function_is_named() -> None:
    with pytest.raises((pickle.PicklingError, AttributeError), match="lambda"):
        pickle.dumps(spgrad.Solver(A, precond=lambda r: r))


def test_the_state_is_plain_and_has_every_option() -> None:
    state = spgrad.Solver(A, precond_matrix=A).__getstate__()
    assert list(state["options"]) == list(inspect.signature(spgrad.Solver).parameters)[1:]
    assert state["attributes"] == {}
    assert b"spgrad" not in pickle.dumps(state)
    assert b"scipy" not in pickle.dumps(state)


def test_the_first_format_opens_and_missing_options_take_their_defaults() -> None:
    entries = {"indptr": np.arange(3), "indices": np.arange(2), "data": np.ones(2)}
    operator = {"n": 2, "matvec": np.copy, "diagonal": np.ones(2)}
    for a in (entries, operator):
        solver = spgrad.Solver.__new__(spgrad.Solver)
        solver.__setstate__({"A": a, "options": {"method": "bb1"}, "attributes": {}})
        solution = solver.solve([3, 4])
        assert_allclose(solution.x, [3, 4])
        assert solution.report.method == "bb1"
