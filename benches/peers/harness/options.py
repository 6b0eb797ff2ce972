"""The command line."""

import argparse
from pathlib import Path

from .build import PROJECT
from .catalogue import BIGGER_SCALE, GROUPS
from .sections import SECTIONS


def names(text: str) -> list[str]:
    return text.split(",")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benches/peers/run",
        description="Time spgrad beside its peers, and update the tables in the docs.",
    )
    add = parser.add_argument
    add(
        "folders",
        nargs="*",
        type=Path,
        help="folders of further systems: NAME.mtx[.gz] or NAME.npz, each with an optional NAME_b;"
        " one that has the name of a generated system takes its place",
    )
    add("--sections", type=names, default=list(SECTIONS), help=f"of {','.join(SECTIONS)} (all)")
    add(
        "--groups",
        type=names,
        default=list(GROUPS),
        help=f"of {','.join(GROUPS)} (all); `solve` keeps the rows of the other groups, and any"
        " other section prints only",
    )
    add(
        "--shortlist",
        action="store_true",
        help="in `solve`, race only the peers that were near the best in the last full race here",
    )
    add("--repeats", type=int, default=1, help="in `solve`, the least runs of the leaders (1)")
    add("--only", type=names, help="just these matrices; prints only")
    add("--quick", action="store_true", help="print only, and reuse the peers' cached times")
    add("--fresh", action="store_true", help="with --quick, time the peers again")
    add("--peers-only", action="store_true", help="time the peers alone, and remember that")
    add("--prepare", action="store_true", help="install, generate and convert; time nothing")
    add("--rules", type=names, default="arcsine,abbmin", help="gradient rules (%(default)s)")
    add(
        "--factored",
        type=names,
        default="mesh2d,beam3d,rubber,eddy",
        help="the matrices for forced Cholesky (%(default)s)",
    )
    add(
        "--loaded",
        type=names,
        default="surface,kriging,slivers",
        help="the matrices for many loads with no flags (%(default)s)",
    )
    add(
        "--grids",
        type=names,
        default="poisson2d,poisson3d,reservoir3d",
        help="the matrices for the gradient rules (%(default)s)",
    )
    add(
        "--spread",
        type=names,
        default="poisson3d,reservoir3d,mesh2d,beam3d",
        help="the matrices for MPI ranks (%(default)s)",
    )
    add(
        "--scaled",
        type=names,
        action="extend",
        default=[],
        help=f"for `scale`: generated systems to generate again with {BIGGER_SCALE} times the"
        " unknowns, or folders of bigger copies",
    )
    add("--cores", type=int, help="use this many physical cores (all)")
    add("--limit", type=float, default=60, help="seconds allowed for one solve (%(default)s)")
    add("--spgrad", type=Path, help="use this executable instead of building one")
    add("--python", help="use this interpreter instead of making an environment under target/")
    add("--work", type=Path, default=PROJECT / "target/peers", help="folder for builds and caches")
    add("--docs", type=Path, default=PROJECT / "docs", help="the folder of the pages to update")
    options = parser.parse_intermixed_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"no group {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    if "loads" in options.sections:
        options.sections.append("loads-factor")
    if (
        not 0 < options.limit < 1e6
        or options.repeats < 1
        or (options.cores is not None and options.cores < 1)
    ):
        parser.error("--limit, --repeats and --cores must be positive and finite")
    if options.spgrad and not options.spgrad.is_file():
        parser.error(f"--spgrad: {options.spgrad} is not a file")
    return options
