"""Installing the peers and building spgrad and the drivers, each only when it is needed."""

import hashlib
import json
import os
import shutil
import sys
import tarfile
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from .process import BenchmarkError, capture, note, require

PEERS = Path(__file__).resolve().parents[1]
PROJECT = PEERS.parents[1]
DRIVERS = PEERS / "drivers"

# The last release on PyPI. Only its C++ headers are used, which Debian lacks.
AMGCL_RELEASE = "1.0.0.post4"
# Two slips that later releases mend: weak couplings are lumped with the wrong sign, which can
# multiply the iterations by five, and blocks are not transposed, though CG needs symmetry.
AMGCL_FIXES = {
    "coarsening/smoothed_aggregation.hpp": ("dia -= A.val[j]", "dia += A.val[j]"),
    "backend/builtin.hpp": ("T->val[head] = A.val[j]", "T->val[head] = math::adjoint(A.val[j])"),
}

DEBIAN = {
    "amgcl": ["libboost-dev"],
    "cholmod": ["libsuitesparse-dev"],
    "eigen": ["libeigen3-dev"],
    "petsc": ["libpetsc-real-dev", "openmpi-bin", "pkg-config", "libopenblas0-openmp"],
}


def debian_version(package: str) -> str | None:
    if not shutil.which("dpkg-query"):
        return None
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status} ${source:Upstream-Version}", package]
    result = capture(query, {}, timeout=60)
    status, _, version = (result.stdout if result else "").partition(" ")
    return version if status == "installed" else None


def install_debian(packages: Iterable[str]) -> None:
    """Elsewhere than on Debian and its kin, the user's own installations are tried."""
    missing = [package for package in packages if not debian_version(package)]
    if missing and shutil.which("apt-get"):
        note(f"installing {' '.join(missing)}")
        root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
        apt = [*root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"]
        require([*apt, "update"])
        require([*apt, "install", "--yes", *missing])


def mkl_flags() -> list[str]:
    prefix = Path(sys.prefix)
    if not (any(prefix.glob("lib/libmkl_core.so*")) and (prefix / "include/mkl.h").exists()):
        if not prefix.resolve().is_relative_to((PROJECT / "target").resolve()):
            raise BenchmarkError(f"run `{sys.executable} -m pip install mkl mkl-include` first")
        note("installing mkl mkl-include")
        require([sys.executable, "-m", "pip", "install", "mkl", "mkl-include"])
    parts = ("libmkl_intel_lp64", "libmkl_intel_thread", "libmkl_core", "libiomp5")
    libraries = [str(max(prefix.glob(f"lib/{part}.so*"))) for part in parts]
    # Linked first and always, these also serve CHOLMOD's calls to BLAS and OpenMP.
    linking = ["-rdynamic", f"-Wl,-rpath,{prefix}/lib", "-Wl,--no-as-needed"]
    return [f"-I{prefix}/include", *linking, *libraries, "-Wl,--as-needed"]


def amgcl_headers(work: Path) -> Path:
    folder = work / f"pyamgcl-{AMGCL_RELEASE}"
    if not folder.exists():
        note("downloading pyamgcl")
        download = ["-m", "pip", "download", "--no-deps", "--use-pep517", "--dest", str(work)]
        require([sys.executable, *download, f"pyamgcl=={AMGCL_RELEASE}"])
        with tarfile.open(f"{folder}.tar.gz") as archive:
            archive.extractall(work, filter="data")
    for name, (slip, mended) in AMGCL_FIXES.items():
        header = folder / "amgcl" / name
        header.write_text(header.read_text().replace(slip, mended))
    return folder


def compiler_and_flags(name: str, work: Path) -> tuple[str, list[str]]:
    match name:
        case "amgcl":
            return "g++", ["-fopenmp", f"-I{amgcl_headers(work)}"]
        case "mkl":
            return "g++", ["-fopenmp", *mkl_flags()]
        case "cholmod":
            return "g++", ["-fopenmp", *mkl_flags(), "-lcholmod"]
        case "eigen":
            return "g++", ["-fopenmp", "-I/usr/include/eigen3"]
        case "petsc":
            return "mpicxx", require(["pkg-config", "--cflags", "--libs", "PETSc"]).split()
    return "g++", ["-fopenmp"]


def digest(sources: Iterable[Path], settings: object) -> str:
    content = b"".join(path.read_bytes() for path in sorted(sources)) + repr(settings).encode()
    return hashlib.sha256(content).hexdigest()[:12]


def cargo_build(
    folder: Path, name: str, options: list[str], env: dict[str, str], kind: str = "--bin"
) -> Path:
    note(f"building {name}")
    manifest = ["--manifest-path", str(folder / "Cargo.toml"), kind, name]
    command = ["cargo", "build", "--release", "--message-format=json-render-diagnostics"]
    messages = map(json.loads, require([*command, *manifest, *options], env).splitlines())
    built = (message for message in messages if message.get("executable"))
    return Path(next(each["executable"] for each in built if each["target"]["name"] == name))


def spgrad() -> Path:
    """A stock release build: no flag of the caller's environment reaches it."""
    return cargo_build(PROJECT, "spgrad", [], {"CARGO_ENCODED_RUSTFLAGS": ""})


def with_mpi(work: Path) -> Path:
    install_debian(["libopenmpi-dev", "openmpi-bin", "libclang-dev"])
    options = ["--features", "mpi", "--target-dir", str(work / "mpi-target")]
    return cargo_build(PROJECT, "spgrad", options, {"CARGO_ENCODED_RUSTFLAGS": ""})


def faer_driver(work: Path) -> Path:
    folder = PEERS / "faer"
    program = work / f"faer-{digest([*folder.glob('Cargo.*'), *folder.glob('src/*')], ())}"
    if not program.exists():
        options = ["--locked", "--target-dir", str(work / "faer-target")]
        native = {"RUSTFLAGS": "-C target-cpu=native"}
        built = cargo_build(folder, "faer-peer", options, native, "--example")
        shutil.copy(built, program)
    return program


def driver(name: str, work: Path) -> list[str | Path]:
    """The command that starts a driver."""
    if name == "scipy":
        return [sys.executable, DRIVERS / "scipy_peer.py"]
    if name == "faer":
        return [faer_driver(work)]
    if name == "spgrad-mpi":
        return [with_mpi(work)]
    if name == "cores":
        return [cargo_build(PROJECT, name, [], {"CARGO_ENCODED_RUSTFLAGS": ""}, "--bench")]
    install_debian(["g++", *DEBIAN.get(name, [])])
    source = DRIVERS / f"{name}.cpp"
    compiler, flags = compiler_and_flags(name, work)
    flags = ["-std=c++17", "-O3", "-march=native", "-DNDEBUG", *flags]
    program = work / f"{name}-{digest([source, *DRIVERS.glob('*.h')], flags)}"
    if not program.exists():
        note(f"building {source.name}")
        require([compiler, source, "-o", program, *flags])
    return [program]


def crate_version(crate: str) -> str:
    lock = (PEERS / "faer/Cargo.lock").read_text()
    return f"{crate} " + lock.partition(f'name = "{crate}"\nversion = "')[2].partition('"')[0]


def version(name: str) -> str:
    """The libraries behind a driver, with their versions; empty if it is all our own code."""
    if name in ("renumber", "triad", "spgrad-mpi", "cores"):
        return ""
    if name in ("mkl", "scipy"):
        return f"{'MKL' if name == 'mkl' else 'SciPy'} {metadata.version(name)}"
    if name == "faer":
        return ", ".join(map(crate_version, ("faer", "approx-chol")))
    if name == "amgcl":
        return f"AMGCL {AMGCL_RELEASE}"
    title = {"cholmod": "SuiteSparse", "eigen": "Eigen", "petsc": "PETSc"}[name]
    return f"{title} {(debian_version(DEBIAN[name][0]) or '').partition('+')[0]}".strip()
