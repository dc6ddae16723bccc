"""Each query of the analysts' page, beside what pandas makes of the raw files."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pipelines.api import Warehouse
from tests.docs import worked_line as line
from tests.docs.test_analysts import QUERIES
from tests.workspaces import run_once

PLATFORM = ["direction_id", "stop_id"]
CHECKS = {}


def check(words):
    (question,) = (question for question in QUERIES if words in question)
    return lambda function: CHECKS.setdefault(question, function)


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    return run_once(tmp_path_factory, "worked_line", line.write_and_edit)


@pytest.fixture(scope="module")
def raw(worked):
    files = sorted((worked.raw / "counts").glob("*.csv"))
    rows = pd.concat(
        (pd.read_csv(f, dtype={"direction_id": str}) for f in files), ignore_index=True
    )
    for name in ("arrival", "departure"):
        rows[f"{name}_s"] = pd.to_timedelta(rows[f"{name}_time"]).dt.total_seconds()
    names = ["early", "am_peak", "midday", "pm_peak"]
    hours = pd.cut(rows["arrival_s"] / 3600, [4, 7, 9, 16, 19], right=False, labels=names)
    return rows.assign(dwell_s=rows["departure_s"] - rows["arrival_s"], period=hours.astype(str))


@pytest.mark.parametrize("question", QUERIES)
def test_a_worked_query_gives_what_pandas_does(worked, raw, question):
    CHECKS[question](Warehouse(worked.out).query(QUERIES[question]).to_pandas(), raw)


def between_the_ends(raw):
    return raw[raw["stop_sequence"].between(2, 4)]


def fitted(raw):
    """Seconds a boarder and an alighter of the train, and each platform's own seconds."""
    rows = between_the_ends(raw)
    platforms = pd.get_dummies(rows["direction_id"] + rows["stop_id"], dtype=float)
    design = pd.concat([rows[["boardings", "alightings"]], platforms], axis=1)
    return pd.Series(np.linalg.lstsq(design, rows["dwell_s"])[0], design.columns)


def local_dwell_s(raw):
    slopes = fitted(raw)
    return lambda way, stop, on, off: slopes[way + stop] + slopes.iloc[:2] @ [on, off]


def tcrp_dwell_s(way, stop, on, off):
    b, a = 1.2 * on / line.DOORS, 1.2 * off / line.DOORS
    flows = (
        1.380 + 0.124 * b - 0.00124 * b**2,
        1.440 + 0.0922 * a - 0.00116 * a**2,
        1.368 + 0.0948 * a + 0.112 * b - 0.00184 * a**2 - 0.00225 * b**2,
    )
    flow = flows[0 if b >= 0.7 * (a + b) else 1 if a >= 0.7 * (a + b) else 2]
    return math.exp(3.168 + 0.0254 * math.exp(flow))


def headways_s(raw, dwell_s, margin_s=line.MARGIN_S):
    """At each platform, with the mean train scaled up until it is full."""
    means = raw.groupby(PLATFORM)[["boardings", "alightings", "load", "stop_sequence"]].mean()
    scale = line.PLACES / means["load"].groupby("direction_id").transform("max")
    inner = means[["boardings", "alightings"]].mul(scale, axis=0).loc[between_the_ends(means).index]
    dwells_s = inner.apply(lambda flows: dwell_s(*flows.name, *flows), axis=1)
    return (line.SEPARATION_S + margin_s + dwells_s).sort_values(ascending=False)


def capacity(raw, dwell_s=None, margin_s=line.MARGIN_S):
    return line.PLACES * 3600 / headways_s(raw, dwell_s or local_dwell_s(raw), margin_s).max()


def demand(raw):
    """Six trains an hour. The busiest hour is a little above the mean."""
    return 6 * raw.groupby(PLATFORM)["load"].mean().max()


@check("each route carry")
def carried(found, raw):
    (row,) = found.itertuples()
    assert row.dependable_passengers_per_h == approx(capacity(raw), rel=0.015)
    assert row.dependable_passengers_per_h_low < capacity(raw) * 1.015
    assert demand(raw) < row.demand_per_h < 1.15 * demand(raw)
    assert row.limiting_location == headways_s(raw, local_dwell_s(raw)).index[0][1]


@check("North American")
def off_by(found, raw):
    expected = 100 * (capacity(raw, tcrp_dwell_s) / capacity(raw) - 1)
    assert found["error_percent"].tolist() == approx([expected] * 2, abs=2) and abs(expected) > 4


@check("too little room")
def short(found, raw):
    assert demand(raw) < capacity(raw) < line.GROWTH * demand(raw)
    (row,) = found.itertuples()
    assert row.scenario == "later"
    assert row.demand_per_h == approx(1.07 * line.GROWTH * demand(raw), rel=0.07)


@check("binds next")
def next_in_line(found, raw):
    headways = headways_s(raw, local_dwell_s(raw))
    expected = headways[headways.index[0][0]]
    assert found["location"].tolist() == expected.index.tolist()
    assert found["full_train_headway_s"].tolist() == approx(expected.tolist(), rel=0.015)


@check("capacity move")
def moved(found, raw):
    now, before = capacity(raw), capacity(raw, margin_s=line.FIRST_MARGIN_S)
    assert found["dependable_passengers_per_h"].tolist() == approx([now, before], rel=0.015)
    assert found["change_per_h"][0] == approx(now - before, rel=0.04)
    assert set(found["last_data_date"].dt.date) == {date.fromisoformat(raw["service_date"].max())}


@check("still defaults")
def defaults(found, raw):
    named = set(found["parameter"])
    assert "acceleration_m_s2" in named and "acceleration" not in line.network(0)
    assert [name for name in named if f"{name} =" in line.network(0)] == []


@check("published ones")
def coefficients(found, raw):
    found = found.set_index("term")
    for flow in ("boardings", "alightings"):
        assert found["estimate"][f"{flow}_per_door"] == approx(
            line.DOORS * fitted(raw)[flow], rel=0.02
        )
    assert set(found["published_source"]) == {"Li and Wu"}


@check("board faster")
def by_period(found, raw):
    visits = between_the_ends(raw)["period"].value_counts()
    assert dict(zip(found["level"], found["n_visits"], strict=True)) == dict(visits[visits >= 30])
    for row in found.itertuples():
        expected = fitted(raw[raw["period"] == row.level])["boardings"]
        assert row.boarding_per_train_s == approx(expected, rel=0.01)
        assert row.boarding_per_train_low_s < expected < row.boarding_per_train_high_s


@check("explain the dwell least")
def slow(found, raw):
    own_s = fitted(raw).iloc[2:]
    for row in found.itertuples():
        rows = raw[(raw["direction_id"] == row.direction_id) & (raw["stop_id"] == line.SLOW_STOP)]
        assert (row.n_dwells, row.mean_dwell_s) == approx((len(rows), rows["dwell_s"].mean()))
        effect_s = own_s[row.direction_id + line.SLOW_STOP] - own_s.mean()
        assert row.stop_effect_s == approx(effect_s, abs=0.3)


@check("grew most")
def grown(found, raw):
    slopes = fitted(raw)
    rows = raw[raw["stop_id"] == line.SLOWER_STOP]
    rest_s = rows["dwell_s"] - rows[["boardings", "alightings"]] @ slopes.iloc[:2]
    for row in found.itertuples():
        own = rest_s[rows["direction_id"] == row.direction_id]
        before, after = (part for _, part in own.groupby(rows["service_date"] > "2025-03-04"))
        assert (row.n_before, row.n_after) == (len(before), len(after))
        assert row.change_s == approx(after.mean() - before.mean(), abs=0.02)
        margin_s = 1.96 * math.hypot(before.sem(), after.sem())
        assert row.change_high_s - row.change_s == approx(margin_s, rel=0.1)


@check("through the day")
def through_the_day(found, raw):
    dwells_s = between_the_ends(raw).groupby("period")["dwell_s"]
    found = found.set_index("period").sort_index()
    assert found["visits"].tolist() == dwells_s.size().tolist()
    assert found["mean_s"].tolist() == approx(dwells_s.mean().tolist())
    assert found["p90_s"].tolist() == approx(dwells_s.quantile(0.9).tolist())
    assert found["unexplained_s"]["midday"] == approx(0, abs=0.2)


@check("How full")
def along_the_line(found, raw):
    rows = raw[(raw["direction_id"] == "0") & (raw["stop_sequence"] < 5)].copy()
    rows["gap_s"] = rows.groupby(["service_date", "stop_id"])["departure_s"].diff()
    peak = rows[rows["period"] == "am_peak"].groupby("stop_sequence")
    expected = {
        "mean_load": peak["load"].mean(),
        "load_per_h": peak["load"].sum() / peak["gap_s"].sum() * 3600,
        "mean_headway_s": peak["gap_s"].mean(),
        "headway_cv": peak["gap_s"].std() / peak["gap_s"].mean(),
    }
    for name, values in expected.items():
        assert found[name][:4].tolist() == approx(values.tolist())


@check("trips take")
def trips(found, raw):
    each = raw.groupby(["direction_id", "service_date", "trip_id"])
    journeys_s = (each["arrival_s"].last() - each["departure_s"].first()).groupby("direction_id")
    found = found.sort_values("direction_id")
    assert found["trips"].tolist() == journeys_s.size().tolist()
    assert found["journey_s"].tolist() == journeys_s.median().tolist()
    assert found["peak_load"].tolist() == raw.groupby("direction_id")["load"].max().tolist()


@check("boarders and 20")
def predicted(found, raw):
    (row,) = found.itertuples()
    assert row.dwell_s == approx(local_dwell_s(raw)("0", "EW16", 30, 20), abs=0.1)
    assert not row.is_unknown_stop
