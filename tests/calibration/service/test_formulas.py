import numpy as np
import polars as pl
import pytest

from calibration.capacity.bounds import margin_s
from calibration.capacity.compression import compress


def test_the_margin_of_the_transit_capacity_manual():
    margin = margin_s(*map(pl.lit, (201.7, 49.9, 15.7, 90)))
    assert pl.select(margin).item() == pytest.approx(30.4)


def test_a_train_that_skips_a_stop_does_not_free_it_for_the_next():
    claims_s = np.array([[0, 100], [300, np.nan], [600, 650]])
    releases_s = np.array([[50, 400], [350, np.nan], [640, 700]])
    # The third could move up 500 s behind the second, but only 250 s behind the first.
    assert compress(claims_s, releases_s).saved_s == 250
