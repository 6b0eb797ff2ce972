#!/usr/bin/env python3
"""Checks that spgrad reads each Matrix Market file to SciPy's values, or rightly refuses it.

usage: check_formats.py CONVERT FOLDER...

CONVERT is the program that `cargo build --release --example convert` builds.
"""

import gzip
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse


def as_matrix(data: bytes) -> bytes:
    """Rewrites a `vector` file as a one-column `matrix`, because SciPy reads only those."""
    banner, *lines = data.splitlines() or [b""]
    words = banner.lower().split()
    if words[1:2] != [b"vector"] or words[-1] != b"general":
        return data
    rows = [line.split() for line in lines if line.strip() and line[:1] != b"%"]
    for row in rows if b"coordinate" in words else rows[:1]:
        row.insert(1, b"1")
    banner = banner.replace(words[1], b"matrix")
    return b"\n".join([banner, *map(b" ".join, rows), b""])


def expected(path: Path) -> scipy.sparse.csr_array | None:
    """SciPy's matrix, or None if the file is not a real and finite one."""
    source: Path | io.BytesIO = path
    if path.suffix != ".bz2":
        data = path.read_bytes()
        data = gzip.decompress(data) if path.suffix == ".gz" else data
        # SciPy knows no lone CR, and no integers past 64 bits.
        data = b"\n".join([*data.splitlines(), b""]).replace(b" integer ", b" real ", 1)
        source = io.BytesIO(as_matrix(data))
    try:
        matrix = scipy.sparse.csr_array(scipy.io.mmread(source))
    except (ValueError, OverflowError):
        return None
    is_real = not np.iscomplexobj(matrix.data) and np.isfinite(matrix.data).all()
    return matrix if is_real else None


def convert(program: str, path: Path, *length: str) -> tuple[scipy.sparse.csr_array | None, str]:
    """spgrad's matrix, or None and its message."""
    command = [program, str(path), "-", *length]
    done = subprocess.run(command, capture_output=True, timeout=60, check=False)
    if done.returncode == 2:
        return None, done.stderr.decode().strip()
    done.check_returncode()
    return scipy.sparse.csr_array(scipy.io.mmread(io.BytesIO(done.stdout))), ""


def is_same(got: scipy.sparse.csr_array | None, want: scipy.sparse.csr_array) -> bool:
    return got is not None and got.shape == want.shape and (got != want).nnz == 0


def check(program: str, path: Path) -> tuple[str, str]:
    """The verdict on `path`, and what there is to say about it."""
    want = expected(path)
    got, message = convert(program, path)
    if want is None:
        if got is None and path.name in message:
            return "refused", message
        return "WRONG", f"{path}: should be refused by name"
    if not is_same(got, want):
        return "WRONG", message or f"{path}: differs from SciPy"
    if want.shape[1] <= 100:
        got, message = convert(program, path, str(want.shape[0]))
        if not is_same(got, want):
            return "WRONG", message or f"{path}: differs from SciPy as vectors"
    return "read", ""


def main(program: str, *folders: str) -> int:
    paths = sorted(path for folder in folders for path in Path(folder).rglob("*.mtx*"))
    counts = {"read": 0, "refused": 0, "WRONG": 0}
    for path in paths:
        verdict, remark = check(program, path)
        counts[verdict] += 1
        if remark:
            print(f"{verdict}: {remark}")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["WRONG"] > 0 or not paths)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
