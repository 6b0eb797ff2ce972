"""What a section of the benchmark is, and what it has to work with."""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from .. import page
from ..catalogue import LARGE
from ..machine import Ticks
from ..ours import Spgrad
from ..peers import Peers
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, table


@dataclass(frozen=True)
class Bench:
    """The settings of one run."""

    program: Path
    peers: Peers
    work: Path
    cores: int
    limit: float
    shortlist: bool
    repeats: int
    factored: list[str]
    loaded: list[str]
    grids: list[str]
    spread: list[str]
    rules: list[str]
    scaled: dict[str, Path]


class Section(ABC):
    """Measures one system at a time, then reports on all of them."""

    title: ClassVar[str]
    drivers: ClassVar[tuple[str, ...]] = ()
    packages: ClassVar[tuple[str, ...]] = ()
    # Whether it can rewrite the rows of one group of systems and keep those of the others.
    updates_by_group: ClassVar[bool] = False
    header: tuple[str, ...]

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.rows: list[list[object]] = []
        self.ratios: dict[str, dict[str, Ratio]] = defaultdict(dict)
        self.ticks = Ticks()

    def covers(self, system: System) -> bool:
        return system.name in LARGE

    @abstractmethod
    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        """The cells of the system's row, after its name. Also fills `ratios`."""

    @abstractmethod
    def measures(self) -> list[Measure]:
        """Its rows in the summary."""

    @abstractmethod
    def method(self) -> str:
        """How the figures were taken."""

    def details(self) -> str:
        return table(("matrix", *self.header), self.rows)

    def flags(self) -> str:
        """The options of the run that bear on its figures, each after a space."""
        return ""

    def document(self, docs: Path, origin: str) -> str:
        """Its part of the page of details. `origin` says where and how it was run."""
        return page.paragraphs([self.details(), page.wrapped(f"{self.method()} {origin}")])
