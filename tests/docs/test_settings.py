"""The manual's tables of keys and defaults say what the settings models do."""

import re
import tomllib
from pathlib import Path

import pytest

from calibration.description import parts
from calibration.description.parameters import MODE_DEFAULTS, PLAUSIBLE
from calibration.dwell.settings import CalibrationSettings
from calibration.service.settings import ServiceSettings
from pipelines.readers.source_settings import SourceSettings
from pipelines.workspace.settings import OperationsSettings, VisitSettings

DOCS = Path(__file__).parents[2] / "docs"
SECTIONS = {
    ("network.md", "`[calibration]`"): CalibrationSettings,
    ("network.md", "`[visits]`"): VisitSettings,
    ("network.md", "`[visits.service]`"): ServiceSettings,
    ("network.md", "`[operations]`"): OperationsSettings,
    ("inputs.md", "source.toml"): SourceSettings,
}
NOT_SET = {"", "none", "all", "all visible", "detected"}  # how the manual words an empty default
INHERITED = "the network's"  # the model's own default is never used


def section_of(page, heading):
    text = (DOCS / page).read_text(encoding="utf-8")
    return text.split(f"## {heading}\n")[1].split("\n## ")[0]


def table_rows(text, heading):
    for table in re.findall(rf"^\| {heading} \|.*\n\|[-|]+\n((?:\|.*\n)+)", text, re.MULTILINE):
        for row in table.splitlines():
            yield [cell.strip() for cell in row.split("|")[1:3]]


def documented_defaults(text):
    """By key, as the manual writes them. A row may give several keys."""
    found = {}
    for keys, defaults in table_rows(text, r"Key \| Default"):
        names = re.findall(r"`(\w+)`", keys)
        each = (
            defaults.split(", ") if len(names) > 1 and ", " in defaults else [defaults] * len(names)
        )
        found |= dict(zip(names, each, strict=True))
    for tables, _ in table_rows(text, r"Table \| Holds"):
        found |= dict.fromkeys(re.findall(r"`\[(\w+)", tables), "")
    return found


def wrong_defaults(model, documented):
    """A documented default is read as the user's own TOML would be."""
    wrong, defaults = {}, model()
    for key, text in documented.items():
        default = getattr(defaults, key)
        if text in NOT_SET:
            is_right = default in (None, (), {})
        elif text == INHERITED:
            is_right = (model, key) == (SourceSettings, "timezone")
        else:
            toml = re.sub(r"(?<=\d),(?=\d{3})", "", text.strip("`"))
            is_right = getattr(model(**tomllib.loads(f"{key} = {toml}")), key) == default
        if not is_right:
            wrong[key] = (text, default)
    return wrong


@pytest.mark.parametrize(("page", "heading"), SECTIONS)
def test_every_key_is_documented_with_its_default(page, heading):
    model, documented = SECTIONS[page, heading], documented_defaults(section_of(page, heading))
    own_section = {
        key for key, field in model.model_fields.items() if field.annotation in SECTIONS.values()
    }
    assert set(documented) == set(model.model_fields) - own_section
    assert wrong_defaults(model, documented) == {}


def test_a_wrong_default_is_found():
    page = "| Key | Default |\n|---|---|\n| `early_s`, `late_s` | 60, 7 |\n| `window_days` | |\n"
    assert set(wrong_defaults(ServiceSettings, documented_defaults(page))) == {
        "late_s",
        "window_days",
    }


NETWORK_TABLES = {
    "`[routes.ID]`": set(parts.Route.model_fields) - set(parts.Service.model_fields),
    "`[service]`": parts.Service.model_fields,
    "`[vehicles.NAME]`": parts.Vehicle.model_fields,
    "`[signalling]`": parts.Signalling.model_fields,
    "`[track]`": parts.Track.model_fields,
    "`[stops.ID]`": parts.Stop.model_fields,
    "`[[links]]`": [field.alias or name for name, field in parts.Link.model_fields.items()],
}


@pytest.mark.parametrize("heading", NETWORK_TABLES)
def test_the_network_page_has_every_key_and_the_light_rail_defaults(heading):
    section = section_of("network.md", heading)
    assert [key for key in NETWORK_TABLES[heading] if f"`{key}`" not in section] == []
    for key, text in documented_defaults(section).items():
        if (default := MODE_DEFAULTS["light_rail"].get(key)) is not None:
            stated = text.rpartition("else ")[2].strip("`")
            assert (stated if isinstance(default, str) else float(stated)) == default, key


def test_the_capacity_page_has_every_plausible_range():
    section = (DOCS / "capacity.md").read_text(encoding="utf-8").split("## Ranges")[1]
    rows = re.findall(r"\| ([\d.; ]+) \| ([\d.; ]+) \|", section)
    documented = [
        (float(low), float(high))
        for lows, highs in rows
        for low, high in zip(lows.split(";"), highs.split(";"), strict=True)
    ]
    assert sorted(documented) == sorted(PLAUSIBLE.values())
