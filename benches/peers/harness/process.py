"""Child processes, each in a group of its own so that none outlives its time."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

Command = Sequence[str | Path]


class BenchmarkError(Exception):
    """A fault that the user can cure; shown without a traceback."""


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def started(command: Command, env: Mapping[str, str]) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(
        command,
        env={**os.environ, **env},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            if child.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)


def capture(
    command: Command, env: Mapping[str, str], timeout: float
) -> subprocess.CompletedProcess[str] | None:
    """The command's result, or None if it had to be ended."""
    with started(command, env) as child:
        try:
            output, errors = child.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            return None
    return subprocess.CompletedProcess(command, child.returncode, output, errors)


def require(command: Command, env: Mapping[str, str] | None = None) -> str:
    """The output of a command that must succeed."""
    result = capture(command, env or {}, timeout=3600)
    if result is None or result.returncode:
        cause = result.stderr.strip() if result else "no answer in an hour"
        raise BenchmarkError(f"`{' '.join(map(str, command))}` failed: {cause}")
    return result.stdout.strip()
