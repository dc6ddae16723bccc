"""SQL for the line's own clock, by our rules of its zone and not DuckDB's."""

from calibration.utc_offsets import offsets_of
from pipelines.outputs.export.selection import local_zone
from warehouse.store import Store

_MACROS = """
    CREATE OR REPLACE TEMP MACRO offset_s(at_us) AS {offset_s};
    CREATE OR REPLACE TEMP MACRO local_time(instant) AS
        make_timestamp(epoch_us(instant) + 1000000::BIGINT * offset_s(epoch_us(instant)));
    CREATE OR REPLACE TEMP MACRO offset_text(at_us) AS {offset_text};
    CREATE OR REPLACE TEMP MACRO local_text(instant) AS
        local_time(instant)::VARCHAR || offset_text(epoch_us(instant));
"""


def declare_local_times(store: Store) -> None:
    """The macros `local_time`, and `local_text` with the offset."""
    changes_s, offsets_s = (list(map(int, own)) for own in offsets_of(local_zone(store)))
    texts = [
        f"'{'+-'[s < 0]}{abs(s) // 3600:02}{f':{abs(s) // 60 % 60:02}' * bool(s % 3600)}'"
        for s in offsets_s
    ]

    def chosen(values: list[str], changes_s: list[int]) -> str:
        if not changes_s:
            return values[0]
        half = len(changes_s) // 2
        before = chosen(values[: half + 1], changes_s[:half])
        after = chosen(values[half + 1 :], changes_s[half + 1 :])
        return f"CASE WHEN at_us < {changes_s[half]}000000 THEN {before} ELSE {after} END"

    offset_s = chosen(list(map(str, offsets_s)), changes_s)
    store.execute(_MACROS.format(offset_s=offset_s, offset_text=chosen(texts, changes_s)))
