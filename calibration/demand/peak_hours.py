"""Demand that was counted by time of day: each period's busiest hour, or each hour on the clock."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from calibration.description.network import Network
from calibration.description.periods import DAY_S, HOUR_S, QUARTER_S
from calibration.service.evidence import DemandRow

Span = tuple[int, int]
Spans = dict[Span, list[DemandRow]]


class TimedRow(NamedTuple):
    row: DemandRow
    start_s: int | None
    end_s: int | None

    @property
    def span(self) -> Span | None:
        start_s, end_s = self.start_s, self.end_s
        return None if start_s is None or end_s is None or end_s <= start_s else (start_s, end_s)


def peak_hour_rows(network: Network, rows: Sequence[TimedRow]) -> tuple[DemandRow, ...]:
    """Rows with no times stand as they are; the others become one row per stop and period."""
    untimed = (row.row for row in rows if not row.span)
    return (*untimed, *(row for spans in _series(rows) for row in _peaks(network, spans)))


def clock_hour_rows(rows: Sequence[TimedRow]) -> tuple[DemandRow, ...]:
    """Those with times, by hour on the clock. Their period is that hour's number."""
    return tuple(
        row._replace(period=str(start_s // HOUR_S % 24))
        for spans in _series(rows)
        for first_s in [min(spans)[0] // HOUR_S * HOUR_S]
        for start_s in range(first_s, first_s + DAY_S, HOUR_S)
        if 2 * _covered_s(list(spans), start_s) >= HOUR_S
        for row in _of_an_hour(spans, start_s)
    )


def _series(rows: Sequence[TimedRow]) -> Iterable[Spans]:
    series: dict[object, Spans] = defaultdict(lambda: defaultdict(list))
    for row, span in ((timed.row, timed.span) for timed in rows):
        if span:
            key = row.is_simulated, row.forecast_year, row.route_id, row.direction_id
            series[key][span].append(row)
    return series.values()


def _peaks(network: Network, spans: Spans) -> Iterator[DemandRow]:
    rates = {span: sum(row.people_per_h for row in rows) for span, rows in spans.items()}
    starts = defaultdict(list)
    for (start_s, end_s), rows in sorted(spans.items()):
        label = rows[0].period if end_s - start_s >= HOUR_S else None
        starts[label or network.period_at(start_s)].append(start_s)
    for period, candidates in starts.items():
        start_s = max(candidates, key=lambda at_s: _passengers(rates, at_s, HOUR_S))
        rows = list(_of_an_hour(spans, start_s))
        quarter = max(_passengers(rates, start_s + n * QUARTER_S, QUARTER_S) for n in range(4))
        is_fine = (rows[0].hours or 1) * HOUR_S <= QUARTER_S and quarter > 0
        is_fine &= _covered_s(list(spans), start_s) == HOUR_S
        factor = _passengers(rates, start_s, HOUR_S) / (4 * quarter) if is_fine else None
        yield from (row._replace(period=period, peak_hour_factor=factor) for row in rows)


def _of_an_hour(spans: Spans, start_s: int) -> Iterator[DemandRow]:
    """Their rates add up to that hour's."""
    within = {span: s for span in spans if (s := _overlap_s(span, start_s, HOUR_S))}
    covered_s = _covered_s(list(within), start_s)
    longest_s = max(end_s - first_s for first_s, end_s in within)
    for span, seconds in within.items():
        weight = seconds / covered_s
        for row in spans[span]:
            yield row._replace(
                boardings_per_h=row.boardings_per_h and weight * row.boardings_per_h,
                alightings_per_h=weight * (row.alightings_per_h or 0),
                hours=longest_s / HOUR_S,
            )


def _overlap_s(span: Span, start_s: int, length_s: int) -> int:
    return max(min(span[1], start_s + length_s) - max(span[0], start_s), 0)


def _passengers(rates: dict[Span, float], start_s: int, length_s: int) -> float:
    return sum(rate * _overlap_s(span, start_s, length_s) for span, rate in rates.items()) / HOUR_S


def _covered_s(spans: list[Span], start_s: int) -> int:
    """How much of the hour from `start_s` was counted at all."""
    covered_s, reached_s = 0, start_s
    for first_s, end_s in sorted(spans):
        covered_s += _overlap_s((max(first_s, reached_s), end_s), start_s, HOUR_S)
        reached_s = max(reached_s, end_s)
    return covered_s
