"""The last step of every reader: the Instance, with one line on how its source was read."""

from collections.abc import Iterable
from typing import Any

from tsplab.errors import InputError
from tsplab.problem.instance import Instance


def assemble(source: str, name: str, notes: Iterable[str], **fields: Any) -> Instance:
    n = len(fields["coordinates"] if fields.get("matrix") is None else fields["matrix"])
    reading = "; ".join([f"{n:,} {'city' if n == 1 else 'cities'}", *dict.fromkeys(notes)])
    try:
        return Instance(name, reading=reading, **fields)
    except InputError as error:
        raise InputError(f"{source}: {str(error).removeprefix(f'{name}: ')}") from None
