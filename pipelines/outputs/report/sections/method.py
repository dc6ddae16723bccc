"""How the figures were made, what they assume, and the fingerprints of their inputs."""

import json
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from calibration.finding import listed, routes_named
from pipelines.outputs.answers import Row, grouped, natural, tighter
from pipelines.outputs.formatting import counted, number, words
from pipelines.outputs.report.blocks import Block, Facts, Fold, Items, Section, Table, Text
from pipelines.outputs.report.routes import MOST_OPEN
from pipelines.outputs.report.subject import Subject

METHOD = (
    "Dwell runs from wheels stopped to wheels moving. Several forms of equation are fitted on"
    " passengers per door, with an effect for each stop that is shrunk where visits are few. The"
    " simplest form within noise of the best is taken.",
    "Headways follow the Transit Capacity and Quality of Service Manual, 2nd edition, Part 5. A"
    " longer headway gathers more passengers, who lengthen the dwell, so the two are solved"
    " together. Routes that share track share its trains.",
    "Capacity is full trains an hour, times the places in a train, times the peak hour factor,"
    " which allows for demand that is uneven within the hour. The factor counts as 1 where the"
    " places are already an average over the hour, as those worked out from a car's length are.",
    "A headway is reliable when 95% of simulated trips lose no more than a set time behind other"
    " trains. Each measure is worked out as a what-if. Level boarding and fares off the train are"
    " tried only where network.toml states steps or fares on board.",
    "The North American coefficients are those of TCRP Report 13 (Parkinson and Fisher, 1996), as"
    " recovered from a 2015 study of the Addis Ababa light rail, with one evident misprint mended."
    " The report itself was not consulted.",
)
_ORIGINS = {
    "default": "Defaults: state your own in network.toml",
    "simulated": "From simulated data",
    "inferred": "Estimated from what was observed",
    "observed": "Observed",
    "configured": "Configured in network.toml",
}
_UNITS = {"_m_s2": "m/s²", "_kmh": "km/h", "_s": "s", "_m": "m"}


def section(subject: Subject) -> Section:
    blocks = [Items(METHOD), *_sums(subject), *_assumptions(subject), *_fingerprints(subject)]
    return Section("method", "Method and inputs", blocks)


def _sums(subject: Subject) -> Iterator[Block]:
    rows = {subject.route_name(name): tighter(ways) for name, ways in subject.routes.items()}
    cells = [
        {
            "Route": name,
            "Full trains/h": number(row["saturated_trains_per_h"], 2),
            "Places": number(row["train_capacity"]),
            "Peak hour factor": number(row["peak_hour_factor"], 2),
            "Track (passengers/h)": number(row["passengers_per_h"]),
        }
        for name, row in rows.items()
    ]
    if cells:
        table = Table("Each route's tighter direction", cells)
        yield Fold("The sum behind what the track allows", [table], is_open=len(cells) <= MOST_OPEN)


def _assumptions(subject: Subject) -> Iterator[Block]:
    rows = subject.parameters
    origins = grouped(
        (r | {"origin": "simulated"} if r["is_simulated"] else r for r in rows), "origin"
    )
    for origin, title in _ORIGINS.items():
        if origin in origins:
            parameters = grouped(origins[origin], "parameter")
            pairs = [
                _assumption(name, own, len(subject.routes)) for name, own in parameters.items()
            ]
            yield Fold(title, [Facts(sorted(pairs))], counted(len(pairs), "input"), is_open=True)
    if settings := json.loads(subject.model.get("settings") or "{}"):
        pairs = [(name, json.dumps(value, ensure_ascii=False)) for name, value in settings.items()]
        yield Fold("Settings of the calibration", [Facts(pairs)])


def _assumption(name: str, rows: Sequence[Row], n_routes: int) -> tuple[str, str]:
    """A parameter's values over the lines, and the routes where only some have it so."""
    suffix = next((s for s in _UNITS if name.endswith(s) and not name.endswith(f"_per{s}")), "")
    label = words(name.removesuffix(suffix)) + (f" ({_UNITS[suffix]})" if suffix else "")
    numbers = sorted(row["number"] for row in rows if row["number"] is not None)
    if len(numbers) == len(rows):
        ends = (f"{n:.0f}" if abs(n) >= 1000 else f"{n:.4g}" for n in (numbers[0], numbers[-1]))
        value = " to ".join(dict.fromkeys(ends))
    else:
        value = listed((row["value"] for row in rows), 3)
    routes = sorted(grouped(rows, "route_id"), key=natural)
    return label, value + f" ({routes_named(routes, 3)})" * (len(routes) < n_routes)


def _fingerprints(subject: Subject) -> Iterator[Block]:
    pairs = {
        "Dwell model": subject.model.get("model_id"),
        "Data fingerprint": subject.model.get("data_fingerprint"),
        "Computation": subject.computation.get("computation_id"),
        "Network and settings": subject.computation.get("settings_hash"),
        "Demand and service": subject.computation.get("evidence_hash"),
        "dwellcap": version("dwellcap"),
    }
    yield Text("Fingerprints", "heading")
    yield Text("Two reports with the same fingerprints rest on the same inputs.", "note")
    yield Facts([(name, str(value)) for name, value in pairs.items() if value])
