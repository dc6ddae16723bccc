"""How an asset is declared. Dagster's graph and the test for "nothing is new" follow from it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from pydantic import BaseModel

from calibration.finding import Finding
from pipelines.assets.checks import Check, Metadata
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import (
    asset_fingerprint,
    fingerprint,
    record_asset,
    revision_of,
)
from warehouse.declaration import Table, View
from warehouse.publishing import begin_edition
from warehouse.queries import sql
from warehouse.store import Store


@dataclass(frozen=True, kw_only=True)
class Asset:
    """By itself, an asset whose rows come straight from the input files."""

    tables: tuple[Table | View, ...]  # all that it writes, after the one that gives it its name
    group: str
    checks: tuple[Check, ...] = ()
    # From stored rows, at each publication. An error whose topic is REFUSED_FILE keeps a file out.
    findings: Callable[[Store, Config], Iterable[Finding]] = lambda *_: ()
    describe: Callable[[Store], Metadata]  # cheap figures that Dagster plots over time

    @property
    def name(self) -> str:
        return self.tables[0].name

    def built_from(self, store: Store) -> str | None:
        """A fingerprint that changes whenever its tables do."""
        loaded: str | None = store.value(sql("sources/loaded_fingerprint"))
        return loaded


@dataclass(frozen=True, kw_only=True)
class DerivedAsset(Asset):
    """Built from other assets' tables, and only when they, its settings or its code changed."""

    inputs: tuple[Asset, ...]
    settings: tuple[str, ...]  # paths into Config, in which `*` stands for every entry of a table
    build: Callable[[Store, Config], None]  # imports heavy libraries late
    circumstances: Callable[[Store], object] = lambda _: None  # whatever else it depends on

    @property
    def revision(self) -> str:
        return revision_of(self.build.__module__)

    def basis(self, config: Config) -> object:
        """Its code and settings."""
        return self.revision, settings_at(config, self.settings)

    def built_from(self, store: Store) -> str | None:
        return asset_fingerprint(store, self.name)

    def is_stale(self, store: Store, config: Config) -> bool:
        return self.built_from(store) != self._wanted(store, config)

    def refresh(self, store: Store, config: Config) -> None:
        if self.is_stale(store, config):
            with store.transaction():
                begin_edition(store)
                self.build(store, config)
                self.mark_built(store, config)

    def mark_built(self, store: Store, config: Config) -> None:
        record_asset(store, self.name, self._wanted(store, config))

    def _wanted(self, store: Store, config: Config) -> str:
        upstream = [asset.built_from(store) for asset in self.inputs]
        return fingerprint(self.basis(config), self.circumstances(store), upstream)


def settings_at(config: Config, paths: Iterable[str]) -> list[object]:
    return [_value_at(config, path.split(".")) for path in paths]


def _value_at(node: Any, keys: Sequence[str]) -> object:
    if not keys:  # a value that is set to its default is stored as configured
        return (node, sorted(node.model_fields_set)) if isinstance(node, BaseModel) else node
    if keys[0] == "*":
        return {name: _value_at(entry, keys[1:]) for name, entry in node.items()}
    return _value_at(getattr(node, keys[0]), keys[1:])


def figures_from(query: str) -> Callable[[Store], Metadata]:
    """Describes an asset by the one row of a query."""

    def describe(store: Store) -> Metadata:
        (figures,) = store.rows(query)
        return {name: value for name, value in figures.items() if value is not None}

    return describe


def exports(package: str, **modules: str) -> Callable[[str], Any]:
    """An asset's `__getattr__`: the names that others may use, each with the module that has it.

    They are imported late, so that a run with nothing new loads no heavy library.
    """

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules[name]}"), name)

    return find
