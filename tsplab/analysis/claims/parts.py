"""What a claim is made of, and the kinds of part that the rules use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tsplab.analysis.claims.view import Group, View

NEAR = 0.025  # the goal of the paper's Figures 3b and 3c
EARLY = 0.1  # the loosest goal of the paper's ECDFs
TIME_MARGIN = 0.3  # in lg time: a factor of 2
STANDING_MARGIN = 0.15


@dataclass(frozen=True)
class Part:
    """One statement that can be true or false."""

    says: str
    statistic: str  # in words, with the unit first
    groups: tuple[Group, ...]
    # Takes a view and the groups. Returns [instance], [column, instance] or [row, column,
    # instance], positive on the paper's side and NaN where an instance has nothing to say.
    differences: Callable[..., np.ndarray | Sequence]
    rows: int = 1  # how many rows must be positive throughout
    fewest: int | None = None  # how many setups of each group will do, if not all
    optional: bool = False  # whether the claim gets a verdict without it
    cities: tuple[int, float] = (0, np.inf)

    @property
    def setups(self) -> list[str]:
        return list(dict.fromkeys(setup for group in self.groups for setup in group))


@dataclass(frozen=True)
class Claim:
    id: str
    says: str
    parts: tuple[Part, ...]


def higher_share(says: str, pairs: Sequence[tuple[str, str]], goal: float = 0.0) -> Part:
    """The first of each pair ends higher in the ECDF."""
    aim = f"within {goal:.1%}" if goal else "at the optimum"
    listing = ", ".join(f"{a} over {b}" for a, b in pairs)
    return Part(
        says,
        f"Share of runs {aim}: the smallest lead of {listing}",
        tuple(pairs),
        lambda view, *pairs: [view.share(a, goal) - view.share(b, goal) for a, b in pairs],
    )


def better(
    says: str, ours: Group, theirs: Group, fewest: int | None = None, optional: bool = False
) -> Part:
    """One group's runs beat the other's."""
    statistic = "Advantage of the first group's runs over the second's"
    return Part(says, statistic, (ours, theirs), View.advantage, fewest=fewest, optional=optional)


def on_top(says: str, ours: Group, field: Group, places: int, optional: bool = False) -> Part:
    """`places` of our setups stand above all the others of the field."""

    def leads(view: View, ours: Group, others: Group) -> np.ndarray:
        standing = view.standing([*ours, *others])
        return standing[: len(ours), None] - standing[len(ours) :]

    others = [setup for setup in field if setup not in ours]
    which = "the weakest of these" if places == len(ours) else f"number {places} among these"
    which = which if len(ours) > 1 else "this setup"
    statistic = f"Standing: that of {which}, less the best of the other {len(others)}"
    return Part(says, statistic, (ours, others), leads, rows=places, optional=optional)


def within(margin: float, differences: np.ndarray) -> np.ndarray:
    """Columns that are all positive if every difference is smaller than the margin, either way."""
    columns = np.atleast_2d(differences)
    return np.concatenate([margin - columns, margin + columns])


def centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=0)
