"""The cores that every solver gets, what the host takes of them, and the hardware."""

import os
import platform
from dataclasses import dataclass
from pathlib import Path


def confine(most: int | None) -> int:
    """Confines this process and its children to one thread of each core; returns how many."""
    cores: dict[str, int] = {}
    for cpu in sorted(os.sched_getaffinity(0)):
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        cores.setdefault(siblings.read_text() if siblings.exists() else str(cpu), cpu)
    chosen = list(cores.values())[:most]
    os.sched_setaffinity(0, chosen)
    return len(chosen)


@dataclass(frozen=True)
class Ticks:
    """Time on some cores, and the part of it in which a virtual machine's host ran others."""

    total: int = 0
    stolen: int = 0

    @staticmethod
    def of(stat: str, cpus: set[int]) -> "Ticks":
        """From the text of /proc/stat, whose eighth column is `steal`; later ones count twice."""
        names = {f"cpu{cpu}" for cpu in cpus}
        rows = [words[1:9] for words in map(str.split, stat.splitlines()) if words[0] in names]
        return Ticks(sum(int(n) for row in rows for n in row), sum(int(row[7]) for row in rows))

    @staticmethod
    def now() -> "Ticks":
        return Ticks.of(Path("/proc/stat").read_text(), os.sched_getaffinity(0))

    def __add__(self, other: "Ticks") -> "Ticks":
        return Ticks(self.total + other.total, self.stolen + other.stolen)

    def __sub__(self, other: "Ticks") -> "Ticks":
        return Ticks(self.total - other.total, self.stolen - other.stolen)

    @property
    def stolen_share(self) -> float:
        return self.stolen / max(self.total, 1)


def describe(cores: int) -> str:
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    facts = {key.strip(): value.strip() for key, _, value in lines}
    flags = facts.get("flags", "").split()
    details = [
        f"family {facts['cpu family']}, model {facts['model']}" if "cpu family" in facts else "",
        "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else "",
        "virtual machine" if "hypervisor" in flags else "",
    ]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{cores} {'core' if cores == 1 else 'cores'} of {facts.get('model name', 'a processor')}"
        f" ({', '.join(filter(None, [platform.machine(), *details]))}) with {memory:.0f} GiB"
    )
