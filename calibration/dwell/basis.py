"""Decides which visits a calibration rests on, from counts of them per day."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import product
from typing import NamedTuple

from calibration.dwell.settings import CalibrationSettings

# From the best to the poorest. Visits with fewer counts are used only when the others are too few.
COUNT_CHOICES = (("boardings", "alightings"), ("boardings",), ("alightings",), ())


class Tally(NamedTuple):
    """The timed visits of one day that have the same counts."""

    service_date: date
    is_simulated: bool
    has_boardings: bool
    has_alightings: bool
    n_timed: int
    n_dwell: int
    n_door_open: int
    is_polled: bool = False  # timed by vehicle positions

    @property
    def kind(self) -> tuple[bool, bool]:
        """Visits of different kinds are never fitted together."""
        return self.is_simulated, bool(self.is_polled)


class Basis(NamedTuple):
    is_simulated: bool
    counts: tuple[str, ...]  # the counts that every visit has
    quantity: str  # dwell_s or door_open_s
    days: tuple[date, ...]  # the window
    n_visits: int  # in the window, with those counts
    is_polled: bool = False

    def holds(self, tally: Tally) -> bool:
        return tally.kind == (self.is_simulated, self.is_polled) and tally.service_date in self.days


def choose_basis(tallies: Sequence[Tally], settings: CalibrationSettings) -> Basis | None:
    """Real visits before simulated ones, and door times before polled ones. They never mix."""
    for is_simulated, is_polled in product((False, True), repeat=2):
        for counts in COUNT_CHOICES:
            usable = [
                tally
                for tally in tallies
                if tally.kind == (is_simulated, is_polled)
                and all(getattr(tally, f"has_{name}") for name in counts)
            ]
            days = sorted({tally.service_date for tally in usable})[-settings.window_days :]
            window = [tally for tally in usable if tally.service_date >= days[0]]
            if quantity := _quantity(window, settings.min_visits):
                n_visits = sum(tally.n_timed for tally in window)
                return Basis(is_simulated, counts, quantity, tuple(days), n_visits, is_polled)
    return None


def _quantity(tallies: Sequence[Tally], min_visits: int) -> str | None:
    """Stopped time needs no bridge, so it wins unless door-open times are twice as many."""
    n_dwell = sum(tally.n_dwell for tally in tallies)
    n_door_open = sum(tally.n_door_open for tally in tallies)
    if n_dwell >= max(min_visits, n_door_open / 2):
        return "dwell_s"
    return "door_open_s" if n_door_open >= min_visits else None


def too_few(tallies: Iterable[Tally], settings: CalibrationSettings) -> str:
    """Why the published model is kept."""
    real = sum(tally.n_timed for tally in tallies if not tally.is_simulated)
    return (
        f"A fit to real data needs {settings.min_visits} visits, timed alike, within"
        f" {settings.window_days} service days; there {'is' if real == 1 else 'are'} {real:,}."
    )
