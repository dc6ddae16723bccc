"""The wording of what `dwellcap check` found."""

import codecs
import datetime as dt
import json
from collections.abc import Generator, Iterator, Mapping, Sequence

import polars as pl

from calibration.description.names import Kind, Names
from calibration.time_zones import zone_named
from pipelines.assets.source_files.ledger import TABLE_OF_KIND
from pipelines.assets.stop_visits.building import background_of_file, visits_of_file
from pipelines.assets.stop_visits.checks import HABITS, found_in
from pipelines.assets.stop_visits.naming import WRITTEN, unknown_name
from pipelines.outputs.plain_text import table
from pipelines.readers.covariates import candidates
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Header, place_of
from pipelines.readers.layout import Layout
from pipelines.readers.result import REJECTED, ReadResult
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values.dates import ORDER_NAMES
from pipelines.workspace.config import Config
from warehouse.tables.observations import COUNT_ROWS, DEMAND_ROWS, EVENT_ROWS, POSITION_ROWS

_SHOWN_TABLES, _SHOWN_ROWS, _SHOWN_PER_RULE, _SHOWN_NAMES = 5, 10, 3, 30
_EXCEL_DAY_ZERO = "1899-12-31 "  # how a cell with a time alone is read
_VISIT_COLUMNS = [
    "service_date",
    "route_id",
    "direction_id",
    "trip_id",
    "stop_id",
    "vehicle_id",
    "arrival_at",
    "departure_at",
    "dwell_s",
    "door_open_s",
    "boardings",
    "alightings",
    "load",
    "excluded_reason",
]


class UndeclaredError(RefusalError):
    """The visits show a habit of the counter that source.toml must state."""


def detected(
    layouts: Sequence[Layout], samples: Mapping[Header, Block], findings: Findings
) -> Iterator[str]:
    # Sheets of prose are shown only when there is nothing else.
    layouts = [own for own in layouts if own.columns or own.door_columns] or layouts
    for layout in layouts[:_SHOWN_TABLES]:
        yield _layout_text(layout, samples.get(layout.header), findings.settings)
    if len(layouts) > _SHOWN_TABLES:
        yield f"And {len(layouts) - _SHOWN_TABLES} more tables."
    if layouts:
        facts = [f"Times without an offset are in {findings.settings.timezone}."]
        if findings.encoding:
            facts.append(f"The text is in {codecs.lookup(findings.encoding).name}.")
        if len(findings.date_orders) == 1:
            facts.append(f"Dates are {ORDER_NAMES[min(findings.date_orders)]}.")
        if len(findings.decimal_marks) == 1:
            facts.append(f"The decimal mark is {min(findings.decimal_marks)!r}.")
        yield " ".join(facts)


def _layout_text(layout: Layout, sample: Block | None, settings: SourceSettings) -> str:
    header = layout.header

    def first_value(positions: Sequence[int]) -> str:
        if sample is None:
            return ""
        firsts = (sample.cells.to_series(at).drop_nulls().head(1) for at in positions)
        texts = (str(value)[:40] for first in firsts for value in first)
        return ", ".join(text.removeprefix(_EXCEL_DAY_ZERO) for text in texts)

    rows = [(name, layout.title_of(name), first_value(at)) for name, at in layout.columns.items()]
    rows += [
        (f"{flow}, door {door}", header.names[at], first_value([at]))
        for door, flows in layout.door_columns.items()
        for flow, at in flows.items()
    ]
    rows += [(name, "(one value)", value) for name, value in layout.constants.items()]
    facts = [header.form, layout.standard, header.line and f"header on line {header.line}"]
    lines = [f"{header.part or 'Detected'}: {'; '.join(str(fact) for fact in facts if fact)}"]
    if rows:
        lines.append(table(("field", "from column", "first value"), rows, "  "))
    if layout.unused:
        lines.append(f"  Not used: {', '.join(layout.unused)}")
    if sample and (names := candidates(sample, layout, settings.missing)):
        lines.append(
            "  If these bear on dwell, name them under [calibration] in network.toml:"
            f" covariates = {json.dumps(names, ensure_ascii=False)}"
        )
    return "\n".join(lines)


def rows_read(result: ReadResult, settings: SourceSettings) -> str:
    simulated = " They are simulated." if result.is_simulated or settings.simulated else ""
    return "\n  ".join(
        (
            f"Rows: {result.rows_read:,} read, {result.rows_accepted:,} accepted,"
            f" {result.rows_rejected:,} rejected.{simulated}",
            *("Warning: " * (f.severity != "note") + f.text for f in result.findings),
        )
    )


def outcome(
    result: ReadResult, config: Config, settings: SourceSettings
) -> Generator[str, None, RefusalError | None]:
    """The first rows as they would be stored, and the problems. Gives why a run would refuse."""
    refusal = None
    first: dict[str, pl.DataFrame] = {}
    faults = []
    for kind, frame in result.batches():
        if kind == REJECTED:
            faults.append(_by_rule(frame))
        else:
            first.setdefault(TABLE_OF_KIND[kind], frame)
    timezone = config.network.timezone
    background = background_of_file(first, config.network)
    yield from _matched(background.names, first)
    if first.keys() & {COUNT_ROWS.name, EVENT_ROWS.name, POSITION_ROWS.name}:
        is_simulated = result.is_simulated or settings.simulated
        built = visits_of_file(
            first,
            config.network,
            config.visits,
            background,
            is_simulated=is_simulated,
            is_sample=settings.sample,
            declared=settings.declared,
        )
        scope = "in its first rows" if result.spooled else "from this file alone"
        heading = f"First visits, of {built.visits.height:,} {scope} (times in {timezone}):"
        visits = built.visits.sort("service_date", "arrival_at", maintain_order=True)
        yield f"{heading}\n{_shown(visits.select(_VISIT_COLUMNS), timezone)}"
        for habit in built.problems.filter(pl.col("problem").is_in(HABITS)).rows(named=True)[:1]:
            place = habit["line"] and place_of(None, habit["line"])
            refusal = UndeclaredError(found_in(habit), habit["remedy"], place)
        problems = built.problems.select("line", "detail", rule="problem")
        faults.append(_by_rule(problems.with_columns(part=pl.lit(None, pl.String))))
    elif first:
        rows = first.get(DEMAND_ROWS.name, next(iter(first.values())))
        if DEMAND_ROWS.name in first:
            rows, unknown = _named_demand(rows, background.names)
            faults.append(_by_rule(unknown))
        yield f"First rows:\n{_shown(rows, timezone)}"
    has_warned = any(finding.severity != "note" for finding in result.findings)
    yield _problems(pl.concat(faults) if faults else pl.DataFrame(), has_warned)
    return refusal


def _matched(names: Names, tables: Mapping[str, pl.DataFrame]) -> Iterator[str]:
    """The names that a run would store under another id."""
    changes: dict[tuple[str, str, str | None], None] = {}
    for rows in tables.values():
        for written in _written(rows).unique(maintain_order=True).iter_rows():
            found = zip(
                ("route", "direction", "stop"), written, names.resolve(*written), strict=False
            )
            changes.update(dict.fromkeys(own for own in found if own[1] != own[2]))
    if changes:
        rows_shown = list(changes)[:_SHOWN_NAMES]
        yield f"Names:\n{table(('kind', 'written', 'taken as'), rows_shown, '  ')}"


def _written(rows: pl.DataFrame) -> pl.DataFrame:
    absent = (pl.lit(None, pl.String).alias(name) for name in WRITTEN if name not in rows.columns)
    written = rows.with_columns(absent).select(WRITTEN)
    return written.with_columns(pl.coalesce("stop_id", "stop_name"))


def _named_demand(rows: pl.DataFrame, names: Names) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Under the network's ids; and the first row of each name that it lacks."""
    found = [names.resolve(*written) for written in _written(rows).iter_rows()]
    unknown: dict[tuple[Kind, str], int] = {}
    for own, line in zip(found, rows["line"], strict=True):
        for name in names.unknown(own):
            unknown.setdefault(name, line)
    problems = pl.DataFrame(
        [
            (f"unknown_{k}", None, line, " ".join(unknown_name(names, k, w)))
            for (k, w), line in unknown.items()
        ],
        {"rule": pl.String, "part": pl.String, "line": pl.Int64, "detail": pl.String},
        orient="row",
    )
    ids = (name for name in WRITTEN[:3] if name in rows.columns)
    named = (pl.Series(name, [getattr(own, name) for own in found], pl.String) for name in ids)
    return rows.with_columns(named), problems


def _by_rule(faults: pl.DataFrame) -> pl.DataFrame:
    own = faults.select("rule", "part", pl.col("line").cast(pl.Int64), "detail")
    examples = pl.struct("part", "line", "detail").head(_SHOWN_PER_RULE)
    return own.group_by("rule", maintain_order=True).agg(rows=pl.len(), examples=examples)


def _problems(faults: pl.DataFrame, has_warned: bool) -> str:
    if faults.is_empty():
        return "No other problems." if has_warned else "No problems."
    lines = ["Problems:"]
    for (rule,), own in faults.group_by("rule", maintain_order=True):
        lines.append(f"  {rule}: {own['rows'].sum():,}")
        for example in own["examples"][0]:
            place = f"{place_of(example['part'], example['line'])}: " if example["line"] else ""
            lines.append(f"    {place}{example['detail']}")
    return "\n".join(lines)


def _shown(rows: pl.DataFrame, timezone: str) -> str:
    rows = rows.head(_SHOWN_ROWS)
    rows = rows.select(own.name for own in rows.iter_columns() if not own.is_null().all())
    if rows.is_empty():
        return "  None."
    return table(rows.columns, ([_cell(own, timezone) for own in row] for row in rows.rows()), "  ")


def _cell(value: object, timezone: str) -> object:
    if isinstance(value, dt.datetime):
        value = value.astimezone(zone_named(timezone))
        return f"{value:%H:%M:%S.%f}".rstrip("0").rstrip(".")
    return f"{round(value, 3):.10g}" if isinstance(value, float) else value
