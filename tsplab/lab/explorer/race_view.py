"""The explorer's first tab: the controls of a race, and the race as it goes."""

import math
import time
from collections.abc import Sequence
from threading import RLock, Thread
from typing import Any

import ipywidgets as widgets

from tsplab.errors import InputError
from tsplab.lab.explorer.board import board, lane_colours
from tsplab.lab.explorer.chart import chart
from tsplab.lab.explorer.credits import STRETCH
from tsplab.lab.explorer.download import Download
from tsplab.lab.explorer.parts import Notice, SetupPicker, explained, field, row
from tsplab.lab.explorer.race import Race
from tsplab.lab.explorer.source import SourcePicker
from tsplab.names import PAPER_SETUPS, parse_setup
from tsplab.result import Result
from tsplab.search.setup import Setup

_MOST_SETUPS = 8
_FRAME_SECONDS = 0.12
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
    f"shows who saved the last {STRETCH:.0%} of its length, in order. "
    "The racers share this machine's cores, so seconds compare them only roughly."
)


class RaceView(widgets.VBox):
    """No handler waits for a race, or the kernel could not hear the Stop button."""

    def __init__(self, source: Any, setups: Sequence[str | Setup], seconds: float) -> None:
        self.results: dict[str, Result] = {}
        self._race: Race | None = None  # the one on show, running or over
        self._running = False
        self._lock = RLock()  # held to paint, so that an old frame never covers a newer one
        given = [each if isinstance(each, Setup) else parse_setup(each) for each in setups]
        self._own = {setup.name: setup for setup in given}

        self.source = SourcePicker(source, self._reset)
        self.setups = SetupPicker(list(self._own))
        names = [*self._own, "auto", "OrLK", "EAX(100)", *PAPER_SETUPS]
        self.setups.offer(_LINEUPS, dict.fromkeys(names))
        self.amount = field(widgets.FloatText, "", "5em", value=seconds)
        units = [(unit, measure) for measure, (unit, *_) in _BUDGETS.items()]
        self.unit = field(widgets.Dropdown, "", options=units)
        self.seed = field(widgets.IntText, "seed", "8em")
        self.first = field(widgets.Text, "start", "14em", placeholder="any city")
        self.last = field(widgets.Text, "end", "14em", placeholder="the start")
        self.one_way = widgets.Checkbox(description="do not return", indent=False)
        self.one_way.layout.width = "auto"
        self.start_button = widgets.Button(description="Start", icon="play", button_style="primary")
        self.stop_button = widgets.Button(description="Stop", icon="stop")
        self.status, self.download = Notice(), Download()
        self.board, self.chart, legend = widgets.HTML(), widgets.HTML(), Notice()
        legend.say(_HELP)
        measures = {"seconds": "seconds", "DE": "de", "FE": "fe"}
        self.measure = field(widgets.Dropdown, "Time in", options=measures)
        super().__init__(
            [
                self.source,
                row("Setups", self.setups),
                row("Route", self.first, self.last, self.one_way),
                row("Budget", self.amount, self.unit, self.seed),
                row("", self.start_button, self.stop_button, self.status),
                widgets.VBox([self.board, self.chart]).add_class("tsplab-stage"),
                legend,
                widgets.HBox([self.measure, self.download]).add_class("tsplab-footer"),
            ]
        )
        self.status.add_class("tsplab-status")
        self.start_button.on_click(self.start)
        self.stop_button.on_click(self.stop)
        self.setups.on_change(self._setups_changed)
        self.measure.observe(self._paint, "value")
        self._set_running(False)

    def start(self, _: object = None) -> None:
        with self._lock:
            if self._running or self.source.instance is None:
                return
            try:
                race = Race(self.source.instance, self._chosen_setups(), **self._options())
            except Exception as error:  # A typed name may import a user's module.
                self.status.complain(explained(error))
                return
            self._race = race
            self._set_running(True)
            self.download.offer({})
            self.measure.value = self.unit.value
            self.status.say("Starting…")
        Thread(target=self._follow, args=[race], daemon=True).start()

    def stop(self, _: object = None) -> None:
        if race := self._race:
            race.stop()

    def _chosen_setups(self) -> list[Setup]:
        setups = [self._own.get(name) or parse_setup(name) for name in self.setups.tags.value]
        by_name = {setup.name: setup for setup in setups}
        if not 1 <= len(by_name) <= _MOST_SETUPS:
            raise InputError(f"A race takes 1 to {_MOST_SETUPS} setups, got {len(by_name)}.")
        return list(by_name.values())

    def _options(self) -> dict[str, Any]:
        unit, size, option = _BUDGETS[self.unit.value]
        if not 0 < self.amount.value < math.inf:
            raise InputError(f"The budget must be more than 0 {unit}, got {self.amount.value:g}.")
        limit = self.amount.value if size == 1 else max(round(size * self.amount.value), 1)
        return {
            option: limit,
            "seed": self.seed.value,
            "start": self.first.value.strip() or None,
            "end": self.last.value.strip() or None,
            "open": self.one_way.value,
        }

    def _follow(self, race: Race) -> None:
        try:
            began, pause = time.monotonic(), _FRAME_SECONDS
            while not race.wait(pause):
                before = time.monotonic()
                if race.begun:
                    self.status.say("Stopping…" if race.stopped else "Racing…")
                    self._paint()
                elif before - began > 1:
                    self.status.say("Preparing. A first race compiles for about a minute.")
                # Painting gets a fifth of the time at most, however large the instance.
                pause = max(_FRAME_SECONDS, 4 * (time.monotonic() - before))
            self._finish(race)
        except Exception as error:
            race.stop()
            self.status.complain(explained(error))
        finally:
            self._set_running(False)

    def _finish(self, race: Race) -> None:
        if race.begun:
            self.results = race.results()
        self._paint()
        self.download.offer(race.results())
        if race.refusal and not race.stopped:
            self.status.complain(explained(race.refusal))
        else:
            self.status.say("Stopped." if race.stopped else "Finished.")

    def _set_running(self, running: bool) -> None:
        with self._lock:
            self._running = running
            self.source.set_disabled(running)
            self.stop_button.disabled = not running
            self.start_button.disabled = running or self.source.instance is None

    def _setups_changed(self, _: object) -> None:
        if self._race is None:  # A finished race stays on show until the next one.
            self._paint()

    def _reset(self) -> None:
        """The instance has changed."""
        with self._lock:
            self.stop()
            self._race = None
            self.download.offer({})
            self.status.say("")
            self._paint()
            self._set_running(self._running)

    def _paint(self, _: object = None) -> None:
        with self._lock:
            race, measure = self._race, self.measure.value
            instance = race.instance if race else self.source.instance
            # While a file is read the old picture fades, as removing it would shift the page.
            (self.board.remove_class if instance else self.board.add_class)("tsplab-stale")
            results = race.results() if race else {}
            colours = lane_colours(race.names if race else self.setups.tags.value[:_MOST_SETUPS])
            if instance:
                self.board.value = board(instance, colours, results, race.failures if race else {})
            limit = race.options.get(_BUDGETS[measure][2]) if race and not race.wait(0) else None
            self.chart.value = chart(results, colours, measure, limit)
