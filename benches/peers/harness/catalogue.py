"""Which systems a run has: the generated sets, the folders, and the group of each name."""

import sys
from collections.abc import Iterable
from pathlib import Path

from .build import PROJECT
from .process import BenchmarkError, note, require
from .systems import MATRIX_SUFFIXES

FIELD = (
    "anisotropic", "eddy", "flow", "kriging", "layers", "neighbours", "plate", "quadratic",
    "ratings", "rubber", "segmentation", "slivers", "surface", "topology",
)  # fmt: skip
LARGE = ("beam3d", "mesh2d", "network", "poisson2d", "poisson3d", "reservoir3d")
# These are made from public data that the project does not ship, so they must come in a folder.
REAL = (
    "bentheimer_pores", "bodyy6", "bone_voxels", "coffee_smoothing", "github_social",
    "ibm14_placement", "lp_ken_18_start", "lp_osa_60_start", "lp_pds_20_late", "luxembourg_osm",
    "minnbreast_pedigree", "pegase13659_flow", "qp_cont300", "slam_ais2klinik", "slam_cubicle",
    "tet_armadillo", "tet_sheet",
)  # fmt: skip
GENERATED = (*FIELD, *LARGE)

OTHERS = "others"
SETS = {"real": REAL, "field": FIELD, "large": LARGE}
GROUPS = (*SETS, OTHERS)

# A bigger copy has this many times the unknowns of its system.
BIGGER_SCALE = 10


def group_of(name: str) -> str:
    return next((group for group, names in SETS.items() if name in names), OTHERS)


def find(folders: Iterable[Path]) -> dict[str, Path]:
    """The matrices directly in the folders, by name."""
    found: dict[str, Path] = {}
    for folder in folders:
        files = {
            path.name.removesuffix(suffix): path
            for suffix in reversed(MATRIX_SUFFIXES)
            for path in folder.glob(f"*{suffix}")
        }
        if not files:
            raise BenchmarkError(f"{folder} holds no {' or '.join(MATRIX_SUFFIXES)} file")
        for name in sorted(files, key=str.lower):
            if name.endswith("_b") and name.removesuffix("_b") in files:
                continue
            if name in found:
                raise BenchmarkError(f"{found[name]} and {files[name]} share a name; rename one")
            found[name] = files[name]
    return found


def generated(name: str, work: Path, scale: float = 1) -> Path:
    """The matrix of a system of the field or large set, which is written if it is missing."""
    folder = work / "systems" / f"scale-{scale:g}"
    if not (folder / f"{name}_b.npy").exists():
        note(f"generating {name} in {folder}")
        arguments = [group_of(name), str(folder), name, "--scale", str(scale)]
        package = {"PYTHONPATH": str(PROJECT / "benches")}
        require([sys.executable, "-m", "systems", *arguments], package)
    return folder / f"{name}.npz"


def chosen(given: Iterable[str], groups: Iterable[str], only: list[str] | None) -> list[str]:
    """The names to run, out of the generated systems and those `given` in folders."""
    names = list(dict.fromkeys([*GENERATED, *given]))
    if missing := [name for name in only or () if name not in names]:
        raise BenchmarkError(f"--only: no set or folder holds {', '.join(missing)}")
    return [name for name in only or names if group_of(name) in groups]


def bigger_copies(requests: list[str], work: Path) -> dict[str, Path]:
    """The matrices for `--scaled`, whose every item is a generated system's name or a folder."""
    folders = [Path(each) for each in requests if each not in GENERATED]
    names = [each for each in requests if each in GENERATED]
    return find(folders) | {name: generated(name, work, BIGGER_SCALE) for name in names}
