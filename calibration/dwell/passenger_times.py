"""Seconds per boarder and per alighter in parts of the visits, all by the linear form."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from calibration.dwell.fitting import estimable
from calibration.dwell.inference import Coefficient, clustered_least_squares
from calibration.dwell.law import Floats
from calibration.dwell.local import LocalFit
from calibration.dwell.sample import MAX_CLUSTERS, MIN_DAYS, Indices

SPLITS = ("period", "day_type", "route_id", "vehicle_type")
FLOWS = {"boardings_per_door": "boarding", "alightings_per_door": "alighting"}

Row = dict[str, str | float | None]


def linear_slopes(fit: LocalFit) -> dict[str, Coefficient]:
    """By flow, whichever form was chosen."""
    refit = next(e.refit for e in fit.entries if e.form == "linear" and not e.is_published)
    known = (c for c in (refit.coefficients if refit else ()) if c.estimate is not None)
    return {FLOWS[c.term]: c for c in known if c.term in FLOWS}


def passenger_times(fit: LocalFit, least_visits: int) -> Iterator[Row]:
    sample = fit.data.sample
    if not (overall := linear_slopes(fit)):
        return
    doors = sample.column("doors")
    yield _row("all", "all", doors, overall)
    if sample.count_doubt:  # estimated boarders and alighters cannot be told apart in a part
        return
    terms = sample.usable(FLOWS)
    columns = np.array([*sample.design(terms), fit.data.response])
    clusters = sample.frame["cluster"].to_numpy().astype(np.intp)
    for split in SPLITS:
        parts = sample.frame.select(split).with_row_index().drop_nulls().group_by(split).all()
        for level, own in sorted(
            zip(parts[split], parts["index"], strict=True), key=lambda p: p[0]
        ):
            if len(rows := own.to_numpy()) == len(sample):
                yield _row(split, level, doors, overall)
            elif len(rows) >= least_visits:
                units = clusters[rows]
                if np.count_nonzero(np.bincount(units)) < MIN_DAYS:  # as a fit would, trips instead
                    units = _trips(sample.frame[rows])
                slopes = _slopes(terms, columns[:, rows], sample.platform[rows], units)
                yield _row(split, level, doors[rows], slopes)


def _trips(visits: pl.DataFrame) -> Indices:
    trip = pl.coalesce(pl.col("trip_id").rank("dense"), pl.int_range(pl.len()))
    return visits.select(trip % MAX_CLUSTERS).to_series().to_numpy().astype(np.intp)


def _slopes(
    terms: list[str], columns: Floats, platforms: Indices, clusters: Indices
) -> dict[str, Coefficient]:
    """Of the last column on the others, within each platform. The flows come first."""
    visits = np.bincount(platforms)
    columns = np.array(
        [x - np.bincount(platforms, x)[platforms] / visits[platforms] for x in columns]
    )
    design = [np.ones(len(platforms)), *columns]
    grams = np.zeros((clusters.max() + 1, len(design), len(design)))
    for i, j in combinations_with_replacement(range(len(design)), 2):
        grams[:, i, j] = grams[:, j, i] = np.bincount(clusters, design[i] * design[j])
    grams = grams[grams[:, 0, 0] > 0]
    varying = np.flatnonzero(estimable(grams.sum(axis=0)[:-1, :-1])).tolist()
    if len(platforms) - np.count_nonzero(visits) <= len(design) or not varying:
        return {}
    used = np.r_[varying, len(columns) - 1] + 1
    found = clustered_least_squares(grams[:, used][:, :, used], len(platforms))
    return {
        FLOWS[term]: found.coefficient(term, varying.index(place))
        for place, term in enumerate(terms)
        if place in varying
    }


def _row(split: str, level: str, doors: Floats, slopes: Mapping[str, Coefficient]) -> Row:
    mean_doors = float(doors.mean())
    row: Row = {"split": split, "level": level, "n_visits": len(doors), "doors": mean_doors}
    for flow in FLOWS.values():
        slope = slopes.get(flow, Coefficient(flow, None))
        ends = {"s": slope.estimate, "low_s": slope.lower_95, "high_s": slope.upper_95}
        for unit, size in (("door", 1.0), ("train", mean_doors)):
            row |= {f"{flow}_per_{unit}_{end}": s and s / size for end, s in ends.items()}
    return row
