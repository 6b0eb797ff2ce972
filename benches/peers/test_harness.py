"""The benchmark's bookkeeping, on solvers whose times are given."""

import pytest
from harness.page import with_block
from harness.process import BenchmarkError
from harness.race import CUT_OFF, FINISHED, Contender, Run, contest, winner
from harness.tables import Ratio, Target, speed_cell


def taking(name: str, seconds: float) -> Contender:
    return Contender(
        name, lambda cap: Run(FINISHED, seconds) if seconds <= cap else Run(CUT_OFF, cap)
    )


@pytest.mark.parametrize("first_cap", [0.1, 3, 50])
def test_the_fastest_wins_wherever_it_starts(first_cap: float) -> None:
    scouts = [taking("hopeless", 1000), taking("fair", 4), Contender("broken", lambda _: Run("x"))]
    results = contest([], scouts, [taking("best", 2), taking("late", 3.5)], first_cap, limit=60)
    assert winner(results)[0] == "best"
    assert (results["late"].outcome, results["late"].seconds) == (CUT_OFF, 3)


def test_a_long_race_gives_its_losers_little_grace() -> None:
    results = contest([], [taking("best", 20)], [taking("late", 25)], first_cap=30, limit=60)
    assert (results["late"].outcome, results["late"].seconds) == (CUT_OFF, 21.5)


def test_both_sides_get_as_many_runs() -> None:
    ours, rival = taking("ours", 0.01), taking("rival", 0.4)
    contest([ours], [rival], [], first_cap=1, limit=60)
    assert len(ours.runs) == len(rival.runs) == 3


def test_a_run_cut_off_gives_a_bound() -> None:
    assert speed_cell(Ratio.of(Run(CUT_OFF, 6), Run(FINISHED, 2))) == "> 3.00×"
    assert speed_cell(Ratio.of(Run(FINISHED, 2), Run(CUT_OFF, 4))) == "< 0.50× **loss**"


def test_a_failure_misses_the_target_however_good_the_rest() -> None:
    ratios = {"easy": Ratio.exactly(100), "hard": Ratio.of(Run(FINISHED, 1), Run("stagnated"))}
    row = Target("speed", ratios, 2, 1).row()
    assert row[1:] == ["no result", "≥ 2×: **missed**", "no result (hard)", "≥ 1×: **missed**"]


def test_only_the_named_block_is_rewritten() -> None:
    def page(body: str) -> str:
        first = with_block("# Page\n\nProse.\n", "a", "A", body) + "\nMore prose.\n"
        return with_block(first, "b", "B", "other")

    assert with_block(page("old"), "a", "A", "new") == page("new")
    with pytest.raises(BenchmarkError):
        with_block("<!-- benchmark:a -->\nProse.", "a", "A", "new")
