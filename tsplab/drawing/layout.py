"""Where an instance's cities go in a picture. This needs no plotting library."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol
from weakref import WeakKeyDictionary

import numpy as np

_LANDMARKS = 128
_ROADS = 16  # of each city, along which a missing road is measured
_POLAR = 60  # degrees of latitude


class Cities(Protocol):
    """What a picture needs of an `Instance`, which draws itself and so cannot be imported here."""

    @property
    def n(self) -> int: ...
    @property
    def ids(self) -> Any: ...
    @property
    def metric(self) -> str: ...
    @property
    def on_earth(self) -> bool: ...
    @property
    def coordinates(self) -> Any: ...
    @property
    def display(self) -> Any: ...
    @property
    def matrix(self) -> Any: ...
    @property
    def places(self) -> Any: ...
    @property
    def asymmetry(self) -> Any: ...
    def walk(self, tour: np.ndarray, closed: bool) -> np.ndarray: ...


@dataclass(frozen=True)
class Layout:
    """`points` holds an x and a y for each city. A unit of y is `aspect` times as long as one of x.

    On a "map" they are degrees, and longitudes run on past 180 where the date line is crossed.
    """

    points: np.ndarray
    kind: Literal["plane", "map", "polar", "scaled"] = "plane"
    aspect: float = 1.0

    def line(self, tour: np.ndarray, closed: bool) -> np.ndarray:
        """A tour's corners. Where it leaves a world map at one side, a row of NaN lifts the pen."""
        corners = self.points[np.append(tour, tour[0]) if closed else tour]
        if self.kind != "map":
            return corners
        legs = np.flatnonzero(np.abs(np.diff(corners[:, 0])) > 180)
        (x0, y0), (x1, y1) = corners[legs].T, corners[legs + 1].T
        turn = 360 * np.sign(x0 - x1)
        edge = (corners[:, 0].min() + corners[:, 0].max() + turn) / 2
        y = y0 + (y1 - y0) * (edge - x0) / (x1 + turn - x0)
        detours = np.column_stack([edge, y, np.full((len(legs), 2), np.nan), edge - turn, y])
        return np.insert(corners, np.repeat(legs + 1, 3), detours.reshape(-1, 2), axis=0)


def legs_with_arrows(corners: np.ndarray) -> list[np.ndarray]:
    """The two ends of the longest leg in each twelfth of a line."""
    lengths = np.nan_to_num(np.hypot(*np.diff(corners, axis=0).T))
    stretches = np.array_split(np.arange(len(lengths)), 12)
    longest = (legs[lengths[legs].argmax()] for legs in stretches if lengths[legs].any())
    return [corners[leg : leg + 2] for leg in longest]


_layouts: WeakKeyDictionary[Cities, Layout] = WeakKeyDictionary()


def layout_of(instance: Cities) -> Layout:
    if instance not in _layouts:
        _layouts[instance] = _laid_out(instance)
    return _layouts[instance]


def _laid_out(instance: Cities) -> Layout:
    if instance.places is not None:
        return layout_of(instance.places)
    if instance.display is not None:
        return Layout(instance.display)
    if instance.coordinates is None:
        return Layout(_scaled(instance.matrix), "scaled")
    if instance.metric == "GEO":  # The fraction is minutes.
        degrees = np.trunc(instance.coordinates)
        return _mapped(*(degrees + (instance.coordinates - degrees) * 5 / 3).T)
    if instance.on_earth:
        return _mapped(*instance.coordinates.T)
    return Layout(instance.coordinates[:, :2])


def _mapped(latitude: np.ndarray, longitude: np.ndarray) -> Layout:
    """An equirectangular map, true to scale at its middle and cut where it is emptiest."""
    longitude = (longitude + 180) % 360 - 180
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    if gaps.max() < 180 and (latitude.min() > _POLAR or latitude.max() < -_POLAR):
        # The cities surround a pole, so look at it from above.
        radius, angle = 90 - np.abs(latitude), np.radians(longitude) * np.sign(latitude)
        return Layout(np.column_stack([radius * np.sin(angle), -radius * np.cos(angle)]), "polar")
    # A map of the whole world keeps its familiar edges.
    west = ordered[gaps.argmax() if gaps.max() > 90 else 0]
    longitude = np.where(longitude < west, longitude + 360, longitude)
    middle = min(abs(latitude.min() + latitude.max()) / 2, 89.9)
    return Layout(np.column_stack([longitude, latitude]), "map", 1 / np.cos(np.radians(middle)))


def _scaled(matrix: np.ndarray) -> np.ndarray:
    """Landmark MDS (de Silva and Tenenbaum, 2004), which reads a few rows and columns only.

    With every city a landmark it is classical MDS. The two ways between cities are averaged.
    """
    n = len(matrix)
    marks = np.linspace(0, n - 1, min(n, _LANDMARKS)).round().astype(int)
    apart = matrix[marks].astype(float) / 2 + matrix[:, marks].T.astype(float) / 2
    apart[np.arange(len(marks)), marks] = 0
    if np.isinf(apart).any():
        apart = np.where(np.isinf(apart), _along_roads(matrix, marks), apart)
    positive = apart[(apart > 0) & (apart < np.inf)]
    if not positive.size:
        return np.zeros((n, 2))
    if positive.size == apart.size - len(marks) and positive.min() == positive.max() and n > 3:
        # No plane holds them, and none suits them better than another.
        angle = 2 * np.pi * np.arange(n) / n
        return np.column_stack([np.sin(angle), np.cos(angle)])
    # A huge number that stands for "no road" would squeeze all other cities into one spot.
    usual = np.quantile(positive, 0.9, method="lower")
    squares = np.where(apart / 100 > usual, 2 * usual, apart)
    squares = (squares / squares.max()) ** 2
    among = squares[:, marks]
    mean = among.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh((mean + mean.T - among - mean.mean()) / 2)
    points = np.zeros((n, 2))
    for axis in range(2):
        value, vector = values[-1 - axis], vectors[:, -1 - axis]
        if value > 1e-9 * values[-1]:
            points[:, axis] = vector @ (mean - squares) / (2 * np.sqrt(value))
    return points * np.where(points[0] > 0, -1, 1)  # An eigenvector's sign is arbitrary.


def _along_roads(matrix: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """The shortest ways from the landmarks to all cities, in either direction."""
    from scipy import sparse  # slow to import

    n, kept = len(matrix), min(_ROADS, len(matrix) - 1)
    ends = np.concatenate([np.argpartition(row, kept)[: kept + 1].copy() for row in matrix])
    starts = np.arange(n).repeat(kept + 1)
    roads = sparse.csr_array((matrix[starts, ends], (starts, ends)), shape=(n, n))
    return sparse.csgraph.dijkstra(roads, directed=False, indices=marks)
