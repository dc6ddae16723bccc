"""What dwellcap is measured against. Each runs as a process of its own."""

import sys
import tempfile
from pathlib import Path


def bare_load(folder):
    import duckdb

    with (
        tempfile.TemporaryDirectory(dir=folder.parent) as scratch,
        duckdb.connect(Path(scratch) / "bare.duckdb") as connection,
    ):
        query = "CREATE TABLE observations AS FROM read_csv(?)"
        print(connection.execute(query, [str(folder / "*.csv")]).fetchall())


def analysts_script(folder):
    import pandas as pd
    import statsmodels.formula.api as smf

    files = sorted(folder.glob("*.csv"))
    times = ["arrival_time", "departure_time"]
    visits = pd.concat((pd.read_csv(file, parse_dates=times) for file in files), ignore_index=True)
    visits["dwell"] = (visits.departure_time - visits.arrival_time).dt.total_seconds()
    visits["platform"] = visits.stop_id + "/" + visits.direction_id.astype(str)
    visits["fold"] = pd.factorize(visits.service_date)[0] % 5
    formula = "dwell ~ boardings + alightings + C(platform)"
    for fold in range(5):
        held_out = visits[visits.fold == fold]
        fit = smf.ols(formula, visits[visits.fold != fold]).fit()
        print((fit.predict(held_out) - held_out.dwell).abs().mean())
        del fit
    print(smf.ols(formula, visits).fit().params[["boardings", "alightings"]])


if __name__ == "__main__":
    {"bare_load": bare_load, "analysts_script": analysts_script}[sys.argv[1]](Path(sys.argv[2]))
