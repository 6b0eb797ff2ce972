"""Holds a peer to spgrad's stop test, and lets it refine its answer as spgrad does."""

import numpy as np

from .forms import Form, Launch
from .race import FINISHED, Run
from .systems import Vector

# One correction cures the drift of a recurrence; a few may be needed near the rounding floor.
MOST_CORRECTIONS = 3
# Beyond this residual the method has broken down, and a correction would only repeat that.
BREAKDOWN = 1e-3


def corrected(form: Form, launch: Launch) -> tuple[Run, Vector | None]:
    """A solve and its corrections, and their x, which may still miss the tolerance.

    Set-up counts once, as the peer would keep it, and the residuals here cost it nothing.
    """
    system = form.system
    run, answer = launch(form.binary, system.rtol)
    if not run.finished:
        return run, None
    x, seconds = form.expanded(answer), form.seconds + run.seconds
    for _ in range(MOST_CORRECTIONS):
        if system.is_solved_by(x) or not (residual := system.residual(x)) < BREAKDOWN:
            break
        r, binary = system.b - system.a @ x, system.folder / "correction.bin"
        # Some peers take a tiny right-hand side for zero.
        size = np.linalg.norm(r)
        form.write(binary, r / size)
        correction, answer = launch(binary, system.rtol / residual)
        binary.unlink()
        if not correction.finished:
            return correction, None
        x += size * form.expanded(answer)
        seconds += correction.report["solve_seconds"]
        run.report["iterations"] += correction.report["iterations"]
    return Run(FINISHED, seconds, run.report), x


def refined(form: Form, launch: Launch) -> Run:
    """The run of `corrected` if its x passes the stop test, and otherwise the fault."""
    run, x = corrected(form, launch)
    if x is None or form.system.is_solved_by(x):
        return run
    return Run(f"residual {form.system.residual(x):.0e}")
