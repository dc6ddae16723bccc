import csv
import json
import re
import shutil
from datetime import date

import pytest

from pipelines.workspace.lock import amend_warehouse
from tests.findings import mentions
from tests.workspaces import Folders
from warehouse.queries import sql
from warehouse.tables.visits import VISIT_DAYS

TABLES = ("stop_visits", "trips_performed", "vehicles")
# Table Schema's default formats, for the types that we fill.
FORMATS = {
    "string": r".*",
    "integer": r"-?\d+",
    "date": r"\d{4}-\d\d-\d\d",
    "datetime": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ",
}
KEPT = (
    "SELECT service_date, route_id, stop_id, arrival_at, departure_at, dwell_s, boardings,"
    " alightings, is_simulated FROM stop_visits ORDER BY ALL"
)


def assert_valid(folder, specs):
    schemas = {name: json.loads((specs / f"{name}.schema.json").read_bytes()) for name in TABLES}
    tables = {}
    for name, schema in schemas.items():
        with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        assert header == [field["name"] for field in schema["fields"]]
        tables[name] = dict(zip(header, zip(*rows, strict=True), strict=True))
        for field in schema["fields"]:
            assert_follows(field, set(tables[name][field["name"]]), set(schema["missingValues"]))
        assert len(keys(tables[name], schema["primaryKey"])) == len(rows)
    for name, schema in schemas.items():
        for link in schema.get("foreignReferences", []):
            if target := tables.get(link["reference"]["resource"]):
                used = keys(tables[name], link["fields"]) - {("",)}
                assert used <= keys(target, link["reference"]["fields"])


def assert_follows(field, values, missing):
    rules = field.get("constraints", {})
    assert not (rules.get("required") and values & missing), field["name"]
    for value in values - missing:
        assert re.fullmatch(FORMATS[field["type"]], value), field["name"]
        assert "minimum" not in rules or int(value) >= rules["minimum"], field["name"]
        assert "enum" not in rules or value in map(str, rules["enum"]), field["name"]


def keys(table, names):
    names = [names] if isinstance(names, str) else names
    return set(zip(*(table[name] for name in names), strict=True))


@pytest.fixture
def export(cli, tmp_path):
    def run(folders):
        options = "--out", folders.out, "--format", "tides", "--verbatim"
        result = cli("export", tmp_path / "tides", *options)
        assert result.exit_code == 0, result.stderr
        return tmp_path / "tides", result.stdout

    return run


def test_the_files_follow_the_schemas(example, survey, export, observed):
    specs = observed / "specs" / "tides"
    folder, _ = export(example)
    assert_valid(folder, specs)
    assert_valid(folder / "simulated", specs)
    assert_valid(export(survey)[0], specs)  # which has no vehicles, and directions in words


def test_simulated_visits_lie_apart_and_samples_are_mentioned(example, export):
    folder, said = export(example)
    real, simulated = (
        len((part / "stop_visits.csv").read_bytes().splitlines()) - 1
        for part in (folder, folder / "simulated")
    )
    counts = example.rows("SELECT count(*) FROM stop_visits GROUP BY is_simulated ORDER BY 1")
    assert [(real,), (simulated,)] == counts
    assert "simulated = true" in (folder / "simulated" / "source.toml").read_text()
    assert "sample = true" in (folder / "source.toml").read_text()
    assert any(mentions(line, "1,408", "sample") for line in said.splitlines())


def test_a_route_seen_one_way_is_numbered_like_the_others(store):
    seen = [("A", "1"), ("A", "2"), ("B", "1"), ("C", "2")]
    day = {"service_date": date(2025, 3, 3), "n_visits": 1, "is_simulated": False}
    store.append(VISIT_DAYS, [day | {"route_id": r, "direction_id": d} for r, d in seen])
    store.execute(sql("export/tides_directions"))
    assert list(store.frame("FROM tides_directions ORDER BY ALL")["number"]) == [0, 1, 0, 1]


def test_dwellcap_reads_back_the_same_visits(survey, export, tmp_path):
    folder, said = export(survey)
    assert "up is" in said
    again = Folders(tmp_path / "again")
    shutil.copytree(folder, again.raw / "counts")
    shutil.copy(survey.raw / "network.toml", again.raw)
    result = again.run()
    assert result.exit_code == 0, result.stderr
    assert again.rows(KEPT) == survey.rows(KEPT)
    assert again.value("SELECT count(*) FROM rejected_rows") == 0
    directions = "SELECT DISTINCT direction_id FROM stop_visits"
    assert again.rows(directions) == survey.rows(directions)


def test_an_id_that_a_spreadsheet_would_run_is_refused_unless_verbatim(line, cli, tmp_path):
    export = ("export", tmp_path / "tides", "--out", line.out, "--format", "tides")
    with amend_warehouse(line.out) as store:
        store.execute("UPDATE stop_visits SET vehicle_id = ' =1+1' WHERE trip_id = 't0'")
    refused = cli(*export)
    assert (refused.exit_code, list((tmp_path / "tides").iterdir())) == (1, [])
    assert "' =1+1'" in refused.stderr and "--verbatim" in refused.stderr
    assert cli(*export, "--verbatim").exit_code == 0
    assert "\n =1+1," in (tmp_path / "tides" / "vehicles.csv").read_text()


def test_performed_ids_stay_out_of_the_fields_that_link_to_gtfs(tmp_path, export):
    line = Folders(tmp_path / "line")
    calls = (
        "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,stop_id,dwell"
    )
    rows = ("p1,1,20,a", "p1,2,40,b", "extra,1,,a", "extra,2,,b")
    line.write("counts/calls.csv", "\n".join([calls, *(f"2025-03-14,{row},20" for row in rows)]))
    trips = "service_date,trip_id_performed,trip_id_scheduled\n2025-03-14,p1,S7\n2025-03-14,extra,"
    line.write("counts/trips.csv", trips)
    assert line.run().exit_code == 0
    folder, _ = export(line)

    def cells(table, name):
        rows = csv.DictReader((folder / f"{table}.csv").read_text(encoding="utf-8").splitlines())
        return sorted((row["trip_id_performed"], row[name]) for row in rows)

    assert cells("trips_performed", "trip_id_scheduled") == [("extra", ""), ("p1", "S7")]
    assert cells("stop_visits", "scheduled_stop_sequence") == [
        *[("extra", "")] * 2,
        *[("p1", "20"), ("p1", "40")],
    ]
