"""The user's own variables: how their cells become numbers, and what they add to a dwell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.cell_words import EQUIPMENT, NO_WORDS, YES_WORDS, covariate_name
from calibration.dwell.law import Floats
from calibration.dwell.schemas import Flows

GIVEN = "given:"  # in a fit, starts the name of a column that holds a covariate's cells
NUMERIC_SHARE = 0.9  # of a column's cells; the rest are slips of the pen
MIN_LEVEL_VISITS, MOST_LEVELS = 3, 20
BLANK_LEVEL = "none"
_FLAGS = dict.fromkeys(YES_WORDS, 1.0) | dict.fromkeys(NO_WORDS, 0.0)


@dataclass(frozen=True)
class Covariate:
    """A number, or with `levels` a category, whose first level is the reference."""

    name: str
    levels: tuple[str, ...] = ()
    blank: str | None = None  # what an empty cell stands for; None for not known
    lowest: float | None = None
    highest: float | None = None
    event_size: float | None = None  # of a number that is mostly zero, its value when it is not
    sd: float = 0.0  # of any other number, within a platform

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.levels else [self.name]

    def values(self, cells: pl.Series) -> Floats:
        """By term and row. NaN where a cell is not known, or holds a level that was not fitted."""
        words = _words(cells)
        words = words if self.blank is None else words.fill_null(self.blank)
        if not self.levels:
            return _numbers(words).to_numpy()[None, :]
        is_known = words.is_in(self.levels).fill_null(False).to_numpy()
        matches = [words.eq_missing(level).to_numpy() for level in self.levels[1:]]
        return np.where(is_known, matches, np.nan)

    def is_outside(self, cells: pl.Series) -> pl.Series:
        """Whether a value is given that the fit did not see."""
        words = _words(cells)
        if self.levels:
            return ~words.is_in(self.levels).fill_null(True)
        is_inside = _numbers(words).is_between(self.lowest, self.highest).fill_null(False)
        return words.is_not_null() & ~is_inside


class Added(NamedTuple):
    """What covariates add to each dwell. Those that are not given also scatter it.

    The one event that scatters most is kept as a jump, since it sets the upper percentiles.
    """

    mean_s: Floats
    jump_s: Floats
    jump_share: Floats
    variance: Floats  # in s², the jump included


def cells_of(visits: Flows, names: Iterable[str]) -> dict[str, pl.Series]:
    """From a column of that name, else from the JSON of stop_visits. Absent ones are left out."""
    columns = {covariate_name(c.removeprefix(GIVEN)): c for c in reversed(visits.columns)}
    found = {}
    for name in names:
        if name in columns:
            found[name] = visits[columns[name]]
        elif "covariates" in visits.columns:
            found[name] = visits["covariates"].cast(pl.String).str.json_path_match(f'$["{name}"]')
    return found


def describe(name: str, cells: pl.Series, platform: pl.Series) -> Covariate | None:
    """None when it does not vary."""
    words = _words(cells)
    written, numbers = words.drop_nulls(), _numbers(words)
    if written.is_empty():
        return None
    if numbers.count() < NUMERIC_SHARE * len(written):
        blank = BLANK_LEVEL if written.n_unique() == 1 else None
        counts = (
            (written if blank is None else words.fill_null(blank)).alias("level").value_counts()
        )
        common = counts.filter(pl.col("count") >= MIN_LEVEL_VISITS)
        levels = common.sort("count", "level", descending=[True, False])["level"][:MOST_LEVELS]
        return Covariate(name, tuple(levels), blank) if len(levels) > 1 else None
    # A surveyor marks the stops where it happened, and leaves the others empty.
    is_tally = numbers.min() == 1 and (numbers.max() == 1 or 2 * len(written) < len(words))
    blank = "0" if is_tally or name in EQUIPMENT else None
    numbers = numbers if blank is None else _numbers(words.fill_null(blank))
    x = numbers.drop_nulls().to_numpy()
    lowest, highest = float(x.min()), float(x.max())
    if lowest == highest:
        return None
    if lowest == 0 and (np.mean(x == 0) >= 0.5 or np.isin(x, (0, 1)).all()):
        return Covariate(name, (), blank, lowest, highest, event_size=float(x @ x / x.sum()))
    within = (pl.col("x") - pl.col("x").mean().over("platform")).pow(2).mean().sqrt()
    sd = pl.DataFrame({"x": numbers, "platform": platform}).select(within).item()
    return Covariate(name, (), blank, lowest, highest, sd=sd)


def added_by(
    covariates: Iterable[Covariate],
    coefficients: Mapping[str, float],
    usual: Mapping[str, Floats],
    given: Mapping[str, pl.Series],
    count: int,
) -> Added:
    """`usual` holds each term's mean at each row's platform, for the values that are not given."""
    mean_s, jump_s, jump_share, variance = np.zeros((4, count))
    for covariate in covariates:
        terms, cells = covariate.terms, given.get(covariate.name)
        values = np.full((len(terms), count), np.nan) if cells is None else covariate.values(cells)
        is_known = ~np.isnan(values)
        values = np.where(is_known, values, [usual[term] for term in terms])
        slopes = np.array([[coefficients.get(term, 0.0)] for term in terms])
        mean_s += (slopes * values).sum(axis=0)
        if not covariate.levels and covariate.event_size is None:
            variance += ~is_known[0] * (slopes[0] * covariate.sd) ** 2
            continue
        # A given value between 0 and 1 is the share of the visits at which it happens.
        size = np.where(is_known, 1.0, covariate.event_size or 1.0)
        jumps, shares = slopes * size, np.clip(values / size, 0, 1)
        variance += np.maximum((jumps**2 * shares).sum(0) - (jumps * shares).sum(0) ** 2, 0)
        for jump, share in zip(jumps, shares, strict=True):
            is_wider = jump**2 * share * (1 - share) > jump_s**2 * jump_share * (1 - jump_share)
            jump_s, jump_share = np.where(is_wider, [jump, share], [jump_s, jump_share])
    return Added(mean_s, jump_s, jump_share, variance)


def _words(cells: pl.Series) -> pl.Series:
    cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
    return cells.cast(pl.String).str.strip_chars().str.to_lowercase().replace("", None)


def _numbers(words: pl.Series) -> pl.Series:
    flags = words.replace_strict(_FLAGS, default=None, return_dtype=pl.Float64)
    numbers = words.cast(pl.Float64, strict=False).fill_null(flags)
    return numbers.set(~numbers.is_finite().fill_null(True), None)
