"""The tolerance of a system: 10⁻⁸, unless rounding keeps the residual above that.

Rounding x to double precision already leaves a relative residual of up to ε‖|A||x|‖/‖b‖, which is
called the rounding level here. Where CHOLMOD with iterative refinement misses 10⁻⁸, the tolerance
is the level of CHOLMOD's x, rounded up to a power of ten.
"""

from collections.abc import Callable
from math import ceil, log10

import numpy as np

from .refinement import BREAKDOWN
from .systems import RTOL, System, Vector

# Solves the system, and returns None if it found no x.
Solution = Callable[[], Vector | None]


def rounding_level(system: System, x: Vector) -> float:
    """ε‖|A||x|‖/‖b‖."""
    sizes = np.linalg.norm(abs(system.a) @ abs(x)) / np.linalg.norm(system.b)
    return float(np.finfo(np.float64).eps * sizes)


def attainable(system: System, screen: Solution, reference: Solution) -> float:
    """The tolerance by the rule above, for the direct solution `reference`.

    Most systems are far from their rounding level and costly to factor. Any solution shows that,
    so a cheaper one, `screen`, is tried first. It never sets a looser tolerance.
    """
    x = screen()
    if x is not None and system.residual(x) < BREAKDOWN and rounding_level(system, x) <= RTOL:
        return RTOL
    x = reference()
    if x is None or system.is_solved_by(x) or not system.residual(x) < BREAKDOWN:
        return RTOL
    return max(RTOL, float(10.0 ** ceil(log10(rounding_level(system, x)))))
