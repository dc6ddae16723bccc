"""A track on which Eclipse SUMO moves the trains, so that no separation is put in by hand.

Trams follow on sight, light rail has fixed blocks, and metros have fixed or moving blocks.
"""

import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from tests.benchmarks.invented_lines import Visit, train_length_m

STEP_S = 0.5
DRIVERS = 12  # each keeps to their own share of the speed limit


class SumoTrack:
    trial_trains, trial_stops, berths = 200, 2, 1  # each trial is a run of SUMO
    queue_s = np.arange(20) * 30.0

    def __init__(self, folder, chance, stops, kind):
        self.folder, self.train_m = Path(folder), train_length_m(chance, kind)
        self.lengths_m = 2 * self.train_m + chance.uniform(300, 900, stops)
        has_blocks = kind == "light rail" or (kind == "metro" and chance.random() < 0.5)
        self.speed_shares = chance.normal(1, chance.uniform(0.01, 0.08), DRIVERS)
        self.vehicle_type = _element(
            "vType",
            id="train",
            vClass="rail_urban" if has_blocks else "tram",  # which SUMO lets follow with no signals
            length=self.train_m,
            accel=chance.uniform(0.7, 1.3),
            decel=chance.uniform(0.6, 1.3),
            tau=chance.uniform(1, 3),
            maxSpeed=40,
            **(
                {"carFollowModel": "Rail", "trainType": "RB425", "minGap": chance.uniform(10, 60)}
                if kind == "metro"
                else {"sigma": 0, "minGap": chance.uniform(2, 6)}
            ),
        )
        self._lay(chance, has_blocks, chance.uniform(*((8, 15) if kind == "tram" else (12, 22))))
        self._alone = {}

    def _lay(self, chance, has_blocks, speed_m_s):
        """Each link ends in a platform's block. Trains start from a platform before the first."""
        platform_m, block_m = self.train_m + 10, chance.uniform(100, 500)
        overlap_m = chance.uniform(10, 200) if has_blocks else 10
        ends_m, self.platform_edges = [0, platform_m + overlap_m], [0]
        for length_m in (*self.lengths_m, platform_m + overlap_m + 100):
            open_m = length_m - platform_m - overlap_m
            blocks = max(round(open_m / block_m), 1) if has_blocks else 1
            start_m = ends_m[-1]
            ends_m += [start_m + open_m * (n + 1) / blocks for n in range(blocks)]
            ends_m.append(start_m + length_m)
            self.platform_edges.append(len(ends_m) - 2)
        self.stop_m = platform_m + overlap_m - 5
        kind = "rail_signal" if has_blocks else "priority"
        nodes = (
            _element("node", id=n, x=x_m, y=0, type=kind if 0 < n < len(ends_m) - 1 else "dead_end")
            for n, x_m in enumerate(ends_m)
        )
        edges = (
            _element(
                "edge",
                id=f"e{n}",
                **{"from": n},
                to=n + 1,
                speed=speed_m_s,
                allow="tram rail_urban",
            )
            for n in range(len(ends_m) - 1)
        )
        self._write("nodes", nodes)
        self._write("edges", edges)
        self._call(
            "netconvert",
            "-n",
            "nodes.xml",
            "-e",
            "edges.xml",
            "-o",
            "net.xml",
            "--no-internal-links",
        )

    def run(self, seed, departs_s, stops, dwell_s):
        """As `Queues.run`, but passengers gather for the headway at which a train set out."""
        drivers = np.random.default_rng(seed).integers(DRIVERS, size=len(departs_s))
        departs_s = np.round(np.array(departs_s) / STEP_S) * STEP_S
        if tuple(stops) not in self._alone:
            far_apart_s = np.arange(DRIVERS) * 400.0
            self._alone[tuple(stops)] = self._move(
                far_apart_s, range(DRIVERS), stops, lambda *_: 20
            )
        moved = self._move(departs_s.tolist(), drivers, stops, dwell_s)
        return [
            [
                Visit(came_s, left_s, run_s - alone[driver][2])
                for (came_s, left_s, run_s), driver in zip(visits, drivers, strict=True)
            ]
            for visits, alone in zip(moved, self._alone[tuple(stops)], strict=True)
        ]

    def _move(self, departs_s, drivers, stops, dwell_s):
        """By stop and train: arrival, departure, and the time taken from the stop before."""
        first, last = self.platform_edges[stops[0]], self.platform_edges[stops[-1] + 1] + 1
        route = _element("route", id="r", edges=" ".join(f"e{n}" for n in range(first, last + 1)))
        trains = []
        for train, (depart_s, driver) in enumerate(zip(departs_s, drivers, strict=True)):
            headway_s = depart_s - departs_s[train - 1]
            calls = "".join(
                _element(
                    "stop",
                    lane=f"e{self.platform_edges[stop + 1]}_0",
                    startPos=self.stop_m - 1,
                    endPos=self.stop_m,
                    duration=dwell_s(stop, train, headway_s),
                )
                for stop in stops
            )
            start = {"depart": depart_s, "departPos": self.stop_m, "departSpeed": 0}
            factor = self.speed_shares[driver]
            trains.append(
                _element(
                    "vehicle", calls, id=train, type="train", route="r", speedFactor=factor, **start
                )
            )
        self._write("routes", [self.vehicle_type, route, *trains])
        self._call(
            *("sumo", "-n", "net.xml", "-r", "routes.xml", "--stop-output", "stops.xml"),
            *("--step-length", STEP_S, "--begin", departs_s[0], "--time-to-teleport", -1),
            *("--no-step-log", "--xml-validation.routes", "never"),
        )
        visits, left_s = [[] for _ in departs_s], list(departs_s)
        for info in ElementTree.parse(self.folder / "stops.xml").getroot():
            train, came_s = int(info.get("id")), float(info.get("started"))
            visits[train].append((came_s, float(info.get("ended")), came_s - left_s[train]))
            left_s[train] = float(info.get("ended"))
        return list(zip(*visits, strict=True))

    def _write(self, name, elements):
        (self.folder / f"{name}.xml").write_text(_element(name, "\n".join(elements)))

    def _call(self, program, *arguments):
        import sumo  # the `benchmark` extra

        command = [Path(sumo.SUMO_HOME, "bin", program), "--xml-validation", "never", *arguments]
        done = subprocess.run(
            list(map(str, command)), cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


def _element(tag, inside="", **attributes):
    pairs = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{pairs}>{inside}</{tag}>"
