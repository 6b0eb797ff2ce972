"""The error in x, singular systems and fixed unknowns, as Python sees them."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import spgrad
from scipy.sparse.linalg import aslinearoperator, spsolve
from systems import Array, noise, poisson


def chain(conductances: Array) -> sp.csr_array:
    difference = sp.diags_array(
        [-1.0, 1.0], offsets=[0, 1], shape=(len(conductances), len(conductances) + 1)
    )
    return sp.csr_array(difference.T @ sp.diags_array(conductances) @ difference)


def test_a_floating_conductor_is_found_by_solve_and_warned_of_by_cg() -> None:
    a = chain(np.repeat([1e10, 1, 1e10, 1, 1e10], 10))[1:-1, 1:-1]
    b = 1e10 * np.eye(49)[0]
    solution = spgrad.solve(a, b)
    assert solution.x[24] == pytest.approx(0.5, abs=1e-4)
    assert solution.report.error_estimate <= 1e-4
    with pytest.warns(spgrad.AccuracyWarning, match="condition number") as caught:
        _, info = spgrad.cg(a, b, M=sp.diags_array(1 / a.diagonal()))
        spgrad.solve(a, b, "cg", precond="jacobi")
    assert info == 0 and [warning.filename for warning in caught] == [__file__] * 2


def test_working_precision_will_do_unless_a_tolerance_is_named() -> None:
    a, b = chain(np.ones(100_001))[1:-1, 1:-1], np.full(100_000, 0.1)
    report = spgrad.solve(a, b).report
    assert report.criterion == "working_precision" and report.backward_error < 1e-15
    with pytest.raises(spgrad.NotConverged, match="stagnated"):
        spgrad.solve(a, b, rtol=1e-8)


def test_least_squares_with_a_given_null_space_is_the_pseudoinverse() -> None:
    second = np.diff(np.eye(30), 2, axis=0)
    a, b, lines = second.T @ second, noise(30), np.vander(np.arange(30.0), 2)
    with pytest.raises(spgrad.NotConverged, match="out of balance"):
        spgrad.solve(a, b, null_space=lines)
    for matrix in (a, aslinearoperator(a)):
        solver = spgrad.Solver(matrix, null_space=lines, least_squares=True)
        solution = pickle.loads(pickle.dumps(solver)).solve(b)
        assert solution.report.criterion == "least_squares"
        assert solution.x == pytest.approx(np.linalg.pinv(a) @ b, rel=1e-5)


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_identity_rows_beside_a_negative_laplacian(layout: str) -> None:
    fixed = np.arange(400) < 20
    a = (sp.diags_array(fixed * 1.0) - sp.diags_array(1.0 - fixed) @ poisson(20)).asformat(layout)
    b = noise(400)
    assert spgrad.solve(a, b).x == pytest.approx(spsolve(a, b), abs=1e-6)
    assert spgrad.cg(a, b, rtol=1e-9)[0] == pytest.approx(spsolve(a, b), abs=1e-6)
