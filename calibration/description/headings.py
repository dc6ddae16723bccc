"""Which way along a line a train goes, and which direction's id that way has."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

_OTHER_ID = {"0": "1", "1": "0"}
_LESSER_SHARE = 1 / 3  # of the trains one way; fewer the other way have only turned back or erred


class Anchor(NamedTuple):
    """A link of a route that nobody has described, and the direction of the trains on it."""

    one: str
    other: str
    direction_id: str
    back_id: str | None


class Ways(NamedTuple):
    """What all days together show of the directions of each route."""

    anchors: Mapping[str | None, Anchor]
    backward: tuple[
        str | None, ...
    ]  # described routes whose trains nearly all go against their ids


def steps_each_way(steps: Mapping[tuple[str, str], int], order: Sequence[str]) -> tuple[int, int]:
    """Trains along the order, and against it. On a circle, only steps between neighbours tell."""
    onward = set(pairwise(order))
    if len(set(order)) == len(order):
        onward |= {(stop, later) for at, stop in enumerate(order) for later in order[at + 1 :]}
    along = sum(trains for ends, trains in steps.items() if ends in onward)
    return along, sum(trains for ends, trains in steps.items() if ends[::-1] in onward)


def heading_along(path: Sequence[str], order: Sequence[str]) -> int:
    """1 where a path clearly follows the order, -1 where it goes against it, and else 0."""
    known = set(order)
    along, against = steps_each_way(Counter(pairwise(s for s in path if s in known)), order)
    return (along > 2 * against) - (against > 2 * along)


def direction_ids(trains: Mapping[tuple[int, str | None], int]) -> dict[int, str]:
    """By heading: the two ids that fit most trains, which are counted by heading and stated id.

    Where one id or none is stated, the other way gets one of its own.
    """
    ids = sorted({own for _, own in trains if own is not None}) or ["0"]
    ids += [_OTHER_ID.get(ids[0], f"{ids[0]} back")] * (len(ids) == 1)
    stated = {own for (heading, own) in trains if heading and own}
    is_one_id = len(stated) == 1 and are_both_ways(trains, min(stated))
    fits = {
        pair: trains.get((1, pair[0]), 0) + trains.get((-1, pair[1]), 0) * (not is_one_id)
        for pair in permutations(ids, 2)
    }
    return dict(zip((1, -1), max(fits, key=fits.__getitem__), strict=True))


def are_both_ways(trains: Mapping[tuple[int, str | None], int], direction_id: str | None) -> bool:
    """Whether that id, or the lack of one, is common to both headings."""
    fewer, more = sorted(trains.get((heading, direction_id), 0) for heading in (1, -1))
    return fewer > _LESSER_SHARE * more


def two_way_order(steps: Mapping[tuple[str, str], int]) -> list[str]:
    """The commonest chain of stops that trains link both ways, from the end that sorts first."""
    links = sorted((ends for ends in steps if ends[::-1] in steps), key=lambda e: (-steps[e], e))
    order = list(links[0]) if links else []
    for _ in ("onward", "back"):
        while onward := next((b for a, b in links if a == order[-1] and b not in order), None):
            order.append(onward)
        order.reverse()
    # By its first stop and that stop's neighbours, which do not change with the day's short turns.
    first = min((ends for own in pairwise(order) for ends in (own, own[::-1])), default=None)
    return order if first in set(pairwise(order)) else order[::-1]
