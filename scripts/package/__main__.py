"""Builds the crate, the sdist and the two wheels, and tries each outside the checkout.

usage: python3 scripts/package

They go to dist/ once all have passed. Nothing is published.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import contents
from tools import HERE, ROOT, build_in, install, run, unpack
from trial import check_solve

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "packages"
# Zig links against an old glibc, so that the wheels run on older systems than the builder's.
PORTABLE = ["--zig", "--compatibility", "manylinux2014"] if sys.platform == "linux" else []
# A change of linker rebuilds every dependency, so Zig's builds are kept apart.
WHEEL_TARGET = TARGET / "zig" if PORTABLE else TARGET
FILES = ["A.mtx", "b.mtx", "x.mtx"]
SOLVE = ["solve", "A.mtx", "--rhs", "b.mtx", "-o", "x.mtx"]
USER_MANIFEST = """\
[package]
name = "rust_user"
edition = "2024"

[[bin]]
name = "rust_user"
path = "rust_user.rs"

[dependencies]
spgrad = {{ path = "{crate}", default-features = false }}
"""


def step(work: Path, title: str) -> Path:
    """Announces a step, and makes an empty folder for it."""
    print(f"\n== {title}", flush=True)
    return Path(tempfile.mkdtemp(dir=work))


def pack_crate(folder: Path) -> Path:
    # `try_crate` does the verifying build, and `check_crate` refuses files that Git does not know.
    flags = ["--locked", "--no-verify", "--allow-dirty"]
    run("cargo", "package", *flags, "--target-dir", folder, cwd=ROOT)
    (crate,) = folder.glob("package/*.crate")
    contents.check_crate(crate)
    return crate


def pack_sdist(folder: Path, maturin: Path) -> Path:
    run(maturin, "sdist", "--out", folder, cwd=ROOT)
    (sdist,) = folder.glob("*.tar.gz")
    contents.check_sdist(sdist)
    return sdist


def build_wheel(source: Path, maturin: Path) -> Path:
    build_in(WHEEL_TARGET)
    run(maturin, "build", "--release", "--locked", "--strip", *PORTABLE, "-o", "dist", cwd=source)
    (wheel,) = source.glob("dist/*.whl")
    return wheel


def make_python_wheel(folder: Path, sdist: Path, maturin: Path) -> Path:
    wheel = build_wheel(unpack(sdist, folder / "source"), maturin)
    contents.check_python_wheel(wheel)
    programs = install(folder / "venv", "--only-binary", ":all:", wheel)
    check_solve(programs / "python", "-I", HERE / "python_user.py", *FILES)
    return wheel


def make_command_wheel(folder: Path, crate: Path, maturin: Path) -> Path:
    source = unpack(crate, folder / "source")
    shutil.copy(HERE / "command.toml", source / "pyproject.toml")
    wheel = build_wheel(source, maturin)
    contents.check_command_wheel(wheel)
    check_solve(install(folder / "venv", "--no-index", wheel) / "spgrad", *SOLVE)
    return wheel


def try_sdist(folder: Path, sdist: Path) -> None:
    build_in(TARGET)
    programs = install(folder / "venv", sdist)
    check_solve(programs / "python", "-I", HERE / "python_user.py", *FILES)


def try_crate(folder: Path, crate: Path) -> None:
    source = unpack(crate, folder / "source")
    build_in(TARGET)
    run("cargo", "install", "--locked", "--path", source, "--root", folder, cwd=folder)
    check_solve(folder / "bin" / "spgrad", *SOLVE)

    # A dependent has its own lock file, so it gets the newest versions that the crate allows.
    user = folder / "user"
    user.mkdir()
    shutil.copy(HERE / "rust_user.rs", user)
    (user / "Cargo.toml").write_text(USER_MANIFEST.format(crate=f"../source/{source.name}"))
    run("cargo", "install", "--path", user, "--root", folder, cwd=folder)
    check_solve(folder / "bin" / "rust_user", *FILES)


def main(work: Path) -> None:
    programs = install(step(work, "Build tools"), "--requirement", HERE / "requirements.txt")
    maturin = programs / "maturin"
    # maturin looks for Zig through the first Python on the path.
    os.environ["PATH"] = f"{programs}{os.pathsep}{os.environ['PATH']}"
    # It could make pip take a package as installed already.
    os.environ.pop("PYTHONPATH", None)

    crate = pack_crate(step(work, "Pack the crate"))
    sdist = pack_sdist(step(work, "Pack the sdist"), maturin)
    python_wheel = make_python_wheel(step(work, "The Python wheel"), sdist, maturin)
    command_wheel = make_command_wheel(step(work, "The command's wheel"), crate, maturin)
    # What these two show does not depend on optimising, which would take most of the time.
    os.environ["CARGO_PROFILE_RELEASE_OPT_LEVEL"] = "0"
    try_sdist(step(work, "Install the sdist"), sdist)
    try_crate(step(work, "Install the crate"), crate)

    print("\n== Done")
    (ROOT / "dist").mkdir(exist_ok=True)
    for package in [crate, sdist, python_wheel, command_wheel]:
        print(shutil.copy(package, ROOT / "dist"))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        main(Path(work))
