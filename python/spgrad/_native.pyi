from collections.abc import Callable
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

from ._checks import Array
from ._minimize import Run
from ._operand import Operand
from ._options import Options

__all__ = [
    "VERSION",
    "NotSymmetric",
    "Solver",
    "methods",
    "minimize",
    "minimize_methods",
    "preconditioners",
    "solve",
    "solve_black_box",
]

_Callback: TypeAlias = Callable[[tuple[Any, ...], Array], bool]
_Fields: TypeAlias = dict[str, Any]

VERSION: str

class NotSymmetric(ValueError): ...

@final
class Solver:
    def __new__(cls, a: Operand, options: Options) -> Solver: ...
    def solve(self, b: Array, x: Array, callback: _Callback | None) -> list[_Fields]: ...
    def update(self, a: Operand) -> None: ...
    def entries(self) -> tuple[NDArray[Any], NDArray[Any], Array] | None: ...

def solve(
    a: Operand, options: Options, b: Array, x: Array, callback: _Callback | None
) -> list[_Fields]: ...
def minimize(run: Run, method: str, x: Array) -> tuple[_Fields, str | None]: ...
def solve_black_box(run: Run, x: Array) -> tuple[_Fields, str | None]: ...
def methods() -> list[tuple[str, str]]: ...
def preconditioners() -> list[str]: ...
def minimize_methods() -> list[str]: ...
