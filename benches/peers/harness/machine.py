"""The cores that every solver gets, and a description of the hardware."""

import os
import platform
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
