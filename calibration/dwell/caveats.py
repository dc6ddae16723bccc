"""What a fit cannot tell, and where further observations would help most."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.dwell.basis import Basis
from calibration.dwell.equation_text import place
from calibration.dwell.fitting import WeightedSample
from calibration.dwell.inference import Z_95, Coefficient
from calibration.dwell.law import StopKey
from calibration.dwell.local import LocalFit
from calibration.dwell.planning import Parameter
from calibration.dwell.sample import MIN_DAYS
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

TARGET_MARGIN_S = 2.0  # of a platform's effect
SYSTEM_TARGET_S = 1.0  # of the mean over all platforms
LEAST_GAIN = 1.5  # a margin that would narrow less is not worth a survey
MAX_PLATFORMS = 10


def caveats(
    basis: Basis,
    fit: LocalFit,
    parameters: Mapping[str, Parameter],
    screening: Screening,
    waiting: Waiting,
    exclusions: pl.DataFrame,
) -> Iterator[Finding]:
    """What a reader must know before using a fit, one sentence each."""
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


class Advice(NamedTuple):
    route_id: str | None
    direction_id: str | None
    stop_id: str | None
    n_visits: int
    more_visits: int
    margin_s: float | None
    margin_after_s: float | None
    advice: str


def survey_advice(
    data: WeightedSample, mean: Coefficient, served: Sequence[StopKey]
) -> list[Advice]:
    """The system first. Then the platforms whose dwell could be longest, as those limit a line.

    `mean` is the mean residual with its interval. `served` may add platforms never observed.
    """
    sample = data.sample
    margin_s = Z_95 * np.sqrt(data.absorber.effect_variance())
    level_s = sample.platform_means(data.response)
    typical_noise = data.variances.pooled
    unseen = sorted(set(served) - set(sample.platforms), key=str)
    unseen_margin_s = Z_95 * math.sqrt(sum(data.variances.levels.values()))
    platforms = [
        *zip(sample.platforms, sample.visits, level_s, margin_s, data.variances.noise, strict=True),
        *((stop, 0, sample.y.mean(), unseen_margin_s, typical_noise) for stop in unseen),
    ]
    uncertain = [each for each in platforms if each[3] > TARGET_MARGIN_S and each[0].stop_id]
    uncertain.sort(key=lambda each: -round(each[2] + each[3], 6))
    found = [_system_advice(data, mean)]
    for stop, visits, _, margin, noise in uncertain[:MAX_PLATFORMS]:
        after_s = float(np.clip(TARGET_MARGIN_S, margin / 4, margin / LEAST_GAIN))
        more = max(math.ceil(noise * Z_95**2 * (after_s**-2 - margin**-2)), 2)
        words = (
            f"{more:,} more visits at {place(stop)} would narrow its stop effect from"
            f" ±{margin:.1f} s to ±{after_s:.1f} s."
        )
        found.append(Advice(*stop[:3], int(visits), more, float(margin), after_s, words))
    return found


def _system_advice(data: WeightedSample, mean: Coefficient) -> Advice:
    visits = len(data.sample)
    margin_s = ((mean.upper_95 or 0.0) - (mean.lower_95 or 0.0)) / 2
    if margin_s <= SYSTEM_TARGET_S:
        more, after_s = 0, margin_s
        words = f"The mean dwell is known to ±{margin_s:.1f} s."
    else:
        after_s = float(np.clip(SYSTEM_TARGET_S, margin_s / 2, margin_s / LEAST_GAIN))
        more = math.ceil(visits * ((margin_s / after_s) ** 2 - 1))
        words = (
            f"About {more:,} more visits, on other days, would narrow the mean dwell from"
            f" ±{margin_s:.1f} s to ±{after_s:.1f} s."
        )
    if data.sample.held_out != "days":
        words += f" Survey {MIN_DAYS} days or more, about equally, to learn how days differ."
    return Advice(None, None, None, visits, more, margin_s, after_s, words)
