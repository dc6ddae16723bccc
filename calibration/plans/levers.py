"""A lever is a measure that could raise capacity, written as a change to the description."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from calibration.description.scenarios import Document, overlay


class Lever(NamedTuple):
    name: str  # as under [costs]
    measure: str  # in a planner's words
    changes: Document
    is_published: bool = True  # its effect comes from the manual, whatever was observed here
    condition: str | None = None  # what the description leaves open
    is_local: bool = False  # at one place, so it may be taken again at the next
    route_ids: tuple[str, ...] = ()  # that it is taken on, unless it is local

    @property
    def kind(self) -> str:
        """A route takes one of each kind."""
        return "signalling" if self.name.endswith("signalling") else self.name

    def may_follow(self, earlier: Iterable["Lever"]) -> bool:
        same = (each for each in earlier if each.kind == self.kind)
        return self.is_local or all(set(each.route_ids).isdisjoint(self.route_ids) for each in same)


def changes_of(levers: Iterable[Lever], *more: Document) -> Document:
    return reduce(overlay, (*(lever.changes for lever in levers), *more), {})
