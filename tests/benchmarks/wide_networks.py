"""Simulated workspaces that are large in routes, stops, days or scenarios."""

import random
from datetime import date, timedelta

HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
    "arrival_time,departure_time,boardings,alightings\n"
)
TRIPS = 18  # a day each way, ten minutes apart


def write_network(root, routes=2, stops=20, days=5, scenarios=1):
    """Routes share their first quarter in pairs."""
    raw, draw = root / "raw_data", random.Random(1)
    (raw / "counts").mkdir(parents=True)
    (raw / "counts" / "source.toml").write_text("simulated = true")
    lines = {
        f"R{n}": [f"s{n // 2 * 2 if 4 * at < stops else n}-{at}" for at in range(stops)]
        for n in range(routes)
    }
    described = ['timezone = "Europe/Zurich"', "vehicles.tram = {capacity = 120, doors = 4}"]
    for name, own in lines.items():
        distances_m = [400 + 10 * (at % 30) for at in range(stops - 1)]
        described.append(f"[routes.{name}]\nstops = {own}\ndistances_m = {distances_m}")
    for n in range(1, scenarios):
        described.append(f"[scenarios.s{n}]\ndemand.scale = {1 + n / 20}")
    (raw / "network.toml").write_text("\n".join(described))
    for day in (date(2025, 3, 3) + timedelta(days=n) for n in range(days)):
        rows = (
            f"{day},{name},{way},{name}-{way}-{trip},{visit}\n"
            for n, (name, own) in enumerate(lines.items())
            for way in (0, 1)
            for trip in range(TRIPS)
            for visit in _visits(
                own[:: -1 if way else 1], 23_400 + 600 * trip + 300 * (n % 2), draw
            )
        )
        (raw / "counts" / f"{day}.csv").write_text(HEADER + "".join(rows))
    return root


def _visits(stops, time_s, draw):
    load = 0
    for sequence, stop in enumerate(stops, 1):
        is_last = sequence == len(stops)
        off, on = (load, 0) if is_last else (draw.randint(0, load // 2), draw.randint(0, 24))
        load += on - off
        left_s = time_s + round(12 + 0.6 * on + 0.4 * off + draw.gauss(0, 2))
        yield f"{sequence},{stop},{_clock(time_s)},{_clock(left_s)},{on},{off}"
        time_s = left_s + round(draw.gauss(60, 4))


def _clock(time_s):
    return f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"
