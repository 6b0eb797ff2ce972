"""Holds a peer to spgrad's stop test, and lets it refine its answer as spgrad does."""

import numpy as np

from .forms import Form, Launch
from .race import FINISHED, Run
from .systems import RTOL

# One correction cures the drift of a recurrence; a few may be needed near the rounding floor.
MOST_CORRECTIONS = 3
# Beyond this residual the method has broken down, and a correction would only repeat that.
BREAKDOWN = 1e-3


def refined(form: Form, launch: Launch) -> Run:
    """Set-up counts once, as the peer would keep it, and the residuals here cost it nothing."""
    system = form.system
    run, answer = launch(form.binary, RTOL)
    if not run.finished:
        return run
    x, seconds = form.expanded(answer), form.seconds + run.seconds
    for _ in range(MOST_CORRECTIONS):
        if system.is_solved_by(x) or not (residual := system.residual(x)) < BREAKDOWN:
            break
        r, binary = system.b - system.a @ x, system.folder / "correction.bin"
        # Some peers take a tiny right-hand side for zero.
        size = np.linalg.norm(r)
        form.write(binary, r / size)
        correction, answer = launch(binary, RTOL / residual)
        binary.unlink()
        if not correction.finished:
            return correction
        x += size * form.expanded(answer)
        seconds += correction.report["solve_seconds"]
        run.report["iterations"] += correction.report["iterations"]
    residual = run.report["residual"] = system.residual(x)
    if not system.is_solved_by(x):
        return Run(f"residual {residual:.0e}")
    return Run(FINISHED, seconds, run.report)
