"""Files through the real readers and assets, without Dagster and the report."""

from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import Mock, patch

import duckdb

from pipelines.assets import (
    DERIVED_ASSETS,
    calibrated_network,
    day_verdicts,
    observed_headways,
    stop_visits,
)
from pipelines.assets.attention import renew_findings
from pipelines.assets.findings import attention
from pipelines.assets.line_capacity import building
from pipelines.assets.source_files.loading import carry_out
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.workspace.config import load_config
from pipelines.workspace.inputs import find_inputs
from warehouse.schema import apply_declarations
from warehouse.store import Store


@dataclass
class Stages:
    raw: Path
    store: Store

    def add(self, files):
        """Of files that are read in full."""
        self.offer(files)
        assert not self.refusals()
        assert not self.rows("SELECT rule, raw_text FROM rejected_rows")
        return self

    def offer(self, files):
        """Writes the files, by their names below the raw data folder, and builds the visits."""
        for name, text in files.items():
            (self.raw / name).parent.mkdir(parents=True, exist_ok=True)
            (self.raw / name).write_text(text, encoding="utf-8")
        config, known = load_config(self.raw), known_files(self.store)
        plan = plan_ingestion(known, find_inputs(self.raw, config), config)
        carry_out(self.store, known, plan, self.raw.with_name("staging"))
        stop_visits.ASSET.build(self.store, config)
        return self

    def archive(self, *names):
        for name in names:
            (self.raw / name).unlink()
        return self

    def refusals(self):
        """Of the readers and the ledger."""
        refused = self.rows("SELECT message FROM source_files WHERE status = 'refused'")
        return " ".join(message for (message,) in refused)

    def findings(self):
        return found_in(self.store, load_config(self.raw))

    def judge_days(self):
        day_verdicts.ASSET.build(self.store, load_config(self.raw))
        return self

    def measure_service(self):
        self.judge_days()
        observed_headways.ASSET.build(self.store, load_config(self.raw))
        return self

    def calibrate_network(self):
        calibrated_network.ASSET.build(self.measure_service().store, load_config(self.raw))
        return self

    def compute_capacity(self, with_advice=False):
        """The search for levers and plans takes most of the time, and changes no capacity."""
        config = load_config(self.raw)
        nothing = Mock(return_value=({}, []))
        unadvised = patch.multiple(building, lever_advice=nothing, plan_advice=nothing)
        with nullcontext() if with_advice else unadvised:
            for asset in DERIVED_ASSETS[1:]:
                asset.build(self.store, config)
                asset.mark_built(self.store, config)
        return self

    def attention(self):
        return " ".join(each.text for each in self.findings())

    def rows(self, query):
        return self.store.connection.execute(query).fetchall()

    def visits(self, columns, where="true"):
        order = "is_simulated, service_date, service_time_s, visit_number"
        return self.rows(f"SELECT {columns} FROM stop_visits WHERE {where} ORDER BY {order}")

    def problems(self, columns="problem, line"):
        return self.rows(f"SELECT {columns} FROM visit_problems ORDER BY path, line, problem")


def found_in(store, config):
    """What the assets would put before a person."""
    renew_findings(store, config)
    return attention(store)


@contextmanager
def empty_store():
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'UTC'")
        store = Store(connection)
        apply_declarations(store)
        yield store


@contextmanager
def undone(store, raw):
    """Leaves the store empty again, which is far quicker than making a new one."""
    raw.mkdir(parents=True, exist_ok=True)
    store.connection.begin()
    try:
        yield Stages(raw, store)
    finally:
        store.connection.rollback()
