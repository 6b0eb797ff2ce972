"""The command line."""

import argparse
from pathlib import Path

from .build import PROJECT
from .sections import SECTIONS


def names(text: str) -> list[str]:
    return text.split(",")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benches/peers/run",
        description="Time spgrad beside its peers, and update the tables in the docs.",
    )
    add = parser.add_argument
    add("folders", nargs="+", type=Path, help="folders of NAME.mtx[.gz], each with an optional _b")
    add("--sections", type=names, default=list(SECTIONS), help=f"of {','.join(SECTIONS)} (all)")
    add("--only", type=names, help="just these matrices; prints only")
    add("--quick", action="store_true", help="print only, and reuse the peers' cached times")
    add("--fresh", action="store_true", help="with --quick, time the peers again")
    add("--peers-only", action="store_true", help="time the peers alone, filling their cache")
    add("--prepare", action="store_true", help="install, build and convert, but time nothing")
    add("--rules", type=names, default="arcsine,abbmin", help="gradient rules (%(default)s)")
    add(
        "--large",
        type=names,
        default="poisson2d,poisson3d,reservoir3d,mesh2d,beam3d,network",
        help="the large set (%(default)s)",
    )
    add(
        "--field",
        type=names,
        default="anisotropic,eddy,flow,kriging,layers,neighbours,plate,quadratic,ratings,rubber,"
        "segmentation,slivers,surface,topology",
        help="the field set (%(default)s)",
    )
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
        type=Path,
        action="append",
        default=[],
        help="a folder of bigger copies of some matrices, for `scale`; may be repeated",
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
    if "loads" in options.sections:
        options.sections.append("loads-factor")
    if not 0 < options.limit < 1e6 or (options.cores is not None and options.cores < 1):
        parser.error("--limit and --cores must be positive and finite")
    if options.spgrad and not options.spgrad.is_file():
        parser.error(f"--spgrad: {options.spgrad} is not a file")
    return options
