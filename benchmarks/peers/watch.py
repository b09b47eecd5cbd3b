"""Following a program's output by its CPU time."""

import os
import select
import subprocess
import tty
from collections import deque
from collections.abc import Generator, Sequence
from pathlib import Path

import psutil

_HEARTBEAT = 0.05


def watch(command: Sequence[object], folder: Path) -> Generator[tuple[float, str], None, None]:
    """Yield the CPU seconds used so far with each line, and with "" while the program is silent.

    Closing the generator kills the program.
    """
    # Into a pipe, C programs would write their lines thousands at a time.
    reader, terminal = os.openpty()
    tty.setraw(terminal)
    with open(reader, "rb", buffering=0) as output:
        with open(terminal, "wb") as sink:
            words = list(map(str, command))
            program = psutil.Popen(
                words, cwd=folder, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink
            )
        last_lines: deque[str] = deque(maxlen=3)
        unfinished = ""
        try:
            while (text := _read(output.fileno())) is not None:
                seconds = sum(program.cpu_times()[:2])
                *lines, unfinished = (unfinished + text).split("\n")
                last_lines.extend(lines)
                yield from ((seconds, line) for line in lines or [""])
            if status := program.wait():
                raise ChildProcessError(f"exit status {status}: {' '.join(last_lines)}")
        finally:
            if program.poll() is None:
                program.kill()
                program.wait()


def _read(descriptor: int) -> str | None:
    """None once the program has closed its terminal."""
    if not select.select([descriptor], [], [], _HEARTBEAT)[0]:
        return ""
    try:
        return os.read(descriptor, 2**16).decode(errors="replace") or None
    except OSError:  # Linux's way of saying so
        return None
