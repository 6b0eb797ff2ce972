"""Fit the constants of the planner's laws to the record.

usage: fit.py [RECORD...]

It takes the form of each law from `src/planner/laws.txt`, and writes that table back with the
constants that fit `record.txt`. It also writes `left_out.txt`, with one such table for each family,
fitted without that family. Any further records, such as those of public systems, are not fitted to;
the errors on them are printed beside those on the families left out.

The errors are taken in the logarithm, and weighted so that a law predicts the expectile that its
line names. A trial that was stopped gives only a lower bound, so it counts only where a law falls
below that bound. The steps that a run still needs are fitted above all to the decisions that they
lead to.
"""

import sys
from pathlib import Path

import numpy as np
from cases import System, read_record, samples_of
from law import Array, Law, fitted

HERE = Path(__file__).resolve().parent
TABLE = HERE.parents[1] / "src/planner/laws.txt"


def fit(laws: list[Law], systems: list[System]) -> list[Law]:
    """Fits the laws in an order in which each finds the predictions that it needs."""
    laws = list(laws)
    stages = {"Remaining": 1, "WholeSteps": 2}
    for k in sorted(range(len(laws)), key=lambda k: stages.get(laws[k].predicts, 0)):
        laws[k] = fitted(laws[k], samples_of(laws[k], systems, laws))
    return laws


def spread(errors: list[Array]) -> str:
    """The root mean square of the errors, as a factor."""
    joined = np.concatenate(errors)
    return f"{np.exp(np.sqrt(np.mean(joined**2))):5.2f}" if len(joined) else "    -"


def main(others: list[Path]) -> None:
    lines, systems = TABLE.read_text().splitlines(), read_record(HERE / "record.txt")
    places = [k for k, line in enumerate(lines) if line and not line.startswith("#")]
    forms = [Law.parse(lines[k]) for k in places]
    laws = fit(forms, systems)
    for k, law in zip(places, laws, strict=True):
        lines[k] = str(law)
    TABLE.write_text("\n".join(lines) + "\n")

    tables, errors = [], [[np.zeros(0)] for _ in laws]
    for family in sorted({system.family for system in systems}):
        without = fit(laws, [system for system in systems if system.family != family])
        tables += [f"# without {family}", *map(str, without)]
        own = [system for system in systems if system.family == family]
        for law, seen in zip(without, errors, strict=True):
            seen.append(samples_of(law, own, without).errors(law))
    (HERE / "left_out.txt").write_text("\n".join(tables) + "\n")

    public = [system for path in others for system in read_record(path)]
    print(
        "The typical factor by which each law errs: on a family left out, and on the other records."
    )
    for law, seen in zip(laws, errors, strict=True):
        print(spread(seen), spread([samples_of(law, public, laws).errors(law)]), law)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
