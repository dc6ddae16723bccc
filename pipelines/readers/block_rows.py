"""One block of cells to rows and rejected rows: filters, totals and the rules of its kind."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.demand import demand_rows
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Mask
from pipelines.readers.layout import Layout
from pipelines.readers.observations import count_rows, event_rows, trip_rows
from pipelines.readers.rejections import TOTALS_ROW

_ROWS_OF_KIND: dict[str, Callable[[Cells], pl.DataFrame]] = {
    "counts": count_rows,
    "door_events": event_rows,
    "demand": demand_rows,
    "trips": trip_rows,
}
_NOT_SIMULATED = {"0", "0.0", "false", "f", "no", "n", "real", "observed", "falsch", "faux"}


def interpret(
    block: Block, layout: Layout, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame | None, int]:
    """The rows, the rejected rows, and how many rows of the block were accepted.

    Where counts depend on their neighbours, filtered rows stay for now, marked `is_filtered`.
    """
    settings = findings.settings
    cells = Cells(block, layout, findings)
    if not cells.height:
        return pl.DataFrame(), cells.rejections.frame(), 0
    is_filtered = _filter(cells)
    rows = _ROWS_OF_KIND[layout.kind](cells)
    if cells.says_total.any():
        cells.rejections.add(_is_total(cells, rows), TOTALS_ROW, "")
    if layout.has("simulated"):
        marks = cells.text("simulated").filter(~cells.rejections.is_rejected).unique().drop_nulls()
        findings.is_simulated |= any(mark.casefold() not in _NOT_SIMULATED for mark in marks)
    is_kept = ~cells.rejections.is_rejected
    if (settings.cumulative or settings.counts_lag) and layout.kind in ("counts", "door_events"):
        numbers = rows["row"].to_numpy()
        rows = rows.with_columns(is_filtered=is_filtered[numbers])
        rows = rows.filter((is_kept | is_filtered)[numbers])
    elif not is_kept.all():
        rows = rows.filter(is_kept[rows["row"].to_numpy()])
    return rows.drop("row"), cells.rejections.frame(), int(is_kept.sum())


def filled_down(block: Block, layout: Layout, names: tuple[str, ...], above: pl.DataFrame) -> Block:
    """Empty cells of the named columns repeat the cell above. `above` is the row before."""
    positions: list[int] = []
    for name in names:
        at = layout.position(name)
        if at is None and name not in layout.columns:
            cause = f"it has no column {name!r}, which source.toml names"
            raise RefusalError(cause, "Correct `fill_down`.", layout.header.part)
        positions += layout.columns[name] if at is None else [at]
    joined = (
        pl.concat([above, block.cells], how="vertical_relaxed") if above.height else block.cells
    )
    counts = {at for name in (*fields.FLOWS, "load") for at in layout.columns.get(name, ())}
    others = {at for own in layout.columns.values() for at in own} - counts
    # Counts alone, in a table with more to say of each row, are a total and belong to no stop.
    is_row = (
        pl.any_horizontal(pl.nth(sorted(others)).is_not_null())
        if others - set(positions)
        else pl.lit(True)
    )
    filled = joined.with_columns(
        pl.when(is_row)
        .then(pl.nth(at).forward_fill())
        .otherwise(pl.nth(at))
        .alias(joined.columns[at])
        for at in set(positions)
    )
    return replace(block, cells=filled[above.height :])


def _filter(cells: Cells) -> Mask:
    if cells.layout.kind != "trips":
        settings = cells.settings
        for table, rules, is_kept in (
            ("keep", settings.keep, True),
            ("drop", settings.drop, False),
        ):
            for name, listed in rules.items():
                texts = cells.column(name).fill_null("").str.to_lowercase()
                is_listed = texts.is_in([value.strip().lower() for value in listed]).to_numpy()
                detail = f"Left out for its {name}, by [{table}] in source.toml."
                cells.rejections.add(is_listed != is_kept, "filtered_out", detail)
    return cells.rejections.is_rejected.copy()


def _is_total(cells: Cells, rows: pl.DataFrame) -> Mask:
    """A stop can be named Total, so its row must also lack a time or add up the rows above it."""
    rows = rows.unique("row", keep="first").sort("row")
    if rows.height != cells.height:
        return cells.says_total
    stops = [name for name in fields.STOP_IDS if name in rows.columns]
    is_total = cells.says_total & ~cells.stop_says_total if stops else cells.says_total.copy()
    times = [name for name in ("event_at", *fields.VISIT_TIMES.values()) if name in rows.columns]
    if times:
        is_timeless: Mask = rows.select(pl.coalesce(times).is_null()).to_series().to_numpy()
        return is_total | cells.says_total & is_timeless
    flows = [name for name in (*fields.FLOWS, *fields.RATES) if name in rows.columns]
    counts = rows.select(pl.sum_horizontal(flows or [0])).to_series().to_numpy()
    ordinary = np.where(cells.says_total, 0, counts) if flows else np.zeros(cells.height)
    for row in np.flatnonzero(cells.says_total) if flows else ():
        sums = [*np.cumsum(ordinary[:row][::-1])[1:], ordinary.sum()]
        is_total[row] |= counts[row] > 0 and np.isclose(sums, counts[row]).any()
    return is_total
