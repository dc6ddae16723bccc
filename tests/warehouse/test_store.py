import gc
import weakref
from datetime import date

import numpy as np
import polars as pl
import pytest

from warehouse.tables.sources import FILE_DAYS


def days_of(file_ids):
    return pl.DataFrame({"file_id": file_ids}).with_columns(service_date=date(2025, 3, 3))


def test_appended_rows_are_let_go_before_the_transaction_ends(store):
    with store.transaction():
        file_ids = np.arange(100_000, dtype=np.int32)
        held = weakref.ref(file_ids)
        store.append(FILE_DAYS, days_of(file_ids))
        del file_ids
        gc.collect()
        assert held() is None
    assert store.read(FILE_DAYS).height == 100_000


def test_a_failed_transaction_leaves_none_of_its_rows(store):
    with pytest.raises(ZeroDivisionError), store.transaction():
        store.append(FILE_DAYS, days_of([1, 2]))
        raise ZeroDivisionError
    assert store.read(FILE_DAYS).is_empty()
