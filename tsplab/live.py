"""A run while it lasts: Ctrl-C, a line of progress in a terminal, and the tour in a notebook."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from contextvars import copy_context
from html import escape
from shutil import get_terminal_size
from typing import Any, TypeVar

import numpy as np

from tsplab.display import label
from tsplab.drawing.layout import layout_of, legs_with_arrows
from tsplab.problem.instance import Instance
from tsplab.result import Result, standing

Show = Callable[[Result], None]  # is given the best result so far
_Value = TypeVar("_Value")

_HUNG_SECONDS = 2.0  # after Ctrl-C; a further one then abandons a user's algorithm
_QUIET_SECONDS = 1.0  # a shorter run shows no progress
_SHOWN_EVERY, _SHOWING_SHARE = 0.25, 0.02  # seconds, and the most that showing may take of them
_SECONDS_BETWEEN_LOG_LINES = 5.0
_SIDE, _MARGIN = 1000, 25  # of a sketch, in its own units
_MOST_POINTS = 6000
_MOST_NAMED = 150
_MOST_WALKED = 500  # Under `revisit`, finding the way between more stops would slow each redraw.

_outputs: set[str] = set()  # the id of the running cell's output, once it has one


def interruptibly(
    work: Callable[[], _Value],
    stop: Callable[[], None],
    meanwhile: Callable[[], None] = lambda: None,
) -> _Value:
    """Do the work on another thread, and call `stop` at Ctrl-C.

    Python handles Ctrl-C on the main thread only, and not while a kernel runs there.
    """
    future: Future[_Value] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    asked_to_stop = math.inf
    try:
        threading.Thread(target=copy_context().run, args=[settle], daemon=True).start()
        while not future.done():
            try:
                if not wait([future], timeout=0.05).done:
                    meanwhile()
            except KeyboardInterrupt:
                if time.monotonic() > asked_to_stop + _HUNG_SECONDS:
                    raise
                asked_to_stop = min(asked_to_stop, time.monotonic())
                stop()
    finally:
        stop()  # no other exception may leave a search behind
    return future.result()


def is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress(ExitStack):
    """Call it often. Once a run has lasted a while, it shows the best result now and then."""

    def __init__(self, snapshot: Callable[[], Result], seconds: float | None) -> None:
        super().__init__()
        self._snapshot, self._seconds = snapshot, seconds
        self._due = time.monotonic() + _QUIET_SECONDS
        self._show: Show | None = None

    def __call__(self) -> None:
        if time.monotonic() < self._due:
            return
        self._show = self._show or self.enter_context(progress_display(self._seconds))
        started = time.thread_time()
        self._show(self._snapshot())
        pause = max(_SHOWN_EVERY, (time.thread_time() - started) / _SHOWING_SHARE)
        self._due = time.monotonic() + pause


def progress_display(seconds: float | None) -> AbstractContextManager[Show]:
    """Gives a function that shows a run with this time limit, and wipes the display at the end."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    kernel = getattr(shell, "kernel", None)
    if kernel is None:
        return _in_terminal(seconds) if sys.stderr.isatty() else _in_log(seconds)
    request = kernel.get_parent()
    # papermill and nbval declare that nobody is there to answer `input()`, and so to watch.
    if not request.get("content", {}).get("allow_stdin", True):
        return nullcontext(lambda result: None)
    return _in_notebook(seconds, f"tsplab-{request.get('header', {}).get('msg_id')}")


def _status(result: Result, limit: float | None) -> str:
    clock = f"{result.seconds:.1f}{f' of {limit:g}' if limit else ''} s"
    length = f"length {standing(result)}" if result.has_tour else "no tour yet"
    return f"{label(result.setup)}: {clock}, {length}"


@contextmanager
def _in_terminal(limit: float | None) -> Iterator[Show]:
    from tqdm import tqdm  # A short run never needs it.

    # The terminal echoes ^C after the line, and a line that wraps cannot be written over.
    layout, width = "|{bar:16}| {desc}" if limit else "{desc}", get_terminal_size().columns - 3
    with tqdm(total=limit, bar_format=layout, ncols=width, leave=False) as bar:

        def show(result: Result) -> None:
            bar.n = min(result.seconds, limit or 0)
            bar.set_description_str(_status(result, limit))

        yield show


@contextmanager
def _in_log(limit: float | None) -> Iterator[Show]:
    due = 0.0

    def show(result: Result) -> None:
        nonlocal due
        if result.seconds >= due:
            due = result.seconds + _SECONDS_BETWEEN_LOG_LINES
            with suppress(OSError):  # A closed pipe must not cost the tour.
                print(_status(result, limit), file=sys.stderr, flush=True)

    yield show


@contextmanager
def _in_notebook(limit: float | None, output: str) -> Iterator[Show]:
    """Jupyter can empty an output but not remove it, so all runs of a cell share one."""
    from IPython.display import display

    def publish(bundle: dict[str, Any]) -> None:
        display(bundle, raw=True, display_id=output, update=output in _outputs)
        _outputs.clear()
        _outputs.add(output)

    def show(result: Result) -> None:
        text = _status(result, limit)
        bar = f'value="{result.seconds:.2f}" max="{limit}"' if limit else ""
        tour = result.tour if result.has_tour else None
        html = (
            f'<div class="tsplab-progress"><progress {bar}></progress> {escape(text)}<br>'
            "<small>Interrupt the kernel to stop and keep this tour.</small>"
            '<div style="max-width:360px">'
            f"{sketch(result.instance, '#0173b2', tour, result.closed)}</div></div>"
        )
        publish({"text/plain": text, "text/html": html})

    try:
        yield show
    finally:
        if output in _outputs:
            publish({})


def sketch(
    instance: Instance, colour: str, tour: np.ndarray | None = None, closed: bool = True
) -> str:
    """The tour, or else the cities, as SVG that is as wide as the element around it.

    This takes about a millisecond. matplotlib needs a hundred, and would hold the interpreter's
    lock for them, against the very searches that are being timed.
    """
    layout = layout_of(instance)
    low, extent = layout.points.min(axis=0), np.ptp(layout.points, axis=0) * (1, layout.aspect)
    longest = extent.max() or 1.0
    width, height = np.maximum(_SIDE * extent / longest, _SIDE / 3)

    def placed(points: np.ndarray) -> list[list[float]]:
        centred = ((points - low) * (1, layout.aspect) - extent / 2) / longest
        return (centred * (_SIDE, -_SIDE) + (width / 2, height / 2)).tolist()

    def dots(points: np.ndarray, size: float, fill: str) -> str:
        return _stroke("".join(f"M{x:.0f} {y:.0f}h0" for x, y in placed(points)), size, fill)

    parts = []
    if tour is not None:
        if instance.n <= _MOST_WALKED:
            tour = instance.walk(tour, closed)
        corners = placed(layout.line(tour[:: math.ceil(len(tour) / _MOST_POINTS)], closed))
        path = "".join("M" if math.isnan(x) else f"{x:.0f},{y:.0f} " for x, y in corners)
        parts.append(_stroke(f"M{path}", np.clip(40 / len(corners) ** 0.5, 0.7, 1.8), colour))
        if not closed or instance.asymmetry:
            parts += [_arrowhead(leg, colour) for leg in legs_with_arrows(np.array(corners))]
    if tour is None or instance.n <= _MOST_NAMED:
        shown = layout.points
        if instance.n > _MOST_POINTS:
            shown = shown[np.random.default_rng(0).choice(instance.n, _MOST_POINTS)]
        parts.append(dots(shown, np.clip(60 / len(shown) ** 0.5, 1.5, 5), colour))
    if tour is not None and not closed:
        parts.append(dots(layout.points[tour[:1]], 9, "#029e73"))
        parts.append(dots(layout.points[tour[-1:]], 9, "#d1361b"))
    if instance.n <= _MOST_NAMED:  # A city tells its name when the pointer rests on it.
        parts += [
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="22" fill="transparent">'
            f"<title>{escape(label(name))}</title></circle>"
            for name, (x, y) in zip(instance.ids.tolist(), placed(layout.points), strict=True)
        ]
    box = f"{-_MARGIN} {-_MARGIN} {width + 2 * _MARGIN:.0f} {height + 2 * _MARGIN:.0f}"
    return (
        f'<svg class="tsplab-sketch" viewBox="{box}" role="img" '
        f'aria-label="{"the cities" if tour is None else "the tour"}" '
        f'style="display:block;width:100%;max-height:240px">{"".join(parts)}</svg>'
    )


def _arrowhead(leg: np.ndarray, colour: str) -> str:
    start, end = leg
    (x, y), (dx, dy) = start + 0.6 * (end - start), end - start
    place = f"translate({x:.0f} {y:.0f}) rotate({math.degrees(math.atan2(dy, dx)):.0f})"
    return f'<path d="M18 0L-18 14V-14Z" fill="{colour}" transform="{place}"/>'


def _stroke(path: str, pixels: float, colour: str) -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{pixels:.1f}" '
        'stroke-linecap="round" stroke-linejoin="round" vector-effect="non-scaling-stroke"/>'
    )
