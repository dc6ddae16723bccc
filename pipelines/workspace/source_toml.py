"""Finds the source.toml files that apply to an input file."""

from pathlib import Path
from typing import Any

from calibration.time_zones import zone_names
from pipelines.readers.source_settings import SOURCE_FILE, SourceSettings
from pipelines.workspace.toml_files import parse_settings, read_toml


def settings_for(path: Path, raw: Path, timezone: str) -> SourceSettings:
    """The settings of the file at `path`: each source.toml from `raw` down, the nearer winning.

    They depend on the folder alone, so one call serves all the files in it.
    """
    folders = [raw]
    for name in path.parent.relative_to(raw).parts:
        folders.append(folders[-1] / name)
    merged: dict[str, Any] = {"timezone": timezone}
    settings = None
    for file in (folder / SOURCE_FILE for folder in folders):
        if file.exists():
            merged.pop("database", None)  # it belongs to its own folder alone
            merged = _merge(merged, read_toml(file))
            # Checked at each level, so that a fault is blamed on the file that holds it.
            settings = parse_settings(SourceSettings, merged, file)
    return settings or parse_settings(SourceSettings, merged, raw / "network.toml")


def only_timezone(raw: Path) -> str | None:
    """The zone of a place, if the source.toml files state just one."""
    stated = {str(read_toml(file).get("timezone")) for file in raw.rglob(SOURCE_FILE)}
    places = {zone for zone in stated if "/" in zone and not zone.startswith("Etc/")}
    return places.pop() if len(places) == 1 and places <= set(zone_names()) else None


def _merge(outer: dict[str, Any], inner: dict[str, Any]) -> dict[str, Any]:
    merged = dict(outer)
    for key, value in inner.items():
        are_tables = isinstance(value, dict) and isinstance(outer.get(key), dict)
        merged[key] = _merge(outer[key], value) if are_tables else value
    return merged
