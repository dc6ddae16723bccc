"""The terminal, the report, the views and the API give one headline and one bottleneck."""

import pytest

from pipelines.api import Warehouse
from pipelines.outputs.formatting import number
from tests.pipelines.outputs.report.reading import report
from tests.workspaces import Folders, run_once

# At today's light demand the fixed dwell at b binds. Full trains stand longest at c.
NETWORK = """routes.A.stops = ["a", "b", "c", "d", "e"]
vehicles.tram = {length_m = 30, doors = 4, seats = 60, capacity = 250}
stops.b.dwell_s = 45
"""
DEMAND = """route_id,direction_id,stop_id,boardings_per_h,alightings_per_h
A,0,a,0,0\nA,0,b,0,0\nA,0,c,60,0\nA,0,d,0,30\nA,0,e,0,30
A,1,e,20,0\nA,1,d,20,0\nA,1,c,0,15\nA,1,b,0,10\nA,1,a,0,15
"""


@pytest.fixture(scope="module")
def light_demand(tmp_path_factory):
    def build(root):
        Folders(root).write("network.toml", NETWORK)
        Folders(root).write("demand/peak.csv", DEMAND)

    folders = run_once(tmp_path_factory, "light_demand", build)
    places = "SELECT limiting_location, saturated_location FROM line_capacity"
    assert folders.rows(f"{places} WHERE is_headline AND direction_id = '0'") == [("b", "c")]
    return folders


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["light_demand", "example", "geneva"])
def test_all_give_the_same_figure_and_place(request, name):
    folders = request.getfixturevalue(name)
    warehouse = Warehouse(folders.out)
    terminal, words = " ".join(folders.first_run.stdout.split()), report(folders)
    asked = warehouse.capacity()
    for route in warehouse.query("FROM route_capacity WHERE is_base").iter_rows(named=True):
        route_id, figure = route["route_id"], route["dependable_passengers_per_h"]
        place = route["limiting_location"]
        ways = asked.filter(route_id=route_id).sort("passengers_per_h", "direction_id")
        assert ways["dependable_passengers_per_h"].min() == pytest.approx(figure)
        assert ways["saturated_location"][0] == place
        changes = warehouse.query("FROM capacity_changes WHERE route_id = ?", [route_id])
        assert changes["dependable_passengers_per_h"].to_list() == [figure]
        row = terminal.partition(f" {route_id} ")[2]
        assert row.removeprefix("at least ").startswith(number(figure))
        assert row.partition(": ")[2].startswith(place)
        card = words["overview"].partition(f"{number(figure)} passengers an hour each way")[2]
        assert place in card.partition("The bottleneck is ")[2].partition("How sure")[0]
        others = set(asked["limiting_location"]) - set(asked["saturated_location"])
        assert not any(f" {other}." in words["overview"] for other in others)
