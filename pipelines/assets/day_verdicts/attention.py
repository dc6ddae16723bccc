"""Shows the days that are set aside."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from calibration.finding import Finding
from pipelines.assets.findings import some, some_routes
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

_OF_DATE = "Correct the date; if it is right, add it to `keep_dates` under [visits]."
_REMEDIES = {
    "doubtful": "If it is right, add it to `keep_dates` under [visits], and if not, to"
    " `exclude_dates`.",
    "held": "The earlier figure stands until four days agree, or you run `dwellcap accept {}`.",
}


def findings(store: Store, config: Config) -> Iterator[Finding]:
    alike: dict[object, list[dict[str, Any]]] = defaultdict(list)
    for row in store.rows(sql("days/set_aside")):
        on = row["service_date"] if row["verdict"] in _REMEDIES else None
        alike[row["verdict"], on, row["is_simulated"]].append(row)
    for rows in alike.values():
        verdict, reason = rows[0]["verdict"], rows[0]["reason"]
        dates = list(dict.fromkeys(str(row["service_date"]) for row in rows))
        paths = some(list(dict.fromkeys(path for row in rows for path in row["paths"] or ())))
        routes = [row["route_id"] or "unstated" for row in rows]
        example = (
            f"on route {routes[0]}, " if len(set(routes)) > 1 and verdict == "doubtful" else ""
        )
        # A late train or two often spill over into a day that was not recorded.
        is_spill = verdict == "stray" and not any(row["is_ahead"] for row in rows)
        yield Finding(
            "note" if is_spill else "warning",
            "held_day" if verdict == "held" else f"doubtful_day.{verdict}",
            paths or dates[0],
            f"{some(dates)} of {some_routes(routes)}{' (simulated)' * rows[0]['is_simulated']}, in"
            f" {paths}, {'is' if len(dates) == 1 else 'are'} set aside: {example}{reason}.",
            _REMEDIES.get(verdict, _OF_DATE).format(dates[0]),
        )
