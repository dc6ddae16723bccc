"""Invented lines whose truth is known, because their trains can be run again at any headway.

Nothing here imports dwellcap. A line is its passengers and a track, which moves the trains.
"""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

import numpy as np

HELD_S = 1.0  # a train that loses more than this behind another was held
PRECISION = 0.005  # of the true headways
MONDAY = datetime(2025, 3, 3)
START_S, PEAK_S, END_S = 6.5 * 3600, 8 * 3600, 9.5 * 3600


@dataclass(frozen=True)
class Visit:
    arrival_s: float
    departure_s: float
    lost_s: float  # behind other trains, since the stop before


class Passengers:
    """They come at random, most of them around eight, and the dwell follows from them."""

    def __init__(self, chance, stops, doors):
        self.places = int(doors * chance.uniform(35, 60))
        self.peak_fill = chance.uniform(0.3, 0.85)
        self.dead_s = chance.uniform(6, 25) + chance.uniform(0, 4, stops)
        self.boarding_s = chance.uniform(0.8, 2.8) / doors
        self.alighting_s = self.boarding_s * chance.uniform(0.5, 1)
        self.spread = chance.uniform(0.08, 0.35) * chance.uniform(0.7, 1.3, stops)
        self.incident_share = chance.choice([0, 0.005, 0.02])
        # What a full train adds to each passenger's time. It grows as the cube of the load.
        self.crowding = chance.choice([0, chance.uniform(0.2, 1)])
        self.bulge, self.width_s = chance.uniform(0.1, 1.5), 400 * 6 ** chance.random()
        trips = np.triu(np.outer(*chance.lognormal(0, 0.5, (2, stops))), 1)
        loads = np.cumsum(trips.sum(axis=1) - trips.sum(axis=0))
        # For each passenger on the busiest section.
        self.boardings, self.alightings = (trips.sum(axis=n) / loads.max() for n in (1, 0))
        self.arriving = np.append(0, loads[:-1]) / loads.max()
        hour = self._level(np.arange(PEAK_S - 1800, PEAK_S + 1800))
        self._busiest_quarter = hour[1350:2250].mean()
        self.peak_hour_factor = hour.mean() / self._busiest_quarter

    def _level(self, clock_s):
        return 1 + self.bulge * np.exp(-(((clock_s - PEAK_S) / self.width_s) ** 2) / 2)

    def level(self, clock_s):
        """As a share of the busiest quarter of an hour."""
        return self._level(clock_s) / self._busiest_quarter

    def flows(self, stop, load):
        """The mean boardings, alightings and through riders, with `load` on the busiest section."""
        off = self.alightings[stop]
        return load * self.boardings[stop], load * off, load * max(self.arriving[stop] - off, 0)

    def usual_dwell_s(self, stop, boardings, alightings, staying):
        exchange_s = self.boarding_s * boardings + self.alighting_s * alightings
        fill = (staying + np.maximum(boardings, alightings) / 2) / self.places
        return self.dead_s[stop] + exchange_s * (1 + self.crowding * fill**3)

    def dwell_s(self, chance, stop, boardings, alightings, staying):
        size, spread = np.shape(boardings), self.spread[stop]
        usual_s = self.usual_dwell_s(stop, boardings, alightings, staying)
        incident_s = (chance.random(size) < self.incident_share) * chance.exponential(30, size)
        return usual_s * chance.lognormal(-(spread**2) / 2, spread, size) + incident_s


class Queues:
    """A train reaches a platform no sooner than the separation after the last one left it.

    With two berths in line it may draw up behind a train at the front one, and leaves after it.
    """

    trial_trains, trial_stops, queue_s = 1500, None, np.zeros(200)

    def __init__(self, chance, stops, kind):
        least_s, most_s = {"tram": (9, 25), "light rail": (35, 110), "metro": (30, 120)}[kind]
        typical_s = math.exp(chance.uniform(math.log(least_s), math.log(most_s)))
        self.separations_s = typical_s * chance.lognormal(0, chance.uniform(0, 0.15), stops)
        self.reaction_share = chance.uniform(0.01, 0.08)
        self.berths = 2 if kind == "tram" and chance.random() < 0.4 else 1
        self.runs_s = chance.uniform(50, 160, stops)
        self.lengths_m = self.runs_s * chance.uniform(5, 10)
        self.run_spread = chance.uniform(0.01, 0.1)
        self.is_paced = chance.random() < 0.3  # early trains run slowly, whatever is ahead

    def run(self, seed, departs_s, stops, dwell_s):
        """Visits by stop and train. `dwell_s(stop, train, headway_s)` is asked as trains arrive."""
        chance, visits = np.random.default_rng(seed), []
        left_s, trains = np.array(departs_s), np.arange(len(departs_s))
        for stop in stops:
            runs_s = self.runs_s[stop] * chance.lognormal(0, self.run_spread, len(trains))
            if self.is_paced and visits:
                due_s = np.polyval(np.polyfit(trains, left_s, 1), trains)
                runs_s += np.clip(0.3 * (due_s - left_s), 0, 0.25 * self.runs_s[stop])
            follows_s = self.separations_s[stop] * chance.normal(
                1, self.reaction_share, len(trains)
            )
            ahead, is_at_rear, own = Visit(-math.inf, -math.inf, 0), False, []
            for train, (free_s, follow_s) in enumerate(
                zip((left_s + runs_s).tolist(), follows_s.tolist(), strict=True)
            ):
                came_s = max(free_s, ahead.departure_s + follow_s)
                behind_s = max(free_s, ahead.arrival_s + follow_s)
                is_at_rear = self.berths == 2 and not is_at_rear and behind_s < came_s
                came_s = behind_s if is_at_rear else came_s
                leaves_s = came_s + dwell_s(stop, train, came_s - ahead.arrival_s)
                own.append(
                    ahead := Visit(came_s, max(leaves_s, ahead.departure_s + 4), came_s - free_s)
                )
            visits.append(own)
            left_s = np.array([visit.departure_s for visit in own])
        return visits


class Line:
    """One direction of a line, three mornings of its service, and what its planner states."""

    def __init__(self, seed, make_track):
        chance = np.random.default_rng(seed)
        self.seed, self.stops = int(chance.integers(2**31)), range(chance.integers(5, 9))
        self.kind = str(chance.choice(["tram", "light rail", "metro"]))
        self.track = make_track(chance, len(self.stops), self.kind)
        self.length_m = getattr(self.track, "train_m", None) or train_length_m(chance, self.kind)
        self.doors = round(self.length_m / chance.uniform(5, 8))
        self.people = people = Passengers(chance, len(self.stops), self.doors)
        self.separations_s = [self._queued_gap_s(stop) for stop in self.stops]
        load = people.peak_fill * people.places
        self._busy_s = [
            self.separations_s[stop] + people.usual_dwell_s(stop, *people.flows(stop, load))
            for stop in self.stops
        ]
        self.use = chance.uniform(0.15, 1)  # of the busiest platform's time
        self.headway_s = round(max(self._busy_s) / self.use / (1.3 if self.track.berths > 1 else 1))
        self.load_per_s = load / self.headway_s
        self.lateness_s = min(chance.uniform(0.03, 0.35) * self.headway_s, 60)
        self.recorded_share = chance.uniform(0.15, 0.5) if chance.random() < 0.2 else 1
        (
            self.is_share_stated,
            self.is_plan_stated,
            self.are_lengths_stated,
            self.are_berths_stated,
        ) = chance.random(4) < 0.5
        self.clear_share = round(chance.uniform(0.7, 0.98), 2)
        self.days = [self._morning(day) for day in range(3)]

    def _queued_gap_s(self, stop):
        """The true separation: from departure to arrival, when trains queue for the platform."""
        (visits,) = self.track.run(self.seed, self.track.queue_s, [stop], lambda *_: 40)
        pairs = pairwise(visits[3:])
        return median(g for a, b in pairs if (g := b.arrival_s - a.departure_s) > 0)

    def _morning(self, day):
        chance, people = np.random.default_rng([self.seed, day]), self.people
        due_s = np.arange(START_S, END_S, self.headway_s)
        departs_s = np.sort(due_s + chance.normal(0, self.lateness_s, len(due_s)))
        loads, counts = [0] * len(due_s), {}
        per_s = self.load_per_s * people.level(due_s)

        def dwell_s(stop, train, headway_s):
            waited_s = headway_s if train else self.headway_s
            leaving = min(people.alightings[stop] / (people.arriving[stop] or 1), 1)
            off = chance.binomial(loads[train], leaving)
            on = chance.poisson(per_s[train] * people.boardings[stop] * waited_s)
            on = min(on, people.places - loads[train] + off)
            loads[train] += on - off
            counts[stop, train] = on, off, loads[train]
            return float(people.dwell_s(chance, stop, on, off, loads[train] - on))

        return self.track.run([self.seed, day], departs_s, self.stops, dwell_s), counts

    def held(self, stop):
        """How many trains were held on their way into a platform."""
        return sum(visit.lost_s > HELD_S for visits, _ in self.days for visit in visits[stop])

    def run_headway_s(self, stop):
        """The mean in the busiest hour: from a train to the first that came an hour later."""
        found_s = []
        for visits, _ in self.days:
            times_s = [visit.arrival_s for visit in visits[stop]]
            for first, start_s in enumerate(times_s):
                later = next((n for n, s in enumerate(times_s) if s >= start_s + 3600), None)
                found_s += [(times_s[later] - start_s) / (later - first)] if later else []
        return min(found_s)

    def _dwells_s(self, stop, load, trains):
        """Evenly spread over many draws, so that a few trains stand for them all."""
        chance, people = np.random.default_rng(self.seed), self.people
        flows = (chance.poisson(flow, 6000) for flow in people.flows(stop, load))
        drawn_s = np.sort(people.dwell_s(np.random.default_rng([self.seed, stop]), stop, *flows))
        return np.random.default_rng(self.seed).permutation(
            drawn_s[3000 // trains :: 6000 // trains]
        )

    def _tightest(self, load):
        """The platforms that may bind, the likeliest first."""
        needs_s = [
            self.separations_s[stop]
            + np.quantile(self._dwells_s(stop, load, 600), self.clear_share)
            for stop in self.stops
        ]
        return np.argsort(needs_s)[::-1][: self.track.trial_stops].tolist()

    def clear_headway_s(self, stop, load_at, at_least_s=0.0):
        """The shortest at which `clear_share` of the trains reach a platform without being held.

        They leave the stop before it evenly, or in even pairs where there are two berths.
        `load_at(headway_s)` is their mean load on the busiest section.
        """
        people, trains = self.people, np.arange(self.track.trial_trains)
        behind_s = [self.separations_s[stop] + s for s in (5, 10, 20) if self.track.berths > 1]

        def holds(headway_s):
            dwells_s = self._dwells_s(stop, load_at(headway_s), len(trains)).tolist()
            for second_s in (headway_s, *(s for s in behind_s if s < headway_s)):
                departs_s = trains // 2 * 2 * headway_s + trains % 2 * second_s
                (visits,) = self.track.run(
                    self.seed, departs_s, [stop], lambda _, n, __: dwells_s[n]
                )
                if np.mean([visit.lost_s <= HELD_S for visit in visits]) >= self.clear_share:
                    return True
            return False

        if at_least_s and holds(at_least_s):
            return at_least_s
        low_s = (
            at_least_s or (self.separations_s[stop] + people.dead_s[stop] / 2) / self.track.berths
        )
        high_s = 1.05 * at_least_s or 1.2 * self._busy_s[stop]
        while not holds(high_s):
            low_s, high_s = high_s, 1.3 * high_s
        while high_s > low_s * (1 + 2 * PRECISION):
            middle_s = math.sqrt(low_s * high_s)
            low_s, high_s = (low_s, middle_s) if holds(middle_s) else (middle_s, high_s)
        return math.sqrt(low_s * high_s)

    def truth(self):
        """Trains an hour at the peak's demand, passengers an hour in full trains, and whether
        the service that ran set the standard. It does where it is denser and no share is stated."""
        people, given_s, full_s, is_as_run = self.people, 0.0, 0.0, False

        def load_at(headway_s):
            return min(self.load_per_s * headway_s, people.places)

        for stop in self._tightest(load_at(max(self._busy_s))):
            clear_s = self.clear_headway_s(stop, load_at, given_s)
            run_s = math.inf if self.is_share_stated else self.run_headway_s(stop)
            if min(clear_s, run_s) > given_s:
                given_s, is_as_run = min(clear_s, run_s), run_s < clear_s
        if is_as_run:
            return 3600 / given_s, None, is_as_run
        for stop in self._tightest(people.places):
            full_s = self.clear_headway_s(stop, lambda _: people.places, full_s)
        passengers = 3600 / full_s * people.places * people.peak_hour_factor
        return 3600 / given_s, passengers, False

    def files(self):
        """A raw data folder. Times are to the second, and a sample keeps whole trips."""
        chance, rows = np.random.default_rng(self.seed), []
        for day, (visits, counts) in enumerate(self.days):
            date = MONDAY + timedelta(days=day)
            for train in np.flatnonzero(chance.random(len(visits[0])) < self.recorded_share):
                for stop in self.stops:
                    times_s = visits[stop][train].arrival_s, visits[stop][train].departure_s
                    times = (date + timedelta(seconds=round(s)) for s in times_s)
                    cells = date.date(), "R", 0, f"t{train}", stop + 1, f"S{stop}"
                    rows.append(",".join(map(str, (*cells, *times, *counts[stop, train]))))
        header = (
            "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
            "arrival_time,departure_time,boardings,alightings,load"
        )
        lengths_m = [round(length_m) for length_m in self.track.lengths_m[1:]]
        network = (
            f"[routes.R]\nstops = {[f'S{stop}' for stop in self.stops]}\ndirections = ['0']",
            f"distances_m = {lengths_m}" * bool(self.are_lengths_stated),
            f"planned_headway_s = {self.headway_s}" * bool(self.is_plan_stated),
            "mode = 'heavy_rail'\ncars = 1" * (self.kind == "metro"),
            f"[vehicles.train]\nlength_m = {self.length_m}\ndoors = {self.doors}",
            f"capacity = {self.people.places}\n[track]\nterminal = 'loop'",
            f"berths = {self.track.berths}" * bool(self.are_berths_stated),
            f"[visits.service]\nclear_share = {self.clear_share}" * bool(self.is_share_stated),
        )
        return {
            "network.toml": "\n".join(network),
            "counts/source.toml": f"sample = {str(self.recorded_share < 1).lower()}",
            "counts/mornings.csv": "\n".join([header, *rows]) + "\n",
        }


def train_length_m(chance, kind):
    least_m, most_m = {"tram": (20, 45), "light rail": (28, 90), "metro": (70, 150)}[kind]
    return round(chance.uniform(least_m, most_m))
