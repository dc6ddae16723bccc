"""The order of each line's stops, from where its trains were seen to go."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter

import polars as pl

from calibration.service.record import Record
from calibration.service.schemas import StopOrders

RARE_SHARE = 0.1  # of a line's busiest link: depot runs, diversions and missed stops
_LEAST_FOLLOWED_SHARE = 1 / 3


def usual_links(record: Record) -> pl.DataFrame:
    trains = pl.col("n_trains")
    return record.links.filter(trains >= RARE_SHARE * trains.max().over("line"))


def stop_orders(record: Record) -> StopOrders:
    """Where a line branches, the busier branch."""
    links = usual_links(record).partition_by("line", as_dict=True)
    rows = []
    for line, calls in record.calls.partition_by("line", as_dict=True).items():
        weights = dict(calls.select("call", "n_visits").iter_rows())
        steps = links[line].select("call", "next_call").rows() if line in links else []
        path = _heaviest_path(steps, weights)
        followed = sum(weights[call] for call in path)
        if not steps or followed < _LEAST_FOLLOWED_SHARE * sum(weights.values()):
            # Trains were watched from platforms, and not followed.
            path = calls.sort("stop_sequence", "call", nulls_last=True)["call"].to_list()
        rows += [(call, number) for number, call in enumerate(path, 1)]
    order = pl.DataFrame(rows, {"call": pl.UInt32, "stop_sequence": pl.Int32}, orient="row")
    return order.join(record.calls.select("call", "stop_name", "n_visits"), on="call").sort("call")


def _heaviest_path(steps: Iterable[tuple[int, int]], weights: Mapping[int, int]) -> list[int]:
    """`steps` come busiest first, so a circle is cut at its least used link."""
    before: dict[int, list[int]] = defaultdict(list)
    for call, next_call in steps:
        if next_call not in _leading_to(call, before):
            before[next_call].append(call)
    best: dict[int, tuple[int, list[int]]] = {}
    for call in TopologicalSorter(before).static_order():
        weight, path = max((best[other] for other in before.get(call, ())), default=(0, []))
        best[call] = weight + weights[call], [*path, call]
    return max(best.values(), default=(0, []))[1]


def _leading_to(call: int, before: Mapping[int, list[int]]) -> set[int]:
    found, waiting = {call}, [call]
    while waiting:
        new = set(before.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found
