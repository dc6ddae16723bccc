"""The operating margin that the observed service leaves under the line's signalling."""

from collections.abc import Iterator

import polars as pl

from calibration.description.network import UNSTATED
from calibration.railway.model import Line, Railway
from calibration.railway.occupations.block import leg_occupation_s
from calibration.railway.separation import separation_at
from calibration.service.headways import gaps_at
from calibration.service.platforms import Platforms
from calibration.service.record import CALL, LINE, Record, by_period
from calibration.service.schemas import Margins, Separations
from calibration.service.stops import IS_ORDINARY

_SEPARATIONS = {
    **dict.fromkeys(CALL, pl.String),
    "position": pl.Int32,
    "separation_s": pl.Float64,
    "signalling_origin": pl.String,
    "uic_buffer": pl.Float64,
}


def margin_s(
    mean_headway_s: pl.Expr, mean_dwell_s: pl.Expr, dwell_sd_s: pl.Expr, separation_s: pl.Expr
) -> pl.Expr:
    """Transit Capacity and Quality of Service Manual, 2nd edition, Part 5."""
    return mean_headway_s - mean_dwell_s - 2 * dwell_sd_s - separation_s


def separations(record: Record, platforms: Platforms, scenario: Railway) -> Separations:
    """Per call that trains run through: the least time from a departure to the next arrival."""
    ids = record.calls.select(pl.col(LINE).fill_null(UNSTATED), "stop_id", "call", "line")
    means = record.visits.filter(IS_ORDINARY).group_by("call").agg(pl.col("dwell_s").mean())
    dwells_s = {
        (route_id, direction_id, stop_id): dwell_s
        for route_id, direction_id, stop_id, dwell_s in ids.join(means.drop_nulls(), on="call")
        .select(*CALL, "dwell_s")
        .iter_rows()
    }
    rows = [row for line in scenario.lines for row in _of_line(line, dwells_s)]
    found = pl.DataFrame(rows, _SEPARATIONS, orient="row")
    return (
        found.join(ids, on=CALL)
        .join(platforms.calls, on="call")
        .sort("line", "position")
        .unique("call", keep="first", maintain_order=True)
        .drop(CALL)
    )


def _of_line(
    line: Line, dwells_s: dict[tuple[str, str, str], float]
) -> Iterator[tuple[object, ...]]:
    origin = line.parameters["system"].origin
    for place, call in enumerate(line.calls[1:-1], 1):
        if line.ropeway or call.is_off_line:
            continue
        time_s = separation_at(line, place).time_s
        if line.signals.system == "station_block":
            # The next train must wait for the block behind, and stands at its far end first.
            before = (*line.key, line.calls[place - 1].stop_id)
            stood_s = dwells_s.get(before, line.operation.assigned_dwell_s)
            block_s = leg_occupation_s(line, place - 1) + (line.signals.block_dwells - 1) * stood_s
            time_s = max(time_s, block_s)
        yield *line.key, call.stop_id, place, time_s, origin, line.operation.uic_buffer


def margins(platforms: Platforms, separations: Separations) -> Margins:
    """Per platform and period, with every train that came, and the longest of their separations."""
    key = ["platform", "period"]
    gaps = gaps_at(platforms.visits, "platform", by_arrival=True).drop_nulls("headway_s")
    dwell_s = pl.col("dwell_s")
    dwells = by_period(
        platforms.visits.filter(IS_ORDINARY, dwell_s.is_not_null()),
        ["platform"],
        n_visits=pl.len(),
        mean_dwell_s=dwell_s.mean(),
        dwell_sd_s=dwell_s.std(),
    )
    longest = separations.sort("separation_s", "call").unique("platform", keep="last")
    terms = map(pl.col, ("mean_headway_s", "mean_dwell_s", "dwell_sd_s", "separation_s"))
    return (
        by_period(gaps, ["platform"], mean_headway_s=pl.col("headway_s").mean())
        .join(dwells.drop_nulls("dwell_sd_s"), on=key)
        .join(longest.select("platform", "separation_s", "signalling_origin"), on="platform")
        .with_columns(margin_s=margin_s(*terms))
        .sort(key)
    )
