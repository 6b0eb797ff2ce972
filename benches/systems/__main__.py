"""Write a set of systems to a folder. Run as `python -m systems` from benches/.

The sets `large` and `field` are written as NAME.npz, a SciPy CSR matrix with both triangles, and
NAME_b.npy. The set `planner` is written as FAMILY-SIZE.npz for the sizes 1, 2 and 3, and its
FAMILY-SIZE_b.npy has two columns: a rough right-hand side, then a smooth or physical one.
Files that exist are kept, so use a new folder for another seed or scale.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from .assembly import Array, Matrix
from .sets import NONZEROS, SETS, SOLID_NONZEROS, SOLIDS, generate, of_sizes


def exists(folder: Path, name: str) -> bool:
    """Whether the folder holds both files of a system."""
    return (folder / f"{name}.npz").exists() and (folder / f"{name}_b.npy").exists()


def write(folder: Path, name: str, a: Matrix, b: Array) -> None:
    """Writes a system. The right-hand side appears last, so an interrupted write is redone."""
    rhs, partial = folder / f"{name}_b.npy", folder / f"{name}_b.partial.npy"
    rhs.unlink(missing_ok=True)
    sp.save_npz(folder / f"{name}.npz", a, compressed=False)
    np.save(partial, np.ascontiguousarray(b))
    partial.rename(rhs)
    print(f"{name}: n = {a.shape[0]}, nnz = {a.nnz}", flush=True)


def write_family(which: str, name: str, folder: Path, scale: float, seed: int) -> None:
    """Writes those systems of one family of a set that the folder lacks."""
    family = SETS[which][name]
    if which != "planner":
        if not exists(folder, name):
            a, b = generate(family, scale, seed)
            write(folder, name, a, b[:, 0 if which == "large" else 1])
        return
    nonzeros = [scale * count for count in (SOLID_NONZEROS if name in SOLIDS else NONZEROS)]
    names = [f"{name}-{size + 1}" for size in range(len(nonzeros))]
    if not all(exists(folder, sized) for sized in names):
        for sized, (a, b) in zip(names, of_sizes(family, nonzeros, seed), strict=True):
            if not exists(folder, sized):
                write(folder, sized, a, b)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m systems", description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("dir", type=Path)
    parser.add_argument("names", nargs="*", help="the families to write (default: all)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the systems' sizes")
    args = parser.parse_intermixed_args()
    families = SETS[args.set]
    if unknown := [name for name in args.names if name not in families]:
        parser.error(f"no family {', '.join(unknown)}; the set has {', '.join(families)}")
    if not args.scale > 0 or args.seed < 0:
        parser.error("--scale must be positive, and --seed must not be negative")
    args.dir.mkdir(parents=True, exist_ok=True)
    for name in args.names or families:
        write_family(args.set, name, args.dir, args.scale, args.seed)


if __name__ == "__main__":
    main()
