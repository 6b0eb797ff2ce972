"""Running programs, and making environments to install into."""

import os
import subprocess
import sys
import tarfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def run(*command: str | Path, cwd: Path) -> None:
    print("$", *command, flush=True)
    if status := subprocess.run(command, cwd=cwd).returncode:
        sys.exit(f"error: {command[0]} ended with status {status}")


def output_of(*command: str) -> str:
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8").strip()


def install(folder: Path, *requirements: str | Path) -> Path:
    """Installs into a new virtual environment, and returns the folder of its programs."""
    run(sys.executable, "-m", "venv", folder, cwd=folder.parent)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    pip = (programs / "python", "-m", "pip", "--disable-pip-version-check")
    run(*pip, "install", "--quiet", *requirements, cwd=folder)
    return programs


def unpack(archive: Path, folder: Path) -> Path:
    """Returns the one folder that the archive holds."""
    with tarfile.open(archive) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    (top,) = folder.iterdir()
    return top


def build_in(target: Path) -> None:
    """Makes the next build use `target`, with only the dependencies left from earlier ones.

    Packed files have a fixed, old date, so Cargo could take an earlier build of spgrad as fresh.
    """
    os.environ["CARGO_TARGET_DIR"] = str(target)
    clean = ("cargo", "clean", "--quiet", "--release", "-p", "spgrad", "-p", "spgrad-python")
    output_of(*clean)
    output_of(*clean, "--target", output_of("rustc", "--print", "host-tuple"))
