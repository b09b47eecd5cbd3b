"""The explorer's Race tab: several setups search one instance at once, each on its own thread."""

import math
import time
from collections.abc import Sequence
from threading import Event, Lock, RLock, Thread
from typing import Any

import ipywidgets as widgets

from tsplab.engine.errors import InputError, spelt_as
from tsplab.lab.explorer import pictures
from tsplab.lab.explorer.controls import (
    Download,
    Notice,
    SetupPicker,
    SourcePicker,
    as_field,
    explained,
    field,
    row,
)
from tsplab.names import PAPER_SETUPS, parse_setup
from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.solver import Search

_MOST_SETUPS = 8
_SECONDS_A_FRAME = 0.12
_SECONDS_TO_STOP = 5  # after which we give up on a user's algorithm that never asks
_LINEUPS = {
    "A hybrid and its parts": ("LK10", "MNS", "LK10-MNS"),
    "The three local searches": ("LK10", "FSM**", "MNS"),
    "With and without a host": ("LK10-MNS", "MA(2,8)-LK10-MNS", "PACO(3,10)-LK10-MNS"),
    "The paper's best and auto": ("PACO(3,10)-LK10-MNS", "OrLK", "EAX(100)", "auto"),
}
# For each measure: its unit in the menu, the size of that unit, and the search's option.
_BUDGETS = {
    "seconds": ("seconds", 1, "seconds"),
    "de": ("million DE", 10**6, "max_de"),
    "fe": ("thousand FE", 10**3, "max_fe"),
}
_HELP = (
    "A dot is an improvement, in the colour of the component that made it. The bar under a tour "
    f"shows who saved the last {pictures.LAST_STRETCH:.0%} of its length, in order. "
    "The setups share this machine's cores, so seconds compare them only roughly."
)
_OUTDATED = "these routes were found before you changed the line Route. Press Start for new ones."


class Race:
    """It starts when it is made. `options` are those of `Search`, and the same for all setups."""

    def __init__(
        self, instance: Instance, setups: Sequence[Setup], revisit: bool, **options: Any
    ) -> None:
        self.instance, self.options, self.revisit = instance, options, revisit
        self.names = [setup.name for setup in setups]
        self.colours = pictures.new_colours(self.names)
        self.searches: dict[str, Search] = {}  # empty while the kernels load or compile
        self.refusal: Exception | None = None  # why no search began
        self.failures: dict[str, str] = {}
        self._finished: dict[str, Result] = {}
        self._stopped_at, self._starting, self._over = math.inf, Lock(), Event()
        Thread(target=self._run_all, args=[setups], daemon=True).start()

    @property
    def stopped(self) -> bool:
        return self._stopped_at < math.inf

    def wait(self, seconds: float) -> bool:
        """Whether the race is over, after waiting at most this long."""
        return self._over.wait(seconds) or time.monotonic() > self._stopped_at + _SECONDS_TO_STOP

    def stop(self) -> None:
        """Nothing can interrupt a compilation, so it is left to finish for the next race."""
        with self._starting:
            self._stopped_at = min(self._stopped_at, time.monotonic())
            for search in self.searches.values():
                search.stop()
            if not self.searches:
                self._over.set()

    def results(self) -> dict[str, Result]:
        """The best so far of each search that has not failed."""
        return {
            name: self._finished.get(name) or search.snapshot()
            for name, search in self.searches.items()
            if name not in self.failures
        }

    @spelt_as(as_field)
    def _run_all(self, setups: Sequence[Setup]) -> None:
        try:
            instance = self.instance.along_shortest_paths() if self.revisit else self.instance
            # All are compiled before any begins, so that none has a head start.
            searches = {
                setup.name: Search(instance, setup, **self.options)
                for setup in setups
                if not self.stopped
            }
            with self._starting:
                self.searches = {} if self.stopped else searches
            threads = [Thread(target=self._run, args=[name], daemon=True) for name in self.searches]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
        except Exception as error:
            self.refusal = error
        finally:
            self._over.set()

    @spelt_as(as_field)
    def _run(self, name: str) -> None:
        try:
            self._finished[name] = self.searches[name].run()
        except Exception as error:  # A user's algorithm may raise anything; the others go on.
            self.failures[name] = explained(error)


class RaceView(widgets.VBox):
    """No handler waits for a race, or the kernel could not hear the Stop button."""

    def __init__(self, source: Any, setups: Sequence[str | Setup], seconds: float) -> None:
        self.results: dict[str, Result] = {}
        self._race: Race | None = None  # the one on show, running or over
        self._running: Race | None = None  # It goes on show only once its searches begin.
        self._lock = RLock()  # held to paint, so that an old frame never covers a newer one
        given = [each if isinstance(each, Setup) else parse_setup(each) for each in setups]
        self._given = {setup.name: setup for setup in given}

        self.source = SourcePicker(source, on_change=self._reset)
        self.setups = SetupPicker(list(self._given))
        names = [*self._given, "auto", "OrLK", "EAX(100)", *PAPER_SETUPS]
        self.setups.offer(_LINEUPS, dict.fromkeys(names))
        self.first = field(widgets.Text, "start", "14em", placeholder="any city")
        self.last = field(widgets.Text, "end", "14em", placeholder="the start")
        self.one_way = field(widgets.Checkbox, "do not return", indent=False)
        self.revisit = field(widgets.Checkbox, "revisit", indent=False)
        self.revisit.tooltip = "Pass a stop again where that is needed or shorter"
        self.amount = field(widgets.FloatText, "", "5em", value=seconds)
        self.unit = field(widgets.Dropdown, "", options={v[0]: k for k, v in _BUDGETS.items()})
        self.seed = field(widgets.IntText, "seed", "8em")
        self.start_button = widgets.Button(description="Start", icon="play", button_style="primary")
        self.stop_button = widgets.Button(description="Stop", icon="stop")
        self.status, legend = Notice().add_class("tsplab-status"), Notice()
        legend.say(_HELP)
        self.board, self.chart, self.outdated = widgets.HTML(), widgets.HTML(), Notice()
        self.download = Download(self.outdated)
        route = (self.first, self.last, self.one_way, self.revisit)
        measures = {"seconds": "seconds", "DE": "de", "FE": "fe"}
        self.measure = field(widgets.Dropdown, "Time in", options=measures)
        super().__init__(
            [
                # These come first, so that nothing that grows can move them from under a click.
                widgets.HBox([self.start_button, self.stop_button, self.status]).add_class(
                    "tsplab-toolbar"
                ),
                self.source,
                row("Route", *route),
                row("Budget", self.amount, self.unit, self.seed),
                row("Setups", self.setups),
                widgets.VBox([self.board, self.chart]).add_class("tsplab-stage"),
                legend,
                widgets.HBox([self.measure, self.download]).add_class("tsplab-footer"),
                self.outdated,
            ]
        )
        self.start_button.on_click(self.start)
        self.stop_button.on_click(self.stop)
        for control in (self.setups, self.measure):
            control.observe(self._paint, "value")
        for control in route:
            control.observe(self._mark_if_outdated, "value")
        self._set_running(None)

    def start(self, _: object = None) -> None:
        with self._lock:
            if self._running or self.source.instance is None:
                return
            try:
                options = self._budget() | self._route()
                race = Race(self.source.instance, self._setups(), **options)
            except Exception as error:  # A typed name may import a user's module.
                self.status.complain(error)
                return
            self._set_running(race)
            self.status.say("Preparing…")
        Thread(target=self._follow, args=[race, self.unit.value], daemon=True).start()

    def stop(self, _: object = None) -> None:
        if race := self._running:
            race.stop()

    def _setups(self) -> list[Setup]:
        setups = [self._given.get(name) or parse_setup(name) for name in self.setups.value]
        by_name = {setup.name: setup for setup in setups}
        if not 1 <= len(by_name) <= _MOST_SETUPS:
            raise InputError(f"A race takes 1 to {_MOST_SETUPS} setups, got {len(by_name)}.")
        return list(by_name.values())

    def _budget(self) -> dict[str, Any]:
        unit, size, option = _BUDGETS[self.unit.value]
        if not 0 < self.amount.value < math.inf:
            raise InputError(f"The budget must be more than 0 {unit}, got {self.amount.value:g}.")
        return {
            option: self.amount.value if size == 1 else max(round(size * self.amount.value), 1),
            "seed": self.seed.value,
        }

    def _route(self) -> dict[str, Any]:
        return {
            "start": self.first.value.strip() or None,
            "end": self.last.value.strip() or None,
            "open": self.one_way.value,
            "revisit": self.revisit.value,
        }

    @spelt_as(as_field)
    def _follow(self, race: Race, measure: str) -> None:
        try:
            began, pause = time.monotonic(), _SECONDS_A_FRAME
            while not race.wait(pause):
                before = time.monotonic()
                if race.searches:
                    self.status.say("Stopping…" if race.stopped else "Racing…")
                    self._show(race, measure)
                elif before - began > 1:
                    self.status.say("Preparing. A first race compiles for about a minute.")
                # Painting gets a fifth of the time at most, however large the instance.
                pause = max(_SECONDS_A_FRAME, 4 * (time.monotonic() - before))
            self._finish(race, measure)
        except Exception as error:
            race.stop()
            self.status.complain(error)
        finally:
            self._set_running(None)

    def _finish(self, race: Race, measure: str) -> None:
        if race.refusal and not race.stopped:
            raise race.refusal
        results = race.results()
        with self._lock:
            if race.searches and self._show(race, measure):
                self.results = results
                self.download.offer(pictures.best_first(results))
                self._mark_if_outdated()
        warnings = {each for result in results.values() for each in result.warnings}
        warnings -= set(race.instance.warnings)  # Those stand under the instance's menu.
        self.status.say("Stopped." if race.stopped else "Finished.", sorted(warnings))

    def _show(self, race: Race, measure: str) -> bool:
        """Returns whether it is shown, which it is not if an upload has replaced its instance."""
        with self._lock:
            if race.instance is not self.source.instance:
                return False
            if race is not self._race:
                self._replace_shown(race)
                self.measure.value = measure
            self._paint()
            return True

    def _replace_shown(self, race: Race | None) -> None:
        self._race = race
        self.download.offer({})
        self._mark_if_outdated()

    def _mark_if_outdated(self, _: object = None) -> None:
        with self._lock:
            race = self._race if self.download.setups else None
            then = race.options | {"revisit": race.revisit} if race else self._route()
            is_current = self._route().items() <= then.items()
            self.download.caption = "Download" if is_current else "Download the old route"
            self.outdated.say("", [] if is_current else [_OUTDATED])

    def _set_running(self, race: Race | None) -> None:
        with self._lock:
            self._running = race
            self.source.set_disabled(race is not None)
            self.stop_button.disabled = race is None
            self.start_button.disabled = race is not None or self.source.instance is None

    def _reset(self) -> None:
        with self._lock:
            self.stop()
            self._replace_shown(None)
            self.status.say("")
            self._paint()
            self._set_running(self._running)

    def _paint(self, _: object = None) -> None:
        """A finished race stays on show until the next one, or until the instance changes."""
        with self._lock:
            race, measure = self._race, self.measure.value
            instance = race.instance if race else self.source.instance
            names = race.names if race else self.setups.value[:_MOST_SETUPS]
            results, failures = (race.results(), race.failures) if race else ({}, {})
            colours = race.colours if race else pictures.new_colours(names)
            if instance:
                self.board.value = pictures.cards(instance, names, results, failures, colours)
                self.board.remove_class("tsplab-stale")
            else:  # The old picture fades while a file is read; removing it would shift the page.
                self.board.add_class("tsplab-stale")
            limit = race.options.get(_BUDGETS[measure][2]) if race and not race.wait(0) else None
            self.chart.value = pictures.chart(results, colours, measure, limit)
