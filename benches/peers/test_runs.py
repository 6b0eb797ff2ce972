"""Choosing the systems, their tolerances and their peers, and publishing the results."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from harness import catalogue, page, roster
from harness.ours import Spgrad
from harness.peers import Peers
from harness.process import BenchmarkError
from harness.publish import publish
from harness.race import Contender
from harness.sections.base import Bench
from harness.sections.solve import Solve, against_peers, best_peer
from harness.systems import RTOL, System, Vector
from harness.tables import first_table
from harness.tolerance import attainable, rounding_level
from scipy.sparse.linalg import spsolve
from systems.sets import SETS
from test_fairness import chain
from test_harness import taking


def saved(name: str, a: sp.csr_array, folder: Path) -> System:
    sp.save_npz(folder / f"{name}.npz", a)
    np.save(folder / f"{name}_b.npy", np.ones(a.shape[0]))
    return System(name, folder / f"{name}.npz", folder)


class TimedPeers(Peers):
    """Peers that take the given times, or else 1,000 s, and note which of them were entered."""

    def __init__(self, seconds: Mapping[str, float]) -> None:
        super().__init__({}, cores=1, reuse=False)
        self.seconds, self.entered = seconds, set()

    def solver(self, peer: roster.Peer, system: System, iterations: int | None = None) -> Contender:
        self.entered.add(peer.label)
        return taking(peer.label, self.seconds.get(peer.label, 1000))


class TimedSpgrad(Spgrad):
    def solver(self, *_: object, **__: object) -> Contender:
        return taking("auto", 1)


def bench_of(seconds: Mapping[str, float], shortlist: bool = False) -> Any:  # noqa: ANN401
    return Bench(Path(), TimedPeers(seconds), Path(), 1, 60, shortlist, 1, [], [], [], [], [], {})


def test_the_benchmark_knows_every_generated_system() -> None:
    for name in "field", "large":
        assert set(catalogue.SETS[name]) == set(SETS[name])


def test_the_docs_describe_every_system_of_each_set() -> None:
    text = page.read(catalogue.PROJECT / "docs" / page.SUMMARY)
    for name, members in catalogue.SETS.items():
        rows = first_table(text.partition(f"### The {name} set")[2])
        assert {row[0].strip("`") for row in rows} == set(members)


def test_folders_add_to_the_generated_sets() -> None:
    given = ["plate", "tet_sheet", "mine"]
    assert catalogue.chosen(given, catalogue.GROUPS, None) == [*catalogue.GENERATED, *given[1:]]
    assert catalogue.chosen(given, ["real"], None) == ["tet_sheet"]
    with pytest.raises(BenchmarkError):
        catalogue.chosen(given, catalogue.GROUPS, ["absent"])


def test_a_generated_system_is_the_same_in_every_form(tmp_path: Path) -> None:
    system = System("poisson2d", catalogue.generated("poisson2d", tmp_path, 1e-4), tmp_path)
    assert system.is_solved_by(np.random.default_rng(0).random(100))
    assert np.array_equal(np.load(system.rhs), system.b)
    for matrix in sp.load_npz(system.matrix), scipy.io.mmread(system.matrix_market):
        assert np.array_equal(matrix.toarray(), system.a.toarray())


def test_records_follow_the_content_of_a_system_and_not_its_file(tmp_path: Path) -> None:
    first = saved("a", chain(9, 1), tmp_path)
    (moved := tmp_path / "moved").mkdir()
    scipy.io.mmwrite(moved / "a.mtx", first.a)
    scipy.io.mmwrite(moved / "a_b.mtx", first.b[:, None])
    assert System("a", moved / "a.mtx", tmp_path).records == first.records
    assert saved("a", chain(9, 2), tmp_path).records != first.records


def test_an_easy_system_keeps_its_tolerance_without_a_factorisation(tmp_path: Path) -> None:
    system = saved("easy", chain(50, 1), tmp_path)
    assert attainable(system, lambda: spsolve(system.a, system.b), pytest.fail) == RTOL


def test_the_tolerance_rises_to_the_rounding_level(tmp_path: Path) -> None:
    second_difference = sp.diags_array([-0.7, 1.4, -0.7], offsets=[-1, 0, 1], shape=(700, 700))
    system = saved("beam", sp.csr_array(second_difference @ second_difference), tmp_path)
    x = spsolve(system.a, system.b)
    assert not system.is_solved_by(x)
    system.rtol = attainable(system, lambda: None, lambda: x)
    assert system.is_solved_by(x)
    # A simply supported beam has x ≈ n⁴(t − 2t³ + t⁴)/24, and the rows of |A| sum to 16.
    level = 2.0**-52 * 16 * 700**4 * np.sqrt(31 / 630) / 24
    assert rounding_level(system, x) == pytest.approx(level, rel=0.02)
    assert system.rtol == 1e-5


def test_a_poor_answer_from_spgrad_cannot_loosen_the_tolerance(tmp_path: Path) -> None:
    system = saved("singular", chain(50), tmp_path)
    system.b = system.a @ np.arange(50.0)

    def inflated() -> Vector:
        return np.arange(50.0) + 1e10

    assert rounding_level(system, inflated()) > RTOL
    assert attainable(system, inflated, lambda: np.arange(50.0)) == RTOL


def test_a_shortlist_is_timed_anew_and_keeps_the_record(tmp_path: Path) -> None:
    system, ours = saved("a", chain(9, 1), tmp_path), [taking("auto", 1)]
    first = bench_of({"AMGCL SA": 2.9, "Pardiso": 1, "CHOLMOD": 1.4}, shortlist=True)
    assert not any(run.cached for run in against_peers(first, system, ours).values())
    for _ in range(2):
        slower = replace(first, peers=TimedPeers({"Pardiso": 9, "CHOLMOD": 5}))
        results = against_peers(slower, system, ours)
        del results["auto"]
        assert slower.peers.entered == {"Pardiso", "CHOLMOD"}
        assert (results["AMGCL SA"].seconds, results["AMGCL SA"].cached) == (2.9, True)
        assert (best_peer(results)[0], results["CHOLMOD"].seconds) == ("CHOLMOD", 5)


def test_one_group_is_updated_and_the_others_stay(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("harness.publish.origin", lambda *_: "Measured here.")

    def run(name: str, peer_seconds: float) -> None:
        section = Solve(bench_of({"Pardiso": peer_seconds}))
        system = saved(name, chain(9, 1), tmp_path)
        section.rows.append([name, *section.measure(system, TimedSpgrad(Path(), system))])
        publish({"solve": section}, tmp_path)

    run("tet_sheet", 7)
    run("plate", 3)
    run("tet_sheet", 0.5)
    for file in page.SUMMARY, page.DETAILS, "performance.svg":
        text = (tmp_path / file).read_text()
        assert [f"{ratio}×" in text for ratio in ("7.00", "3.00", "0.50")] == [False, True, True]
