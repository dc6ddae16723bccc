"""Scenarios and measures differ from the base in a key or two, so most work need not be redone."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Found = TypeVar("Found")


class Memo:
    """For one base and one body of evidence."""

    def __init__(self) -> None:
        self._found: dict[Hashable, list[tuple[object, Any]]] = defaultdict(list)

    def of(self, name: Hashable, inputs: object, find: Callable[[], Found]) -> Found:
        """`inputs` is all else that the result depends on."""
        known: list[tuple[object, Found]] = self._found[name]
        for earlier, found in known:
            if earlier == inputs:
                return found
        known.append((inputs, find()))
        return known[-1][1]
