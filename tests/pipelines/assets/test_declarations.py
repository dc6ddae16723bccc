"""An asset reads only what it declares. Anything else would leave it stale without a word."""

import dataclasses
from collections.abc import Mapping

import duckdb
import pytest
from pydantic import BaseModel

from calibration.settings import Settings
from pipelines.assets import (
    ASSETS,
    DERIVED_ASSETS,
    calibrated_network,
    day_verdicts,
    dwell_models,
    observed_headways,
)
from pipelines.workspace.config import load_config
from warehouse.declaration import Table
from warehouse.folder import OutputFolder
from warehouse.tables import RELATIONS
from warehouse.tables.runs import FINDINGS, FINGERPRINTS
from warehouse.tables.visits import DOOR_VISITS, STOP_VISITS
from warehouse.working import open_working

TABLES = [relation for relation in RELATIONS if isinstance(relation, Table)]


def paths_of(node, path=()):
    """Where each table of settings stands in the configuration."""
    if isinstance(node, Mapping):
        for entry in node.values():
            yield from paths_of(entry, (*path, "*"))
    elif isinstance(node, BaseModel) or dataclasses.is_dataclass(node):
        yield id(node), path
        for key, value in vars(node).items():
            yield from paths_of(value, (*path, key))


def undeclared_settings(asset, folders, monkeypatch):
    """Builds the asset afresh, in a store that has lost every table that it does not declare."""
    config = load_config(folders.raw)
    places, read = dict(paths_of(config)), set()

    def traced(table, key):
        if id(table) in places and key in type(table).model_fields:
            read.add((*places[id(table)], key))
        return object.__getattribute__(table, key)

    inputs = {table for upstream in asset.inputs for table in upstream.tables}
    with open_working(OutputFolder(folders.out)) as store, monkeypatch.context() as patch:
        for table in TABLES:
            if table in (*asset.tables, FINGERPRINTS, FINDINGS):
                store.execute(f"DELETE FROM {table.name}")
            elif asset is day_verdicts.ASSET and table in (STOP_VISITS, DOOR_VISITS):
                continue  # it sets their `is_used`
            elif table in inputs:  # a view can be read, and never written
                kept = f"kept_{table.name.replace('.', '_')}"
                store.execute(f"CREATE TEMP TABLE {kept} AS FROM {table.name}")
                store.execute(f"DROP TABLE {table.name}; CREATE VIEW {table.name} AS FROM {kept}")
            else:
                store.execute(f"DROP TABLE {table.name}")
        patch.setattr(Settings, "__getattribute__", traced)
        asset.build(store, config)
        assert store.value(f"SELECT count(*) FROM {asset.name}")
    declared = [tuple(path.removeprefix("base_").split(".")) for path in asset.settings]
    return {
        ".".join(path)
        for path in read
        if not any(path[: len(own)] == own[: len(path)] for own in declared)
    }


@pytest.mark.parametrize("asset", DERIVED_ASSETS, ids=lambda asset: asset.name)
def test_an_asset_needs_only_its_own_tables_inputs_and_settings(
    asset, example, tmp_path, monkeypatch
):
    assert undeclared_settings(asset, example.copy_to(tmp_path), monkeypatch) == set()


def test_an_input_left_out_is_found(line, monkeypatch):
    asset = calibrated_network.ASSET
    inputs = tuple(upstream for upstream in asset.inputs if upstream is not dwell_models.ASSET)
    with pytest.raises(duckdb.CatalogException, match="dwell_"):
        undeclared_settings(dataclasses.replace(asset, inputs=inputs), line, monkeypatch)


def test_a_setting_left_out_is_found(line, monkeypatch):
    asset = observed_headways.ASSET
    settings = tuple(path for path in asset.settings if path != "calibration.lost_time_s")
    found = undeclared_settings(dataclasses.replace(asset, settings=settings), line, monkeypatch)
    assert found == {"calibration.lost_time_s"}


def test_a_table_has_one_writer_and_an_input_is_built_first():
    written = [table.name for asset in ASSETS for table in asset.tables]
    assert len(written) == len(set(written))
    for asset in DERIVED_ASSETS:
        assert all(ASSETS.index(upstream) < ASSETS.index(asset) for upstream in asset.inputs)
