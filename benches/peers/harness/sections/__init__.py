"""The sections of the benchmark, in the order in which they run and are shown."""

from .auto import Auto
from .base import Section
from .block_solve import BlockSolve
from .cholesky import Cholesky
from .cores import Cores
from .gradient import Gradient
from .iteration import Iteration
from .loads import Loads
from .memory import Memory
from .ranks import Messages, Ranks
from .read import Read
from .scale import Scale
from .solve import Solve
from .threads import Contention, Threads

SECTIONS: dict[str, type[Section]] = {
    "solve": Solve,
    "cholesky": Cholesky,
    "loads": Loads,
    "loads-factor": BlockSolve,
    "iteration": Iteration,
    "gradient": Gradient,
    "auto": Auto,
    "read": Read,
    "threads": Threads,
    "contention": Contention,
    "cores": Cores,
    "ranks": Ranks,
    "messages": Messages,
    "memory": Memory,
    "scale": Scale,
}
