"""Visits as arrays, ordered so that sums per day and platform are runs of rows, and their range."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from calibration.dwell.covariates import GIVEN, Covariate
from calibration.dwell.equation import FittedRange
from calibration.dwell.forms import TERMS, Door
from calibration.dwell.law import Floats, StopKey
from calibration.dwell.schemas import FittedVisits
from calibration.dwell.settings import MOST_PASSENGERS_PER_DOOR_S
from calibration.dwell.tcrp import TCRP13, TcrpCoefficients

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

PLATFORM = ("route_id", "direction_id", "stop_id")
TRIP = ("service_date", "route_id", "direction_id", "trip_id")
FOLDS = 5
MAX_CLUSTERS = 40  # trips or visits are dealt into this many; days never are
MIN_DAYS = 3  # with fewer, trips are held out
MAX_CLUSTER_SHARE = 0.7  # nothing is learnt from holding out nearly all of the data

BUSIEST_SHARE = 0.02
# One count far above all others may be a fault, and says little about the flows between.
SUPPORTING_VISITS, MOST_BEYOND_SUPPORT = 5, 1.5


def per_door() -> list[pl.Expr]:
    """Boarders, alighters and through standees at the average door; null where not known."""
    through = pl.col("load") - pl.col("boardings").fill_null(0)
    return [
        (pl.col("boardings") / pl.col("doors")).alias("b"),
        (pl.col("alightings") / pl.col("doors")).alias("a"),
        ((through - pl.col("seats")).clip(0) / pl.col("doors")).alias("s"),
    ]


@dataclass(frozen=True, eq=False)
class Sample:
    """Sorted by fold, cluster and platform."""

    frame: FittedVisits
    platforms: list[StopKey]  # sorted by stop
    held_out: str  # what a cluster is: days, trips or visits
    inputs: frozenset[str]  # the columns that forms may rely on
    busiest_door_ratio: float
    covariates: tuple[Covariate, ...] = ()  # every fit has their terms, after its own
    _values: dict[str, Floats] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.frame.height

    def column(self, name: str) -> Floats:
        return self.frame[name].cast(pl.Float64).to_numpy()

    def subset(self, kept: Mask) -> "Sample":
        return replace(self, frame=self.frame.filter(kept))

    def is_arranged_as(self, whole: "Sample") -> bool:
        """Whether this subset keeps every day and platform, and so needs no arranging anew."""
        largest = max(rows.stop - rows.start for rows in self.clusters)
        has_days = self.held_out == "days" and len(self.clusters) == len(whole.clusters)
        return has_days and largest <= MAX_CLUSTER_SHARE * len(self) and bool(self.visits.all())

    @cached_property
    def y(self) -> Floats:
        return self.column("y")

    @cached_property
    def count_doubt(self) -> float:
        """The share by which all its passengers may be out, as an SD; 0 if all were counted."""
        return float(np.nan_to_num(self.column("count_doubt")).mean())

    @cached_property
    def platform(self) -> Indices:
        return self.frame["platform"].to_numpy().astype(np.intp)

    @cached_property
    def visits(self) -> Floats:
        """How many at each platform."""
        return self.platform_sums(np.ones(len(self)))

    @cached_property
    def folds(self) -> list[slice]:
        return self._runs("fold")

    @cached_property
    def clusters(self) -> list[slice]:
        return self._runs("cluster")

    @cached_property
    def run_starts(self) -> Indices:
        """The first row of each run of one cluster at one platform."""
        is_new = np.diff(self.platform, prepend=-1) != 0
        is_new[[rows.start for rows in self.clusters]] = True
        return np.flatnonzero(is_new)

    def platform_sums(self, values: Floats, rows: slice = slice(None)) -> Floats:
        sums = np.bincount(self.platform[rows], values[rows], len(self.platforms))
        return sums.astype(np.float64)

    def platform_means(self, values: Floats) -> Floats:
        return self.platform_sums(values) / np.maximum(self.visits, 1)

    def typical_standees(self, power: int = 1) -> tuple[Floats, float]:
        """The power mean of the known standees at each platform, and at all together."""
        raised = self.column("s") ** power
        known = np.isfinite(raised)
        overall = float(raised[known].mean()) if known.any() else 0.0
        counts = self.platform_sums(known.astype(np.float64))
        sums = self.platform_sums(np.where(known, raised, 0.0))
        means = np.where(counts > 0, sums / np.maximum(counts, 1), overall)
        return means ** (1 / power), overall ** (1 / power)

    @cached_property
    def door(self) -> Door:
        s = self.column("s")
        s = np.where(np.isnan(s), self.typical_standees()[0][self.platform], s)
        b, a, doors = map(self.column, ("b", "a", "doors"))
        return Door(b, a, s, doors, self.busiest_door_ratio)

    @cached_property
    def distinct_flows(self) -> tuple[Floats, Floats, Indices]:
        """The pairs of b and a that occur, and each row's pair. TCRP's equations are slow."""
        pairs = self.frame.select("b", "a")
        distinct = pairs.unique().with_row_index()
        index = pairs.join(distinct, on=["b", "a"], maintain_order="left")["index"]
        return distinct["b"].to_numpy(), distinct["a"].to_numpy(), index.to_numpy().astype(np.intp)

    @property
    def covariate_terms(self) -> list[str]:
        return [term for covariate in self.covariates for term in covariate.terms]

    def usable(self, terms: Iterable[str]) -> list[str]:
        """Those whose inputs are there."""
        return [term for term in terms if self.inputs.issuperset(TERMS[term].needs)]

    def values(self, terms: Iterable[str], tcrp: TcrpCoefficients = TCRP13) -> list[Floats]:
        return [self._value(term, tcrp) for term in terms]

    def design(self, terms: Iterable[str], tcrp: TcrpCoefficients = TCRP13) -> list[Floats]:
        """The columns of a fit: the usable terms, then those of the covariates."""
        return [*self.values(self.usable(terms), tcrp), *self.covariate_values]

    @cached_property
    def covariate_values(self) -> list[Floats]:
        """By term. A value that is not known takes the mean."""
        columns = []
        for covariate in self.covariates:
            for x in covariate.values(self.frame[GIVEN + covariate.name]):
                is_known = ~np.isnan(x)
                columns.append(np.where(is_known, x, x[is_known].mean() if is_known.any() else 0))
        return columns

    def shrunken_means(self, values: Floats) -> Floats:
        """Each platform's mean, drawn to the overall one as far as chance explains the gap."""
        means, overall = self.platform_means(values), values.mean()
        seen = np.count_nonzero(self.visits)
        within = np.square(values - means[self.platform]).sum() / max(len(self) - seen, 1)
        within = within if len(self) > seen else values.var()
        between = max(self.visits @ (means - overall) ** 2 - within * (seen - 1), 0) / len(self)
        earned = self.visits * between / np.maximum(self.visits * between + within, 1e-300)
        shrunken: Floats = overall + earned * (means - overall)
        return shrunken

    def _value(self, term: str, tcrp: TcrpCoefficients) -> Floats:
        if term == "tcrp_dwell":
            b, a, index = self.distinct_flows
            door = Door(b, a, 0.0, 1.0, self.busiest_door_ratio, tcrp)
            return np.asarray(TERMS[term].value(door))[index]
        if term not in self._values:
            self._values[term] = np.asarray(TERMS[term].value(self.door))
        return self._values[term]

    def _runs(self, name: str) -> list[slice]:
        edges = np.flatnonzero(np.diff(self.column(name), prepend=-1, append=-1))
        return [slice(start, stop) for start, stop in pairwise(edges.tolist())]


def arrange(
    visits: pl.DataFrame, quantity: str, inputs: frozenset[str], busiest_door_ratio: float
) -> Sample:
    """The visits that have `quantity`. A count that is not among the inputs is taken as zero."""
    visits = visits.drop("platform", strict=False).filter(pl.col(quantity).is_not_null())
    platforms = (
        visits.select(PLATFORM).unique().sort("stop_id", "route_id", "direction_id")
    ).with_row_index("platform")
    frame = (
        visits.join(platforms, on=PLATFORM, nulls_equal=True)
        .with_columns(*per_door(), y=pl.col(quantity))
        .with_columns(
            pl.lit(0.0).alias(short)
            for short, name in (("b", "boardings"), ("a", "alightings"))
            if name not in inputs
        )
    )
    held_out, frame = _with_clusters(frame)
    frame = frame.with_columns(fold=pl.col("cluster") % FOLDS).sort("fold", "cluster", "platform")
    keys = [StopKey(*row) for row in platforms.select(PLATFORM).iter_rows()]
    return Sample(frame, keys, held_out, inputs, busiest_door_ratio)


def _with_clusters(frame: pl.DataFrame) -> tuple[str, pl.DataFrame]:
    for held_out, keys, fewest in (("days", TRIP[:1], MIN_DAYS), ("trips", TRIP, FOLDS)):
        units = frame.group_by(keys).len().sort(keys).with_row_index("cluster")
        if units.height >= fewest and units["len"].to_numpy().max() <= MAX_CLUSTER_SHARE * len(
            frame
        ):
            if held_out == "trips":
                units = units.with_columns(pl.col("cluster") % MAX_CLUSTERS)
            frame = frame.drop("cluster", strict=False)
            return held_out, frame.join(units.drop("len"), on=keys, nulls_equal=True)
    dealt = np.random.default_rng(0).permutation(frame.height) % MAX_CLUSTERS
    ordered = frame.sort("service_date", "platform", "y", "b", "a", "s", "doors")
    return "visits", ordered.with_columns(cluster=dealt)


def fitted_range(sample: Sample) -> FittedRange:
    b, a, s = (np.asarray(x) for x in sample.door[:3])
    standees = float(s.max()) if "load" in sample.inputs else math.inf
    return FittedRange(_supported(b), _supported(a), standees, float((b + a).min()))


def floor_s(sample: Sample) -> float:
    """Per passenger at the average door. Trains that did better have more doors than stated."""
    physical_s = sample.busiest_door_ratio / MOST_PASSENGERS_PER_DOOR_S
    flow, rows = sample.column("b") + sample.column("a"), busiest(sample)
    if not flow[rows].any():
        return 0.0
    return min(physical_s, float(sample.y[rows].sum() / flow[rows].sum()))


def busiest(sample: Sample) -> np.ndarray:
    """Marks the 2% of the visits with most passengers per door."""
    flow = sample.column("b") + sample.column("a")
    return np.asarray(flow >= np.quantile(flow, 1 - BUSIEST_SHARE))


def _supported(flow: Floats) -> float:
    supported = np.sort(flow)[-min(SUPPORTING_VISITS, len(flow))]
    return float(flow[flow <= MOST_BEYOND_SUPPORT * supported].max() or flow.max())
