"""The linear systems: finding them, their binary form, and the residual of an answer."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from .process import BenchmarkError
from .structure import block_size

RTOL = 1e-8
# NumPy sums in another order, which moves a residual this small in its third digit.
ROUNDING_ALLOWANCE = 1.01
SUFFIXES = (".mtx", ".mtx.gz")

Vector = NDArray[np.float64]


def find(folders: Iterable[Path]) -> dict[str, Path]:
    """The matrices directly in the folders, by name."""
    found: dict[str, Path] = {}
    for folder in folders:
        files = {
            path.name.removesuffix(suffix): path
            for suffix in reversed(SUFFIXES)
            for path in folder.glob(f"*{suffix}")
        }
        if not files:
            raise BenchmarkError(f"{folder} holds no .mtx or .mtx.gz file")
        for name in sorted(files, key=str.lower):
            if name.endswith("_b") and name.removesuffix("_b") in files:
                continue
            if name in found:
                raise BenchmarkError(f"{found[name]} and {files[name]} share a name; rename one")
            found[name] = files[name]
    return found


def read_vector(path: Path) -> Vector:
    column = scipy.io.mmread(path)
    dense = column.toarray() if scipy.sparse.issparse(column) else column
    return np.array(dense[:, 0], dtype=np.float64)


def write_binary(path: Path, a: scipy.sparse.csr_array, b: Vector, block: int) -> None:
    """The form of driver.h. The file appears only once it is whole."""
    a.sort_indices()
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.array([len(b), a.nnz, block], np.int64).tofile(file)
        for part, kind in (b, "f8"), (a.data, "f8"), (a.indptr, "i4"), (a.indices, "i4"):
            part.astype(kind, copy=False).tofile(file)
    unfinished.replace(path)


class System:
    """Ax = b as Matrix Market files for spgrad, and in the form of driver.h for the peers."""

    def __init__(self, name: str, matrix: Path, work: Path) -> None:
        self.name, self.matrix = name, matrix
        given = [path for s in SUFFIXES if (path := matrix.with_name(f"{name}_b{s}")).exists()]
        stamps = [(f.resolve(), f.stat().st_size, f.stat().st_mtime_ns) for f in (matrix, *given)]
        self.folder = work / f"{name}-{hashlib.sha256(repr(stamps).encode()).hexdigest()[:12]}"
        self.binary, self.rhs = self.folder / "given.bin", self.folder / "b.mtx"
        if not self.binary.exists():
            try:
                self._convert(given[0] if given else None)
            except (ValueError, EOFError) as error:
                raise BenchmarkError(f"cannot use {matrix}: {error}") from error
        with self.binary.open("rb") as file:
            self.n, self.nnz, self.block = map(int, np.fromfile(file, np.int64, 3))
            self.b = np.fromfile(file, np.float64, self.n)
            values = np.fromfile(file, np.float64, self.nnz)
            starts = np.fromfile(file, np.int32, self.n + 1)
            columns = np.fromfile(file, np.int32, self.nnz)
        self.a = scipy.sparse.csr_array((values, columns, starts), shape=(self.n, self.n))

    def _convert(self, rhs: Path | None) -> None:
        a = scipy.sparse.csr_array(scipy.io.mmread(self.matrix))
        a.sum_duplicates()
        n = a.shape[0]
        if a.shape != (n, n) or np.iscomplexobj(a) or a.nnz >= 2**31:
            raise ValueError("the matrix must be square and real, with under 2³¹ entries")
        b = read_vector(rhs) if rhs else a @ np.random.default_rng(0).random(n)
        if len(b) != n or not b.any():
            raise ValueError(f"the right-hand side must have {n} rows and not be zero")
        self.folder.mkdir(parents=True, exist_ok=True)
        scipy.io.mmwrite(self.rhs, b[:, None], symmetry="general")
        write_binary(self.binary, a, b, block_size(a))

    @property
    def csr_bytes(self) -> int:
        return 12 * self.nnz + 8 * self.n

    def residual(self, x: Vector, b: Vector | None = None) -> float:
        """‖b − Ax‖ / ‖b‖, for the system's own b or the worst column of another."""
        b = self.b if b is None else b
        with np.errstate(all="ignore"):
            r = b - self.a @ x.reshape(b.shape)
            return float(np.max(np.linalg.norm(r, axis=0) / np.linalg.norm(b, axis=0)))

    def is_solved_by(self, x: Vector, b: Vector | None = None) -> bool:
        """The stop test, which is the same for spgrad and its peers."""
        return self.residual(x, b) <= ROUNDING_ALLOWANCE * RTOL
