"""A frame that crosses a package boundary has a named schema, and real frames keep to it."""

import ast
import dataclasses
import functools
import inspect
import sqlite3
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from pprint import pformat
from typing import Annotated, get_args, get_origin, get_type_hints

import pandas as pd
import polars as pl
import pytest

from calibration.columns import Columns
from pipelines.api import Warehouse
from tests import uncounted_line
from tests.pipelines.small_line import day_of_counts, small_line
from tests.replayed_line import FIRST_DAY, as_file, day_of, first_times
from tests.workspaces import Folders

ROOT = Path(__file__).parents[1]
OURS = ("calibration", "pipelines", "warehouse")
# These are given the schema with the frame, or take any.
GENERIC = {"warehouse.store", "calibration.columns", "pipelines.outputs.csv_text"}


def package_of(module):
    """Each asset and each output is a package. Any other folder belongs to its parent."""
    path = ROOT.joinpath(*module.split("."))
    folders = (path if path.is_dir() else path.parent).relative_to(ROOT).parts
    return folders[: 3 if folders[1:2] in (("assets",), ("outputs",)) else 2]


def is_ours(thing):
    is_code = inspect.isfunction(inspect.unwrap(thing)) or inspect.isclass(thing)
    return is_code and thing.__module__.split(".")[0] in OURS


def imported_by(path):
    """What a file takes from our modules: by name, or as `module.name`."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in OURS:
            for alias in node.names:
                thing = getattr(__import__(node.module, fromlist=[alias.name]), alias.name)
                if not inspect.ismodule(thing):
                    yield thing
                    continue
                for use in nodes:
                    owner = getattr(use.value, "id", None) if type(use) is ast.Attribute else None
                    if owner == (alias.asname or alias.name):
                        yield getattr(thing, use.attr)


def parts_of(hint):
    """The hint and every hint within it. A named schema is not opened."""
    if isinstance(hint, list):  # the arguments of a Callable
        inner = hint
    else:
        yield hint
        inner = () if get_origin(hint) is Annotated else get_args(hint)
    for part in inner:
        yield from parts_of(part)


@functools.cache
def hints_of(thing):
    hints = get_type_hints(thing, include_extras=True)
    return {name: hint for name, hint in hints.items() if not name.startswith("_")}


def methods_of(cls):
    for name, member in list(vars(cls).items()):
        function = getattr(member, "fget", getattr(member, "func", member))
        function = getattr(function, "__func__", function)
        is_written = name == "__init__" and not dataclasses.is_dataclass(cls)
        if (is_written or not name.startswith("_")) and is_ours(function):
            yield function


@pytest.fixture(scope="module")
def crossing():
    """What is imported from another package, with the classes that its signature names."""
    waiting = [
        thing
        for root in OURS
        for path in (ROOT / root).rglob("*.py")
        for importer in [".".join(path.relative_to(ROOT).with_suffix("").parts)]
        for thing in imported_by(path)
        if is_ours(thing) and package_of(thing.__module__) != package_of(importer)
    ]
    found = set()
    while waiting:
        thing = waiting.pop()
        if thing not in found and thing.__module__ not in GENERIC:
            found.add(thing)
            waiting += methods_of(thing) if inspect.isclass(thing) else ()
            parts = (part for hint in hints_of(thing).values() for part in parts_of(hint))
            waiting += filter(is_ours, parts)
    return found


def bare_frames(thing):
    return [
        f"{thing.__module__}.{thing.__qualname__}: {name}"
        for name, hint in hints_of(thing).items()
        if {pl.DataFrame, pl.LazyFrame} & set(parts_of(hint))
    ]


def schemas_in(hint):
    marks = (mark for part in parts_of(hint) for mark in getattr(part, "__metadata__", ()))
    return [mark for mark in marks if isinstance(mark, Columns)]


def frames_in(value):
    if isinstance(value, pl.DataFrame):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from frames_in(item)


class Watcher:
    """Holds the arguments, fields and results of what it watches against their schemas."""

    def __init__(self, monkeypatch):
        self.patch = monkeypatch.setattr
        self.unseen, self.faults = set(), defaultdict(set)

    def watch(self, thing):
        name = f"{thing.__module__}.{thing.__qualname__}"
        named = {key: found for key, hint in hints_of(thing).items() if (found := schemas_in(hint))}
        if not named:
            return
        self.unseen |= {f"{name}: {key}" for key in named}
        module = sys.modules[thing.__module__]

        def check(key, value):
            for frame in frames_in(value) if key in named else ():
                if frame.width:  # `pl.DataFrame()` stands for nothing at all
                    self.unseen.discard(f"{name}: {key}")
                    for fault in min((schema.faults(frame) for schema in named[key]), key=len):
                        self.faults[f"{name}: {key}"].add(fault)
            return value

        def checking(function):
            def checked(*args, **kwargs):
                for key, value in (
                    inspect.signature(function).bind(*args, **kwargs).arguments.items()
                ):
                    check(key, value)
                result = function(*args, **kwargs)
                if isinstance(result, Iterator):
                    return (check("return", item) for item in result)
                return check("return", result)

            return checked

        if inspect.isclass(thing) and issubclass(thing, tuple):
            self.patch(thing, "__new__", checking(thing.__new__))
        elif inspect.isclass(thing):
            read = thing.__getattribute__
            self.patch(thing, "__getattribute__", lambda one, key: check(key, read(one, key)))
        elif "." in thing.__qualname__:
            owner = getattr(module, thing.__qualname__.split(".")[0])
            self.patch(owner, thing.__name__, checking(thing))
        else:
            for user in [m for key, m in sys.modules.items() if key.split(".")[0] in OURS]:
                for alias in [key for key, value in vars(user).items() if value is thing]:
                    self.patch(user, alias, checking(thing))


def test_no_bare_frame_crosses_a_package_boundary(crossing):
    ours = (thing for thing in crossing if thing.__module__ != "pipelines.api")  # not users' frames
    assert sorted(place for thing in ours for place in bare_frames(thing)) == []


def test_a_bare_frame_is_found_inside_other_types():
    def sample(
        named: Annotated[pl.DataFrame, Columns()], bare: Mapping[str, pl.DataFrame | None]
    ) -> Iterator[pl.DataFrame]: ...

    assert [place.split(": ")[1] for place in bare_frames(sample)] == ["bare", "return"]


def test_a_schema_names_what_differs():
    columns = Columns(text="stop_id trip_id?", number="load dwell_s")
    frame = pl.DataFrame({"stop_id": [1], "load": [None], "cars": [2]})
    wrong = ["stop_id is Int64, not text", "dwell_s is missing"]
    assert columns.at_least().faults(frame) == wrong
    assert columns.faults(frame) == [*wrong, "cars is not declared"]


def test_real_frames_keep_to_their_schemas(crossing, cli, tmp_path, monkeypatch):
    watcher = Watcher(monkeypatch)
    for thing in crossing:
        watcher.watch(thing)

    def run(*arguments):
        result = cli(*arguments)
        assert result.exit_code == 0, result.stderr

    line = small_line(tmp_path)
    monkeypatch.chdir(tmp_path)
    run("run")
    at_night = "2025-03-05,A,0,n,1,a,02:59:00,,1,0\n2025-03-05,A,0,n,2,b,03:01:00,,1,0\n"
    line.write("counts/day_5.csv", day_of_counts(5) + at_night + "no date,A,0,t,1,a,,,1,1\n")
    line.write("demand/gates.csv", "stop_id,boardings_per_h,alightings_per_h\na,90,0\nd,0,90\n")
    run("run")
    run("predict", line.raw / "counts" / "day_3.csv")
    run("models", "compare", "2025-03-03", "2025-03-04")
    run("simulate", "--no-random", "--hours", "7-8", "--write-day", "day")
    run("check", next(Path("day", "door_events").rglob("*.csv")))
    followed = Folders(tmp_path / "followed")
    for day in range(5):
        followed.write(f"counts/{day}.csv", as_file(day_of(day)))
    run("run", "--raw", followed.raw, "--out", followed.out)
    uncounted, trains = Folders(tmp_path / "uncounted"), uncounted_line.visits(days=1, trips=10)
    uncounted.write("network.toml", uncounted_line.NETWORK)
    uncounted.write("vehicle_positions/a.csv", uncounted_line.reports(trains, 15).write_csv())
    uncounted.write("demand/a.csv", uncounted_line.station_counts(trains).write_csv())
    run("run", "--raw", uncounted.raw, "--out", uncounted.out)
    with closing(sqlite3.connect(line.raw / "counts" / "apc.db")) as database:
        pd.read_csv(line.raw / "counts" / "day_3.csv").to_sql("apc", database, index=False)
    table = 'database = {url = "sqlite:///apc.db", table = "apc", day_column = "service_date"}'
    run("check", line.write("counts/source.toml", table))
    run("simulate", "--raw", followed.raw, "--out", followed.out, "--replay", FIRST_DAY)
    Warehouse(followed.out).replay(first_times(day_of(7)), replications=2)
    assert not watcher.faults, pformat(dict(watcher.faults))
    assert watcher.unseen == set(), "no frame came by, so these schemas are unchecked"
