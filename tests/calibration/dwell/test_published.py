"""The published equations.

published_dwell.csv holds the reproducible rows of tables 4.2 to 4.8 in "Analytical Methods to
Estimate Railway Capacity" (thesis, Addis Ababa Institute of Technology, 2015).
"""

import csv
import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from calibration.dwell import tcrp
from calibration.dwell.forms import FORMS, TERMS, Door
from calibration.dwell.law import DoorFlow, StopKey
from calibration.dwell.predictions import predict_frame
from calibration.dwell.stated_laws import tcrp13_law


def test_the_215_published_addis_dwells_are_reproduced():
    text = Path(__file__).with_name("published_dwell.csv").read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    assert len(rows) == 215
    for row in rows:
        # The study's busiest door has 1.2 times the average, and its peak hour factor is 0.9.
        on, off = (
            1.2 * float(row[name]) * float(row["headway_s"]) / (3600 * float(row["doors"]) * 0.9)
            for name in ("boardings_per_h", "alightings_per_h")
        )
        # The study rounds a one-way flow up to whole passengers.
        if row["flow_class"] == "B":
            on, off = math.ceil(on), 0
        elif row["flow_class"] == "A":
            on, off = 0, math.ceil(off)
        name = {"B": "boarding", "A": "alighting", "M": "mixed"}[row["flow_class"]]
        flow_s = math.exp(tcrp.ln_flow_time(tcrp.TCRP13_ADDIS_2015, name, on, off))
        assert flow_s == pytest.approx(float(row["flow_time_s"]), abs=0.02), row
        assert tcrp.applied_flow_time_s(tcrp.TCRP13_ADDIS_2015, on, off) == pytest.approx(flow_s)
        dwell_s = tcrp.dwell_s(tcrp.TCRP13_ADDIS_2015, flow_s)
        assert dwell_s == pytest.approx(float(row["dwell_s"]), abs=1.01), row


def test_tcrp13_reads_the_mixed_flow_with_a_positive_boarding_term():
    # Ten on and ten off at the busiest door.
    flow_s = math.exp(1.368 + 0.948 + 1.12 - 0.184 - 0.225)
    rows = pl.DataFrame({"boardings": [50, 80], "alightings": [50, 80], "doors": 6})
    predicted = predict_frame(tcrp13_law(), rows)
    assert predicted["dwell_s"][0] == pytest.approx(math.exp(3.168 + 0.0254 * flow_s))
    assert predicted["is_extrapolated"].to_list() == [False, True]


def test_tcrp13_never_falls_as_passengers_rise():
    on, off = np.meshgrid(np.arange(0, 80, 0.5), np.arange(0, 80, 0.5))
    flow_s = tcrp.flow_time_s(tcrp.TCRP13, on, off)
    assert min(np.diff(flow_s, axis=0).min(), np.diff(flow_s, axis=1).min()) >= -1e-9


def test_a_single_draw_uses_the_busiest_door_ratio_that_it_is_given():
    curve = tcrp13_law().at([StopKey("A", "0", "a")])
    flow = DoorFlow(*(np.array([x]) for x in (8.0, 2.0, 0.0, 4.0)), busiest_door_ratio=1.5)
    assert curve.draw_s(0, 8, 2, 0, 4, None, 1.5) == pytest.approx(curve.mean_s(flow)[0])


@pytest.mark.parametrize(
    ("form", "expected_s"),
    [
        ("linear", 2 + 8 + 1.4 * 3.6 + 2.4 * 6),
        ("lam", 10.5 + 0.021 * 12 + 0.016 * 20),
        ("puong", 12.22 + 2.27 * 5 + 1.82 * 3 + 0.00062 * 1000 * 5),
        ("douglas", 10 + 1.9 * 3**0.7 + 1.4 * 5**0.7 + 0.007 * 8 * 10 + 0.005 * 15),
        ("weston", 15 + 1.4 * (1 + 12 / 35) * (6**0.7 + 3.6**0.7 + 0.027 * 6 * 3.6)),
    ],
)
def test_a_published_form_gives_its_hand_worked_dwell(form, expected_s):
    door, published = Door(b=5.0, a=3.0, s=10.0, doors=4.0), FORMS[form].published
    passenger_s = sum(published[term] * TERMS[term].value(door) for term in FORMS[form].terms)
    assert published["intercept"] + passenger_s == pytest.approx(expected_s)
