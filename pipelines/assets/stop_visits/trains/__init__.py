"""Works out the physical train from vehicles, places and times, whatever its labels say.

`consists` says which records are one train, `runs` follows it from stop to stop, `headings` says
which way it goes, and `terminals` where it turns.
"""

from calibration.description.headings import Ways
from calibration.description.network import Network
from pipelines.assets.stop_visits.route_assignment import with_routes
from pipelines.assets.stop_visits.source_visits import SourceVisits
from pipelines.assets.stop_visits.trains.consists import with_train_ids
from pipelines.assets.stop_visits.trains.headings import with_headings
from pipelines.assets.stop_visits.trains.runs import in_runs, with_calls_placed, with_runs_joined
from pipelines.assets.stop_visits.trains.terminals import with_terminals


def followed(seen: SourceVisits, network: Network, ways: Ways) -> SourceVisits:
    """The visits run by run, each in its true direction and with its place on the line."""
    visits = in_runs(with_routes(with_train_ids(seen.trains), network))
    if (placed := with_calls_placed(visits)) is not visits:
        visits = in_runs(with_routes(placed, network))
    headed, problems = with_headings(visits, network, ways)
    if headed is not visits:
        visits = in_runs(with_routes(headed, network))
    seen = with_runs_joined(seen.with_trains(visits, problems))
    return seen.with_trains(with_terminals(seen.trains))
