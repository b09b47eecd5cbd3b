"""A link from which the browser saves a route."""

import re
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from pathlib import Path
from tempfile import TemporaryDirectory

import ipywidgets as widgets

from tsplab.lab.explorer.board import rank
from tsplab.lab.explorer.parts import Notice, explained, field
from tsplab.result import Result

_FORMATS = {"CSV": "csv", "GeoJSON": "geojson", "TSPLIB tour": "tour", "PNG": "png", "PDF": "pdf"}
_MOST_CITIES = 200_000  # The whole file is in the link, and so in the page.


class Download(widgets.HBox):
    def __init__(self) -> None:
        self._results: Mapping[str, Result] = {}
        self.setup = field(widgets.Dropdown, "Route of")
        self.format = field(widgets.Dropdown, "as")
        self.link = Notice()
        layout = {"flex_flow": "row wrap", "visibility": "hidden"}
        super().__init__([self.setup, self.format, self.link], layout=layout)
        self.setup.observe(self._write, "value")
        self.format.observe(self._write, "value")

    def offer(self, results: Mapping[str, Result]) -> None:
        """The best route comes first. Without any, the controls are hidden."""
        self._results, self.link.value = {}, ""
        toured = {name: result for name, result in results.items() if result.has_tour}
        if toured:
            on_earth = next(iter(toured.values())).instance.metric in ("great-circle", "GEO")
            self.format.options = {k: v for k, v in _FORMATS.items() if on_earth or v != "geojson"}
            self.setup.options = sorted(toured, key=lambda name: rank(toured[name]))
            self.format.index = self.setup.index = 0
            self._results = toured
            self._write()
        self.layout.visibility = "visible" if toured else "hidden"

    def _write(self, _: object = None) -> None:
        result = self._results.get(self.setup.value)
        if result is None:
            return
        stem = re.sub(r"[^\w-]+", "_", result.instance.name)[:60].strip("_")
        name = f"{stem}_route.{self.format.value}".lstrip("_")
        if result.instance.n > _MOST_CITIES:
            self.link.say(f"Too large for a link: use .results[{result.setup!r}].save({name!r}).")
            return
        try:
            with TemporaryDirectory() as folder:
                path = Path(folder) / f"route.{self.format.value}"
                result.save(path)
                content = b64encode(path.read_bytes()).decode()
        except Exception as error:
            self.link.complain(explained(error))
            return
        self.link.value = (
            f'<a class="tsplab-download" download="{escape(name)}" '
            f'href="data:application/octet-stream;base64,{content}">Download</a>'
        )
