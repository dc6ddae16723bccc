"""Why the capacity moved, in one sentence for the terminal, the webhook and the report."""

from collections.abc import Iterator

from calibration.finding import routes_named
from pipelines.outputs.answers import RouteAnswer, Row
from pipelines.outputs.formatting import counted, days
from warehouse.queries import sql
from warehouse.store import Store

LEAST_SHARE = 0.01  # of the figure; a smaller move is no news
STEP_SHARE = 0.03  # from one computation to the next
CAUSES = {
    "upgrade": "dwellcap was upgraded",
    "settings": "the settings changed",
    "service": "the trains that run changed",
    "demand": "the demand changed",
    "running_times": "running times changed",
    "dwell": "the dwell model or its margin changed",
    "separations": "trains follow each other differently",
}
# A spell dates a cause only if it began with a change of that kind.
_SPELL_WORDS = {
    "service": ("serves", "train"),
    "demand": ("loads",),
    "running_times": ("running",),
    "dwell": ("dwells",),
}
LATEST_COMPUTATION = "SELECT max(computation_id) FROM capacity_computations"
_WAYS = """
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1 AND route_id = ? AND computation_id = ?
"""


def moves(
    store: Store,
    computation_id: int | None = None,
    since_id: int | None = None,
    least_share: float = LEAST_SHARE,
) -> list[Row]:
    """Up to a computation, or to the latest, the largest first. Without a start, over a week."""
    computation_id = computation_id or store.value(LATEST_COMPUTATION)
    values = {"computation_id": computation_id, "since_id": since_id, "least_share": least_share}
    return store.rows(sql("capacity/news"), values)


def news(
    store: Store,
    computation_id: int | None = None,
    since_id: int | None = None,
    least_share: float = LEAST_SHARE,
) -> str | None:
    if not (moved := moves(store, computation_id, since_id, least_share)):
        return None
    more = f" {counted(len(moved) - 1, 'more route')} moved less." * (len(moved) > 1)
    ways = store.rows(_WAYS, [moved[0]["route_id"], moved[0]["computation_id"]])
    return _sentence(moved[0], RouteAnswer(ways).is_in_trains) + more


def _sentence(move: Row, is_in_trains: bool) -> str:
    """Passengers are not told where the size of the trains is only a default."""
    before, now = move["before_per_h"], move["now_per_h"]
    figures = f", from {before:,.0f} to {now:,.0f} passengers an hour" * (not is_in_trains)
    return (
        f"{'Up' if now > before else 'Down'} {abs(now / before - 1):.0%}: {cause_of(move)}"
        f" (route {move['route_id']}{figures})."
    )


def cause_of(move: Row) -> str:
    cause, spell = move["cause"], move.get("what_changed") or ""
    is_dated = any(word in spell for word in _SPELL_WORDS.get(cause, ()))
    since = f" since {move['first_date'].day} {move['first_date']:%B}" if is_dated else ""
    return f"{move['detail'] or CAUSES[cause]}{since}"


def steps(store: Store) -> list[Row]:
    """The computations at which a route's figure moved by itself enough to be told."""
    return store.rows(sql("capacity/steps"), {"least_share": STEP_SHARE})


def earlier_demands(store: Store) -> Iterator[str]:
    """Names the spells that routes are sized for, where those are not their latest days."""
    for row in store.rows(sql("capacity/earlier_demands")):
        yield (
            f"The demand of {routes_named(sorted(row['routes']))} is that of"
            f" {days(row['demand_first_date'], row['demand_last_date'])}, the busiest ordinary"
            " spell of the last year."
        )
