"""What the peers are given, on small systems and with drivers made of SciPy."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from harness import forms, loads, roster
from harness.build import PROJECT
from harness.machine import Ticks
from harness.peers import HEAP
from harness.race import CUT_OFF, FINISHED, Run
from harness.refinement import refined
from harness.sections.iteration import ITERATIONS, with_setup
from harness.structure import block_size, ungrounded
from harness.systems import System, Vector
from harness.tables import peer_cell
from scipy.sparse.linalg import spsolve


def chain(n: int, shift: float = 0) -> sp.csr_array:
    edges = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    return sp.csr_array(edges.T @ edges + shift * sp.eye_array(n))


def system_of(a: sp.csr_array, folder: Path) -> System:
    scipy.io.mmwrite(folder / "a.mtx", a)
    return System("a", folder / "a.mtx", folder)


def solver(error: float = 0) -> forms.Launch:
    """A driver that takes 10 s to set up and 1 s to solve, with this relative error."""

    def launch(binary: Path, _rtol: float) -> tuple[Run, Vector]:
        with binary.open("rb") as file:
            n, nnz, _ = np.fromfile(file, "i8", 3)
            sizes = ("f8", n), ("f8", nnz), ("i4", n + 1), ("i4", nnz)
            b, values, starts, columns = (np.fromfile(file, *size) for size in sizes)
        x = spsolve(sp.csr_array((values, columns, starts)), b)
        return Run(FINISHED, 11, {"solve_seconds": 1, "iterations": 1}), (1 + error) * x

    return launch


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_the_block_size_is_found(size: int) -> None:
    assert block_size(sp.csr_array(sp.kron(chain(60), np.ones((size, size))))) == size


def test_only_floating_parts_are_grounded() -> None:
    a = sp.csr_array(sp.block_diag([chain(3), chain(2, shift=1e-8), chain(2)]))
    assert list(ungrounded(a)) == [1, 2, 3, 4, 6]


def test_a_grounded_answer_solves_the_whole_system(tmp_path: Path) -> None:
    assert refined(forms.grounded(system_of(chain(30), tmp_path)), solver()).finished


@pytest.mark.parametrize(("error", "seconds"), [(0, 11), (2e-8, 12), (5e-4, 13)])
def test_a_correction_costs_no_second_setup(tmp_path: Path, error: float, seconds: int) -> None:
    run = refined(forms.given(system_of(chain(30, 1), tmp_path)), solver(error))
    assert (run.outcome, run.seconds) == (FINISHED, seconds)


@pytest.mark.parametrize("error", [0.5, np.nan])
def test_a_wrong_answer_has_no_time(tmp_path: Path, error: float) -> None:
    run = refined(forms.given(system_of(chain(30, 1), tmp_path)), solver(error))
    assert run.outcome.startswith("residual")


def test_only_a_scattered_matrix_is_renumbered_and_that_is_paid_for(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(forms, "LEAST_SCATTERED_ROWS", 0)
    shuffle = np.random.default_rng(0).permutation(200)
    system = system_of(chain(200, 1)[shuffle][:, shuffle], tmp_path)
    assert not forms.renumbered(system, lambda *_: (Run(FINISHED, 5), np.arange(200.0)))
    form = forms.renumbered(system, lambda *_: (Run(FINISHED, 5), 1.0 * np.argsort(shuffle)))
    assert form
    assert refined(form, solver()).seconds == 16


def test_the_loads_are_independent_and_smooth_in_any_numbering(tmp_path: Path) -> None:
    shuffle = np.random.default_rng(0).permutation(2000)
    system = system_of(chain(2000, 1)[shuffle][:, shuffle], tmp_path)
    columns = loads.varied(system)
    assert np.linalg.matrix_rank(columns) == loads.COLUMNS
    factors = (columns / system.b[:, None])[np.argsort(shuffle), : 1 + loads.SMOOTH]
    assert abs(np.diff(factors, axis=0)).max() < 0.01


def test_one_wrong_column_fails_them_all_however_small_it_is(tmp_path: Path) -> None:
    system = system_of(chain(30, 1), tmp_path)
    b = np.outer(system.b, [1, 1e-12])
    x = spsolve(system.a, b)
    assert system.is_solved_by(x, b)
    assert not system.is_solved_by(x * [1, 1.001], b)


def test_followers_start_only_behind_a_leader_that_is_near() -> None:
    starters = {peer.label: peer for peer in roster.starters(block=1, scattered=True)}

    def behind(label: str) -> set[str]:
        return {peer.label for peer in roster.followers([starters[label]])}

    assert behind("hypreʳ") == {"hypre"}
    assert behind("CHOLMOD") == {"faer Cholesky"}
    assert behind("approx-cholʳ") == {"approx-chol", "approx-chol 2ʳ", "approx-chol 2"}
    reached = set(starters).union(*map(behind, starters))
    assert reached >= {peer.name for peer in roster.ALL}


def test_a_peer_is_shown_in_its_better_numbering() -> None:
    results = {"MKL CG": Run(CUT_OFF, 1), "MKL CGʳ": Run(FINISHED, 2)}
    assert [peer_cell(peer, results) for peer in roster.LEADING_CG] == ["2.00 sʳ", "–"]


def test_setup_is_spread_over_the_iterations() -> None:
    assert with_setup(Run(FINISHED, 1, {"setup_seconds": 2 * ITERATIONS})).seconds == 3


def test_stolen_time_is_counted_on_our_cores_only() -> None:
    def stat(busy: int, stolen: int) -> str:
        return f"cpu0 9 9 9 9 9 9 9 {busy} 0 0\ncpu1 {busy} 0 0 0 0 0 0 {stolen} {busy} 0\nctxt 5\n"

    assert (Ticks.of(stat(130, 15), {1}) - Ticks.of(stat(100, 5), {1})).stolen_share == 0.25


def test_the_peers_get_every_heap_setting_of_the_command() -> None:
    source = (PROJECT / "src/bin/spgrad/heap.rs").read_text()
    assert {name.lower() for name in re.findall(r"libc::M_(\w+)", source)} <= set(HEAP)
