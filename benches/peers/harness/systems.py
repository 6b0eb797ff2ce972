"""The linear systems: their forms on disk, and the residual of an answer."""

import hashlib
from functools import cached_property
from pathlib import Path
from zipfile import BadZipFile
from zlib import crc32

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from .process import BenchmarkError
from .structure import block_size

# The relative tolerance, on every system where rounding allows it.
RTOL = 1e-8
# NumPy sums in another order, which moves a residual this small in its third digit.
ROUNDING_ALLOWANCE = 1.01
MATRIX_SUFFIXES = (".npz", ".mtx", ".mtx.gz")
RHS_SUFFIXES = (".npy", ".mtx", ".mtx.gz")

Vector = NDArray[np.float64]


def read_vector(path: Path) -> Vector:
    """The first column of a .npy or Matrix Market file."""
    column = np.load(path) if path.suffix == ".npy" else scipy.io.mmread(path)
    dense = column.toarray() if scipy.sparse.issparse(column) else column
    return np.array(dense.reshape(len(dense), -1)[:, 0], dtype=np.float64)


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
    """Ax = b, converted once: to .npz and .npy for spgrad, and to the form of driver.h."""

    def __init__(self, name: str, source: Path, work: Path) -> None:
        self.name, self.source, self.rtol = name, source, RTOL
        given = [path for s in RHS_SUFFIXES if (path := source.with_name(f"{name}_b{s}")).exists()]
        stamps = [(f.resolve(), f.stat().st_size, f.stat().st_mtime_ns) for f in (source, *given)]
        self.folder = work / f"{name}-{hashlib.sha256(repr(stamps).encode()).hexdigest()[:12]}"
        self.matrix, self.rhs = self.folder / "a.npz", self.folder / "b.npy"
        self.binary = self.folder / "given.bin"
        if not (self.binary.exists() and self.matrix.exists()):
            try:
                self._convert(given[0] if given else None)
            except (ValueError, EOFError, BadZipFile) as error:
                raise BenchmarkError(f"cannot use {source}: {error}") from error
        with self.binary.open("rb") as file:
            self.n, self.nnz, self.block = map(int, np.fromfile(file, np.int64, 3))
            self.b = np.fromfile(file, np.float64, self.n)
            values = np.fromfile(file, np.float64, self.nnz)
            starts = np.fromfile(file, np.int32, self.n + 1)
            columns = np.fromfile(file, np.int32, self.nnz)
        self.a = scipy.sparse.csr_array((values, columns, starts), shape=(self.n, self.n))
        # What is remembered of a system goes by its content, so it survives a move of the files.
        checksum = crc32(columns.data, crc32(values.data, crc32(self.b.data)))
        self.records = work / "records" / f"{name}-{checksum:08x}"
        self.records.mkdir(parents=True, exist_ok=True)

    def _convert(self, rhs: Path | None) -> None:
        read = scipy.sparse.load_npz if self.source.suffix == ".npz" else scipy.io.mmread
        a = scipy.sparse.csr_array(read(self.source))
        a.sum_duplicates()
        n = a.shape[0]
        if a.shape != (n, n) or np.iscomplexobj(a) or a.nnz >= 2**31:
            raise ValueError("the matrix must be square and real, with under 2³¹ entries")
        b = read_vector(rhs) if rhs else a @ np.random.default_rng(0).random(n)
        if len(b) != n or not b.any():
            raise ValueError(f"the right-hand side must have {n} rows and not be zero")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.binary.unlink(missing_ok=True)
        np.save(self.rhs, b)
        scipy.sparse.save_npz(self.matrix, a.astype(np.float64, copy=False), compressed=False)
        write_binary(self.binary, a, b, block_size(a))

    @cached_property
    def matrix_market(self) -> Path:
        """A as text, for the sections whose figures depend on the file's format."""
        if self.source.suffix != ".npz":
            return self.source
        path, unfinished = self.folder / "a.mtx", self.folder / "unfinished.mtx"
        if not path.exists():
            scipy.io.mmwrite(unfinished, scipy.sparse.tril(self.a), symmetry="symmetric")
            unfinished.replace(path)
        return path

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
        return self.residual(x, b) <= ROUNDING_ALLOWANCE * self.rtol
