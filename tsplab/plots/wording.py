"""The numbers and names in titles, tables and progress lines."""

from tsplab.result import Result, at_most

_LONGEST_NAME = 40


def label(name: object, longest: int = _LONGEST_NAME) -> str:
    """A user's name for something, on one short line without control characters."""
    text = "".join(each if each.isprintable() else " " for each in str(name)[: longest + 1])
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def amount(length: float) -> str:
    """A length in full if it is whole, and otherwise to six digits or to its last whole one."""
    if not isinstance(length, float):
        return f"{length:,}"
    return f"{length:,.0f}" if 1e5 <= length < 1e15 else f"{length:,.6g}"


def counted(count: int, one: str = "city", many: str = "cities") -> str:
    return f"{count:,} {one if count == 1 else many}"


def length_of(result: Result) -> str:
    return amount(result.length) + " km" * (result.instance.metric == "great-circle")


def standing(result: Result) -> str:
    """The length, and what is known of how good it is."""
    if not result.has_tour:
        verdict = "in file order"
    elif result.gap is not None:
        verdict = f"{excess(result.gap)} above the optimum" if result.gap else "optimal"
    elif result.max_gap is not None:
        verdict = at_most(result.max_gap)
    else:
        return length_of(result)
    return f"{length_of(result)} ({verdict})"


def excess(gap: float) -> str:
    """A percentage that is zero only if the gap is."""
    return f"{gap:.2%}" if abs(gap) >= 1e-4 else f"{100 * gap:.1g}%"
