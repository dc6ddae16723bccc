"""From files to capacity, through the real readers and assets."""

from types import SimpleNamespace

import pytest
from pytest import approx

from calibration.errors import InputError
from pipelines.assets import DERIVED_ASSETS, source_files
from pipelines.assets.line_capacity.rows import MAIN_INPUTS
from pipelines.orchestration import steps
from pipelines.outputs.summary.answer import answer_summary
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from tests.findings import flagged, mentions
from tests.pipelines.assets.building import found_in
from tests.pipelines.assets.stop_visits import tram_line
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders
from warehouse.folder import OutputFolder

TRAM = "vehicles.tram = {capacity = 200, doors = 4}\nservice.peak_hour_factor = 0.75\n"
FLOWS = {"a": (1000, 0), "b": (800, 200), "c": (300, 900), "d": (0, 1000)}  # 1,600 from b to c
DEMAND_HEADER = "route_id,direction_id,stop_id,boardings_per_h,alightings_per_h"


@pytest.fixture
def computed(tmp_path):
    def computed(network, **files):
        """The headline rows of direction 0 by route, and what the run says."""
        folders = Folders(tmp_path)
        folders.write("network.toml", network)
        for name, text in files.items():
            folders.write(f"{name.replace('__', '/')}.csv", text)
        config = load_config(folders.raw)
        with Workspace(folders.raw, OutputFolder(folders.out), config) as workspace:
            source_files.begin(workspace)
            source_files.ingest(workspace)
            for asset in DERIVED_ASSETS:
                asset.refresh(workspace.store(), workspace.config)
            steps.pass_gate(workspace)
            steps.publish_warehouse(workspace)
            store = workspace.store()
            rows = store.rows("FROM line_capacity WHERE is_headline AND direction_id = '0'")
            summary = " ".join(" ".join([*model_summary(store), *answer_summary(store)]).split())
            said = SimpleNamespace(summary=summary, findings=found_in(store, config))
            return {row["route_id"]: row for row in rows}, said

    return computed


def demand(stops, is_numbered=False):
    rows = [f"A,0,{stop},{FLOWS[stop][0]},{FLOWS[stop][1]}" for stop in stops]
    if is_numbered:
        rows = [f"{row},{'abcd'.index(stop)}" for row, stop in zip(rows, stops, strict=True)]
    return "\n".join([DEMAND_HEADER + ",stop_sequence" * is_numbered, *rows, ""])


def with_column(text, name, value):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{name}", *(f"{row},{value}" for row in rows), ""])


def test_dated_gate_counts_are_averaged_over_their_days(computed):
    rows = [
        f"2025-03-0{day},{stop},A,0,08:00-09:00,{on * share:g},{off * share:g}\n"
        for day, share in ((3, 0.5), (4, 1.5))
        for stop, (on, off) in FLOWS.items()
    ]
    header = "date,stop_id,route_id,direction_id,period,boardings,alightings\n"
    lines, _ = computed(TRAM + NETWORK, demand__gates=header + "".join(rows))
    assert (lines["A"]["demand_source"], lines["A"]["used_passengers_per_h"]) == ("counted", 1600)


def test_numbered_demand_alone_gives_the_order_of_stops_and_the_trains_an_hour(computed):
    lines, _ = computed(TRAM, demand__survey=demand("cdab", is_numbered=True))
    line = lines["A"]
    assert (line["used_passengers_per_h"], line["peak_section"]) == (1600, "b to c")
    assert (line["needed_trains_per_h"], line["needed_trains"]) == (11, None)  # 1,600 / 150
    assert "stop order" not in line["default_inputs"]


def test_an_order_taken_from_the_rows_is_called_so(computed):
    lines, said = computed(TRAM, demand__survey=demand("abcd"))
    assert "stop order" in lines["A"]["default_inputs"]
    assert flagged(said.findings, "network.assumed_order")


def test_a_demand_table_whose_loads_go_negative_is_refused(computed):
    lines, said = computed(TRAM + "[routes.A]\n", demand__survey=demand("cdab"))
    assert not lines
    assert flagged(said.findings, "refused_file.empty_train", "c", subject="demand/survey.csv")


def test_trains_that_run_against_the_listed_stops_are_refused_with_the_remedy(computed):
    backwards = NETWORK.replace('["a", "b", "c", "d"]', '["d", "c", "b", "a"]')
    with pytest.raises(InputError, match=r'run the other way.*`directions` to \["other", "0"\]'):
        computed(backwards, counts__day=day_of_counts(3))
    lines, _ = computed(backwards + 'directions = ["1", "0"]\n')
    assert lines["A"]["demand_source"] == "observed"


def test_coupled_trains_in_the_counts_beat_the_default_but_not_the_description(computed):
    coupled = with_column(day_of_counts(3), "cars", 2)
    lines, _ = computed(TRAM + NETWORK, counts__day=coupled)
    assert lines["A"]["train_capacity"] == approx(400)
    assert MAIN_INPUTS["cars"] not in lines["A"]["default_inputs"]
    lines, said = computed(TRAM + NETWORK + "cars = 3\n")
    assert lines["A"]["train_capacity"] == approx(600)
    assert flagged(said.findings, "network.other_cars", 3, "network.toml", 2)


def test_the_type_of_vehicle_that_was_counted_is_the_one_sized(computed):
    types = "vehicles = {small.capacity = 200, big.capacity = 300}\n"
    lines, _ = computed(
        types + NETWORK, counts__day=with_column(day_of_counts(3), "vehicle_type", "big")
    )
    assert lines["A"]["train_capacity"] == approx(300)


def test_a_route_that_the_model_never_saw_and_doors_counted_anew_are_pointed_out(computed):
    network = TRAM + NETWORK + '[routes.C]\nstops = ["x", "y"]\n'
    _, said = computed(network, counts__day=day_of_counts(3))
    assert flagged(said.findings, "dwell_model.unseen_routes", "route C")
    assert not flagged(said.findings, "dwell_model.recounted_doors")
    _, said = computed("service.cars = 2\n" + network)
    assert flagged(said.findings, "dwell_model.recounted_doors", 8, 4)


def test_counts_and_demand_may_call_a_route_by_an_alias(computed):
    network = NETWORK.replace("[routes.A]", '[routes.5697658]\nname = "Shore"\naliases = ["a"]')
    lines, said = computed(network, demand__survey=demand("abcd"))
    assert lines["5697658"]["used_passengers_per_h"] == 1600
    assert "5697658 (Shore)" in said.summary
    lines, _ = computed(network, counts__day=day_of_counts(3))
    assert {name: row["demand_source"] for name, row in lines.items()} == {"5697658": "observed"}


def test_a_simulated_route_marks_only_those_on_its_track(computed):
    routes = '[routes.B]\nstops = ["a", "b"]\n[routes.C]\nstops = ["x", "y"]\n'
    simulated = with_column(demand("abcd"), "simulated", "true")
    lines, said = computed(NETWORK + routes, demand__made_up=simulated)
    assert {name: row["is_simulated"] for name, row in lines.items()} == {
        "A": True,
        "B": True,
        "C": False,
    }
    assert mentions(said.summary, "in part", "SIMULATED")
    assert "B (simulated)" in said.summary


@pytest.mark.parametrize(
    ("slip", "kind"),
    [
        (("Ash,N,", "Asch,N,"), "unknown_stop"),
        (("Ash,N,500,0\nAsh,S,500,", "Ash,N,,0\nAsh,S,,"), "missing_stops"),
        (("Cedar,N,300,200\nCedar,S,300,200\n", ""), "missing_stops"),
        (("Fir,N,0,500\nFir,S,0,500\n", ""), None),
    ],
)
def test_one_slip_in_a_demand_table_gives_no_wrong_peak(stages, slip, kind):
    rows = "".join(
        f"{stop},{gate},{25 * on},{25 * off}\n"
        for stop, on, off in zip(tram_line.STOPS, tram_line.ONS, tram_line.OFFS, strict=True)
        for gate in "NS"
    )
    header = "stop_id,gate_id,boardings_per_h,alightings_per_h\n"
    files = {
        "demand/d.csv": header + rows.replace(*slip),
        "demand/source.toml": '[constants]\ndirection_id = "0"',
    }
    stages.add(tram_line.DESCRIBED | files).compute_capacity()
    refusals = [own.code for own in stages.findings() if own.topic == "refused_file"]
    assert refusals == [f"refused_file.{kind}"] * bool(kind)
    if not kind:
        assert stages.rows("SELECT max(used_passengers_per_h) FROM line_capacity") == [(1800,)]
