import re
import tomllib
from pathlib import Path

import pytest
import xlsxwriter

from calibration.description.links import LinkIndex
from calibration.description.patterns import route_stops
from calibration.description.scenarios import scenario_changes
from calibration.railway.resolution import resolve
from pipelines.errors import UserError
from pipelines.workspace.network.loading import changed_network, load_network

ROUTE = 'routes.A.stops = ["a", "b", "c"]\n'
SKELETON = Path(__file__).parents[4] / "pipelines" / "examples" / "skeleton" / "network.toml"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **tables):
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_text(content, encoding=encoding)
            text = f'{name}_file = "{name}.csv"\n{text}'
        (tmp_path / "network.toml").write_text(text, encoding="utf-8")
        return load_network(tomllib.loads(text), tmp_path / "network.toml")

    return load


def scenario(network, name):
    return changed_network(network, scenario_changes(network, name), Path())


def test_no_description_at_all_is_utc_with_the_usual_periods(tmp_path):
    network = load_network({}, tmp_path / "network.toml")
    assert (network.timezone, network.period_at(8 * 3600)) == ("UTC", "am_peak")
    assert network.period_at(25 * 3600) == "evening"


def test_scenarios_inherit_and_reach_routes_that_had_their_own_value(load):
    network = load(
        ROUTE
        + """
        routes.A.cars = 1
        scenarios.long.service.cars = 3
        scenarios.both = {inherits = "long", signalling.system = "cab"}
        """
    )
    line = resolve(scenario(network, "both")).lines[0]
    assert (line.train.cars, line.signals.system) == (3, "cab")
    assert resolve(network).lines[0].train.cars == 1


def test_a_scenario_changes_one_key_of_a_link_both_ways(load):
    network = load(
        ROUTE + 'scenarios.slow.links = [{from = "b", to = "a", speed_limit_kmh = 18}]',
        links="from,to,length_m,grade_pct\na,b,700,2\nb,c,500,0\n",
    )
    out, back = resolve(scenario(network, "slow")).lines
    assert (out.legs[0].length_m, out.legs[0].speed_m_s, out.legs[0].grade) == (700, 5, 0.02)
    assert (back.legs[1].length_m, back.legs[1].speed_m_s, back.legs[1].grade) == (700, 5, -0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_from_a_spreadsheet_give_order_names_and_distances(load, encoding):
    network = load(
        "stops.02.aliases = ['HB']",
        encoding,
        stops="Route ID;Stop Sequence;Stop ID;Stop Name\nA;10;02;Zürich, Hbf\nA;9;01;Bürkliplatz\n",
        links="from_stop_id;to_stop_id;length_m;note\n01;02;612,5;measured\n",
    )
    last = route_stops(network)[1]
    assert (last.stop_id, last.stop_name, last.aliases) == ("02", "Zürich, Hbf", ("HB",))
    length_m = LinkIndex(network).link(route_stops(network)[0].stop_id, last.stop_id).length_m
    assert (length_m, last.is_terminal) == (612.5, True)


@pytest.mark.parametrize(
    "table",
    [
        'Line A\n\nFrom,To,Length m,Grade pct\na,b,"1,260",−2.5\nb,c,500,n/a\nTotal,,1760,\n',
        "sep=;\nfrom;to;length_m;grade_pct;Remarks\na;b;1.260;-2,5;new\nb;c;500;;\n",
        "from\tto\tlength_m\tgrade_pct\na\tb\t1 260\t-2.5\t\n"
        "from\tto\tlength_m\tgrade_pct\nb\tc\t500.0\t-\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_same_links(load, table):
    links = [(li.from_stop, li.length_m, li.grade_pct) for li in load(ROUTE, links=table).links]
    assert links == [("a", 1260, -2.5), ("b", 500, None)]


def test_a_stop_without_its_number_is_not_placed_by_guess(load):
    with pytest.raises(UserError, match=r"stops\.csv, line 3: stop b has no stop_sequence"):
        load("", stops="route_id,stop_sequence,stop_id\nA,10,a\nA,,b\nA,30,c\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('timezone = "Europe/Zuerich"', "line 1, key `timezone`.*Europe/Zurich"),
        ("signalling.sistem = 'cab'", "Did you mean `system`"),
        ("scenarios.x.service.carz = 2", "scenarios.x.service.carz.*Did you mean `cars`"),
        ("scenarios.x.inherits = 'y'", "Scenario x: it inherits from y, which is unknown"),
        ("scenarios = {x.inherits = 'y', y.inherits = 'x'}", "in a circle"),
        ("scenarios.x.timezone = 'UTC'", "holds for the whole workspace"),
        ("stops = {a.same_as = 'b', b.same_as = 'a'}", "in a circle"),
        ("service.vehicle = 'tram'", "unknown vehicle tram"),
        ("periods = {a = ['07:00', '09:00'], b = ['08:00', '10:00']}", "a and b overlap"),
        ("link_file = 'links.csv'", "Did you mean `links_file`"),
        ("scenarios = {x.inherits = 'y', y.routes = 5, x.name = 'x'}", "routes"),
        ("links_file = 'absent.csv'", "there is no file absent.csv"),
        (ROUTE + "links = [{from = 'a', to = 'z'}]", "unknown stop z"),
        (ROUTE + "routes.A.distances_m = [500]", "1 values for 3 stops"),
        (ROUTE + "routes.A.distances_m = [500, -20]", r"routes.A.distances_m\[2\].*-20"),
        (ROUTE + "links = [{from = 'a', to = 'b', length_m = -5}]", "link from a to b.*-5"),
        (ROUTE + "routes.A.distances_m = [0.5, 1.2]", "a to b has a length of 0.5 m"),
        (ROUTE + "service.layover_s = nan", "layover_s"),
    ],
)
def test_a_fault_in_the_description_is_named(load, text, words):
    with pytest.raises(UserError, match=f"network.toml.*{words}"):
        load(text)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("from,to,length_m\na,b,500\nb,c,-5\n", "line 3.*b to c.*-5"),
        ("from,to,lenght_m\na,b,500\n", "unknown column `lenght_m`. Did you mean length_m"),
        ("from,to,length_m\na,b\n", "line 2: it has 2 cells"),
        ("from,to,length_m\na,b,500\na,b,600\n", "line 3: the link a to b differs"),
        ("from,to,length_m\na,b,1.260\nb,c,500\n", "line 2, column `length_m`: 1.260 could be"),
        ("from,to,length_m\na,b,0.75\n", "line 2.*a to b has a length of 0.75 m. Give it in me"),
        ("", "column `from` is missing"),
        ("start,end\na,b,500\n", "unknown column `start`"),
        ('from,to,length_m\na,"b,500\nb,c,5\n', "line 2: .* never closes"),
        ("from,to,length_m\n,,km\na,b,500\n", "line 2"),
    ],
)
def test_a_fault_in_a_table_is_named(load, table, words):
    with pytest.raises(UserError, match=f"links.csv.*{words}"):
        load(ROUTE, links=table)


def test_the_skeleton_works_with_every_setting_switched_on(load):
    text = re.sub(r"(?m)^# (?=\[|(?!gtfs|\w+_file)\w+(\.\w+)? = )", "", SKELETON.read_text("utf-8"))
    resolved = resolve(scenario(load(text), "cab_signalling"))
    assert (len(resolved.lines), resolved.lines[0].train.capacity, resolved.notes) == (2, 250, ())


@pytest.mark.parametrize(
    "table",
    [
        "stop_id\nS\nM\nTotal Square\n",  # S and M could pass for units
        "Stops of line A\nstop_id\nS\nstop_id\nM\nTotal Square",
        "stop_id,name,note\nS,Stop\nM,Station,new,\nTotal Square,Line\nTotal,,\n",
        "Exported 2025-03-01, 10:22, page 1\nstop_id;name\nS;\nM;\nTotal Square;",
        "name,stop_id\rx:1,S\rx:2,M\rx,Total Square",
    ],
)
def test_no_stop_is_lost_for_looking_like_something_else(load, table):
    assert list(load("", stops=table).stops) == ["S", "M", "Total Square"]


def test_a_table_may_be_a_workbook_with_a_cover_sheet(load, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "links.xlsx") as book:
        book.add_worksheet("About").write_row(0, 0, ["Surveyed in March", "by tape"])
        sheet = book.add_worksheet("Links")
        for at, row in enumerate([("from", "to", "length_m"), ("a", "b", 80.125), ("b", "c", 500)]):
            sheet.write_row(at, 0, row)
    network = load('links_file = "links.xlsx"\n' + ROUTE)
    assert [link.length_m for link in network.links] == [80.125, 500]
