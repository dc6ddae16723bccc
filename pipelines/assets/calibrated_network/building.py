"""Calibrates the network, stores what was learnt, and reads it back for any scenario."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from calibration.capacity.bounds import margins, separations
from calibration.capacity.calibrating import calibrate_lines
from calibration.capacity.compression import capacity_consumed
from calibration.description.network import LineKey, Network
from calibration.description.scenarios import Document
from calibration.dwell.law import DwellLaw
from calibration.dwell.stated_laws import tcrp13_law
from calibration.errors import InputError
from calibration.railway.calibrated import (
    Bound,
    CalibratedCall,
    CalibratedLine,
    Calibration,
    Inputs,
)
from calibration.railway.known_times import with_layovers_apart, with_sizing_demand, with_waits
from calibration.railway.model import Railway
from calibration.railway.resolution import resolve
from calibration.railway.separation import check_grades
from calibration.railway.sources import Memo
from calibration.service.evidence import Evidence
from calibration.service.sizing_days import by_day_type
from calibration.sourced import Sourced, exact
from pipelines.assets import dwell_models, observed_headways
from pipelines.assets.calibrated_network import ASSET
from pipelines.assets.calibrated_network.evidence import load_evidence
from pipelines.workspace.config import NETWORK_FILE, Config
from pipelines.workspace.network.loading import changed_network
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.declaration import Table
from warehouse.store import Store
from warehouse.tables import network as tables
from warehouse.tables.service import CAPACITY_CONSUMED, OBSERVED_MARGINS

Row = dict[str, Any]
_OF_A_LINE = ("is_on_sight", "stood_share", "layover_s", "is_split_as_sampled", "tolerance_s")
_FACTOR = tuple(f"separation_factor{end}" for end in ("", "_low", "_high", "_origin"))
_MARGIN = ("margin_s", "margin_low_s", "margin_high_s", "margin_origin")


class CalibratedNetwork:
    """`law` gives the best dwells that are known, which the other terms are told apart from."""

    def __init__(
        self, network: Network, evidence: Evidence, law: DwellLaw, stored: Calibration | None = None
    ) -> None:
        self.network, self.evidence, self.law, self._memo = network, evidence, law, Memo()
        net = with_waits(with_layovers_apart(evidence), law)
        calibration = self._calibrated(net) if stored is None else stored
        self.inputs = Inputs(with_sizing_demand(net), calibration)

    def _calibrated(self, net: Evidence) -> Calibration:
        """On the latest days alone: the trains that were seen carried the demand of those."""
        base, name = described_scenario(self.network), self.network.base_scenario
        if base.demand.scale:
            base = base.model_copy(
                update={"demand": base.demand.model_copy(update={"scale": None})}
            )
        memo = Memo() if any(li.busiest_flows for li in net.lines.values()) else self._memo
        return calibrate_lines(
            lambda found: self._resolved(base, name, Inputs(net, found), memo).by_pattern,
            net,
            self.law,
        )

    def base_with(self, inputs: Inputs) -> Railway:
        base, name = described_scenario(self.network), self.network.base_scenario
        return self._resolved(base, name, inputs, Memo())

    def scenario(
        self, name: str | None = None, changes: Sequence[Document] = (), label: str = "a change"
    ) -> Railway:
        """A scenario, or the base, with further changes written as in network.toml."""
        name = name or self.network.base_scenario
        changed = changed_network(
            described_scenario(self.network, name), list(changes), Path(label)
        )
        words = f" with {label}" if changes else ""
        return self._resolved(changed, name, self.inputs, self._memo, words)

    def _resolved(
        self, network: Network, name: str, inputs: Inputs, memo: Memo, changed: str = ""
    ) -> Railway:
        try:
            scenario = resolve(
                network, inputs.evidence, self.network, name, inputs.calibration, memo
            )
            for line in scenario.by_pattern.lines:
                check_grades(line)
        except InputError as error:
            raise InputError(f"{NETWORK_FILE}, scenario {name}{changed}: {error}") from error
        return scenario


def load_network(store: Store | None, config: Config) -> CalibratedNetwork:
    """As stored. Where network.toml has changed since, or there is no store, as a run would."""
    if store is None:
        return CalibratedNetwork(config.network, Evidence(), tcrp13_law())
    law, evidence = dwell_models.load_model(store).law, load_evidence(store, config)
    stored = None if ASSET.is_stale(store, config) else _stored(store)
    return CalibratedNetwork(config.network, evidence, law, stored)


def build_network(store: Store, config: Config) -> None:
    model, rows = dwell_models.load_model(store), defaultdict(list)
    network = CalibratedNetwork(config.network, load_evidence(store, config), model.law)
    base = network.scenario()
    simulated = {line.key for line in base.by_pattern.lines if line.is_simulated}
    for key, line in network.inputs.calibration.items():
        for table, row in _rows(line, model.is_simulated or key in simulated):
            rows[table].append({"route_id": key[0], "direction_id": key[1], **row})
    for table in tables.TABLES:
        store.replace(table, rows[table])
    for is_simulated, record, platforms in observed_headways.timed_records(store, config):
        least = separations(record, platforms, base)
        consumed = platforms.named(capacity_consumed(platforms, least)).drop("stop_id")
        store.append(CAPACITY_CONSUMED, consumed.with_columns(is_simulated=is_simulated))
        for day_type, is_its in by_day_type(record):
            left = margins(platforms._replace(visits=platforms.visits.filter(is_its)), least)
            labels = {"day_type": pl.lit(day_type), "is_simulated": pl.lit(is_simulated)}
            store.append(OBSERVED_MARGINS, platforms.named(left).with_columns(**labels))


def _rows(line: CalibratedLine, is_simulated: bool) -> Iterator[tuple[Table, Row]]:
    yield (
        tables.CALIBRATED_NETWORK,
        {
            **{name: getattr(line, name) for name in _OF_A_LINE},
            **dict(zip(_FACTOR, line.separation_factor or (), strict=False)),
            "recoveries_s": json.dumps(line.recoveries_s),
            "is_simulated": is_simulated,
        },
    )
    for stop_id, call in line.calls.items():
        yield (
            tables.CALIBRATED_STOPS,
            {
                "stop_id": stop_id,
                "dwell_s": call.dwell_s,
                **dict(zip(_FACTOR, call.separation_factor or (), strict=False)),
                "green_share": call.green_share,
                **dict(zip(_MARGIN, call.margin_s or (), strict=False)),
                "berths": call.berths and call.berths.value,
                "berths_origin": call.berths and call.berths.origin,
                "is_simulated": is_simulated,
            },
        )
        for kind, bound in call.bounds.items():
            place = {"stop_id": stop_id, "constraint_type": kind}
            yield tables.CALIBRATED_BOUNDS, place | bound._asdict()


def _stored(store: Store) -> Calibration:
    def rows(table: Table) -> Iterator[tuple[LineKey, Row]]:
        return (((r["route_id"], r["direction_id"]), r) for r in store.rows(f"FROM {table.name}"))

    def sourced(row: Row, names: tuple[str, ...]) -> Sourced[float] | None:
        return None if row[names[0]] is None else Sourced(*(row[name] for name in names))

    bounds: dict[tuple[LineKey, str], dict[str, Bound]] = defaultdict(dict)
    for key, row in rows(tables.CALIBRATED_BOUNDS):
        bounds[key, row["stop_id"]][row["constraint_type"]] = Bound(
            *(row[n] for n in Bound._fields)
        )
    calls: dict[LineKey, dict[str, CalibratedCall]] = defaultdict(dict)
    for key, row in rows(tables.CALIBRATED_STOPS):
        calls[key][row["stop_id"]] = CalibratedCall(
            dwell_s=row["dwell_s"],
            separation_factor=sourced(row, _FACTOR),
            green_share=row["green_share"],
            margin_s=sourced(row, _MARGIN),
            berths=row["berths"] and exact(row["berths"], row["berths_origin"]),
            bounds=bounds[key, row["stop_id"]],
        )
    return {
        key: CalibratedLine(
            calls[key],
            separation_factor=sourced(row, _FACTOR),
            recoveries_s=tuple(json.loads(row["recoveries_s"])),
            **{name: row[name] for name in _OF_A_LINE},
        )
        for key, row in rows(tables.CALIBRATED_NETWORK)
    }
