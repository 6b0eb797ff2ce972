"""The fit finds a known law, and the committed table is the fit of the committed record."""

import numpy as np
from cases import read_record, samples_of
from fit import HERE, TABLE, fit
from law import Law, Samples, constants, fitted


def test_a_known_law_is_found_although_its_large_values_are_only_lower_bounds() -> None:
    rows = np.random.default_rng(0).uniform(0, 14, 400)
    truth = np.log(500 + 3 * np.exp(1.2 * rows))
    is_cut = truth > 13
    least, most = np.where(is_cut, 13, truth), np.where(is_cut, np.inf, truth)
    samples = Samples({"Rows": rows}, least, most, np.ones(400))
    law = fitted(Law.parse("any StepTime 0.5 = 100 + 1 Rows^1"), samples)
    assert is_cut.sum() > 50
    np.testing.assert_allclose(constants(law), [np.log(500), np.log(3), 1.2], rtol=0.02)


def test_fitting_again_hardly_changes_the_table() -> None:
    lines = [line for line in TABLE.read_text().splitlines() if line and line[0] != "#"]
    laws, systems = list(map(Law.parse, lines)), read_record(HERE / "record.txt")
    for old, new in zip(laws, fit(laws, systems), strict=True):
        samples = samples_of(old, systems, laws)
        change = samples.errors(old) - samples.errors(new)
        assert len(change) > 100 and np.sqrt(np.mean(change**2)) < 0.05, old
