"""`dwellcap predict`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, OutOption, VerbatimOption

EXAMPLE = "dwellcap predict flows.csv"

_FILE_HELP = (
    "A table with route_id, direction_id, stop_id, and one train's boardings and alightings."
    " It may have load, doors, seats, vehicle_type and the covariates of network.toml."
)


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help=_FILE_HELP)],
    out: OutOption = DEFAULT_OUT,
    model_id: Annotated[
        str | None, typer.Option("--model", help="A version other than the current one.")
    ] = None,
    is_verbatim: VerbatimOption = False,
) -> None:
    """Print FILE's rows as CSV, with the mean dwell and its percentiles added."""
    import polars as pl

    from pipelines.assets.dwell_models.stored import load_model
    from pipelines.cli.query_output import print_csv
    from pipelines.cli.terminal import warn
    from pipelines.outputs.predictions import cautions, predict
    from pipelines.readers.flows_file import read_flows
    from warehouse.access import read_published

    with read_published(out) as store:
        model = load_model(store, model_id)
        given = read_flows(file, sorted(model.law.counts_needed) or ["stop_id"])
        predicted = predict(store, given.flows, model)
        warnings = cautions(store, given.flows, predicted, model)
    shown = predicted.with_columns(pl.col(pl.Float64).round(3), pl.col(pl.Boolean).cast(pl.String))
    names = [f"given_{name}" if name in shown.columns else name for name in given.names]
    answers, blank = shown.iter_rows(), (None,) * shown.width
    rows = zip(given.cells.iter_rows(), given.is_total, strict=True)
    print_csv(
        [*names, *shown.columns],
        (cells + (blank if is_total else next(answers)) for cells, is_total in rows),
        is_verbatim,
    )
    for warning in warnings:
        warn(warning)
