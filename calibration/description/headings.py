"""Which way along a line a train goes, and which direction's id that way has."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise, permutations

_OTHER_ID = {"0": "1", "1": "0"}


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
    is_one_id = len(stated) == 1 and all((heading, *stated) in trains for heading in (1, -1))
    fits = {
        pair: trains.get((1, pair[0]), 0) + trains.get((-1, pair[1]), 0) * (not is_one_id)
        for pair in permutations(ids, 2)
    }
    return dict(zip((1, -1), max(fits, key=fits.__getitem__), strict=True))
