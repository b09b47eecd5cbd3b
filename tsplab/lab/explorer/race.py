"""Several searches on one instance at once, each on a thread of its own."""

import math
import time
from collections.abc import Sequence
from threading import Event, Lock, Thread
from typing import Any

from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.searching import Search

_GRACE = 5  # seconds; a user's algorithm may never look whether it should stop


class Race:
    """Starts when it is made. No method blocks for longer than its caller allows.

    `options` are those of `Search`, and the same for all.
    """

    def __init__(self, instance: Instance, setups: Sequence[Setup], **options: Any) -> None:
        self.instance, self.options = instance, options
        self.names = [setup.name for setup in setups]
        self.refusal: Exception | None = None  # why no search began
        self.failures: dict[str, Exception] = {}
        self._stopped_at = math.inf
        self._searches: dict[str, Search] = {}
        self._finished: dict[str, Result] = {}
        self._starting = Lock()
        self._over = Event()
        Thread(target=self._run, args=[setups], daemon=True).start()

    @property
    def begun(self) -> bool:
        """False while the kernels load or compile."""
        return bool(self._searches)

    @property
    def stopped(self) -> bool:
        return self._stopped_at < math.inf

    def wait(self, seconds: float) -> bool:
        """Whether the race is over."""
        return self._over.wait(seconds) or time.monotonic() > self._stopped_at + _GRACE

    def stop(self) -> None:
        """Nothing can interrupt a compilation, so it is left to finish for the next race."""
        with self._starting:
            self._stopped_at = min(self._stopped_at, time.monotonic())
            for search in self._searches.values():
                search.stop()
            if not self._searches:
                self._over.set()

    def results(self) -> dict[str, Result]:
        """Each search's best so far, but for those that failed."""
        return {
            name: self._finished.get(name) or search.snapshot()
            for name, search in self._searches.items()
            if name not in self.failures
        }

    def _run(self, setups: Sequence[Setup]) -> None:
        try:
            # All are compiled before any begins, so that none has a head start.
            searches = {
                setup.name: Search(self.instance, setup, **self.options)
                for setup in setups
                if not self.stopped
            }
            with self._starting:
                if self.stopped:
                    return
                self._searches = searches
            lanes = [Thread(target=self._lane, args=[name], daemon=True) for name in searches]
            for lane in lanes:
                lane.start()
            for lane in lanes:
                lane.join()
        except Exception as error:
            self.refusal = error
        finally:
            self._over.set()

    def _lane(self, name: str) -> None:
        try:
            self._finished[name] = self._searches[name].run()
        except Exception as error:  # A user's algorithm may raise anything; the others go on.
            self.failures[name] = error
