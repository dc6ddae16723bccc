"""Small railways of every shape, written as in network.toml."""

from tests.calibration.capacity.lines import TRUNK

FIVE_STOPS = 'routes.A.stops = ["a", "b", "c", "d", "e"]\n'
BLOCKS = 'signalling.system = "station_block"\n'


def single_track(*links):
    entries = (f'{{from = "{one}", to = "{other}", single_track = true}}' for one, other in links)
    return f"links = [{', '.join(entries)}]\n"


PASSING_LOOP = FIVE_STOPS + single_track("ab", "bc", "cd", "de") + "stops.c.passing_loop = true\n"
CIRCLE = 'routes.A = {stops = ["a", "b", "c", "d", "a"], directions = ["0"]}\n'

LAYOUTS = {
    "one route": "",
    "two stops": 'routes.A.stops = ["a", "b"]',
    "one way": 'routes.A.directions = ["0"]',
    "skipped stop": FIVE_STOPS + 'service.skip_stops = ["c"]',
    "trunk": TRUNK,
    "trunk with blocks": BLOCKS + TRUNK,
    "short turn": FIVE_STOPS + 'routes.B.stops = ["b", "c", "d"]',
    "triangle": """
        routes.A.stops = ["a", "j", "b"]
        routes.B.stops = ["b", "j", "c"]
        routes.C.stops = ["c", "j", "a"]
    """,
    "circle": CIRCLE,
    "circle with blocks": CIRCLE + BLOCKS,
    "passing loop": PASSING_LOOP,
    "single-track trunk": single_track("bc") + TRUNK,
    "shuttle": single_track("ab", "bc") + 'track.terminal = "one_track"',
}


def every(headway_s, scenario):
    return {line.route_id: headway_s for line in scenario.lines}
