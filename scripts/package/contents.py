"""Checks that each package holds the files that it should, and no others."""

import sys
import tarfile
import zipfile
from fnmatch import fnmatchcase
from pathlib import Path

from tools import output_of

SOURCES = ["LICENSE-*", "README.md", "Cargo.*", "src/*", "docs/*", "data/*", "examples/*"]
SOURCES += [":(glob)benches/*.rs", "benches/planner/*.txt", "tests/*"]
LEFT_OUT = "tests/compatibility/"
RECORDS = ["METADATA", "RECORD", "WHEEL", "licenses/LICENSE-MIT", "licenses/LICENSE-APACHE"]
WHEEL_RECORDS = [f"*.dist-info/{name}" for name in [*RECORDS, "sboms/*.json"]]


def tracked(*patterns: str) -> list[str]:
    names = output_of("git", "ls-files", "--", *patterns).splitlines()
    return [name for name in names if not name.startswith(LEFT_OUT)]


def names_in(package: Path) -> list[str]:
    if package.suffix == ".whl":
        with zipfile.ZipFile(package) as wheel:
            return wheel.namelist()
    with tarfile.open(package) as tar:
        return [member.name.split("/", 1)[1] for member in tar if not member.isdir()]


def expect(package: Path, patterns: list[str]) -> None:
    names = names_in(package)
    missing = [p for p in patterns if not any(fnmatchcase(name, p) for name in names)]
    stray = [name for name in names if not any(fnmatchcase(name, p) for p in patterns)]
    if missing or stray:
        sys.exit(f"error: {package.name} lacks {missing} and should not hold {stray}")
    print(f"{package.name}: {len(names)} files, as expected", flush=True)


def check_crate(crate: Path) -> None:
    expect(crate, [*tracked(*SOURCES), "Cargo.toml.orig", ".cargo_vcs_info.json"])


def check_sdist(sdist: Path) -> None:
    expect(sdist, [*tracked(*SOURCES, "pyproject.toml", "python/*"), "PKG-INFO"])


def check_python_wheel(wheel: Path) -> None:
    if "-abi3-" not in wheel.name:
        sys.exit(f"error: {wheel.name} is not for the stable ABI")
    modules = [name.removeprefix("python/") for name in tracked("python/spgrad/*")]
    native = "spgrad/_native.pyd" if sys.platform == "win32" else "spgrad/_native.abi3.so"
    expect(wheel, [*modules, native, *WHEEL_RECORDS])


def check_command_wheel(wheel: Path) -> None:
    program = "spgrad.exe" if sys.platform == "win32" else "spgrad"
    expect(wheel, [f"*.data/scripts/{program}", *WHEEL_RECORDS])
