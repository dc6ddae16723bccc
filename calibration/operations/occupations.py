"""Blocking times: which section a train takes where, from the terms of the capacity equations."""

import math
from collections.abc import Iterator

from calibration.capacity.dwells import Dwells
from calibration.operations.courses import (
    LINK,
    SINGLE_TRACK,
    TERMINAL,
    Claim,
    Section,
    arrival,
    departure,
    turned,
)
from calibration.railway.occupation import margin
from calibration.railway.occupations.block import leg_occupation_s
from calibration.railway.occupations.junction import crossing_s
from calibration.railway.occupations.station import EFFECTIVE_BERTHS
from calibration.railway.occupations.street import two_cycles_s
from calibration.railway.occupations.terminal import movement_s
from calibration.railway.separation import separation_at, starting_s
from calibration.railway.topology import At, Topology


class Occupations:
    """For one line of a scenario. `dwells` serve the margins, and the loss at a second berth."""

    def __init__(self, topology: Topology, number: int, dwells: Dwells) -> None:
        self.topology, self.number = topology, number
        self.line = topology.lines[number]
        self.spread_s = (dwells.controlling_s - dwells.mean_s).tolist()
        self.mean_s = dwells.mean_s.tolist()
        self.last = len(self.line.legs)

    def all(self) -> tuple[Claim, ...]:
        """Every train asks for the kinds in this order, so no two wait for each other."""
        return (
            *self._junctions(),
            *self._streets(),
            *self._platforms(),
            *self._terminal(),
            *self._blocks(),
            *self._design_limits(),
            *self._links(),
            *self._single_tracks(),
        )

    def _queues(self) -> Iterator[tuple[int, list[At], int]]:
        """Each group of calls that must follow one another, with this line's stop among them."""
        for number, place in self.topology.queues_of[self.number]:
            yield number, self.topology.queues[number], place

    def _platforms(self) -> Iterator[Claim]:
        line = self.line
        for platform, users, stop in self._queues():
            call = line.calls[stop]
            if call.is_unseen or not any(map(self._runs_on, users)):
                continue
            separation_s = separation_at(line, stop).time_s
            if call.is_off_line:
                section = Section("off_line_station", platform, call.label)
                merging_s = separation_s + line.signals.merging_s
                yield Claim(section, departure(stop), departure(stop), 0, merging_s)
                continue
            if call.separation_factor.origin != "observed":
                separation_s /= line.green_share(stop)  # trains move up only on green
            exit_grade = line.legs[stop].exit_grade if stop < self.last else 0.0
            clearing_s = min(starting_s(line.train, line.signals, exit_grade), separation_s)
            margin_s = self._margin_s(stop, beside_dwell=not call.is_skipped) + self.spread_s[stop]
            # Two berths have one way in, and count for less than two, so each is taken for longer.
            lost = call.berths / EFFECTIVE_BERTHS[call.berths] - 1
            yield Claim(
                Section("station", platform, call.label, call.berths),
                arrival(stop),
                departure(stop),
                separation_s - clearing_s,
                clearing_s + (call.berths - 1) * separation_s + lost * self.mean_s[stop],
                (1 + lost) * margin_s,
            )

    def _margin_s(self, *stops: int, beside_dwell: bool) -> float:
        return max(margin(self.line, s, beside_dwell=beside_dwell).seconds.value for s in stops)

    def _runs_on(self, call: At) -> bool:
        """False for a train that reverses here: it stands on the terminal's tracks."""
        terminal = self.topology.lines[call.line].terminals[call.place > 0]
        return self.topology.is_through(call) or terminal.kind == "loop"

    def _junctions(self) -> Iterator[Claim]:
        line, topology = self.line, self.topology
        for platform, users, stop in self._queues():
            is_flat = all(topology.lines[n].calls[place].has_flat_junction for n, place in users)
            if not (is_flat and topology.has_junction(users)):
                continue
            ways_in = {topology.track(At(n, place - 1)) for n, place in users if place}
            point = arrival(stop) if len(ways_in) > 1 else departure(stop)
            speed_m_s = max(leg.speed_m_s for leg in line.legs[max(stop - 1, 0) : stop + 1])
            yield Claim(
                Section("junction", platform, line.calls[stop].label),
                point,
                point,
                separation_at(line, stop).time_s,
                crossing_s(line.train, line.turnouts, speed_m_s),
                self._margin_s(stop, beside_dwell=False),
            )

    def _blocks(self) -> Iterator[Claim]:
        line = self.line
        if line.signals.system != "station_block":
            return
        for stop, leg in enumerate(line.legs):
            clearing_s = line.train.length_m / leg.speed_m_s
            has_both_dwells = line.signals.block_dwells == 2
            yield Claim(
                self._between("block", stop),
                arrival(stop) if has_both_dwells else departure(stop),
                departure(stop + 1),
                leg_occupation_s(line, stop) - leg.run_s - clearing_s,
                clearing_s,
                self._margin_s(stop, stop + 1, beside_dwell=True)
                + sum(self.spread_s[stop + 1 - has_both_dwells : stop + 2]),
            )

    def _terminal(self) -> Iterator[Claim]:
        line, terminal = self.line, self.line.terminals[1]
        if terminal.kind == "loop" or line.calls[-1].is_unseen:
            return
        tracks = 2 if terminal.kind == "two_track" else 1
        platform = self.topology.platform_of[At(self.number, self.last)]
        moving_s, switch_s = movement_s(line.train, terminal, line.turnouts), line.turnouts.switch_s
        yield Claim(
            Section(TERMINAL, platform, line.calls[-1].label, tracks),
            arrival(self.last),
            turned(len(line.calls)),
            switch_s + moving_s,
            moving_s + switch_s * (tracks - 1),  # a second track needs the crossover both ways
        )

    def _streets(self) -> Iterator[Claim]:
        """Road signals give way to one long train in two cycles."""
        for stop in range(self.last):
            if apart_s := two_cycles_s(self.line, stop):
                section, point = self._between("on_street", stop), arrival(stop + 1)
                yield Claim(section, point, point, apart_s)

    def _design_limits(self) -> Iterator[Claim]:
        for stop, leg in enumerate(self.line.legs):
            if limit_s := max(leg.design_headway_s or 0, self.line.signals.design_headway_s or 0):
                section = self._between("design_limit", stop)
                yield Claim(section, departure(stop), departure(stop), 0, limit_s)

    def _links(self) -> Iterator[Claim]:
        """A queue fills the link, and then holds trains at the platform behind."""
        berth_m = self.line.train.length_m + self.line.signals.exit_distance_m
        for stop, leg in enumerate(self.line.legs):
            section = self._between(LINK, stop, max(math.floor(leg.length_m / berth_m), 2))
            yield Claim(section, departure(stop), arrival(stop + 1))

    def _single_tracks(self) -> Iterator[Claim]:
        line = self.line
        for stretch, legs in enumerate(self.topology.single_tracks()):
            tracks = {self.topology.track(at) for at in legs}
            if not any(track[::-1] in tracks for track in tracks):
                continue
            own = {place for number, place in legs if number == self.number}
            for first in sorted(place for place in own if place - 1 not in own):
                last = next(place for place in range(first, self.last + 1) if place not in own)
                section = Section(SINGLE_TRACK, stretch, line.section(first, last))
                margin_s = self._margin_s(last, beside_dwell=False)
                if last == self.last and line.terminals[1].kind == "one_track":
                    end, clearing_s = turned(len(line.calls)), 0.0  # it keeps the track to reverse
                else:
                    end, clearing_s = arrival(last), line.turnouts.switch_s
                yield Claim(section, departure(first), end, 0, clearing_s, margin_s)

    def _between(self, kind: str, stop: int, trains: int = 1) -> Section:
        track = self.topology.track(At(self.number, stop))
        return Section(kind, track, self.line.section(stop, stop + 1), trains)
