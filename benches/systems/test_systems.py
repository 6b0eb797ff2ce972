"""Every family, at a size that dense linear algebra can check."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

from .__main__ import write_family
from .assembly import Array, Matrix
from .sets import PLANNER, SOLIDS, of_sizes

SINGULAR = {"social", "netlist", "roads"}


def tiny(name: str, seed: int) -> tuple[Matrix, Array]:
    return next(of_sizes(PLANNER[name], [12_000 if name in SOLIDS else 3_000], seed))


@pytest.mark.parametrize("name", PLANNER)
def test_a_family_is_symmetric_semidefinite_consistent_and_repeatable(name: str) -> None:
    a, b = tiny(name, 1)
    assert (a != a.T).nnz == 0
    assert a.has_canonical_format

    root = np.sqrt(a.diagonal())
    values, vectors = np.linalg.eigh(a.toarray() / np.outer(root, root))
    null = values < 1e-13
    assert values[0] > -1e-13
    assert null.sum() == (name in SINGULAR)
    for column in (b / root[:, None]).T:
        assert np.linalg.norm(column @ vectors[:, null]) < 1e-10 * np.linalg.norm(column)

    again, b_again = tiny(name, 1)
    assert (a != again).nnz == 0
    assert np.array_equal(b, b_again)


def test_the_large_set_has_a_rough_right_hand_side_and_keeps_its_files(tmp_path: Path) -> None:
    write_family("large", "poisson2d", tmp_path, 1e-4, 0)
    write_family("large", "poisson2d", tmp_path, 4e-4, 1)
    a, b = sp.load_npz(tmp_path / "poisson2d.npz"), np.load(tmp_path / "poisson2d_b.npy")
    assert np.allclose(np.linalg.solve(a.toarray(), b), np.random.default_rng(0).random(100))


def test_the_planner_set_has_three_sizes_and_two_right_hand_sides(tmp_path: Path) -> None:
    write_family("planner", "poisson2d", tmp_path, 0.1, 0)
    for size, nonzeros in enumerate((3_000, 20_000, 120_000), 1):
        a = sp.load_npz(tmp_path / f"poisson2d-{size}.npz")
        assert a.nnz == pytest.approx(nonzeros, rel=0.25)
        assert np.load(tmp_path / f"poisson2d-{size}_b.npy").shape == (a.shape[0], 2)
