"""A long run's live progress: a line in a terminal, and the tour itself in a notebook."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from html import escape
from typing import Any, TextIO

from tsplab.lab.sketch import sketch
from tsplab.plots.wording import label, standing
from tsplab.result import Result

Show = Callable[[Result, float | None], None]  # takes the best so far, and the time limit

_BAR = 16
_LOG_EVERY = 5.0  # seconds between the lines that go to a file or a pipe

_outputs: set[str] = set()  # the id of the running cell's output, once it has one


def watcher() -> AbstractContextManager[Show]:
    """Gives a function that shows a run's state, and wipes what it showed at the end.

    A notebook that a program runs, as papermill and nbval do, is shown nothing.
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    if kernel is None:
        return _in_terminal(sys.stderr) if sys.stderr.isatty() else _in_log(sys.stderr)
    request = kernel.get_parent()
    # Such programs declare that nobody is there to answer `input()`.
    if not request.get("content", {}).get("allow_stdin", True):
        return nullcontext(lambda result, limit: None)
    return _in_notebook(f"tsplab-{request.get('header', {}).get('msg_id')}")


def _status(result: Result, limit: float | None) -> str:
    clock = f"{result.seconds:.1f}{f' of {limit:g}' if limit else ''} s"
    return f"{clock}, {f'length {standing(result)}' if result.has_tour else 'no tour yet'}"


@contextmanager
def _in_terminal(stream: TextIO) -> Iterator[Show]:
    widest = 0

    def show(result: Result, limit: float | None) -> None:
        nonlocal widest
        columns = 80
        with suppress(OSError, ValueError):
            columns = os.get_terminal_size(stream.fileno()).columns or columns
        line = f"{label(result.setup)}: {_status(result, limit)}"
        if limit and len(line) + _BAR + 3 < columns:
            line = f"[{'#' * round(_BAR * min(result.seconds / limit, 1)):<{_BAR}}] {line}"
        # The terminal echoes ^C after the line, and a line that wraps cannot be written over.
        widest = min(max(widest, len(line)), max(columns - 3, 1))
        _write(stream, f"\r{line[:widest]:<{widest}}")

    try:
        yield show
    finally:
        if widest:
            _write(stream, f"\r{'':<{widest + 2}}\r")


@contextmanager
def _in_log(stream: TextIO) -> Iterator[Show]:
    due = 0.0

    def show(result: Result, limit: float | None) -> None:
        nonlocal due
        if result.seconds >= due:
            due = result.seconds + _LOG_EVERY
            _write(stream, f"{label(result.setup)}: {_status(result, limit)}\n")

    yield show


def _write(stream: TextIO, text: str) -> None:
    with suppress(OSError):  # A closed terminal must not cost the tour.
        stream.write(text)
        stream.flush()


@contextmanager
def _in_notebook(output: str) -> Iterator[Show]:
    """Jupyter can empty one output but not remove it, so all runs of a cell share one."""
    from IPython.display import display

    def publish(bundle: dict[str, Any]) -> None:
        display(bundle, raw=True, display_id=output, update=output in _outputs)
        _outputs.clear()
        _outputs.add(output)

    def show(result: Result, limit: float | None) -> None:
        text = f"{label(result.setup)}: {_status(result, limit)}"
        bar = f'value="{result.seconds:.2f}" max="{limit}"' if limit else ""
        tour = result.tour if result.has_tour else None
        html = (
            f'<div class="tsplab-progress"><progress {bar}></progress> {escape(text)}<br>'
            "<small>Interrupt the kernel to stop and keep this tour.</small>"
            f'<div style="max-width:360px">'
            f"{sketch(result.instance, '#0173b2', tour, result.closed)}</div></div>"
        )
        publish({"text/plain": text, "text/html": html})

    try:
        yield show
    finally:
        if output in _outputs:
            publish({})
