"""The sections of the benchmark, in the order in which they run."""

from .auto import Auto
from .base import Section
from .cholesky import Cholesky
from .gradient import Gradient
from .iteration import Iteration
from .memory import Memory
from .read import Read
from .scale import Scale
from .solve import Solve
from .threads import Load, Threads

SECTIONS: dict[str, type[Section]] = {
    "iteration": Iteration,
    "solve": Solve,
    "cholesky": Cholesky,
    "gradient": Gradient,
    "auto": Auto,
    "read": Read,
    "threads": Threads,
    "load": Load,
    "memory": Memory,
    "scale": Scale,
}
