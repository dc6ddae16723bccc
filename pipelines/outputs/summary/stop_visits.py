"""The stop visits in a run's summary."""

from warehouse.queries import sql
from warehouse.store import Store


def visits_summary(store: Store) -> list[str]:
    totals = store.rows(sql("visits/totals"))
    problems = store.rows(sql("visits/problem_totals"))
    lines = []
    for is_simulated in (False, True):
        rows = [row for row in totals if row["is_simulated"] == is_simulated]
        if not rows:
            continue
        counts = {row["excluded_reason"]: row["n_visits"] for row in rows}
        n_visits, n_days, n_fit = sum(counts.values()), rows[0]["n_days"], counts.pop(None, 0)
        n_uncounted = sum(row["n_uncounted"] or 0 for row in rows if not row["excluded_reason"])
        lines.append(
            f"  {n_visits:,} {'simulated ' * is_simulated}visit{'s' * (n_visits != 1)}"
            f" on {n_days:,} day{'s' * (n_days != 1)}"
            + f", {n_fit:,} fit for calibration"
            + (f"; excluded: {_listed(counts)}" if counts else "")
        )
        if n_uncounted:
            lines.append(
                f"    {n_uncounted:,} of those lack boardings or alightings, and are used only"
                " while too few visits have both"
            )
        if found := {p["problem"]: p["n"] for p in problems if p["is_simulated"] == is_simulated}:
            lines.append(f"    Listed in visit_problems: {_listed(found)}")
    return ["Stop visits", *lines] if lines else []


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{n:,} {name}" for name, n in counts.items())
