"""Sets aside the days that wait for later ones to bear them out."""

from collections.abc import Mapping
from datetime import date

from calibration.days.dates import CONFIRMING_DAYS, WEEK_DAYS
from calibration.days.regimes import is_like_its_spell
from pipelines.assets.day_verdicts.days import Series, series_of
from pipelines.assets.day_verdicts.regimes import Route, in_words
from warehouse.store import Store
from warehouse.tables.days import HELD_DAYS


def hold_days(store: Store, routes: Mapping[Series, Route]) -> None:
    """The gate's holds end with the third later day, so that days count as if sent together."""
    rows = [
        row
        for row in store.rows(f"FROM {HELD_DAYS.name} ORDER BY service_date")
        if (route := routes.get(series_of(row))) and (day := route.days.get(row["service_date"]))
        if day.content_hash == row["content_hash"]
    ]
    kept = [row for row in rows if row["is_accepted"]]
    accepted = {(series_of(row), row["service_date"]) for row in kept}
    for series, route in routes.items():
        holds = [row for row in rows if series_of(row) == series and not row["is_accepted"]]
        spell = route.regimes.spells[-1]
        for on in spell.days[-WEEK_DAYS:]:
            route.days[on].is_like_spell = is_like_its_spell(on, spell, route.types, route.signals)
        since = min((row["latest_date"] or row["service_date"] for row in holds), default=date.max)
        waiting = {row["service_date"] for row in holds} | {d for d in route.days if d > since}
        if len(waiting) < CONFIRMING_DAYS:
            kept += holds
            for row in holds:
                route.days[row["service_date"]].set_aside("held", row["reason"])
        for on in route.regimes.waiting:
            if (series, on) not in accepted:
                route.days[on].set_aside(
                    "held", f"it seems changed: {in_words(route.regimes.young)}"
                )
    store.replace(HELD_DAYS, kept)
