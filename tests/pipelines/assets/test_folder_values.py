"""Folders named `key=value` give the columns that their files lack."""

from datetime import date

import pytest

from tests.pipelines.assets.building import undone

CLOCKS = "trip_id,stop_id,arrival_time,dwell_s\nt1,a,07:00:00,20\nt1,b,07:02:00,25\n"
STAMPS = CLOCKS.replace(",07:", ",2025-03-03 07:")
MONDAY, TUESDAY = date(2025, 3, 3), date(2025, 3, 4)
MARKERS = ("_SUCCESS", "_committed_1", "_common_metadata", ".part-0.crc", "_temporary/0/part-0.csv")


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {f"service_date=2025-03-0{day}/route_id=A%2F1/0.csv": CLOCKS for day in (3, 4)},
            [(MONDAY, "A/1"), (TUESDAY, "A/1")],
        ),
        (
            {"year=2025/month=3/day=4/route_id=__HIVE_DEFAULT_PARTITION__/0.csv": CLOCKS},
            [(TUESDAY, None)],
        ),
        ({"date=2025-03-04/day=9/route=A/0.csv": STAMPS}, [(MONDAY, "A")]),
        (
            {"route_id=A/0.csv": STAMPS.replace("\nt1", "\nB,t1").replace("trip", "line,trip")},
            [(MONDAY, "B")],
        ),
        (
            {
                "source.toml": 'columns.service_date = "dt"\nkeep.mode = "tram"',
                "mode=tram/dt=20250303/0.csv": CLOCKS,
                "mode=bus/dt=20250304/0.csv": CLOCKS,
            },
            [(MONDAY, None)],
        ),
        ({"load_id=1/0.csv": STAMPS} | dict.fromkeys(MARKERS, "x"), [(MONDAY, None)]),
    ],
    ids=["same bytes", "parts", "own dates", "own column", "source.toml", "markers"],
)
def test_folders_give_what_a_file_lacks(shared_store, tmp_path, files, expected):
    with undone(shared_store, tmp_path / "raw_data") as stages:
        stages.offer({f"counts/{name}": text for name, text in files.items()})
        assert not stages.refusals()
        query = "SELECT service_date, route_id, count(*) FROM stop_visits GROUP BY ALL ORDER BY ALL"
        assert shared_store.connection.execute(query).fetchall() == [(*own, 2) for own in expected]
