"""`solve` and `Solver`: each option takes effect, and the report tells the truth."""

import gc
import pickle
import weakref

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import spgrad
from numpy.testing import assert_allclose, assert_array_equal
from systems import Array, noise, penalised, poisson, relative_residual, varied

A, B = varied(8), noise(64)


@pytest.mark.parametrize("method", [*spgrad.METHODS, "ss1:gamma=0.7"])
def test_every_method(method: str) -> None:
    solution = spgrad.solve(A, B, method)
    assert relative_residual(A, B, solution.x) <= 1e-8
    assert method in ("auto", solution.report.method)


@pytest.mark.parametrize("precond", spgrad.PRECONDITIONERS)
def test_every_preconditioner(precond: str) -> None:
    solution = spgrad.solve(A, B, "cg", precond=precond)
    assert relative_residual(A, B, solution.x) <= 1e-8
    assert precond in ("auto", solution.report.preconditioner)


def test_a_preconditioner_takes_parameters() -> None:
    a, b = poisson(40), noise(1600)
    usual, stronger = (spgrad.solve(a, b, precond=name).report for name in ("amg", "amg:degree=5"))
    assert stronger.preconditioner == "amg:degree=5"
    assert stronger.iterations < usual.iterations
    with pytest.raises(ValueError, match="did you mean `degree`"):
        spgrad.solve(a, b, precond="amg:degre=5")


def test_your_own_preconditioner_applies_the_inverse() -> None:
    inverse = np.linalg.inv(A.toarray())
    for precond in (inverse, sp.csc_array(inverse), sla.aslinearoperator(inverse), inverse.dot):
        for solution in (
            spgrad.solve(A, B, precond=precond),
            spgrad.Solver(A, precond=precond).solve(B),
        ):
            assert (solution.report.preconditioner, solution.report.iterations) == ("custom", 1)


def test_an_operator_is_preconditioned_from_a_matrix() -> None:
    a = sla.LinearOperator(A.shape, A.dot)
    report = spgrad.solve(a, B, precond="cholesky", precond_matrix=A).report
    assert (report.iterations, report.storage, report.nnz) == (1, "matrix-free", None)


def test_the_report() -> None:
    solution = spgrad.solve(A, B, "cg", precond="none", rtol=1e-6, threads=3, history=True)
    report = solution.report
    assert (report.status, report.n, report.nnz, report.threads) == ("converged", 64, A.nnz, 3)
    assert report.relative_residual == pytest.approx(relative_residual(A, B, solution.x))
    assert report.residual == pytest.approx(np.linalg.norm(B - A @ solution.x))
    assert report.condition_estimate == pytest.approx(np.linalg.cond(A.toarray()), rel=0.02)
    assert [now.iteration for now in report.history] == list(range(report.iterations + 1))
    assert report.history[1].step == pytest.approx(B @ B / (B @ A @ B))
    assert str(report).startswith(f"converged after {report.iterations} iterations of cg")


def test_the_start_and_the_absolute_tolerance() -> None:
    assert spgrad.solve(A, A @ B, x0=B).report.iterations == 0
    assert spgrad.solve(A, B, atol=100).report.iterations == 0


def test_the_error_estimate_can_be_turned_off_and_the_phases_are_timed() -> None:
    a, b = np.array([[4.0, 1], [1, 3]]), [6, 7]
    assert spgrad.solve(a, b).report.error_estimate is not None
    report = spgrad.Solver(a, estimate_error=False).solve(b).report
    assert report.error_estimate is None
    assert 0 < sum(report.timings.values()) <= report.setup_seconds + report.solve_seconds


def test_the_row_scaled_test_can_be_turned_off() -> None:
    a, b = penalised(10, 1e30)
    assert_allclose(spgrad.solve(a, b).x, sla.spsolve(a, b), rtol=1e-4)
    assert spgrad.solve(a, b, "cg", precond="jacobi", row_scaled_test=False).report.iterations == 1


def test_the_near_null_space_reaches_amg() -> None:
    a, ones = poisson(60), np.ones(3600)
    right, wrong = (
        spgrad.solve(a, ones, "cg", precond="amg", near_null_space=vector).report.iterations
        for vector in (ones, np.sign(noise(3600)))
    )
    assert 2 * right < wrong


def test_coordinates_have_a_row_for_each_node() -> None:
    a, b = sp.kron(poisson(8), [[2, 1], [1, 2]]), noise(128)
    nodes = np.argwhere(np.ones((8, 8)))
    assert relative_residual(a, b, spgrad.solve(a, b, precond="amg", coordinates=nodes).x) <= 1e-8


@pytest.mark.parametrize("shape", [(64,), (64, 1), (64, 3)])
def test_x_has_the_shape_of_b(shape: tuple[int, ...]) -> None:
    x = noise(*shape)
    solution = spgrad.solve(A, A @ x, rtol=1e-12)
    assert solution.x.shape == shape
    assert len(solution.reports) == x.size // 64
    assert_allclose(solution.x, x, atol=1e-9)
    assert spgrad.solve(A, A @ x, x0=x).report.iterations == 0


def test_a_failure_raises_and_keeps_the_best_x() -> None:
    with pytest.raises(spgrad.NotConverged, match="raise the iteration limit") as raised:
        spgrad.solve(A, B, "cg", precond="none", max_iter=5)
    failure = pickle.loads(pickle.dumps(raised.value))
    assert (failure.report.status, failure.report.iterations) == ("max_iterations", 5)
    assert_allclose(failure.x, sla.cg(A, B, maxiter=5)[0])
    assert str(failure) == str(raised.value)


def test_one_failed_column_does_not_lose_the_others() -> None:
    with pytest.raises(spgrad.NotConverged, match=r"b\[:, 1\]") as raised:
        spgrad.solve(np.diag([2, 0]), [[2, 0, 4], [0, 1, 0]])
    assert [each.status for each in raised.value.reports] == ["converged", "singular", "converged"]
    assert_allclose(raised.value.x[0, ::2], [1, 2])


def test_the_time_limit() -> None:
    with pytest.raises(spgrad.NotConverged, match="max_time"):
        spgrad.solve(A, B, "sd", max_time=0)
    assert spgrad.solve(A, B, max_time=np.inf, max_iter=10**30).report.status == "converged"


def test_only_true_from_a_callback_stops_the_solve() -> None:
    with pytest.raises(spgrad.NotConverged, match="interrupted after 3 "):
        spgrad.solve(A, B, "cg", callback=lambda now, _: now.iteration == 3)
    assert spgrad.solve(A, B, callback=lambda *_: "logged").report.status == "converged"


@pytest.mark.parametrize("precond", ["jacobi", "amg", "cholesky"])
def test_a_solver_outlives_its_matrix(precond: str) -> None:
    a = A.copy()
    solver, twin = spgrad.Solver(a, precond=precond), spgrad.Solver(A, precond=precond)
    assert_array_equal(solver.solve(B).x, twin.solve(B).x)
    a.data[:], a.indices[:], a.indptr[:] = np.nan, 2**30, -1
    del a
    assert_array_equal(solver.solve(B).x, twin.solve(B).x)


def test_a_callback_that_wrecks_the_inputs_does_not_reach_the_solve() -> None:
    a, b = A.copy(), B.copy()

    def wreck(_: spgrad.Progress, x: Array) -> None:
        a.indices[:], b[:], x[:] = 2**30, 0, 0

    assert_array_equal(spgrad.solve(a, b, callback=wreck).x, spgrad.solve(A, B).x)


def test_update() -> None:
    solver = spgrad.Solver(A)
    for a in (2 * A, poisson(8) @ poisson(8), sla.aslinearoperator(A), A):
        solver.update(a)
        for bad in (sp.triu(A), np.eye(3), sla.aslinearoperator(np.eye(3))):
            with pytest.raises(ValueError, match=r"symmetric|length"):
                solver.update(bad)
        solution = solver.solve(B)
        assert relative_residual(a, B, solution.x) <= 1e-8
        assert solution.report.nnz == getattr(a, "nnz", None)


def test_an_operator_that_holds_its_solver_is_collected() -> None:
    class Model:
        shape = A.shape

        def __init__(self) -> None:
            self.solver = spgrad.Solver(self, precond=self.matvec)

        def matvec(self, x: Array) -> Array:
            return 2 * x

    model = Model()
    gc.collect()
    assert_allclose(model.solver.solve(B).x, B / 2)
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_mixed_precision_reaches_the_tolerance_of_double() -> None:
    a = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(300, 300)).tocsr()
    b = np.ones(300)
    double, mixed = (
        spgrad.solve(a, b, "abbmin", precond="jacobi", rtol=1e-12, precision=how)
        for how in ("double", "mixed")
    )
    assert np.linalg.norm(b - a @ mixed.x) <= 1e-12 * np.linalg.norm(b)
    assert not mixed.report.notes and not np.array_equal(mixed.x, double.x)
    with pytest.raises(ValueError, match="choose from double, mixed"):
        spgrad.solve(a, b, precision="half")
