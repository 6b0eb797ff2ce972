"""The benchmark's bookkeeping, on solvers whose times are given."""

import math

import pytest
from harness import page
from harness.build import PROJECT
from harness.page import with_block
from harness.process import BenchmarkError
from harness.race import CUT_OFF, FINISHED, Contender, Run, contest, race, winner
from harness.sections import SECTIONS
from harness.sections.block_solve import without_setup
from harness.sections.loads import share
from harness.summary import Measure, with_rows
from harness.tables import UNKNOWN, Ratio, speed_cell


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


def test_slow_systems_get_the_runs_that_are_asked_for() -> None:
    ours, rival = taking("ours", 5), taking("rival", 6)
    contest([ours], [rival], [], first_cap=10, limit=60, least_repeats=3)
    assert len(ours.runs) == len(rival.runs) == 3


def test_a_loser_runs_again_only_if_it_was_stopped_before_the_best_time() -> None:
    scouts, others = [taking("slow", 100), taking("fair", 3.9)], [taking("best", 2)]
    race(scouts, others, first_cap=4, limit=60)
    contest([], scouts, others, first_cap=4, limit=60)
    assert [run.cap for run in scouts[0].runs] == [4]
    race(scouts, [], first_cap=4, limit=60)
    assert [run.cap for run in scouts[0].runs] == [4, 5.4]


@pytest.mark.parametrize(
    "ratio", [Ratio.exactly(12.5), Ratio.exactly(0.25), Ratio(3, math.inf), Ratio(0, 0.5), UNKNOWN]
)
def test_a_ratio_is_read_back_from_its_cell(ratio: Ratio) -> None:
    assert Ratio.in_cell(speed_cell(ratio)) == ratio


def test_a_run_cut_off_gives_a_bound() -> None:
    assert speed_cell(Ratio.of(Run(CUT_OFF, 6), Run(FINISHED, 2))) == "> 3.00×"
    assert speed_cell(Ratio.of(Run(FINISHED, 2), Run(CUT_OFF, 4))) == "< 0.50× **loss**"


def test_a_failure_spoils_the_mean_however_good_the_rest() -> None:
    ratios = {"easy": Ratio.exactly(100), "hard": Ratio.of(Run(FINISHED, 1), Run("stagnated"))}
    assert Measure("speed", ratios).cells() == ["no result", "no result (hard)", "1 of 2: hard"]


def test_a_cost_is_worst_where_it_is_highest_and_names_what_it_leaves_out() -> None:
    ratios = {"low": Ratio.exactly(0.5), "high": Ratio.exactly(8)}
    cells = Measure("growth", ratios, is_cost=True, left_out=["huge"]).cells()
    assert cells == ["2.00× (unfinished: huge)", "8.00× (high)"]


def test_a_section_replaces_only_its_own_rows_of_the_summary() -> None:
    def updated(text: str, title: str, *values: float) -> str:
        measures = [Measure("m", {"a": Ratio.exactly(v)}, is_cost=v > 5) for v in values]
        return with_rows(text, title, measures, ["Loads", "Loads again"])

    fresh = updated(updated("# Page", "Loads", 3), "Loads again", 2, 7)
    assert [fresh.count(f"{value}.00× (a)") for value in (3, 2, 7)] == [1, 1, 1]
    stale = updated(updated("# Page", "Loads again", 2, 7), "Loads", 1, 4, 9)
    assert updated(stale, "Loads", 3) == fresh


@pytest.mark.parametrize("name", SECTIONS)
def test_each_section_stands_under_the_heading_that_its_rows_link_to(name: str) -> None:
    details = page.read(PROJECT / "docs" / page.DETAILS)
    assert f"## {SECTIONS[name].title}\n\n{page.markers(name)[0]}" in details


def test_a_column_bears_its_share_of_the_call() -> None:
    many, one = Run(FINISHED, 16, {"solve_seconds": 8}), Run(FINISHED, 2, {"solve_seconds": 0.5})
    assert (str(share(many, one)), str(share(many, one, "solve_seconds"))) == ("0.25×", "0.50×")


def test_a_factorisation_that_is_cut_off_says_nothing_of_the_solve() -> None:
    solved = Contender("solved", lambda _: Run(FINISHED, 9, {"solve_seconds": 1}))
    ours, theirs = (without_setup(each).best(60) for each in (solved, taking("slow", 100)))
    assert (ours.seconds, str(Ratio.of(theirs, ours))) == (1, "no result")


def test_only_the_named_block_is_rewritten() -> None:
    def text(body: str) -> str:
        first = with_block("# Page\n\nProse.\n", "a", "A", body) + "\nMore prose.\n"
        return with_block(first, "b", "B", "other")

    assert with_block(text("old"), "a", "A", "new") == text("new")
    with pytest.raises(BenchmarkError):
        with_block("<!-- benchmark:a -->\nProse.", "a", "A", "new")
