"""The small phrases that captions and findings share."""

from collections.abc import Iterable, Sequence
from pathlib import PurePath


def listed(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b and c"; a long list is cut short."""
    shown = (
        [*names] if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def short_names(instances: Iterable[str]) -> tuple[str, ...]:
    """A user's own instance is stored as a path, whose folder depends on where the store lies."""
    return tuple(PurePath(instance).name for instance in instances)
