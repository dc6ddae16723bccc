"""Lends each real fleet's dwell model to the others, and sets its error beside TCRP's.

python -m tests.benchmarks.transfer FOLDER_OF_OPERATORS_DATA
"""

import tempfile
from pathlib import Path

import polars as pl
import typer

from calibration.dwell.borrowing import borrowed
from calibration.dwell.model import DwellModel
from calibration.dwell.predictions import predict_frame
from pipelines.workspace.config import read_lent_model
from tests.observed_sources import write_boston_blue, write_workspace
from tests.workspaces import Folders, run_cli
from warehouse.access import read_published

_VISITS = """
    SELECT boardings_per_door * doors AS boardings, alightings_per_door * doors AS alightings,
        doors, observed_s + added_s AS seen_s, predicted_s + added_s AS own_s,
        tcrp_s + added_s AS tcrp_s
    FROM (SELECT COLUMNS('model_id|.*_s$|.*per_door') FROM dwell_held_out_visits)
    JOIN (SELECT model_id, added_s FROM dwell_equations WHERE model_group = 'all') USING (model_id),
        (SELECT ?::DOUBLE AS doors)
"""


def main(observed: Path) -> None:
    models, visits = {}, {}
    with tempfile.TemporaryDirectory() as root:
        for name in ("zurich-trams", "helsinki-doors", "portland-buses", "boston-blue"):
            folders, file = Folders(Path(root, name)), Path(root, f"{name}.json")
            if name == "boston-blue":
                write_boston_blue(observed, folders.root)
            else:
                write_workspace(name, observed, folders.raw)
            assert folders.run().exit_code == 0
            if (result := run_cli("models", "export", file, "--out", folders.out)).exit_code:
                print(name, result.stderr)
                continue
            models[name] = read_lent_model(file)
            with read_published(folders.out) as store:
                visits[name] = store.frame(_VISITS, [models[name].provenance.doors])
    for name, own in visits.items():
        errors_s = {n: (own[f"{n}_s"] - own["seen_s"]).abs().mean() for n in ("own", "tcrp")}
        print(
            f"{name}, {models[name].provenance.doors} doors:",
            {n: round(s, 1) for n, s in errors_s.items()},
        )
        for lender in sorted(models.keys() - {name}):
            found = own.hstack(predict_frame(DwellModel({"all": borrowed(models[lender])}), own))
            error_s, in_band = found.select(
                (pl.col("dwell_s") - pl.col("seen_s")).abs().mean(),
                pl.col("seen_s").is_between("dwell_p10_s", "dwell_p90_s").mean(),
            ).row(0)
            print(f"  from {lender}: {error_s:.1f} s, and {in_band:.0%} in the 80% band")


if __name__ == "__main__":
    typer.run(main)
