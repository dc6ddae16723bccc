"""The order of each line's stops and its stopping patterns, from where its trains went."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from graphlib import TopologicalSorter

import polars as pl

from calibration.description.patterns import LEAST_DIFFERENCE, PATTERN_SHARE
from calibration.service.record import ALL_DAY, Record
from calibration.service.schemas import Patterns, StopOrders

LEAST_TRAINS = 4
LEAST_EXPLAINED = 0.6  # of all trains; below it, the record is too broken to show patterns
LEAST_LENGTH = 0.25  # of the line's stops; anything shorter is a piece of a trip

Path = tuple[int, ...]  # calls

RARE_SHARE = 0.1  # of a line's busiest link: depot runs, diversions and missed stops
_LEAST_FOLLOWED_SHARE = 1 / 3


def stopping_patterns(record: Record, order: StopOrders) -> Patterns:
    """Per line with more than one, pattern and period. Pattern 1 is the line's own order."""
    links = usual_links(record)
    usual = pl.concat([links["call"], links["next_call"]]).implode()
    trains = (
        record.visits.filter(
            pl.col("call").is_in(usual), pl.col("call").ne_missing(pl.col("next_call"))
        )
        .group_by("train")
        .agg(pl.col("line", "period").first(), "call")
        .filter(pl.col("call").list.len() > 1)
        .group_by("line", "period", "call")
        .len()
    )
    ordered = order.join(record.calls.select("call", "line"), on="call").sort("stop_sequence")
    own = dict(ordered.group_by("line").agg("call").iter_rows())
    stop_ids, rows = record.calls["stop_id"].to_list(), []
    for (line,), seen in trains.partition_by("line", as_dict=True).items():
        counts: dict[Path, Counter[str]] = defaultdict(Counter)
        for period, calls, n_trains in seen.drop("line").iter_rows():
            counts[tuple(calls)].update(dict.fromkeys({period or ALL_DAY, ALL_DAY}, n_trains))
        patterns = _patterns(tuple(own[line]), counts)
        totals = sum(patterns.values(), Counter[str]())
        rows += [
            (
                line,
                period,
                number,
                json.dumps([stop_ids[c] for c in path], ensure_ascii=False),
                by_period[period],
                by_period[period] / total,
            )
            for number, (path, by_period) in enumerate(patterns.items(), 1)
            for period, total in totals.items()
            if len(patterns) > 1
        ]
    schema: dict[str, pl.DataType | type[pl.DataType]] = {
        **trains.select("line", "period").schema,
        **{"pattern_number": pl.Int32, "stops": pl.String},
        **{"n_trains": pl.Int32, "share": pl.Float64},
    }
    return pl.DataFrame(rows, schema, orient="row").sort("line", "period", "pattern_number")


def _patterns(own: Path, counts: Mapping[Path, Counter[str]]) -> dict[Path, Counter[str]]:
    """Trains by pattern and period. Those of one kind make the stops that most of them made."""
    kinds: dict[tuple[object, ...], dict[Path, int]] = defaultdict(dict)
    for path, by_period in counts.items():
        kinds[_kind(path, own)][path] = by_period[ALL_DAY]
    found: dict[Path, Counter[str]] = defaultdict(Counter, {own: Counter()})
    for _, paths in sorted(kinds.items()):
        usual = _with_own_ends(_usual_calls(paths), own)
        if len(usual) > max(1, LEAST_LENGTH * len(own)):
            key = own if _kind(usual, own) == _kind(own, own) else usual
            found[key] = sum((counts[path] for path in paths), found[key])
    totals = sum(counts.values(), Counter[str]())
    kept = {
        path: by_period
        for path, by_period in found.items()
        if path == own
        or any(n >= max(LEAST_TRAINS, PATTERN_SHARE * totals[p]) for p, n in by_period.items())
    }
    explained = sum(by_period[ALL_DAY] for by_period in kept.values())
    return kept if explained >= LEAST_EXPLAINED * totals[ALL_DAY] else {}


def _kind(path: Path, own: Path) -> tuple[int, int, bool, bool]:
    """Its two ends, whether it leaves the line's own stops, and whether it passes some."""
    along = [own.index(call) for call in path if call in own]
    is_off = len(path) - len(along) >= LEAST_DIFFERENCE
    if not along or is_off:
        return path[0], path[-1], True, False
    whole = _with_own_ends(path, own)
    return whole[0], whole[-1], False, along[-1] - along[0] + 1 - len(path) >= LEAST_DIFFERENCE


def _with_own_ends(path: Path, own: Path) -> Path:
    """One that begins or ends near where the line does lacks a record, or used another platform."""
    near = max(LEAST_DIFFERENCE, len(own) // 8 + 1)
    for _ in ("start", "end"):
        for strays, call in enumerate(path[:LEAST_DIFFERENCE]):
            if call in own[:near]:
                path = own[: own.index(call)] + path[strays:]
                break
        path, own = path[::-1], own[::-1]
    return path


def _usual_calls(paths: Mapping[Path, int]) -> Path:
    calls: Counter[int] = Counter()
    for path, trains in paths.items():
        calls.update(dict.fromkeys(path, trains))
    usual = {call for call, trains in calls.items() if 2 * trains > sum(paths.values())}
    fullest: Sequence[int] = max(paths, key=lambda p: (len(usual.intersection(p)), paths[p], p))
    return tuple(dict.fromkeys(call for call in fullest if call in usual))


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
