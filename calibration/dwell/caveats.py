"""What a reader must know before using a fit, one sentence each."""

from collections.abc import Iterator, Mapping

import polars as pl

from calibration.dwell.basis import Basis
from calibration.dwell.local import LocalFit
from calibration.dwell.planning import Parameter
from calibration.dwell.screening import Screening
from calibration.dwell.waiting import Waiting
from calibration.finding import Finding

_LEFT_OUT = {
    "unusual_day": "on unusual days",
    "unusual_stop_day": "on a stop's unusual day",
    "before_stop_shift": "from before a stop's lasting shift",
    "count_too_large_for_dwell": "with counts too large for their dwell",
    "early_for_timetable": "so early that they could wait for the timetable",
    "dead_counter": "from dead counters",
    "missing_counts": "without counts",
    "no_dwell_s": "with a door-open time only",
    "no_door_open_s": "with a stopped time only",
}


def caveats(
    basis: Basis,
    fit: LocalFit,
    parameters: Mapping[str, Parameter],
    screening: Screening,
    waiting: Waiting,
    exclusions: pl.DataFrame,
) -> Iterator[Finding]:
    if basis.is_simulated:
        yield Finding.of_model(
            "simulated", "It rests on simulated visits, and says nothing about a real line."
        )
    if doubt := fit.data.sample.count_doubt:
        n_estimated = fit.data.sample.frame["count_doubt"].count()
        yield Finding.of_model(
            "estimated_counts",
            f"The passengers of {n_estimated:,} of its {len(fit.data.sample):,} visits are"
            " estimates, from counts at the stations and the gaps between trains. Its ranges allow"
            f" for rates that are out by {doubt:.0%}. Where boarders and alighters move together,"
            " their ratio is drawn towards the published one.",
        )
    if basis.is_polled:
        polling_s = fit.data.sample.column("polling_s").mean()
        yield Finding.of_model(
            "polled",
            f"Its dwells come from vehicle positions, reported about every {polling_s:.0f} s. Their"
            " mean holds, but they seem to scatter more than they do.",
        )
    if not basis.counts:
        yield Finding.of_model(
            "no_counts", "Too few visits have counts, so this dwell does not grow with passengers."
        )
    elif not fit.equation.terms:
        yield Finding.of_model(
            "no_passenger_effect",
            "The counts do not explain these dwells, so this dwell does not grow with passengers.",
        )
    elif len(basis.counts) == 1:
        yield Finding.of_model(
            "one_flow",
            f"Only {basis.counts[0]} were counted, so it cannot answer for the other flow.",
        )
    if fit.equation.terms and (idle := sorted(set(basis.counts) - fit.equation.needs)):
        yield Finding.of_model(
            "idle_flow",
            f"These visits show no separate effect of {idle[0]}, so it gives them none.",
        )
    if basis.quantity == "door_open_s":
        lost = parameters["lost_time_s"]
        how = "observed" if lost.origin == "observed" else f"{lost.origin}: calibration.lost_time_s"
        yield Finding.of_model(
            "lost_time",
            f"It was fitted to door-open times, and adds {fit.equation.added_s:.1f} s of lost time"
            f" ({how}).",
        )
    if fit.data.sample.held_out != "days":
        yield Finding.of_model(
            "few_days",
            "Its errors and intervals do not show how days differ: too few were observed.",
        )
    if screening.shift_date:
        yield Finding.of_model(
            "shift",
            f"Dwells shifted by {screening.shift_s:+.1f} s on {screening.shift_date}, so earlier"
            " days were left out.",
        )
    if waiting.waits:
        visits = sum(wait.n_visits for wait in waiting.waits)
        mean_s = sum(wait.n_visits * wait.mean_waiting_s for wait in waiting.waits) / visits
        platforms = f"{len(waiting.waits):,} platform{'s' * (len(waiting.waits) > 1)}"
        yield Finding.of_model(
            "waiting",
            f"Waiting for the timetable takes {mean_s:.1f} s a visit at {platforms}. It is no part"
            " of these dwells, but stays in the round trip.",
        )
    if unkept := [trial.covariate.name for trial in fit.trials if not trial.is_kept]:
        yield Finding.of_model(
            "unhelpful_covariates",
            f"Covariates left out, as they did not help on held-out visits: {', '.join(unkept)}.",
        )
    totals = dict(exclusions.group_by("reason").agg(pl.col("n_visits").sum()).iter_rows())
    if parts := [f"{totals[r]:,} {words}" for r, words in _LEFT_OUT.items() if r in totals]:
        yield Finding.of_model("visits_left_out", f"Visits left out: {', '.join(parts)}.")
