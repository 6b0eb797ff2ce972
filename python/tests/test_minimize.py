"""`minimize` and `solve_black_box`."""

from typing import Any

import numpy as np
import pytest
import spgrad
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der
from systems import Array, noise, poisson, relative_residual


def rosenbrock(x: Array) -> tuple[float, Array]:
    return rosen(x), rosen_der(x)


@pytest.mark.parametrize("method", spgrad.MINIMIZE_METHODS)
def test_every_method(method: str) -> None:
    start = np.array([0.0, 3.0])
    minimum = spgrad.minimize(lambda x: (sum(np.exp(x) - 2 * x), np.exp(x) - 2), start, method)
    assert_allclose(minimum.x, np.log(2), atol=1e-6)
    assert_array_equal(start, [0, 3])


def test_the_report_the_history_and_the_callback_agree() -> None:
    seen: list[tuple[spgrad.MinimizeProgress, Array]] = []
    minimum = spgrad.minimize(
        rosenbrock, [-1.2, 1], gtol=1e-9, history=True, callback=lambda *each: seen.append(each)
    )
    report = minimum.report
    assert_allclose(minimum.x, 1)
    assert report.gradient_norm == pytest.approx(np.linalg.norm(rosen_der(minimum.x)), abs=1e-20)
    assert report.gradient_norm <= report.tolerance == 1e-9
    assert [now for now, _ in seen] == list(report.history[1:])
    assert [now.value for now, _ in seen] == [rosen(x) for _, x in seen]


def test_a_failure_raises_and_keeps_the_best_x() -> None:
    with pytest.raises(spgrad.NotConverged, match="max_iterations after 3 ") as raised:
        spgrad.minimize(rosenbrock, [-1.2, 1], max_iter=3)
    assert rosen(raised.value.x) < rosen([-1.2, 1])
    with pytest.raises(spgrad.NotConverged, match="interrupted after 1 "):
        spgrad.minimize(rosenbrock, [-1.2, 1], callback=lambda *_: True)


def test_the_black_box() -> None:
    a, b = poisson(5), noise(25)
    found = spgrad.solve_black_box(lambda x: a @ x - b, np.zeros(25), rtol=1e-11, history=True)
    assert relative_residual(a, b, found.x) <= 1e-11
    assert len(found.report.history) == found.report.iterations + 1
    with pytest.raises(spgrad.NotConverged, match="not_positive_definite"):
        spgrad.solve_black_box(lambda x: b - a @ x, np.zeros(25))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"objective": rosen}, TypeError, "pair"),
        ({"objective": lambda x: (x, x)}, ValueError, "one number"),
        ({"objective": lambda x: (1, x[1:])}, ValueError, "gradient has shape"),
        ({"objective": None}, TypeError, "callable"),
        ({"x0": [np.nan, 1]}, ValueError, "finite"),
        ({"x0": np.eye(2)}, ValueError, "vector"),
        ({"method": "bfgs"}, ValueError, "unknown method"),
        ({"gtol": -1}, ValueError, "gtol"),
    ],
)
def test_bad_input(arguments: dict[str, Any], error: type[Exception], cause: str) -> None:
    arguments = {"objective": rosenbrock, "x0": [0, 0], **arguments}
    with pytest.raises(error, match=cause):
        spgrad.minimize(**arguments)
