"""`dwellcap models`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import DEFAULT_OUT, DEFAULT_RAW, OutOption, RawOption
from pipelines.cli.terminal import print_outcome, say

app = typer.Typer(help="List, compare, export, pin and unpin versions of the dwell model.")

_VERSION_HELP = "A model_id from `dwellcap models`."


@app.callback(invoke_without_command=True)
def _models(context: typer.Context, out: OutOption = DEFAULT_OUT) -> None:
    if context.invoked_subcommand is None:
        list_versions(out)
    else:  # `models --out O pin v1` must not act on the default folder
        context.default_map = {context.invoked_subcommand: {"out": out}}


@app.command("list", epilog="Example: dwellcap models list")
def list_versions(out: OutOption = DEFAULT_OUT) -> None:
    """List every version, with its error and what was decided about it."""
    from pipelines.outputs.model_versions import version_list
    from warehouse.access import read_published

    with read_published(out) as store:
        say(version_list(store))


@app.command(
    epilog="Example: dwellcap models compare 2025-03-01..2025-03-14 2025-03-15..2025-03-28"
)
def compare(
    model_id: Annotated[
        str, typer.Argument(metavar="MODEL", help=f"{_VERSION_HELP} Or dates, as FIRST..LAST.")
    ],
    other_id: Annotated[
        str | None,
        typer.Argument(
            metavar="[OTHER]", help="The current version, unless given. Or later dates."
        ),
    ] = None,
    raw: Annotated[
        Path | None, typer.Option(help="For dates: the raw data folder, if not beside the output.")
    ] = None,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Compare two versions, or two ranges of dates: how dwell changed, and what that is worth."""
    from warehouse.access import read_published

    with read_published(out) as store:
        if model_id[:1].isdigit() or (other_id or "")[:1].isdigit():
            from pipelines.outputs.period_comparison import period_comparison
            from pipelines.workspace.config import load_config
            from pipelines.workspace.progress import long_step

            config = load_config(raw or out.absolute().parent / DEFAULT_RAW)
            with long_step("Fitting both ranges of dates"):
                text = period_comparison(store, config, model_id, other_id)
            say(text)
        else:
            from pipelines.outputs.model_versions import comparison

            say(comparison(store, model_id, other_id))


@app.command(epilog="Example: dwellcap models export trams.json")
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The JSON file to write.")],
    name: Annotated[
        str | None, typer.Option(help="What to call this line there. Default: the file's name.")
    ] = None,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Write the current model as JSON, for another line to borrow."""
    from pipelines.outputs.model_export import export_model
    from warehouse.access import read_published

    with read_published(out) as store:
        say(f"Wrote {file}: {export_model(store, file, name or file.stem)}.")


@app.command(epilog="Example: dwellcap models pin v1")
def pin(
    model_id: Annotated[str, typer.Argument(metavar="MODEL", help=_VERSION_HELP)],
    raw: RawOption = DEFAULT_RAW,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Keep a version current whatever later fits show, and recompute capacity with it."""
    _repin(raw, out, model_id)


@app.command(epilog="Example: dwellcap models unpin")
def unpin(raw: RawOption = DEFAULT_RAW, out: OutOption = DEFAULT_OUT) -> None:
    """Return to the version that would be current without the pin, and recompute capacity."""
    _repin(raw, out, None)


def _repin(raw: Path, out: Path, model_id: str | None) -> None:
    from pipelines.assets.dwell_models.recalibration import check_pin, set_pin
    from pipelines.orchestration.runner import run_pipeline
    from warehouse.access import read_published

    with read_published(out) as store:  # a slip of the keyboard is no failed run, to raise alerts
        check_pin(store, model_id)
    outcome = run_pipeline(raw, out, first=lambda run: set_pin(run.store(), model_id))
    raise typer.Exit(print_outcome(outcome))
